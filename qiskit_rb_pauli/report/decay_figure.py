"""The figure of a fitted decay: sequences, means, the fit with its band, and residuals."""

import textwrap
from itertools import cycle
from operator import itemgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from qiskit_rb_pauli.report.canvas import PLAIN_TEXT, new_figure, printable
from qiskit_rb_pauli.report.numbers import format_level, format_range
from qiskit_rb_pauli.report.parts_figure import draw_parts
from qiskit_rb_pauli.report.result_text import describe_run, headline, scope
from qiskit_rb_pauli.report.rounds_panel import draw_rounds, has_rounds
from qiskit_rb_pauli.results.parts import Curve, FittedCurve
from qiskit_rb_pauli.results.result import BenchmarkResult, main_parts

# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
_BLUE, _ORANGE, _RED = "#0072B2", "#E69F00", "#B3261E"
_STYLES = ((_BLUE, "o"), (_ORANGE, "s"), ("#009E73", "^"), ("#D55E00", "D"))
_MOST_VECTOR_POINTS = 2_000
_MOST_POINTS = 20_000
_MOST_REASONS = 3
_LINE_WIDTH = 115


def decay_figure(result: BenchmarkResult, *, title: str | None = None) -> Figure:
    """Draw a result's curves, under its numbers."""
    arms = [
        (curve.fit, curve.label and f"{curve.label}: ", *style)
        for curve, style in zip(result.curves, cycle(_STYLES))
    ]
    caption = _caption(result)
    caption_height = 0.2 * len(caption)
    panels = {draw_parts: 1.0} if main_parts(result) else {}
    panels |= {draw_rounds: 1.5} if has_rounds(result) else {}
    heights = [caption_height, 3.4, 1.0, *panels.values()]
    figure = new_figure(7.6, 1.0 + sum(heights) + 0.7 * (draw_parts in panels))
    caption_axes, decay_axes, residual_axes, *rest = figure.subplots(
        len(heights), height_ratios=heights
    )
    for draw, axes in zip(panels, rest, strict=True):
        draw(axes, result)
    decay_axes.sharex(residual_axes)
    is_logarithmic = _lengths_crowd_at_zero(arms[0][0].data.distinct_lengths)
    for index, (arm, name, color, marker) in enumerate(arms):
        _draw_data(decay_axes, arm, name, color, marker, shift=(2 * index + 1 - len(arms)) * 5)
        _draw_fit(decay_axes, arm, name, color, result, is_logarithmic)
        _draw_residuals(residual_axes, arm, color, marker)
    _label_axes(decay_axes, residual_axes, result.curves[0], is_logarithmic)
    entries = sorted(zip(*decay_axes.get_legend_handles_labels(), strict=True), key=itemgetter(1))
    if len(arms) > 2:
        entries = [entry for entry in entries if "fit" in entry[1]]
    decay_axes.legend(*zip(*entries, strict=True), fontsize=8, ncols=min(len(arms), 2), loc="best")
    _draw_caption(caption_axes, caption)
    figure.suptitle(printable(title or describe_run(result)), fontsize=12, **PLAIN_TEXT)
    return figure


def _draw_data(
    axes: Axes, arm: FittedCurve, name: str, color: str, marker: str, *, shift: float
) -> None:
    """The dots move sideways by `shift` points, so that two arms do not cover each other."""
    data = arm.data
    points = data.lengths + 1j * data.values
    if points.size > _MOST_POINTS:
        # Most of these would only be drawn on top of each other.
        points = np.unique(data.lengths + 1j * np.round(data.values, 4))
    [dots] = axes.plot(
        points.real,
        points.imag,
        linestyle="none",
        marker=".",
        markersize=5,
        markeredgewidth=0,
        # Faint enough that a crowd of them stays lighter than the mean on top.
        alpha=float(np.clip(4 / np.sqrt(data.counts.max()), 0.08, 0.4)),
        color=color,
        rasterized=points.size > _MOST_VECTOR_POINTS,
        label=_legend_entry(name, "each sequence"),
    )
    dots.set_transform(
        offset_copy(axes.transData, axes.get_figure(root=True), x=shift, units="points")
    )
    axes.errorbar(
        data.distinct_lengths,
        data.means,
        arm.mean_stderrs,
        fmt=marker,
        markersize=7,
        markerfacecolor=color,
        markeredgewidth=1.0,
        path_effects=[withStroke(linewidth=4, foreground="white")],
        color="black",
        elinewidth=1,
        capsize=3,
        zorder=4,
        label=_legend_entry(name, "mean ± standard error"),
    )


