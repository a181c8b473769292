"""The result of a whole-device run as a table, for reading or for a spreadsheet."""

import csv
import io
import textwrap

from qiskit_rb_pauli.report.result_text import format_level, format_range
from qiskit_rb_pauli.results.survey import (
    Summary,
    describe_device,
    describe_worst,
    group_noun,
    name_group,
    subject_of_device,
)


def format_device(summary: Summary) -> str:
    """A row for each group, then the worst and the warnings."""
    level = format_level(summary["confidence_level"])
    intervals = {"confidence_interval": "confidence", "certified_interval": "certified"}
    if summary["groups"][0]["kind"] == "interleaved":
        intervals["systematic_bounds"] = ""
    headings = [f"{level} {word}" if word else "Systematic bounds" for word in intervals.values()]
    rows = [[group_noun(summary).capitalize(), subject_of_device(summary), *headings, ""]]
    notes = []
    for group in summary["groups"]:
        name = name_group(group["physical_qubits"])
        if group["quality"] == "good":
            estimate = f"{group['epc']:.2e} ± {group['epc_stderr']:.1e}"
            cells = [_format_interval(group, key) for key in intervals]
        else:
            estimate, cells = "no reliable number", [""] * len(intervals)
        is_worst = group["physical_qubits"] == summary["worst"]
        marks = ["worst"] * is_worst + ["see below"] * bool(group["warnings"])
        rows.append([name, estimate, *cells, ", ".join(marks)])
        notes += [(warning, name) for warning in group["warnings"]]

    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    names: dict[str, list[str]] = {}
    for warning, name in notes:
        names.setdefault(warning, []).append(name)
    warnings = [
        textwrap.fill(text, 96, initial_indent="  - ", subsequent_indent="    ")
        for text in [*(f"{', '.join(on)}: {w}" for w, on in names.items()), *summary["warnings"]]
    ]
    sections = [
        [f"{describe_device(summary)}, readout: {summary['readout']}"],
        table,
        ["Warnings:", *warnings] if warnings else [],
        [describe_worst(summary)],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def device_table(summary: Summary) -> str:
    """The same rows as CSV. Cells are empty where there is no number to rely on."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    ends = [f"{kind}_{end}" for kind in ("confidence", "certified") for end in ("low", "high")]
    writer.writerow(["qubits", "epc", "epc_stderr", *ends, "quality", "warnings"])
    for group in summary["groups"]:
        numbers = [None] * 6
        if group["quality"] == "good":
            certified = [None, None] if group["certified_void"] else group["certified_interval"]
            numbers = [group["epc"], group["epc_stderr"], *group["confidence_interval"], *certified]
        # With the Q, a spreadsheet does not take a pair for a date.
        name = " ".join(f"Q{qubit}" for qubit in group["physical_qubits"])
        writer.writerow([name, *numbers, group["quality"], " ".join(group["warnings"])])
    return text.getvalue()


def _format_interval(group: Summary, key: str) -> str:
    if key == "certified_interval" and group["certified_void"]:
        return "void"
    return format_range(*group[key])
