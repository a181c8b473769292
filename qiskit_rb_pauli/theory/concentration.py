"""How many sequences pin down the mean of k at one length."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.errors import check_choice, check_real
from qiskit_rb_pauli.theory.moments import Floats

INEQUALITIES = ("hoeffding", "catoni")


def check_confidence_level(confidence_level: float) -> float:
    return check_real("confidence_level", confidence_level, 0, 1)


def required_sequences(
    variance: float,
    *,
    epsilon: float,
    confidence_level: float = 0.95,
    inequality: str = "hoeffding",
) -> int:
    """The N that puts an estimate of E k within `epsilon` of it, given Var k ≤ `variance`.

    With "hoeffding", the paper's choice, the estimate is the plain mean. With "catoni",
    N = 2 log(2/δ) (1 + V/ε²) and the estimate must be `catoni_mean`.

    >>> required_sequences(1.92128e-4, epsilon=0.01, confidence_level=0.99)
    174
    """
    variance, epsilon = _check_variance_and_epsilon(variance, epsilon)
    log_risk = math.log(2 / (1 - check_confidence_level(confidence_level)))
    if check_choice("inequality", inequality, INEQUALITIES) == "catoni":
        return math.ceil(2 * log_risk * (1 + variance / epsilon**2))
    if variance == 0:
        return 1
    return max(1, math.ceil(log_risk / float(hoeffding_rate(variance, epsilon))))


def hoeffding_rate(variance: ArrayLike, epsilon: ArrayLike) -> Floats:
    """-log H(V, ε): the mean of N sequences is off by ε with probability at most 2 H^N."""
    variance, epsilon = np.asarray(variance), np.asarray(epsilon)

    def excess(x: Floats) -> Floats:
        # (1 + x) log(1 + x) - x; the linear terms of the two logarithms in H cancel.
        return np.where(abs(x) < 1e-4, x**2 * (1 / 2 - x / 6), (1 + x) * np.log1p(x) - x)

    with np.errstate(over="ignore"):
        return (variance * excess(np.minimum(epsilon / variance, 1e300)) + excess(-epsilon)) / (
            1 + variance
        )


def influence(x: Floats) -> Floats:
    """Catoni's ψ(x) = sign(x) log(1 + |x| + x²/2)."""
    size = abs(x)
    return np.copysign(np.log1p(size * (1 + size / 2)), x)


def catoni_mean(values: ArrayLike, *, variance: float, epsilon: float) -> float:
    """The root μ of Σ ψ(λ (k - μ)) = 0 with λ = ε/(V + ε²).

    This is the estimate that `required_sequences(..., inequality="catoni")` makes its promise
    about. Give it the same `variance` and `epsilon`.

    >>> round(catoni_mean([0.49, 0.50, 0.48, 0.10], variance=1e-4, epsilon=0.01), 3)
    0.446
    """
    from scipy.optimize import brentq

    variance, epsilon = _check_variance_and_epsilon(variance, epsilon)
    sample = np.asarray(values, dtype=float)
    if sample.ndim != 1 or not sample.size or not np.isfinite(sample).all():
        raise ValueError("values must be a list of finite numbers, one for each sequence.")
    if sample.min() == sample.max():
        return float(sample[0])
    scale = epsilon / (variance + epsilon**2)
    return float(
        brentq(lambda mean: influence(scale * (sample - mean)).sum(), sample.min(), sample.max())
    )


def _check_variance_and_epsilon(variance: float, epsilon: float) -> tuple[float, float]:
    if isinstance(variance, np.ndarray) and variance.size == 1:
        variance = variance.item()
    return (
        check_real("variance", variance, 0, math.inf, ends="[)"),
        check_real("epsilon", epsilon, 1e-100, 1),
    )
