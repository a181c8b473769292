"""A plan as text."""

from qiskit_rb_pauli.kinds.registry import KINDS
from qiskit_rb_pauli.phrases import counted, format_duration, format_infidelity, group_noun, percent
from qiskit_rb_pauli.planning.forecast import likely_precision
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.report.columns import aligned
from qiskit_rb_pauli.report.numbers import format_level
from qiskit_rb_pauli.theory.prior import least_amplitude


def format_plan(plan: Plan, num_groups: int = 1) -> str:
    """`num_groups` is how many qubits or pairs of a device run the plan at once."""
    prior = plan.prior
    noise = f"error per Clifford {format_infidelity(prior.infidelity)}"
    if plan.gate_infidelity is not None:
        noise += f", gate error {format_infidelity(plan.gate_infidelity)}"
    circuits = plan.num_circuits // plan.num_sequences
    rows = [("Length", "Sequences", "Circuits", "Shots")] + [
        (label, f"{count:,}", f"{count * circuits:,}", f"{count * circuits * plan.shots:,}")
        for label, count in [
            *zip((f"{length:,}" for length in plan.lengths), plan.num_samples, strict=True),
            ("Total", plan.num_sequences),
        ]
    ]
    pairs = counted(plan.num_input_pairs, "input pair")
    facts = {
        "Each sequence": f"{pairs}, {plan.shots:,} shots a circuit, {plan.readout!r} readout",
        "An input pair is": "two opposite starting states, whose results are subtracted",
        "Device time": f"about {format_duration(plan.device_seconds)}",
    }
    if plan.round is not None:
        facts["Device time"] += f", and {JOB_SECONDS:g} s for each job"
    if plan.expected_precision is not None:
        facts["Expected precision"] = (
            f"±{100 * plan.expected_precision:.3g}% or better in 9 runs of 10, at the worst noise"
        )
        facts["Likely precision"] = (
            f"±{100 * likely_precision(plan):.2g}%, for incoherent noise in the middle of the prior"
        )
    if paper := plan.paper_sequences:
        ratio = paper / plan.num_sequences
        facts["Paper's recipe"] = f"{paper:,} sequences ({ratio:,.1f}× this plan's)"
        risk = f" (at a risk of {percent(prior.unitarity_risk)})" if prior.unitarity_risk else ""
        noise += f", unitarity ≤ {prior.unitarity:.6g}{risk}, SPAM factor ≤ {prior.spam:.2g}"
    name = "Plan" if plan.round is None else f"Round {plan.round}"
    width = counted(prior.num_qubits, "qubit")
    if num_groups > 1:
        width = f"each of {counted(num_groups, group_noun(prior.num_qubits))} at once"
    if plan.kind == "layer":
        width, noise = counted(plan.num_layers, "layer"), noise.replace("per Clifford", "of a pair")
    else:
        noise += f", amplitude ≥ {least_amplitude(prior):.2f}"
    return "\n".join(
        [
            f"{name} for {width}: {_goal(plan)}",
            *([] if _is_own_design(plan) else [f"Prior: {noise}"]),
            "",
            *(f"  {line}" for line in aligned(rows, str.rjust)),
            "",
            *(f"{name + ':':<20}{text}" for name, text in facts.items()),
        ]
    )


def _is_own_design(plan: Plan) -> bool:
    """Such a plan's prior is a placeholder, and no estimate of the noise."""
    return plan.precision is None and plan.epsilon is None and plan.round is None


def _goal(plan: Plan) -> str:
    level = format_level(plan.confidence_level)
    if plan.epsilon is not None:
        return (
            f"each length's mean to ±{plan.epsilon:g} at {level} "
            f"({plan.bound} bound, {str(plan.inequality).title()}'s inequality)"
        )
    if _is_own_design(plan):
        return "a design of your own"
    subject = (
        "the gate's error" if plan.kind == "interleaved" else f"the {KINDS[plan.kind].subject}"
    )
    if plan.kind == "layer":
        subject = "layer fidelity"
    cost = {"time": ", least device time", "sequences": ", fewest sequences", None: ""}
    goal = f"to ±{percent(plan.precision)}" if plan.precision else "as well as the time allows"
    kind = "certified" if plan.interval == "certified" else "standard"
    return f"{subject} {goal} ({level} {kind} interval){cost[plan.minimize]}"
