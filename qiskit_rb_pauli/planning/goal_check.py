"""Whether a result met its plan's goal and, if not, what would."""

import math

from qiskit_rb_pauli.phrases import format_infidelity
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.results.parts import Goal
from qiskit_rb_pauli.results.result import BenchmarkResult, main_parts
from qiskit_rb_pauli.theory.prior import as_range, least_amplitude

_ROOM = 1.15
_AMPLITUDE_ROOM = 0.93


def reached_precision(result: BenchmarkResult, interval: str | None) -> float | None:
    """The half-width of that interval over the main estimate, or None if it is not to be quoted.

    Where the estimate has parts, the widest of all their intervals counts.
    """
    main = result.main
    if main is None or result.quality != "good" or main.value <= 0:
        return None
    ends = main.certified if interval == "certified" else main.confidence
    if ends is None or ends.void:
        return None
    intervals = [ends, *(part.confidence or ends for part in main_parts(result))]
    return max(each.high - each.low for each in intervals) / 2 / main.value


def assess_goal(plan: Plan, result: BenchmarkResult) -> Goal:
    """Compare the interval that a `plan_experiment` plan was for with its precision."""
    assert plan.precision is not None
    achieved, advice = reached_precision(result, plan.interval), ""
    if achieved is None and result.quality == "good" and result.estimates[0].value <= 0:
        advice = "The error is below what this run resolves; plan again for a smaller one."
    elif achieved is None:
        advice = (
            "The data do not support the interval; see the warnings, mend the cause and run again."
        )
    elif achieved > plan.precision:
        advice = _remedy(plan, result, achieved / plan.precision)
    return Goal(not advice, plan.precision, achieved, advice)


def _remedy(plan: Plan, result: BenchmarkResult, shortfall: float) -> str:
    assert plan.precision is not None
    main = result.estimates[0]
    checks = [("infidelity", plan.prior.infidelity, result.estimate("reference_epc") or main)]
    if plan.gate_infidelity is not None:
        checks.append(("gate_infidelity", plan.gate_infidelity, main))
    for name, planned, estimate in checks:
        (low, high), found = as_range(planned), estimate.value
        if 0 < found < 1 / 3 and not low / _ROOM <= found <= high * _ROOM:
            return (
                f"The plan was for an error of {format_infidelity(planned)} and found {found:.2g}; "
                f"plan again with {name}=({found / 1.5:.2g}, {min(found * 1.5, 0.33):.2g})."
            )
    expected, found = least_amplitude(plan.prior), result.amplitude or 0
    if 0 < found < _AMPLITUDE_ROOM * expected:
        return (
            f"The plan was for an amplitude of {expected:.2f} and found {found:.2f}; plan again "
            f"with amplitude={_AMPLITUDE_ROOM * found:.2g}."
        )
    sequences = result.num_sequences * _ROOM * shortfall**2
    if sequences <= _ROOM * plan.num_sequences:
        return (
            f"Only {result.num_sequences:,} of the {plan.num_sequences:,} planned sequences "
            "came back; run them all."
        )
    asked = plan.precision * math.sqrt(plan.num_sequences / sequences)
    return f"About {sequences:,.0f} sequences would meet it; plan again with precision={asked:.2g}."
