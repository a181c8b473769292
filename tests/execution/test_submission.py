"""Running on IBM's devices, through the real runtime client and a stand-in for the server."""

import json
import warnings

import numpy as np
import pytest
from mock_ibm import TOKEN, TWO_QUBIT_EPC
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, SamplerV2, Session
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qiskit_rb_pauli import BenchmarkWarning, PauliDifferenceRB, analyze_jobs
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.submission import submit


def experiment(num_jobs=1):
    """18 sequences of 4 circuits."""
    rb = PauliDifferenceRB([1, 0], [1, 10, 25], num_samples=6, seed=3)
    rb.set_experiment_options(max_circuits=72 // num_jobs)
    rb.set_run_options(shots=200)
    rb.analysis.set_options(plot=False)
    return rb


def epc_row(data):
    return data.block_for_results().analysis_results("EPC", dataframe=True).iloc[0]


def assert_finds_the_devices_error(row):
    assert row.quality == "good"
    assert row.value.n == pytest.approx(TWO_QUBIT_EPC, abs=3 * row.value.s)
    assert row.value.s < 0.1 * TWO_QUBIT_EPC


def send(backend, *gates):
    circuits = [QuantumCircuit(5, 1) for _ in range(2)]
    for name, *arguments in gates:
        getattr(circuits[1], name)(*arguments)
    for circuit in circuits:
        circuit.measure(0, 0)
    return submit(circuits, backend, limits=JobLimits(max_circuits=1), seed=0, shots=1)


def test_a_split_run_on_a_device_finds_its_error_and_passes_its_options(cloud):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = experiment(3).run(load_backend("ibm_manila"), rep_delay=1e-4, job_tags=["mine"])
    assert_finds_the_devices_error(epc_row(data))
    assert [(len(program.items), program.shots) for program in cloud.programs()] == [(24, 200)] * 3
    for job in cloud.jobs():
        assert job["tags"] == ["mine"]
        options = job["params"]["options"]
        assert options.get("execution", options)["rep_delay"] == 1e-4


@pytest.mark.parametrize(("mode", "name"), [(Session, "dedicated"), (Batch, "batch")])
@pytest.mark.any_runtime
def test_a_sampler_keeps_the_jobs_in_its_session_or_batch(cloud, mode, name):
    with mode(load_backend("ibm_manila")) as opened:
        data = experiment(2).run(sampler=SamplerV2(opened))
    assert_finds_the_devices_error(epc_row(data))
    assert [job["session_id"] for job in cloud.jobs()] == [name, name]


@pytest.mark.parametrize(
    ("name", "fractional", "entangler"),
    [
        ("ibm_manila", False, "cx"),
        ("ibm_kingston", False, "cz"),
        ("ibm_sherbrooke", False, "ecr"),
        ("ibm_fractional", True, "cx"),
    ],
)
def test_what_reaches_the_server_passes_the_runtimes_own_checks(cloud, name, fractional, entangler):
    backend = QiskitRuntimeService().backend(name, use_fractional_gates=fractional)
    assert ("rzz" in backend.target) == fractional
    rb = PauliDifferenceRB([2, 0, 1], [1, 3], num_samples=1, seed=1, num_input_pairs=1)
    rb.run(backend, analysis=None, shots=1).block_for_results()
    [program] = cloud.programs()
    circuits = [item.circuit for item in program.items]
    validate_isa_circuits(circuits, backend.target)
    assert {i.name for c in circuits for i in c.data if len(i.qubits) == 2} == {entangler}


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (("h", 0), "h on qubit 0: it is not in the target"),
        (("cx", 0, 4), "cx on qubits Q0 Q4: it is not in the target"),
        (("rzz", 2.0, 0, 1), "outside the calibrated range"),
    ],
)
def test_one_bad_instruction_stops_every_job(cloud, gate, message):
    backend = QiskitRuntimeService().backend("ibm_fractional", use_fractional_gates=True)
    with pytest.raises(ValueError, match=message):
        send(backend, gate)
    assert not cloud.jobs()
    assert len(send(backend, ("rzz", 1.0, 0, 1), ("rx", 0.3, 1))) == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("qubit", "qubit 1 is marked faulty"),
        ("coupling", "the coupling is marked faulty"),
        ("calibration", "its calibration failed"),
    ],
)
def test_faulty_qubits_and_couplings_are_refused(cloud, fault, message):
    def edit(properties):
        gate = next(g for g in properties["gates"] if g["gate"] == "cx" and g["qubits"] == [1, 2])
        error = next(entry for entry in gate["parameters"] if entry["name"] == "gate_error")
        if fault == "calibration":
            error["value"] = 1
        else:
            entries = properties["qubits"][1] if fault == "qubit" else gate["parameters"]
            entries.append(error | {"name": "operational", "value": 0})

    cloud.edit_properties = edit
    with pytest.raises(ValueError, match=message):
        send(load_backend("ibm_manila"), ("cx", 1, 2))
    assert not cloud.jobs()


