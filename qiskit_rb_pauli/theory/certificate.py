"""The infidelities that a finite-sample test of each hypothesis (A, f) fails to reject."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_rb_pauli.theory.concentration import influence
from qiskit_rb_pauli.theory.measured import DifferenceProtocol, MeasuredVariance
from qiskit_rb_pauli.theory.moments import Floats, Moments
from qiskit_rb_pauli.theory.prior import infidelity_ratio

# The shares of the risk 1 - confidence_level that go to the tests of f, of A and of the tail. A
# hypothesis under which most sequences have lost their signal is best tested by the tail.
RISK_SHARES = (0.96, 0.035, 0.005)
_FADED_RISK_SHARES = (0.55, 0.05, 0.4)
_FADED = 0.1
_STAKE = 0.85

_MOST_BINS = 160
_AMPLITUDE_POINTS = 7
_MOST_AMPLITUDE_ZOOMS = 14
_GLOBAL_POINTS = 70
_REFINE_POINTS = 6
_MOST_REFINEMENTS = 12
_RESOLUTION = 1.5e-3
_COARSE_RESOLUTION = 0.01


@dataclass(frozen=True, eq=False)
class BinnedSample:
    """The values of k, with near ones merged so that a test costs the same for any N.

    Attributes:
        lengths, counts, shots: For each distinct length, in order: m, N and the typical shots.
        spread: For each length, the sum of squares lost by merging.
        bin_group, bin_values, bin_counts: For each bin: its length's index, mean and size.
        bin_ends: The least and the greatest value in each bin, as two rows.
    """

    lengths: Floats
    counts: Floats
    shots: Floats
    spread: Floats
    bin_group: NDArray[np.intp]
    bin_values: Floats
    bin_counts: Floats
    bin_ends: Floats

    @classmethod
    def from_values(
        cls, lengths: Floats, shots: Floats, group: NDArray[np.intp], values: Floats
    ) -> "BinnedSample":
        per_length = int(np.clip(_MOST_BINS // len(lengths), 6, 16))
        low, high = _ends(group, values)
        place = (values - low[group]) / np.maximum(high - low, 1e-300)[group]
        keys = group * per_length + np.minimum(place * per_length, per_length - 1).astype(np.intp)
        keys, bins, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        centres = np.bincount(bins, values) / sizes
        spread = np.asarray(np.bincount(group, (values - centres[bins]) ** 2), dtype=float)
        counts = np.bincount(group).astype(float)
        ends = _ends(bins, values)
        return cls(
            lengths, counts, shots, spread, keys // per_length, centres, sizes.astype(float), ends
        )

    def influence_sum(self, steps: Floats, means: Floats) -> Floats:
        """Σ ψ(λ (k - μ)) over the sequences, moved towards zero by all that merging could hide."""
        bin_steps, bin_means = steps[..., self.bin_group], means[..., self.bin_group]
        total = influence(bin_steps * (self.bin_values - bin_means)) @ self.bin_counts
        if not self.spread.any():
            return total
        # Two enclosures: |ψ''| ≤ 1/4 is the tight one for small steps, and ψ' > 0 for large.
        slack = steps**2 @ self.spread / 8
        first, last = (influence(bin_steps * (end - bin_means)) for end in self.bin_ends)
        least = np.maximum(total - slack, np.minimum(first, last) @ self.bin_counts)
        most = np.minimum(total + slack, np.maximum(first, last) @ self.bin_counts)
        return np.clip(0, least, most)


def _ends(group: NDArray[np.intp], values: Floats) -> Floats:
    ends = np.outer([np.inf, -np.inf], np.ones(group.max() + 1))
    np.minimum.at(ends[0], group, values)
    np.maximum.at(ends[1], group, values)
    return ends


@dataclass(frozen=True, eq=False)
class Certificate:
    """The three tests, for one sample and one set of assumptions."""

    sample: BinnedSample
    protocol: DifferenceProtocol
    confidence_level: float
    unitarity: float
    spam: float

    def accepted_range(self, guess: float, guess_error: float) -> tuple[float, float] | None:
        """The hull of the accepted r, rounded outward, or None if every r is rejected.

        The search covers every r that a channel can have; the guess only adds points to it.
        """
        largest = largest_infidelity(self.protocol.num_qubits)
        points = np.concatenate(
            [
                np.geomspace(1e-4 / max(self.sample.lengths[-1], 1), largest, _GLOBAL_POINTS),
                np.linspace(0, largest, 16),
                np.clip(guess + guess_error * np.array([-8, -5, -3, 0, 3, 5, 8]), 0, largest),
            ]
        )
        points = np.unique(points)
        side, accepted = self._verdicts(points)
        for _ in range(_MOST_REFINEMENTS):
            gaps = self._open_gaps(points, side, accepted)
            if not gaps.size:
                break
            added = np.linspace(points[gaps], points[gaps + 1], _REFINE_POINTS + 2)[1:-1].ravel()
            added_side, added_accepted = self._verdicts(added)
            order = np.argsort(np.append(points, added))
            points = np.append(points, added)[order]
            side = np.append(side, added_side, axis=1)[:, order]
            accepted = np.append(accepted, added_accepted)[order]
        inside = np.flatnonzero(accepted)
        if not inside.size:
            return None
        low, high = points[np.clip([inside[0] - 1, inside[-1] + 1], 0, len(points) - 1)]
        return float(low), float(high)

    @staticmethod
    def _open_gaps(points: Floats, side: Floats, accepted: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The cells outside the hull found so far that could still hold an accepted r."""
        inside = np.flatnonzero(accepted)
        products = side[:, :-1] * side[:, 1:]
        may_hold = ~(products > 0).any(axis=0)
        # A statistic that changes sign passes through zero in the cell. Where the ends are merely
        # rejected by different tests, a piece in between is rare, and is sought less finely.
        is_likely = (products < 0).any(axis=0) | (accepted[:-1] != accepted[1:])
        may_hold &= is_likely | (np.diff(points) > _COARSE_RESOLUTION * points[1:])
        scale = points[1:] * 1e-4
        if inside.size:
            may_hold[inside[0] : inside[-1]] = False
            scale = np.minimum(points[inside[-1]] - points[inside[0]], points[1:])
        return np.flatnonzero(may_hold & (np.diff(points) > _RESOLUTION * scale))

    def _verdicts(self, infidelities: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """For each r: the sign with which each test rejects every A, and whether none does."""
        n, lengths = self.protocol.num_qubits, self.sample.lengths
        moments = Moments.at_unitarity(n, lengths, infidelities[:, None, None], self.unitarity)
        variance = MeasuredVariance(self.protocol, moments, self.spam)
        # f^m relative to the shortest length, which survives where f^m itself underflows.
        shape = np.copysign(moments.decay_power(lengths - lengths[0]), variance.decay)

        tests = _Tests(self.sample, variance, shape, 1 - self.confidence_level)

        # Close in on the amplitudes that the test of A accepts, from the outside.
        rows = np.arange(len(infidelities))
        low, high = np.zeros(len(rows)), np.full(len(rows), 0.5)
        for _ in range(_MOST_AMPLITUDE_ZOOMS):
            grid = np.linspace(low, high, _AMPLITUDE_POINTS, axis=1)
            score = tests.of_amplitude(grid)
            not_low, not_high = score <= 1, score >= -1
            first = np.where(not_low.any(axis=1), not_low.argmax(axis=1), _AMPLITUDE_POINTS)
            last = np.where(
                not_high.any(axis=1), not_high[:, ::-1].argmax(axis=1), _AMPLITUDE_POINTS
            )
            ends = np.clip([first - 1, _AMPLITUDE_POINTS - last], 0, _AMPLITUDE_POINTS - 1)
            width = high - low
            low, high = np.sort(grid[rows, ends], axis=0)
            if (high - low >= 0.6 * width).all():
                break

        grid = np.linspace(low, high, 13, axis=1)
        scores = np.array([tests.of_decay(grid), tests.of_amplitude(grid), tests.of_tail(grid)])
        # Between two amplitudes a score can dip below both, at a kink by up to half its bend.
        bend = np.pad(abs(np.diff(scores, 2)), ((0, 0), (0, 0), (1, 1)), mode="edge")
        scores = np.copysign(np.maximum(abs(scores) - bend / 2, 0), scores)
        side = (scores.min(axis=2) > 1) * 1.0 - (scores.max(axis=2) < -1)
        # A stretch of A is rejected only if one test rejects both its ends with the same sign.
        signs = np.trunc(np.clip(scores, -1, 1))
        return side, ~(signs[..., 1:] * signs[..., :-1] > 0).any(axis=0).all(axis=1)


class _Tests:
    """Statistics over their thresholds, by hypothesised r and A. Beyond ±1 a test rejects."""

    def __init__(
        self, sample: BinnedSample, variance: MeasuredVariance, shape: Floats, risk: float
    ) -> None:
        self._sample, self._variance, self._shape = sample, variance, shape
        later = sample.counts[1:]
        is_faded = abs(shape[..., 1:]) @ later < _FADED * later.sum()
        self._risks = [
            risk * np.where(is_faded, faded, usual)
            for usual, faded in zip(RISK_SHARES, _FADED_RISK_SHARES, strict=True)
        ]

    def of_decay(self, amplitudes: Floats) -> Floats:
        bound = self._bound(amplitudes)
        weights = self._sample.counts * self._shape**2 / bound
        shifted = self._sample.lengths - self._sample.lengths[0]
        centre = weights @ shifted / weights.sum(axis=-1)
        direction = (shifted - centre[..., None]) * self._shape / bound
        return self._catoni(amplitudes, bound, direction, self._risks[0])

    def of_amplitude(self, amplitudes: Floats) -> Floats:
        bound = self._bound(amplitudes)
        return self._catoni(amplitudes, bound, self._shape / bound, self._risks[1])

    def of_tail(self, amplitudes: Floats) -> Floats:
        """A bet that k stays above the hypothesis. It needs only k ≥ -1/2, not the variance."""
        sample, decay = self._sample, self._variance.decay
        means = amplitudes[..., None] * decay
        stakes = _STAKE * (1 - abs(decay)) / (0.5 + abs(means))
        gains = stakes[..., sample.bin_group] * (sample.bin_ends[0] - means[..., sample.bin_group])
        return np.maximum(np.log1p(gains) @ sample.bin_counts, 0) / -np.log(self._risks[2])

    def _bound(self, amplitudes: Floats) -> Floats:
        bound = self._variance.with_shots(amplitudes[..., None], self._sample.shots)
        return np.maximum(bound, 1e-20)

    def _catoni(self, amplitudes: Floats, bound: Floats, direction: Floats, risk: Floats) -> Floats:
        counts, log_risk = self._sample.counts, np.log(2 / risk)
        size = (direction**2 * bound) @ counts
        steps = direction * np.sqrt(2 * log_risk / np.maximum(size, 1e-280))[..., None]
        statistic = self._sample.influence_sum(steps, amplitudes[..., None] * self._variance.decay)
        return statistic / (log_risk + np.log1p(steps**2 * bound / 2) @ counts)


def largest_infidelity(num_qubits: int) -> float:
    """d/(d+1)."""
    return 1 / (1 + 0.5**num_qubits)


def gate_error(num_qubits: int, reference: ArrayLike, interleaved: ArrayLike) -> Floats:
    """(d-1)/d · (1 - f_interleaved/f_reference), from the two arms' infidelities."""
    reference = np.asarray(reference)
    return (interleaved - reference) / (1 - reference / infidelity_ratio(num_qubits))
