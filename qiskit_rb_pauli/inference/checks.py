"""Tests of the data against the model. Each gives a sentence if it fails, and None otherwise."""

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri

from qiskit_rb_pauli.inference.irls import Solution
from qiskit_rb_pauli.inference.variance_model import MODEL_WEIGHT, length_freedom
from qiskit_rb_pauli.theory.measured import DifferenceProtocol, MeasuredVariance
from qiskit_rb_pauli.theory.moments import Floats, Moments

# The levels leave room for skewed data, so that the checks together stay well under 5%.
_SHAPE_LEVEL = 0.008
_VARIANCE_LEVEL = 0.002
_DRIFT_LEVEL = 0.01
# That of an exponential variable: the heaviest tails that coherent noise gives k.
_EXCESS_KURTOSIS = 6


def chi_squared(solution: Solution) -> float:
    data = solution.data
    residuals = data.means - solution.curve(data.distinct_lengths)
    return float(residuals**2 @ (data.counts / np.maximum(solution.model, solution.variances)))


def exceeds_chance(solution: Solution, statistic: float, freedom: int) -> bool:
    """Whether a χ² is too large, given that its variances are estimates themselves."""
    known = np.minimum(solution.shot_noise / solution.variances, 1)
    # A misfit can sit at one length, so the variances are less steady than their pooled total.
    each = length_freedom(known, solution.freedom)
    steadiness = np.sqrt(len(each)) * max(np.median(each), 3) + MODEL_WEIGHT
    return bool(fdtrc(freedom, steadiness, max(statistic, 0) / freedom) < _SHAPE_LEVEL)


def check_shape(solution: Solution, freedom: int) -> str | None:
    statistic = chi_squared(solution)
    if freedom < 1 or not exceeds_chance(solution, statistic, freedom):
        return None
    return (
        f"The decay is not one exponential (χ² = {statistic:.1f} on {freedom} degrees of freedom). "
        "Likely causes are leakage, noise with two rates, or drift between lengths."
    )


def check_variance(
    solution: Solution,
    protocol: DifferenceProtocol,
    infidelities: Floats,
    unitarity: float,
    spam: float,
) -> str | None:
    """Compare the spread with the largest bound over the plausible `infidelities`."""
    data = solution.data
    tested = solution.freedom > 0
    if not tested.any():
        return None
    lengths, counts = data.distinct_lengths, data.counts
    moments = Moments.at_unitarity(protocol.num_qubits, lengths, infidelities[:, None], unitarity)
    amplitude = float(np.clip(solution.curve.amplitude, 0, 0.5))
    bound = MeasuredVariance(protocol, moments, spam).with_shots(amplitude, data.typical_shots)
    bound = np.maximum(bound.max(axis=0), solution.shot_noise)

    shot_share = solution.shot_noise / bound
    # Rare errors make shot noise heavy-tailed too: a binomial's excess kurtosis is below 1/(Lpq).
    kurtosis = _EXCESS_KURTOSIS * (1 - shot_share) ** 2
    # So do a few sequences with far fewer shots than the rest.
    uneven = data.mean_by_length((data.typical_shots[data.group] / data.shots) ** 2)
    rare = uneven / (solution.shot_noise * data.typical_shots**2)
    kurtosis += shot_share**2 * (rare + 3 * (uneven - 1))
    freedom = (2 / (2 / np.maximum(counts - 1, 1) + kurtosis / counts))[tested]
    ratios = (data.variances / bound)[tested]
    chances = np.append(chdtrc(freedom, freedom * ratios), chdtrc(freedom.sum(), freedom @ ratios))
    if chances.min() * len(chances) >= _VARIANCE_LEVEL:
        return None
    worst = chances[:-1].argmin()
    return (
        f"The variance over sequences is {ratios[worst]:.1f}× the bound at length "
        f"{lengths[tested][worst]:.0f}. Likely causes are noise that fluctuates or depends "
        f"on the gate, or a unitarity above {unitarity:g} or SPAM factor above {spam:g}."
    )


def check_drift(solution: Solution) -> str | None:
    """Look for a trend or a hump over the run, which must be the order of the sequences.

    Without drift the order within a length is random whatever the distribution of k, so the test
    uses ranks and the variance over permutations.
    """
    data = solution.data
    scores = _normal_scores(data.group, data.values)
    scores = scores - data.mean_by_length(scores)[data.group]
    times = 2 * _ranks(data.group, np.arange(len(scores))) / (data.counts[data.group] + 1) - 1
    signal = solution.curve.signal(data.distinct_lengths) / np.sqrt(solution.variances)
    statistics: list[float] = []
    for pattern in (times, times**2):
        pattern = pattern - data.mean_by_length(pattern)[data.group]
        sums = np.bincount(data.group, scores * pattern)
        variances = (
            (data.counts - 1) * data.variance_by_length(scores) * data.variance_by_length(pattern)
        )
        # The second weighting sees a change in the gates' error, the first one in SPAM.
        for weights in (signal, signal * data.distinct_lengths):
            statistics.append(float(abs(weights @ sums) / np.sqrt(weights**2 @ variances + 1e-300)))
    sigmas = max(statistics)
    if 2 * len(statistics) * ndtr(-sigmas) >= _DRIFT_LEVEL:
        return None
    return (
        f"The results drift over the run ({sigmas:.1f}σ), so the estimate is an average "
        "over time. The likely cause is a calibration that moved; run again in less time."
    )


def _ranks(group: np.ndarray, values: np.ndarray) -> Floats:
    """Ranks from 1 within each group; ties share their mean rank."""
    _, value_index = np.unique(values, return_inverse=True)
    keys = group * len(values) + value_index
    ordered = np.sort(keys)
    middle = (np.searchsorted(ordered, keys, "left") + np.searchsorted(ordered, keys, "right")) / 2
    return middle + 0.5 - np.searchsorted(ordered, group * len(values))


def _normal_scores(group: np.ndarray, values: Floats) -> Floats:
    return np.asarray(ndtri(_ranks(group, values) / (np.bincount(group)[group] + 1)))
