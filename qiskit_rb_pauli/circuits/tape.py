"""Circuits as arrays of small integers.

Putting an instruction into a Qiskit circuit, or reading it out, costs more than checking, weighing
or simulating it. So an experiment records a tape, everything before a job works on its arrays, and
only a job that leaves this package becomes circuits. Circuits from elsewhere are read once.
"""

import gc
import hashlib
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import CircuitInstruction, Clbit, QuantumCircuit, Qubit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit

from qiskit_rb_pauli.circuits.operation import PLAIN, Operation, operation_of, parameters_of
from qiskit_rb_pauli.counts.records import leaves
from qiskit_rb_pauli.counts.schema import arm_of, is_benchmark
from qiskit_rb_pauli.spool import Spool

# Slices are faster than iteration, and short ones stay in the processor's cache.
_SLICE = 256
# Below this length, reading a body again is cheaper than proving it equal to another.
_WORTH_COMPARING = 200
_CAN_COMPARE = hasattr(DAGCircuit, "structurally_equal")  # Qiskit 2.1 cannot.
_BYTES_PER_PAGE, _BYTES_PER_CIRCUIT = 1 << 22, 1500
_WORTH_COLLECTING = 50_000
_PAGED_APART = 10_000
NO_CODES = np.zeros(0, dtype=np.uint8)


class CodedCircuit(NamedTuple):
    """A circuit as three runs of codes.

    Neighbours that play the same gates on other inputs, or measure them in other bases, hold the
    same `body` object. It is then stored, built and simulated once.
    """

    name: str
    metadata: dict[str, Any]
    opening: np.ndarray
    body: np.ndarray
    ending: np.ndarray

    @property
    def codes(self) -> np.ndarray:
        return np.concatenate([self.opening, self.body, self.ending])

    @property
    def size(self) -> int:
        return len(self.opening) + len(self.body) + len(self.ending)


@dataclass(frozen=True, eq=False)
class Tape:
    """Instruction j of circuit i is `operations[circuits[i].codes[j]]`.

    Attributes:
        operations: Those that are played, and no others. A part keeps those of the whole.
        blank: An empty circuit with the bits of these.
        originals: The Qiskit circuits, if the tape was read from them. Their bits may differ.
    """

    operations: Sequence[Operation]
    circuits: Sequence[CodedCircuit]
    blank: QuantumCircuit
    originals: Sequence[QuantumCircuit] | None = None

    def __len__(self) -> int:
        return len(self.circuits)

    def part(self, indices: range) -> "Tape":
        chosen = slice(indices.start, indices.stop)
        originals = self.originals and self.originals[chosen]
        return Tape(self.operations, self.circuits[chosen], self.blank, originals)

    def pick(self, indices: Sequence[int]) -> "Tape":
        originals = self.originals and [self.originals[index] for index in indices]
        return Tape(self.operations, [self.circuits[i] for i in indices], self.blank, originals)

    def num_clbits(self, index: int) -> int:
        return (self.originals[index] if self.originals else self.blank).num_clbits

    def uses(self) -> Iterator[np.ndarray]:
        """For each circuit, how often it plays each operation."""
        size = len(self.operations)
        for body, circuits in by_body(self.circuits):
            shared = np.bincount(body, minlength=size)
            for circuit in circuits:
                own = np.concatenate([circuit.opening, circuit.ending])
                yield shared + np.bincount(own, minlength=size)

    def fingerprint(self) -> str:
        """A digest that is equal exactly when the circuits hold the same instructions."""
        digests = b"".join(hashlib.sha256(repr(op).encode()).digest()[:8] for op in self.operations)
        words = np.frombuffer(digests, dtype=np.uint64)
        digest = hashlib.sha256()
        for body, circuits in by_body(self.circuits):
            shared = words.take(body).data
            for circuit in circuits:
                for piece in (words[circuit.opening].data, shared, words[circuit.ending].data):
                    digest.update(piece)
                digest.update(b"end")
        return digest.hexdigest()[:32]

    def qiskit_circuits(self) -> list[QuantumCircuit]:
        """These take a hundred times the memory of their codes, so ask for a job's at a time."""
        if self.originals is not None:
            return list(self.originals)
        if sum(circuit.size for circuit in self.circuits) > _WORTH_COLLECTING:
            # A circuit refers to itself, and the collector cannot see how much the last job's hold.
            gc.collect()
        qubits, clbits = self.blank.qubits, self.blank.clbits
        instructions = (
            CircuitInstruction(
                operation.instruction,
                [qubits[index] for index in operation.qubits],
                [clbits[index] for index in operation.clbits],
            )
            for operation in self.operations
        )
        table = np.fromiter(instructions, object)
        return [
            circuit
            for _, sharing in by_body(self.circuits)
            for _, alike in groupby(sharing, lambda circuit: circuit.ending.tobytes())
            for circuit in _written(list(alike), self.blank, table)
        ]


def by_body(circuits: Iterable[CodedCircuit]) -> Iterator[tuple[np.ndarray, list[CodedCircuit]]]:
    """Each run of neighbours that share a body."""
    run: list[CodedCircuit] = []
    for circuit in circuits:
        if run and circuit.body is not run[0].body:
            yield run[0].body, run
            run = []
        run.append(circuit)
    if run:
        yield run[0].body, run


