"""A summary as rows of the results table, under the names that StandardRB and InterleavedRB use."""

from collections.abc import Iterable, Mapping
from typing import Any

from qiskit_experiments.framework import AnalysisResultData
from uncertainties import UFloat, ufloat

from qiskit_rb_pauli.results.gate_errors import GateError
from qiskit_rb_pauli.theory.prior import infidelity_ratio

_EPC_COLUMNS = (
    "confidence_interval",
    "certified_interval",
    "confidence_level",
    "confidence_assumptions",
    "certified_assumptions",
    "certified_void",
    "warnings",
    "unitarity",
    "readout",
    "num_sequences",
    "gates_per_clifford",
)


def estimate(summary: Mapping[str, Any], name: str) -> UFloat:
    """Return a summary's number with its standard error."""
    return ufloat(summary[name], summary[f"{name}_stderr"])


def result_rows(
    summary: Mapping[str, Any],
    per_gate: Iterable[GateError],
    extra: Mapping[str, Any],
    *,
    num_qubits: int,
) -> list[AnalysisResultData]:
    """Return the rows for a summary; `num_qubits` serves if the summary could not tell."""
    has_fit = summary["epc"] is not None
    chisq = summary["chi_squared"] / max(summary["degrees_of_freedom"], 1) if has_fit else None

    def row(name: str, value: UFloat, **columns: Any) -> AnalysisResultData:
        return AnalysisResultData(
            name, value, chisq=chisq, quality=summary["quality"], extra={**extra, **columns}
        )

    columns = {name: summary[name] for name in _EPC_COLUMNS}
    if not has_fit:
        # What is known without data: the error lies somewhere in its whole range.
        width = summary["num_qubits"] or num_qubits
        largest = infidelity_ratio(width) if width else 1.0
        for kind in ("confidence", "certified"):
            columns[f"{kind}_interval"] = [0.0, largest]
            columns[f"{kind}_assumptions"] = "Nothing was fitted, so this is the whole range."
        return [
            row("alpha", ufloat(0.5, 0.5)),
            row("EPC", ufloat(largest / 2, largest / 2), **columns),
        ]

    rows = [row("alpha", estimate(summary, "alpha"))]
    columns["amplitude"] = estimate(summary, "amplitude")
    if summary["kind"] == "interleaved":
        rows.append(row("alpha_c", estimate(summary, "alpha_c")))
        columns["EPC_systematic_err"] = summary["systematic_error"]
        columns["EPC_systematic_bounds"] = list(summary["systematic_bounds"])
        columns["reference_EPC"] = summary["reference_epc"]
    rows.append(row("EPC", estimate(summary, "epc"), **columns))
    return rows + [row(gate.name, gate.value, assumption=gate.assumption) for gate in per_gate]
