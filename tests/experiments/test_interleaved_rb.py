import numpy as np
import pytest
from experiment_helpers import (
    depolarized_records,
    gate_noise,
    names,
    reanalyze,
    row,
    run,
    run_together,
)
from plain_fits import fit_interleaved
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import CXGate, CZGate, SXGate, TGate
from qiskit.quantum_info import Clifford, average_gate_fidelity
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import ParallelExperiment
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from summaries import summary_of

from qiskit_rb_pauli import (
    BenchmarkWarning,
    InterleavedPauliDifferenceRB,
    NoisePrior,
    plan_experiment,
)
from qiskit_rb_pauli.circuits.named_element import gate_from_name
from qiskit_rb_pauli.kinds.fitting import table_of_records

LENGTHS = [1, 8, 20, 40]


def assert_finds(epc, truth):
    assert epc.quality == "good"
    assert abs(epc.value.n - truth) < 3 * epc.value.s < 0.2 * truth
    assert epc.certified_interval[0] < truth < epc.certified_interval[1]
    assert epc.EPC_systematic_bounds[0] <= truth < epc.EPC_systematic_bounds[1]


@pytest.mark.parametrize(
    ("gate", "error"),
    [
        (SXGate(label="probe"), amplitude_damping_error(0.04)),
        (CZGate(label="probe"), depolarizing_error(0.02, 2)),
    ],
)
@pytest.mark.parametrize("readout", ["parity", "all"])
def test_epc_is_the_gates_error(gate, error, readout):
    backend = gate_noise(pulse=0.001, cx=0.006, readout=(0.01, 0.05), probe=error)
    experiment = InterleavedPauliDifferenceRB(gate, range(gate.num_qubits), LENGTHS, backend, 15, 1)
    assert_finds(row(run(experiment, readout=readout)), 1 - average_gate_fidelity(error))


def test_a_circuit_on_three_qubits_has_the_error_of_its_gates():
    element = QuantumCircuit(3)
    element.cz(0, 2, label="probe")
    element.h(1)
    error = depolarizing_error(0.03, 2)
    backend = gate_noise(cx=0.002, probe=error)
    experiment = InterleavedPauliDifferenceRB(element, [4, 0, 1], [1, 6, 15, 25], backend, seed=1)
    widened = error.tensor(depolarizing_error(0, 1))
    assert_finds(row(run(experiment)), 1 - average_gate_fidelity(widened))


def test_a_delay_on_a_snapshot_has_the_error_of_relaxation():
    backend = FakeManilaV2()
    properties, seconds = backend.properties(), 16000 * backend.dt
    t1, t2 = properties.t1(0), properties.t2(0)
    experiment = InterleavedPauliDifferenceRB(Delay(16000), [0], LENGTHS, backend, 20, seed=1)
    assert_finds(row(run(experiment)), (3 - np.exp(-seconds / t1) - 2 * np.exp(-seconds / t2)) / 6)


@pytest.fixture(scope="module")
def experiment():
    return InterleavedPauliDifferenceRB(CXGate(), [0, 1], LENGTHS, num_samples=6, seed=1)


def test_the_results_are_named_as_interleaved_rb_names_them(experiment):
    data = reanalyze(depolarized_records(experiment, 0.98, alpha_c=0.99), plot=True)
    assert names(data) == ["alpha", "alpha_c", "EPC"]
    alpha, alpha_c, epc = (row(data, name).value.n for name in names(data))
    assert (alpha, alpha_c) == pytest.approx((0.98, 0.99), abs=0.002)
    assert epc == pytest.approx(0.75 * (1 - alpha_c))
    result = row(data)
    low, high = result.EPC_systematic_bounds
    reference, step = np.sqrt(0.75 * (1 - alpha * np.array([1, alpha_c])))
    assert 0 < low < (step - reference) ** 2 < (step + reference) ** 2 < 1.03 * high < 0.09
    assert result.EPC_systematic_err == pytest.approx(high - epc)
    assert "ratio of the decays" in result.confidence_assumptions
    assert "ratio of the decays" in result.certified_assumptions
    assert result.reference_EPC == pytest.approx(0.75 * (1 - alpha))
    assert result.certified_interval[0] < result.confidence_interval[0] < epc
    assert len(data.figure_names) == 1
    curves = data.artifacts("curve_data").data.dataframe
    assert set(curves.series_name) == {"standard", "interleaved"}
    assert len(data.artifacts("sequence_data").data["interleaved_difference"]) == 24


def test_a_negative_estimate_is_shown_as_it_is_with_the_reason(experiment):
    epc = row(reanalyze(depolarized_records(experiment, 0.97, alpha_c=1.01)))
    assert epc.value.n == pytest.approx(-0.0075, abs=3 * epc.value.s)
    assert "negative" in " ".join(epc.warnings)


