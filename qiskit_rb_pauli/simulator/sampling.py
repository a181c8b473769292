"""Counts from exact channels, with qubits that never interact simulated apart."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit_aer import AerSimulator

from qiskit_rb_pauli.circuits.tape import Operation, Tape
from qiskit_rb_pauli.simulator import transfer
from qiskit_rb_pauli.simulator.channels import Channels
from qiskit_rb_pauli.simulator.pauli_paths import NoisyClifford, PauliPaths

Counts = dict[int, int]
# From here on, following the errors that occur beats keeping all 4^n components.
_PAULI_PATHS_FROM = 5
_UNMEASURED = np.array([[1.0, 0, 0, 0], [0, 0, 0, 0]])


class _Group(NamedTuple):
    """Qubits that gates join, and the classical bit into which each is measured, if any."""

    qubits: tuple[int, ...]
    clbits: tuple[int | None, ...]


@dataclass
class _Batch:
    """Circuits that differ on a group of qubits only before their first barrier."""

    qubits: tuple[int, ...]
    clbits: tuple[int | None, ...]
    body: np.ndarray
    heads: list[np.ndarray] = field(default_factory=list)
    circuits: list[int] = field(default_factory=list)


class ExactSampler:
    """Samples the circuits of a tape for which an exact and fast method exists."""

    def __init__(self, operations: Sequence[Operation], channels: Channels) -> None:
        self._operations = operations
        self._is_barrier = np.array([op.name == "barrier" for op in operations])
        self._is_measurement = np.array(
            [op.name == "measure" and not op.label for op in operations]
        )
        self._partitions: dict[bytes, tuple[list[_Group], np.ndarray]] = {}
        runnable = AerSimulator(method="density_matrix").configuration().basis_gates
        known = {*get_standard_gate_name_mapping(), "unitary"} & {*runnable, "delay", "reset"}
        codes = [
            code
            for code, operation in enumerate(operations)
            if operation.name in known and 0 < len(operation.qubits) <= 3
        ]
        matrices = channels.transfer_matrices([operations[code] for code in codes])
        self._matrices = dict(zip(codes, matrices, strict=True))
        self._cliffords: dict[int, NoisyClifford] | None = None
        self._transfers: dict[tuple[int, ...], transfer.TransferMatrices] = {}
        self._paths: dict[tuple[int, ...], PauliPaths] = {}
        self._measurements = {
            operation.qubits[0]: channels.measurement(operation.qubits[0])
            for operation in operations
            if operation.name == "measure"
        }

    def counts(
        self,
        tape: Tape,
        shots: int,
        seeds: Sequence[np.random.SeedSequence],
        advance: Callable[[float], None],
    ) -> list[Counts | None]:
        """Each circuit's counts, or None where it needs Aer. `advance` is told of each step."""
        batches: dict[tuple[_Group, bytes], _Batch] = {}
        num_groups = []
        for index, codes in enumerate(circuit.codes for circuit in tape.circuits):
            groups = list(self._groups(codes))
            num_groups.append(len(groups))
            for group, head, body in groups:
                batch = batches.setdefault((group, body.tobytes()), _Batch(*group, body))
                batch.heads.append(head)
                batch.circuits.append(index)

        parts: list[list[Counts]] = [[] for _ in seeds]
        for batch in batches.values():
            streams = [_stream(seeds[index], batch.qubits[0]) for index in batch.circuits]
            for index, counts in zip(
                batch.circuits, self._run(batch, shots, streams), strict=False
            ):
                parts[index].append(counts)
                advance(1 / num_groups[index])
        return [
            _join(groups, seed) if 0 < expected == len(groups) else None
            for groups, expected, seed in zip(parts, num_groups, seeds, strict=True)
        ]

    def _groups(self, codes: np.ndarray) -> Iterator[tuple[_Group, np.ndarray, np.ndarray]]:
        """Each measured group of a circuit, with its head and body; nothing if Aer is needed."""
        uses = np.bincount(codes, minlength=len(self._operations))
        key = (uses > 0).tobytes()
        if key not in self._partitions:
            self._partitions[key] = self._partition(np.flatnonzero(uses).tolist())
        groups, owner = self._partitions[key]
        if len(groups) > 1:
            codes = codes[np.argsort(owner[codes], kind="stable")]
            edges = owner[codes].searchsorted(range(len(groups) + 1))
            streams = [codes[start:stop] for start, stop in pairwise(edges)]
        else:
            streams = [codes[owner[codes] == 0] for _ in groups]

        found = []
        for group, stream in zip(groups, streams, strict=True):
            barriers = self._is_barrier[stream]
            start, stream = int(barriers.argmax()), stream[~barriers]
            measuring = self._is_measurement[stream]
            if not self._are_final(stream[measuring.argmax() :]):
                return
            start -= int(measuring[:start].sum())
            stream = stream[~measuring]
            found.append((group, stream[:start], stream[start:]))
        yield from found

    def _partition(self, codes: list[int]) -> tuple[list[_Group], np.ndarray]:
        """The measured groups that these instructions join, and each instruction's group or -1."""
        owner = np.full(len(self._operations), -1, dtype=np.int16)
        group_of: dict[int, frozenset[int]] = {}
        clbit_of: dict[int, int] = {}
        for code in codes:
            operation = self._operations[code]
            if self._is_barrier[code]:
                continue
            if self._is_measurement[code] and operation.clbits[0] not in clbit_of.values():
                clbit_of[operation.qubits[0]] = operation.clbits[0]
            elif code not in self._matrices:
                return [], owner
            joined = frozenset().union(*(group_of.get(q, (q,)) for q in operation.qubits))
            group_of.update(dict.fromkeys(joined, joined))
        members = sorted({tuple(sorted(group_of[qubit])) for qubit in clbit_of})
        if 0 < sum(map(len, members)) <= transfer.DENSE_QUBITS:
            # A short sequence may lack an entangler, and joining groups costs time for each shot.
            members = [tuple(sorted(qubit for qubits in members for qubit in qubits))]
        index_of = {qubit: index for index, qubits in enumerate(members) for qubit in qubits}
        for code in codes:
            touched = (index_of[q] for q in self._operations[code].qubits if q in index_of)
            owner[code] = next(touched, -1)
        return [_Group(qubits, tuple(map(clbit_of.get, qubits))) for qubits in members], owner

    def _are_final(self, ending: np.ndarray) -> bool:
        """Whether no qubit is touched again once it is measured."""
        measured: set[int] = set()
        for code in ending.tolist():
            if not measured.isdisjoint(self._operations[code].qubits):
                return False
            if self._is_measurement[code]:
                measured.update(self._operations[code].qubits)
        return True

    def _run(
        self, batch: _Batch, shots: int, generators: Sequence[np.random.Generator]
    ) -> list[Counts]:
        """The counts of each circuit on this group, or none if no method suits it."""
        measurements = []
        for qubit, clbit in zip(batch.qubits, batch.clbits, strict=True):
            matrix = _UNMEASURED if clbit is None else self._measurements[qubit]
            if matrix is None:
                return []
            measurements.append(matrix)

        if len(batch.qubits) >= _PAULI_PATHS_FROM and self._is_pauli(batch, measurements):
            if batch.qubits not in self._paths:
                paths = PauliPaths(batch.qubits, self._operations, self._cliffords or {})
                self._paths[batch.qubits] = paths
            samples = self._paths[batch.qubits].sample(
                batch.heads, batch.body, measurements, shots, generators
            )
            if samples is not None:
                distinct = (np.unique(bits, axis=0, return_counts=True) for bits in samples)
                return [_counts(bits, times, batch.clbits) for bits, times in distinct]

        if len(batch.qubits) > transfer.MAX_QUBITS:
            return []
        if batch.qubits not in self._transfers:
            method = transfer.TransferMatrices(batch.qubits, self._operations, self._matrices)
            self._transfers[batch.qubits] = method
        rows = self._transfers[batch.qubits].probabilities(batch.heads, batch.body, measurements)
        bits = np.arange(rows.shape[1])[:, None] >> np.arange(len(batch.qubits)) & 1
        return [
            _counts(bits, generator.multinomial(shots, row), batch.clbits)
            for row, generator in zip(rows, generators, strict=True)
        ]

    def _is_pauli(self, batch: _Batch, measurements: Sequence[np.ndarray]) -> bool:
        if self._cliffords is None:
            self._cliffords = {
                code: gate
                for code, matrix in self._matrices.items()
                if (gate := NoisyClifford.of(self._operations[code], matrix))
            }
        used = np.unique(np.concatenate([*batch.heads, batch.body])).tolist()
        reads_z_only = np.allclose(np.array(measurements)[:, :, 1:3], 0, atol=1e-12)
        return reads_z_only and self._cliffords.keys() >= set(used)


def _stream(seed: np.random.SeedSequence, qubit: int) -> np.random.Generator:
    """A circuit's stream for one group, so that the order of the batches has no effect."""
    key = (*seed.spawn_key, qubit)
    return np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=key))


def _counts(bits: np.ndarray, times: np.ndarray, clbits: Sequence[int | None]) -> Counts:
    values = np.array([0 if clbit is None else 1 << clbit for clbit in clbits], dtype=object)
    seen = times > 0
    return dict(zip(bits[seen].astype(object).dot(values), times[seen].tolist(), strict=True))


def _join(groups: list[Counts], seed: np.random.SeedSequence) -> Counts:
    """The joint counts of independent groups, by pairing their shots at random."""
    if len(groups) == 1:
        return groups[0]
    generator = np.random.default_rng(seed)
    outcomes = sum(
        generator.permutation(np.array(list(counts), dtype=object).repeat(list(counts.values())))
        for counts in sorted(groups, key=max)
    )
    return dict(Counter(np.asarray(outcomes).tolist()))
