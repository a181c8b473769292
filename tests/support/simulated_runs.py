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
    return rng.binomial(shots, 0.5 + np.asarray(means)) / shots - 0.5
