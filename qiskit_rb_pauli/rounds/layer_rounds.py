"""Rounds of layer fidelity, to a goal on the EPLG or on each pair.

A campaign has a prior for each pair. All pairs share their circuits, so the lengths form a ladder
on which the best and the worst both find one that suits them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.results.layer_fidelity import pairs_of
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.rounds.budget import LEAST_SAMPLES, round_plan, seconds_left, spent_seconds
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.theory.moments import Floats

# From 3 layers on, a pair's inverse costs the same at every length. Only a fast decay needs fewer.
_SHORTEST, _FAST_RATE, _LONGEST, _RUNG = 3, 0.5, 2000, 3.5
_PILOT_SAMPLES, _SHOTS = 6, (16, 32, 64, 128)
_MOST_GROWTH = 12
# Pairs times layers played in one round, which keeps it within the limit on an experiment's gates.
_MOST_LAYERED_GATES = 4e6
_AMPLITUDE = 0.85
# The forecast's half-width in standard errors. The unluckiest of n pairs adds a multiple of ln n.
_REACH, _UNLUCKY = 2.6, 0.3
_MARGIN = 1.12


class LayerRounds:
    def wanted(
        self, campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
    ) -> Plan | None:
        result = fit_table(tables[0], campaign.settings) if done and tables else None
        if result is None or not result.parts:
            return _pilot(campaign, done)
        pairs = pairs_of(result)
        sound = [pair for pair in pairs if pair.quality == "good"]
        rates = np.array([_rate(pair.epc or 0) for pair in pairs])
        # Before a pair is given up, it gets the shortest lengths that there are.
        is_worth_a_try = len(sound) < len(pairs) and all(plan.lengths[0] > 1 for plan in done)
        lengths = _ladder(campaign, rates, 10 * max(plan.lengths[-1] for plan in done))
        if is_worth_a_try:
            lengths = sorted({1, 2, *lengths})
        last = done[-1]
        plan = _plan(campaign, done, lengths, LEAST_SAMPLES + 1, last.shots)
        if campaign.precision is None:
            return _filling(campaign, done, plan) if sound else None

        reached = _reached(campaign, result, sound)
        if not (reached > campaign.precision).any():
            # An error that does not show needs longer lengths, not more sequences.
            is_longer = lengths[-1] > 1.5 * max(plan.lengths[-1] for plan in done)
            return plan if is_worth_a_try or (is_longer and not reached.all()) else None
        # The forecast knows only shot noise, so it is scaled to what the rounds so far have shown.
        rates = np.array([_rate(pair.epc or 0) for pair in sound])
        scale = reached / _precision(campaign, rates, done)
        if np.median(scale) > 2 * _REACH:
            plan = replace(plan, shots=min(plan.shots, _SHOTS[1]))
        most = min(_MOST_GROWTH * sum(max(p.num_samples) for p in done), _room(campaign, plan))
        while plan.num_samples[0] < most and (
            _MARGIN * (scale * _precision(campaign, rates, [*done, plan])).max()
            > campaign.precision
        ):
            plan = _with_samples(plan, min(math.ceil(1.15 * plan.num_samples[0]), most))
        return plan

    def likely_seconds(self, campaign: Campaign) -> float:
        pilot = _pilot(campaign, [])
        shortfall = _forecast(campaign, pilot) / (campaign.precision or 1)
        more = _with_samples(pilot, math.ceil(max(pilot.num_samples) * max(shortfall**2 - 1, 0.5)))
        return spent_seconds([pilot, more] if shortfall > 1 else [pilot])


def _pilot(campaign: Campaign, done: Sequence[Plan]) -> Plan:
    """The least that meets the goal if the priors are right and the noise is incoherent."""
    lengths = _ladder(campaign, _prior_rates(campaign), _LONGEST)
    plan = _plan(campaign, done, lengths, _PILOT_SAMPLES, _SHOTS[0])
    is_only_round = campaign.max_rounds == 1
    if campaign.precision is None:
        return _filling(campaign, done, plan) if is_only_round else plan
    for shots in _SHOTS:
        plan = replace(plan, shots=shots)
        if _forecast(campaign, plan) <= campaign.precision:
            break
    # Sequences go where they help most: the worst pair, which needs the most, wants short ones.
    most = _room(campaign, plan) if is_only_round else 4 * _PILOT_SAMPLES
    while _forecast(campaign, plan) > campaign.precision:
        counts = np.array(plan.num_samples)
        steps = np.diag(np.minimum(counts // 4, most - counts))
        grown = [replace(plan, num_samples=tuple(counts + step)) for step in steps if step.any()]
        if not grown:
            break
        plan = min(grown, key=lambda each: _forecast(campaign, each))
    return plan


def _filling(campaign: Campaign, done: Sequence[Plan], plan: Plan) -> Plan:
    """As much as the time allows: sequences while there is room for them, and then shots."""
    plan = _with_samples(replace(plan, shots=_SHOTS[2]), _room(campaign, plan))
    times = max(seconds_left(campaign, done) / plan.device_seconds, 1)
    return replace(plan, shots=int(plan.shots * times))


def _reached(campaign: Campaign, result: BenchmarkResult, sound: list[BenchmarkResult]) -> Floats:
    """The precision of each estimate that the goal is on, or 0 if it cannot be told from zero."""
    totals = [result.estimate("eplg_sound") if result.quality == "bad" else result.main]
    estimates = [pair.main for pair in sound] if campaign.each_pair or not sound else totals
    return np.array(
        [
            (ends.high - ends.low) / 2 / each.value if ends.low else 0.0
            for each in estimates
            if each and (ends := each.confidence)
        ]
    )


def _ladder(campaign: Campaign, rates: Floats, limit: int) -> list[int]:
    slow = np.quantile(rates, 0.1 if campaign.each_pair else 0.5)
    longest = float(np.clip((0.6 if campaign.each_pair else 0.9) / slow, 8, min(limit, _LONGEST)))
    first = 1 if _FAST_RATE < rates.max() < _rate(1) else _SHORTEST
    rungs = max(math.ceil(math.log(longest / first) / math.log(_RUNG)), 2) + 1
    return sorted(set(np.rint(np.geomspace(first, longest, rungs)).astype(int).tolist()))


def _forecast(campaign: Campaign, plan: Plan) -> float:
    reach = _REACH + (_UNLUCKY * math.log(len(campaign.priors)) if campaign.each_pair else 0)
    contrasts = np.array([[2 * (p.amplitude or _AMPLITUDE / 2)] for p in campaign.priors])
    return float(reach * _precision(campaign, _prior_rates(campaign), [plan], contrasts).max())


def _precision(
    campaign: Campaign, rates: Floats, plans: Sequence[Plan], contrasts: Floats | float = _AMPLITUDE
) -> Floats:
    """The relative standard error that shot noise leaves on each pair, or on their sum."""
    information = np.full(len(rates), 1e-12)
    for plan in plans:
        lengths = np.array(plan.lengths)
        signals = contrasts * np.exp(-np.outer(rates, lengths))
        shots = 2 * plan.shots * np.array(plan.num_samples)
        weights = shots * signals**2 * 3 / ((1 + 3 * signals) * (1 - signals)) + 1e-300
        centre = weights @ lengths / weights.sum(axis=1)
        information += (weights * (lengths - centre[:, None]) ** 2).sum(axis=1)
    if campaign.each_pair:
        return information**-0.5 / rates
    return np.sqrt((1 / information).sum(keepdims=True)) / rates.sum()


def _room(campaign: Campaign, plan: Plan) -> int:
    each = len(campaign.priors) * sum(plan.lengths)
    return int(np.clip(_MOST_LAYERED_GATES / each, _PILOT_SAMPLES, 1000))


def _plan(
    campaign: Campaign, done: Sequence[Plan], lengths: list[int], count: int, shots: int
) -> Plan:
    return replace(
        round_plan(campaign, done, lengths, count, shots), num_layers=campaign.num_layers
    )


def _with_samples(plan: Plan, count: int) -> Plan:
    return replace(plan, num_samples=(count,) * len(plan.lengths))


def _prior_rates(campaign: Campaign) -> Floats:
    return np.array([_rate(math.sqrt(math.prod(p.infidelity_range))) for p in campaign.priors])


def _rate(error: float) -> float:
    """γ from a pair's average error, kept finite and positive."""
    return -math.log1p(-min(max(error / 0.75, 1e-6), 0.95))
