"""Weighted least squares of A_round exp(-γ m) + B, for many subsystems at once.

Subsystems lie along the first axis. A *cell* is the sequences of one length in one round.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_rb_pauli.theory.moments import Floats

_TINY = 1e-200
_ZOOM = np.linspace(0, 1, 9)
_NUM_ZOOMS = 3


@dataclass(frozen=True, eq=False)
class Linearized:
    """A fit to first order.

    Attributes:
        rates: γ of each subsystem.
        amplitudes: A, for each round.
        offsets: B.
        fitted: The curve at each cell.
        sensitivity: The derivative of γ by each cell's mean.
        leverage: The derivative of each cell's fitted value by its own mean.
        bias: What the curvature of the model adds to γ on average.
        offset_pull: How far γ moves if the expected offset is wrong by its scale.
    """

    rates: Floats
    amplitudes: Floats
    offsets: Floats
    fitted: Floats
    sensitivity: Floats
    leverage: Floats
    bias: Floats
    offset_pull: Floats


@dataclass(frozen=True, eq=False)
class DecayProblem:
    """The cells' means and weights. All parameters but γ are linear, and are solved for exactly.

    Attributes:
        lengths: Of each cell, for each subsystem.
        membership: 1 where a cell (row) is in a round (column).
        offset_scale: B is expected within this of zero. At zero there is no offset.
    """

    lengths: Floats
    membership: Floats
    means: Floats
    weights: Floats
    offset_scale: float

    @cached_property
    def grid(self) -> Floats:
        """Rates from a rising curve to one that is gone after the shortest length."""
        longest, first_step = self.lengths.max(), np.diff(np.unique(self.lengths[0])).min()
        rising = -np.geomspace(3, 0.01, 12) / longest
        return np.concatenate([rising, [0], np.geomspace(0.01 / longest, 12 / first_step, 90)])

    @cached_property
    def profile(self) -> Floats:
        """χ² at each rate of the grid."""
        return self._solve_at(self.grid[None])[0]

    def solve(self) -> Linearized:
        rates, misfit = np.broadcast_to(self.grid, self.profile.shape), self.profile
        for _ in range(_NUM_ZOOMS):
            low, _, high = np.take_along_axis(rates, _around_least(misfit), 1).T
            rates = low[:, None] + (high - low)[:, None] * _ZOOM
            misfit = self._solve_at(rates)[0]
        places = _around_least(misfit)
        before, least, after = np.take_along_axis(misfit, places, 1).T
        low, middle, high = np.take_along_axis(rates, places, 1).T
        vertex = (before - after) / np.maximum(before - 2 * least + after, 1e-30) / 2
        return self._linearized(middle + np.clip(vertex, -1, 1) * (high - low) / 2)

    def _decays(self, rates: Floats) -> Floats:
        """Counted from the shortest length, so that a fast decay does not underflow."""
        steps = self.lengths - self.lengths.min(axis=1, keepdims=True)
        return np.exp(-np.minimum(rates[:, :, None] * steps[:, None], 200))

    def _solve_at(self, rates: Floats) -> tuple[Floats, Floats, Floats]:
        """χ², the heights at the shortest length and the offset, for a row of rates a subsystem."""
        decays = self._decays(rates)
        weighted = decays * self.weights[:, None]
        norms = (weighted * decays) @ self.membership + _TINY
        overlaps = (weighted * self.means[:, None]) @ self.membership
        heights = overlaps / norms
        misfit = (self.weights * self.means**2).sum(axis=1)[:, None] - (heights * overlaps).sum(2)
        if not self.offset_scale:
            return misfit, heights, np.zeros_like(misfit)
        levels = weighted @ self.membership
        left = (self.weights * self.means).sum(axis=1)[:, None] - (levels * heights).sum(axis=2)
        room = self.weights.sum(axis=1)[:, None] - (levels**2 / norms).sum(axis=2)
        offsets = left / (room + self.offset_scale**-2)
        return misfit - offsets * left, heights - offsets[:, :, None] * levels / norms, offsets

    def _linearized(self, rates: Floats) -> Linearized:
        _, heights, offsets = (each[:, 0] for each in self._solve_at(rates[:, None]))
        shortest = self.lengths.min(axis=1, keepdims=True)
        steps, decays = self.lengths - shortest, self._decays(rates[:, None])[:, 0]
        signal = (heights @ self.membership.T) * decays
        by_height = decays[:, :, None] * self.membership
        by_offset = np.full_like(signal, self.offset_scale)
        jacobian = np.dstack([-steps * signal, by_height, by_offset])
        weighted = jacobian * self.weights[:, :, None]
        normal = weighted.transpose(0, 2, 1) @ jacobian
        normal[:, -1, -1] += 1
        scales = np.sqrt(np.einsum("sii->si", normal)) + 1e-30
        scales = scales[:, :, None] * scales[:, None]
        covariance = np.linalg.inv(normal / scales + 1e-12 * np.eye(normal.shape[1])) / scales
        response = weighted @ covariance
        # The mean of the model's second-order term, which the fit takes for signal (M. J. Box,
        # "Bias in nonlinear estimation", 1971). It does not average away over subsystems.
        cross = (covariance[:, 0, 1:-1] @ self.membership.T) * decays
        curvature = steps**2 * signal * covariance[:, :1, 0] / 2 - steps * cross
        return Linearized(
            rates,
            heights * np.exp(np.minimum(rates[:, None] * shortest, 200)),
            offsets,
            signal + offsets[:, None],
            response[:, :, 0],
            (response * jacobian).sum(axis=2),
            -(response[:, :, 0] * curvature).sum(axis=1),
            covariance[:, 0, -1],
        )


def _around_least(misfit: Floats) -> np.ndarray:
    return misfit.argmin(axis=1).clip(1, misfit.shape[1] - 2)[:, None] + np.arange(-1, 2)
