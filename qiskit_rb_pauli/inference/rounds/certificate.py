"""The certificate that may be watched: the rates that bets over all rounds fail to reject.

A hypothesis is a rate γ = -log f and, for each round, the mean B at its shortest length. Stakes are
constant on the tiles of a fixed grid over (γ, B) and depend on earlier rounds only. There the log
wealth is concave in B and each factor is monotone in γ, so the corners bound it from below.
`docs/rounds.md` has the proof.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.inference.rounds.cells import Indices, RoundData, expected_spread
from qiskit_rb_pauli.theory.betting import Odds, shot_variance, stake_limits
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.moments import Floats

# The shares of a round's wealth that bet against the rate, a low amplitude and a high one.
SHARES = np.array([0.97, 0.015, 0.015])
_LOG_RATE_STEP = 0.06
# The range of m γ in which a length tells rates apart.
_SEEN_DEPTHS = (0.15, 2.2)
_MEAN_EDGES = (0, 0.04, 0.08, 0.13, 0.19, 0.25, 0.3, 0.34, 0.38, 0.41, 0.44, 0.46, 0.48, 0.5)
# Further cuts around the best B, in its standard errors. They only tighten the lower bound.
_CUTS = np.array([-4, 0, 4, -7, -5, -3, -2, 2, 3, 5, 7])
_ROUGH_KNOTS, _FINE_KNOTS = 5, 20
_PIECES, _MOST_SPLITS, _TOLERANCE = 5, 40, 0.004
# No signal survives one Clifford at this rate; it stands for f = 0.
_ENDLESS = 1e3


class RoundBets:
    """One round's bets, chosen from its design, its aim and the rounds before it.

    Side 0 bets that the truth is slower than the hypothesis, and side 1 that it is faster. Each is
    worked out only on the side of the estimate `near` where it can win.
    """

    def __init__(
        self,
        data: RoundData,
        earlier: RoundData,
        protocol: DifferenceProtocol,
        aim: float,
        near: float,
    ) -> None:
        self._data, self._floor = data, protocol.least_shot_value
        steps = self._steps = data.distinct_lengths - data.distinct_lengths[0]
        first, last = np.ceil(np.log([0.01 / steps[-1], 6 / steps[1]]) / _LOG_RATE_STEP)
        inner = np.exp(_LOG_RATE_STEP * np.arange(first, last + 1))
        self.rate_edges = np.concatenate([[0], inner[inner < _ENDLESS], [_ENDLESS]])
        self.mean_edges = np.array([self._floor, *_MEAN_EDGES])

        # Axes: tile of rates, tile of means, length.
        corners = np.exp(-self.rate_edges[:, None, None] * steps) * self.mean_edges[:, None]
        corners = np.array([corners[:-1, :-1], corners[:-1, 1:], corners[1:, :-1], corners[1:, 1:]])
        limits = stake_limits(self._floor, corners.min(axis=0), corners.max(axis=0))
        rate = np.minimum(_middles(self.rate_edges), inner[-1])[:, None, None]
        mean = np.maximum(_middles(self.mean_edges), 0.02)[:, None]
        decay = np.exp(-rate * steps)
        variance = shot_variance(self._floor, mean * decay, data.typical_shots)
        variance += mean**2 * expected_spread(earlier, protocol, rate, data.distinct_lengths)
        odds = Odds(decay, variance, data.counts.astype(float), *limits)
        self._weights = (odds.counts / variance)[:, -3]

        # A nearby rival earns nothing against a rate that these lengths cannot see.
        usual = np.median(np.repeat(steps[1:], data.counts[1:]))
        slower = np.minimum(rate / (1 + aim), _SEEN_DEPTHS[1] / usual)
        faster = np.maximum(rate * (1 + aim), _SEEN_DEPTHS[0] / usual)
        # Axes: side, bet, tile of rates, tile of means, length.
        self.stakes = np.zeros((2, 3, *variance.shape))
        self.stakes[:, 1:] = [odds.against_amplitude(sign) for sign in (1, -1)]
        split = np.searchsorted(self.rate_edges[1:-1], near)
        for side, rival, tiles in ((0, slower, np.s_[split:]), (1, faster, np.s_[: split + 1])):
            shift = mean * (np.exp(-rival * steps) - decay)
            own = Odds(decay[tiles], variance[tiles], odds.counts, *(end[tiles] for end in limits))
            self.stakes[side, 0, tiles] = own.against_rate(shift[tiles])[0]
        self._knots = {count: _on_knots(data, count) for count in (_ROUGH_KNOTS, _FINE_KNOTS)}

    def least_log_wealth(self, low: Floats, high: Floats, side: Indices, knots: int) -> Floats:
        """A lower bound over every B and all rates from `low` to `high`, which lie in one tile."""
        tile = np.searchsorted(self.rate_edges[1:-1], (low + high) / 2)
        slow, fast = (np.exp(-rate[:, None] * self._steps) for rate in (low, high))
        weights = self._weights[tile] * slow
        information = (weights * slow).sum(axis=1, keepdims=True)
        best = (weights @ self._data.means)[:, None] / information
        cuts = np.clip(
            best + (_CUTS if knots == _FINE_KNOTS else _CUTS[:3]) / np.sqrt(information),
            self._floor,
            0.5,
        )
        edges = np.sort(np.hstack([np.tile(self.mean_edges, (len(low), 1)), cuts]))
        middles = _middles(edges)
        mean_tile = np.searchsorted(self.mean_edges[1:-1], middles)

        # Axes: length, bet, range of rates, range of means. The long ones are last, for speed.
        stakes = (
            self.stakes[side[:, None], :, tile[:, None], mean_tile].transpose(3, 2, 0, 1).copy()
        )
        ends = np.array([edges[:, :-1], edges[:, 1:]])[:, None]
        cells, values, counts = self._knots[knots]
        at_ends = np.zeros((2, *stakes.shape[1:]))
        for cell, stake in enumerate(stakes):
            worst = np.where(stake * middles > 0, slow[:, cell, None], fast[:, cell, None])
            own = cells == cell
            factors = np.multiply.outer(values[own], stake)[:, None] + (1 - stake * worst * ends)
            logs = np.log(factors, out=factors).reshape(len(factors), -1)
            at_ends += (counts[own] @ logs).reshape(at_ends.shape)
        each = at_ends.min(axis=0) + np.log(SHARES)[:, None, None]
        return np.asarray(np.logaddexp.reduce(each, axis=0).min(axis=1))


class BettingCertificate:
    """The bets of every round that has two lengths or more. `aims` and `runs` have one a round.

    Stakes learn only from earlier rounds of the same run. Any other run may have come later and
    been planned from this round's values, which would let them into its stakes.

    The estimate `near` only says which side's wealth is worth adding up for each rate; leaving out
    the other can only widen the interval.
    """

    def __init__(
        self,
        data: RoundData,
        protocol: DifferenceProtocol,
        aims: ArrayLike,
        near: float,
        runs: Sequence[str] | None = None,
    ) -> None:
        self._near = near
        run = np.array(runs or [""] * data.num_rounds)

        def before(number: int) -> RoundData:
            return data.where((data.rounds < number) & (run[data.rounds] == run[number]))

        rounds = [data.where(data.rounds == number) for number in range(data.num_rounds)]
        self.rounds = [
            RoundBets(own, before(number), protocol, aim, near)
            for number, (own, aim) in enumerate(zip(rounds, np.asarray(aims), strict=True))
            if len(own.distinct_lengths) > 1
        ]

    def log_wealth(self, rates: ArrayLike) -> Floats:
        """A lower bound on the evidence against each rate."""
        points = np.array(rates, dtype=float)
        return self._least(points, points, _FINE_KNOTS)

    def accepted_rates(self, level: float) -> tuple[float, float] | None:
        """A range that holds every rate not rejected, or None if all are."""
        edges = np.unique(np.concatenate([[0, _ENDLESS], *(r.rate_edges for r in self.rounds)]))

        def kept(ranges: Floats, knots: int) -> Floats:
            return ranges[self._least(ranges[:, 0], ranges[:, 1], knots) < threshold(level)]

        alive = kept(_ranges(edges), _ROUGH_KNOTS)
        for _ in range(_MOST_SPLITS):
            if not len(alive):
                break
            finest = _TOLERANCE * min(alive[-1, 1] - alive[0, 0], max(self._near, edges[1]))
            low, high = alive.T
            is_coarse = (high - low > finest) & (low > 0) & (high < _ENDLESS)
            ends = [end for end in {0, len(alive) - 1} if is_coarse[end]]
            if not ends:
                break
            pieces = np.vstack([_ranges(np.linspace(low[i], high[i], _PIECES + 1)) for i in ends])
            alive = np.vstack([np.delete(alive, ends, axis=0), kept(pieces, _FINE_KNOTS)])
            alive = alive[alive[:, 0].argsort()]
        if not len(alive):
            return None
        return float(alive[0, 0]), math.inf if alive[-1, 1] == _ENDLESS else float(alive[-1, 1])

    def _least(self, low: Floats, high: Floats, knots: int) -> Floats:
        side = ((low + high) / 2 < self._near).astype(np.intp)
        each = [bets.least_log_wealth(low, high, side, knots) for bets in self.rounds]
        return np.sum([np.zeros(len(low)), *each], axis=0)


def threshold(level: float) -> float:
    """The log wealth at which one side's bets reject, with a hair added against rounding."""
    return math.log(2 / (1 - level)) + 1e-6


def _middles(edges: Floats) -> Floats:
    return (edges[..., :-1] + edges[..., 1:]) / 2


def _ranges(edges: Floats) -> Floats:
    return np.column_stack([edges[:-1], edges[1:]])


def _on_knots(data: RoundData, most: int) -> tuple[Indices, Floats, Floats]:
    """A few weighted values for each cell: their cells, the values and the weights.

    Each value is shared between the two knots around it so as to keep its mean, which can only
    lower a concave function such as the log wealth.
    """
    parts = []
    for cell in range(len(data.counts)):
        values = np.sort(data.values[data.group == cell])
        knots = np.unique(values)
        if len(knots) > most:
            # Halfway between equal steps and equal counts suits both the bulk and the outliers.
            places = (values - values[0]) / np.ptp(values) + np.linspace(0, 1, len(values))
            knots = np.unique(np.interp(np.linspace(0, 2, most), places, values))
        places = np.interp(values, knots, np.arange(len(knots)))
        weights = np.maximum(1 - abs(places[:, None] - np.arange(len(knots))), 0).sum(axis=0)
        parts.append((np.full(len(knots), cell), knots, weights))
    cells, knots, weights = map(np.concatenate, zip(*parts, strict=True))
    return cells, knots, weights
