"""η, and the bound on a measured k that it enters, against averages over the whole group."""

import numpy as np
import pytest
import scipy.linalg
from brute_force import mean_and_variance, twirls
from hypothesis import given
from hypothesis import strategies as st
from twirl_simulator import (
    Simulator,
    channel,
    flips,
    infidelity_of,
    paulis,
    random_channel,
    random_hermitian,
    unitarity_of,
)

from qiskit_rb_pauli import NoisePrior, spam_factor, variance_bound
from qiskit_rb_pauli.theory.measured import DifferenceProtocol, MeasuredVariance
from qiskit_rb_pauli.theory.moments import Moments


def measured_bound(protocol, matrix, length, spam):
    moments = Moments.at_unitarity(
        protocol.num_qubits, np.array(float(length)), infidelity_of(matrix), unitarity_of(matrix)
    )
    return MeasuredVariance(protocol, moments, spam)


def test_the_papers_one_qubit_example():
    factor = spam_factor(readout_errors=[0.01], preparation_errors=[(0.005, 0.008)], bound="paper")
    assert factor == pytest.approx(0.00074, abs=5e-6)


@pytest.mark.parametrize("bound", ["sharp", "paper"])
def test_error_rates_give_what_their_matrices_give(bound):
    read, prepared = [(0.01, 0.06), (0.03, 0.0), (0.02, 0.1)], [(0.02, 0.03), (0, 0.05), (0.01, 0)]
    read_map, prepared_map = (
        np.kron(np.kron(flips(rates[2], 1), flips(rates[1], 1)), flips(rates[0], 1))
        for rates in (read, prepared)
    )
    even = np.bitwise_count(np.arange(8) & 0b011) % 2 == 0
    states = [np.diag(prepared_map @ side) / 4 for side in (even, ~even)]
    expected = spam_factor(states, np.diag(even @ read_map), pauli="IZZ", bound=bound)
    found = spam_factor(readout_errors=read, preparation_errors=prepared, pauli="IZZ", bound=bound)
    assert found == pytest.approx(expected)
    assert found > 0


def test_the_factor_for_all_strings_covers_each():
    errors = {"readout_errors": [(0.0, 0.2), (0.3, 0.3)], "preparation_errors": [(0, 0.02)] * 2}
    each = [spam_factor(**errors, pauli=pauli) for pauli in ("IZ", "ZI", "ZZ")]
    assert spam_factor(**errors, readout="all") >= max(each) > 0


@given(
    num_qubits=st.integers(1, 2),
    fewer_pairs=st.booleans(),
    rank=st.integers(1, 2),
    strength=st.floats(0.02, 0.5),
    tilts=st.tuples(st.sampled_from([0, 0.02, 0.3]), st.sampled_from([0, 0.02, 0.3])),
    errors=st.tuples(st.floats(0, 0.1), st.floats(0, 0.1)),
    length=st.sampled_from([1, 2, 7, 60]),
    seed=st.integers(0, 2**32),
)
def test_the_bounds_hold_with_spam(
    num_qubits, fewer_pairs, rank, strength, tilts, errors, length, seed
):
    rng, d, basis = np.random.default_rng(seed), 2**num_qubits, paulis(num_qubits)
    matrix = random_channel(num_qubits, rank, strength, rng)
    twirled, parity = twirls(matrix), np.diag(basis[-1]).real
    pairs = 1 if fewer_pairs else d // 2
    first, second = (scipy.linalg.expm(1j * t * random_hermitian(num_qubits, rng)) for t in tilts)

    def inputs(count):
        sides = [((parity == sign) & (np.arange(d) < 2 * count)) / count for sign in (1, -1)]
        return [first @ np.diag(side) @ first.conj().T for side in sides]

    def coordinates(operator):
        return np.einsum("aij,ji->a", basis, operator).real

    measured = second @ np.diag(parity @ flips(errors, num_qubits)) @ second.conj().T
    effect, observable = (np.eye(d) + measured) / 2, coordinates(measured) / d
    spam = spam_factor(inputs(pairs), effect, num_input_pairs=pairs)
    assert spam <= spam_factor(inputs(pairs), effect, num_input_pairs=pairs, bound="paper")

    state = coordinates(np.subtract(*inputs(pairs))) / 2
    variance = mean_and_variance(twirled, length, observable @ matrix, state)[1]
    bound = measured_bound(DifferenceProtocol(num_qubits, pairs), matrix, length, spam)
    assert variance <= bound.over_sequences(observable @ matrix @ state / 2) + 1e-13

    if infidelity_of(matrix) <= 1 / 3:
        prior = NoisePrior(num_qubits, infidelity_of(matrix), min(unitarity_of(matrix), 1), spam)
        without_inverse = mean_and_variance(twirled, length, observable, state)[1]
        assert without_inverse <= variance_bound([length], prior, num_input_pairs=pairs)[0] + 1e-13


