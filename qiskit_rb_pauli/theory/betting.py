"""Bets against a hypothesis about the means of bounded values (arXiv:2010.09686).

A stake λ on a value k with hypothesised mean μ multiplies the wealth by 1 + λ(k - μ). Any stake
that keeps this positive is valid, so all that is chosen here affects only the cost. The last axis
of every array runs over lengths. `docs/rounds.md` has the proof.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.theory.moments import Floats

# The most of its wealth that a bet may lose on one sequence.
_MOST_AT_STAKE = 0.95
# The log wealth that a bet against the amplitude is sized to earn.
_AMPLITUDE_EARNING = 5.0


@dataclass(frozen=True, eq=False)
class Odds:
    """What stakes are chosen from.

    Attributes:
        decay: How each mean moves with the amplitude.
        variance: The expected variance of one value.
        counts: The number of values.
        least, most: The stakes that are allowed.
    """

    decay: Floats
    variance: Floats
    counts: Floats
    least: Floats
    most: Floats

    def against_rate(self, shift: Floats) -> tuple[Floats, Floats]:
        """The stakes that earn most if each mean is off by `shift`, and the log wealth that one
        value then earns. They satisfy Σ counts · stake · decay = 0, so that a wrong amplitude
        neither earns nor loses to first order.
        """
        decay, scale = np.maximum(self.decay, 1e-12), self.variance + shift**2

        # Lengths come first here, since NumPy is slow over a short last axis.
        terms = (shift / scale, decay / scale, self.least, self.most, self.counts * decay)
        free, slope, least, most, weights = (
            np.moveaxis(term, -1, 0).copy() for term in np.broadcast_arrays(*terms)
        )
        # The sum falls piecewise linearly in the tilt, with a corner where a stake meets a limit.
        corners = np.concatenate([(free - limit) / slope for limit in (least, most)])
        tried = corners[:, None] * -slope
        tried += free
        np.minimum(np.maximum(tried, least, out=tried), most, out=tried)
        sums = np.einsum("cl...,l...->c...", tried, weights)
        below = np.where(sums > 0, corners, -np.inf).argmax(axis=0, keepdims=True)
        above = np.where(sums > 0, np.inf, corners).argmin(axis=0, keepdims=True)
        left, right, high, low = (
            np.take_along_axis(array, index, 0)[0, ..., None]
            for array in (corners, sums)
            for index in (below, above)
        )
        residual = shift - decay * (left + (right - left) * high / np.maximum(high - low, 1e-300))
        stakes = np.clip(residual / scale, self.least, self.most)
        return stakes, stakes * residual - stakes**2 * scale / 2

    def against_amplitude(self, sign: int) -> Floats:
        """The stakes that win if the amplitude is larger (`sign` = 1) or smaller (-1)."""
        weights = self.decay / self.variance
        information = (self.counts * weights * self.decay).sum(axis=-1, keepdims=True)
        stakes = sign * weights * np.sqrt(2 * _AMPLITUDE_EARNING / information)
        return np.clip(stakes, self.least, self.most)


def stake_limits(
    floor: Floats | float, least_mean: Floats, most_mean: Floats
) -> tuple[Floats, Floats]:
    """The stakes that cannot ruin, for values in [`floor`, 1/2] and any mean in this range."""
    return -_MOST_AT_STAKE / (0.5 - least_mean), _MOST_AT_STAKE / (most_mean - floor)


def shot_variance(floor: Floats | float, mean: ArrayLike, shots: ArrayLike) -> Floats:
    """The variance of an average of shots that each give `floor` or 1/2; never quite zero."""
    mean, shots = np.asarray(mean), np.asarray(shots)
    return (np.maximum((0.5 - mean) * (mean - floor), 0) + 0.02 / shots) / shots
