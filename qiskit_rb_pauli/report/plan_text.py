"""A plan as text."""

from qiskit_rb_pauli.phrases import format_duration, format_infidelity, percent
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.report.columns import aligned
from qiskit_rb_pauli.theory.prior import least_amplitude


def format_plan(plan: Plan) -> str:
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
    pairs = f"{plan.num_input_pairs} input pair{'s' * (plan.num_input_pairs > 1)}"
    facts = {
        "Each sequence": f"{pairs}, {plan.shots:,} shots a circuit, {plan.readout!r} readout",
        "Device time": f"about {format_duration(plan.device_seconds)}",
    }
    if plan.expected_precision is not None:
        facts["Expected precision"] = (
            f"±{100 * plan.expected_precision:.3g}% or better in 9 runs of 10"
        )
    ratio = plan.paper_sequences / plan.num_sequences
    facts["Paper's recipe"] = f"{plan.paper_sequences:,} sequences ({ratio:,.1f}× this plan's)"
    return "\n".join(
        [
            f"Plan for {prior.num_qubits} qubit{'s' * (prior.num_qubits > 1)}: {_goal(plan)}",
            f"Prior: {noise}, unitarity ≤ {prior.unitarity:.6g}, "
            f"SPAM factor ≤ {prior.spam:.2g}, amplitude ≥ {least_amplitude(prior):.2f}",
            "",
            *(f"  {line}" for line in aligned(rows, str.rjust)),
            "",
            *(f"{name + ':':<20}{text}" for name, text in facts.items()),
        ]
    )


def _goal(plan: Plan) -> str:
    level = percent(plan.confidence_level)
    if plan.precision is None:
        return (
            f"each length's mean to ±{plan.epsilon:g} at {level} "
            f"({plan.bound} bound, {str(plan.inequality).title()}'s inequality)"
        )
    subject = "the error per Clifford" if plan.gate_infidelity is None else "the gate's error"
    cost = "least device time" if plan.minimize == "time" else "fewest sequences"
    kind = "certified" if plan.interval == "certified" else "confidence"
    return f"{subject} to ±{percent(plan.precision)} ({level} {kind} interval), {cost}"
