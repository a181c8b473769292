"""Counts from exact channels, with qubits that never interact simulated apart."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_rb_pauli.circuits.operation import Operation
from qiskit_rb_pauli.circuits.tape import CodedCircuit, by_body
from qiskit_rb_pauli.simulator import transfer
from qiskit_rb_pauli.simulator.channels import Channels
from qiskit_rb_pauli.simulator.groups import Group, Share, Splitter
from qiskit_rb_pauli.simulator.pauli_paths import NoisyClifford, PauliPaths

Counts = dict[int, int]
# From here on, following the errors that occur beats keeping all 4^n components.
_PAULI_PATHS_FROM = 5
_UNMEASURED = np.array([[1.0, 0, 0, 0], [0, 0, 0, 0]])

# The circuits, by their places in a call, that have one body on a group.
_Batch = dict[int, Share]


class _Outcomes(NamedTuple):
    """A group's readings as numbers over all classical bits: how likely each is, or how often."""

    values: list[int]
    weights: np.ndarray
    is_drawn: bool


class Streams:
    """A random stream for each circuit from the `first`, keyed by its place in the whole run.

    The place goes into the counter of a Philox generator, which is far cheaper than seeding one.
    """

    def __init__(self, seed: np.random.SeedSequence, first: int) -> None:
        self._seed, self._first = seed, first
        self._generator = np.random.Generator(np.random.Philox(seed))
        self._start = self._generator.bit_generator.state

    def reused(self, index: int) -> np.random.Generator:
        """The circuit's own stream, which lasts until the next call."""
        self._start["state"]["counter"][3] = self._first + index
        self._generator.bit_generator.state = self._start
        return self._generator

    def of_group(self, index: int, qubit: int) -> np.random.Generator:
        """Its stream for one group, so that the order of the batches has no effect."""
        counter = [0, 0, 1 + qubit, self._first + index]
        return np.random.Generator(np.random.Philox(self._seed, counter=counter))


