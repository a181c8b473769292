"""The loop's decisions. Nothing is remembered, so a run resumes from its plans and counts alone."""

from collections.abc import Sequence
from typing import Protocol

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.purity import InterleavedPurity, Purity
from qiskit_rb_pauli.phrases import counted, format_duration, percent
from qiskit_rb_pauli.planning.goal_check import reached_precision
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.precision import MOST_SEQUENCES
from qiskit_rb_pauli.planning.timing import MOST_DEVICE_SECONDS
from qiskit_rb_pauli.results.parts import Goal
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.rounds.budget import cut_to, seconds_left, smallest_round
from qiskit_rb_pauli.rounds.budget import spent_seconds as spent_seconds
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.decay_rounds import DecayRounds
from qiskit_rb_pauli.rounds.layer_rounds import LayerRounds
from qiskit_rb_pauli.rounds.purity_rounds import PurityRounds


class RoundPlanner(Protocol):
    """How one kind of benchmark sizes its rounds. The limits are enforced for it."""

    def wanted(
        self, campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
    ) -> Plan | None:
        """The pilot if `done` is empty, and None once no further round would help."""

    def likely_seconds(self, campaign: Campaign) -> float:
        """What all rounds will take if the priors are right, jobs included."""


PLANNERS: dict[str, RoundPlanner] = {
    "difference": DecayRounds(),
    "interleaved": DecayRounds(),
    "layer": LayerRounds(),
    "purity": PurityRounds(Purity()),
    "interleaved_purity": PurityRounds(InterleavedPurity()),
}


def next_round(
    campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
) -> Plan | None:
    """The next round, or None once the goal is met, a limit is reached or more would not help.

    Args:
        campaign: The goal and the limits.
        done: The rounds that were paid for, whether or not their counts came back.
        tables: For each group, all its sequences so far. Before the pilot there need be none.

    Raises:
        ValueError: If `max_seconds` is too short for even a small pilot, or the goal absurd.
    """
    if len(done) >= campaign.max_rounds:
        return None
    wanted = PLANNERS[campaign.kind].wanted(campaign, done, tables)
    if wanted is None:
        return None
    if not done and campaign.max_seconds is None:
        refuse_if_endless(campaign)
    plan = cut_to(wanted, seconds_left(campaign, done))
    if plan is not None and plan.num_sequences > MOST_SEQUENCES:
        plan = cut_to(plan, plan.device_seconds * MOST_SEQUENCES / plan.num_sequences)
    if plan is None and not done:
        least = spent_seconds([smallest_round(wanted)])
        raise ValueError(
            f"max_seconds={campaign.max_seconds:g} is too short: the smallest useful round takes "
            f"{least + 0.05:.1f} s with its job. Allow more time."
        )
    return plan


def refuse_if_endless(campaign: Campaign) -> None:
    if (seconds := likely_seconds(campaign)) > MOST_DEVICE_SECONDS:
        raise ValueError(
            f"precision={campaign.precision:g} would take about {format_duration(seconds)} of "
            f"device time, and plans stop at {format_duration(MOST_DEVICE_SECONDS)}. Ask for less "
            "precision, or give `max_seconds`."
        )


def likely_seconds(campaign: Campaign) -> float:
    """The device time that the run is expected to take, if its priors are right."""
    if campaign.precision is None:
        return campaign.max_seconds or 0.0
    likely = PLANNERS[campaign.kind].likely_seconds(campaign)
    return min(likely, campaign.max_seconds or likely)


def assess(campaign: Campaign, done: Sequence[Plan], result: BenchmarkResult) -> Goal:
    """Whether one group's result meets the goal, and if not, what stopped the run."""
    goal, achieved = campaign.precision, reached_precision(result, campaign.interval)
    if achieved is not None and (goal is None or achieved <= goal):
        return Goal(True, goal, achieved, "")
    spent, main = spent_seconds(done), result.main
    if len(done) >= campaign.max_rounds:
        advice = f"The run stopped at its limit of {counted(len(done), 'round')} (`max_rounds`)."
    elif done and seconds_left(campaign, done) < smallest_round(done[-1]).device_seconds + 1:
        advice = f"The run stopped at its budget, after {format_duration(spent)} (`max_seconds`)."
    elif main and result.quality == "good" and main.value < 3 * (main.stderr or 0):
        advice = "The error cannot be told from zero; quote the upper end of its interval."
    elif achieved is None:
        advice = "More data would not help; see the warnings, mend the cause and run again."
    else:
        advice = "Further rounds would narrow it."
    if goal is not None and achieved is not None:
        needed = format_duration(spent * (achieved / goal) ** 2)
        advice += f" A precision of ±{percent(goal)} would take about {needed} in all."
    return Goal(False, goal, achieved, advice)
