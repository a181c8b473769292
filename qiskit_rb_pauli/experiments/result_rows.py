"""A result as rows of the results table, under the names that the stock experiments use."""

from collections.abc import Mapping
from typing import Any

from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import AnalysisResultData
from uncertainties.core import Variable

from qiskit_rb_pauli.kinds.registry import KINDS
from qiskit_rb_pauli.results.parts import Estimate, Json
from qiskit_rb_pauli.results.result import BenchmarkResult


def result_rows(
    result: BenchmarkResult, extra: Mapping[str, Any], *, num_qubits: int, suffix: str = ""
) -> list[AnalysisResultData]:
    """Return a row for each estimate that has one; `num_qubits` serves if the result has none."""
    rows = _rows(result, extra, result.num_qubits or num_qubits)
    for part in result.parts:
        for row in _rows(part, {**extra, "qubits": part.qubits}, num_qubits):
            row.device_components = [Qubit(qubit) for qubit in part.qubits or ()]
            rows.append(row)
    for row in rows:
        row.name += suffix
    return rows


def _rows(
    result: BenchmarkResult, extra: Mapping[str, Any], num_qubits: int
) -> list[AnalysisResultData]:
    kind = KINDS[result.kind]
    estimates = result.estimates or kind.whole_range(num_qubits, result.confidence_level)
    main = next((each for each in estimates if each.row), estimates[0])
    others = [each for each in estimates if each is not main]
    freedom = getattr(result, "degrees_of_freedom", None)
    chisq = None if freedom is None else result.chi_squared / max(freedom, 1)
    columns: Json = {"confidence_level": result.confidence_level, "warnings": result.warnings}
    columns |= {fact.column: fact.value for fact in result.facts if fact.column}
    columns |= {each.column: _value(each) for each in others if each.column}

    def row(estimate: Estimate) -> AnalysisResultData:
        own = _own_columns(estimate) | (columns if estimate is main else {})
        return AnalysisResultData(
            estimate.row,
            _value(estimate),
            chisq=chisq,
            quality=estimate.quality or result.quality,
            extra={**extra, **own},
        )

    # The stock experiments list the decays first, and what follows from assumptions last.
    derived = [each for each in others if each.assumption]
    ordered = [*(each for each in others if not each.assumption), main, *derived]
    return [row(estimate) for estimate in ordered if estimate.row]


def _value(estimate: Estimate) -> Variable | float:
    # Unlike ufloat, Variable takes the exact zero of a virtual gate without a warning.
    return estimate.value if estimate.stderr is None else Variable(estimate.value, estimate.stderr)


def _own_columns(estimate: Estimate) -> Json:
    columns = estimate.to_json(is_main=True)
    for key in (estimate.name, f"{estimate.name}_stderr"):
        columns.pop(key, None)
    if "systematic_bounds" in columns:
        columns["EPC_systematic_bounds"] = columns.pop("systematic_bounds")
    return columns | ({"assumption": estimate.assumption} if estimate.assumption else {})
