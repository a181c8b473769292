"""The rounds of an error budget.

The goal is each part to ± `precision` of the *total*, which can be met when a part is zero.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from scipy.special import ndtri

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.purity.budget import Budget
from qiskit_rb_pauli.inference.purity.data import PurityData
from qiskit_rb_pauli.inference.purity.joint import JointFit
from qiskit_rb_pauli.kinds.purity import Purity
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.rounds.budget import LEAST_SAMPLES, round_plan, seconds_left, spent_seconds
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import as_range, infidelity_ratio, least_amplitude

_SHORTEST, _LONGEST = 2, 20_000
# Candidates for -log f^m at a round's main length.
_DEPTHS = (0.3, 0.55, 0.9)
_SHOTS = (16, 32, 64, 128, 256, 512)
_PILOT_SAMPLES, _PILOT_SHOTS_PER_STATE = 5, 16
# An interval is somewhat wider than its standard error implies, and a further round costs a job.
_MARGIN = 1.2
_LEAST_GROWTH = 0.4
# A round may be this many times all before it, since a rough estimate can ask for far too much.
_MOST_GROWTH = 8
_MOST_FORECASTS = 6
_ONE_LEFT_OUT_IN = 10
# A price on each Clifford and qubit, which steers a whole device to more shots of fewer circuits.
_BUILDING_SECONDS = 3e-6
_PRIOR_SIZES = np.array([3e-4, 1.0, 2.0])
_PRIOR_COHERENT_SHARE = 0.1
# A prior allows for twice the calibration's readout errors. A device's bill goes with one and a
# half times, since poor readout also spreads the sequences and blurs what the pilot shows.
_LIKELY_READOUT = 0.75


@dataclass(frozen=True)
class _Need:
    """What one group lacks.

    Attributes:
        rate: -log f of its fastest arm, as far as it is known.
        fits: Each arm's, or none if these lengths did not resolve it.
        information: For the total and its parts, the 1/variance that is still to be gained.
    """

    rate: float
    fits: Sequence[JointFit] = ()
    information: Floats | None = None


class PurityRounds:
    """Forecasts a few designs with the fitted model, and takes the cheapest that meets the goal."""

    def __init__(self, kind: Purity) -> None:
        self._kind = kind

    def wanted(
        self, campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
    ) -> Plan | None:
        if campaign.max_rounds == 1:
            plan = _cheapest(campaign, done, _usual_needs(campaign, [0.25, 0.75], None), [])
            has_goal = campaign.precision is not None
            return (
                plan
                if has_goal
                else _scaled(plan, seconds_left(campaign, done) / plan.device_seconds)
            )
        if not done:
            lows, highs = np.array([group.sum(axis=0) for group in _prior_rates(campaign)]).T
            # Every group plays the longest length, so the best few do not get to set it.
            slowest = lows[0] if len(lows) == 1 else np.median(np.sqrt(lows * highs))
            return _pilot(campaign, done, [slowest, highs.max()])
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
                if need and need.fits and _seconds_alone(campaign, need) < seconds
            ]
        if not needs:
            return _pilot(campaign, done, lost) if lost else None
        plan = _cheapest(campaign, done, needs, lost)
        if campaign.precision is not None:
            most = min(_MOST_GROWTH * spent_seconds(done), plan.device_seconds)
        return _scaled(plan, most / plan.device_seconds)

    def likely_seconds(self, campaign: Campaign) -> float:
        pilot = self.wanted(campaign, [], [])
        assert pilot is not None
        if campaign.max_rounds == 1:
            return spent_seconds([pilot])
        if len(campaign.priors) > 1 and campaign.max_seconds:
            # The hardest group that the budget can serve sets the bill.
            likely = _likely_needs(campaign, pilot)
            needs = [need for need in likely if need and _is_affordable(campaign, pilot, need)]
        else:
            needs = _usual_needs(campaign, [0.5], pilot)
        return spent_seconds([pilot, _cheapest(campaign, [pilot], needs, [])] if needs else [pilot])

    def _allowances(self, campaign: Campaign, pilot: Plan) -> Floats:
        """The seconds that each group may ask for. Few, if the likely cost left it out."""
        likely = _likely_needs(campaign, pilot)
        is_priced = [not need or _is_affordable(campaign, pilot, need) for need in likely]
        return np.where(is_priced, np.inf, 0 if all(is_priced) else self.likely_seconds(campaign))

    def _need(self, campaign: Campaign, done: Sequence[Plan], table: SequenceTable) -> _Need | None:
        if not len(table) or table.fault:
            return None
        arms, lengths = self._kind.arms(table), np.unique(table.lengths)
        fits = [arm.joint for arm in arms]
        rate = max(fit.rates[0] for fit in fits)
        if any(arm.is_too_long for arm in arms):
            return _Need(3 / lengths[:2].max()) if lengths[:2].max() > _SHORTEST + 1 else None
        if any(arm.unresolved for arm in arms):
            return _Need(max(min(fit.rates[0] for fit in fits), 0.1 / lengths[-1]))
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
        return _Need(rate, fits, growth / _variances(fits))


def _sigmas(campaign: Campaign) -> float:
    return _MARGIN * float(ndtri((1 + campaign.confidence_level) / 2))


def _prior_rates(campaign: Campaign) -> Iterator[Floats]:
    """For each group, the least and the greatest rate: a row for the Cliffords, one for a gate."""
    for index, prior in enumerate(campaign.priors):
        gates = campaign.gate_infidelities[index : index + 1] if campaign.gate_infidelities else ()
        errors = np.array([*map(as_range, (prior.infidelity, *gates))])
        yield -np.log1p(-errors / infidelity_ratio(prior.num_qubits))


def _usual_needs(campaign: Campaign, places: list[float], pilot: Plan | None) -> list[_Need]:
    """Without a device's hardest groups, which can cost a thousand times what the others do."""
    needs = sorted(_prior_needs(campaign, places, pilot), key=partial(_seconds_alone, campaign))
    left_out = len(campaign.priors) // _ONE_LEFT_OUT_IN * len(places)
    return needs[: max(len(needs) - left_out, 0)]


