import json
import pickle
import warnings

import numpy as np
import pytest
from mock_ibm import TWO_QUBIT_EPC
from qiskit_aer import AerSimulator, noise
from qiskit_experiments.framework import (
    BaseAnalysis,
    BatchExperiment,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import T1, StandardRB
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rb_pauli import BenchmarkWarning, PauliDifferenceRB, analyze_jobs, run_composite
from qiskit_rb_pauli.counts.records import leaves
from qiskit_rb_pauli.device.backends import load_backend


def rb(qubits, lengths=(1, 10, 25), *, shots=None, num_samples=6, **limits):
    experiment = PauliDifferenceRB(qubits, lengths, num_samples=num_samples, seed=7)
    experiment.set_experiment_options(**limits)
    if shots:
        experiment.set_run_options(shots=shots)
    return without_plot(experiment)


def without_plot(experiment):
    experiment.analysis.set_options(plot=False)
    return experiment


def uneven_device():
    model = noise.NoiseModel()
    for qubit in range(40):
        error = noise.depolarizing_error(0.01 * (1 + qubit % 4), 1)
        model.add_quantum_error(error, ["sx", "x"], [qubit])
    return AerSimulator(noise_model=model)


def results(data, name="EPC"):
    """The rows of that name, from the data and all its children, by their qubits."""
    table = data.block_for_results().analysis_results(dataframe=True)
    found = {
        tuple(qubit.index for qubit in row.components): row
        for row in table[table.name == name].itertuples()
    }
    for child in data.child_data():
        found |= results(child, name)
    return found


def assert_agree(first, second):
    assert first.quality == "good"
    assert abs(first.value.n - second.value.n) < 3 * np.hypot(first.value.s, second.value.s)
    assert first.value.s < 0.1 * first.value.n


@pytest.mark.parametrize("flatten", [True, False])
def test_nested_children_beside_stock_ones_agree_with_their_results_alone(flatten):
    backend = FakeManilaV2()
    pair, single = rb([1, 0]), rb([4], (1, 200, 600), num_samples=3)
    t1 = without_plot(T1([2], np.linspace(1e-6, 3e-4, 7)))
    stock = without_plot(StandardRB([3], [1, 100, 400, 1200], num_samples=2, seed=1))
    inner = BatchExperiment([t1, single], flatten_results=flatten)
    parallel = ParallelExperiment([pair, inner], flatten_results=flatten)
    composite = BatchExperiment([parallel, stock], flatten_results=flatten)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        data = run_composite(composite, backend).block_for_results()
    found = results(data)
    for child in (pair, single):
        assert_agree(
            found[child.physical_qubits], results(child.run(backend))[child.physical_qubits]
        )
    assert (3,) in found
    assert results(data, "T1")[2,].value.n == pytest.approx(
        backend.qubit_properties(2).t1, rel=0.15
    )
    assert_agree(results(data, "EPG_cx")[1, 0], results(pair.run(backend), "EPG_cx")[1, 0])
    assert composite.backend is None
    assert pair.run_options.get("shots") is None


def test_the_frameworks_own_run_raises_no_warning_and_agrees():
    backend, children = uneven_device(), [rb([0], num_samples=4), rb([3], num_samples=4)]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        found = results(
            ParallelExperiment(children).run(backend, backend_run=True, seed_simulator=1)
        )
    for child in children:
        assert_agree(
            found[child.physical_qubits], results(child.run(backend))[child.physical_qubits]
        )


def test_parallel_children_share_lengths_but_not_cliffords():
    children = [rb([0, 1]), rb([2, 3]), PauliDifferenceRB([4, 5], (1, 10, 25), None, 6, seed=8)]
    for circuit in ParallelExperiment(children).circuits():
        [length] = {leaf.metadata["xval"] for leaf in leaves(circuit.metadata)}
        gates = [[], [], []]
        for item in circuit.data:
            child, qubit = divmod(circuit.find_bit(item.qubits[0]).index, 2)
            gates[child].append((item.name, qubit, *item.params))
        assert length == 1 or gates[0] != gates[1]


def test_children_keep_their_shots_and_limits_and_sequences_stay_whole():
    parallel = ParallelExperiment([rb([0], shots=30), rb([1, 2], shots=50, max_circuits=24)])
    data = run_composite(BatchExperiment([parallel, rb([0], shots=11), rb([3])]), uneven_device())
    shots, jobs = {}, {}
    for record in data.block_for_results().data():
        for leaf in leaves(record["metadata"]):
            shots.setdefault(leaf.path, set()).add(record["shots"])
            jobs.setdefault((leaf.path, leaf.metadata["sequence"]), set()).add(record["job_id"])
    assert shots == {(0, 0): {50}, (0, 1): {50}, (1,): {11}, (2,): {4096}}
    assert {len(ids) for ids in jobs.values()} == {1}
    assert [len(data.data(job_id)) for job_id in data.job_ids] == [24, 24, 24, 18, 18, 18, 18]


def test_given_shots_override_the_childrens_and_separate_jobs_is_kept():
    batch = BatchExperiment([rb([0], shots=5), rb([1])])
    batch.set_experiment_options(separate_jobs=True)
    data = run_composite(batch, uneven_device(), shots=9).block_for_results()
    assert {record["shots"] for record in data.data()} == {9}
    assert len(data.job_ids) == 2


def test_a_parallel_run_too_wide_for_any_state_is_simulated_and_repeats():
    pairs = [rb([qubit, qubit + 1], (1, 2), num_samples=1) for qubit in range(0, 40, 2)]
    composite = ParallelExperiment(pairs)
    composite.analysis = None
    first, second = (run_composite(composite, uneven_device(), shots=50) for _ in range(2))
    counts = [record["counts"] for record in first.block_for_results().data()]
    assert counts == [record["counts"] for record in second.block_for_results().data()]
    assert {len(outcome) for found in counts for outcome in found} == {40}


def test_a_simulator_with_crosstalk_sees_the_children_together():
    class Crosstalk(AerSimulator):
        def run(self, circuits, **options):
            return super().run([self.disturb(circuit) for circuit in circuits], **options)

        def disturb(self, circuit):
            if not any(item.qubits == (circuit.qubits[1],) for item in circuit.data):
                return circuit
            noisy = circuit.copy_empty_like()
            for item in circuit.data:
                noisy.append(item)
                if item.name == "barrier" and circuit.find_bit(item.qubits[0]).index == 0:
                    noisy.id(0)
            return noisy

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 1), ["sx", "x"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.04, 1), "id")
    composite = ParallelExperiment([rb([0], num_samples=4), rb([1], num_samples=4)])
    found = results(run_composite(composite, Crosstalk(noise_model=model), shots=2000))
    assert found[0,].value.n - found[1,].value.n == pytest.approx(0.02, abs=0.003)


