"""A result's summary in words."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

_WIDTH = 96
_LABEL_WIDTH = 28
_METHODS = {
    "difference": "Pauli-difference RB",
    "interleaved": "Interleaved Pauli-difference RB",
    "survival": "Ordinary RB",
}
_READOUTS = {
    "parity": "parity (the outcome of one Pauli)",
    "all": "all (every Pauli that the inputs serve)",
}


def format_result(summary: Mapping[str, Any]) -> str:
    """Return the text that the commands print for a summary.

    A result of bad quality gets its reasons in place of its numbers.
    """
    is_bad = summary["quality"] == "bad"
    refusal = f"No reliable {subject_of(summary)}: these data do not support a number."
    sections = [
        [describe_run(summary)],
        [refusal] if is_bad else _estimate_lines(summary),
        _warning_lines(summary, "Why:" if is_bad else "Warnings:"),
        _face_value_lines(summary) if is_bad else [],
        _detail_lines(summary, with_fit=not is_bad),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def describe_run(summary: Mapping[str, Any]) -> str:
    """Return the method, the qubits and the number of sequences, in one line."""
    if qubits := summary.get("physical_qubits"):
        place = f" on qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits))}"
    elif summary.get("num_qubits"):
        place = f" on {_counted(summary['num_qubits'], 'qubit')}"
    else:
        place = ""
    sequences = _counted(summary.get("num_sequences") or 0, "sequence")
    return f"{_METHODS[summary['kind']]}{place} ({sequences})"


def subject_of(summary: Mapping[str, Any]) -> str:
    """Return what the summary's `epc` measures."""
    is_interleaved = summary["kind"] == "interleaved"
    return "error of the interleaved gate" if is_interleaved else "error per Clifford"


def headline(summary: Mapping[str, Any]) -> str:
    """Return the estimate with its name and its standard error."""
    subject = subject_of(summary)
    estimate = format_estimate(summary["epc"], summary["epc_stderr"])
    return f"{subject[0].upper()}{subject[1:]}: {estimate}"


def format_estimate(value: float, stderr: float) -> str:
    """Return `value ± stderr` with a shared power of ten, to two digits of the error.

    >>> format_estimate(0.010234, 0.00031)
    '(1.023 ± 0.031)e-2'
    """
    exponent = _exponent(max(abs(value), stderr))
    decimals = min(max(exponent - _exponent(stderr) + 1, 1), 8)
    scale = 10.0**exponent
    return f"({value / scale:.{decimals}f} ± {stderr / scale:.{decimals}f})e{exponent}"


def format_range(low: float, high: float) -> str:
    """Return an interval's ends, rounded outward, with enough digits to tell them apart.

    >>> format_range(0.009617, 0.010851)
    '9.61e-3 to 1.09e-2'
    """
    size = max(abs(low), abs(high))
    decimals = min(max(_exponent(size) - _exponent(high - low) + 1, 2), 8) if high > low else 2
    return f"{_round_down(low, decimals)} to {_round_down(high, decimals, direction=-1)}"


def format_level(confidence_level: float) -> str:
    """Return a confidence level as a percentage."""
    return f"{100 * confidence_level:.10g}%"


def _estimate_lines(summary: Mapping[str, Any]) -> list[str]:
    level = format_level(summary["confidence_level"])
    lines = [f"{headline(summary)}  (one standard error)", ""]
    lines += _row(f"{level} confidence interval", _interval(summary, "confidence_interval"))
    lines += _row("", summary["confidence_assumptions"])
    if summary["certified_interval"] is None:
        lines += _row("Certified interval", "none: only Pauli-difference data have one")
    elif summary["certified_void"]:
        lines += _row(f"{level} certified interval", "VOID: the data contradict what it assumes")
        lines += _row("", summary["certified_assumptions"])
    else:
        lines += _row(f"{level} certified interval", _interval(summary, "certified_interval"))
        lines += _row("", summary["certified_assumptions"])
    if summary["kind"] == "interleaved":
        lines += _row("Systematic bounds", format_range(*summary["systematic_bounds"]))
        lines += _row(
            "",
            "The gate's error can add to the Cliffords' or cancel it; more data will not narrow "
            "this (Magesan et al., arXiv:1203.4550).",
        )
    return lines


