"""From the codes of synthesis to Qiskit's instructions."""

from collections.abc import Sequence

from qiskit.circuit import Barrier, CircuitInstruction, Qubit

from qiskit_rb_pauli.device.gate_set import GateSet


def instructions_by_code(gate_set: GateSet, qubits: Sequence[Qubit]) -> list[CircuitInstruction]:
    """Return the instruction for each code, where `qubits` stand for the gate set's, in order."""
    gates = [gate.operation() for gate in gate_set.one_qubit_forms()[0]]
    instructions = [CircuitInstruction(gate, (qubit,)) for qubit in qubits for gate in gates]
    place = dict(zip(gate_set.physical_qubits, qubits, strict=True))
    for name, control, target in gate_set.couplings:
        entangler = gate_set.forms(name)[0].operation()
        instructions.append(CircuitInstruction(entangler, (place[control], place[target])))
    return [*instructions, CircuitInstruction(Barrier(len(qubits)), qubits)]
