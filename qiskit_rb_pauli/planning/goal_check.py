"""Whether a result met its plan's goal and, if not, what would."""

import math
from typing import Any

from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.report.plan_text import format_infidelity
from qiskit_rb_pauli.theory.prior import as_range, least_amplitude

_ROOM = 1.15
_AMPLITUDE_ROOM = 0.93


def assess_goal(plan: Plan, summary: dict[str, Any]) -> dict[str, Any]:
    """Compare the interval that a `plan_experiment` plan was for with its precision."""
    assert plan.precision is not None
    name = "certified_interval" if plan.interval == "certified" else "confidence_interval"
    is_void = plan.interval == "certified" and summary["certified_void"]
    achieved, advice = None, ""
    if summary["quality"] != "good" or is_void:
        advice = (
            "The data do not support the interval; see the warnings, mend the cause and run again."
        )
    elif summary["epc"] <= 0:
        advice = "The error is below what this run resolves; plan again for a smaller one."
    else:
        low, high = summary[name]
        achieved = (high - low) / 2 / summary["epc"]
        if achieved > plan.precision:
            advice = _remedy(plan, summary, achieved / plan.precision)
    return {"met": not advice, "precision": plan.precision, "achieved": achieved, "advice": advice}


def _remedy(plan: Plan, summary: dict[str, Any], shortfall: float) -> str:
    assert plan.precision is not None
    checks = [("--infidelity", plan.prior.infidelity, summary.get("reference_epc", summary["epc"]))]
    if plan.gate_infidelity is not None:
        checks.append(("--gate-infidelity", plan.gate_infidelity, summary["epc"]))
    for flag, planned, found in checks:
        low, high = as_range(planned)
        if 0 < found < 1 / 3 and not low / _ROOM <= found <= high * _ROOM:
            return (
                f"The plan was for an error of {format_infidelity(planned)} and found {found:.2g}; "
                f"plan again with {flag} {found / 1.5:.2g} {min(found * 1.5, 0.33):.2g}."
            )
    expected, found = least_amplitude(plan.prior), summary["amplitude"]
    if 0 < found < _AMPLITUDE_ROOM * expected:
        return (
            f"The plan was for an amplitude of {expected:.2f} and found {found:.2f}; plan again "
            f"with --amplitude {_AMPLITUDE_ROOM * found:.2g}."
        )
    factor = _ROOM * shortfall**2
    if summary["num_sequences"] * factor <= _ROOM * plan.num_sequences:
        return (
            f"Only {summary['num_sequences']:,} of the {plan.num_sequences:,} planned sequences "
            "came back; run them all."
        )
    sequences = summary["num_sequences"] * factor
    asked = plan.precision * math.sqrt(plan.num_sequences / sequences)
    return (
        f"About {sequences:,.0f} sequences would meet it; plan again with --precision {asked:.2g}."
    )
