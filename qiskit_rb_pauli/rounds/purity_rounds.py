"""The rounds of an error budget.

The goal is each part to ± `precision` of the *total*, which can be met when a part is zero.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.purity.budget import Budget
from qiskit_rb_pauli.kinds.purity import Purity
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.rounds.budget import seconds_left, spent_seconds
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.purity_designs import (
    SHORTEST,
    Need,
    cheapest,
    forecast,
    pilot_round,
    scaled,
    seconds_alone,
    variances,
)
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import as_range, infidelity_ratio, least_amplitude

# An interval is somewhat wider than its standard error implies, and a further round costs a job.
_MARGIN = 1.2
_LEAST_GROWTH = 0.4
# A round may be this many times all before it, since a rough estimate can ask for far too much.
_MOST_GROWTH = 8
_ONE_LEFT_OUT_IN = 10
_PRIOR_SIZES = np.array([3e-4, 1.0, 2.0])
_PRIOR_COHERENT_SHARE = 0.1
# A device's round is sized for the largest of many rough estimates.
_UNLUCKY = 1.2


class _Readout(NamedTuple):
    """The amplitudes that it leaves, and the relative variance that it adds between sequences."""

    num_qubits: int
    overlap: float
    purity: float
    unevenness: float


class PurityRounds:
    """Forecasts a few designs with the fitted model, and takes the cheapest that meets the goal."""

    def __init__(self, kind: Purity) -> None:
        self._kind = kind

    def wanted(
        self, campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
    ) -> Plan | None:
        if campaign.max_rounds == 1:
            plan = cheapest(campaign, done, _usual_needs(campaign, [0.25, 0.75], None), [])
            has_goal = campaign.precision is not None
            return (
                plan
                if has_goal
                else scaled(plan, seconds_left(campaign, done) / plan.device_seconds)
            )
        if not done:
            lows, highs = np.array([group.sum(axis=0) for group in _prior_rates(campaign)]).T
            # Every group plays the longest length, so the best few do not get to set it.
            slowest = lows[0] if len(lows) == 1 else np.median(np.sqrt(lows * highs))
            return pilot_round(campaign, done, [slowest, highs.max()])
        found = [self._need(campaign, done, table) for table in tables]
        # A group that two further tries did not resolve has a fault that lengths will not mend.
        lost = [need.rate for need in found if need and not need.fits and len(done) < 3]
        most = seconds_left(campaign, done)
        needs = [need for need in found if need and need.fits]
        if needs and campaign.precision is not None and len(tables) > 1:
            # A device is not kept running for a group that the budget cannot bring to the goal.
            allowed = np.minimum(self._allowances(campaign, done[0]), most)
            needs = [
                need
                for need, seconds in zip(found, allowed, strict=True)
                if need and need.fits and seconds_alone(campaign, need) < seconds
            ]
        if not needs:
            return pilot_round(campaign, done, lost) if lost else None
        plan = cheapest(campaign, done, needs, lost)
        if campaign.precision is not None:
            most = min(_MOST_GROWTH * spent_seconds(done), plan.device_seconds)
        return scaled(plan, most / plan.device_seconds)

    def likely_seconds(self, campaign: Campaign) -> float:
        pilot = self.wanted(campaign, [], [])
        assert pilot is not None
        if campaign.max_rounds == 1:
            return spent_seconds([pilot])
        is_device = len(campaign.priors) > 1 and campaign.max_seconds
        if is_device:
            # The hardest group that the budget can serve sets the bill.
            likely = _likely_needs(campaign, pilot)
            needs = [need for need in likely if need and _is_affordable(campaign, pilot, need)]
        else:
            needs = _usual_needs(campaign, [0.5], pilot)
        if not needs:
            return spent_seconds([pilot])
        plan = cheapest(campaign, [pilot], needs, [])
        return spent_seconds([pilot, scaled(plan, _UNLUCKY) if is_device else plan])

    def _allowances(self, campaign: Campaign, pilot: Plan) -> Floats:
        """The seconds that each group may ask for. Few, if the likely cost left it out."""
        likely = _likely_needs(campaign, pilot)
        is_priced = [not need or _is_affordable(campaign, pilot, need) for need in likely]
        return np.where(is_priced, np.inf, 0 if all(is_priced) else self.likely_seconds(campaign))

    def _need(self, campaign: Campaign, done: Sequence[Plan], table: SequenceTable) -> Need | None:
        if not len(table) or table.fault:
            return None
        arms, lengths = self._kind.arms(table), np.unique(table.lengths)
        fits = [arm.joint for arm in arms]
        rate = max(fit.rates[0] for fit in fits)
        if any(arm.is_too_long for arm in arms):
            return Need(3 / lengths[:2].max()) if lengths[:2].max() > SHORTEST + 1 else None
        if any(arm.unresolved for arm in arms):
            return Need(max(min(fit.rates[0] for fit in fits), 0.1 / lengths[-1]))
        # A pilot is too small to condemn the model for good.
        is_misfit = any(arm.faults for arm in arms)
        if is_misfit and len(done) > 1:
            return None
        budget = Budget.of(fits)
        parts = (budget.total, budget.incoherent, budget.coherent)
        reaches = np.ptp([part.interval(campaign.confidence_level) for part in parts], axis=1) / 2
        goal = (campaign.precision or 0.01) * budget.total.value
        if campaign.precision is not None and reaches.max() <= goal and not is_misfit:
            return None
        if budget.total.value + reaches[0] < 0:
            return None
        goal = (campaign.precision or 0.01) * max(budget.total.value, reaches[0] / 2)
        growth = (_sigmas(campaign) * np.array([part.stderr for part in parts]) / goal) ** 2 - 1
        growth = np.maximum(growth, np.where((reaches > goal) | is_misfit, _LEAST_GROWTH, 1e-9))
        # In the model's own terms, so that whatever it misses of the real spread cancels.
        return Need(rate, fits, growth / variances(fits))


def _sigmas(campaign: Campaign) -> float:
    return _MARGIN * float(ndtri((1 + campaign.confidence_level) / 2))


def _prior_rates(campaign: Campaign) -> Iterator[Floats]:
    """For each group, the least and the greatest rate: a row for the Cliffords, one for a gate."""
    for index, prior in enumerate(campaign.priors):
        gates = campaign.gate_infidelities[index : index + 1] if campaign.gate_infidelities else ()
        errors = np.array([*map(as_range, (prior.infidelity, *gates))])
        yield -np.log1p(-errors / infidelity_ratio(prior.num_qubits))


def _usual_needs(campaign: Campaign, places: list[float], pilot: Plan | None) -> list[Need]:
    """Without a device's hardest groups, which can cost a thousand times what the others do."""
    needs = sorted(_prior_needs(campaign, places, pilot), key=partial(seconds_alone, campaign))
    left_out = len(campaign.priors) // _ONE_LEFT_OUT_IN * len(places)
    return needs[: max(len(needs) - left_out, 0)]