def test_the_interval_covers_the_gates_error_at_its_level():
    experiment = InterleavedPauliDifferenceRB(SXGate(), [0], [1, 5, 12], num_samples=8, seed=1)
    covered = 0
    for seed in range(100):
        records = depolarized_records(experiment, 0.95, alpha_c=0.96, seed=seed)
        table = table_of_records(records)
        fit = fit_interleaved(table.lengths, *table.values, *table.shots, num_qubits=1)
        interval = fit.confidence_interval(0.9)
        covered += interval.low < 0.02 < interval.high
    assert 82 <= covered <= 98


def test_options_for_errors_per_gate_are_not_ignored_in_silence(experiment):
    records = depolarized_records(experiment, 0.98, alpha_c=0.99)
    assert "are not used" in row(reanalyze(records, gate_error_ratio={"cx": 1})).warnings[-1]
    assert summary_of(records)["warnings"] == []


def test_it_works_in_a_composite():
    errors = {"first": depolarizing_error(0.02, 1), "second": depolarizing_error(0.05, 1)}
    children = [
        InterleavedPauliDifferenceRB(SXGate(label=label), [qubit], LENGTHS, seed=1)
        for qubit, label in enumerate(errors)
    ]
    parallel = ParallelExperiment(children, gate_noise(pulse=0.002, **errors))
    results = run_together(parallel).analysis_results("EPC", dataframe=True)
    for epc, truth in zip(results.itertuples(), (0.01, 0.025), strict=True):
        assert_finds(epc, truth)


def test_a_plan_for_the_gates_error_meets_its_precision():
    prior = NoisePrior(2, 0.015)
    plan = plan_experiment(
        prior, precision=0.4, interval="standard", gate_infidelity=0.05, minimize="sequences"
    )
    backend = gate_noise(cx=0.01, probe=depolarizing_error(0.05 / 0.75, 2))
    experiment = InterleavedPauliDifferenceRB.from_plan(
        plan, CXGate(label="probe"), [0, 1], backend, seed=1
    )
    data = run(experiment, plan.shots)
    assert len(data.data()) == plan.num_circuits
    assert np.ptp(row(data).confidence_interval) / 2 < 0.4 * 0.05
    assert data.artifacts("goal").data["met"]


def test_changing_the_element_afterwards_changes_nothing():
    element = QuantumCircuit(1)
    element.sx(0)
    experiment = InterleavedPauliDifferenceRB(element, [0], [3], num_samples=1)
    before = experiment.circuits()
    element.x(0)
    assert experiment.circuits() == before


def test_a_long_element_counts_towards_the_size_limit():
    element = QuantumCircuit(1)
    for _ in range(2000):
        element.x(0)
    with pytest.raises(ValueError, match="max_gates"):
        InterleavedPauliDifferenceRB(element, [0], [100_000], num_samples=1).circuits()


@pytest.mark.parametrize(
    ("element", "qubits", "error", "message"),
    [
        (TGate(), [0], ValueError, "'t' is not a Clifford"),
        (CXGate(), [0], ValueError, "'cx' acts on 2"),
        (Clifford(CXGate()), [0, 1, 2], ValueError, "acts on 2"),
        (CZGate(), [0, 1], ValueError, "cz"),
        (Delay(17), [0], ValueError, "'delay'"),
        ("cx", [0, 1], TypeError, "give a gate"),
    ],
)
def test_an_element_that_cannot_be_interleaved_is_refused_by_name(element, qubits, error, message):
    with pytest.raises(error, match=message):
        InterleavedPauliDifferenceRB(element, qubits, LENGTHS, FakeManilaV2())


def test_gates_by_name():
    backend = FakeManilaV2()
    assert gate_from_name(" CX", backend, [1, 0]) == CXGate()
    assert gate_from_name("delay:160dt", backend, [0, 1]) == Delay(160)
    assert gate_from_name("delay:0.5us", None, [0]) == Delay(0.5, "us")
    for name, message in [
        ("cnot", "no fixed gate named 'cnot'"),
        ("rz", "no fixed gate named 'rz'"),
        ("measure", "no fixed gate"),
        ("delay", "delay:200ns"),
        ("delay:1.5dt", "whole number"),
        ("t", "not a Clifford"),
        ("cx", "acts on 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            gate_from_name(name, backend, [0])


def test_a_noise_model_that_spares_the_element_gets_a_warning():
    experiment = InterleavedPauliDifferenceRB(CZGate(), [0, 1], [1, 2], gate_noise(cx=0.01), 1)
    with pytest.warns(BenchmarkWarning, match="no error on the interleaved cz on qubits Q0 Q1"):
        experiment.run(analysis=None, shots=1)
