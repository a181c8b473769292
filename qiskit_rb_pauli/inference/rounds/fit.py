"""The fit of an adaptive run, in which each round has its own amplitude."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.inference import checks
from qiskit_rb_pauli.inference.checks.shape import check_shape
from qiskit_rb_pauli.inference.checks.spread import check_outliers
from qiskit_rb_pauli.inference.curve import Curve, LeastSquares
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.decay import DecayFit, with_caveat
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.irls import Solution, solve
from qiskit_rb_pauli.inference.rounds.cells import Indices, RoundData
from qiskit_rb_pauli.inference.rounds.certificate import BettingCertificate
from qiskit_rb_pauli.inference.variance_model import DifferenceVariance
from qiskit_rb_pauli.theory.betting import shot_variance
from qiskit_rb_pauli.theory.certificate import largest_infidelity
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import DEFAULT_SPAM

# The variance between inputs, over the signal squared.
_INPUT_SPREADS = np.array([0, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1])
# A round with less of the mean amplitude than this has lost its signal, and shows as a misfit.
_LEAST_SCALE = 0.15
_HIGHEST_MEAN = 0.498
# Brings coverage after stopping under coherent noise from 93.6% to its level.
_STOPPING_ROOM = 0.08


class RoundsFit(DecayFit):
    """One arm of an adaptive run. Its `data` are rescaled to the mean amplitude of the rounds.

    Args:
        data: The values as measured, in run order.
        protocol: With d/2 input pairs, since the sequences draw from them all.
        aims: For each round, the precision at which its bets are aimed.
        runs: For each round, the run that it belongs to, if several may be pooled.
    """

    # Fits that earlier versions pickled lack this attribute.
    _runs: Sequence[str] | None = None

    def __init__(
        self,
        data: RoundData,
        protocol: DifferenceProtocol,
        aims: Floats,
        *,
        runs: Sequence[str] | None = None,
        num_arms: int = 1,
    ) -> None:
        self.measured, self._aims, self._runs = data, aims, runs
        super().__init__(data, protocol, in_run_order=True, num_arms=num_arms)

    def _solve(self, data: SequenceData, protocol: DifferenceProtocol) -> Solution:
        measured, floor = self.measured, protocol.least_shot_value
        if np.ptp(data.lengths) == 0:
            return super()._solve(SequenceData(data.lengths, data.values, data.shots), protocol)
        noise = shot_variance(floor, np.minimum(data.means, _HIGHEST_MEAN), data.typical_shots)
        even, _ = _evened(measured, data.counts / np.maximum(data.variances, noise), floor)
        solution = solve(even, _DrawnInputVariance(protocol), offset=0.0)

        # That fit found the variances. With them as weights, the amplitudes move a little more.
        even, divisors = _evened(even, even.counts / solution.model, floor)
        squares = divisors**2
        problem = _RoundSquares.of(even, even.counts * squares / solution.model)
        curve = problem.solve()
        return replace(
            solution,
            data=even,
            curve=curve,
            problem=problem,
            sensitivity=problem.sensitivity(curve),
            shot_noise=solution.shot_noise / squares,
            model=solution.model / squares,
            variances=solution.variances / squares,
        )

    @cached_property
    def certificate(self) -> BettingCertificate:
        return BettingCertificate(self.measured, self._protocol, self._aims, self.rate, self._runs)

    @property
    def rate(self) -> float:
        return self._solution.curve.rate

    @property
    def _rate_stderr(self) -> float:
        """Runs tend to stop where the spread looks small by luck; shot noise is known."""
        stderr = super()._rate_stderr
        estimated = 1 - min(self._solution.shot_stderr / max(stderr, 1e-300), 1) ** 2
        return stderr * (1 + _STOPPING_ROOM * estimated)

    @cached_property
    def unitarity(self) -> None:
        """Unknown: the spread between inputs would pass for coherent noise."""

    @property
    def degrees_of_freedom(self) -> int:
        return max(len(self.measured.counts) - self.measured.num_rounds - 1, 0)

    @property
    def is_contradicted(self) -> bool:
        """Whether a check speaks against one exponential or against independent sequences.

        Outliers mean a mixture of rates, unless the shortest length has them too. Then sequences
        fail whatever their length, which only lowers the amplitude.
        """
        failed, data, solution = set(self._failed_checks), self.data, self._solution
        signal = solution.curve(data.lengths)
        has_failed = (data.lengths == data.lengths.min()) & (data.values < signal / 2)
        if (has_failed & (signal**2 > 64 * solution.shot_noise[data.group])).any():
            failed -= {check_outliers(solution, self._checks[check_outliers] / self._num_arms)}
        return bool(self._is_negative or self._misfit or failed)

    def certified_interval(
        self, confidence_level: float = 0.95, *, unitarity: float = 1.0, spam: float = DEFAULT_SPAM
    ) -> Interval:
        """An interval on r that holds whenever the run stopped. It needs neither limit."""
        level = check_confidence_level(confidence_level)
        rates = self.certificate.accepted_rates(level)
        low, high = 0.0, largest_infidelity(self.num_qubits)
        if rates is not None:
            low, high = map(self._infidelity, rates)
        void = rates is None or self.is_contradicted
        text = self._certified_assumptions(unitarity, spam, void=void, is_wide=low < high / 4)
        return Interval(low, high, level, text, void)

    def _certified_assumptions(
        self, unitarity: float, spam: float, *, void: bool, is_wide: bool
    ) -> str:
        text = (
            "Assumes only independent sequences and one exponential decay; holds whenever the run "
            "is stopped."
        )
        return with_caveat(text, void=void, is_wide=is_wide)

    def _violations(self, unitarity: float, spam: float) -> list[str]:
        """The variance bound does not cover drawn inputs, so the spread is not held to it."""
        return self._failed_checks

    @property
    def _checks(self) -> dict[checks.Check, float]:
        # Each further round is another look at the same data.
        looks = max(self.measured.num_rounds - 1, 1)
        return {check: level / looks for check, level in super()._checks.items()}

    @cached_property
    def _misfit(self) -> str | None:
        # One unlucky cell stays in χ² for good, so only a falling level lets more data clear it.
        level = checks.SHAPE_LEVEL / self._num_arms / self.measured.num_rounds**2
        return check_shape(self._solution, self.degrees_of_freedom, level)


@dataclass(frozen=True)
class _DrawnInputVariance(DifferenceVariance):
    """Inputs are read out differently well, which adds a spread that decays with the signal."""

    def candidates(self, lengths: Floats, curve: Curve) -> tuple[Floats, Floats]:
        rows, worst = super().candidates(lengths, curve)
        inputs = np.multiply.outer(_INPUT_SPREADS, curve.signal(lengths) ** 2)
        return (rows[:, None] + inputs).reshape(-1, len(lengths)), worst


@dataclass(frozen=True, eq=False)
class _RoundSquares(LeastSquares):
    """Least squares with an amplitude for each round. A curve has their mean, by `shares`."""

    rounds: Indices
    shares: Floats

    @classmethod
    def of(cls, data: RoundData, weights: Floats) -> "_RoundSquares":
        shares = np.bincount(data.rounds) / len(data.rounds)
        return cls(data.distinct_lengths, data.means, weights, 0.0, data.cell_rounds, shares)

    @cached_property
    def rates(self) -> Floats:
        return LeastSquares(np.unique(self.lengths), self.means, self.weights, 0.0).rates

    @cached_property
    def _members(self) -> Floats:
        return np.eye(len(self.shares))[self.rounds]

    def amplitudes(self, rates: ArrayLike) -> tuple[Floats, Floats]:
        shape = np.exp(-np.multiply.outer(rates, self.lengths - self.lengths[0]))
        weights = self.weights * shape
        norms = np.maximum((weights * shape) @ self._members, 1e-200)
        return (weights * self.means) @ self._members / norms, shape

    def _linear_fit(self, rates: ArrayLike) -> tuple[Floats, Floats, Floats]:
        firsts, shape = self.amplitudes(rates)
        return firsts @ self.shares, np.zeros(np.shape(rates)), firsts[..., self.rounds] * shape

    def sensitivity(self, curve: Curve) -> Floats:
        by_rate, by_amplitude, _ = curve.gradient(self.lengths).T
        columns = self._members * by_amplitude[:, None]
        weighted = columns.T * self.weights
        amplitudes = weighted / np.maximum((weighted * columns.T).sum(axis=1), 1e-200)[:, None]
        # What is left of the rate's column once the amplitudes have taken their part.
        own = by_rate - columns @ (amplitudes @ by_rate)
        rate = self.weights * own / max(self.weights @ own**2, 1e-200)
        if not self.weights @ own**2 > 1e-20 * (self.weights @ by_rate**2):
            rate = np.full(len(own), 1e12)
        mean = self.shares @ (amplitudes - np.outer(amplitudes @ by_rate, rate))
        return np.array([rate, mean, np.zeros(len(rate))])


def _evened(data: RoundData, weights: Floats, floor: float) -> tuple[RoundData, Floats]:
    """Bring every round to the mean amplitude. Returns the data and each cell's divisor.

    The shots become those that would give the new values their shot noise.
    """
    problem = _RoundSquares.of(data, weights)
    rate = problem.solve().rate
    firsts, shape = problem.amplitudes(rate)
    mean = firsts @ problem.shares
    scales = np.maximum(firsts / mean, _LEAST_SCALE) if mean > 0 else np.ones(len(firsts))
    each = scales[data.cell_rounds]
    # A cell's own mean can touch the end of the range, where shot noise would seem to vanish.
    fitted = np.minimum(mean * shape * np.array([each, np.ones(len(each))]), _HIGHEST_MEAN)
    before, after = shot_variance(floor, fitted, data.typical_shots)
    shots = data.shots * (each**2 * after / before)[data.group]
    total = scales if data.round_scales is None else scales * data.round_scales
    values = data.values / each[data.group]
    return replace(data, values=values, shots=shots, round_scales=total), each
