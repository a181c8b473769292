"""Redraw the paper's figures, adding the sharp bound and exact variances.

    python benchmarks/paper_figures.py [OUTPUT.png]

The curves of earlier authors that the paper's first figure compares with are left out.
"""

import sys

from studies import channel

# isort: split
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.optimize import brentq
from twirl_simulator import infidelity_of, unitarity_of

from qiskit_rb_pauli import NoisePrior, exact_variance, required_sequences, variance_bound

STYLES = {"paper's bound": "-", "sharp bound": "--", "exact, for one such channel": ":"}
MOST_EXACT_QUBITS = 4


def channel_at(num_qubits, infidelity, coherence):
    """A rotation followed by depolarizing noise, with this r and κ."""

    def mixture(share):
        rotation = channel("coherent", num_qubits, infidelity * share)
        decay = (1 - infidelity / ratio) / (1 - infidelity_of(rotation) / ratio)
        return np.diag([1] + [decay] * (len(rotation) - 1)) @ rotation

    ratio = 1 - 0.5**num_qubits
    wanted = prior_at(num_qubits, infidelity, coherence).unitarity
    if coherence == 1:
        return mixture(1)
    return mixture(brentq(lambda share: unitarity_of(mixture(share)) - wanted, 1e-3, 1, rtol=1e-4))


def prior_at(num_qubits, infidelity, coherence, spam=0.0):
    decay = 1 - infidelity / (1 - 0.5**num_qubits)
    return NoisePrior(num_qubits, infidelity, decay**2 + coherence * (1 - decay**2), spam)


def variances(num_qubits, infidelity, coherence, lengths, spam=0.0, paper="paper"):
    """The paper's bound, the sharp one and an exact variance with ideal SPAM, as three rows."""
    prior = prior_at(num_qubits, infidelity, coherence, spam)
    rows = [variance_bound(lengths, prior, bound=bound) for bound in (paper, "sharp")]
    if num_qubits > MOST_EXACT_QUBITS or spam or not coherence:
        return np.array([*rows, np.full(len(lengths), np.nan)])
    return np.array([*rows, exact_variance(channel_at(num_qubits, infidelity, coherence), lengths)])


def sequences(values, epsilon):
    def count(variance):
        return required_sequences(variance, epsilon=epsilon, confidence_level=0.99)

    return [[np.nan if np.isnan(value) else count(value) for value in row] for row in values]


def draw(axes, x, rows, label=None):
    colour = f"C{len(axes.lines) // len(STYLES)}"
    for index, (row, style) in enumerate(zip(rows, STYLES.values(), strict=True)):
        axes.plot(x, row, style, color=colour, label=None if index else label)


def draw_counts(by_length, by_qubits, by_infidelity, by_unitarity):
    lengths, qubits = np.unique(np.geomspace(1, 1e4, 60).round()), range(1, 11)
    draw(by_length, lengths, sequences(variances(1, 1e-3, 0.5, lengths), 0.01))
    by_length.set(title="q = 1, r = 0.001, κ = 0.5, ε = 0.01", xlabel="m", xscale="log")
    for spam in (0.05, 0):
        rows = np.hstack([variances(q, 1e-3, 0.5, [100], spam) for q in qubits])
        draw(by_qubits, qubits, sequences(rows, 0.01), f"η = {spam}")
    by_qubits.set(title="m = 100, r = 0.001, κ = 0.5, ε = 0.01", xlabel="qubits")
    for r in (5e-3, 1e-3, 1e-4):
        rows = np.hstack([variances(q, r, 1, [100], paper="paper_simple") for q in qubits])
        draw(by_infidelity, qubits, sequences(rows, 5 * r), f"r = {r:g}")
    by_infidelity.set(title="m = 100, κ = 1, ε = 5r (short form)", xlabel="qubits")
    for coherence in (1, 0.9, 0.5):
        rows = sequences(variances(4, 0.01, coherence, lengths), 0.01)
        draw(by_unitarity, lengths, rows, f"κ = {coherence}")
    by_unitarity.set(title="q = 4, r = 0.01, ε = 0.01", xlabel="m", xscale="log")
    for axes in (by_length, by_qubits, by_infidelity, by_unitarity):
        axes.set(yscale="log", ylabel="sequences for ±ε at 99%")


def draw_spam(axes):
    infidelities = np.geomspace(1e-5, 1e-2, 10)
    for spam in (0.5, 0.05, 0):
        rows = np.hstack([variances(4, r, 0.5, [100], spam) for r in infidelities])
        draw(axes, infidelities, rows, f"η = {spam}")
    axes.set(title="q = 4, m = 100, κ = 0.5", xlabel="r", ylabel="V", xscale="log", yscale="log")


def draw_contours(figure, panels):
    lengths, infidelities = np.arange(1, 101), np.linspace(0.01, 0.1, 30)
    cases = [(coherence, bound) for coherence in (0.5, 1) for bound in ("paper", "sharp")]
    for axes, (coherence, bound) in zip(panels, cases, strict=True):
        priors = [prior_at(4, r, coherence) for r in infidelities]
        grid = np.clip([variance_bound(lengths, p, bound=bound) for p in priors], 1e-6, 1)
        levels = np.geomspace(1e-6, 1, 13)
        image = axes.contourf(lengths, infidelities, grid, levels, norm=LogNorm())
        axes.set(title=f"{bound} bound, q = 4, κ = {coherence}", xlabel="m", ylabel="r")
    figure.colorbar(image, ax=panels[-1], label="V", ticks=levels[::4])


if __name__ == "__main__":
    figure = Figure(figsize=(12, 9.5), layout="constrained")
    panels = figure.subplots(3, 3).ravel()
    draw_counts(*panels[:4])
    draw_spam(panels[4])
    draw_contours(figure, panels[5:])
    for axes in panels[1:5]:
        axes.legend(fontsize="small")
    handles = [Line2D([], [], color="k", linestyle=style) for style in STYLES.values()]
    figure.legend(handles, STYLES, loc="outside upper center", ncols=3)
    output = sys.argv[1] if len(sys.argv) > 1 else "paper-figures.png"
    figure.savefig(output, dpi=80)
    print(f"Wrote {output}")
