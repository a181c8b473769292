"""Splitting circuits among the groups of qubits that their gates join."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qiskit_rb_pauli.circuits.operation import Operation
from qiskit_rb_pauli.circuits.tape import CodedCircuit
from qiskit_rb_pauli.simulator.transfer import DENSE_QUBITS, Codes


class Group(NamedTuple):
    """Qubits that gates join, and the code of each one's measurement, if it has one."""

    qubits: tuple[int, ...]
    measurements: tuple[int | None, ...]


class Share(NamedTuple):
    """What a circuit plays on one group, without barriers and measurements.

    The body is the part that other circuits of its sequence are likely to have too.
    """

    group: Group
    head: Codes
    body: np.ndarray
    tail: Codes


class Partition(NamedTuple):
    """The measured groups, and for each code the index of its group, or -1."""

    groups: list[Group]
    owner: np.ndarray

    def split(self, codes: np.ndarray) -> list[np.ndarray]:
        owners = self.owner.take(codes)
        if len(self.groups) == 1:
            return [codes[owners == 0]]
        order = np.argsort(owners, kind="stable")
        codes, edges = codes[order], owners[order].searchsorted(range(len(self.groups) + 1))
        return [codes[start:stop] for start, stop in pairwise(edges.tolist())]


class Splitter:
    """Splits the circuits of a tape. `known` are the codes that have a channel."""

    def __init__(self, operations: Sequence[Operation], known: Collection[int]) -> None:
        self._operations, self._known = operations, known
        self._is_barrier = np.array([op.name == "barrier" for op in operations], bool)
        self._is_measurement = np.array([op.name == "measure" for op in operations], bool)
        self._is_gate = ~(self._is_barrier | self._is_measurement)
        self._first_qubit = np.array([(*op.qubits, -1)[0] for op in operations], int)
        # Only these have a say in what the groups are.
        self._matters = ~self._is_barrier & np.array(
            [len(op.qubits) > 1 or code not in known for code, op in enumerate(operations)], bool
        )
        self._matters |= self._is_measurement
        self._partition = lru_cache(64)(self._find_partition)
        self._split_ends = lru_cache(64)(self._find_split_ends)
        self._ends = lru_cache(4096)(self._find_ends)

    def partition(self, uses: np.ndarray) -> Partition | None:
        """The groups of a circuit that uses each code so often, or None if it needs Aer."""
        return self._partition(((uses > 0) & self._matters).tobytes())

    def shares(self, circuits: Sequence[CodedCircuit]) -> Iterator[list[Share]]:
        """For each of some circuits with one body: its shares, or none if it needs Aer."""
        body = circuits[0].body
        used = ((np.bincount(body, minlength=len(self._operations)) > 0) & self._matters).tobytes()
        bodies: dict[bytes, list[tuple[Codes, np.ndarray, Codes]]] = {}
        for circuit in circuits:
            opening, ending = tuple(circuit.opening.tolist()), tuple(circuit.ending.tolist())
            partition, split = self._split_ends(used, opening, ending)
            if partition is None:
                yield []
                continue
            if (key := partition.owner.tobytes()) not in bodies:
                bodies[key] = [self._cut(stream) for stream in partition.split(body)]
            shares = [
                Share(group, ends[0], middle, ends[1])
                for group, (first, last), (before, middle, after) in zip(
                    partition.groups, split, bodies[key], strict=True
                )
                if (ends := self._ends(first + before, after + last))
            ]
            yield shares if len(shares) == len(partition.groups) else []

    def _find_split_ends(
        self, used_by_body: bytes, opening: Codes, ending: Codes
    ) -> tuple[Partition | None, list[tuple[Codes, ...]]]:
        used = np.frombuffer(used_by_body, bool).copy()
        used[[*opening, *ending]] = True
        partition = self.partition(used)
        if partition is None:
            return None, []
        streams = (partition.split(np.array(codes, int)) for codes in (opening, ending))
        pairs = zip(*streams, strict=True)
        return partition, [tuple(tuple(codes.tolist()) for codes in pair) for pair in pairs]

    def _cut(self, stream: np.ndarray) -> tuple[Codes, np.ndarray, Codes]:
        """Cut at the first barrier and the first measurement, and keep the gates between."""
        measuring = self._is_measurement.take(stream)
        stop = int(measuring.argmax()) if measuring.any() else len(stream)
        barriers = self._is_barrier.take(stream[:stop])
        start = int(barriers.argmax()) if stop else 0
        gates = stream[start:stop][~barriers[start:]]
        return tuple(stream[:start].tolist()), gates, tuple(stream[stop:].tolist())

    def _find_ends(self, head: Codes, tail: Codes) -> tuple[Codes, Codes] | None:
        """The gates of each, or None unless every measurement is the last thing on its qubit."""
        measured: set[int] = set()
        for operation in map(self._operations.__getitem__, tail):
            if operation.name != "barrier" and not measured.isdisjoint(operation.qubits):
                return None
            if operation.name == "measure":
                measured.update(operation.qubits)
        if self._is_measurement[list(head)].any():
            return None
        is_gate = self._is_gate.__getitem__
        return tuple(filter(is_gate, head)), tuple(filter(is_gate, tail))

    def _find_partition(self, used: bytes) -> Partition | None:
        group_of: dict[int, frozenset[int]] = {}
        measurement_of: dict[int, int] = {}
        clbits: set[int] = set()
        for code in np.flatnonzero(np.frombuffer(used, bool)).tolist():
            operation = self._operations[code]
            if code not in self._known or not clbits.isdisjoint(operation.clbits):
                return None
            if operation.name == "measure":
                measurement_of[operation.qubits[0]] = code
                clbits.update(operation.clbits)
            joined = frozenset().union(*(group_of.get(q, (q,)) for q in operation.qubits))
            group_of.update(dict.fromkeys(joined, joined))
        members = sorted({tuple(sorted(group_of[qubit])) for qubit in measurement_of})
        if not members:
            return None
        if sum(map(len, members)) <= DENSE_QUBITS:
            # A short sequence may lack an entangler, and joining groups costs time for each shot.
            members = [tuple(sorted(qubit for qubits in members for qubit in qubits))]
        index_of = np.full(max(*group_of, self._first_qubit.max()) + 2, -1, dtype=np.int16)
        for index, qubits in enumerate(members):
            index_of[list(qubits)] = index
        groups = [Group(qubits, tuple(map(measurement_of.get, qubits))) for qubits in members]
        return Partition(groups, index_of[self._first_qubit])