class ExactSampler:
    """Samples the circuits of a tape for which an exact and fast method exists."""

    def __init__(self, operations: Sequence[Operation], channels: Channels) -> None:
        self._operations = operations
        found = enumerate(map(channels.matrix, operations))
        self._matrices = {code: matrix for code, matrix in found if matrix is not None}
        self._gates = {c: m for c, m in self._matrices.items() if operations[c].name != "measure"}
        self.splitter = Splitter(operations, self._matrices)
        self._transfers: dict[Group, transfer.TransferMatrices] = {}
        self._paths: dict[Group, PauliPaths] = {}

    def counts(
        self, circuits: Sequence[CodedCircuit], shots: int, streams: Streams
    ) -> list[Counts | None]:
        """Each circuit's counts, or None where it needs Aer."""
        shared = [shares for _, same in by_body(circuits) for shares in self.splitter.shares(same)]
        batches: dict[Group, dict[bytes, _Batch]] = defaultdict(lambda: defaultdict(dict))
        for index, shares in enumerate(shared):
            for share in shares:
                batches[share.group][share.body.tobytes()][index] = share

        found: dict[Group, dict[int, _Outcomes]] = {}
        for group, by_gates in batches.items():
            found[group], rest = {}, []
            for batch in by_gates.values():
                if drawn := self._by_paths(group, batch, shots, streams):
                    found[group] |= drawn
                else:
                    rest.append(batch)
            if rest and len(group.qubits) <= transfer.MAX_QUBITS:
                found[group] |= self._by_transfer(group, rest)
        return [
            _drawn([found[share.group][index] for share in shares], shots, streams.reused(index))
            if shares and all(index in found[share.group] for share in shares)
            else None
            for index, shares in enumerate(shared)
        ]

    def has_pauli_paths(self, group: Group, codes: Iterable[int]) -> bool:
        """Whether the group is wide, and these gates on it are Cliffords with Pauli errors."""
        return (
            len(group.qubits) >= _PAULI_PATHS_FROM
            and np.allclose(np.array(self._measurements(group))[:, :, 1:3], 0, atol=1e-12)
            and all(code in self._cliffords for code in codes if code in self._gates)
        )

    def error_rates(self, codes: Iterable[int]) -> np.ndarray:
        """How likely each of these is to be followed by a Pauli error, on Pauli paths."""
        gates = map(self._cliffords.get, codes)
        return np.array([1 - gate.errors[0] if gate else 0.0 for gate in gates])

    @cached_property
    def _cliffords(self) -> dict[int, NoisyClifford]:
        return {
            code: gate
            for code, matrix in self._gates.items()
            if (gate := NoisyClifford.of(self._operations[code], matrix))
        }

    def _measurements(self, group: Group) -> list[np.ndarray]:
        return [_UNMEASURED if c is None else self._matrices[c] for c in group.measurements]

    def _values(self, group: Group, bits: np.ndarray) -> list[int]:
        places = [
            0 if c is None else 1 << self._operations[c].clbits[0] for c in group.measurements
        ]
        return bits.astype(object).dot(np.array(places, dtype=object)).tolist()

    def _by_transfer(self, group: Group, batches: list[_Batch]) -> dict[int, _Outcomes]:
        if group not in self._transfers:
            self._transfers[group] = transfer.TransferMatrices(
                group.qubits, self._operations, self._gates, self._measurements(group)
            )
        bodies = [next(iter(batch.values())).body for batch in batches]
        ends = [[(share.head, share.tail) for share in batch.values()] for batch in batches]
        rows = self._transfers[group].probabilities(bodies, ends)
        width = len(group.qubits)
        values = self._values(group, np.arange(2**width)[:, None] >> np.arange(width) & 1)
        indices = (index for batch in batches for index in batch)
        return {i: _Outcomes(values, row, False) for i, row in zip(indices, rows, strict=True)}

    def _by_paths(
        self, group: Group, batch: _Batch, shots: int, streams: Streams
    ) -> dict[int, _Outcomes]:
        """Nothing, if the method does not suit the batch."""
        if len(group.qubits) < _PAULI_PATHS_FROM:
            return {}
        if group not in self._paths:
            self._paths[group] = PauliPaths(group.qubits, self._operations, self._cliffords)
        by_tail: dict[transfer.Codes, _Batch] = defaultdict(dict)
        for index, share in batch.items():
            by_tail[share.tail][index] = share
        found = {}
        for alike in by_tail.values():
            _, _, body, tail = next(iter(alike.values()))
            heads = [np.array(share.head, int) for share in alike.values()]
            gates = np.append(body, np.array(tail, int))
            if not self.has_pauli_paths(group, np.unique(np.concatenate([*heads, gates])).tolist()):
                return {}
            own = [streams.of_group(index, group.qubits[0]) for index in alike]
            measurements = self._measurements(group)
            samples = self._paths[group].sample(heads, gates, measurements, shots, own)
            if samples is None:
                return {}
            for index, bits in zip(alike, samples, strict=True):
                distinct, times = np.unique(bits, axis=0, return_counts=True)
                found[index] = _Outcomes(self._values(group, distinct), times, True)
        return found


def _drawn(groups: list[_Outcomes], shots: int, generator: np.random.Generator) -> Counts:
    """The joint counts of independent groups, by pairing their shots at random."""
    tallies = [g.weights if g.is_drawn else generator.multinomial(shots, g.weights) for g in groups]
    if len(groups) == 1:
        counts: Counts = {}
        for value, times in zip(groups[0].values, tallies[0].tolist(), strict=True):
            if times:
                counts[value] = counts.get(value, 0) + times
        return counts
    words = 1 + max(max(group.values) for group in groups).bit_length() // 64
    joined = np.zeros((shots, words), dtype=np.uint64)
    for group, tally in zip(groups, tallies, strict=True):
        packed = b"".join(value.to_bytes(8 * words, "little") for value in group.values)
        rows = np.frombuffer(packed, dtype=np.uint64).reshape(-1, words)
        joined |= rows.take(generator.permutation(np.arange(len(rows)).repeat(tally)), axis=0)
    outcomes = Counter(joined.view(f"V{8 * words}").ravel().tolist())
    return {int.from_bytes(outcome, "little"): times for outcome, times in outcomes.items()}
