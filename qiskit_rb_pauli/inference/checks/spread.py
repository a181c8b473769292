"""Whether the sequences of a length scatter more than unchanging noise lets them."""

import numpy as np
from scipy.special import chdtrc

from qiskit_rb_pauli.inference.irls import Solution
from qiskit_rb_pauli.theory.measured import DifferenceProtocol, MeasuredVariance
from qiskit_rb_pauli.theory.moments import Floats, Moments

# That of an exponential variable: the heaviest tails that coherent noise gives k.
_EXCESS_KURTOSIS = 6
_LEAST_SEQUENCES = 8
# Shorter sequences have only a few distinct errors, so gaps between their values mean nothing.
_LEAST_LENGTH = 6
# Incoherent noise that never changes gives no sequence more than twice the mean rate.
_LEAST_FACTOR = 2.5


def check_variance(
    solution: Solution,
    protocol: DifferenceProtocol,
    infidelities: Floats,
    unitarity: float,
    spam: float,
    level: float,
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
    if chances.min() * len(chances) >= level:
        return None
    worst = chances[:-1].argmin()
    return (
        f"The variance over sequences is {ratios[worst]:.1f}× the bound at length "
        f"{lengths[tested][worst]:.0f}. Likely causes are noise that fluctuates or depends "
        f"on the gate, or a unitarity above {unitarity:g} or SPAM factor above {spam:g}."
    )


def check_outliers(solution: Solution, level: float) -> str | None:
    """Look for sequences that lost far more signal than the others of their length.

    Unchanging noise gives the loss an exponential tail at worst. The gaps between sorted
    exponential values are independent, so the middle ones say exactly how far the last may lie.
    """
    data, curve = solution.data, solution.curve
    lengths, counts = data.distinct_lengths, data.counts
    tested = np.flatnonzero((counts >= _LEAST_SEQUENCES) & (lengths >= _LEAST_LENGTH))
    if solution.problem is None or curve.amplitude <= 0:
        return None
    order, starts = np.lexsort((-data.values, data.group)), np.cumsum(counts) - counts
    findings = []
    for index in tested:
        members = order[starts[index] :][: counts[index]]
        values, count = data.values[members], len(members)
        first, last = count // 5, count - 1 - max(count // 6, 1)
        gaps = -np.diff(values[first : last + 1]) @ (count - 1 - np.arange(first, last))
        # Counts are whole numbers, so with few shots or rare errors many values coincide.
        shots = data.shots[members]
        noise = np.sqrt(solution.shot_noise[index] * data.typical_shots[index] / shots[last + 1 :])
        scales = np.maximum(gaps / (last - first), 0.6 * noise + 0.5 / shots[last + 1 :])
        distances = (values[last] - values[last + 1 :]) / scales
        chances = len(distances) * (1 + distances / (last - first)) ** (first - last)
        kept = np.clip((values - curve.offset) / curve.amplitude, 1e-9, 1)
        is_large = kept[last + 1 :] < kept[count // 2] ** _LEAST_FACTOR
        if (is_outlier := is_large & (chances * len(tested) < level)).any():
            findings.append((is_outlier.sum(), lengths[index], count))
    if not findings:
        return None
    outliers, length, count = max(findings)
    return (
        f"Some sequences are outliers, with far more error than the rest ({outliers} of {count} at "
        f"length {length:.0f}), so the estimate is below the mean error. The likely cause is noise "
        "that comes in bursts; run again, and see whether they return."
    )
