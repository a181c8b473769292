"""Whether the sequences are independent: of their time, their neighbours and their namesakes.

If they are, their order within a length is random whatever the distribution of k. So these tests
use ranks, and the variance over permutations.
"""

import numpy as np
from scipy.special import ndtr

from qiskit_rb_pauli.inference.irls import Solution
from qiskit_rb_pauli.theory.moments import Floats

_LAG_WEIGHTS = (1.0, 0.75, 0.55, 0.4)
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
    terms = _by_name(solution, weights * data.normal_scores / max(abs(weights).max(), 1e-300))
    if len(terms) < _LEAST_NEIGHBOURS:
        return None
    products = np.concatenate(
        [weight * terms[lag:] * terms[:-lag] for lag, weight in enumerate(_LAG_WEIGHTS, 1)]
    )
    sigmas = products.sum() / np.sqrt(products @ products + 1e-300)
    if ndtr(-sigmas) >= level:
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
    return np.bincount(np.unique(np.asarray(solution.data.names), return_inverse=True)[1], terms)
