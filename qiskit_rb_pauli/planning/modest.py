"""The goal that a run gets when its user states none."""

from typing import Any

from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.precision import plan_experiment
from qiskit_rb_pauli.theory.prior import NoisePrior

_PRECISIONS = {"certified": (0.1, 0.2, 0.3), "standard": (0.1, 0.2, 0.3, 0.5)}
# About what is built and simulated in half a minute.
_MOST_GATES = 1.5e7
_GATES_WORTH_A_CIRCUIT = 200


def modest_plan(prior: NoisePrior, *, interval: str | None = None, **choices: Any) -> Plan:
    """The plan for the most demanding of the usual goals that stays small, or else for the least."""
    goals = [
        {"interval": kind, "precision": precision}
        for kind in ([interval] if interval else _PRECISIONS)
        for precision in _PRECISIONS[kind]
    ]
    for goal in goals[:-1]:
        try:
            plan = plan_experiment(prior, **choices | goal)
        except ValueError:
            # Beyond reason. Any other fault is raised again by the last goal.
            continue
        if _rough_gates(plan) <= _MOST_GATES:
            return plan
    return plan_experiment(prior, **choices | goals[-1])


def _rough_gates(plan: Plan) -> float:
    cliffords = sum(
        count * (m + 1) for m, count in zip(plan.lengths, plan.num_samples, strict=True)
    )
    each = 2.5 * plan.prior.num_qubits**2 * cliffords / plan.num_sequences
    return plan.num_circuits * (each + _GATES_WORTH_A_CIRCUIT)