def _written(
    circuits: list[CodedCircuit], blank: QuantumCircuit, table: np.ndarray
) -> Iterator[QuantumCircuit]:
    """Write one circuit, then copy it and edit its opening: many times faster than composing.

    The first grew by doubling, and holds a sixth more memory than a copy. So it is dropped, unless
    it is so large that its spare room is never paged in. Then it becomes the last.
    """
    longest = max(circuits, key=lambda circuit: len(circuit.opening))
    first = blank.copy_empty_like()
    # Qiskit documents `_append` as the public fast path for a circuit of one's own.
    deque(map(first._append, table[longest.codes].tolist()), maxlen=0)
    for circuit in circuits:
        is_kept = circuit is circuits[-1] and circuit.size > _PAGED_APART
        copy, size = first if is_kept else first.copy(), len(circuit.opening)
        copy.name = circuit.name
        for index in np.flatnonzero(circuit.opening != longest.opening[:size]).tolist():
            copy.data[index] = table[circuit.opening[index]]
        if size < len(longest.opening):
            del copy.data[size : len(longest.opening)]
        copy.metadata = dict(circuit.metadata)
        yield copy


def record_tape(
    blank: QuantumCircuit,
    instructions: Sequence[CircuitInstruction],
    sequences: Iterable[list[CodedCircuit]],
    progress: Callable[[int, int], None] | None = None,
    total: int = 0,
) -> Tape:
    """Make a tape without making circuits, and keep it out of memory.

    Args:
        blank: An empty circuit with the bits that `instructions` act on.
        instructions: What each code in `sequences` stands for.
        sequences: The circuits of one sequence after another.
        progress: Told after each sequence how many are done, and the `total`.
    """
    operations: list[Operation] = []
    unseen = len(instructions)
    numbers = np.full(unseen, unseen, dtype=np.min_scalar_type(unseen))

    def renumbered(piece: np.ndarray) -> np.ndarray:
        codes = np.asarray(piece, dtype=np.intp)
        found = numbers.take(codes)
        if found.max(initial=0) < unseen:
            return found
        for code in np.flatnonzero(np.bincount(codes[found == unseen])).tolist():
            numbers[code] = len(operations)
            operations.append(operation_of(blank, instructions[code]))
        return numbers.take(codes)

    short: dict[bytes, np.ndarray] = {}

    def shared(piece: np.ndarray) -> np.ndarray:
        """Most openings and endings are met again and again."""
        if (key := np.asarray(piece, dtype=np.intp).tobytes()) not in short:
            short[key] = renumbered(piece)
        return short[key]

    def pages() -> Iterator[list[CodedCircuit]]:
        page: list[CodedCircuit] = []
        load = 0
        for done, sequence in enumerate(sequences, 1):
            for body, circuits in by_body(sequence):
                codes = renumbered(body)
                page += [
                    CodedCircuit(name, metadata, shared(opening), codes, shared(ending))
                    for name, metadata, opening, _, ending in circuits
                ]
                load += codes.nbytes + _BYTES_PER_CIRCUIT * len(circuits)
            if progress is not None:
                progress(done, total)
            if load >= _BYTES_PER_PAGE:
                yield page
                page, load = [], 0
                short.clear()
        if page:
            yield page

    return Tape(operations, Spool().keep(pages()), blank)


def read_circuits(circuits: Sequence[QuantumCircuit]) -> Tape:
    """Read the circuits. What a sequence's inputs share after their first barrier is read once."""
    reader = _Reader()
    coded = [CodedCircuit(one.name, one.metadata, *reader.read(one), NO_CODES) for one in circuits]
    widest = max(circuits, key=lambda circuit: circuit.num_qubits, default=QuantumCircuit())
    return Tape(list(reader.operations), coded, widest.copy_empty_like(), circuits)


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

    def read(self, circuit: QuantumCircuit) -> tuple[np.ndarray, np.ndarray]:
        """The circuit's opening and its body."""
        if self._bits != (bits := (list(circuit.qubits), list(circuit.clbits))):
            self._bits, self._numbers, self._codes = bits, {}, []
        size = len(circuit.data)
        names = circuit.count_ops().keys()
        is_plain = names <= PLAIN
        leaf = next(leaves(circuit.metadata))
        is_comparable = is_plain and "barrier" in names and is_benchmark(leaf.metadata)
        if size < _WORTH_COMPARING or not (is_comparable and _CAN_COMPARE):
            return NO_CODES, self._read(circuit, 0, size, is_plain)

        start = next(i for i, item in enumerate(circuit.data) if item.name == "barrier")
        trimmed = circuit.copy()
        del trimmed.data[:start]
        dag = circuit_to_dag(trimmed, copy_operations=False)
        # Qiskit's comparison ignores labels, so the metadata must agree with it.
        arm, sequence = (leaf.path, arm_of(leaf.metadata)), leaf.metadata["sequence"]
        known = self._bodies.get(arm)
        if known is None or known[0] != sequence or not dag.structurally_equal(known[1]):
            known = self._bodies[arm] = sequence, dag, self._read(circuit, start, size, is_plain)
        return self._read(circuit, 0, start, is_plain), known[2]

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
                number((it.name, it.qubits, it.clbits, it.label, *parameters_of(it)), len(seen))
                for it in chain.from_iterable(slices)
            ]
        first_use = 0
        for new in range(len(self._codes), len(seen)):
            first_use = numbers.index(new, first_use)
            operation = operation_of(circuit, data[start + first_use])
            self._codes.append(self.operations.setdefault(operation, len(self.operations)))
        return np.array(self._codes, dtype=np.int32)[np.array(numbers, dtype=np.intp)]
