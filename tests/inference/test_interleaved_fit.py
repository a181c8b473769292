import numpy as np
import pytest
from simulated_runs import binomial_differences, coverage
from twirl_simulator import Simulator, channel, infidelity_of

from qiskit_rb_pauli.inference.interleaved import fit_interleaved

LENGTHS = np.repeat([1, 20, 50, 100], 10)


def fit_of(reference_decay, ratio, seed=0, shots=4000):
    rng = np.random.default_rng(seed)
    arms = [
        binomial_differences(0.48 * (reference_decay * r) ** LENGTHS, shots, rng)
        for r in (1, ratio)
    ]
    return fit_interleaved(LENGTHS, *arms, shots, shots, num_qubits=2)


def test_the_error_bar_follows_the_correlation_between_the_arms():
    noise, gate = channel("coherent", 2, 0.006), channel("depolarizing", 2, 0.003)
    truth, rng = infidelity_of(gate), np.random.default_rng(0)
    # One seed gives both pools the same Cliffords, so equal indices are paired sequences.
    pools = [Simulator(matrix, np.unique(LENGTHS), pool=1000) for matrix in (noise, gate @ noise)]
    exact = np.array([[each.exact_values(m) for m in np.unique(LENGTHS)] for each in pools])
    # The simulator puts its channel after the inverse too, where no gate is interleaved.
    exact[1] /= gate[1, 1]
    rows, errors = np.repeat(np.arange(4), 10), {}
    for paired in (True, False):
        found = []
        for _ in range(120):
            chosen = rng.integers(1000, size=(2, 40))
            means = exact[0, rows, chosen[0]], exact[1, rows, chosen[0 if paired else 1]]
            arms = [binomial_differences(arm, 4000, rng) for arm in means]
            found.append(fit_interleaved(LENGTHS, *arms, 4000, 4000, num_qubits=2))
        assert coverage([fit.confidence_interval() for fit in found], truth) >= 0.92
        assert coverage([fit.certified_interval() for fit in found[:5]], truth) == 1
        errors[paired] = np.mean([fit.epc_stderr for fit in found])
        assert errors[paired] == pytest.approx(np.std([fit.epc for fit in found]), rel=0.25)
    assert errors[True] < errors[False] / 3


@pytest.mark.parametrize("decay", [0.99, 1 - 1e-7])
def test_the_systematic_error_is_that_of_magesan_and_others(decay):
    fit = fit_of(decay, 0.97, shots=10**12)
    d, p, ratio = 4, fit.alpha, fit.alpha_c
    expected = min(
        (d - 1) * (abs(p - ratio) + (1 - p)) / d,
        2 * (d**2 - 1) * (1 - p) / (p * d**2) + 4 * np.sqrt(1 - p) * np.sqrt(d**2 - 1) / p,
    )
    assert fit.systematic_error == pytest.approx(expected)
    assert fit.epc == pytest.approx(0.75 * 0.03, rel=1e-4)
    assert fit.systematic_bounds == pytest.approx((max(fit.epc - expected, 0), fit.epc + expected))


def test_the_arms_share_an_amplitude_unless_the_data_say_otherwise():
    found = [fit_of(0.995, 0.997, seed) for seed in range(60)]
    separate = [0.75 * (1 - fit.interleaved.alpha / fit.reference.alpha) for fit in found]
    assert np.std([fit.epc for fit in found]) < 0.9 * np.std(separate)
    arms = 0.48 * 0.99**LENGTHS, 0.44 * (0.99 * 0.995) ** LENGTHS
    apart = fit_interleaved(LENGTHS, *arms, 4000, 4000, num_qubits=2)
    assert apart.alpha_c == pytest.approx(0.995)
    assert "different amplitudes" in apart.warnings[0]


def test_a_negative_estimate_is_kept_with_its_reason():
    clear = fit_of(0.98, 1.005)
    assert clear.epc == pytest.approx(-0.00375, rel=0.1)
    assert "cancels" in clear.warnings[-1]
    by_chance = next(fit for seed in range(20) if (fit := fit_of(0.98, 1, seed)).epc < 0)
    assert "below the statistical noise" in by_chance.warnings[-1]


def test_an_arm_that_has_decayed_gives_no_confident_number():
    fit = fit_of(0.99, 0.5)
    assert fit.quality == "bad"
    assert "Interleaved arm: The lengths are too long" in fit.warnings[0]
    assert fit.confidence_interval().low < 0.375 < fit.confidence_interval().high
