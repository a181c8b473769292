"""A result as rows of the results table, under the names that the stock experiments use."""

from collections.abc import Mapping
from typing import Any

from qiskit_experiments.framework import AnalysisResultData
from uncertainties.core import Variable

from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.results.parts import Estimate, Json
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.theory.prior import infidelity_ratio


def result_rows(
    result: BenchmarkResult, extra: Mapping[str, Any], *, num_qubits: int
) -> list[AnalysisResultData]:
    """Return a row for each estimate that has one; `num_qubits` serves if the result has none."""
    main, *others = result.estimates or _whole_range(result, result.num_qubits or num_qubits)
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
            quality=result.quality,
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


def _whole_range(result: BenchmarkResult, num_qubits: int) -> tuple[Estimate, ...]:
    """What is known without data: the error lies somewhere in its whole range."""
    largest = infidelity_ratio(num_qubits) if num_qubits else 1.0
    reason = "Nothing was fitted, so this is the whole range."
    whole = Interval(0.0, largest, result.confidence_level, reason, void=True)
    return (
        Estimate("epc", "", largest / 2, largest / 2, "EPC", confidence=whole, certified=whole),
        Estimate("alpha", "", 0.5, 0.5, "alpha"),
    )
