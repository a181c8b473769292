import numpy as np
import pytest
from plain_fits import fit_interleaved
from simulated_runs import PairedPools, binomial_differences, coverage
from twirl_simulator import Simulator, channel, infidelity_of, paulis, rotation

from qiskit_rb_pauli.inference.interval import Interval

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


@pytest.mark.parametrize(
    ("generator", "clifford_error", "gate_error"), [("Z", 1e-3, 6e-3), ("ZZ", 4e-3, 2e-2)]
)
@pytest.mark.parametrize("direction", [-1, 1])
def test_the_systematic_bounds_hold_when_rotations_cancel_or_add(
    generator, clifford_error, gate_error, direction
):
    n, rng = len(generator), np.random.default_rng(0)
    noise, gate = (
        rotation(sign * np.arcsin(np.sqrt(error * (1 + 0.5**n))) * paulis(n)[-1])
        for sign, error in ((1, clifford_error), (direction, gate_error))
    )
    assert infidelity_of(gate) == pytest.approx(gate_error)
    pools = PairedPools(noise, gate, (1, 10, 30, 80), pool=600)
    found = [
        fit_interleaved(*pools.run(25, 1000, rng), 1000, 1000, num_qubits=n) for _ in range(30)
    ]
    assert coverage([fit.confidence_interval() for fit in found], gate_error) < 0.5
    assert coverage([fit.systematic_interval() for fit in found], gate_error) >= 0.93
    for fit in found:
        low, high = fit.systematic_bounds
        assert fit.systematic_error == pytest.approx(max(high - fit.epc, fit.epc - low))
    endless = (np.sqrt(clifford_error) + np.sqrt(infidelity_of(gate @ noise))) ** 2
    assert np.median([fit.systematic_bounds[1] for fit in found]) < 1.5 * endless


def test_a_known_unitarity_narrows_the_systematic_bounds():
    fit = fit_of(0.99, 0.99, shots=10**6)
    plain = fit.systematic_interval()
    narrow = fit.systematic_interval(unitarity=Interval(0.98, 0.9802, 0.99, ""))
    assert plain.low < narrow.low < 0.0075 < narrow.high < plain.high / 3
    assert (plain.confidence_level, narrow.confidence_level) == (0.95, 0.95)
    with pytest.raises(ValueError, match="level above"):
        fit.systematic_interval(unitarity=Interval(0.98, 0.9802, 0.95, ""))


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
