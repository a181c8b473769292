"""Bars of an error's parts, for one result or for each group of a device."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.report.numbers import format_level
from qiskit_rb_pauli.report.result_text import capitalized
from qiskit_rb_pauli.results.result import BenchmarkResult, main_parts

_COLORS = ("#56B4E9", "#CC79A7")
_LIMIT = "limit from T1 and T2"


def draw_parts(axes: Axes, result: BenchmarkResult) -> None:
    """The whole and each part, with whiskers for their intervals."""
    shown = [result.estimates[0], *main_parts(result)]
    for row, (each, color) in enumerate(zip(shown, ("0.75", *_COLORS), strict=True)):
        assert each.confidence is not None
        axes.barh(row, each.value, 0.7, color=color)
        axes.plot([each.confidence.low, each.confidence.high], [row, row], "k|-", linewidth=1)
    if limit := result.relaxation_limit:
        axes.plot([limit, limit], [0.5, 1.5], "k:", label=capitalized(_LIMIT))
        axes.legend(
            fontsize=8, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0
        )
    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set_yticks(range(len(shown)), ["Total", *(capitalized(e.label) for e in shown[1:])])
    axes.invert_yaxis()
    level = format_level(result.confidence_level)
    axes.set_xlabel(f"{capitalized(result.subject)}, with {level} standard intervals")


def draw_groups(axes: Axes, groups: Sequence[BenchmarkResult]) -> None:
    """A stacked bar for each group, the worst first. A negative part hangs below the axis."""
    groups = sorted(groups, key=lambda group: -group.estimates[0].value)
    places, top = np.arange(len(groups)), np.zeros(len(groups))
    for index, color in enumerate(_COLORS):
        values = np.array([main_parts(group)[index].value for group in groups])
        label = main_parts(groups[0])[index].label
        axes.bar(places, values, bottom=np.where(values < 0, 0, top), color=color, label=label)
        top += np.maximum(values, 0)
    limits = np.array([group.relaxation_limit for group in groups], dtype=float)
    if not np.isnan(limits).all():
        axes.hlines(limits, places - 0.4, places + 0.4, "black", linewidth=1, label=_LIMIT)
    names = [name_group(group.qubits) for group in groups]
    axes.set_xticks(places, names, rotation=90, fontsize=min(8, 420 / len(groups)))
    axes.set_ylabel(capitalized(groups[0].subject), fontsize=8)
    axes.margins(x=0.01)
    axes.legend(fontsize=8)
