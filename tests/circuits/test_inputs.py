import numpy as np
import pytest
from clifford_reference import circuit_of, line
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, Pauli, Statevector

from qiskit_rb_pauli.circuits.inputs import (
    basis_change,
    flipped_qubit,
    input_states,
    preparation,
)
from qiskit_rb_pauli.device.gate_set import alphabet_of


def paulis(most_qubits):
    return st.text("IXYZ", min_size=1, max_size=most_qubits).filter(lambda text: text.strip("I"))


def state_of(codes, width):
    return Statevector(circuit_of(codes, line(width)))


@given(paulis(4))
def test_all_pairs_make_the_exact_mixtures(pauli):
    width, size = len(pauli), 2 ** len(pauli)
    mixtures = {1: 0, -1: 0}
    for bits, sign in input_states(pauli, size // 2):
        state = state_of(preparation(alphabet_of(line(width)), pauli, bits), width)
        mixtures[sign] += DensityMatrix(state).data / (size // 2)
    for sign, mixture in mixtures.items():
        assert np.allclose(mixture, (np.eye(size) + sign * Pauli(pauli).to_matrix()) / size)


@given(paulis(4))
def test_the_basis_change_reads_each_input_back(pauli):
    alphabet = alphabet_of(line(len(pauli)))
    for bits, _ in input_states(pauli, 2 ** (len(pauli) - 1)):
        codes = preparation(alphabet, pauli, bits) + basis_change(alphabet, pauli)
        assert state_of(codes, len(pauli)).probabilities()[int(bits, 2)] == pytest.approx(1)


@given(paulis(200), st.integers(1, 70))
def test_inputs_are_distinct_paired_and_balanced(pauli, wanted):
    pairs = min(wanted, 2 ** (len(pauli) - 1))
    inputs = input_states(pauli, pairs)
    bits = np.array([list(map(int, state.bits[::-1])) for state in inputs])
    support = np.array([letter != "I" for letter in pauli[::-1]])
    assert len({state.bits for state in inputs}) == 2 * pairs
    assert [state.sign for state in inputs] == [1, -1] * pairs
    assert ((-1) ** bits[:, support].sum(axis=1)).tolist() == [1, -1] * pairs
    assert support[flipped_qubit(pauli)]
    assert (bits[0::2] ^ bits[1::2] == (np.arange(len(pauli)) == flipped_qubit(pauli))).all()
    assert np.abs(bits.sum(axis=0) - pairs).max() <= pairs % 2


@pytest.mark.parametrize(
    ("pauli", "pairs", "message"),
    [("II", 1, "not only I"), ("ZQ", 1, "pauli='ZQ'"), ("ZZ", 3, "1 to 2"), ("ZZ", 0, "1 to 2")],
)
def test_impossible_inputs_are_refused(pauli, pairs, message):
    with pytest.raises(ValueError, match=message):
        input_states(pauli, pairs)
