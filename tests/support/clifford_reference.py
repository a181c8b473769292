"""Qiskit's and Stim's Cliffords, as the references that the fast path is checked against."""

from itertools import pairwise

import numpy as np
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from qiskit_rb_pauli.circuits.instructions import instructions_by_code
from qiskit_rb_pauli.clifford.tableau import Tableaus
from qiskit_rb_pauli.device.gate_set import gate_set_from

IBM_BASIS = ("rz", "sx", "x")


def matrices(cliffords):
    """Return the tableaus in Qiskit's layout, with shape (batch, 2n, 2n + 1)."""
    rows = np.concatenate(
        [cliffords.paulis & 1, cliffords.paulis >> 1, cliffords.signs[:, None]], 1
    )
    return np.moveaxis(np.concatenate([rows[0::2], rows[1::2]]), -1, 0).astype(bool)


def to_qiskit(cliffords):
    return [Clifford(matrix) for matrix in matrices(cliffords)]


def from_qiskit(cliffords):
    return Tableaus.from_matrices([clifford.tableau for clifford in cliffords])


def line(num_qubits, entangler="cz"):
    return gate_set_from((*IBM_BASIS, entangler), pairwise(range(num_qubits)), range(num_qubits))


def all_coupled(num_qubits, entangler="cz"):
    return gate_set_from((*IBM_BASIS, entangler), None, range(num_qubits))


def circuit_of(codes, gate_set):
    circuit = QuantumCircuit(gate_set.num_qubits)
    table = instructions_by_code(gate_set, circuit.qubits)
    for code in codes:
        circuit.append(table[code])
    return circuit


def between_barriers(circuit):
    """Return the parts that a circuit's barriers cut it into, without its measurements."""
    parts = [QuantumCircuit(*circuit.qregs)]
    for instruction in circuit.data:
        if instruction.name == "barrier":
            parts.append(QuantumCircuit(*circuit.qregs))
        elif instruction.name != "measure":
            parts[-1].append(instruction)
    return parts


@st.composite
def connected_graphs(draw, most_qubits):
    """Draw a number of qubits and directed pairs: a random tree, with some more couplings."""
    size = draw(st.integers(1, most_qubits))
    names = draw(st.permutations(range(size)))
    pairs = [(names[draw(st.integers(0, new - 1))], names[new]) for new in range(1, size)]
    qubit = st.integers(0, size - 1)
    pairs += [(a, b) for a, b in draw(st.lists(st.tuples(qubit, qubit), max_size=12)) if a != b]
    return size, [pair[::-1] if draw(st.booleans()) else pair for pair in pairs]
