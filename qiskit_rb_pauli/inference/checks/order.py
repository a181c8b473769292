"""Whether the sequences are independent: of their time, their neighbours and their namesakes.

If they are, their order within a length is random whatever the distribution of k. So these tests
use ranks, and the variance over permutations.
"""

from itertools import combinations

import numpy as np
from scipy.special import chdtrc, ndtr

from qiskit_rb_pauli.inference.irls import Solution
from qiskit_rb_pauli.theory.moments import Floats

_LAG_WEIGHTS = {1: 1.0, 2: 0.75, 3: 0.55, 4: 0.4}
_LEAST_NEIGHBOURS = 12


def check_prefixes(solution: Solution, level: float) -> str | None:
    sigmas = solution.sharing.sigmas
    if ndtr(-sigmas) >= level:
        return None
    return (
        f"Sequences of one name are correlated between lengths ({sigmas:.1f}σ). Most likely they "
        "share a prefix, the long ones extending the short; or the noise changed between names. "
        "The standard interval is widened for it. A certificate needs a new sequence each time."
    )


def check_drift(solution: Solution, level: float) -> str | None:
    """Look for a trend or a hump over the run, which must be the order of the sequences."""
    data = solution.data
    scores = data.normal_scores
    times = 2 * data.ranks(np.arange(len(scores))) / (data.counts[data.group] + 1) - 1
    signal = _signal_to_noise(solution)
    statistics: list[float] = []
    for pattern in (times, times**2):
        pattern = pattern - data.mean_by_length(pattern)[data.group]
        sums = np.bincount(data.group, scores * pattern)
        variances = (
            (data.counts - 1) * data.variance_by_length(scores) * data.variance_by_length(pattern)
        )
        # The second weighting sees a change in the gates' error, the first one in SPAM.
        for weights in (signal, signal * data.distinct_lengths):
            each = weights[data.group] * scores
            shared = max((_by_name(solution, each) ** 2).sum() / (each @ each + 1e-300), 1)
            variance = shared * weights**2 @ variances + 1e-300
            statistics.append(float(abs(weights @ sums) / np.sqrt(variance)))
    sigmas = max(statistics)
    if 2 * len(statistics) * ndtr(-sigmas) >= level:
        return None
    return (
        f"The results drift over the run ({sigmas:.1f}σ), so the estimate is an average "
        "over time. The likely cause is a calibration that moved; run again in less time."
    )


def check_neighbours(solution: Solution, level: float) -> str | None:
    """Look for sequences that resemble those that ran just before them."""
    data = solution.data
    weights = (_signal_to_noise(solution) * data.distinct_lengths)[data.group]
    each = weights * data.normal_scores / max(abs(weights).max(), 1e-300)
    terms, squares = _by_name(solution, each), data.mean_by_length(each**2)[data.group]
    if len(terms) < _LEAST_NEIGHBOURS or not terms.any():
        return None
    squares = _by_name(solution, squares) * (terms @ terms) / squares.sum()
    lags = _LAG_WEIGHTS.items()
    statistic = sum(weight * terms[lag:] @ terms[:-lag] for lag, weight in lags)
    variance = sum(weight**2 * squares[lag:] @ squares[:-lag] for lag, weight in lags) + 1e-100
    # A sum of products is skewed by its triangles, so it is compared with a χ² of the same skew.
    third = sum(
        6 * _LAG_WEIGHTS[near] * _LAG_WEIGHTS[far - near] * _LAG_WEIGHTS[far]
        * (squares[:-far] * squares[near : near - far]) @ squares[far:]
        for near, far in combinations(_LAG_WEIGHTS, 2)
    )  # fmt: skip
    sigmas, freedom = statistic / np.sqrt(variance), 8 / max(third**2 / variance**3, 1e-4)
    if sigmas < 0 or chdtrc(freedom, freedom + sigmas * np.sqrt(2 * freedom)) >= level:
        return None
    return (
        f"Sequences that ran close together in time are correlated ({sigmas:.1f}σ), so the error "
        "bar is too small and the estimate below the mean error. The likely cause is noise that "
        "switches between levels (telegraph noise), as from a two-level defect; run again later."
    )


def _signal_to_noise(solution: Solution) -> Floats:
    return solution.curve.signal(solution.data.distinct_lengths) / np.sqrt(solution.variances)


def _by_name(solution: Solution, terms: Floats) -> Floats:
    """Sum the terms that probably share a prefix, which would otherwise pass for a change."""
    if solution.sharing.weight < 0.5:
        return terms
    names = np.unique(np.asarray(solution.data.names), return_inverse=True)[1]
    return np.bincount(names, terms).astype(float)
