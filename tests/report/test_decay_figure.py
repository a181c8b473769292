import io
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from count_tables import difference_rows, survival_rows
from summaries import result_of_fit

from qiskit_rb_pauli import analyze, fit_decay
from qiskit_rb_pauli.results.result import voided

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def result_of(rows):
    return analyze(pd.DataFrame(rows), num_qubits=2)


def caption(figure):
    return " ".join(text.get_text() for text in figure.axes[0].texts)


def test_it_shows_each_sequence_the_means_the_fit_and_the_residuals():
    frame = pd.DataFrame(difference_rows())
    result = result_of(frame)
    _, decay, residuals = result.figure().axes
    signed = frame.sign * frame.successes / frame.shots / 2
    differences = signed.groupby([frame.length, frame.sequence]).sum()
    means = differences.groupby("length").mean()
    lines = {line.get_label(): line for line in decay.lines}

    assert sorted(lines["Each sequence"].get_ydata()) == pytest.approx(sorted(differences))
    mean_line, _, (bars,) = decay.containers[0]
    assert list(mean_line.get_ydata()) == pytest.approx(list(means))
    lengths, curve = lines["Fit, 95% band"].get_data()
    assert curve == pytest.approx(result.amplitude * result.alpha**lengths)
    assert len(decay.collections) == 2
    errors = np.array([np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()])
    misses = means - result.amplitude * result.alpha ** means.index.to_numpy()
    assert residuals.lines[0].get_ydata() == pytest.approx((misses / errors).to_numpy())


def test_an_interleaved_figure_has_both_arms_and_the_systematic_bounds():
    figure = result_of(difference_rows(gate=0.004)).figure()
    labels = [text.get_text().split(":")[0] for text in figure.axes[1].get_legend().texts]
    assert sorted(labels) == ["Interleaved"] * 3 + ["Reference"] * 3
    assert "Systematic bounds" in caption(figure)


def test_a_void_certificate_is_marked():
    fit = fit_decay([1, 10, 30] * 3, [0.48, 0.4, 0.26] * 3, 1000, num_qubits=1)
    assert "VOID" in caption(voided(result_of_fit(fit)).figure())


@pytest.mark.parametrize(
    "rows",
    [
        difference_rows(epc=0.75),
        difference_rows()[:2],
        difference_rows(gate=0.7, shots=1, samples=1),
        [row | {"successes": 1024 * (row["sign"] > 0)} for row in difference_rows()],
        [row | {"length": 0} for row in survival_rows()[:8]],
    ],
    ids=["decayed", "one sequence", "one shot", "noiseless", "only length zero"],
)
def test_a_failed_fit_is_always_visible(rows):
    figure = result_of(rows).figure()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert caption(figure).startswith("BAD FIT")
    assert "interval:" not in caption(figure)


def test_lengths_to_a_million_are_spread_out_and_drawn_with_their_fit():
    lengths = np.repeat([1, 100, 10**3, 10**4, 10**5, 10**6], 10)
    plus = np.random.default_rng(1).binomial(10**4, 0.5 + 0.49 * (1 - 2e-7) ** lengths)
    fit = fit_decay(lengths, plus / 10**4 - 0.5, 10**4, num_qubits=1)
    decay = result_of_fit(fit).figure().axes[1]
    curve = next(line for line in decay.lines if line.get_label().startswith("Fit"))
    assert decay.get_xscale() == "symlog"
    assert 0 < decay.get_xlim()[0] < 1 < 10**6 < decay.get_xlim()[1]
    assert curve.get_xdata()[-1] == pytest.approx(10**6)


def test_a_title_stays_text():
    figure = result_of(survival_rows()).figure("a$\\frac{_$ <b>&\x07.csv")
    image = io.StringIO()
    figure.savefig(image, format="svg")
    ElementTree.fromstring(image.getvalue())
    assert figure.get_suptitle() == "a$\\frac{_$ <b>& .csv"


def test_a_figure_shows_in_a_notebook_and_survives_pickle():
    figure = pickle.loads(pickle.dumps(result_of(survival_rows()).figure()))
    assert figure._repr_png_().startswith(b"\x89PNG")
