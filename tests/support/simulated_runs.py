"""Shared pools of simulated sequences, and the scoring of many fits."""

from functools import cache

import numpy as np
from twirl_simulator import Simulator, channel

INFIDELITY = 0.01
LENGTHS = (1, 10, 25, 50, 100)
ASYMMETRIC_READOUT = (0.01, 0.06)


@cache
def pool(noise, num_qubits, lengths=LENGTHS, infidelity=INFIDELITY, **options):
    options = {"pool": 1500, "readout_errors": ASYMMETRIC_READOUT} | options
    return Simulator(channel(noise, num_qubits, infidelity), lengths, **options)


def coverage(intervals, truth=INFIDELITY):
    return np.mean([interval.low <= truth <= interval.high for interval in intervals])


def half_width(interval):
    return (interval.high - interval.low) / 2


def binomial_differences(means, shots, rng):
    return rng.binomial(shots, np.clip(0.5 + np.asarray(means), 0, 1)) / shots - 0.5


class PairedPools:
    """Both arms of interleaved RB. One seed gives their pools the same Cliffords."""

    def __init__(self, noise, gate, lengths, readout="parity", **options):
        options = {"readout_errors": ASYMMETRIC_READOUT, "inverse_noise": noise} | options
        arms = [Simulator(matrix, lengths, **options) for matrix in (noise, gate @ noise)]
        self.lengths = np.array(lengths)
        self.exact = np.array([centred_values(arm, readout) for arm in arms])
        ratio = 1 - 0.5 ** arms[0].num_qubits
        decays = [1 - arm.infidelity / ratio for arm in arms]
        self.ratio_error = ratio * (1 - decays[1] / decays[0])

    def run(self, counts, shots, rng, shared=False):
        """Lengths, and the differences of each arm."""
        rows, _, chosen = draw_sequences(self.exact[0], counts, rng, shared)
        return self.lengths[rows], *binomial_differences(self.exact[:, rows, chosen], shots, rng)


def centred_values(simulator, readout="parity"):
    """Each sequence's exact value by length, scaled so that the pool has the model's own mean."""
    inputs = slice(1 if readout == "survival" else None)
    scores, rows = simulator.scores(readout)[inputs], []
    for length in simulator.lengths:
        values = (simulator.probabilities[length][:, inputs] * scores).sum(axis=2).mean(axis=1)
        mean, top = (simulator.expected[length][inputs] * scores).sum(axis=1).mean(), scores.max()
        rows.append(top - (top - values) * (top - mean) / (top - values.mean()))
    return np.clip(rows, scores.min(), scores.max())


def draw_sequences(values, counts, rng, shared=False):
    """Each sequence's row of `values`, its name at that length, and its place in the pool.

    A place is one long sequence, cut off at each length. With `shared`, a name keeps its place.
    """
    counts = np.broadcast_to(counts, len(values))
    rows = np.repeat(np.arange(len(values)), counts)
    names = np.concatenate([np.arange(count) for count in counts])
    chosen = rng.integers(values.shape[1], size=len(rows))
    return rows, names, chosen[names] if shared else chosen
