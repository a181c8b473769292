"""Iteratively reweighted least squares, with errors taken from the spread of the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from qiskit_rb_pauli.inference.curve import Curve, LeastSquares
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.prefixes import Sharing, find_sharing, shared_variance
from qiskit_rb_pauli.inference.variance_model import (
    VarianceModel,
    best_candidate,
    degrees_of_freedom,
    largest_candidate,
    moderated,
    telling_sum,
)
from qiskit_rb_pauli.theory.moments import Floats

_MOST_ROUNDS = 30
_SETTLED = 1e-4
_MOST_STRETCH = 2.5
# Spare sequences beyond the shortest length, which shows little but shot noise. Below the first
# count the variance is the worst case; below the second a small sample variance may be luck.
_LEAST_FREEDOM, _ENOUGH_FREEDOM = 3, 6


def student_quantile(freedom: float, confidence_level: float) -> float:
    return float(stdtrit(freedom, (1 + confidence_level) / 2))


def stretched(reach: float, rate: float, from_sequences: float) -> float:
    """How far an interval must reach above `rate`, since the spread grows in proportion to it.

    That makes it symmetric in the logarithm. Shot noise grows more slowly, so beyond a doubling
    only the fraction `from_sequences` of the reach counts.
    """
    folds = reach / max(rate, 1e-3 * reach, 1e-300)
    folds = np.clip(folds * from_sequences, max(min(folds, 0.8), 1e-9), _MOST_STRETCH)
    return float(reach * np.expm1(folds) / folds)


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted curve and its errors. Arrays have one entry for each distinct length.

    Attributes:
        model: The fitted variance of one sequence, shot noise included; the weights are N/model.
        variances: The best estimate of that variance, from the sample and the model together.
        freedom: The degrees of freedom of each sample variance.
        sensitivity: The derivatives of (γ, A, B) by each mean.
        problem: None if there are too few lengths to fit, and the curve is only a placeholder.
    """

    data: SequenceData
    curve: Curve
    shot_noise: Floats
    model: Floats
    variances: Floats
    freedom: Floats
    sensitivity: Floats
    problem: LeastSquares | None

    @property
    def is_worst_case(self) -> bool:
        """Whether the variances are the worst case, for want of sequences to measure them."""
        return bool(self.freedom[1:].sum() < _LEAST_FREEDOM)

    @cached_property
    def mean_variances(self) -> Floats:
        return self.variances / self.data.counts

    @cached_property
    def shot_fractions(self) -> Floats:
        """How much of each length's variance is shot noise."""
        return np.minimum(self.shot_noise / self.variances, 1)

    @cached_property
    def sharing(self) -> Sharing:
        return find_sharing(self.data, 1 - self.shot_fractions)

    def variance_of(self, coefficients: Floats) -> float:
        """The variance of a linear combination of the means."""
        variance = float(coefficients**2 @ self.mean_variances)
        if not self.sharing.weight:
            return variance
        terms = coefficients[self.data.group] * self.data.values
        spreads = coefficients * np.sqrt(self.variances * (1 - self.shot_fractions))
        return variance + self.sharing.weight * shared_variance(self.data, terms, spreads)

    @cached_property
    def covariance(self) -> Floats:
        """Of (γ, A, B). Shared prefixes widen each error, and leave the correlations."""
        independent = (self.sensitivity * self.mean_variances) @ self.sensitivity.T
        variances = np.array([self.variance_of(row) for row in self.sensitivity])
        widening = np.sqrt(variances / np.maximum(np.diag(independent), 1e-300))
        return independent * np.outer(widening, widening)

    @cached_property
    def stderrs(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def shot_stderr(self) -> float:
        """The standard error that shot noise alone gives γ."""
        return float(np.sqrt(self.sensitivity[0] ** 2 @ (self.shot_noise / self.data.counts)))

    @cached_property
    def resolution(self) -> float:
        """The error of γ if there were no decay, and so no spread but that of the shots.

        The fit's own weights may all but ignore a long length that shows the decay beyond doubt.
        """
        if self.problem is None:
            return self.shot_stderr
        data, rate = self.data, self.curve.rate
        weights = data.counts / self.shot_noise
        row = replace(self.problem, weights=weights).sensitivity(self.curve)[0]
        refitted = rate + row @ (data.means - self.curve(data.distinct_lengths))
        stderr = np.sqrt(row**2 @ (1 / weights)) * max(rate / max(refitted, 1e-100), 1)
        return min(float(stderr), self.shot_stderr)

    def freedom_of(self, coefficients: Floats) -> float:
        """The degrees of freedom of the error of a linear combination of the means."""
        shares = coefficients**2 * self.mean_variances
        return degrees_of_freedom(shares, self.shot_fractions, self.freedom, self.sharing.weight)

    def rate_interval(self, confidence_level: float, stderr: float) -> tuple[float, float]:
        """The interval on γ: ± t·`stderr` where the fit is linear, following χ² where it is not."""
        if self.problem is None:
            return 0.0, np.inf
        quantile = student_quantile(self.freedom_of(self.sensitivity[0]), confidence_level)
        weighted_variance = self.sensitivity[0] ** 2 @ (1 / self.problem.weights)
        if not weighted_variance > 0:
            return 0.0, np.inf
        rise = (quantile * stderr) ** 2 / weighted_variance
        rate, reach = self.curve.rate, quantile * stderr
        low, high = self.problem.rates_within(rate, rise)
        # The spread over sequences grows with the rate, so a low estimate comes with too small an
        # error and a high one with too large. Only shot noise can make a decay out of none.
        clear_of_shots = rate - quantile * self.resolution
        if clear_of_shots > 0:
            low = max(low, float(clear_of_shots * np.exp(-min(reach / rate, 50))))
        return low, max(high, rate + stretched(reach, rate, 1 - self.shot_stderr / stderr))


def solve(data: SequenceData, variance_model: VarianceModel, offset: float | None) -> Solution:
    """Fit the curve, refit the variance to the spread at each length, and repeat."""
    lengths, counts = data.distinct_lengths, data.counts
    freedom = counts.astype(float) - 1
    spare = freedom[1:].sum()
    is_guessed = (freedom == 0) | (
        telling_sum(freedom * (lengths > lengths[0]), lengths) < _ENOUGH_FREEDOM
    )

    def variances_at(curve: Curve) -> tuple[Floats, Floats]:
        shot_noise = variance_model.shot_noise(data, curve)
        candidates, worst = variance_model.candidates(lengths, curve)
        if spare < _LEAST_FREEDOM:
            return shot_noise, shot_noise + worst
        evidence = (shot_noise + candidates, data.variances, freedom)
        best = best_candidate(*evidence)
        if not is_guessed.any():
            return shot_noise, best
        largest = largest_candidate(*evidence, lengths)
        cautious = np.clip(largest, best, np.maximum(best, shot_noise + worst))
        return shot_noise, np.where(is_guessed, cautious, best)

    problem, sensitivity = None, np.zeros((3, len(lengths)))
    if len(lengths) < (3 if offset is None else 2):
        curve = Curve(float(data.means.mean() - (offset or 0)), 0.0, offset or 0.0)
        shot_noise, model = variances_at(curve)
    else:
        weights = counts.astype(float)
        for round_number in range(_MOST_ROUNDS):
            problem = LeastSquares(lengths, data.means, weights, offset)
            curve = problem.solve()
            shot_noise, model = variances_at(curve)
            change = np.log(counts / model / weights)
            if abs(change).max() < _SETTLED:
                break
            # Half steps stop the weights from swinging between two curves on poor data.
            weights = weights * np.exp(change if round_number < 8 else change / 2)
        assert problem is not None
        sensitivity = problem.sensitivity(curve)
    variances = moderated(model, data.variances, freedom, shot_noise)
    return Solution(data, curve, shot_noise, model, variances, freedom, sensitivity, problem)
