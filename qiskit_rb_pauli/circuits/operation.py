"""An instruction as a value: equal to another exactly when both do the same.

Its `repr` goes into the fingerprints that run folders store, so it must not change.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from numbers import Number

import numpy as np
from qiskit.circuit import CircuitInstruction, Instruction, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

# Name, label and parameters say all there is to say about these. A delay also has a unit.
PLAIN = frozenset(get_standard_gate_name_mapping()) - {"delay"} | {"barrier"}


@dataclass(frozen=True)
class Operation:
    """An instruction on given qubits and classical bits."""

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    label: str | None
    parameters: tuple[Hashable, ...]
    instruction: Instruction = field(compare=False, repr=False)


def operation_of(circuit: QuantumCircuit, item: CircuitInstruction) -> Operation:
    return Operation(
        item.name,
        tuple(circuit.find_bit(qubit).index for qubit in item.qubits),
        tuple(circuit.find_bit(clbit).index for clbit in item.clbits),
        item.label,
        parameters_of(item),
        item.operation,
    )


def parameters_of(item: CircuitInstruction) -> tuple[Hashable, ...]:
    if item.name in PLAIN:
        return tuple(item.params)
    if item.name == "delay":
        return (*item.params, item.operation.unit)
    numbers = (value for value in item.params if isinstance(value, np.ndarray | Number))
    return tuple(np.asarray(value).tobytes() for value in numbers)
