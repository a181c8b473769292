"""Sequences that extend one another, as `StandardRB`'s do by default, and so share their errors.

Names cannot prove it, since independent sequences are often numbered from 0 at each length too.
The values have to show it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.variance_model import MODEL_WEIGHT
from qiskit_rb_pauli.theory.moments import Floats

# A sequence and its first m of m' Cliffords have the correlation (m/m')^p, where p is 1/2 under
# incoherent noise and 1 under coherent noise.
_POWER = 0.75
# Where the data say little, sharing is the safer guess.
_PRIOR_ODDS = 2.0
_CLEAR_SIGMAS = 5.5
# The ranks of a few skewed values are less correlated than the values.
_RANK_LOSS = 0.7


@dataclass(frozen=True)
class Sharing:
    """The evidence that sequences of one name share a prefix.

    Attributes:
        sigmas: Their correlation between lengths, in its standard deviations if they do not.
        weight: From 0 to 1, how far the error bars allow for it.
    """

    sigmas: float
    weight: float


NO_SHARING = Sharing(0.0, 0.0)


def independence(sharing: Sharing) -> str:
    """What a standard interval assumes of the sequences."""
    if sharing.weight < 0.5:
        return "independent sequences"
    return "sequences that are independent but for shared prefixes"


def find_sharing(data: SequenceData, from_sequences: Floats) -> Sharing:
    """`from_sequences` is the fraction of each length's variance that is not shot noise."""
    if data.names is None:
        return NO_SHARING
    order = np.lexsort((data.lengths, data.names))
    is_pair = (np.diff(data.names[order]) == 0) & (np.diff(data.group[order]) > 0)
    if not is_pair.any():
        return NO_SHARING
    short, long = order[:-1][is_pair], order[1:][is_pair]
    fraction = np.sqrt(np.maximum(from_sequences, 0.02))[data.group]
    expected = (
        fraction[short] * fraction[long] * (data.lengths[short] / data.lengths[long]) ** _POWER
    )
    # Ranks keep the test's level however skewed the values are.
    scores = data.normal_scores
    squares = data.mean_by_length(scores**2)[data.group]
    slack = 1 + 1 / np.maximum(data.counts[data.group[short]] - 1, 1)
    deviation = np.sqrt(expected**2 @ (squares[short] * squares[long] * slack))
    sigmas = float(expected @ (scores[short] * scores[long]) / max(deviation, 1e-100))
    # The odds between two normal distributions, about 0 and about what sharing would give.
    if_shared = np.sqrt(expected**2 @ ((squares[short] * squares[long] > 0) / slack))
    if_shared = min(_RANK_LOSS * if_shared, _CLEAR_SIGMAS)
    return Sharing(sigmas, float(expit(if_shared * (sigmas - if_shared / 2) + np.log(_PRIOR_ODDS))))


def shared_variance(data: SequenceData, terms: Floats, spreads: Floats) -> float:
    """What shared prefixes add to the variance of the sum of each length's mean of `terms`.

    `spreads` has the terms' standard deviation at each length, without shot noise, and with the
    sign of their coefficient. As for a variance, the sample is steadied by the model.
    """
    assert data.names is not None
    names = np.unique(data.names, return_inverse=True)[1]
    counts = data.counts[data.group]
    own = (terms - data.mean_by_length(terms)[data.group]) / np.sqrt(
        counts * np.maximum(counts - 1, 1)
    )
    sample = (np.bincount(names, own) ** 2).sum() - own @ own

    order = np.lexsort((data.lengths, names))
    each, scale = (spreads[data.group] / counts)[order], (data.lengths[order] + 1e-9) ** _POWER
    before = np.cumsum(each * scale) - each * scale
    before -= before[np.searchsorted(names[order], names[order])]
    model = 2 * (each / scale) @ before
    most = (np.bincount(names[order], abs(each)) ** 2).sum() - each @ each

    shares = spreads**2 / data.counts + 1e-300
    freedom = np.average(data.counts - 1, weights=shares)
    blend = (freedom * sample + MODEL_WEIGHT * model) / (freedom + MODEL_WEIGHT)
    return float(max(min(blend, most), 0))
