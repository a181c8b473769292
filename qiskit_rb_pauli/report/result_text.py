"""A result in words."""

import textwrap
from collections.abc import Iterable

from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.phrases import counted, format_duration, name_qubits
from qiskit_rb_pauli.report.numbers import (
    format_decay,
    format_estimate,
    format_level,
    format_number,
    format_range,
    round_down,
)
from qiskit_rb_pauli.results.parts import Estimate
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.theory.prior import infidelity_ratio

WIDTH = 96
_LABEL_WIDTH = 28


def format_result(result: BenchmarkResult) -> str:
    """Return the text that the commands print. Bad quality gets reasons in place of numbers."""
    if getattr(result, "dry_run", False):
        likely, most = map(format_duration, (result.likely_seconds, result.max_seconds))
        return f"{result.title}, dry run: likely {likely} of device time, and at most {most}."
    is_bad = result.quality == "bad"
    return join_sections(
        [describe_run(result)],
        [refusal(result)] if is_bad else _main_lines(result),
        warning_lines(result.notes, "Why:" if is_bad else "Warnings:"),
        _face_value_lines(result) if is_bad else [],
        _detail_lines(result),
        closing_lines(result),
    )


def join_sections(*sections: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def describe_run(result: BenchmarkResult) -> str:
    """Return the method, the qubits and the number of sequences, in one line."""
    place = ""
    if result.qubits and len(result.qubits) <= 10:
        place = f" on {name_qubits(result.qubits)}"
    elif result.num_qubits:
        place = f" on {counted(result.num_qubits, 'qubit')}"
    unit = "averaged point" if result.table and result.table.averaged else "sequence"
    return f"{result.title}{place} ({counted(result.num_sequences, unit)})"


def refusal(result: BenchmarkResult) -> str:
    return f"No reliable {result.subject}: these data do not support a number."


def headline(estimate: Estimate) -> str:
    """Return the estimate with its name and its standard error."""
    return f"{capitalized(estimate.label)}: {format_estimate(estimate.value, estimate.stderr or 0)}"


def scope(estimate: Estimate) -> str:
    """Return the words that follow the name of a statistical interval of an interleaved gate."""
    return " on the ratio of the decays" if estimate.systematic else ""


def capitalized(label: str) -> str:
    return label[:1].upper() + label[1:]


def warning_lines(warnings: Iterable[str], heading: str = "Warnings:") -> list[str]:
    lines = [
        textwrap.fill(
            warning, WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
        )
        for warning in warnings
    ]
    return [heading, *lines] if lines else []


def closing_lines(result: BenchmarkResult) -> list[str]:
    """What a run spent, and whether it met its goal."""
    sentences = []
    if spent := getattr(result, "spent", None):
        verb = "A device would have spent" if result.simulated else "Spent"
        sentences.append(
            f"{verb} about {format_duration(spent['device_seconds'])}: {spent['circuits']:,} "
            f"circuits and {spent['shots']:,} shots in {counted(spent['rounds'], 'round')}."
        )
    if (goal := result.verdict) and getattr(result, "finished", True):
        reached = "" if goal.achieved is None else f"±{goal.achieved:.1%}"
        if goal.precision is None:
            verdict = f"The best in the time allowed{reached and f': {reached}'}."
        else:
            met = "met" if goal.met else "NOT met"
            aim = f"±{100 * goal.precision:.3g}%"
            if result.kind.endswith("purity"):
                aim += " of the total, on it and on each part"
            verdict = f"Goal of {aim}: {met}{reached and f', at {reached}'}."
        sentences.append(f"{verdict} {goal.advice}")
    return [textwrap.fill(sentence, WIDTH, break_on_hyphens=False) for sentence in sentences]


def row(label: str, text: str) -> list[str]:
    start = f"  {label:<{_LABEL_WIDTH}}  "
    return textwrap.wrap(text, WIDTH, initial_indent=start, subsequent_indent=" " * len(start))


def fact_lines(result: BenchmarkResult) -> list[str]:
    return [line for fact in result.facts for line in row(fact.label, fact.text)]


def _main_lines(result: BenchmarkResult) -> list[str]:
    main, level = result.estimates[0], format_level(result.confidence_level)
    lines = [f"{headline(main)}  (one standard error)", ""]
    for word, interval in (("standard", main.confidence), ("certified", main.certified)):
        if interval is None:
            lines += row(f"{capitalized(word)} interval", "none for this kind of data")
            continue
        text = _with_precision(interval, main.value)
        if word == "certified" and interval.void:
            text = "VOID: the data contradict what it assumes"
        lines += [*row(f"{level} {word} interval", text), *row("", interval.assumptions)]
    if main.calibrated is not None:
        lines += row("By the calibration", format_number(main.calibrated))
    if bounds := main.systematic:
        lines += row("Systematic bounds", format_range(bounds.low, bounds.high))
        lines += row("", bounds.assumptions)
    return lines


def _face_value_lines(result: BenchmarkResult) -> list[str]:
    """Give a bad fit's interval to one digit, unless it rules nothing out."""
    interval = result.main.confidence if result.main else None
    if interval is None or result.num_qubits is None:
        return []
    if interval.low <= 0 and interval.high >= 0.999 * infidelity_ratio(result.num_qubits):
        return []
    rough = f"{round_down(interval.low, 0)} and {round_down(interval.high, 0, direction=-1)}"
    return [f"Not to be quoted: at face value, the fit would put it somewhere between {rough}."]


def _with_precision(interval: Interval, value: float) -> str:
    low, high = interval.low, interval.high
    if low <= 0 or value <= 0 or high - low >= 2 * value:
        return format_range(low, high)
    return f"{format_range(low, high)}  (±{(high - low) / (2 * value):.1%})"


def _detail_lines(result: BenchmarkResult) -> list[str]:
    lines = []
    for estimate in result.estimates[1:] if result.quality == "good" else ():
        if estimate.label:
            lines += row(capitalized(estimate.label), _detail(estimate))
            lines += row("", estimate.assumption)
    return lines + fact_lines(result)


def _detail(estimate: Estimate) -> str:
    if estimate.stderr is None:
        return f"{estimate.value:.3g}"
    style = format_decay if abs(estimate.value) >= 0.1 else format_estimate
    text = style(estimate.value, estimate.stderr)
    if interval := estimate.confidence:
        level = format_level(interval.confidence_level)
        text += f"; {format_range(interval.low, interval.high)} at {level}"
    if estimate.calibrated is not None:
        text += f"; calibrated: {format_number(estimate.calibrated)}"
    return text
