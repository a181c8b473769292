"""How one sequence's overlap x and purity P scatter together.

Shots, uneven readout and uneven decay scale the output, so they move P along with x². Coherent
error turns the output, which moves x alone. That is why the coherent part of the error is known
far better than the total when it is small.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_rb_pauli.theory.moments import Floats

# The candidates for the sizes of the three causes that `Spread.over_sequences` lists.
_SIZES = np.stack(
    np.meshgrid(np.geomspace(1e-7, 0.3, 14), np.geomspace(0.01, 100, 7), np.geomspace(0.4, 8, 5)),
    axis=-1,
).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Spread:
    """The covariance of (x, P), with an entry for each length.

    Attributes:
        means: The mean x and P, as two columns.
        rates: -log f and -log u.
        readings: How often a sequence reads one of its d/2 ideal Paulis.
    """

    num_qubits: int
    lengths: Floats
    means: Floats
    rates: Floats
    readings: Floats

    @cached_property
    def _turned(self) -> Floats:
        """The share of the purity that has left the ideal output, 1 - (f²/u)^(m+1)."""
        return -np.expm1(-max(2 * self.rates[0] - self.rates[1], 0) * (self.lengths + 1))

    @cached_property
    def _physical(self) -> tuple[Floats, Floats]:
        """x and P, kept just inside their range: no error seen is not the same as none possible."""
        overlap = np.minimum(abs(self.means[:, 0]), 1 - 0.1 / (self.readings + 1))
        return overlap, np.clip(self.means[:, 1], overlap**2, 1)

    @cached_property
    def shot_noise(self) -> Floats:
        d, n = 2.0**self.num_qubits, self.readings
        x, purity = self._physical
        # Two of the ideal Paulis fall into one setting, and share its shots, 2 times in d + 2.
        along = (1 - x) * (1 + x + x * (d - 2) / (d + 2)) / n
        squares = 2 * (d**2 - 1) / (n * np.maximum(n - d, n / 2))
        return _along(along, np.ones_like(x), 2 * x) + _along(
            4 * purity * self._turned / n + squares, 0 * x, np.ones_like(x)
        )

    def over_sequences(self, sizes: Floats) -> Floats:
        """The covariance with endless shots, for one row of sizes or for many.

        The sizes are those of uneven readout, of decay that differs between Paulis, and of turning.
        """
        x, purity = self._physical
        readout, decay, turning = np.moveaxis(sizes, -1, 0)[..., None]
        scaling = np.minimum(readout + decay * (self.lengths + 1) * self.rates[0] ** 2 / 4, 1)
        turns = turning * purity * self._turned**2 / 4**self.num_qubits
        # Once the output has turned away, x no longer follows its size.
        kept = np.sqrt(1 - self._turned)
        rest = purity**2 * scaling * (2 * scaling + 4 * self._turned)
        one, zero = np.ones_like(x), np.zeros_like(x)
        return (
            _along(scaling, x, 2 * purity * kept)
            + _along(turns, one, zero)
            + _along(rest, zero, one)
        )

    def likeliest_sizes(self, scatter: Floats, freedom: Floats) -> Floats:
        """The candidates' average by likelihood, which unlike the best one moves smoothly."""
        (a, b), (_, c) = np.moveaxis(self.shot_noise + self.over_sequences(_SIZES), (2, 3), (0, 1))
        determinant = np.maximum(a * c - b**2, 1e-12 * a * c)
        misfit = c * scatter[:, 0, 0] - 2 * b * scatter[:, 0, 1] + a * scatter[:, 1, 1]
        deviance = np.log(determinant) @ freedom + (misfit / determinant).sum(axis=1)
        likelihood = np.exp((deviance.min() - deviance) / 2)
        return np.asarray(np.exp(likelihood @ np.log(_SIZES) / likelihood.sum()))


def _along(variance: Floats, first: Floats, second: Floats) -> Floats:
    direction = np.column_stack([first, second])
    return np.asarray(variance[..., None, None] * (direction[:, :, None] * direction[:, None, :]))
