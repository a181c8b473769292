"""Counts from exact channels, with qubits that never interact simulated apart."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit_aer import AerSimulator

from qiskit_rb_pauli.experiments import transfer
from qiskit_rb_pauli.experiments.channels import Channels
from qiskit_rb_pauli.experiments.pauli_paths import NoisyClifford, PauliPaths
from qiskit_rb_pauli.experiments.tape import Operation, Tape

Counts = dict[int, int]
# From here on, following the errors that occur beats keeping all 4^n components.
_PAULI_PATHS_FROM = 5
_UNMEASURED = np.array([[1.0, 0, 0, 0], [0, 0, 0, 0]])


@dataclass
class _Batch:
    """Circuits that differ on a group of qubits only before their first barrier."""

    qubits: tuple[int, ...]
    clbits: tuple[int | None, ...]
    body: np.ndarray
    heads: list[np.ndarray] = field(default_factory=list)
    circuits: list[int] = field(default_factory=list)


class Sampler:
    """Samples the circuits of a tape for which an exact and fast method exists."""

    def __init__(self, operations: Sequence[Operation], channels: Channels) -> None:
        self._operations = operations
        self._channels = channels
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
        generators: Sequence[np.random.Generator],
        advance: Callable[[float], None],
    ) -> list[Counts | None]:
        """Each circuit's counts, or None where it needs Aer. `advance` is told of each step."""
        batches: dict[tuple[object, ...], _Batch] = {}
        num_groups = []
        for index, codes in enumerate(tape.codes):
            groups = list(self._groups(codes))
            num_groups.append(len(groups))
            for qubits, clbits, head, body in groups:
                key = (qubits, clbits, body.tobytes())
                batch = batches.setdefault(key, _Batch(qubits, clbits, body))
                batch.heads.append(head)
                batch.circuits.append(index)

        parts: list[list[Counts]] = [[] for _ in tape.codes]
        for batch in batches.values():
            # A stream for each circuit and group, so that the order of the batches has no effect.
            streams = [_stream(generators[index], batch.qubits[0]) for index in batch.circuits]
            for index, counts in zip(
                batch.circuits, self._run(batch, shots, streams), strict=False
            ):
                parts[index].append(counts)
                advance(1 / num_groups[index])
        return [
            _join(groups, generator) if 0 < expected == len(groups) else None
            for groups, expected, generator in zip(parts, num_groups, generators, strict=True)
        ]

    def _groups(
        self, codes: np.ndarray
    ) -> Iterator[tuple[tuple[int, ...], tuple[int | None, ...], np.ndarray, np.ndarray]]:
        """Qubits, their clbits, head and body for each measured group; nothing if Aer is needed."""
        uses = np.bincount(codes, minlength=len(self._operations))
        last = np.zeros(len(self._operations), dtype=int)
        np.maximum.at(last, codes, np.arange(len(codes)))
        group_of: dict[int, frozenset[int]] = {}
        clbit_of: dict[int, int] = {}
        gates, barriers = [], []
        for code in sorted(np.flatnonzero(uses).tolist(), key=last.__getitem__):
            operation = self._operations[code]
            if operation.name == "barrier":
                barriers.append(code)
                continue
            if not clbit_of.keys().isdisjoint(operation.qubits):
                return
            if code in self._matrices:
                gates.append(code)
            elif operation.name == "measure" and uses[code] == 1 and not operation.label:
                clbit_of[operation.qubits[0]] = operation.clbits[0]
            else:
                return
            joined = frozenset().union(*(group_of.get(q, (q,)) for q in operation.qubits))
            group_of.update(dict.fromkeys(joined, joined))
        if len(set(clbit_of.values())) < len(clbit_of):
            return

        owner = np.full(len(self._operations), -1, dtype=np.int16)
        for code in gates:
            owner[code] = min(group_of[self._operations[code].qubits[0]])
        for code in barriers:
            touched = [min(group_of[q]) for q in self._operations[code].qubits if q in group_of]
            owner[code] = min(touched, default=-1)
        order = np.argsort(owner[codes], kind="stable")
        owners, ordered = owner[codes[order]], codes[order]
        is_barrier = np.zeros(len(self._operations), dtype=bool)
        is_barrier[barriers] = True
        for group in sorted({group_of[qubit] for qubit in clbit_of}, key=min):
            qubits = tuple(sorted(group))
            own = ordered[slice(*owners.searchsorted([qubits[0], qubits[0] + 1]))]
            start = int(is_barrier[own].argmax()) if len(own) else 0
            own = own[~is_barrier[own]]
            yield qubits, tuple(map(clbit_of.get, qubits)), own[:start], own[start:]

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


def _stream(generator: np.random.Generator, qubit: int) -> np.random.Generator:
    return np.random.Generator(generator.bit_generator.jumped(qubit + 1))  # type: ignore[attr-defined]


def _counts(bits: np.ndarray, times: np.ndarray, clbits: Sequence[int | None]) -> Counts:
    values = np.array([0 if clbit is None else 1 << clbit for clbit in clbits], dtype=object)
    seen = times > 0
    return dict(zip(bits[seen].astype(object).dot(values), times[seen].tolist(), strict=True))


def _join(groups: list[Counts], generator: np.random.Generator) -> Counts:
    """The joint counts of independent groups, by pairing their shots at random."""
    if len(groups) == 1:
        return groups[0]
    outcomes = sum(
        generator.permutation(np.array(list(counts), dtype=object).repeat(list(counts.values())))
        for counts in sorted(groups, key=max)
    )
    return dict(Counter(np.asarray(outcomes).tolist()))
