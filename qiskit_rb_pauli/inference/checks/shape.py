"""Whether the means follow one exponential."""

import numpy as np
from scipy.special import fdtrc, stdtr

from qiskit_rb_pauli.inference.irls import Solution
from qiskit_rb_pauli.inference.variance_model import MODEL_WEIGHT, length_freedom


def chi_squared(solution: Solution) -> float:
    data = solution.data
    residuals = data.means - solution.curve(data.distinct_lengths)
    return float(residuals**2 @ (data.counts / np.maximum(solution.model, solution.variances)))


def chance_of(solution: Solution, statistic: float, freedom: int) -> float:
    """The probability of a χ² this large, given that its variances are estimates themselves."""
    # A misfit can sit at one length, so the variances are less steady than their pooled total.
    each = length_freedom(solution.shot_fractions, solution.freedom)
    steadiness = np.sqrt(len(each)) * max(np.median(each), 3) + MODEL_WEIGHT
    return float(fdtrc(freedom, steadiness, max(statistic, 0) / freedom))


def check_shape(solution: Solution, freedom: int, level: float) -> str | None:
    statistic = chi_squared(solution)
    if freedom < 1 or chance_of(solution, statistic, freedom) >= level:
        return None
    return (
        f"The decay is not one exponential (χ² = {statistic:.1f} on {freedom} degrees of freedom). "
        "Likely causes are leakage, noise with two rates or that changes from shot to shot, or "
        "drift between lengths."
    )


def check_bend(solution: Solution, level: float) -> str | None:
    """Look for a decay that slows down, as every mixture of rates does.

    With one direction to look in, this sees much that χ² does not.
    """
    data, problem = solution.data, solution.problem
    if problem is None or len(data.distinct_lengths) <= problem.num_parameters:
        return None
    lengths = data.distinct_lengths
    # The first change of log(signal) as rates spread is (γm)², which levels off to γm.
    folds = solution.curve.rate * lengths
    bend = solution.curve.signal(lengths) * folds**2 / (1 + folds / 2)
    gradient = solution.curve.gradient(lengths)
    weights = problem.weights * (bend - gradient @ (solution.sensitivity @ bend))
    excess = weights @ (data.means - solution.curve(lengths))
    understated = weights**2 @ (np.maximum(solution.model - solution.variances, 0) / data.counts)
    sigmas = excess / np.sqrt(solution.variance_of(weights) + understated + 1e-300)
    if stdtr(solution.freedom_of(weights) + MODEL_WEIGHT, -sigmas) >= level:
        return None
    return (
        f"The decay slows down at long lengths ({sigmas:.1f}σ), so the estimate is below the mean "
        "error. The likely cause is noise that changes from shot to shot, such as a slow detuning; "
        "leakage can do it too. Shorter lengths come nearer to the mean."
    )