def test_a_childs_exception_is_a_row_of_the_results():
    class Broken(BaseAnalysis):
        def _run_analysis(self, experiment_data):
            raise RuntimeError("no fit today")

    broken = rb([0])
    broken.analysis = Broken()
    data = run_composite(ParallelExperiment([broken, rb([1])]), uneven_device())
    assert results(data).keys() == {(1,)}
    assert "no fit today" in results(data, "failure")[0,].value
    assert results(data, "failure")[0,].quality == "bad"


@pytest.mark.parametrize("flatten", [True, False])
def test_a_child_whose_job_fails_does_not_get_its_neighbours_counts(cloud, flatten):
    cloud.statuses[1] = "Failed"
    children = [rb([0, 1], shots=100), rb([2, 3], shots=200)]
    with pytest.warns(BenchmarkWarning, match="job-001 failed"):
        data = run_composite(
            BatchExperiment(children, flatten_results=flatten), load_backend("ibm_manila")
        ).block_for_results()
    assert results(data).keys() == {(2, 3)}
    assert results(data, "failure").keys() == {(0, 1)}


def test_a_composite_on_a_device_is_analysed_again_from_its_job_ids(cloud):
    t1 = without_plot(T1(np.array([4]), [1e-6, 2e-6]))
    composite = ParallelExperiment([rb([1, 0], max_circuits=36), t1, rb([2, 3])])
    first = results(data := run_composite(composite, load_backend("ibm_manila"), shots=200))
    with pytest.warns(BenchmarkWarning, match="1 of the composite's experiments"):
        again = results(analyze_jobs(data.job_ids, plot=False))
    assert len(data.job_ids) == 2
    assert again.keys() == {(1, 0), (2, 3)}
    for qubits, row in again.items():
        assert row.value.n == first[qubits].value.n
        assert row.value.n == pytest.approx(TWO_QUBIT_EPC, abs=3 * row.value.s)


def test_a_composites_data_survive_json_and_pickle():
    data = run_composite(ParallelExperiment([rb([0]), rb([1])]), uneven_device(), shots=100)
    expected = results(data)[1,].value.n
    decoded = json.loads(json.dumps(data, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for copy in (decoded, pickle.loads(pickle.dumps(data))):
        assert results(copy)[1,].value.n == expected


def test_what_is_not_a_composite_or_has_no_backend_is_refused():
    with pytest.raises(TypeError, match="call its own run"):
        run_composite(rb([0]), AerSimulator())
    with pytest.raises(ValueError, match="nowhere to run"):
        run_composite(BatchExperiment([rb([0])]))
    with pytest.raises(TypeError, match="not a Backend"):
        run_composite(BatchExperiment([rb([0])]), "fake_torino")
