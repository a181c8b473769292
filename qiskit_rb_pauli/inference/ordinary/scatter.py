"""Errors from the scatter of the data alone, where shots do not tell the noise."""

from dataclasses import dataclass, fields, replace

import numpy as np

from qiskit_rb_pauli.inference.curve import Curve
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.irls import Solution, solve, student_quantile
from qiskit_rb_pauli.inference.variance_model import SurvivalVariance
from qiskit_rb_pauli.theory.moments import Floats

# The shots of a probability that is not a count over shots. No table may state so many.
UNKNOWN_SHOTS = 1e18

_LEAST_VARIANCE = 1e-18
_SHARES = np.geomspace(1e-3, 30, 19)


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
    """Let each length's own residual raise its variance, since their true shape is not known."""
    lengths = solution.data.distinct_lengths
    leverage = np.einsum("lp,pl->l", solution.curve.gradient(lengths), solution.sensitivity)
    residuals = solution.data.means - solution.curve(lengths)
    own = residuals**2 / np.clip(1 - leverage, 0.1, 1)
    shares = solution.sensitivity[0] ** 2
    factor = max(shares @ own / max(shares @ solution.model, 1e-300), 1)
    return _recast(replace(solution, variances=factor * solution.model), _FromResiduals)
