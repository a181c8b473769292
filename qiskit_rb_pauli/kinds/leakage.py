"""What a leakage detector's flags add to a result for the error per Clifford."""

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.leakage.detector import ASSUMPTIONS, DetectedLeakage
from qiskit_rb_pauli.results.parts import Estimate
from qiskit_rb_pauli.results.result import BenchmarkResult, amended

_SEEPAGE = (
    "The share of shots that are not flagged as leaked is not one exponential. If leaked "
    "population returns, the leakage rate is too low; use shorter lengths for it."
)


def with_detected_leakage(result: BenchmarkResult, table: SequenceTable) -> BenchmarkResult:
    decay = result.curves[0].fit
    assert isinstance(decay, CurveFit)
    if len(decay.data.distinct_lengths) < 2:
        return result
    fit = DetectedLeakage(decay, table.extras["leaked"], averaged=table.averaged)
    estimates = (
        Estimate(
            "leakage",
            "leakage per Clifford",
            fit.leakage,
            fit.leakage_stderr,
            confidence=fit.leakage_interval(result.confidence_level),
            assumption=ASSUMPTIONS,
        ),
        Estimate(
            "epc_with_leakage",
            "error with leakage",
            fit.epc_with_leakage,
            fit.epc_with_leakage_stderr,
            confidence=fit.total_interval(result.confidence_level),
        ),
    )
    return amended(result, estimates=estimates, after=() if fit.is_one_exponential else (_SEEPAGE,))