@pytest.mark.any_runtime
def test_metadata_survive_the_encoder_even_from_numpy_integers(cloud):
    rb = PauliDifferenceRB(np.array([1, 0]), np.array([1, 2]), None, np.int64(1), np.int64(2**62))
    backend = rb.backend = load_backend("ibm_manila")
    sent = [circuit.metadata for circuit in rb.native_circuits()]
    data = rb.run(analysis=None, shots=np.int64(2)).block_for_results()
    # As text, because 3 == 3.0.
    received = [record["metadata"] for record in data.data()]
    assert json.dumps(received, sort_keys=True) == json.dumps(sent, sort_keys=True)

    other = QuantumCircuit(1, 1, metadata={"qubits": (np.int64(3),), "flag": np.True_})
    other.measure(0, 0)
    [job] = submit([other], backend, limits=JobLimits(), seed=0, shots=1)
    assert repr(job.result()[0].metadata["circuit_metadata"]) == "{'qubits': [3], 'flag': True}"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"twirling": {"enable_gates": True}}, "gate twirling"),
        ({"twirling": {"enable_measure": True}}, "measurement twirling"),
        ({"dynamical_decoupling": {"enable": True}}, "dynamical decoupling"),
        ({"simulator": {"seed_simulator": 0}}, "same random stream"),
    ],
)
def test_a_sampler_that_changes_the_noise_is_warned_about(options, message):
    sampler = SamplerV2(FakeManilaV2(), options=options)
    with warnings.catch_warnings():
        warnings.simplefilter("error", BenchmarkWarning)
        with pytest.raises(BenchmarkWarning, match=message):
            experiment().run(sampler=sampler)


def test_a_samplers_own_shots_are_the_default():
    sampler = BackendSamplerV2(backend=AerSimulator(), options={"default_shots": 7})
    data = PauliDifferenceRB([0], [1], num_samples=1).run(sampler=sampler, analysis=None)
    assert [record["shots"] for record in data.block_for_results().data()] == [7, 7]


@pytest.mark.parametrize(
    ("status", "words"), [("Failed", "failed"), ("Cancelled", "was cancelled")]
)
def test_the_rest_is_analysed_when_a_job_is_lost(cloud, status, words):
    cloud.statuses[2] = status
    with pytest.warns(BenchmarkWarning, match=f"Job job-002 {words}") as caught:
        row = epc_row(data := experiment(3).run(load_backend("ibm_manila")))
    assert_finds_the_devices_error(row)
    assert any("6 of" in warning and "18" in warning for warning in row.warnings)
    assert data.job_status().name == ("ERROR" if status == "Failed" else "CANCELLED")
    assert TOKEN not in data.errors() + str([str(warning.message) for warning in caught])


def test_a_refused_job_does_not_lose_the_earlier_ones(cloud):
    def refuse_third(event, number):
        if (event, number) == ("before submit", 3):
            raise RequestsApiError(f"Too many jobs for {TOKEN}", status_code=429)

    cloud.hook = refuse_third
    with pytest.warns(
        BenchmarkWarning, match="Job 3 of 3 could not be submitted.*Too many"
    ) as caught:
        data = experiment(3).run(load_backend("ibm_manila"))
    assert data.job_ids == ["job-001", "job-002"]
    assert_finds_the_devices_error(epc_row(data))
    assert TOKEN not in str(caught[0].message)


def test_an_interrupted_submission_names_the_jobs_that_were_accepted(cloud):
    def interrupt(event, number):
        if (event, number) == ("before submit", 2):
            raise KeyboardInterrupt

    cloud.hook = interrupt
    with pytest.raises(KeyboardInterrupt, match="job-001"):
        experiment(3).run(load_backend("ibm_manila"))


def test_job_ids_alone_give_the_same_result_in_any_order(cloud):
    first = epc_row(data := experiment(3).run(load_backend("ibm_manila")))
    for jobs in (["job-003", "job-001", "job-002", "job-001"], data.jobs()):
        again = epc_row(fetched := analyze_jobs(jobs, plot=False))
        assert len(fetched.data()) == 72
        assert (again.value.n, again.value.s) == (first.value.n, first.value.s)
        assert again.certified_interval == first.certified_interval
        assert again.components == first.components


def test_job_ids_that_give_nothing_are_refused_by_name(cloud):
    with pytest.raises(ConnectionError, match="Could not find job job-404"):
        analyze_jobs("job-404")
    with pytest.raises(ValueError, match="jobs is empty"):
        analyze_jobs([])
    with pytest.raises(ValueError, match="no circuit of this package"):
        analyze_jobs(send(load_backend("ibm_manila")))
