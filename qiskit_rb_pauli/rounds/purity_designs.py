"""Designs for a round of an error budget, and how much of one a group needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from qiskit_rb_pauli.inference.purity.budget import Budget
from qiskit_rb_pauli.inference.purity.data import PurityData
from qiskit_rb_pauli.inference.purity.joint import JointFit
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.rounds.budget import LEAST_SAMPLES, round_plan
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.theory.moments import Floats

SHORTEST, _LONGEST = 2, 20_000
# Candidates for -log f^m at a round's main length.
_DEPTHS = (0.3, 0.55, 0.9)
_SHOTS = (16, 32, 64, 128, 256, 512)
_PILOT_SAMPLES, _PILOT_SHOTS_PER_STATE = 5, 16
_MOST_FORECASTS = 6
# Sequences in place of infinitely many. A lower cap would make an endless goal look affordable.
_ENDLESS = 1e15
# A price on each Clifford and qubit, which steers a whole device to more shots of fewer circuits.
_BUILDING_SECONDS = 3e-6


@dataclass(frozen=True)
class Need:
    """What one group lacks.

    Attributes:
        rate: -log f of its fastest arm, as far as it is known.
        fits: Each arm's, or none if these lengths did not resolve it.
        information: For the total and its parts, the 1/variance that is still to be gained.
    """

    rate: float
    fits: Sequence[JointFit] = ()
    information: Floats | None = None


def pilot_round(campaign: Campaign, done: Sequence[Plan], rates: Sequence[float]) -> Plan:
    lengths = _spanning(0.25 / max(rates), 0.8 / min(rates), least=3)
    shots = _PILOT_SHOTS_PER_STATE * 2**campaign.num_qubits
    return round_plan(campaign, done, [SHORTEST, *lengths], _PILOT_SAMPLES, shots)


def _spanning(shortest: float, longest: float, least: int) -> Floats:
    """Distinct whole lengths, at most a factor of three apart."""
    ends = np.clip([shortest, longest], SHORTEST + 1, _LONGEST)
    count = max(1 + math.ceil(math.log(ends[1] / ends[0], 3) - 0.1), least)
    return np.maximum(
        np.rint(np.geomspace(ends[0], ends[1], count)), SHORTEST + 1 + np.arange(count)
    )


def cheapest(
    campaign: Campaign, done: Sequence[Plan], needs: Sequence[Need], lost: Sequence[float]
) -> Plan:
    rates = [*(need.rate for need in needs), *lost]
    typical = _design(campaign, done, rates, _DEPTHS[1], _SHOTS[2])
    hardest = sorted(needs, key=lambda need: _factor(need, typical))[-_MOST_FORECASTS:]
    designs = (_design(campaign, done, rates, *choice) for choice in product(_DEPTHS, _SHOTS))
    sized = (scaled(plan, max(_factor(need, plan) for need in hardest)) for plan in designs)

    def cost(plan: Plan) -> float:
        cliffords = np.average(plan.lengths, weights=plan.num_samples) * plan.num_circuits
        qubits = campaign.num_qubits * len(campaign.priors)
        return plan.device_seconds + _BUILDING_SECONDS * qubits * float(cliffords)

    return min(sized, key=cost)


def seconds_alone(campaign: Campaign, need: Need) -> float:
    """Roughly what one group would take in a round made for it."""
    designs = (_design(campaign, [], [need.rate], _DEPTHS[1], shots) for shots in _SHOTS[1::3])
    return min(_factor(need, plan) * plan.device_seconds for plan in designs)


def _design(
    campaign: Campaign, done: Sequence[Plan], rates: Sequence[float], depth: float, shots: int
) -> Plan:
    """A hundred sequences. Two lengths beside the main ones check the shape."""
    main = _spanning(depth / max(rates), depth / min(rates), least=1)
    if max(rates) < 2 * min(rates):
        main = np.sqrt(main[:1] * main[-1:])
    lengths = [SHORTEST, max(main[0] / 3, SHORTEST), *main, min(2 * main[-1], _LONGEST)]
    return round_plan(campaign, done, lengths, [30, 10, *[50 / len(main)] * len(main), 10], shots)


def _factor(need: Need, plan: Plan) -> float:
    """How many times the plan would have to run."""
    assert need.information is not None
    fits = [
        forecast(fit.data.num_qubits, np.append(fit.rates, fit.amplitudes[-1]), fit.sizes, plan)
        for fit in need.fits
    ]
    return float((need.information * variances(fits)).max())


def scaled(plan: Plan, factor: float) -> Plan:
    counts = (math.ceil(min(count * factor, _ENDLESS) - 1e-6) for count in plan.num_samples)
    return replace(plan, num_samples=tuple(max(count, LEAST_SAMPLES) for count in counts))


def forecast(num_qubits: int, parameters: Floats, sizes: Floats, plan: Plan) -> JointFit:
    """The model for a round that has not run. One sequence stands for all of its length."""
    lengths = np.array(plan.lengths, dtype=float)
    shots = np.full(len(lengths), 2.0 * plan.shots * (2**num_qubits + 1))
    data = PurityData(
        num_qubits,
        lengths,
        np.zeros((len(lengths), 2)),
        shots,
        np.zeros(len(lengths), np.int64),
        np.array(plan.num_samples, dtype=float),
    )
    return JointFit(data, parameters, sizes)


def variances(fits: Sequence[JointFit]) -> Floats:
    budget = Budget.of(fits)
    parts = (budget.total, budget.incoherent, budget.coherent)
    return np.array([part.model_variance for part in parts])
