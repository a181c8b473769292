"""Weighted least squares for A exp(-γ m) + B, by a search over the rate γ = -log f."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from qiskit_rb_pauli.theory.moments import Floats

_GRID_POINTS = 90
# A signal that falls by this many e-folds between the two shortest lengths is simply gone.
_MOST_FOLDS = 12.0


@dataclass(frozen=True)
class Curve:
    """A exp(-γ m) + B."""

    amplitude: float
    rate: float
    offset: float

    def signal(self, lengths: ArrayLike) -> Floats:
        return self.amplitude * np.exp(-self.rate * np.asarray(lengths, dtype=float))

    def __call__(self, lengths: ArrayLike) -> Floats:
        return self.signal(lengths) + self.offset

    def gradient(self, lengths: ArrayLike) -> Floats:
        """Derivatives by (γ, A, B), one row for each length."""
        m = np.asarray(lengths, dtype=float)
        return np.stack([-m * self.signal(m), np.exp(-self.rate * m), np.ones_like(m)], axis=-1)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The weighted fit of the means at sorted, distinct lengths. `offset=None` leaves B free."""

    lengths: Floats
    means: Floats
    weights: Floats
    offset: float | None

    @property
    def num_parameters(self) -> int:
        return 3 if self.offset is None else 2

    @cached_property
    def rates(self) -> Floats:
        """A grid over every rate that these lengths can tell apart."""
        m = self.lengths
        # The bound through m[0] keeps the extrapolated amplitude finite.
        fastest = _MOST_FOLDS / max(m[1] - m[0], m[0] / 3)
        return np.concatenate([[0], np.geomspace(1e-5 / m[-1], fastest, _GRID_POINTS)])

    def _linear_fit(self, rates: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """At each rate: the signal at the shortest length, B, and the signal at every length."""
        shape = np.exp(-np.multiply.outer(rates, self.lengths - self.lengths[0]))
        weights = self.weights / self.weights.sum()
        if self.offset is None:
            centred = shape - (shape @ weights)[..., None]
            spread = np.maximum(centred**2 @ weights, 1e-300)
            slope = centred @ (weights * (self.means - self.means @ weights)) / spread
            # B is a probability. Left unbounded, it lets any straight line pass as a slow decay.
            offset = np.clip(self.means @ weights - slope * (shape @ weights), 0, 1)
        else:
            offset = np.full(np.shape(rates), self.offset)
        first = (shape * (self.means - offset[..., None])) @ weights / (shape**2 @ weights)
        return first, offset, first[..., None] * shape

    def chi_squared(self, rates: ArrayLike) -> Floats:
        """The weighted sum of squares at each rate, with A and B at their best."""
        _, offset, signal = self._linear_fit(rates)
        return (self.means - signal - offset[..., None]) ** 2 @ self.weights

    def _descent(self, rate: float) -> float:
        _, offset, signal = self._linear_fit(rate)
        shifted = self.lengths - self.lengths[0]
        return float(((signal + offset - self.means) * signal * shifted) @ self.weights)

    def solve(self) -> Curve:
        best = int(self.chi_squared(self.rates).argmin())
        rate = float(self.rates[best])
        low, high = self.rates[max(best - 1, 0)], self.rates[min(best + 1, _GRID_POINTS)]
        if self._descent(low) > 0 > self._descent(high):
            rate = brentq(self._descent, low, high, xtol=1e-300, rtol=1e-11, disp=False)
        first, offset, _ = self._linear_fit(rate)
        return Curve(float(first * np.exp(rate * self.lengths[0])), rate, float(offset))

    def sensitivity(self, curve: Curve) -> Floats:
        """How (γ, A, B) move with each mean, to first order: one row for each parameter."""
        root = np.sqrt(self.weights)
        design = curve.gradient(self.lengths)[:, : self.num_parameters] * root[:, None]
        scale = np.maximum(np.linalg.norm(design, axis=0), 1e-100)
        left, singular, right = np.linalg.svd(design / scale, full_matrices=False)
        # A direction that the data do not fix must give a huge error, not a pseudo-inverse's zero.
        inverse = (right.T / np.maximum(singular, 1e-12)) @ left.T
        rows = np.zeros((3, len(root)))
        rows[: self.num_parameters] = inverse / scale[:, None] * root
        return rows

    def rates_within(self, best: float, rise: float) -> tuple[float, float]:
        """The hull of the rates whose sum of squares is at most `rise` above that at `best`."""
        limit = float(self.chi_squared(best)) + rise
        rates = np.union1d(self.rates, [best])
        inside = np.flatnonzero((self.chi_squared(rates) <= limit) | (rates == best))

        def crossing(inner: int, outer: int) -> float:
            def excess(rate: float) -> float:
                return float(self.chi_squared(rate)) - limit

            if not excess(rates[inner]) < 0 < excess(rates[outer]):
                return float(rates[outer])
            return float(
                brentq(excess, rates[inner], rates[outer], xtol=1e-300, rtol=1e-10, disp=False)
            )

        low = 0.0 if inside[0] == 0 else crossing(inside[0], inside[0] - 1)
        high = np.inf if inside[-1] == len(rates) - 1 else crossing(inside[-1], inside[-1] + 1)
        return low, high
