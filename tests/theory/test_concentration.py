import mpmath
import numpy as np
import pytest

from qiskit_rb_pauli import catoni_mean, required_sequences


@pytest.mark.parametrize("variance", [1e-12, 1e-4, 0.2])
@pytest.mark.parametrize("epsilon", [1e-6, 0.01, 0.4])
def test_hoeffding_follows_the_papers_formula(variance, epsilon):
    with mpmath.workdps(60):
        v, e = mpmath.mpf(variance), mpmath.mpf(epsilon)
        h = (1 / (1 - e)) ** ((1 - e) / (v + 1)) * (v / (v + e)) ** ((v + e) / (v + 1))
        expected = int(mpmath.ceil(-mpmath.log(40) / mpmath.log(h)))
    assert required_sequences(variance, epsilon=epsilon) == pytest.approx(expected, rel=1e-9)


def test_catonis_estimate_keeps_the_promise_that_the_plain_mean_breaks():
    variance, epsilon, level = 1e-5, 0.01, 0.999
    count = required_sequences(
        variance, epsilon=epsilon, confidence_level=level, inequality="catoni"
    )
    # The worst case for the mean: a rare value just large enough to move it by epsilon alone.
    jump = 1.05 * count * epsilon
    chance = variance / jump**2
    samples = jump * (np.random.default_rng(0).random((20000, count)) < chance) - jump * chance
    moved = samples[abs(samples.mean(axis=1)) > epsilon]
    assert len(moved) > 3 * (1 - level) * len(samples)
    misses = [abs(catoni_mean(row, variance=variance, epsilon=epsilon)) > epsilon for row in moved]
    assert sum(misses) <= (1 - level) * len(samples)


def test_catonis_estimate_solves_its_equation():
    values, variance, epsilon = np.array([0.49, 0.5, 0.3, -0.2]), 1e-3, 0.02
    x = (
        epsilon
        / (variance + epsilon**2)
        * (values - catoni_mean(values, variance=variance, epsilon=epsilon))
    )
    assert (np.sign(x) * np.log(1 + abs(x) + x**2 / 2)).sum() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    "arguments",
    [
        {"variance": -1},
        {"variance": np.nan},
        {"epsilon": 0},
        {"confidence_level": 95},
        {"inequality": "x"},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        required_sequences(**{"variance": 0.01, "epsilon": 0.1} | arguments)
