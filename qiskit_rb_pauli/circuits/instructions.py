"""From the codes of synthesis to Qiskit's instructions."""

from collections.abc import Sequence

from qiskit.circuit import Barrier, CircuitInstruction, Qubit

from qiskit_rb_pauli.device.gate_set import GateSet, alphabet_of
from qiskit_rb_pauli.device.one_qubit_gates import clifford_gates, standard_gates


def instructions_by_code(gate_set: GateSet, qubits: Sequence[Qubit]) -> list[CircuitInstruction]:
    """Return the instruction for each code, where `qubits` stand for the gate set's, in order."""
    gates = clifford_gates(gate_set.one_qubit_gates).values()
    instructions = [CircuitInstruction(gate, (qubit,)) for qubit in qubits for gate in gates]
    for name, control, target in alphabet_of(gate_set).couplings:
        instructions.append(
            CircuitInstruction(standard_gates()[name], (qubits[control], qubits[target]))
        )
    return [*instructions, CircuitInstruction(Barrier(len(qubits)), qubits)]