def _face_value_lines(summary: Mapping[str, Any]) -> list[str]:
    """Give a bad fit's interval to one digit, unless it rules nothing out."""
    if summary["confidence_interval"] is None:
        return []
    low, high = summary["confidence_interval"]
    if low <= 0 and high >= 0.999 * (1 - 0.5 ** summary["num_qubits"]):
        return []
    rough = f"{_round_down(low, 0)} and {_round_down(high, 0, direction=-1)}"
    return [f"Not to be quoted: at face value, the fit would put it somewhere between {rough}."]


def _interval(summary: Mapping[str, Any], name: str) -> str:
    low, high = summary[name]
    if low <= 0 or summary["epc"] <= 0 or high - low >= 2 * summary["epc"]:
        return format_range(low, high)
    return f"{format_range(low, high)}  (±{(high - low) / (2 * summary['epc']):.1%})"


def _warning_lines(summary: Mapping[str, Any], heading: str) -> list[str]:
    lines = [
        textwrap.fill(warning, _WIDTH, initial_indent="  - ", subsequent_indent="    ")
        for warning in summary["warnings"]
    ]
    return [heading, *lines] if lines else []


def _detail_lines(summary: Mapping[str, Any], *, with_fit: bool) -> list[str]:
    details = _fit_details(summary) if with_fit else {}
    if summary["kind"] == "survival":
        is_fixed = summary["offset_mode"] == "fixed"
        value = f" at {summary['offset']:.4g}" if is_fixed or with_fit else ""
        details["Offset"] = f"fixed{value}" if is_fixed else f"free, fitted{value}"
    elif summary.get("readout"):
        details["Readout"] = _READOUTS[summary["readout"]]
    if summary.get("bound") not in (None, "sharp"):
        details["Variance bound"] = summary["bound"]
    if gates := summary.get("gates_per_clifford"):
        details["Gates per Clifford"] = ", ".join(f"{n:.3g} {gate}" for gate, n in gates.items())
    return [line for label, text in details.items() for line in _row(label, text)]


def _fit_details(summary: Mapping[str, Any]) -> dict[str, str]:
    details = {"Decay (alpha)": _decay(summary["alpha"], summary["alpha_stderr"])}
    if summary["kind"] == "interleaved":
        details["Gate's decay (alpha_c)"] = _decay(summary["alpha_c"], summary["alpha_c_stderr"])
        details["Reference error per Clifford"] = f"{summary['reference_epc']:.3g}"
    if (unitarity := summary.get("unitarity")) is not None:
        details["Unitarity"] = f"about {unitarity:.{1 - _exponent(1 - summary['alpha'] ** 2)}f}"
    if freedom := summary["degrees_of_freedom"]:
        details["Fit"] = (
            f"chi-squared {summary['chi_squared']:.1f} on {_counted(freedom, 'degree')} of freedom"
        )
    return details


def _decay(value: float, stderr: float) -> str:
    decimals = min(max(1 - _exponent(stderr), 2), 14)
    return f"{value:.{decimals}f} ± {stderr:.{decimals}f}"


def _row(label: str, text: str) -> list[str]:
    start = f"  {label:<{_LABEL_WIDTH}}  "
    return textwrap.wrap(text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _round_down(value: float, decimals: int, direction: int = 1) -> str:
    """Round towards minus infinity, or with `direction=-1` towards plus infinity."""
    if value == 0:
        return "0"
    step = 10.0 ** (_exponent(value) - decimals)
    # The inner rounding keeps 0.75, stored as 0.7500000000000001, from becoming 0.751.
    rounded = direction * math.floor(round(direction * value / step, 6)) * step
    mantissa, exponent = f"{rounded:.{decimals}e}".split("e")
    return f"{mantissa}e{int(exponent)}"
