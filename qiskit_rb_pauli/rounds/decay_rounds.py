"""The rounds of plain and interleaved Pauli-difference RB: their lengths and sizes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.rounds.allocation import Allocation, Ladder
from qiskit_rb_pauli.rounds.budget import LEAST_SAMPLES, cut_to, round_plan, seconds_left
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.outlook import Outlook, guessed, outlook_of

# Gate-dependent noise moves the mean at length 1, and hardly at 2.
_SHORTEST = 2
# Lengths as depths m γ. The first lets a pilot see a decay ten times faster than its guess, the
# main ones lie between the next two, and the last shows a bent decay.
_SCOUT, _SHALLOW, _DEEP, _LONG = 0.1, 0.35, 1.05, 2.5
_MOST_MAIN_LENGTHS = 9
_MANY = 8
# The least sequences at the shortest length, the scout, the main lengths together, and the long.
_PILOT_COUNTS = (16, 4, 30, 8)
_LEAST_COUNT, _CHECK_SHARE = 5, 0.05
# A group is left behind if it needs this many times the median one's time, and more than this.
_DEAREST, _MODEST_SECONDS = 25, 45.0
# Without a goal, the search for what the time can buy starts here.
_FIRST_GOAL = 0.1
# How far lengths may outgrow the pilot's, in search of a decay.
_MOST_GROWTH = 100


class DecayRounds:
    """A pilot at the priors, then rounds placed at the rates found and sized by their spread."""

    def wanted(
        self, campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
    ) -> Plan | None:
        outlooks = _unfinished(campaign, done, tables) if done else _guesses(campaign)
        left = seconds_left(campaign, done)
        outlooks = _affordable(campaign, outlooks, left)
        if not outlooks or (done and left <= 0):
            return None
        precision = campaign.precision or min(_FIRST_GOAL, *(o.reached / 2 for o in outlooks))
        rounds_left = campaign.max_rounds - len(done) if left > 2.5 * JOB_SECONDS else 1
        if not done and rounds_left > 1 and len(outlooks) >= _MANY:
            # The pilot lies across all groups, and is sized to finish the easier three quarters.
            easier = sorted(outlooks, key=lambda outlook: outlook.rough_seconds(precision))
            plan = _sized(campaign, done, easier[: 3 * len(easier) // 4], precision, 1.0, outlooks)
            return cut_to(plan, min(left / 2, _MODEST_SECONDS / 3)) or plan
        plan = _sized(campaign, done, outlooks, precision, 1.0)
        portion = _portion(outlooks, plan.device_seconds, len(done), rounds_left)
        if campaign.precision is None or plan.device_seconds * portion > left:
            # The time decides. Aim at what it can buy, and keep some back while much is unknown.
            seconds = max(left, 0.1)
            seconds *= min(_portion(outlooks, seconds, len(done), rounds_left), 1)
            return _within(campaign, done, outlooks, precision, seconds)
        return _sized(campaign, done, outlooks, precision, portion)

    def likely_seconds(self, campaign: Campaign) -> float:
        assert campaign.precision is not None
        outlooks = _affordable(campaign, _guesses(campaign), seconds_left(campaign, []))
        whole = _sized(campaign, [], outlooks, campaign.precision, 1.0)
        is_small = whole.device_seconds < JOB_SECONDS and len(campaign.priors) == 1
        jobs = 1 if is_small else 2 + (whole.device_seconds > 10 * JOB_SECONDS)
        return 1.25 * whole.device_seconds + min(jobs, campaign.max_rounds) * JOB_SECONDS


def _guesses(campaign: Campaign) -> list[Outlook]:
    """A pilot reaches a factor of three either way, so only a wider prior needs its ends."""
    outlooks = [guessed(campaign, group) for group in range(len(campaign.priors))]
    low, high = campaign.priors[0].infidelity_range
    if len(outlooks) == 1 and high > 9 * low:
        inset = math.log(3, high / low)
        outlooks += [guessed(campaign, 0, place) for place in (inset, 1 - inset)]
    return outlooks


def _unfinished(
    campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
) -> list[Outlook]:
    if len(tables) != len(campaign.priors):
        raise ValueError(f"Give a table for each of the {len(campaign.priors)} groups.")
    if len(done) > 1 and not any(map(len, tables)):
        return []
    first, longest = done[0].lengths[-1], max(plan.lengths[-1] for plan in done)
    most = max(min(_MOST_GROWTH * first, 1e5 / campaign.num_qubits**2), 3 * first)
    outlooks = []
    for group, table in enumerate(tables):
        outlook = outlook_of(campaign, group, table)
        if outlook is None or outlook.reached <= (campaign.precision or 0):
            continue
        if (excess := _LONG / outlook.rates[-1] / most) > 1 and not outlook.arms:
            if longest > 0.9 * most:
                continue
            outlook = replace(outlook, rates=outlook.rates * excess)
        outlooks.append(outlook)
    return outlooks


def _affordable(campaign: Campaign, outlooks: list[Outlook], left: float) -> list[Outlook]:
    """Of many groups, those that are worth the time of all the others."""
    if len(campaign.priors) == 1:
        return outlooks
    precision = campaign.precision or _FIRST_GOAL
    guesses = (guessed(campaign, group) for group in range(len(campaign.priors)))
    typical = float(np.median([guess.rough_seconds(precision) for guess in guesses]))
    most = max(min(max(_DEAREST * typical, _MODEST_SECONDS), 2 * left), 4 * typical)
    return [outlook for outlook in outlooks if outlook.rough_seconds(precision) <= most]


def _portion(outlooks: Sequence[Outlook], seconds: float, done: int, rounds_left: int) -> float:
    """How much of what seems to be missing to go for: a further round costs a job and a wait."""
    seen = min(len(o.arms[0].measured.lengths) if o.arms else 0 for o in outlooks)
    doubt = 2 / math.sqrt(max(seen, 30))
    # A gate's cost goes as its error to the power -2, whatever the lengths.
    gates = [o.stderr / o.tolerance(1) for o in outlooks if len(o.arms) == 2]
    doubt = math.hypot(doubt, 2 * min(max(gates, default=0), 0.25))
    if rounds_left == 1:
        return 1 + 2 * doubt
    if not any(outlook.arms for outlook in outlooks):
        return 1.3 if seconds < JOB_SECONDS else min(max(1 / seconds, 0.12), 10 / seconds)
    if all(outlook.is_alarmed for outlook in outlooks):
        return min(1.2, 4 * JOB_SECONDS / seconds)
    if all(outlook.stderr > outlook.tolerance(0.25) for outlook in outlooks):
        # The cost of an error that is barely seen is itself unknown, so approach it in steps.
        return min(1.2, JOB_SECONDS * 4**done / seconds)
    if seconds * doubt > 2.5 * JOB_SECONDS and done < 3 and doubt > 0.15 and rounds_left > 2:
        return 0.5
    return 1.05 + 0.1 * max(done - 2, 0) + doubt * min(JOB_SECONDS / seconds, 0.6)


def _within(
    campaign: Campaign,
    done: Sequence[Plan],
    outlooks: Sequence[Outlook],
    precision: float,
    seconds: float,
) -> Plan:
    """The round of about this duration that buys the most precision."""
    for _ in range(5):
        plan = _sized(campaign, done, outlooks, precision, 1.0)
        spent = sum(earlier.device_seconds for earlier in done)
        ratio = (plan.device_seconds + spent) / (1.03 * seconds + spent)
        precision = float(np.clip(precision * ratio**0.6, 1e-4, 0.9))
    growth = max(seconds / plan.device_seconds, 1)
    plan = replace(plan, num_samples=tuple(math.ceil(n * growth) for n in plan.num_samples))
    return cut_to(plan, seconds) or plan


def _sized(
    campaign: Campaign,
    done: Sequence[Plan],
    outlooks: Sequence[Outlook],
    precision: float,
    portion: float,
    placed_for: Sequence[Outlook] = (),
) -> Plan:
    ladder = _ladder(placed_for or outlooks)
    counts, shots = Allocation(outlooks, ladder, precision).cheapest(portion)
    counts = np.where(counts < 1, 0, np.maximum(counts, LEAST_SAMPLES))
    return round_plan(campaign, done, ladder.lengths, counts, shots, aim=_aim(outlooks, precision))


def _aim(outlooks: Sequence[Outlook], precision: float) -> float:
    """The relative distance at which each arm's certificate should be sharpest."""
    each = [o.tolerance(precision) / len(o.rates) / o.rates.mean() for o in outlooks]
    # A run that stops on its standard interval certifies about twice that width.
    factor = 1 if outlooks[0].campaign.interval == "certified" else 2
    return min(float(f"{factor * np.median(each):.3g}"), 0.6)


