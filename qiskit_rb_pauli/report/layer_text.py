"""Layer fidelity in words: the totals of a chain, or a row for every coupling."""

import csv
import io
import textwrap

from qiskit_rb_pauli.phrases import counted, name_group
from qiskit_rb_pauli.report.columns import aligned
from qiskit_rb_pauli.report.numbers import format_decay, format_estimate, format_level, format_range
from qiskit_rb_pauli.report.result_text import (
    WIDTH,
    closing_lines,
    fact_lines,
    headline,
    join_sections,
    refusal,
    row,
    warning_lines,
)
from qiskit_rb_pauli.results.layer_fidelity import pairs_of
from qiskit_rb_pauli.results.parts import Estimate
from qiskit_rb_pauli.results.result import BenchmarkResult

_NUM_WORST = 5


def format_layers(result: BenchmarkResult) -> str:
    pairs = pairs_of(result)
    if getattr(result, "every_coupling", False):
        return join_sections(
            [describe_layers(result)],
            _table(sorted(pairs, key=lambda pair: sorted(pair.qubits or ()))),
            warning_lines(result.notes),
            _totals(result),
            [textwrap.fill(describe_differing(result), WIDTH)],
            closing_lines(result),
        )
    worst = sorted(pairs, key=lambda pair: pair.estimates[0].value, reverse=True)[:_NUM_WORST]
    return join_sections(
        [describe_layers(result)],
        _totals(result),
        warning_lines(result.notes, "Why:" if result.quality == "bad" else "Warnings:"),
        ["The worst pairs:", *(f"  {line}" for line in _table(worst))],
        closing_lines(result),
    )


def describe_layers(result: BenchmarkResult) -> str:
    qubits = counted(result.num_qubits or 0, "qubit")
    place = f"a chain of {qubits}" if result.chain else qubits
    backend = getattr(result, "backend", None)
    return (
        f"{result.title} on {place}{f' of {backend}' if backend else ''} "
        f"({counted(result.num_gates, 'gate')} in {counted(len(result.layers), 'layer')}, "
        f"{counted(result.num_sequences, 'sequence')})"
    )


def describe_differing(result: BenchmarkResult) -> str:
    if result.differing is None:
        return "There is no calibration to compare with."
    if not result.differing:
        return "No coupling differs from its calibration beyond chance."
    names = ", ".join(
        f"{name_group(p.qubits)} ({p.differs})" for p in pairs_of(result) if p.differs
    )
    return f"Differing from the calibration beyond chance: {names}."


def layers_csv(result: BenchmarkResult) -> str:
    """A row for each pair. Cells are empty where there is no number to rely on."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    measured = ["epc", "epc_stderr", "confidence_low", "confidence_high", "process_fidelity"]
    listed = ["calibrated_gate_error", "calibrated_epc", "differs"]
    writer.writerow(["qubits", "layer", *measured, *listed, "quality", "warnings"])
    for pair in pairs_of(result):
        numbers = [pair.epc, pair.epc_stderr, *pair.confidence_interval, pair.process_fidelity]  # type: ignore[misc]
        writer.writerow(
            [
                name_group(pair.qubits),
                pair.layer,
                *(numbers if pair.quality == "good" else [None] * len(numbers)),
                *(getattr(pair, name, None) for name in listed),
                pair.quality,
                " ".join(pair.notes),
            ]
        )
    return text.getvalue()


def _totals(result: BenchmarkResult) -> list[str]:
    eplg, average, fidelity, *sound = result.estimates
    level = format_level(result.confidence_level)
    if result.quality == "bad":
        lines = [refusal(result), ""]
        lines += row("All that is not ruled out", _ends(eplg))
    else:
        lines = [f"{headline(eplg)}  (EPLG, one standard error)", ""]
        low, high = result.confidence_interval or (0, 0)
        precision = f"  (±{(high - low) / (2 * eplg.value):.1%})" if low else ""
        lines += row(f"{level} standard interval", _ends(eplg) + precision)
        lines += row("", result.confidence_assumptions)
        shown = format_estimate(average.value, average.stderr or 0)
        lines += row("As an average gate error", f"{shown}, which is 4/5 of it, as IBM shows it")
        shown = format_decay(fidelity.value, fidelity.stderr or 0)
        lines += row("Layer fidelity", f"{shown}; {_decimals(fidelity)} at {level}")
    for rest in sound:
        shown = format_estimate(rest.value, rest.stderr or 0)
        lines += row("EPLG without those in doubt", f"{shown}; {_ends(rest)} at {level}")
    return lines + fact_lines(result)


def _table(pairs: list[BenchmarkResult]) -> list[str]:
    is_calibrated = any(getattr(pair, "calibrated_epc", None) for pair in pairs)
    level = format_level(pairs[0].confidence_level)
    listed = ["By calibration", "Gate alone", ""] if is_calibrated else []
    rows = [["Pair", "Error of its layer", f"{level} standard", *listed]]
    for pair in pairs:
        main = pair.estimates[0]
        shown = f"{main.value:.2e} ± {main.stderr:.1e}"
        cells = [name_group(pair.qubits), shown if pair.quality == "good" else "no reliable number"]
        cells.append(_ends(main))
        if is_calibrated:
            errors = (pair.calibrated_epc, pair.calibrated_gate_error)
            cells += ["" if error is None else f"{error:.2e}" for error in errors]
            cells.append(pair.differs or "")
        rows.append(cells)
    return aligned(rows)


def _decimals(estimate: Estimate) -> str:
    low, high = map(float, _ends(estimate).split(" to "))
    return f"{low:g} to {high:g}"


def _ends(estimate: Estimate) -> str:
    assert estimate.confidence is not None
    return format_range(estimate.confidence.low, estimate.confidence.high)
