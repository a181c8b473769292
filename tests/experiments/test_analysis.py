import warnings
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import (
    NoiseAfterEachClifford,
    depolarized_records,
    gate_noise,
    names,
    reanalyze,
    row,
    run,
    run_together,
)
from qiskit.quantum_info import Kraus, SparsePauliOp, average_gate_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import BatchExperiment, ExperimentData, ParallelExperiment
from qiskit_experiments.library import StandardRB
from scipy.linalg import expm

from qiskit_rb_pauli import PauliDifferenceAnalysis, PauliDifferenceRB
from qiskit_rb_pauli.experiments import analysis


def depolarizing(width):
    return Kraus(depolarizing_error(0.06, width))


def damping(width):
    return reduce(Kraus.tensor, [Kraus(amplitude_damping_error(0.11 / width))] * width)


def coherent(width):
    generator = SparsePauliOp(["Z" * width, "I" * (width - 1) + "X"], [0.8, 0.6])
    return Kraus([expm(-0.22j * generator.to_matrix())])


def on_aer(channel, *, readout=None, num_samples=20, **arguments):
    backend = NoiseAfterEachClifford(channel, readout)
    qubits = arguments.pop("qubits", range(channel.num_qubits))
    experiment = PauliDifferenceRB(qubits, [1, 5, 11, 18], backend, num_samples, 7, **arguments)
    with warnings.catch_warnings():
        # The noise is on no gate that the experiment knows of.
        warnings.filterwarnings("ignore", "The noise model touches none")
        return run(experiment, shots=1000)


def assert_finds(epc, channel, relative_error):
    exact = 1 - average_gate_fidelity(channel)
    assert epc.quality == "good"
    assert abs(epc.value.n - exact) < 3 * epc.value.s < 3 * relative_error * exact
    assert epc.certified_interval[0] < exact < epc.certified_interval[1]
    assert not epc.certified_void


@pytest.mark.parametrize(("width", "num_samples"), [(1, 60), (2, 15), (3, 8)])
@pytest.mark.parametrize(
    ("noise", "relative_error"), [(depolarizing, 0.02), (damping, 0.03), (coherent, 0.15)]
)
def test_epc_is_the_channels_infidelity(width, num_samples, noise, relative_error):
    data = on_aer(noise(width), num_samples=num_samples)
    assert_finds(row(data), noise(width), relative_error)
    assert_finds(row(reanalyze(data.data(), readout="all")), noise(width), relative_error)


@pytest.mark.parametrize("width", [1, 2])
def test_asymmetric_readout_error_lowers_the_amplitude_and_not_the_epc(width):
    epc = row(on_aer(depolarizing(width), readout=(0.0, 0.05)))
    assert_finds(epc, depolarizing(width), 0.02)
    assert epc.amplitude.n == pytest.approx(0.5 * 0.94 * 0.95**width, abs=3 * epc.amplitude.s)


def test_an_asymmetric_pauli_on_unsorted_qubits_has_the_right_sign():
    data = on_aer(depolarizing(3), qubits=[2, 0, 1], pauli="YIX", num_samples=2)
    assert_finds(row(data), depolarizing(3), 0.05)


@pytest.fixture(scope="module")
def records():
    experiment = PauliDifferenceRB([0, 1], [1, 8, 20, 40], num_samples=6, seed=1)
    return depolarized_records(experiment, 0.97)


def test_the_results_and_their_columns(records):
    data = reanalyze(records, confidence_level=0.9, extra={"cooldown": 12})
    assert names(data) == ["alpha", "EPC", "EPG_cx"]
    alpha, epc = row(data, "alpha"), row(data)
    assert list(map(str, epc.components)) == ["Q0", "Q1"]
    assert (epc.value.n, epc.value.s) == pytest.approx(
        (0.75 * (1 - alpha.value.n), 0.75 * alpha.value.s)
    )
    (low, high), (certified_low, certified_high) = epc.confidence_interval, epc.certified_interval
    assert certified_low < low < epc.value.n < high < certified_high
    assert high < row(reanalyze(records)).confidence_interval[1]
    assert epc.confidence_assumptions != epc.certified_assumptions
    assert (epc.warnings, epc.num_sequences, epc.cooldown, alpha.cooldown) == ([], 24, 12, 12)
    assert epc.gates_per_clifford["cx"] == pytest.approx(1.5, abs=0.1)
    summary = data.artifacts("fit_summary").data
    assert epc.chisq == pytest.approx(summary["chi_squared"] / 2)


