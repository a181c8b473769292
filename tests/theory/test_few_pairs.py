"""The bound for fewer than d/2 input pairs, against the worst measurement that a search finds."""

import numpy as np
import pytest
import scipy.linalg
from brute_force import mean_and_variance, twirls
from twirl_simulator import (
    apply_conjugated,
    channel,
    cliffords,
    flips,
    infidelity_of,
    paulis,
    random_channel,
    random_cliffords,
    random_hermitian,
    rotation,
    unitarity_of,
)

from qiskit_rb_pauli import NoisePrior, spam_factor, variance_bound
from qiskit_rb_pauli.theory.few_pairs import few_pairs_deviation


def coordinates(operator):
    return np.einsum("aij,ji->a", paulis(len(operator).bit_length() - 1), operator).real


def inputs(num_qubits, pairs):
    states = np.arange(2**num_qubits)
    is_odd = np.bitwise_count(states) % 2
    return [np.diag((is_odd == side) & (states < 2 * pairs)) / pairs for side in (0, 1)]


def worst_measurement(covariance, num_qubits, rng):
    """A local maximum of the variance over all Q with ‖Q‖ ≤ 1, climbing from a random one."""
    operator = random_hermitian(num_qubits, rng)
    for _ in range(25):
        values, vectors = np.linalg.eigh(operator)
        found = coordinates(vectors * np.sign(values) @ vectors.conj().T) / 2**num_qubits
        operator = np.tensordot(covariance @ found, paulis(num_qubits), 1)
    return found


@pytest.mark.parametrize(("num_qubits", "pairs"), [(2, 1), (3, 1), (3, 2)])
def test_no_measurement_exceeds_the_bound(num_qubits, pairs):
    """A sequence is one channel, conjugated at random, so strong channels stand for long ones."""
    rng, ratios = np.random.default_rng(pairs), []
    group = cliffords(2) if num_qubits == 2 else random_cliffords(3, 6000, rng)
    matrices = [channel(noise, num_qubits, 0.02) for noise in ("damping", "dephasing", "coherent")]
    matrices += [rotation(angle * paulis(num_qubits)[-1]) for angle in (0.1, np.pi / 4)]
    matrices += [random_channel(num_qubits, rank, 1.0, rng) for rank in (1, 3)]
    state = coordinates(np.subtract(*inputs(num_qubits, pairs))) / 2
    for matrix in matrices:
        outputs = apply_conjugated(matrix, group, np.tile(state[:, None], (len(group), 1, 1)))
        covariance, decays = np.cov(outputs[..., 0].T, bias=True), np.diag(matrix)[1:]
        for _ in range(5):
            q = worst_measurement(covariance, num_qubits, rng)
            bound = few_pairs_deviation(
                num_qubits,
                pairs,
                gap=unitarity_of(matrix) - decays.mean() ** 2,
                diagonal=decays.var(),
                measurement=np.linalg.norm(q[1:-1]),
                identity=abs(q[0]),
                preparation=0,
                product=0,
            )
            ratios.append(q @ covariance @ q / bound**2)
    # Three qubits have a sample of the group, and so a variance that is good to about 2%.
    assert 0.9 < max(ratios) <= (1 + 1e-9 if num_qubits == 2 else 1.04)


def test_variance_bound_allows_for_the_cross_term_of_readout_and_pairs():
    """A measurement that leans towards the pair's other Z-string, under rotations."""
    matrix, (ideal, other) = channel("coherent", 2, 0.01), np.eye(16)[[15, 3]]
    observable = 0.85 * ideal + 0.15 * other
    spam = spam_factor(inputs(2, 2), (np.eye(4) + np.tensordot(observable, paulis(2), 1)) / 2)
    prior, twirled = NoisePrior(2, 0.01, spam=spam), twirls(matrix)
    for length in (1, 30, 2000):
        variance = mean_and_variance(twirled, length, observable, ideal + other)[1]
        assert variance <= variance_bound([length], prior, num_input_pairs=1)[0]
    with_spam, pure = (
        variance_bound([30], NoisePrior(2, 0.01, spam=each), num_input_pairs=1)[0]
        for each in (spam, 0)
    )
    gap = 1 - (1 - infidelity_of(matrix) * 4 / 3) ** 60
    assert with_spam - pure >= (spam + 2 * 0.15 / 6 / 4) * gap


@pytest.mark.parametrize("num_qubits", [2, 3, 4])
def test_few_pairs_enlarge_a_coherent_preparation_error(num_qubits):
    d = 2**num_qubits
    turn = scipy.linalg.expm(0.02j * paulis(num_qubits)[1])
    effect = (np.eye(d) + paulis(num_qubits)[-1]) / 2
    mixture, pair = (
        [turn @ state @ turn.conj().T for state in inputs(num_qubits, count)]
        for count in (d // 2, 1)
    )
    expected = d / 2 * spam_factor(mixture, effect)
    assert expected == pytest.approx(d / 2 * np.sin(0.04) ** 2)
    for states in (mixture, pair):
        assert spam_factor(states, effect, num_input_pairs=1) == pytest.approx(expected)


@pytest.mark.parametrize("pairs", [1, 2, 3])
def test_flips_in_preparation_give_at_least_what_their_matrices_give(pairs):
    effect = (np.eye(8) + paulis(3)[-1]) / 2
    for rates in ((0.0, 0.1), (0.2, 0.0), (0.05, 0.05)):
        states = [np.diag(flips(rates, 3) @ np.diag(state)) for state in inputs(3, pairs)]
        found = spam_factor(preparation_errors=[rates] * 3, num_input_pairs=pairs)
        assert spam_factor(states, effect, num_input_pairs=pairs) <= found + 1e-15
        assert (found == 0) == (pairs == 1 or rates[0] == rates[1])
