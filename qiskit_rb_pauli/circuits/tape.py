"""Circuits as arrays of small integers.

Reading an instruction out of Qiskit costs more than checking, weighing or simulating it, so
circuits are read once, here, and everything before a job works on the arrays.
"""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from qiskit.circuit import CircuitInstruction, Clbit, Instruction, QuantumCircuit, Qubit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit

from qiskit_rb_pauli.counts.records import leaves
from qiskit_rb_pauli.counts.schema import arm_of, is_benchmark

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
    reader = _Reader()
    codes = [reader.read(circuit) for circuit in circuits]
    return Tape(circuits, list(reader.operations), codes)


class _Reader:
    def __init__(self) -> None:
        self.operations: dict[Operation, int] = {}
        # Instructions as Qiskit names them, numbered as first met, and the code of each number.
        # They hold only while circuits have the same bits.
        self._bits: tuple[list[Qubit], list[Clbit]] | None = None
        self._numbers: dict[Hashable, int] = {}
        self._codes: list[int] = []
        # For each arm of an experiment: its latest sequence, and that sequence's body.
        self._bodies: dict[Hashable, tuple[int, DAGCircuit, np.ndarray]] = {}

    def read(self, circuit: QuantumCircuit) -> np.ndarray:
        if self._bits != (bits := (list(circuit.qubits), list(circuit.clbits))):
            self._bits, self._numbers, self._codes = bits, {}, []
        size = len(circuit.data)
        names = circuit.count_ops().keys()
        is_plain = names <= _PLAIN
        leaf = next(leaves(circuit.metadata))
        is_comparable = is_plain and "barrier" in names and is_benchmark(leaf.metadata)
        if size < _WORTH_COMPARING or not is_comparable:
            return self._read(circuit, 0, size, is_plain)

        start = next(i for i, item in enumerate(circuit.data) if item.name == "barrier")
        trimmed = circuit.copy()
        del trimmed.data[:start]
        dag = circuit_to_dag(trimmed, copy_operations=False)
        # Qiskit's comparison ignores labels, so the metadata must agree with it.
        arm, sequence = (leaf.path, arm_of(leaf.metadata)), leaf.metadata["sequence"]
        known = self._bodies.get(arm)
        if known is None or known[0] != sequence or not dag.structurally_equal(known[1]):
            known = self._bodies[arm] = sequence, dag, self._read(circuit, start, size, is_plain)
        return np.concatenate([self._read(circuit, 0, start, is_plain), known[2]])

    def _read(self, circuit: QuantumCircuit, start: int, stop: int, is_plain: bool) -> np.ndarray:
        data, seen, number = circuit.data, self._numbers, self._numbers.setdefault
        slices = (data[i : min(i + _SLICE, stop)] for i in range(start, stop, _SLICE))
        if is_plain:
            numbers = [
                number((item.name, item.qubits, item.clbits, item.label, *item.params), len(seen))
                for item in chain.from_iterable(slices)
            ]
        else:
            numbers = [
                number((it.name, it.qubits, it.clbits, it.label, *_parameters(it)), len(seen))
                for it in chain.from_iterable(slices)
            ]
        first_use = 0
        for new in range(len(self._codes), len(seen)):
            first_use = numbers.index(new, first_use)
            operation = _operation(circuit, data[start + first_use])
            self._codes.append(self.operations.setdefault(operation, len(self.operations)))
        return np.array(self._codes, dtype=np.int32)[np.array(numbers, dtype=np.intp)]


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
