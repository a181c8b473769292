"""Which text and which figure each plan and result gets."""

from typing import TYPE_CHECKING

from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.report.layer_text import format_layers
from qiskit_rb_pauli.report.plan_text import format_plan
from qiskit_rb_pauli.report.result_text import format_result
from qiskit_rb_pauli.report.survey_text import format_survey
from qiskit_rb_pauli.results.result import BenchmarkResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def text_of(shown: Plan | BenchmarkResult) -> str:
    if isinstance(shown, Plan):
        return format_plan(shown)
    if _has_layers(shown):
        return format_layers(shown)
    return format_survey(shown) if shown.kind in ("device", "groups") else format_result(shown)


def has_figure(result: BenchmarkResult) -> bool:
    return bool(result.curves or result.layout) or result.kind == "groups" or _has_layers(result)


def figure_of(shown: Plan | BenchmarkResult, title: str | None) -> "Figure":
    # Imported here, so that text never waits for matplotlib.
    from qiskit_rb_pauli.report import (
        cost_figure,
        decay_figure,
        device_map,
        group_figure,
        layer_figure,
    )

    if isinstance(shown, Plan):
        return cost_figure.cost_figure(shown)
    if not has_figure(shown):
        raise ValueError(f"There is no fit to draw. {' '.join(shown.notes)}")
    if _has_layers(shown):
        return layer_figure.layer_figure(shown, title)
    if shown.kind == "groups":
        return group_figure.group_figure(shown, title=title)
    if shown.kind == "device":
        return device_map.device_figure(shown)
    return decay_figure.decay_figure(shown, title=title)


def _has_layers(result: BenchmarkResult) -> bool:
    return any(part.listed_under == "layers" for part in result.parts)
