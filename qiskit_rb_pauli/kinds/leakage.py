"""What leakage adds to a result: from a detector's flags, or from the sum of the inputs."""

import math

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.checks import LEAKAGE_LEVEL
from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.leakage.detector import DetectedLeakage
from qiskit_rb_pauli.inference.leakage.input_sum import LeakageRate, QubitMeans, input_sum
from qiskit_rb_pauli.results.parts import Estimate
from qiskit_rb_pauli.results.result import BenchmarkResult, amended

_READS_AS_ONE = (
    "Assumes that a leaked qubit reads as 1, that it leaks and returns at steady rates, and that "
    "0 and 1 are prepared equally well."
)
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
    level = result.confidence_level
    estimates = _estimates(
        (fit.leakage, fit.leakage_stderr, fit.leakage_interval(level)),
        (fit.epc_with_leakage, fit.epc_with_leakage_stderr, fit.total_interval(level)),
    )
    return amended(result, estimates=estimates, after=() if fit.is_one_exponential else (_SEEPAGE,))


def with_inferred_leakage(result: BenchmarkResult, table: SequenceTable) -> BenchmarkResult:
    """Warn if the sum of the inputs changes with length, and give the rate if the data fix it."""
    # The last arm holds the interleaved gate, so it sees all the leakage that the first one does.
    decay, num_qubits = result.curves[-1].fit, result.num_qubits
    assert isinstance(decay, CurveFit)
    assert num_qubits is not None
    if not 0 < decay.alpha < 1 or decay.alpha_stderr >= 1:
        return result
    bits = QubitMeans(*table.extras["bits"][-1])
    total = input_sum(
        table.lengths.astype(float),
        table.run_numbers,
        table.shots[-1],
        bits,
        -math.log(decay.alpha),
        has_drawn_inputs=table.rounds is not None,
    )
    if total is None or abs(significance := total.significance(LEAKAGE_LEVEL)) <= 1:
        return result
    warning = (
        f"The share of ones {'rises' if significance > 0 else 'falls'} with length, which noise "
        f"inside the qubits cannot cause. The likely cause is leakage: at a rate L it adds "
        f"L/{2**num_qubits} to the infidelity, beyond the {result.subject}."
    )
    if significance < 0 or result.kind != "difference" or not total.has_every_qubit:
        return amended(result, after=(warning,))
    rate = total.rate(result.confidence_level, num_qubits)
    warning += f" If a leaked qubit reads as 1, L is about {rate.value:.1e} a Clifford"
    if not rate.is_determined:
        rough = f", but these data only put it between {rate.low:.1e} and {rate.high:.1e}."
        return amended(result, after=(warning + rough,))
    estimates = _inferred(result, rate, 0.5**num_qubits)
    return amended(result, estimates=estimates, after=(f"{warning}.",))


def _inferred(result: BenchmarkResult, rate: LeakageRate, share: float) -> tuple[Estimate, ...]:
    """The two errors are added plainly, which holds however they are correlated."""
    error, level = result.estimates[0], result.confidence_level
    assert error.confidence is not None
    ends = error.confidence.low + share * rate.low, error.confidence.high + share * rate.high
    return _estimates(
        (rate.value, rate.stderr, Interval(rate.low, rate.high, level, _READS_AS_ONE)),
        (
            error.value + share * rate.value,
            (error.stderr or 0) + share * rate.stderr,
            Interval(*ends, level, _READS_AS_ONE, error.confidence.void),
        ),
    )


def _estimates(
    leakage: tuple[float, float, Interval], total: tuple[float, float, Interval]
) -> tuple[Estimate, ...]:
    """From each one's value, standard error and interval."""
    return (
        Estimate(
            "leakage",
            "leakage per Clifford",
            *leakage[:2],
            row="leakage",
            confidence=leakage[2],
            assumption=leakage[2].assumptions,
        ),
        Estimate(
            "epc_with_leakage",
            "error with leakage",
            *total[:2],
            row="EPC_with_leakage",
            confidence=total[2],
        ),
    )