@pytest.mark.parametrize("option", [{"bound": "paper"}, {"spam": 0.3}])
def test_weaker_assumptions_widen_the_certificate(records, option):
    default, weaker = (row(reanalyze(records, **o)).certified_interval for o in ({}, option))
    assert np.ptp(weaker) > 1.1 * np.ptp(default)


def test_a_lower_unitarity_narrows_the_certificate(records):
    default, lower = (row(reanalyze(records, unitarity=u)).certified_interval for u in (1, 0.96))
    assert np.ptp(lower) < 0.9 * np.ptp(default)


def test_the_artifacts_hold_each_sequence_the_means_and_the_curve(records):
    data = reanalyze(records)
    sequences = pd.DataFrame(data.artifacts("sequence_data").data)
    assert list(sequences.sequence) == list(range(24))
    assert set(sequences.shots) == {800}
    curve = data.artifacts("curve_data").data
    raw, means, fitted = (curve.filter(category=name) for name in ("raw", "formatted", "fitted"))
    assert sorted(raw.y) == sorted(sequences.difference)
    assert means.y == pytest.approx(sequences.groupby("length").difference.mean().to_numpy())
    assert list(means.shots) == [4800] * 4
    assert fitted.y == pytest.approx(row(data).amplitude.n * row(data, "alpha").value.n ** fitted.x)
    assert (curve.y_err > 0).all()


def test_filter_data_chooses_records(records):
    other = PauliDifferenceRB([0, 1], [1, 8, 20], num_samples=3, seed=2)
    mixed = records + depolarized_records(other, 0.5)
    chosen = row(reanalyze(mixed, filter_data={"seed": "1"}))
    assert chosen.value.n == row(reanalyze(records)).value.n


