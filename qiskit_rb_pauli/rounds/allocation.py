"""The cheapest sequences and shots that earn the evidence which each group still lacks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_rb_pauli.kinds.registry import circuit_kind
from qiskit_rb_pauli.planning.timing import sequence_seconds
from qiskit_rb_pauli.rounds.outlook import Outlook
from qiskit_rb_pauli.theory.betting import Odds, shot_variance, stake_limits
from qiskit_rb_pauli.theory.moments import Floats

SHOTS = np.array([8, 12, 16, 24, 32, 48, 64, 100, 160, 250, 400, 640, 1000, 1600, 2500, 4000])
# What building and sending are worth in device seconds, so that a little time on the device is
# not saved with a great many circuits or gates.
_CLIENT_CIRCUIT_SECONDS, _CLIENT_GATE_SECONDS = 3e-3, 5e-7
_STEPS = 20
# Stakes must be safe on a whole tile of the certificate's grid, which reaches this far in the mean.
_TILE_SLACK = 0.03


@dataclass(frozen=True, eq=False)
class Ladder:
    """Candidate lengths, each with its least number and least share of a round's sequences."""

    lengths: Floats
    least_counts: Floats
    least_shares: Floats


class Allocation:
    """Evidence against cost. Axes: choice of shots, group, arm, length."""

    def __init__(self, outlooks: Sequence[Outlook], ladder: Ladder, precision: float) -> None:
        self._ladder, self._campaign = ladder, outlooks[0].campaign
        campaign, m = self._campaign, ladder.lengths
        self._floor = np.array([o.protocol.least_shot_value for o in outlooks])[:, None, None]
        self._decay = np.exp(-np.array([o.rates for o in outlooks])[..., None] * m)
        self._mean = np.array([o.amplitude for o in outlooks])[:, None, None] * self._decay
        self._variance = shot_variance(self._floor, self._mean, 2 * SHOTS[:, None, None, None])
        self._variance += np.array([outlook.spreads(m) for outlook in outlooks])
        tolerances = np.array([outlook.tolerance(precision) for outlook in outlooks])
        self._shift = tolerances[:, None, None] * (m - m[0]) * self._mean
        self._missing = np.array([outlook.missing_evidence(precision) for outlook in outlooks])

        kind, width = circuit_kind(campaign.kind), campaign.num_qubits
        seconds = sequence_seconds(campaign.timing, kind, width, m, 1, SHOTS[:, None])
        gates = 2.5 * width**2 * kind.steps(m, width)
        client = kind.num_arms(width) * _CLIENT_CIRCUIT_SECONDS + gates * _CLIENT_GATE_SECONDS
        self._prices = seconds + 2 * client * len(campaign.priors) ** 0.75

    def cheapest(self, portion: float = 1.0) -> tuple[Floats, int]:
        """The counts and shots that earn this `portion` of what is missing.

        Sequences move to the lengths that earn the most for their price, averaged over the groups;
        the average shifts towards those that lag.
        """
        ladder, missing = self._ladder, portion * self._missing[..., None]
        counts = np.full(self._prices.shape, 100.0)
        emphasis = np.ones(())
        for remaining in range(_STEPS, -1, -1):
            gains = self._gains(counts[:, None, None])
            earned = (gains * counts[:, None, None]).sum(axis=-1, keepdims=True) + 1e-30
            lag = missing / earned
            worst = lag.max(axis=(1, 2))
            if not remaining:
                break
            emphasis = emphasis * lag / worst[:, None, None] + 1e-6
            emphasis /= emphasis.sum(axis=(1, 2), keepdims=True)
            worth = (emphasis * gains / earned).sum(axis=(1, 2)) / self._prices
            spent = (counts * self._prices).sum(axis=1, keepdims=True)
            counts = counts * np.minimum(worst, 1e6) * (worth * spent + 1e-6) ** 0.7
            least = ladder.least_shares * counts.sum(axis=1, keepdims=True)
            counts = np.maximum(counts, np.maximum(least, ladder.least_counts) + 1e-9)
        counts = np.maximum(counts * worst, ladder.least_counts)
        best = (counts * self._prices).sum(axis=1).argmin()
        return counts[best], int(SHOTS[best])

    def _gains(self, counts: Floats) -> Floats:
        """What one more sequence of each length earns, once the nuisances have had their share."""
        if self._campaign.interval == "certified":
            slack = _TILE_SLACK * self._decay
            limits = stake_limits(self._floor, self._mean - slack, self._mean + slack)
            odds = Odds(self._decay, self._variance, counts, *limits)
            shift = np.broadcast_to(self._shift / self._mean.shape[1], self._variance.shape)
            return (odds.against_rate(shift)[1] + odds.against_rate(-shift)[1]) / 2

        # The wanted rate moves the last arm alone. The amplitude, and with two arms the rate that
        # they share, move both.
        arms = self._mean.shape[1]
        residual = self._shift * (np.arange(arms) == arms - 1)[:, None]
        weights, nuisances = counts / self._variance, [self._mean, self._shift][:arms]

        def without(column: Floats, other: Floats) -> Floats:
            overlap = (weights * column * other).sum(axis=(2, 3), keepdims=True)
            norm = (weights * other**2).sum(axis=(2, 3), keepdims=True)
            return column - other * overlap / (norm + 1e-300)

        while nuisances:
            first, *others = nuisances
            residual, nuisances = without(residual, first), [without(n, first) for n in others]
        return (residual**2 / self._variance).sum(axis=2, keepdims=True) / 2
