"""Whether an interleaved element is a Clifford, and which one."""

from contextlib import suppress
from typing import TypeAlias

from qiskit.circuit import Barrier, Delay, Gate, Instruction, Operation, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

from qiskit_rb_pauli.phrases import counted

Element: TypeAlias = Instruction | QuantumCircuit | Clifford

# A circuit whose gates are not each a Clifford is judged by its matrix, up to this width.
_WIDEST_MATRIX = 6


def check_element(element: Element, num_qubits: int) -> Clifford:
    """Return the Clifford that `element` makes. A delay applies to each of the qubits."""
    if not isinstance(element, Instruction | QuantumCircuit | Clifford):
        raise TypeError(
            f"The interleaved element {element!r} is a {type(element).__name__}; "
            "give a gate, a Clifford, a circuit or a delay, such as CZGate()."
        )
    if not isinstance(element, Delay) and element.num_qubits != num_qubits:
        raise refusal(
            element,
            f"acts on {counted(element.num_qubits, 'qubit')} and the experiment on {num_qubits}; "
            "benchmark as many qubits together as it has",
        )
    if isinstance(element, Clifford):
        if not element.is_unitary():
            raise refusal(element, "has a tableau that is not a Clifford's; check its rows")
        return element
    circuit = as_circuit(element, num_qubits)
    if circuit.parameters:
        raise refusal(element, "has unbound parameters; assign them first")
    clifford = clifford_of(circuit)
    if clifford is None:
        raise refusal(
            element,
            "is not a Clifford; interleave a Clifford gate, a circuit of them or a delay, "
            "without measurements or resets",
        )
    return clifford


def as_circuit(element: Operation | QuantumCircuit, num_qubits: int) -> QuantumCircuit:
    """Return `element` as a circuit, with a lone delay on each of the qubits."""
    if isinstance(element, QuantumCircuit):
        return element
    circuit = QuantumCircuit(num_qubits, element.num_clbits)
    qubits = [circuit.qubits] if isinstance(element, Delay) else circuit.qubits
    circuit.append(element, qubits, circuit.clbits)
    return circuit


def is_users_circuit(operation: Operation) -> bool:
    """Return whether this is a circuit that was packed into one instruction."""
    return type(operation) in (Gate, Instruction) and operation.definition is not None


def _flatten(circuit: QuantumCircuit) -> QuantumCircuit:
    """Unpack users' circuits, whose names Qiskit would trust, and drop what does nothing."""
    flat = QuantumCircuit(circuit.qubits)
    for item in circuit.data:
        if is_users_circuit(item.operation):
            flat.compose(_flatten(item.operation.definition), item.qubits, inplace=True)
        elif item.clbits or item.name == "reset" or item.is_control_flow():
            raise QiskitError(f"{item.name} is not unitary")
        elif not isinstance(item.operation, Barrier | Delay):
            flat.append(item)
    return flat


def clifford_of(circuit: QuantumCircuit) -> Clifford | None:
    """Return the Clifford that `circuit` makes, or None if it makes none."""
    try:
        flat = _flatten(circuit)
    except QiskitError:
        return None
    # Qiskit rounds a gate that is close to a Clifford, so gates with parameters are checked here.
    angled = (item.operation for item in flat.data if _has_numbers(item.operation))
    if all(_clifford_from_matrix(operation) is not None for operation in angled):
        with suppress(QiskitError):
            return Clifford(flat)
    return _clifford_from_matrix(flat)


def _has_numbers(operation: Operation) -> bool:
    """Return whether a gate is given by angles or by its matrix."""
    if isinstance(operation, UnitaryGate):
        return True
    return any(isinstance(value, float) for value in getattr(operation, "params", ()))


def _clifford_from_matrix(operation: Operation | QuantumCircuit) -> Clifford | None:
    if operation.num_qubits > _WIDEST_MATRIX:
        return None
    try:
        matrix = Operator(operation)
        clifford = Clifford.from_operator(matrix)
    except QiskitError:
        return None
    return clifford if matrix.equiv(clifford.to_operator()) else None


def refusal(element: Element, reason: str) -> ValueError:
    """Return the error that refuses `element` by name."""
    return ValueError(f"The interleaved element {element.name!r} {reason}.")
