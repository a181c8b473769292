"""Circuits as arrays of small integers.

Reading an instruction out of Qiskit costs more than checking, weighing or simulating it, so
circuits are read once, here, and everything before a job works on the arrays.
"""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit.circuit import CircuitInstruction, Instruction, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit

from qiskit_rb_pauli.experiments.records import is_benchmark, leaves

# Name, label and parameters say all there is to say about these. A delay also has a unit.
_PLAIN = frozenset(get_standard_gate_name_mapping()) - {"delay"} | {"barrier"}
# Slices are faster than iteration, and short ones stay in the processor's cache.
_SLICE = 256
# Below this length, reading a body again is cheaper than proving it equal to another.
_WORTH_COMPARING = 200


@dataclass(frozen=True)
class Operation:
    """An instruction on given qubits and classical bits."""

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    label: str | None
    parameters: tuple[Hashable, ...]
    instruction: Instruction = field(compare=False, repr=False)


@dataclass(frozen=True)
class Tape:
    """Instruction j of `circuits[i]` is `operations[codes[i][j]]`."""

    circuits: Sequence[QuantumCircuit]
    operations: Sequence[Operation]
    codes: Sequence[np.ndarray]

    def part(self, indices: range) -> "Tape":
        chosen = slice(indices.start, indices.stop)
        return Tape(self.circuits[chosen], self.operations, self.codes[chosen])

    def fingerprint(self) -> str:
        """A digest that is equal exactly when the circuits hold the same instructions."""
        digests = b"".join(hashlib.sha256(repr(op).encode()).digest()[:8] for op in self.operations)
        words = np.frombuffer(digests, dtype=np.uint64)
        digest = hashlib.sha256()
        for codes in self.codes:
            digest.update(words[codes].tobytes() + b"end")
        return digest.hexdigest()[:32]


def read_circuits(circuits: Sequence[QuantumCircuit]) -> Tape:
    """Read the circuits. What a sequence's inputs share after their first barrier is read once."""
    table: dict[Operation, int] = {}
    # For each arm of an experiment: its latest sequence, and that sequence's body.
    latest: dict[Hashable, tuple[Hashable, DAGCircuit, np.ndarray]] = {}
    codes = []
    for circuit in circuits:
        size = len(circuit.data)
        names = circuit.count_ops().keys()
        leaf = next(leaves(circuit.metadata))
        comparable = is_benchmark(leaf.metadata) and "barrier" in names and names <= _PLAIN
        if size < _WORTH_COMPARING or not comparable:
            codes.append(_read(circuit, 0, size, table))
            continue
        start = next(i for i, item in enumerate(circuit.data) if item.name == "barrier")
        trimmed = circuit.copy()
        del trimmed.data[:start]
        dag = circuit_to_dag(trimmed, copy_operations=False)
        # Qiskit's comparison ignores labels, so the metadata must agree with it.
        arm, sequence = (leaf.path, leaf.metadata.get("interleaved")), leaf.metadata["sequence"]
        known = latest.get(arm)
        if known is None or known[0] != sequence or not dag.structurally_equal(known[1]):
            known = latest[arm] = sequence, dag, _read(circuit, start, size, table)
        codes.append(np.concatenate([_read(circuit, 0, start, table), known[2]]))
    return Tape(circuits, list(table), codes)


def _read(
    circuit: QuantumCircuit, start: int, stop: int, table: dict[Operation, int]
) -> np.ndarray:
    data = circuit.data
    seen: dict[Hashable, int] = {}
    number: Callable[[Hashable, int], int] = seen.setdefault
    slices = (data[i : min(i + _SLICE, stop)] for i in range(start, stop, _SLICE))
    if circuit.count_ops().keys() <= _PLAIN:
        numbers = [
            number((item.name, item.qubits, item.clbits, item.label, *item.params), len(seen))
            for items in slices
            for item in items
        ]
    else:
        numbers = [
            number((item.name, item.qubits, item.clbits, item.label, _parameters(item)), len(seen))
            for items in slices
            for item in items
        ]
    local = np.array(numbers, dtype=np.int32)
    first_uses = np.searchsorted(np.maximum.accumulate(local), np.arange(len(seen)))
    shared = [
        table.setdefault(_operation(circuit, data[start + index]), len(table))
        for index in first_uses.tolist()
    ]
    return np.array(shared, dtype=np.int32)[local]


def _operation(circuit: QuantumCircuit, item: CircuitInstruction) -> Operation:
    return Operation(
        item.name,
        tuple(circuit.find_bit(qubit).index for qubit in item.qubits),
        tuple(circuit.find_bit(clbit).index for clbit in item.clbits),
        item.label,
        _parameters(item),
        item.operation,
    )


def _parameters(item: CircuitInstruction) -> tuple[Hashable, ...]:
    if item.name in _PLAIN:
        return tuple(item.params)
    if item.name == "delay":
        return (*item.params, item.operation.unit)
    return tuple(value.tobytes() for value in item.params if isinstance(value, np.ndarray))