def _prior_needs(campaign: Campaign, places: list[float], pilot: Plan | None) -> Iterator[_Need]:
    """What the groups lack after the pilot, if their rates lie at these places in their ranges."""
    for prior, ranges in zip(campaign.priors, _prior_rates(campaign), strict=True):
        amplitude = 2 * least_amplitude(prior)
        for place in places:
            if need := _prior_need(campaign, prior.num_qubits, amplitude, ranges, place, pilot):
                yield need


def _likely_needs(campaign: Campaign, pilot: Plan) -> Iterator[_Need | None]:
    """One for each group."""
    for prior, ranges in zip(campaign.priors, _prior_rates(campaign), strict=True):
        amplitude = (2 * least_amplitude(prior)) ** _LIKELY_READOUT
        yield _prior_need(campaign, prior.num_qubits, amplitude, ranges, 0.5, pilot)


def _prior_need(
    campaign: Campaign,
    num_qubits: int,
    amplitude: float,
    ranges: Floats,
    place: float,
    pilot: Plan | None,
) -> _Need | None:
    rates = np.cumsum(ranges[:, 0] ** (1 - place) * ranges[:, 1] ** place)
    fits = [
        _forecast(
            num_qubits,
            np.array([rate, 2 * rate * (1 - _PRIOR_COHERENT_SHARE), amplitude, amplitude**2]),
            _PRIOR_SIZES,
            pilot or _pilot(campaign, [], [*rates]),
        )
        for rate in rates
    ]
    goal = (campaign.precision or 0.1) * Budget.of(fits).total.value
    missing = (_sigmas(campaign) / goal) ** 2 - (pilot is not None) / _variances(fits)
    return _Need(rates[-1], fits, missing) if missing.max() > 0 else None


def _pilot(campaign: Campaign, done: Sequence[Plan], rates: Sequence[float]) -> Plan:
    lengths = _spanning(0.25 / max(rates), 0.8 / min(rates), least=3)
    shots = _PILOT_SHOTS_PER_STATE * 2**campaign.num_qubits
    return round_plan(campaign, done, [_SHORTEST, *lengths], _PILOT_SAMPLES, shots)


def _spanning(shortest: float, longest: float, least: int) -> Floats:
    """Distinct whole lengths, at most a factor of three apart."""
    ends = np.clip([shortest, longest], _SHORTEST + 1, _LONGEST)
    count = max(1 + math.ceil(math.log(ends[1] / ends[0], 3) - 0.1), least)
    return np.maximum(
        np.rint(np.geomspace(ends[0], ends[1], count)), _SHORTEST + 1 + np.arange(count)
    )


def _cheapest(
    campaign: Campaign, done: Sequence[Plan], needs: Sequence[_Need], lost: Sequence[float]
) -> Plan:
    rates = [*(need.rate for need in needs), *lost]
    typical = _design(campaign, done, rates, _DEPTHS[1], _SHOTS[2])
    hardest = sorted(needs, key=lambda need: _factor(need, typical))[-_MOST_FORECASTS:]
    designs = (_design(campaign, done, rates, *choice) for choice in product(_DEPTHS, _SHOTS))
    sized = (_scaled(plan, max(_factor(need, plan) for need in hardest)) for plan in designs)

    def cost(plan: Plan) -> float:
        cliffords = np.average(plan.lengths, weights=plan.num_samples) * plan.num_circuits
        qubits = campaign.num_qubits * len(campaign.priors)
        return plan.device_seconds + _BUILDING_SECONDS * qubits * float(cliffords)

    return min(sized, key=cost)


def _is_affordable(campaign: Campaign, pilot: Plan, need: _Need) -> bool:
    return _seconds_alone(campaign, need) < seconds_left(campaign, [pilot])


def _seconds_alone(campaign: Campaign, need: _Need) -> float:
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
    lengths = [_SHORTEST, max(main[0] / 3, _SHORTEST), *main, min(2 * main[-1], _LONGEST)]
    return round_plan(campaign, done, lengths, [30, 10, *[50 / len(main)] * len(main), 10], shots)


def _factor(need: _Need, plan: Plan) -> float:
    """How many times the plan would have to run."""
    assert need.information is not None
    fits = [
        _forecast(fit.data.num_qubits, np.append(fit.rates, fit.amplitudes[-1]), fit.sizes, plan)
        for fit in need.fits
    ]
    return float((need.information * _variances(fits)).max())


def _scaled(plan: Plan, factor: float) -> Plan:
    counts = (math.ceil(min(count * factor, 1e7) - 1e-6) for count in plan.num_samples)
    return replace(plan, num_samples=tuple(max(count, LEAST_SAMPLES) for count in counts))


def _forecast(num_qubits: int, parameters: Floats, sizes: Floats, plan: Plan) -> JointFit:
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


def _variances(fits: Sequence[JointFit]) -> Floats:
    budget = Budget.of(fits)
    parts = (budget.total, budget.incoherent, budget.coherent)
    return np.array([part.model_variance for part in parts])
