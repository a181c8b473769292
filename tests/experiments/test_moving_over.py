import re
from pathlib import Path

import pytest
from experiment_helpers import gate_noise, names, reanalyze, row, run
from qiskit.circuit.library import CXGate
from qiskit_experiments.library import InterleavedRB, StandardRB
from qiskit_experiments.library.randomized_benchmarking import rb_analysis

from qiskit_rb_pauli import InterleavedPauliDifferenceRB, PauliDifferenceRB

PAGE = Path(__file__).parents[2] / "docs" / "moving-over.md"
BASIS = ["rz", "sx", "x", "cx"]


def both(classes, *arguments, backend, num_samples):
    """Run the same lines of a script with the stock class and with its replacement."""
    results = []
    for cls in classes:
        experiment = cls(*arguments, backend, num_samples, seed=5)
        experiment.set_transpile_options(basis_gates=BASIS, optimization_level=1)
        experiment.analysis.set_options(plot=False, plot_raw_data=True)
        data = experiment.run(backend_run=True, shots=2000, seed_simulator=1).block_for_results()
        results.append(data)
    return results


def assert_agree(stock, ours, name, relative_error):
    difference = row(stock, name).value - row(ours, name).value
    assert abs(difference.n) < 3 * difference.s < 3 * relative_error * row(ours, name).value.n


@pytest.mark.parametrize(
    ("qubits", "lengths", "noise", "gate"),
    [
        ([1], [1, 10, 25, 50, 100], {"pulse": 0.02}, "sx"),
        ([1, 0], [1, 6, 12, 20, 70], {"cx": 0.03}, "cx"),
    ],
)
def test_standard_rb_and_its_replacement_find_the_same_errors(qubits, lengths, noise, gate):
    backend = gate_noise(**noise, readout=(0.01, 0.04))
    classes = StandardRB, PauliDifferenceRB
    stock, ours = both(classes, qubits, lengths, backend=backend, num_samples=10)
    assert set(names(stock)) == set(names(ours))
    assert {a.name for a in stock.artifacts()} < {a.name for a in ours.artifacts()}
    assert_agree(stock, ours, "EPC", 0.08)
    assert_agree(stock, ours, f"EPG_{gate}", 0.08)
    stock_curve, our_curve = (data.artifacts("curve_data").data.dataframe for data in (stock, ours))
    for column in ("series_name", "category"):
        assert set(stock_curve[column]) == set(our_curve[column])


def test_a_length_means_as_many_cliffords_as_in_standard_rb():
    design = [0, 1], [1, 2, 7], None, 1
    # Both put a barrier between Cliffords. Ours also has one after the preparation.
    stock, ours = (
        {c.metadata["xval"]: c.count_ops()["barrier"] - extra for c in cls(*design).circuits()}
        for cls, extra in ((StandardRB, 0), (PauliDifferenceRB, 1))
    )
    assert stock == ours == {1: 2, 2: 3, 7: 8}


def test_interleaved_rb_and_its_replacement_find_the_same_error():
    classes = InterleavedRB, InterleavedPauliDifferenceRB
    arguments = CXGate(), [0, 1], [1, 2, 4, 8, 24]
    stock, ours = both(classes, *arguments, backend=gate_noise(cx=0.05), num_samples=6)
    assert names(stock) == names(ours)
    assert set(row(stock).index) < set(row(ours).index)
    assert_agree(stock, ours, "EPC", 0.15)


@pytest.mark.parametrize(
    ("qubits", "ratio"), [([3], {"sx": 1, "x": 2.5, "rz": 0.1}), ([3, 1], {"cx": 2, "sx": 0.1})]
)
def test_the_errors_per_gate_follow_standard_rbs_formulas(qubits, ratio):
    backend = gate_noise(pulse=0.003, cx=0.01)
    singles = [run(PauliDifferenceRB([q], [1, 50, 150], backend, 3, seed=1)) for q in (1, 3)]
    with pytest.deprecated_call():
        earlier = [result for data in singles for result in data.analysis_results()]
    data = run(PauliDifferenceRB(qubits, [1, 15, 40], backend, 3, seed=1))
    data = reanalyze(data.data(), gate_error_ratio=ratio, epg_1_qubit=earlier)

    counts = {}
    for record in data.data():
        for name, on, count in record["metadata"].get("gate_counts", []):
            key = tuple(sorted(on)), name
            counts[key] = counts.get(key, 0) + count / (3 * (2 + 16 + 41))
    epc = row(data).value
    if len(qubits) == 2:
        epc = rb_analysis._exclude_1q_error(epc, qubits, counts, earlier)
        assert row(data, "EPC_corrected").value.n == pytest.approx(epc.n)
        assert row(data, "EPC_corrected").value.s == pytest.approx(epc.s, rel=0.02)
    for gate, expected in rb_analysis._calculate_epg(epc, qubits, ratio, counts).items():
        assert row(data, f"EPG_{gate}").value.n == pytest.approx(expected.n)


def stock_and_ours():
    arguments = CXGate(), [0, 1], [1, 2]
    return [
        (StandardRB(*arguments[1:]), PauliDifferenceRB(*arguments[1:])),
        (InterleavedRB(*arguments), InterleavedPauliDifferenceRB(*arguments)),
    ]


@pytest.mark.parametrize(("stock", "ours"), stock_and_ours())
def test_every_stock_option_exists_or_is_refused_with_a_reason_and_is_on_the_page(stock, ours):
    documented = set(re.findall(r"`(\w+)", PAGE.read_text(encoding="utf-8")))
    for theirs, own, setter in [
        (stock.experiment_options, ours.experiment_options, ours.set_experiment_options),
        (stock.transpile_options, (), ours.set_transpile_options),
        (stock.analysis.options, ours.analysis.options, ours.analysis.set_options),
    ]:
        assert set(theirs) <= documented
        for name in set(theirs) - set(own):
            with pytest.raises(ValueError, match=rf"{name}.* has no meaning here: .{{20}}"):
                setter(**{name: "something else"})


def test_stock_settings_that_ask_for_what_happens_anyway_are_accepted():
    arguments = CXGate(), [0, 1], [1, 2], None, 1, 7
    experiment = InterleavedPauliDifferenceRB(
        *arguments, full_sampling=True, circuit_order="RIRIRI"
    )
    experiment.set_experiment_options(clifford_synthesis_method="rb_default")
    experiment.set_transpile_options(optimization_level=1, seed_transpiler=3)
    experiment.analysis.set_options(plot_residuals=True, average_method="sample", p0={})
    assert experiment.circuits() == InterleavedPauliDifferenceRB(*arguments).circuits()


def test_other_stock_settings_say_why_they_are_refused():
    with pytest.raises(ValueError, match="independent sequences"):
        PauliDifferenceRB([0], [1, 2], full_sampling=False)
    with pytest.raises(ValueError, match="drift"):
        InterleavedPauliDifferenceRB(CXGate(), [0, 1], [1, 2], circuit_order="RRRIII")
    experiment = PauliDifferenceRB([0], [1, 2])
    with pytest.raises(ValueError, match=r"scheduling_method .* never transpiled"):
        experiment.set_transpile_options(scheduling_method="alap")
    with pytest.raises(ValueError, match="no counts"):
        experiment.set_run_options(meas_level=1)
    with pytest.raises(AttributeError, match="plain matplotlib"):
        experiment.analysis.plotter.set_figure_options(xlabel="m")