def _draw_fit(
    axes: Axes,
    arm: FittedCurve,
    name: str,
    color: str,
    result: BenchmarkResult,
    is_logarithmic: bool,
) -> None:
    longest = max(float(arm.data.distinct_lengths.max()), 1.0)
    shortest = float(arm.data.distinct_lengths.min())
    grid = np.linspace(0, longest, 300)
    if is_logarithmic:
        grid = np.geomspace(shortest + 1, longest + 1, 300) - 1
    is_bad = result.quality == "bad"
    level = result.confidence_level
    label = "unreliable fit" if is_bad else f"fit, {format_level(level)} band"
    axes.plot(
        grid,
        arm.curve(grid),
        "--" if is_bad else "-",
        color=color,
        linewidth=1.4,
        label=_legend_entry(name, label),
    )
    if not is_bad:
        low, high = np.clip(arm.band(grid, level), -0.5, 1.0)
        axes.fill_between(grid, low, high, color=color, alpha=0.2, linewidth=0)


def _draw_residuals(axes: Axes, arm: FittedCurve, color: str, marker: str) -> None:
    lengths = arm.data.distinct_lengths
    residuals = (arm.data.means - arm.curve(lengths)) / arm.mean_stderrs
    axes.plot(lengths, residuals, marker, color=color, markersize=5)


def _label_axes(decay_axes: Axes, residual_axes: Axes, curve: Curve, is_logarithmic: bool) -> None:
    decay_axes.set_ylabel(curve.quantity)
    low, high = decay_axes.get_ylim()
    decay_axes.set_ylim(max(low, curve.limits[0] - 0.03), min(high, curve.limits[1] + 0.03))
    decay_axes.tick_params(labelbottom=False)
    decay_axes.ticklabel_format(axis="y", useOffset=False)
    decay_axes.grid(alpha=0.25)
    reach = max(3.0, 1.15 * max(map(abs, residual_axes.dataLim.intervaly)))
    residual_axes.set_ylim(-reach, reach)
    residual_axes.axhspan(-2, 2, color="0.92", zorder=0)
    residual_axes.axhline(0, color="0.4", linewidth=0.8, zorder=1)
    residual_axes.set_ylabel("Residual\n(standard errors)", fontsize=9)
    residual_axes.set_xlabel("Sequence length (Cliffords)")
    if is_logarithmic:
        shortest, longest = residual_axes.dataLim.intervalx
        residual_axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        residual_axes.set_xlim(shortest / 1.3 if shortest > 1 else shortest - 0.3, 1.3 * longest)


def _lengths_crowd_at_zero(lengths: np.ndarray) -> bool:
    """Whether a linear axis would pile most of the lengths onto its first twentieth."""
    return lengths.size >= 5 and bool(np.median(lengths) < lengths.max() / 20)


def _caption(result: BenchmarkResult) -> list[tuple[str, dict[str, str]]]:
    """Return the lines above the plot, each with its style."""
    alarm = {"color": _RED}
    if result.quality == "bad":
        lines = [(f"BAD FIT: no reliable {result.subject}", alarm | {"weight": "bold"})]
    else:
        lines = _result_lines(result)
    warnings = result.notes
    for warning in warnings[:_MOST_REASONS]:
        wrapped = textwrap.wrap(warning, _LINE_WIDTH, max_lines=2, placeholder=" …")
        lines += [(line, alarm | {"size": "8"}) for line in wrapped]
    if len(warnings) > _MOST_REASONS:
        lines.append((f"The result lists all {len(warnings)} warnings.", alarm | {"size": "8"}))
    return lines


def _result_lines(result: BenchmarkResult) -> list[tuple[str, dict[str, str]]]:
    main, level = result.estimates[0], format_level(result.confidence_level)
    lines = [(headline(main), {"weight": "bold"})]
    for label, interval in (
        (f"{level} standard interval{scope(main)}", main.confidence),
        (f"{level} certified interval{scope(main)}", main.certified),
        ("Systematic bounds on the gate's own error", main.systematic),
    ):
        if interval is main.certified and interval and interval.void:
            lines.append(
                ("Certified interval: VOID, the data contradict its model", {"color": _RED})
            )
        elif interval:
            lines.append((f"{label}: {format_range(interval.low, interval.high)}", {}))
    return lines + [(f"Offset: {fact.text}", {}) for fact in result.facts if fact.name == "offset"]


def _draw_caption(axes: Axes, lines: list[tuple[str, dict[str, str]]]) -> None:
    axes.set_axis_off()
    for index, (text, style) in enumerate(lines):
        options = {"size": 9.5, "va": "center", **style, **PLAIN_TEXT}
        axes.text(0, 1 - (index + 0.5) / len(lines), text, **options).set_in_layout(False)


def _legend_entry(arm_name: str, text: str) -> str:
    return f"{arm_name}{text}" if arm_name else text.capitalize()