def test_the_inverses_noise_needs_its_term_and_the_term_is_nearly_attained():
    angle = 0.05
    matrix = np.eye(4)
    matrix[2:, 2:] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    pauli = np.eye(4)[3]
    variance = mean_and_variance(twirls(matrix), 1, pauli @ matrix, pauli)[1]
    assert variance > 5 * variance_bound([1], NoisePrior(1, infidelity_of(matrix), spam=0))[0]
    bound = measured_bound(DifferenceProtocol(1, 1), matrix, 1, 0).over_sequences(np.cos(angle) / 2)
    assert 0.99 * bound < variance <= bound


def test_one_pair_of_inputs_attains_its_term():
    matrix = channel("coherent", 2, 0.01)
    pauli, other = np.eye(16)[15], np.eye(16)[3]
    variance = mean_and_variance(twirls(matrix), 2000, pauli, pauli + other)[1]
    bound = variance_bound([2000], NoisePrior(2, 0.01, spam=0), num_input_pairs=1)[0]
    assert 2 * variance_bound([2000], NoisePrior(2, 0.01, spam=0))[0] == pytest.approx(
        variance, rel=0.01
    )
    assert variance <= bound


@pytest.mark.parametrize("readout", ["parity", "all"])
@pytest.mark.parametrize("pairs", [1, 4])
@pytest.mark.parametrize("noise", ["depolarizing", "coherent"])
def test_the_bound_with_shots_holds_on_three_qubits(readout, pairs, noise):
    matrix, errors = channel(noise, 3, 0.02), (0.01, 0.06)
    simulator = Simulator(matrix, [20], pool=600, num_input_pairs=pairs, readout_errors=errors)
    values = simulator.run(4000, 64, np.random.default_rng(0), readout)[1]
    spam = spam_factor(readout_errors=[errors] * 3, readout=readout)
    bound = measured_bound(DifferenceProtocol(3, pairs, readout=readout), matrix, 20, spam)
    ratio = values.var() / bound.with_shots(values.mean() / bound.decay, 64)
    assert ratio < 1.06
    if noise == "depolarizing" and pairs == 4:
        assert ratio > 0.94


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either"),
        ({"measurement": np.eye(2)}, "either"),
        ({"readout_errors": [1.5]}, "probabilities"),
        ({"readout_errors": [0.1], "preparation_errors": [0.1, 0.1]}, "same qubits"),
        ({"readout_errors": [0.1], "pauli": "I"}, "not all I"),
        ({"states": (np.eye(2), np.eye(2)), "measurement": np.eye(2)}, "trace 1"),
        ({"states": (np.eye(2) / 2,) * 2, "measurement": np.diag([1, -1])}, "from 0 to 1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        spam_factor(**arguments)


@pytest.mark.parametrize("pauli", ["ZZZ", "IXY"])
def test_the_factor_for_every_string_is_at_least_that_of_each_one(pauli):
    """The string ZII has the identity part 0.29, which the product over three qubits hides."""
    errors = [(0.01, 0.02), (0.01, 0.02), (0.01, 0.3)]
    spam = spam_factor(readout_errors=errors, readout="all", pauli=pauli)
    assert spam >= 0.29**2 / 36 - 1e-15
    for string in ("IIZ", "IZI", "ZII", "IZZ", "ZIZ", "ZZI", "ZZZ"):
        assert spam >= spam_factor(readout_errors=errors, pauli=string) - 1e-15
