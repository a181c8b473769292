"""Runs under noise that changes, as the arguments of `fit_decay` in run order."""

from functools import cache

import numpy as np
from simulated_runs import binomial_differences
from twirl_simulator import apply_conjugated, paulis, random_cliffords, rotation


def run_order(lengths, counts):
    """Each length spread evenly over the run."""
    counts = np.broadcast_to(counts, len(lengths))
    times = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    return np.repeat(lengths, counts)[np.argsort(times, kind="stable")]


def telegraph(rng, lengths, shots, levels=(0.006, 0.018), dwell=8):
    """Two depolarizing qubits, whose r switches about every `dwell` sequences."""
    state = (np.cumsum(rng.random(len(lengths)) < 1 / dwell) + rng.integers(2)) % 2
    means = 0.47 * (1 - np.array(levels)[state] * 4 / 3) ** lengths
    return lengths, binomial_differences(means, shots, rng), shots


def bursts(rng, lengths, shots, infidelity=1e-3, share=0.05, factor=10):
    """One depolarizing qubit, on which a `share` of the sequences see `factor` times the error."""
    each = infidelity * np.where(rng.random(len(lengths)) < share, factor, 1)
    return lengths, binomial_differences(0.48 * (1 - 2 * each) ** lengths, shots, rng), shots


@cache
def _detuned_pool(lengths, infidelity, size=500):
    """Each sequence's k, averaged over a Gaussian angle of rotation after every Clifford."""
    # An angle and its opposite differ for one sequence, but not in distribution.
    nodes = (np.arange(16) + 0.5) / 4
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    turns = np.array([rotation(x * np.sqrt(1.5 * infidelity) * paulis(1)[3]) for x in nodes])
    rng, found = np.random.default_rng(0), {}
    vectors = np.tile(np.eye(4)[3][:, None], (size, 1, len(nodes)))

    class EachItsTurn:
        def __matmul__(self, moved):
            return (turns @ moved.transpose(2, 1, 0)).transpose(2, 1, 0)

    for length in range(1, max(lengths) + 1):
        vectors = apply_conjugated(EachItsTurn(), random_cliffords(1, size, rng), vectors)
        if length in lengths:
            values = vectors[:, 3] @ weights
            mean = weights @ (np.einsum("kii->k", turns[:, 1:, 1:]) / 3) ** length
            found[length] = 1 - (1 - values) * (1 - mean) / (1 - values.mean())
    return found


def detuning(rng, lengths, shots, infidelity=1e-3, steady=0.0):
    """One qubit with a detuning redrawn for each shot, beside `steady` depolarizing noise."""
    pool = _detuned_pool(tuple(np.unique(lengths).tolist()), infidelity)
    chosen = rng.integers(500, size=len(lengths))
    means = np.array([pool[m][index] for m, index in zip(lengths, chosen, strict=True)])
    means = 0.48 * means * (1 - 2 * steady) ** lengths
    return lengths, binomial_differences(means, shots, rng), shots
