"""The result of a whole-device run as a table, for reading or for a spreadsheet."""

import csv
import io

from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.phrases import counted, name_group
from qiskit_rb_pauli.report.columns import aligned
from qiskit_rb_pauli.report.numbers import format_level, format_range
from qiskit_rb_pauli.report.result_text import capitalized, join_sections, warning_lines
from qiskit_rb_pauli.results.result import BenchmarkResult

_RATIO_NOTE = [
    "The ± and the two statistical intervals are about the ratio of the decays.",
    "The systematic bounds are about the gate's own error.",
]


def format_survey(survey: BenchmarkResult) -> str:
    """A row for each group, then the warnings and the worst."""
    level = format_level(survey.confidence_level)
    mains = [group.main for group in survey.parts if group.main]
    headings = {
        "confidence": f"{level} confidence",
        "certified": f"{level} certified",
        "systematic": "Systematic bounds",
    }
    shown = [name for name in headings if any(getattr(main, name) for main in mains)]
    rows = [
        [
            capitalized(_noun(survey)),
            capitalized(survey.subject),
            *map(headings.__getitem__, shown),
            "",
        ]
    ]
    worst = survey.worst
    warned: dict[str, str] = {}
    for group in survey.parts:
        name, cells = name_group(group.qubits), ["no reliable number", *[""] * len(shown)]
        if group.quality == "good" and (main := group.main):
            cells = [f"{main.value:.2e} ± {main.stderr:.1e}"]
            cells += [_format_interval(getattr(main, word)) for word in shown]
        marks = {"worst": group.physical_qubits == worst, "see below": bool(group.notes)}
        rows.append([name, *cells, ", ".join(mark for mark, holds in marks.items() if holds)])
        for warning in group.notes:
            warned[warning] = f"{warned[warning]}, {name}" if warning in warned else name
    return join_sections(
        [f"{describe_survey(survey)}, readout: {survey.readout}"],
        aligned(rows),
        _RATIO_NOTE if "systematic" in shown else [],
        warning_lines([*(f"{names}: {text}" for text, names in warned.items()), *survey.notes]),
        [describe_worst(survey)],
    )


def survey_csv(survey: BenchmarkResult) -> str:
    """The same rows as CSV. Cells are empty where there is no number to rely on."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    ends = [f"{kind}_{end}" for kind in ("confidence", "certified") for end in ("low", "high")]
    has_bounds = any(group.main and group.main.systematic for group in survey.parts)
    last = ["systematic_low", "systematic_high"] if has_bounds else []
    writer.writerow(["qubits", "epc", "epc_stderr", *ends, "quality", "warnings", *last])
    for group in survey.parts:
        numbers: list[float | None] = [None] * 6
        bounds = None
        if group.quality == "good" and (main := group.main):
            numbers = [main.value, main.stderr, *_ends(main.confidence), *_ends(main.certified)]
            bounds = main.systematic
        name = "Q" + name_group(group.qubits).removeprefix("Q")
        notes = " ".join(group.notes)
        writer.writerow([name, *numbers, group.quality, notes, *_ends(bounds)[: len(last)]])
    return text.getvalue()


def describe_survey(survey: BenchmarkResult) -> str:
    groups = counted(len(survey.parts), _noun(survey))
    return f"{survey.title} on {groups} of {survey.backend} at once"


def describe_worst(survey: BenchmarkResult) -> str:
    if survey.worst is None:
        return f"No {_noun(survey)} has a reliable number."
    worst = f"{_noun(survey)} {name_group(survey.worst)}"
    return f"Worst: {worst}, at {survey.worst_epc:.2e}. Median: {survey.median_epc:.2e}."


def _noun(survey: BenchmarkResult) -> str:
    return "qubit" if survey.num_qubits == 1 else "pair"


def _format_interval(interval: Interval | None) -> str:
    if interval is None:
        return ""
    return "void" if interval.void else format_range(interval.low, interval.high)


def _ends(interval: Interval | None) -> tuple[float | None, float | None]:
    return (None, None) if interval is None or interval.void else (interval.low, interval.high)
