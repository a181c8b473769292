"""Many groups' results as a table, for reading or for a spreadsheet."""

import csv
import io
import textwrap

from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.phrases import counted, group_noun, name_group
from qiskit_rb_pauli.report.columns import aligned
from qiskit_rb_pauli.report.numbers import format_level, format_range
from qiskit_rb_pauli.report.result_text import (
    WIDTH,
    capitalized,
    closing_lines,
    fact_lines,
    join_sections,
    warning_lines,
)
from qiskit_rb_pauli.results.parts import Estimate
from qiskit_rb_pauli.results.result import BenchmarkResult, main_parts
from qiskit_rb_pauli.results.survey import name_part, name_values, warnings_by_group

_OTHERS = {"leakage": "Leakage", "epc_with_leakage": "Error with leakage"}
_BUDGET_COLUMNS = [
    *(f"{part}{end}" for part in ("incoherent", "coherent") for end in ("", "_low", "_high")),
    "relaxation_limit",
]
_RATIO_NOTE = [
    "The ± and the statistical intervals are about the ratio of the decays.",
    "The systematic bounds are about the gate's own error.",
]


def format_survey(survey: BenchmarkResult) -> str:
    """A row for each group, then the warnings and the worst."""
    level = format_level(survey.confidence_level)
    mains = [group.main for group in survey.parts if group.main]
    headings = {
        "confidence": f"{level} standard",
        "certified": f"{level} certified",
        "systematic": "Systematic bounds",
    }
    shown = [name for name in headings if any(getattr(main, name) for main in mains)]
    others = {
        name: label
        for name, label in _OTHERS.items()
        if any(group.estimate(name) for group in survey.parts)
    }
    names = (
        survey.group_by if (is_table := survey.kind == "groups") else [capitalized(_noun(survey))]
    )
    compared = next(filter(None, map(_compared, survey.parts)), None)
    beside = [] if compared is None else ["Calibrated"]
    if compared is not None and compared.name != mains[0].name:
        beside.insert(0, capitalized(compared.label))
    labels = [capitalized(survey.subject), *map(headings.__getitem__, shown), *others.values()]
    rows = [[*names, *labels, *beside, ""]]
    for group in survey.parts:
        cells = ["no reliable number", *[""] * (len(labels) + len(beside) - 1)]
        if group.quality == "good" and (main := group.main):
            cells = [_format_estimate(main)]
            cells += [_format_interval(getattr(main, word)) for word in shown]
            cells += [_format_estimate(group.estimate(name)) for name in others]
            own = _compared(group)
            numbers = [f"{own.value:.2e}", f"{own.calibrated:.2e}"] if own else ["", ""]
            cells += numbers[2 - len(beside) :]
        key = group.group if is_table else group.physical_qubits
        marks = {
            "worst": key == survey.worst,
            "missed the goal": group.verdict is not None and not group.verdict.met,
            "see below": bool(group.notes),
        }
        names = [*map(str, group.group.values())] if is_table else [name_part(group)]
        rows.append([*names, *cells, ", ".join(mark for mark, holds in marks.items() if holds)])
    warnings = [f"{names}: {text}" for text, names in warnings_by_group(survey.parts).items()]
    return join_sections(
        [describe_survey(survey) + ("" if is_table else f", readout: {survey.readout}")],
        aligned(rows),
        _RATIO_NOTE if "systematic" in shown else [],
        *_budget_sections(survey),
        warning_lines(dict.fromkeys([*warnings, *survey.notes])),
        [describe_worst(survey), *closing_lines(survey)],
        fact_lines(survey) if is_table else [],
    )


def _budget_sections(survey: BenchmarkResult) -> list[list[str]]:
    if not getattr(survey, "error_budget", None):
        return []
    level = format_level(survey.confidence_level)
    rows = [[capitalized(_noun(survey)), "Incoherent", level, "Coherent", level, "T1, T2 limit"]]
    for group in filter(main_parts, survey.parts):
        cells = [(f"{p.value:.2e}", _format_interval(p.confidence)) for p in main_parts(group)]
        limit = "" if group.relaxation_limit is None else f"{group.relaxation_limit:.2e}"
        rows.append([name_part(group), *cells[0], *cells[1], limit])
    return [aligned(rows), textwrap.wrap(survey.error_budget["advice"], WIDTH)]


def _budget_cells(group: BenchmarkResult) -> list[float | None]:
    cells = [x for part in main_parts(group) for x in (part.value, *_ends(part.confidence))]
    return [*(cells or [None] * 6), group.relaxation_limit]


def survey_csv(survey: BenchmarkResult) -> str:
    """The same rows as CSV. Cells are empty where there is no number to rely on."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    ends = [f"{kind}_{end}" for kind in ("confidence", "certified") for end in ("low", "high")]
    has_bounds = any(group.main and group.main.systematic for group in survey.parts)
    last = ["systematic_low", "systematic_high"] if has_bounds else []
    parts = _BUDGET_COLUMNS if hasattr(survey, "error_budget") else []
    writer.writerow(["qubits", "epc", "epc_stderr", *ends, "quality", "warnings", *last, *parts])
    for group in survey.parts:
        numbers: list[float | None] = [None] * 6
        bounds = None
        if group.quality == "good" and (main := group.main):
            numbers = [main.value, main.stderr, *_ends(main.confidence), *_ends(main.certified)]
            bounds = main.systematic
        name = "Q" + name_group(group.qubits).removeprefix("Q")
        notes = " ".join(group.notes)
        more = [*_ends(bounds)[: len(last)], *(_budget_cells(group) if parts else ())]
        writer.writerow([name, *numbers, group.quality, notes, *more])
    return text.getvalue()


def describe_survey(survey: BenchmarkResult) -> str:
    groups = counted(len(survey.parts), _noun(survey))
    if survey.kind == "groups":
        width = counted(survey.num_qubits or 0, "qubit")
        return f"{survey.title} on {width}, in {groups} by {' and '.join(survey.group_by)}"
    return f"{survey.title} on {groups} of {survey.backend} at once"


def describe_worst(survey: BenchmarkResult) -> str:
    if survey.worst is None:
        return f"No {_noun(survey)} has a reliable number."
    if survey.kind == "groups":
        worst = name_values(survey.worst, with_columns=True)
    else:
        worst = f"{_noun(survey)} {name_group(survey.worst)}"
    return f"Worst: {worst}, at {survey.worst_epc:.2e}. Median: {survey.median_epc:.2e}."


def _compared(group: BenchmarkResult) -> Estimate | None:
    """The first estimate that the calibration has a value for."""
    return next((each for each in group.estimates if each.calibrated is not None), None)


def _noun(survey: BenchmarkResult) -> str:
    if survey.kind == "groups":
        return "group"
    return group_noun(survey.num_qubits or 0)


def _format_estimate(estimate: Estimate | None) -> str:
    return f"{estimate.value:.2e} ± {estimate.stderr:.1e}" if estimate else ""


def _format_interval(interval: Interval | None) -> str:
    if interval is None:
        return ""
    return "void" if interval.void else format_range(interval.low, interval.high)


def _ends(interval: Interval | None) -> tuple[float | None, float | None]:
    return (None, None) if interval is None or interval.void else (interval.low, interval.high)
