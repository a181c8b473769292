import warnings

import numpy as np
import pytest
from experiment_helpers import gate_noise, row, run
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Pauli
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rb_pauli import (
    BenchmarkWarning,
    NoisePrior,
    PauliDifferenceRB,
    plan_experiment,
    plan_sequences,
)
from qiskit_rb_pauli.circuits.tape import read_circuits
from qiskit_rb_pauli.experiments import rb


def gates_of(circuits):
    return {
        (item.name, tuple(circuit.find_bit(qubit).index for qubit in item.qubits))
        for circuit in circuits
        for item in circuit.data
    }


@pytest.fixture
def no_building(monkeypatch):
    monkeypatch.setattr(rb, "difference_tape", lambda *_, **__: pytest.fail("circuits were built"))


@pytest.mark.parametrize(("width", "pairs"), [(1, 1), (2, 2), (3, 4), (5, 4)])
def test_defaults_work_without_a_backend(width, pairs):
    experiment = PauliDifferenceRB(range(width), [1, 3])
    assert experiment.experiment_options.pauli == "Z" * width
    assert len(experiment.circuits()) == 2 * 10 * 2 * pairs


def test_samples_stay_with_their_lengths_when_those_are_sorted():
    experiment = PauliDifferenceRB([0], np.array([9, 2, 5]), num_samples=np.array([1, 3, 2]))
    lengths = [c.metadata["xval"] for c in experiment.circuits() if c.metadata["sign"] == 1]
    assert sorted(lengths) == [2, 2, 2, 5, 5, 9]


def test_an_unseeded_experiment_keeps_its_circuits_and_differs_from_the_next():
    one, other = (PauliDifferenceRB([0, 1], [20], num_samples=1) for _ in range(2))
    assert one.circuits() == one.circuits() == one.copy().circuits()
    assert one.circuits() != other.circuits()
    other.set_experiment_options(seed=one.experiment_options.seed)
    assert one.circuits() == other.circuits()


@pytest.mark.parametrize(
    "make_seed", [np.int64, np.random.default_rng, np.random.SeedSequence, np.random.PCG64]
)
def test_every_kind_of_seed_repeats(make_seed):
    first, same, other = (PauliDifferenceRB([0], [30], seed=make_seed(s)) for s in (4, 4, 5))
    assert first.circuits() == first.circuits() == same.circuits() != other.circuits()


def test_native_circuits_are_on_the_physical_qubits_and_report_progress():
    experiment = PauliDifferenceRB([3, 2], [1, 4], FakeManilaV2(), 2, seed=1, pauli=Pauli("XZ"))
    reports = []
    native = experiment.native_circuits(lambda *report: reports.append(report))
    assert {qubit for _, qubits in gates_of(native) for qubit in qubits} == {2, 3}
    assert {circuit.num_qubits for circuit in experiment.circuits()} == {2}
    assert reports[-1] == (4, 4)
    properties = FakeManilaV2().properties()
    assert native[0].metadata["readout_errors"] == [
        [properties.qubit_property(q, f"prob_meas{b}_prep{1 - b}")[0] for b in (1, 0)]
        for q in (3, 2)
    ]


def test_a_run_carries_the_readout_calibration_of_its_backend_also_in_a_composite():
    backend = FakeManilaV2()
    experiment = PauliDifferenceRB([2], [1], num_samples=1)
    alone = experiment.run(backend, analysis=None).block_for_results().data(0)["metadata"]
    batch = BatchExperiment([experiment])
    inside = batch.run(backend, analysis=None, backend_run=True)
    metadata = inside.block_for_results().data(0)["metadata"]["composite_metadata"][0]
    assert metadata["readout_errors"] == alone["readout_errors"]
    assert np.mean(alone["readout_errors"]) == pytest.approx(backend.properties().readout_error(2))


def test_a_seeded_composite_warns_only_where_its_circuits_share_a_random_stream():
    backend = gate_noise(pulse=0.01)
    child = PauliDifferenceRB([0], [5], num_samples=1, seed=1)
    nested, separate = BatchExperiment([BatchExperiment([child])]), BatchExperiment([child])
    separate.set_experiment_options(separate_jobs=True)
    child.analysis.set_options(plot=False)
    seeded = {"seed_simulator": 1, "shots": 10}

    def is_warned(data):
        epc = data.block_for_results().analysis_results("EPC", dataframe=True).iloc[0]
        return "same random stream" in " ".join(epc.warnings)

    with pytest.warns(BenchmarkWarning, match="same random stream"):
        assert is_warned(nested.run(backend, **seeded))
    with warnings.catch_warnings():
        warnings.simplefilter("error", BenchmarkWarning)
        assert not is_warned(child.run(backend, **seeded))
        assert not is_warned(separate.run(backend, **seeded))
        assert not is_warned(nested.run(backend, backend_run=True, **seeded))
        assert not is_warned(nested.run(sampler=BackendSamplerV2(backend=backend), shots=10))