def _ladder(outlooks: Sequence[Outlook]) -> Ladder:
    """The shortest length, main ones across the groups' rates, and those that check the shape.

    Every gate is paid for on all groups. So with many, the slowest are measured at a shallow depth,
    and only the pilot has a long length.
    """
    rates = np.array([outlook.rates[-1] for outlook in outlooks])
    is_pilot, is_alone = not any(o.arms for o in outlooks), len(outlooks[0].campaign.priors) < _MANY
    typical = float(np.median(rates))
    first, last = _SHALLOW / rates.max(), _DEEP / rates.min()
    if not is_alone:
        last = max(_SHALLOW * (1 if is_pilot else 2) / rates.min(), _DEEP / typical)
    rungs = min(math.ceil(math.log(last / first, 2 if is_alone else 2.5)) + 1, _MOST_MAIN_LENGTHS)
    main = np.geomspace(first, last, rungs)
    # Columns: the steps beyond the shortest length, the least count and the least share.
    share = _CHECK_SHARE if is_alone else 0
    if is_pilot:
        short, scout, total, long = _PILOT_COUNTS
        counts = np.maximum(total * np.arange(1, rungs + 1) / math.comb(rungs + 1, 2), 4)
        rows = [(0, short, share), (_SCOUT / rates.max(), scout, 0)]
        rows += [(length, count, share) for length, count in zip(main, counts, strict=True)]
        rows.append((_LONG / typical, long if is_alone else LEAST_SAMPLES, share))
    else:
        # The ratio of two arms hardly needs their amplitude.
        rows = [
            (0, _LEAST_COUNT, share if len(outlooks[0].rates) == 1 else 0),
            (first, _LEAST_COUNT if is_alone else 0, share),
        ]
        rows += [(length, 0, 0) for length in main[1:]]
        if is_alone:
            rows.append((_LONG / typical, _LEAST_COUNT, share))
    steps, counts, shares = np.array(sorted(rows)).T
    lengths = [float(_SHORTEST)]
    for step in steps[1:]:
        lengths.append(max(float(f"{_SHORTEST + step:.2g}") // 1, lengths[-1] + 1))
    return Ladder(np.array(lengths), counts, shares)
