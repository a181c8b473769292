"""What one group's data so far say about the rounds to come."""

import math
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from scipy.special import ndtri

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.inference.rounds.cells import expected_spread
from qiskit_rb_pauli.inference.rounds.certificate import threshold
from qiskit_rb_pauli.inference.rounds.fit import RoundsFit
from qiskit_rb_pauli.kinds.difference import round_arms
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import as_range, infidelity_ratio, least_amplitude

_SIGMAS = 3
# The log wealth that a round loses to its unknown amplitude and to the grid.
_ROUND_LOSS = 0.45
# Student's quantile, the interval's skew and an estimate that falls all widen a loose goal most.
_QUANTILE_ROOM = 2.4
# Before any data, rounds are sized for nearly incoherent noise; the next one makes up for more.
_HOPED_COHERENCE = 0.03


@dataclass(frozen=True, eq=False)
class Outlook:
    """The noise to plan one group's next round for.

    Evidence is measured in log wealth against a rival one precision away. For the standard
    interval that is half the squared distance in standard errors, which adds up in the same way.

    Attributes:
        rates: γ = -log f for each arm.
        arms: The fits that the rates come from; none if the rates are only a guess.
        stderr: That of the wanted rate: the last arm's, less the one before it.
        reached: The relative half-width so far, or infinity.
        is_alarmed: Whether a check failed, for all we know by chance.
    """

    campaign: Campaign
    protocol: DifferenceProtocol
    rates: Floats
    amplitude: float
    arms: tuple[RoundsFit, ...] = ()
    stderr: float = math.inf
    reached: float = math.inf
    is_alarmed: bool = False

    def tolerance(self, precision: float) -> float:
        """The half-width in the wanted rate that amounts to this precision."""
        return precision * math.expm1(np.diff(self.rates, prepend=0)[-1])

    def rough_seconds(self, precision: float) -> float:
        """The device time that shot noise alone would ask of a standard interval."""
        signal = self.amplitude / math.e
        one_shot = self.protocol.one_shot_variance(np.array(signal))
        relative = self.tolerance(precision) / self.rates[-1] / 2
        shots = one_shot / (signal * relative) ** 2 * (1.7 if len(self.rates) == 1 else 5)
        return float(shots) * self.campaign.timing.shot_seconds

    def spreads(self, lengths: Floats) -> Floats:
        """The variance between sequences, for each arm and length."""
        return self.amplitude**2 * np.array(
            [
                expected_spread(seen, self.protocol, rate, lengths, _HOPED_COHERENCE)
                for seen, rate in zip_longest([arm.measured for arm in self.arms], self.rates)
            ]
        )

    def missing_evidence(self, precision: float) -> Floats:
        """What the next round must earn: one number, or for a certificate one for each arm."""
        level, tolerance = self.campaign.confidence_level, self.tolerance(precision)
        # An alarm is settled by about as much again, however narrow the interval would be.
        progress = 0.5 if self.is_alarmed else min(precision / self.reached, 0.9)
        if self.campaign.interval == "standard":
            needed = ((1.02 + _QUANTILE_ROOM * precision**2) * ndtri((1 + level) / 2)) ** 2 / 2
            earned = (tolerance / self.stderr) ** 2 / 2
            return needed - np.minimum([earned], needed * progress**2)
        needed = threshold(1 - (1 - level) / len(self.rates))
        reach = tolerance / len(self.rates) * np.array([-1, 1])
        wealth = [arm.certificate.log_wealth(np.maximum(arm.rate + reach, 0)) for arm in self.arms]
        each = np.mean(wealth, axis=1) if wealth else np.zeros(len(self.rates))
        return needed - np.minimum(each, needed * progress) + _ROUND_LOSS


def guessed(campaign: Campaign, group: int, place: float = 0.5) -> Outlook:
    """The outlook from a group's prior, at this `place` from 0 to 1 along its range."""
    prior = campaign.priors[group]
    ranges = [prior.infidelity_range]
    if campaign.gate_infidelities:
        ranges.append(as_range(campaign.gate_infidelities[group]))
    errors = np.array([low ** (1 - place) * high**place for low, high in ranges])
    rates = np.cumsum(-np.log1p(-errors / infidelity_ratio(prior.num_qubits)))
    protocol = DifferenceProtocol.checked(prior.num_qubits, None, "sharp", campaign.readout)
    # A prior's amplitude is a lower limit, which allows for about twice the readout errors.
    return Outlook(campaign, protocol, rates, math.sqrt(least_amplitude(prior) / 2))


