"""Errors from the scatter of the data alone, where shots do not tell the noise."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import softmax

from qiskit_rb_pauli.inference.curve import Curve
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.irls import Solution, solve, student_quantile
from qiskit_rb_pauli.inference.variance_model import SurvivalVariance
from qiskit_rb_pauli.theory.moments import Floats

# The shots of a probability that is not a count over shots. No table may state so many.
UNKNOWN_SHOTS = 1e18

_LEAST_VARIANCE = 1e-18
_SHARES = np.geomspace(1e-3, 30, 19)
# For an averaged curve: the spread at its longest length over the largest shot noise, and the
# factor by which its longest length may have fewer sequences than its shortest.
_SPREADS = np.array([0, 1, 3, 10, 30, 100, 300])
_MOST_THINNING = 8


def solve_survival(
    data: SequenceData, num_qubits: int, offset: float | None, *, averaged: bool = False
) -> Solution:
    """Fit probabilities under the model of their noise that suits what is known of them."""
    counted = SurvivalVariance(num_qubits)
    if averaged:
        spare = len(data.distinct_lengths) - (3 if offset is None else 2)
        if spare > 0:
            return _from_residuals(solve(data, _Residuals(counted, data, spare), offset))
    if data.shots.min() < UNKNOWN_SHOTS:
        return solve(data, counted, offset)
    return _recast(solve(data, _UnknownNoise(counted, data), offset), _FromSpread)


def _binomial_shape(data: SequenceData, curve: Curve, floor: float) -> Floats:
    mean = np.clip(curve(data.distinct_lengths), 0, 1)
    return 4 * mean * (1 - mean) + floor


@dataclass(frozen=True)
class _UnknownNoise:
    """Any spread over sequences, on top of an amplifier's noise or of unknown shot noise."""

    counted: SurvivalVariance
    data: SequenceData

    def shot_noise(self, data: SequenceData, curve: Curve) -> Floats:
        return np.full(len(data.counts), _LEAST_VARIANCE)

    def candidates(self, lengths: Floats, curve: Curve) -> tuple[Floats, Floats]:
        data = self.data
        pooled = float(data.variances @ (data.counts - 1) / max((data.counts - 1).sum(), 1))
        rows, worst = self.counted.candidates(lengths, curve)
        peaks = rows.max(axis=1)
        spreads = rows[(peaks == 0) | ((peaks > pooled / 100) & (peaks < 30 * pooled))]
        shapes = [np.ones(len(lengths)), _binomial_shape(data, curve, 0.02)]
        noises = np.multiply.outer(pooled * _SHARES, shapes).reshape(-1, len(lengths))
        every = (spreads[:, None] + noises).reshape(-1, len(lengths))
        missed = float(np.mean((data.means - curve(lengths)) ** 2))
        return every, worst + 4 * max(pooled, missed)


@dataclass(frozen=True)
class _Residuals:
    """Halfway between even noise and shot noise, and as large as the residuals are."""

    counted: SurvivalVariance
    data: SequenceData
    spare: int

    def shot_noise(self, data: SequenceData, curve: Curve) -> Floats:
        return self.counted.shot_noise(data, curve) + _LEAST_VARIANCE

    def candidates(self, lengths: Floats, curve: Curve) -> tuple[Floats, Floats]:
        shape = _binomial_shape(self.data, curve, 0.25)
        scale = np.sum((self.data.means - curve(lengths)) ** 2 / shape) / self.spare
        excess = np.maximum(scale * shape - self.shot_noise(self.data, curve), 0)
        return excess[None], excess


@dataclass(frozen=True, eq=False)
class _FromSpread(Solution):
    def rate_interval(self, confidence_level: float, stderr: float) -> tuple[float, float]:
        """Noise of unknown size can make a decay out of none, as shot noise can."""
        low, high = super().rate_interval(confidence_level, stderr)
        quantile = student_quantile(self.freedom_of(self.sensitivity[0]), confidence_level)
        return low * (self.curve.rate > quantile * stderr), high


@dataclass(frozen=True, eq=False)
class _FromResiduals(_FromSpread):
    @property
    def is_worst_case(self) -> bool:
        return False

    def freedom_of(self, coefficients: Floats) -> float:
        assert self.problem is not None
        return float(len(self.model) - self.problem.num_parameters)


def _recast(solution: Solution, kind: type[Solution]) -> Solution:
    return kind(**{field.name: getattr(solution, field.name) for field in fields(solution)})


def _from_residuals(solution: Solution) -> Solution:
    """Raise the variance to what each length's own residual says, or what other shapes do."""
    lengths = solution.data.distinct_lengths
    leverage = np.einsum("lp,pl->l", solution.curve.gradient(lengths), solution.sensitivity)
    residuals = solution.data.means - solution.curve(lengths)
    own = residuals**2 / np.clip(1 - leverage, 0.1, 1)
    shares = solution.sensitivity[0] ** 2
    variance = max(shares @ own, _over_shapes(solution, residuals))
    factor = max(variance / max(shares @ solution.model, 1e-300), 1)
    return _recast(replace(solution, variances=factor * solution.model), _FromResiduals)


def _noise_shapes(data: SequenceData, curve: Curve) -> Floats:
    """Rows of how the variance may go with length: shot noise and spread, over the sequences."""
    lost = np.expm1(-curve.rate * data.distinct_lengths) ** 2
    spreads = np.outer(_SPREADS, lost / max(lost.max(), 1e-300))
    each = np.vstack([_binomial_shape(data, curve, floor) + spreads for floor in (0.02, 1)])
    # Stated shots tell how the sequences were shared out. Otherwise long ones may have fewer.
    shots = data.typical_shots
    if shots.max() < UNKNOWN_SHOTS and np.ptp(shots) > 0:
        return each / (shots / shots.max())
    return np.vstack([each, each * np.geomspace(1, _MOST_THINNING, len(lost))])


def _over_shapes(solution: Solution, residuals: Floats) -> float:
    """The squared error of γ, averaged over the shapes that the noise may have.

    The longest lengths often set γ and scatter most, and the fit leaves them small residuals. So
    each shape refits the curve, and counts by its restricted likelihood.
    """
    assert solution.problem is not None
    data, size = solution.data, solution.problem.num_parameters
    shapes, spare = _noise_shapes(data, solution.curve), len(residuals) - size
    gradient = solution.curve.gradient(data.distinct_lengths)[:, :size]
    norms = np.maximum(np.linalg.norm(gradient, axis=0), 1e-100)
    roots = shapes**-0.5
    left, singular, right = np.linalg.svd(roots[..., None] * gradient / norms, full_matrices=False)
    singular = np.maximum(singular, 1e-12)
    along = np.einsum("slp,sl->sp", left, roots * residuals)
    misfit = np.maximum(((roots * residuals) ** 2).sum(axis=1) - (along**2).sum(axis=1), 1e-30)
    to_rate = right[..., 0] / singular / norms[0]
    errors = misfit / spare * (to_rate**2).sum(axis=1) + (to_rate * along).sum(axis=1) ** 2
    log_odds = np.log(roots).sum(axis=1) - np.log(singular).sum(axis=1) - spare / 2 * np.log(misfit)
    return float(softmax(log_odds) @ errors)
