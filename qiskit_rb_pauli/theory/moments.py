"""Second moments of a twirled channel, written so that nothing cancels as u → f² or r → 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_rb_pauli.theory.prior import infidelity_ratio

Floats = NDArray[np.float64]

_SERIES_RANGE = 0.05
_SERIES_TERMS = 9


def check_lengths(lengths: ArrayLike, least: int = 1) -> Floats:
    """Sequence lengths as a float array of the same shape."""
    try:
        values = np.asarray(lengths, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"lengths={lengths!r} is not allowed; use whole numbers.") from None
    wrong = ~np.isfinite(values) | (values < least) | (values != np.round(values))
    if wrong.any():
        raise ValueError(
            f"lengths holds {values[wrong].flat[0]:g}; use whole numbers of at least {least}."
        )
    return values


def least_orbit(num_qubits: int) -> float:
    """c: the size of the smaller class of other Paulis, those that commute with one or not."""
    return 2.0 if num_qubits == 1 else 4.0**num_qubits / 2 - 2


@dataclass(frozen=True)
class Moments:
    """The terms that variance formulas share. The three arrays broadcast against each other.

    Attributes:
        lengths: m.
        infidelity: r.
        excess: u - f². It is an argument of its own because the subtraction loses its digits.
    """

    num_qubits: int
    lengths: Floats
    infidelity: Floats
    excess: Floats

    @classmethod
    def at_unitarity(
        cls, num_qubits: int, lengths: Floats, infidelity: ArrayLike, unitarity: float
    ) -> "Moments":
        """Moments at unitarity u, or at f² where that is larger."""
        infidelity = np.asarray(infidelity, dtype=float)
        loss = infidelity / infidelity_ratio(num_qubits)
        return cls(
            num_qubits, lengths, infidelity, np.maximum(unitarity - 1 + loss * (2 - loss), 0)
        )

    @classmethod
    def at_coherence(
        cls, num_qubits: int, lengths: Floats, infidelity: ArrayLike, coherence: ArrayLike
    ) -> "Moments":
        """Moments at u = f² + κ (1 - f²), where κ is `coherence`."""
        coherent = cls.at_unitarity(num_qubits, lengths, infidelity, 1.0)
        excess = coherent.excess * np.asarray(coherence, dtype=float)
        return cls(num_qubits, lengths, coherent.infidelity, excess)

    @property
    def dimension(self) -> float:
        return 2.0**self.num_qubits

    @cached_property
    def loss(self) -> Floats:
        """1 - f."""
        return self.infidelity / infidelity_ratio(self.num_qubits)

    @cached_property
    def log_decay(self) -> Floats:
        """log |f|, kept finite at f = 0."""
        near_one = np.log1p(-np.minimum(self.loss, 0.5))
        return np.where(self.loss < 0.5, near_one, np.log(np.maximum(abs(1 - self.loss), 1e-50)))

    def decay_power(self, exponent: ArrayLike) -> Floats:
        """|f| to the given power."""
        return np.exp(np.asarray(exponent, dtype=float) * self.log_decay)

    @cached_property
    def slope(self) -> Floats:
        """m f^(2m-2), the derivative of χ^m at χ = f²."""
        return self.lengths * self.decay_power(2 * self.lengths - 2)

    def eigenvalue_power(self, shift: Floats, exponent: Floats) -> Floats:
        """|f² + δ| to the given power, at δ = `shift`."""
        below_one = self.loss * (2 - self.loss) - shift
        size = np.maximum(abs(self.decay_power(2) + shift), 1e-100)
        near_one = np.log1p(-np.clip(below_one, 0, 0.5))
        return np.exp(exponent * np.where(below_one < 0.5, near_one, np.log(size)))

    def curvature(self, shift: Floats, *, signed: bool = False) -> Floats:
        """(|f² + δ|^m - f^(2m) - m f^(2m-2) δ) / δ² at δ = `shift`; `signed` drops the bars."""
        m, ratio = np.broadcast_arrays(self.lengths, shift / self.decay_power(2))
        small = abs(m * ratio) < _SERIES_RANGE
        near = np.where(small & (m > 2), ratio, 0)
        series = np.ones(m.shape)
        for order in range(_SERIES_TERMS + 1, 2, -1):
            series = 1 + series * near * (m - order + 1) / order
        series *= m * (m - 1) / 2 * self.decay_power(2 * np.maximum(m, 2) - 4)

        far = np.where(small, 1, ratio)
        power = self.eigenvalue_power(shift, m)
        if signed:
            power = np.where((far < -1) & (m % 2 == 1), -power, power)
        remainder = power - self.decay_power(2 * m) * (1 + m * far)
        return np.where(small, series, remainder / np.where(small, 1, shift) ** 2)

    @cached_property
    def excess_curvature(self) -> Floats:
        """The paper's sum S."""
        return self.curvature(self.excess)

    @cached_property
    def gap(self) -> Floats:
        """u^m - f^(2m)."""
        return self.slope * self.excess + self.excess**2 * self.excess_curvature

    @cached_property
    def most_diagonal(self) -> Floats:
        """The largest a - f² that a channel with this r and u can have."""
        return np.minimum(self.excess, (1 - 2 / self.dimension**2) * self.loss**2)

    @cached_property
    def most_commuting(self) -> Floats:
        """The largest B that a channel with this r can have."""
        return (self.dimension - 1) * (self.loss**2 + self.most_diagonal)

    def diagonal_variance(
        self, diagonal: ArrayLike, commuting: ArrayLike, *, signed: bool = False
    ) -> Floats:
        """D = 4V with ideal SPAM, at a = f² + `diagonal`, B = `commuting` and C = u - a - B."""
        d = self.dimension
        diagonal = np.asarray(diagonal, dtype=float)
        commuting = np.asarray(commuting if self.num_qubits > 1 else 0, dtype=float)
        anticommuting = self.excess - diagonal - commuting
        # The three eigenvalues average to a, so their linear terms sum to this first one.
        total = self.slope * diagonal + self.excess**2 * self.excess_curvature / (d**2 - 1)
        for sign in (1, -1) if self.num_qubits > 1 else (-1,):
            shift = diagonal + sign * (anticommuting / d - commuting / (d - 2 * sign))
            weight = (d * (d - sign) / 2 - 1) / (d**2 - 1)
            total = total + weight * shift**2 * self.curvature(shift, signed=signed)
        return np.maximum(total, 0)

    def worst_diagonal_variance(self, most_commuting: Floats | float = np.inf) -> Floats:
        """The maximum of D, which is convex, over the corners of the region that (a, B) lie in."""
        zero, top = np.zeros_like(self.most_diagonal), self.most_diagonal
        worst = np.maximum(self.diagonal_variance(zero, zero), self.diagonal_variance(top, zero))
        if self.num_qubits > 1:
            for diagonal in (zero, top, np.clip(self.excess - most_commuting, zero, top)):
                commuting = np.minimum(self.excess - diagonal, most_commuting)
                worst = np.maximum(worst, self.diagonal_variance(diagonal, commuting))
        return worst