def outlook_of(campaign: Campaign, group: int, table: SequenceTable) -> Outlook | None:
    """None if the data are bad in a way that more of them cannot mend."""
    guess = guessed(campaign, group)
    if table.fault is not None:
        return None
    if len(np.unique(table.lengths)) < 2:
        return guess
    arms = round_arms(table)
    first, last = arms[0], arms[-1]
    is_short = first.measured.distinct_lengths == table.lengths.min()
    weights = first.mean_stderrs[is_short] ** -2
    signal = float(np.average(first.measured.means[is_short], weights=weights))
    if signal < _SIGMAS * (noise := weights.sum() ** -0.5):
        least = least_amplitude(campaign.priors[group])
        is_settled = noise < least / 8 or first.measured.num_rounds > 2
        amplitude = min(guess.amplitude, max(signal, 0) + 2 * noise)
        return None if is_settled else replace(guess, amplitude=amplitude)

    is_alarmed = _is_alarmed(campaign, arms)
    if is_alarmed and _is_confirmed(campaign, table):
        return None
    lengths = np.unique(table.lengths)
    low, high = last._plausible_rates
    is_fast = math.isinf(high) or first._is_too_long
    if is_fast and lengths[1] - lengths[0] == 1 and low > 0.5:
        return None
    if is_fast or (last.rate < _SIGMAS * last._rate_stderr and not is_alarmed):
        # The data give only limits on the rate. Keep the guess if they allow it.
        rate = guess.rates[-1]
        if is_fast and rate < 2 * low:
            rate = min(3 * low, 1)
        elif rate > high:
            rate = max(last.rate, high / 3, 0.1 / lengths[-1])
        return replace(guess, rates=guess.rates * rate / guess.rates[-1], amplitude=signal)

    fit = first if len(arms) == 1 else InterleavedFit(first, last)
    rates = np.array([max(arm.rate, arm._rate_stderr) for arm in arms])
    stderr = fit.alpha_stderr / fit.alpha
    if isinstance(fit, InterleavedFit):
        stderr, gate = fit.alpha_c_stderr / fit.alpha_c, -math.log(fit.alpha_c)
        expected = float(np.diff(guess.rates)[0])
        if gate < 2 * stderr and gate + 2 * stderr < expected / 8:
            # No relative precision can be had on an error that may be zero.
            return None
        if gate < _SIGMAS * stderr:
            gate = max(float(np.clip(expected, gate, gate + stderr)), 2 * stderr)
        rates[1] = rates[0] + gate

    level, reached = campaign.confidence_level, math.inf
    if fit.quality == "good" and fit.epc > 0:
        is_certified = campaign.interval == "certified"
        ends = fit.certified_interval(level) if is_certified else fit.confidence_interval(level)
        reached = math.inf if ends.void else (ends.high - ends.low) / 2 / fit.epc
        is_alarmed |= ends.void
    amplitude = min(signal * math.exp(rates[0] * lengths[0]), 0.5)
    return Outlook(
        campaign, guess.protocol, rates, amplitude, tuple(arms), stderr, reached, is_alarmed
    )


def _is_alarmed(campaign: Campaign, arms: list[RoundsFit]) -> bool:
    """Whether a failed check voids the interval that the run is for."""
    if campaign.interval == "certified":
        return any(arm.is_contradicted for arm in arms)
    return any(arm._misfit for arm in arms)


def _is_confirmed(campaign: Campaign, table: SequenceTable) -> bool:
    """Whether an alarm stood before the last round, and that round repeats it or is its third."""
    assert table.rounds is not None
    rounds, numbers = table.rounds, np.unique(table.rounds)

    def is_alarmed(kept: np.ndarray) -> bool:
        return _is_alarmed(campaign, round_arms(table, kept))

    return (
        len(numbers) > 1
        and is_alarmed(rounds < numbers[-1])
        and (
            is_alarmed(rounds == numbers[-1])
            or (len(numbers) > 2 and is_alarmed(rounds < numbers[-2]))
        )
    )
