"""The search for the accepted r, against the tests applied one hypothesis at a time."""

import numpy as np
import pytest
from twirl_simulator import Simulator, channel

from qiskit_rb_pauli.theory.certificate import RISK_SHARES, BinnedSample, Certificate
from qiskit_rb_pauli.theory.measured import DifferenceProtocol, MeasuredVariance
from qiskit_rb_pauli.theory.moments import Moments

PROTOCOL, SHOTS, LENGTHS = DifferenceProtocol(2, 2), 256.0, np.array([1.0, 20, 60, 100])


def is_accepted(infidelity, lengths, values):
    """The tests of f and of A over every sequence, on a fine grid of A."""
    amplitudes = np.linspace(0.4, 0.5, 401)[:, None]
    variance = MeasuredVariance(PROTOCOL, Moments.at_unitarity(2, lengths, infidelity, 1.0), 1e-3)
    means = amplitudes * (1 - infidelity / 0.75) ** lengths
    bound = variance.with_shots(amplitudes, SHOTS)
    centre = (lengths * means**2 / bound).sum(axis=1) / (means**2 / bound).sum(axis=1)
    directions = ((lengths - centre[:, None]) * means / bound, means / bound)
    passed = np.ones(len(amplitudes), dtype=bool)
    for direction, share in zip(directions, RISK_SHARES[:2], strict=True):
        theta = np.log(2 / (0.05 * share))
        steps = direction * np.sqrt(2 * theta / (direction**2 * bound).sum(axis=1, keepdims=True))
        x = steps * (values - means)
        statistic = (np.sign(x) * np.log(1 + abs(x) + x**2 / 2)).sum(axis=1)
        passed &= abs(statistic) <= theta + np.log(1 + steps**2 * bound / 2).sum(axis=1)
    return passed.any()


@pytest.mark.parametrize("count", [12, 150])
@pytest.mark.parametrize("guess", [0.01, 0.3])
def test_the_ends_are_just_outside_the_accepted_set_whatever_the_guess(count, guess):
    simulator = Simulator(channel("coherent", 2, 0.01), LENGTHS.astype(int), pool=500)
    lengths, values = simulator.run(count, int(SHOTS), np.random.default_rng(count))
    group = np.searchsorted(LENGTHS, lengths)
    sample = BinnedSample.from_values(LENGTHS, np.full(4, SHOTS), group, values)
    low, high = Certificate(sample, PROTOCOL, 0.95, 1.0, 1e-3).accepted_range(guess, 1e-6)
    step = 0.02 * (high - low)
    points = (low, low + step, high - step, high)
    assert [is_accepted(r, 1.0 * lengths, values) for r in points] == [False, True, True, False]