def _prior_needs(campaign: Campaign, places: list[float], pilot: Plan | None) -> Iterator[Need]:
    """What the groups lack after the pilot, if their rates lie at these places in their ranges."""
    for prior, ranges in zip(campaign.priors, _prior_rates(campaign), strict=True):
        amplitude = 2 * least_amplitude(prior)
        readout = _Readout(prior.num_qubits, amplitude, amplitude**2, _PRIOR_SIZES[0])
        for place in places:
            if need := _prior_need(campaign, readout, ranges, place, pilot):
                yield need


def _likely_needs(campaign: Campaign, pilot: Plan) -> Iterator[Need | None]:
    """One for each group, if its readout is as calibrated and one qubit has all of the errors."""
    for prior, ranges in zip(campaign.priors, _prior_rates(campaign), strict=True):
        # A prior's amplitude allows for twice the errors. Paulis that skip the qubit lose nothing.
        contrast, d = math.sqrt(2 * least_amplitude(prior)), 2**prior.num_qubits
        spared = (d**2 / 4 - 1) / (d**2 - 1)
        overlap, purity = (spared + (1 - spared) * contrast**power for power in (1, 2))
        unevenness = _PRIOR_SIZES[0] + (purity / overlap**2 - 1) / (d / 2)
        readout = _Readout(prior.num_qubits, overlap, purity, unevenness)
        yield _prior_need(campaign, readout, ranges, 0.5, pilot)


def _prior_need(
    campaign: Campaign, readout: _Readout, ranges: Floats, place: float, pilot: Plan | None
) -> Need | None:
    rates = np.cumsum(ranges[:, 0] ** (1 - place) * ranges[:, 1] ** place)
    fits = [
        forecast(
            readout.num_qubits,
            np.array(
                [rate, 2 * rate * (1 - _PRIOR_COHERENT_SHARE), readout.overlap, readout.purity]
            ),
            np.array([readout.unevenness, *_PRIOR_SIZES[1:]]),
            pilot or pilot_round(campaign, [], [*rates]),
        )
        for rate in rates
    ]
    goal = (campaign.precision or 0.1) * Budget.of(fits).total.value
    missing = (_sigmas(campaign) / goal) ** 2 - (pilot is not None) / variances(fits)
    return Need(rates[-1], fits, missing) if missing.max() > 0 else None


def _is_affordable(campaign: Campaign, pilot: Plan, need: Need) -> bool:
    return seconds_alone(campaign, need) < seconds_left(campaign, [pilot])
