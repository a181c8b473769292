"""What rounds cost, and how one is cut down to the time that is left. Every kind shares this."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.theory.prior import as_range

# The fewest sequences that show a spread at one length.
LEAST_SAMPLES = 3
_LEAST_SHOTS = 8
_USUAL_AIM = 0.1


def spent_seconds(done: Sequence[Plan]) -> float:
    """The device time of these rounds, each with the fixed cost of a job."""
    return sum((JOB_SECONDS + plan.device_seconds for plan in done), 0.0)


def seconds_left(campaign: Campaign, done: Sequence[Plan]) -> float:
    """The most that the next round's `device_seconds` may be."""
    return (campaign.max_seconds or math.inf) - spent_seconds(done) - JOB_SECONDS


def round_plan(
    campaign: Campaign,
    done: Sequence[Plan],
    lengths: ArrayLike,
    counts: ArrayLike,
    shots: int,
    *,
    aim: float | None = None,
    num_input_pairs: int = 1,
) -> Plan:
    """The round after `done`. Lengths that round to the same number are merged."""
    distinct, group = np.unique(np.rint(lengths).astype(int), return_inverse=True)
    totals = np.ceil(np.bincount(group, np.broadcast_to(counts, group.shape)) - 1e-9)
    widest = max(campaign.priors, key=lambda prior: prior.num_qubits)
    errors = span(prior.infidelity for prior in campaign.priors)
    return Plan(
        lengths=tuple(distinct[totals > 0].tolist()),
        num_samples=tuple(totals[totals > 0].tolist()),
        num_input_pairs=num_input_pairs,
        shots=shots,
        prior=replace(widest, infidelity=errors, unitarity=1.0, unitarity_qubits=None),
        timing=campaign.timing,
        confidence_level=campaign.confidence_level,
        readout=campaign.readout,
        precision=campaign.precision,
        interval=campaign.interval,
        gate_infidelity=span(campaign.gate_infidelities) if campaign.gate_infidelities else None,
        kind=campaign.kind,
        round=len(done) + 1,
        aim=aim or campaign.precision or _USUAL_AIM,
    )


def smallest_round(plan: Plan) -> Plan:
    """The least that is worth running at this plan's lengths."""
    counts = tuple(min(count, LEAST_SAMPLES) for count in plan.num_samples)
    return replace(plan, num_samples=counts, shots=min(plan.shots, _LEAST_SHOTS))


def cut_to(plan: Plan, seconds: float) -> Plan | None:
    """The plan with fewer sequences, and then fewer shots, until it takes at most `seconds`."""
    least = smallest_round(plan)
    if least.device_seconds > seconds:
        return None
    while (ratio := seconds / plan.device_seconds) < 1:
        if plan.num_samples == least.num_samples:
            plan = replace(plan, shots=max(int(plan.shots * ratio), least.shots))
        else:
            pairs = zip(plan.num_samples, least.num_samples, strict=True)
            plan = replace(plan, num_samples=tuple(max(int(n * ratio), low) for n, low in pairs))
    return plan


def span(errors: Iterable[float | tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*map(as_range, errors), strict=True)
    return min(lows), max(highs)
