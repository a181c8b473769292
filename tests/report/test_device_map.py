import io

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from scipy.spatial.distance import pdist

from qiskit_rb_pauli.cli.values import pairs
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.device.whole_device import describe_layout
from qiskit_rb_pauli.report.device_map import device_figure, qubit_positions
from qiskit_rb_pauli.report.survey_text import format_survey, survey_csv
from qiskit_rb_pauli.results.parts import ChipLayout, Estimate, facts
from qiskit_rb_pauli.results.result import BenchmarkResult, amended
from qiskit_rb_pauli.results.survey import survey_of


def summary_of(errors, left_out=None):
    """A line of five qubits; None stands for a number that must not be used."""
    groups = [
        BenchmarkResult(
            kind="difference",
            title="RB",
            subject="error per Clifford",
            qubits=qubits,
            num_qubits=len(qubits),
            estimates=(Estimate("epc", "", 0.4 if epc is None else epc, 1e-4),),
            quality="bad" if epc is None else "good",
            facts=facts(readout="all"),
            confidence_level=0.95,
        )
        for qubits, epc in errors.items()
    ]
    layout = ChipLayout(5, [[q, q + 1] for q in range(4)], None, left_out or {})
    survey = survey_of(groups, layout, simulated=True)
    return amended(survey, *facts(backend="fake_line", simulated=True))


def test_darker_is_worse_and_an_unreliable_number_is_neither_coloured_nor_the_worst():
    figure = device_figure(summary_of({(0,): 1e-3, (1,): 1e-2, (2,): 1e-4, (4,): None}))
    colours = figure.axes[0].collections[-1].get_facecolors()
    assert np.argsort(colours[:3].sum(axis=1)).tolist() == [1, 0, 2]
    assert colours[3:].tolist() == [list(to_rgba("white")), list(to_rgba("0.45"))]
    assert "Worst: qubit 1, at 1.00e-02" in figure.get_suptitle()
    assert "no crosstalk" in figure.get_suptitle()


@pytest.mark.parametrize(
    "errors", [{(0, 1): 0.01}, {(0, 1): -0.001, (4, 3): 0.01}, {(0, 1): 0.0}, {(0,): None}]
)
def test_one_group_a_negative_estimate_or_no_number_still_draws(errors):
    device_figure(summary_of(errors)).savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize("name", ["fake_yorktown", "fake_almaden", "fake_toronto", "fake_lagos"])
def test_qubits_never_overlap_and_coupled_ones_are_close(name):
    device = describe_layout(load_backend(name), {})
    places = qubit_positions(device)
    assert pdist(places).min() > 0.65
    assert max(np.linalg.norm(places[a] - places[b]) for a, b in device.couplings) < 1.5


def test_broken_couplings_are_listed_and_crossed_out_and_a_pair_has_one_name():
    left_out = dict.fromkeys(["coupling Q1 Q2", "coupling Q3 Q2"], "its cz failed")
    survey = summary_of({(1, 0): 0.02, (3, 4): 0.01}, left_out)
    figure, places = device_figure(survey), qubit_positions(survey.layout)
    [crosses] = [line for line in figure.axes[0].lines if line.get_marker() == "x"]
    assert crosses.get_xydata() == pytest.approx((places[1:3] + places[2:4]) / 2)
    assert "broken coupling" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert "Left out coupling Q1 Q2, coupling Q3 Q2: for each, its cz failed." in survey.notes
    assert "pair Q1 Q0," in figure.get_suptitle()
    assert "\nQ1 Q0 " in format_survey(survey)
    assert "\nQ1 Q0," in survey_csv(survey)
    assert pairs("Q1 Q0") == pairs("1-0") == [[1, 0]]
