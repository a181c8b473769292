"""The intervals of a run in rounds, closing in on its goal."""

import numpy as np
from matplotlib.axes import Axes

from qiskit_rb_pauli.phrases import percent
from qiskit_rb_pauli.results.result import BenchmarkResult

_STYLES = {"certified": ("Certified", "0.65", 7.0), "confidence": ("Standard", "#0072B2", 2.5)}


def has_rounds(result: BenchmarkResult) -> bool:
    """Whether there is more than one round to show, and a last estimate to scale them by."""
    rounds = getattr(result, "rounds", [])
    return len(rounds) > 1 and (rounds[-1]["estimate"] or 0) > 0


def draw_rounds(axes: Axes, result: BenchmarkResult) -> None:
    """One bar a round, for all the data up to it, at the device time spent by then."""
    rounds = result.rounds
    final, seconds = rounds[-1]["estimate"], [each["device_seconds"] for each in rounds]
    for word, (label, colour, width) in _STYLES.items():
        ends = np.array([each[f"{word}_interval"] or [np.nan] * 2 for each in rounds])
        if not np.isnan(ends).all():
            axes.vlines(seconds, *ends.T, color=colour, linewidth=width, label=label)
    axes.plot(seconds, [each["estimate"] or np.nan for each in rounds], "ko", markersize=4)
    precision = result.verdict and result.verdict.precision
    if precision:
        band = final * (1 - precision), final * (1 + precision)
        axes.axhspan(
            *band, color="#009E73", alpha=0.15, linewidth=0, label=f"Goal, ±{percent(precision)}"
        )
    low, high = axes.get_ylim()
    axes.set(xlim=(0, 1.08 * seconds[-1]), ylim=(max(low, 0), min(high, 2.5 * final)))
    axes.set_xlabel("Device time after each round (s)")
    axes.set_ylabel("Estimate\nand intervals", fontsize=9)
    axes.legend(fontsize=8, loc="upper left")
