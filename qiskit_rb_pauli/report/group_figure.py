"""The figure of a grouped table: every group's decay, beside its error and interval."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_rb_pauli.report.canvas import PLAIN_TEXT, new_figure, printable
from qiskit_rb_pauli.report.numbers import format_level
from qiskit_rb_pauli.report.result_text import capitalized
from qiskit_rb_pauli.report.survey_text import describe_survey
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.results.survey import name_part

# Okabe and Ito's colours.
_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
_MARKERS = "osD^v"
_MOST_LABELS = 60


def group_figure(result: BenchmarkResult, *, title: str | None = None) -> Figure:
    parts = result.parts
    figure = new_figure(10.5, max(4.6, 1.4 + 0.17 * min(len(parts), _MOST_LABELS)))
    decay_axes, error_axes = figure.subplots(1, 2, width_ratios=[3, 2])
    for place, (part, color, marker) in enumerate(zip(parts, cycle(_COLORS), cycle(_MARKERS))):
        _draw_decays(decay_axes, part, color, marker)
        _draw_error(error_axes, part, place, color, marker)
    level = format_level(result.confidence_level)
    explained = "Means, and fits (dotted if unreliable)"
    has_arms = any(len(part.curves) > 1 for part in parts)
    decay_axes.set_title(explained + "; open marks are the reference" * has_arms, fontsize=9)
    quantity = next((curve.quantity for part in parts for curve in part.curves), "")
    decay_axes.set(xlabel="Sequence length (Cliffords)", ylabel=quantity)
    error_axes.set_title(
        f"{level} standard intervals" + "; systematic bounds in grey" * has_arms, fontsize=9
    )
    places = range(0, len(parts), -(-len(parts) // _MOST_LABELS))
    labels = [printable(name_part(parts[place])[:30]) for place in places]
    error_axes.set_yticks(places, labels, fontsize=8, **PLAIN_TEXT)
    error_axes.set_ylabel(printable(", ".join(result.group_by)), **PLAIN_TEXT)
    error_axes.set(xlabel=capitalized(result.subject), ylim=(len(parts) - 0.5, -0.5))
    error_axes.ticklabel_format(axis="x", scilimits=(-2, 2), useOffset=False)
    for axes in (decay_axes, error_axes):
        axes.grid(alpha=0.25)
    figure.suptitle(printable(title or describe_survey(result)), fontsize=12, **PLAIN_TEXT)
    return figure


def _draw_decays(axes: Axes, part: BenchmarkResult, color: str, marker: str) -> None:
    for curve in part.curves:
        lengths, means = curve.fit.data.distinct_lengths, curve.fit.data.means
        face = color if curve is part.curves[-1] else "none"
        axes.plot(lengths, means, marker, color=color, markerfacecolor=face, markersize=4)
        grid = np.linspace(lengths[0], lengths[-1], 200)
        style = "-" if part.quality == "good" else ":"
        axes.plot(grid, curve.fit.curve(grid), style, color=color, linewidth=1.1)


def _draw_error(axes: Axes, part: BenchmarkResult, place: int, color: str, marker: str) -> None:
    main = part.main
    if part.quality != "good" or main is None or main.confidence is None:
        across = axes.get_yaxis_transform()
        axes.text(0.02, place, "no reliable number", transform=across, va="center", fontsize=8)
        return
    if bounds := main.systematic:
        axes.hlines(place, bounds.low, bounds.high, color="0.85", linewidth=5)
    axes.hlines(place, main.confidence.low, main.confidence.high, color=color)
    axes.plot(main.value, place, marker, color=color, markersize=5)
