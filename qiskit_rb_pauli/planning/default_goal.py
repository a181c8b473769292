"""The goal that a run gets when its user states none."""

from dataclasses import replace
from typing import Any

from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.precision import plan_experiment
from qiskit_rb_pauli.planning.request import centre_of
from qiskit_rb_pauli.theory.prior import NoisePrior

_PRECISIONS = {"certified": (0.1, 0.2, 0.3), "standard": (0.1, 0.2, 0.3, 0.5)}
# About what is built and simulated in half a minute.
_MOST_GATES = 1.5e7
_GATES_WORTH_A_CIRCUIT = 200


def modest_plan(
    prior: NoisePrior, *, may_narrow: bool, interval: str | None = None, **choices: Any
) -> Plan:
    """The plan for the most demanding usual goal that stays small, or else for the loosest.

    With `may_narrow`, the last resort is to plan for the centres of the ranges alone.
    """
    attempts: list[dict[str, Any]] = [
        {"prior": prior, "interval": kind, "precision": precision}
        for kind in ([interval] if interval else _PRECISIONS)
        for precision in _PRECISIONS[kind]
    ]
    if may_narrow:
        centred: dict[str, Any] = {"prior": replace(prior, infidelity=centre_of(prior.infidelity))}
        if choices.get("gate_infidelity"):
            centred["gate_infidelity"] = centre_of(choices["gate_infidelity"])
        attempts += [attempt | centred for attempt in attempts[-2:]]
    for attempt in attempts[:-1]:
        try:
            plan = plan_experiment(**choices | attempt)
        except ValueError:
            # Beyond reason. Any other fault is raised again by the last attempt.
            continue
        if _rough_gates(plan) <= _MOST_GATES:
            return plan
    return plan_experiment(**choices | attempts[-1])


def _rough_gates(plan: Plan) -> float:
    cliffords = sum(
        count * (m + 1) for m, count in zip(plan.lengths, plan.num_samples, strict=True)
    )
    each = 2.5 * plan.prior.num_qubits**2 * cliffords / plan.num_sequences
    return plan.num_circuits * (each + _GATES_WORTH_A_CIRCUIT)
