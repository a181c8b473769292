"""Bounds on the variance of k over random sequences."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.errors import check_choice
from qiskit_rb_pauli.theory.few_pairs import IDENTITY_PER_ROOT_SPAM, few_pairs_deviation
from qiskit_rb_pauli.theory.moments import Floats, Moments, check_lengths, least_orbit
from qiskit_rb_pauli.theory.prior import NoisePrior, check_input_pairs, check_prior

BOUNDS = ("sharp", "paper", "paper_simple")

_RANGE_POINTS = 33
_RANGE_ZOOMS = 5


def variance_bound(
    lengths: ArrayLike,
    prior: NoisePrior,
    *,
    bound: str = "sharp",
    num_input_pairs: int | None = None,
) -> Floats:
    """V ≥ Var k at each length, for every channel that fits the prior. Shot noise is left out.

    Args:
        lengths: The numbers m of random Cliffords.
        prior: The noise to allow for. With a range for r, the result is the maximum over it.
        bound: "sharp", the paper's bound "paper", or its short form "paper_simple".
        num_input_pairs: The pairs K of product states that stand in for the inputs (I ± P)/d.
            None is the exact mixture, K = d/2.

    >>> prior = NoisePrior(2, 0.01, spam=0)
    >>> variance_bound([50], prior).round(5), variance_bound([50], prior, bound="paper").round(5)
    (array([0.01193]), array([0.09813]))
    """
    check_choice("bound", bound, BOUNDS)
    num_qubits = check_prior(prior).num_qubits
    pairs = check_input_pairs(num_input_pairs, num_qubits)
    m = np.atleast_1d(check_lengths(lengths))
    low, high = prior.infidelity_range
    if low == high:
        moments = Moments.at_unitarity(num_qubits, m, low, prior.unitarity)
        if moments.excess < moments.loss:
            moments = replace(moments, excess=_exact_excess(prior))
        return bound_at(moments, bound, prior.spam, pairs)

    # The bound is not monotone in r, so each length has a worst r of its own to close in on.
    lower, upper = np.full(m.shape, low), np.full(m.shape, high)
    for _ in range(_RANGE_ZOOMS):
        grid = np.geomspace(lower, upper, _RANGE_POINTS)
        moments = Moments.at_unitarity(num_qubits, m, grid, prior.unitarity)
        values = bound_at(moments, bound, prior.spam, pairs)
        best = values.argmax(axis=0)
        around = np.clip([best - 1, best + 1], 0, _RANGE_POINTS - 1)
        lower, upper = np.take_along_axis(grid, around, axis=0)
    return values.max(axis=0)


def bound_at(moments: Moments, bound: str, spam: float, num_input_pairs: int) -> Floats:
    """`variance_bound` at the infidelities and unitarities that `moments` holds."""
    pair_term = _pair_term(moments, spam, num_input_pairs)
    if bound == "sharp":
        return moments.worst_diagonal_variance() / 4 + spam * moments.gap + pair_term

    m, loss = moments.lengths, moments.loss
    if bound == "paper":
        series = moments.excess_curvature
    else:
        series = moments.eigenvalue_power(moments.excess, m - 2) * m * (m - 1) / 2
    linear = (1 - 2 / moments.dimension**2) * loss**2 / 4 + 2 * spam * loss
    return linear * m * moments.decay_power(m - 1) + (1 + 4 * spam) * loss**2 * series + pair_term


def _pair_term(moments: Moments, spam: float, num_input_pairs: int) -> Floats:
    """What K pairs add to the bound for the exact mixture."""
    ideal = pair_coefficient(moments.num_qubits, num_input_pairs) * moments.gap
    if not spam or not ideal.any():
        return ideal
    diagonal = moments.worst_diagonal_variance()
    deviation = few_pairs_deviation(
        moments.num_qubits,
        num_input_pairs,
        gap=moments.gap,
        diagonal=diagonal,
        measurement=math.sqrt(4 * spam * least_orbit(moments.num_qubits)),
        identity=IDENTITY_PER_ROOT_SPAM * math.sqrt(spam),
        preparation=math.sqrt(spam),
        product=2 * spam,
    )
    return np.maximum(ideal, (deviation**2 - diagonal) / 4 - spam * moments.gap)


def pair_coefficient(num_qubits: int, num_input_pairs: int) -> float:
    """(d/K - 2) / (4(d² - 4)): what K pairs add to V with ideal SPAM, in units of u^m - f^(2m)."""
    d: int = 2**num_qubits
    return 0.0 if 2 * num_input_pairs == d else (d / num_input_pairs - 2) / (4 * (d**2 - 4))


def _exact_excess(prior: NoisePrior) -> Floats:
    """u - f² in rational arithmetic, for when the two nearly cancel."""
    d = 2**prior.num_qubits
    decay = 1 - Fraction(prior.infidelity_range[0]) * d / (d - 1)
    return np.asarray(max(float(Fraction(prior.unitarity) - decay**2), 0.0))
