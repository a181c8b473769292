"""Leakage without a detector, from the sum of a sequence's inputs.

Averaged over sequences, each qubit's share of ones does not depend on the length while the noise
stays in the qubit. If a leaked qubit reads as 1, that share rises by half the leaked population
L (1 - exp(-Γ m))/Γ, times the readout's contrast. Γ is the leakage L plus the rate of return.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.inference.irls import student_quantile
from qiskit_rb_pauli.inference.variance_model import degrees_of_freedom
from qiskit_rb_pauli.theory.moments import Floats

_LEAST_CONTRAST = 0.2
# Relaxation that depends on the gate moves the sum by up to a few Cliffords' error.
_GATE_DEPENDENCE = 4
# The inputs 0 and 1 may be prepared this unequally well, which also moves it as the signal decays.
_UNEQUAL_PREPARATION = 0.02
# A rate is given if its interval spans less than this factor.
_WIDEST_RATIO = 3.0
_GRID_POINTS = 400
# The contrast is measured together with the preparation's error, and is taken to be this good.
_CONTRAST_ERROR = 0.03


class QubitMeans(NamedTuple):
    """Means over a sequence's inputs and shots, by qubit and sequence, of bits written as ±1."""

    read: Floats
    sent: Floats
    product: Floats


class LeakageRate(NamedTuple):
    value: float
    stderr: float
    low: float
    high: float

    @property
    def is_determined(self) -> bool:
        return self.high < _WIDEST_RATIO * self.low


@dataclass(frozen=True, eq=False)
class InputSum:
    """The leaked population up to a constant, as a mean for each length of each round.

    Attributes:
        rounds: Each mean's round, from 0. Readout may shift between rounds, so each has a constant.
        variances: The variance of each mean.
        weights: From a smooth model of it, so that a lucky sample variance gains no weight.
        known: The share of each variance that is shot noise.
        has_every_qubit: False if a qubit's inputs or readout kept it out of the sum.
    """

    lengths: Floats
    rounds: NDArray[np.intp]
    counts: Floats
    means: Floats
    variances: Floats
    weights: Floats
    known: Floats
    decay_rate: float
    has_every_qubit: bool

    def significance(self, false_alarms: float) -> float:
        """The rise with length, over the most that chance, gates and inputs could explain."""
        coefficients = self._slope(-np.expm1(-self.decay_rate * self.lengths))
        rise, stderr = coefficients @ self.means, math.sqrt(coefficients**2 @ self.variances)
        reach = self._quantile(coefficients, 1 - false_alarms) * stderr
        return float(rise / (reach + _UNEQUAL_PREPARATION + _GATE_DEPENDENCE * self.decay_rate))

    def rate(self, level: float, num_qubits: int) -> LeakageRate:
        """L, with an interval over every Γ that fits. A fast return hides how large L is."""
        returns = np.geomspace(
            1e-2 / self.lengths.max(), 3 / max(self.lengths.min(), 1), _GRID_POINTS
        )
        # The inverse leaks too.
        shapes = -np.expm1(-np.outer(returns, self.lengths + 1)) / returns[:, None]
        slopes = np.array([self._slope(shape) for shape in shapes])
        free, stderrs = slopes @ self.means, np.sqrt(slopes**2 @ self.variances)
        # No more than all of each qubit can leak.
        rates = np.minimum(free, num_qubits * returns)
        misfit = np.array(
            [
                self._centred(self.means - r * s) ** 2 @ self.weights
                for r, s in zip(rates, shapes, strict=True)
            ]
        )
        misfit /= max(float(np.mean(self.weights * self.variances)), 1)
        best = int(misfit.argmin())
        # Only the narrower intervals are shown, and those miss more often, so the risk is halved.
        quantile = self._quantile(slopes[best], (1 + level) / 2)
        room = quantile**2 - (misfit - misfit[best]) + ((free - rates) / stderrs) ** 2
        reach = stderrs * np.sqrt(np.maximum(room, 0))
        fits = misfit - misfit[best] <= quantile**2
        low = float(max((free - reach)[fits].min(), 0)) * (1 - _CONTRAST_ERROR)
        high = float(np.minimum(free + reach, num_qubits * returns)[fits].max()) * (
            1 + _CONTRAST_ERROR
        )
        return LeakageRate(float(rates[best]), (high - low) / (2 * quantile), low, high)

    def _centred(self, values: Floats) -> Floats:
        totals = np.bincount(self.rounds, self.weights * values)
        return values - (totals / np.bincount(self.rounds, self.weights))[self.rounds]

    def _slope(self, shape: Floats) -> Floats:
        """The coefficients that turn the means into their weighted slope against `shape`."""
        centred = self._centred(shape)
        return self.weights * centred / max(float(self.weights @ centred**2), 1e-300)

    def _quantile(self, coefficients: Floats, level: float) -> float:
        shares = coefficients**2 * self.variances
        return student_quantile(degrees_of_freedom(shares, self.known, self.counts - 1), level)


def input_sum(
    lengths: Floats,
    rounds: NDArray[np.intp],
    shots: Floats,
    bits: QubitMeans,
    decay_rate: float,
    *,
    has_drawn_inputs: bool,
) -> InputSum | None:
    """Return None if no qubit can tell, or no length is repeated often enough to show a spread.

    Args:
        rounds: Each sequence's run or round.
        has_drawn_inputs: Whether the inputs were drawn at random. With fixed inputs, only a qubit
            that is sent as many ones as zeros can tell.
    """
    decay = np.exp(-decay_rate * lengths)
    contrasts = bits.product @ decay / (decay @ decay)
    is_telling = (contrasts > _LEAST_CONTRAST) & (has_drawn_inputs | ~bits.sent.any(axis=1))
    if not is_telling.any():
        return None
    contrasts = np.minimum(contrasts[is_telling, None], 1)
    values = (bits.read[is_telling] / contrasts - bits.sent[is_telling] * decay).sum(axis=0)
    shot_noise = (1 / contrasts**2 - decay**2 + 1 / shots).sum(axis=0) / shots

    keys = np.column_stack([rounds, lengths])
    cells, cell, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    freedom, growth = counts - 1, -np.expm1(-decay_rate * (cells[:, 1] + 1))
    if freedom.sum() < 3:
        return None
    means, floor = (np.bincount(cell, each) / counts for each in (values, shot_noise))
    sample = np.bincount(cell, (values - means[cell]) ** 2) / np.maximum(freedom, 1)
    model = floor + growth * max(freedom @ (sample - floor), 0) / (freedom @ growth)
    variances = np.where(freedom > 2, np.maximum(sample, floor), np.maximum(sample, model))
    return InputSum(
        lengths=cells[:, 1].astype(float),
        rounds=np.unique(cells[:, 0], return_inverse=True)[1],
        counts=counts.astype(float),
        means=means,
        variances=variances / counts,
        weights=counts / model,
        known=floor / variances,
        decay_rate=decay_rate,
        has_every_qubit=bool(is_telling.all()),
    )