DEGENERATE = {
    "no decay": (AerSimulator(), [1, 5, 20], 3, 100),
    "complete decay": (gate_noise(pulse=0.3, cx=0.7), [20, 30, 40], 3, 100),
    "one length": (gate_noise(cx=0.02), [10], 5, 100),
    "two lengths": (gate_noise(cx=0.02), [1, 20], 5, 100),
    "one sequence a length": (gate_noise(cx=0.02), [1, 10, 30], 1, 100),
    "one shot": (gate_noise(cx=0.02), [1, 10, 30], 5, 1),
    "one of everything": (gate_noise(cx=0.02), [1], 1, 1),
    "random readout": (gate_noise(cx=0.02, readout=(0.5, 0.5)), [1, 10, 30], 3, 100),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", DEGENERATE)
@pytest.mark.parametrize("readout", ["parity", "all"])
def test_degenerate_data_give_finite_numbers_with_error_bars(case, readout):
    backend, lengths, num_samples, shots = DEGENERATE[case]
    experiment = PauliDifferenceRB([0, 1], lengths, backend, num_samples, seed=3)
    data = run(experiment, shots, readout=readout)
    for value in data.analysis_results(dataframe=True).value:
        assert np.isfinite([value.n, value.s]).all()
        assert value.s > 0
    epc = row(data)
    assert np.isfinite([epc.chisq, *epc.confidence_interval, *epc.certified_interval]).all()
    assert np.ptp(epc.confidence_interval) > 0
    assert epc.quality == "good" or epc.warnings
    assert not any("failed with" in warning for warning in epc.warnings)
    if case in ("complete decay", "one length", "one of everything", "random readout"):
        assert epc.quality == "bad"
    if case == "complete decay":
        assert "too long" in " ".join(epc.warnings)


def test_data_without_a_fit_give_a_bad_row_that_spans_the_whole_range(records):
    epc = row(reanalyze(records[::4], plot=True))
    assert (epc.quality, epc.certified_void) == ("bad", True)
    assert epc.confidence_interval == epc.certified_interval == [0, 0.75]
    assert "lack of an input" in epc.warnings[0]


def small(qubit, lengths=(1, 20, 50, 100)):
    return PauliDifferenceRB([qubit], lengths, num_samples=4, seed=1)


def test_a_childs_failure_is_visible_in_a_flattened_composite():
    foreign = StandardRB([1], [1, 2, 3], seed=1)
    foreign.set_transpile_options(basis_gates=["rz", "sx", "x"])
    foreign.analysis = PauliDifferenceAnalysis()
    batch = BatchExperiment([small(0), foreign], gate_noise(pulse=0.005))
    batch.analysis.set_options(meant_for_another_analysis=1, broadcast=True)
    data = run_together(batch)
    sound, failed = data.analysis_results("EPC", dataframe=True).itertuples()
    assert (sound.quality, failed.quality) == ("good", "bad")
    assert "not from a Pauli-difference experiment" in failed.warnings[0]
    assert failed.confidence_interval == [0, 0.5]


@pytest.mark.filterwarnings("ignore:ExperimentData object data is empty")
def test_a_child_without_data_is_not_given_its_neighbours_result():
    batch = BatchExperiment([small(0), small(1)], gate_noise(pulse=0.005))
    whole = run_together(batch)
    partial = ExperimentData(batch)
    partial.add_data([r for r in whole.data() if r["metadata"]["composite_index"] == [1]])
    results = batch.analysis.run(partial).block_for_results().analysis_results(dataframe=True)
    assert set(results.quality) == {"bad"}
    assert "from qubit 1, not qubit 0" in results[results.name == "EPC"].warnings.iloc[0][0]


@pytest.mark.parametrize(
    ("step", "quality"),
    [("fit_records", "bad"), ("with_gate_errors", "good"), ("figure", "good")],
)
def test_an_unexpected_error_is_reported_and_costs_only_its_step(
    records, monkeypatch, step, quality
):
    def fail(*_, **__):
        raise ZeroDivisionError("by zero")

    monkeypatch.setattr(analysis.BenchmarkResult if step == "figure" else analysis, step, fail)
    epc = row(reanalyze(records, plot=step == "figure"))
    assert epc.quality == quality
    assert "failed with ZeroDivisionError: by zero" in epc.warnings[-1]


def test_a_figure_is_drawn_by_default(records):
    assert len(reanalyze(records, plot=None).figure_names) == 1
    assert reanalyze(records, plot=False).figure_names == []


@pytest.mark.parametrize(
    ("setting", "plot", "drawn"),
    [
        ("always", None, ["Q0", "Q1"]),
        ("selective", None, ["Q1"]),
        ("never", None, []),
        ("never", True, ["Q0"]),
        ("always", False, ["Q1"]),
    ],
)
def test_a_composites_figure_setting_holds_unless_plot_is_set(setting, plot, drawn):
    sound, bad = small(0), small(1, lengths=[5])
    sound.analysis.set_options(plot=plot)
    composite = ParallelExperiment([sound, bad], gate_noise(pulse=0.005))
    composite.analysis = type(composite.analysis)(
        [sound.analysis, bad.analysis], generate_figures=setting
    )
    data = composite.run(shots=200, backend_run=True, seed_simulator=1).block_for_results()
    assert [name.split("_")[1] for name in data.figure_names] == drawn


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"readout": "every"}, ValueError, "'parity' or 'all'"),
        ({"bound": "tight"}, ValueError, "'sharp'"),
        ({"confidence_level": 95}, ValueError, r"\(0, 1\)"),
        ({"unitarity": 1.5}, ValueError, "unitarity=1.5"),
        ({"spam": -1}, ValueError, "spam=-1"),
        ({"confidence": 0.9}, ValueError, "use confidence_level"),
        ({"plan": "plan.json"}, TypeError, "not a Plan"),
        ({"extra": 3}, TypeError, "use a dict"),
        ({"gate_error_ratio": {"cx": -1}}, ValueError, r"gate_error_ratio\['cx'\]"),
        ({"gate_error_ratio": "even"}, ValueError, "'default', None or a dict"),
        ({"epg_1_qubit": 0.001}, TypeError, "results of one-qubit RB"),
    ],
)
def test_bad_options_are_refused_when_they_are_set(options, error, message):
    with pytest.raises(error, match=message):
        PauliDifferenceAnalysis().set_options(**options)
