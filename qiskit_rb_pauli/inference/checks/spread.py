"""Whether the sequences of a length scatter more than unchanging noise lets them."""

import numpy as np
from numpy.typing import NDArray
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
_SHARED_SIGMAS = 2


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
    """Look for sequences that lost far more signal than the others of their length."""
    data = solution.data
    lengths, counts = data.distinct_lengths, data.counts
    tested = np.flatnonzero((counts >= _LEAST_SEQUENCES) & (lengths >= _LEAST_LENGTH))
    if solution.problem is None or solution.curve.amplitude <= 0 or not tested.size:
        return None
    members = np.split(np.lexsort((-data.values, data.group)), np.cumsum(counts))
    chances, numbers = np.array([_outliers(solution, i, members[i]) for i in tested.tolist()]).T
    chance = chances.min() * len(tested)
    if solution.sharing.sigmas < _SHARED_SIGMAS:
        # Fisher's combination, which needs independent lengths.
        chance = min(chance, chdtrc(2 * len(tested), -2 * np.log(chances + 1e-300).sum()))
    if 2 * chance >= level:
        return None
    worst = chances.argmin()
    return (
        f"Some sequences are outliers, with far more error than the rest ({numbers[worst]:.0f} of "
        f"{counts[tested[worst]]} at length {lengths[tested[worst]]:.0f}), so the estimate is "
        "below the mean error. The likely cause is noise that comes in bursts; run again, and see "
        "whether they return."
    )


def _outliers(solution: Solution, index: int, members: NDArray[np.intp]) -> tuple[float, int]:
    """The chance of one length's lowest values, and their number. `members` run from high to low.

    Unchanging noise gives the loss an exponential tail at worst. The gaps between sorted
    exponential values are independent, so the middle ones say exactly how far the last may lie.
    """
    data, curve = solution.data, solution.curve
    values, count = data.values[members], len(members)
    first, last = count // 3, count - 1 - max(count // 6, 1)
    gaps = last - first
    scale = -np.diff(values[first : last + 1]) @ (count - 1 - np.arange(first, last)) / gaps
    lowest, shots = values[:last:-1], data.shots[members[:last:-1]]
    # Counts are whole numbers, so with few shots or rare errors many values coincide.
    noise = np.sqrt(solution.shot_noise[index] * data.typical_shots[index] / shots)
    distances = (values[last] - lowest) / np.maximum(scale, 0.6 * noise + 0.5 / shots)
    kept = np.clip((np.append(lowest, values[count // 2]) - curve.offset) / curve.amplitude, 0, 1)
    distances = np.minimum.accumulate(distances * (kept[:-1] < kept[-1] ** _LEAST_FACTOR))
    # That j of them lie so far, where each j gets the share 1/(j(j + 1)) of the risk.
    j = np.arange(1, len(lowest) + 1)
    ways = np.cumsum(np.log((len(lowest) + 1 - j) / j)) + np.log(j * (j + 1))
    logs = ways - gaps * np.log1p(j * distances / gaps)
    return float(np.exp(min(logs.min(), 0))), int(logs.argmin()) + 1