def test_options_are_checked_like_arguments_and_a_refusal_changes_nothing():
    experiment = PauliDifferenceRB([0], [1, 5], num_samples=[2, 3], seed=1)
    before = dict(experiment.experiment_options)
    for options, message in [
        ({"lengths": [1, 2, 3], "seed": 2}, "2 entries for 3 lengths"),
        ({"max_circuits": 0}, "max_circuits=0"),
        ({"num_sample": 4}, "no option 'num_sample'; use num_samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            experiment.set_experiment_options(**options)
    assert dict(experiment.experiment_options) == before


def test_basis_gates_and_coupling_map_replace_the_backends():
    experiment = PauliDifferenceRB([0, 1, 2], [10], AerSimulator(), num_samples=1, seed=1)
    experiment.set_transpile_options(coupling_map=CouplingMap([(0, 2), (1, 2)]))
    assert {g for g in gates_of(experiment.circuits()) if len(g[1]) == 2} == {
        ("cx", (0, 2)),
        ("cx", (1, 2)),
    }
    experiment.set_transpile_options(basis_gates=["rz", "sx", "cz"])
    used = {name for name, _ in gates_of(experiment.circuits())}
    assert used == {"rz", "sx", "cz", "barrier", "measure"}


@pytest.mark.usefixtures("no_building")
@pytest.mark.parametrize("ask", [PauliDifferenceRB.circuits, PauliDifferenceRB.run])
def test_too_large_a_request_is_refused_before_any_work(ask):
    with pytest.raises(ValueError, match=r"5,000 qubits, past the limit of 50.*max_qubits=None"):
        ask(PauliDifferenceRB(range(5000), [1], AerSimulator()))
    with pytest.raises(ValueError, match=r"about [\d,]{15} gates.*100,000,000.*max_gates=None"):
        ask(PauliDifferenceRB([0, 1], [10**9], AerSimulator()))


def test_a_million_two_qubit_cliffords_are_allowed(monkeypatch):
    monkeypatch.setattr(rb, "difference_tape", lambda *_, **__: read_circuits([]))
    assert PauliDifferenceRB([0, 1], [1000], num_samples=1000).circuits() == []


@pytest.mark.parametrize("option", ["max_qubits", "max_gates"])
def test_the_named_option_lifts_its_limit(option):
    experiment = PauliDifferenceRB([0, 1], [2], num_samples=1)
    experiment.set_experiment_options(**{option: 1})
    with pytest.raises(ValueError, match=option):
        experiment.circuits()
    experiment.set_experiment_options(**{option: None})
    assert len(experiment.circuits()) == 4


@pytest.mark.usefixtures("no_building")
def test_job_info_builds_no_circuits():
    experiment = PauliDifferenceRB([0, 1], [1, 50], num_samples=1000)
    assert experiment.job_info(FakeManilaV2()) == {
        "Total number of circuits in the experiment": 8000,
        "Maximum number of circuits per job": None,
        "Total number of jobs": 4,
    }


@pytest.mark.parametrize(
    "limits", [{}, {"max_circuits": 11}, {"max_executions": 1300}, {"max_instructions": 5000}]
)
def test_job_info_counts_the_jobs_of_the_run(limits):
    experiment = PauliDifferenceRB([0, 1], [1, 5, 20], gate_noise(cx=0.01), num_samples=5, seed=1)
    experiment.set_experiment_options(**limits)
    experiment.set_run_options(shots=100)
    data = experiment.run(analysis=None).block_for_results()
    info = experiment.job_info()
    assert info["Total number of jobs"] == len(data.jobs()) > bool(limits)
    assert info["Total number of circuits in the experiment"] == len(data.data())


@pytest.fixture(scope="module")
def plan():
    prior = NoisePrior(2, (0.01, 0.04), unitarity=0.99, spam=0.004)
    return plan_experiment(
        prior, precision=0.3, confidence_level=0.9, readout="all", minimize="sequences"
    )


def test_from_plan_runs_and_analyses_as_planned(plan):
    experiment = PauliDifferenceRB.from_plan(plan, [0, 1], gate_noise(cx=0.013), seed=1)
    experiment.analysis.set_options(plot=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = experiment.run().block_for_results()
    assert len(data.data()) == plan.num_circuits
    assert {record["shots"] for record in data.data()} == {plan.shots}
    options = experiment.analysis.options
    assert (options.unitarity, options.spam) == (0.99, 0.004)
    epc = row(data)
    assert (epc.readout, epc.confidence_level, epc.quality) == ("all", 0.9, "good")
    assert np.ptp(epc.certified_interval) / 2 < 0.3 * epc.value.n
    assert data.artifacts("goal").data["met"]


def test_from_plan_refuses_what_does_not_fit(plan):
    with pytest.raises(ValueError, match=r"num_qubits=2.*physical_qubits=\[0\]"):
        PauliDifferenceRB.from_plan(plan, [0])
    with pytest.raises(TypeError, match="not a Plan"):
        PauliDifferenceRB.from_plan(plan.prior, [0, 1])
    for_a_gate = plan_experiment(plan.prior, precision=0.5, gate_infidelity=0.02)
    with pytest.warns(BenchmarkWarning, match="precision does not apply"):
        PauliDifferenceRB.from_plan(for_a_gate, [0, 1])


def test_a_plan_for_fixed_lengths_reports_the_means_that_it_guarantees():
    plan = plan_sequences(NoisePrior(1, 0.004), [5, 20, 60], epsilon=0.1, inequality="catoni")
    experiment = PauliDifferenceRB.from_plan(plan, [0], gate_noise(pulse=0.004), seed=1)
    data = run(experiment, shots=plan.shots)
    table, means = (data.artifacts(name).data for name in ("sequence_data", "length_means"))
    expected = plan.estimate_means(table["length"], table["difference"])
    assert dict(zip(means["length"], means["mean"], strict=True)) == expected
    assert means["num_sequences"] == means["planned_sequences"] == list(plan.num_samples)
