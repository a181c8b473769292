"""Exact sampling of Clifford circuits under Pauli noise, on any number of qubits.

Each measured Z is carried backwards through the ideal gates. An error flips the outcomes whose
operators anticommute with it where it strikes, so only the errors that occur cost anything. The
operators are stored by qubit: bit j of `words[2q]` says that operator j has an X part on qubit q,
and `words[2q + 1]` the same for Z.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from qiskit.circuit import Gate
from qiskit.quantum_info import PTM, Operator

from qiskit_rb_pauli.circuits.operation import Operation

_ROUNDING = 1e-12
# Qiskit lists I, X, Y, Z. Here the low bit of an index is the X part and the high bit the Z part.
_FROM_QISKIT = np.array([0, 1, 3, 2])


@dataclass(frozen=True)
class NoisyClifford:
    """An ideal Clifford gate followed by a random Pauli.

    Attributes:
        sources: For each word of the gate's qubits, those whose XOR it is before the gate.
        sign_terms: Sets of words whose ANDs, XORed together, mark the operators that change sign.
        errors: The probability of each Pauli.
    """

    sources: tuple[tuple[int, ...], ...]
    sign_terms: tuple[tuple[int, ...], ...]
    errors: np.ndarray

    @classmethod
    def of(cls, operation: Operation, transfer_matrix: np.ndarray) -> "NoisyClifford | None":
        """None if the gate is not a Clifford or its noise is not a Pauli channel."""
        size = 2 * len(operation.qubits)
        order = reduce(lambda a, b: np.add.outer(4 * a, b).ravel(), [_FROM_QISKIT] * (size // 2))
        ideal = np.eye(2**size)
        if isinstance(operation.instruction, Gate):
            ideal = PTM(Operator(operation.instruction)).data.real[np.ix_(order, order)].round()
        noise = transfer_matrix[np.ix_(order, order)] @ ideal.T
        exact = transfer_matrix[np.ix_(order, order)] - np.diag(noise)[:, None] * ideal
        if (abs(ideal).sum(axis=1) != 1).any() or abs(exact).max() > _ROUNDING:
            return None
        errors = _characters(size) @ np.diag(noise) / 2**size
        errors[errors < _ROUNDING / 100] = 0
        before = abs(ideal).argmax(axis=1)
        # The Möbius transform turns the truth table of the sign into an XOR of ANDs.
        terms = ideal.sum(axis=1) < 0
        for bit in range(size):
            halves = terms.reshape(-1, 2, 2**bit)
            halves[:, 1] ^= halves[:, 0]
        return cls(
            tuple(tuple(j for j in range(size) if before[1 << j] >> i & 1) for i in range(size)),
            tuple(_bits(int(term)) for term in np.flatnonzero(terms)),
            errors / errors.sum(),
        )


class PauliPaths:
    """Samples the given qubits. Instructions are named by their codes on a tape."""

    def __init__(
        self,
        qubits: Sequence[int],
        operations: Sequence[Operation],
        gates: Mapping[int, NoisyClifford],
    ) -> None:
        self._num_qubits = len(qubits)
        self._gates = gates
        self._rates = np.zeros(len(operations))
        self._steps = {}
        for code, gate in gates.items():
            if not set(operations[code].qubits) <= set(qubits):
                continue
            own = [2 * qubits.index(q) + part for q in operations[code].qubits for part in (0, 1)]
            changes = [
                (own[i], [own[j] for j in sources])
                for i, sources in enumerate(gate.sources)
                if sources != (i,)
            ]
            self._steps[code] = own, changes, [[own[j] for j in term] for term in gate.sign_terms]
            self._rates[code] = gate.errors[1:].sum()

    def sample(
        self,
        heads: Sequence[np.ndarray],
        body: np.ndarray,
        measurements: Sequence[np.ndarray],
        shots: int,
        generators: Sequence[np.random.Generator],
    ) -> list[np.ndarray] | None:
        """For each head followed by the body, a row of bits for each shot.

        None if an outcome would be random even without noise.
        """
        words = [part << qubit for qubit in range(self._num_qubits) for part in (0, 1)]
        flips = [[0] * shots for _ in heads]
        signs = self._carry_back(words, body, flips, generators)
        outcomes = []
        for head, flipped, generator in zip(heads, flips, generators, strict=True):
            start = words.copy()
            ideal = signs ^ self._carry_back(start, head, [flipped], [generator])
            if any(start[::2]):
                return None
            size = (self._num_qubits + 7) // 8
            packed = b"".join((ideal ^ flip).to_bytes(size, "little") for flip in flipped)
            octets = np.frombuffer(packed, dtype=np.uint8).reshape(shots, size)
            bits = np.unpackbits(octets, axis=1, count=self._num_qubits, bitorder="little")
            offset, slope = np.array(measurements)[:, 1, [0, 3]].T
            outcomes.append(generator.random(bits.shape) < offset + slope * (1 - 2.0 * bits))
        return outcomes

    def _carry_back(
        self,
        words: list[int],
        codes: np.ndarray,
        flips: Sequence[list[int]],
        generators: Sequence[np.random.Generator],
    ) -> int:
        """Move `words` to before the gates, add to each shot's flips, and return the signs."""
        strikes: dict[int, list[tuple[list[int], list[int], list[int]]]] = {}
        for flipped, generator in zip(flips, generators, strict=True):
            hits = generator.binomial(len(flipped), self._rates[codes])
            for position in np.flatnonzero(hits).tolist():
                thresholds = self._gates[codes[position]].errors[1:].cumsum()
                struck = generator.choice(len(flipped), hits[position], replace=False)
                paulis = 1 + thresholds.searchsorted(generator.random(len(struck)) * thresholds[-1])
                strikes.setdefault(position, []).append((flipped, struck.tolist(), paulis.tolist()))

        signs = 0
        position = len(codes)
        for own, changes, sign_terms in map(self._steps.__getitem__, codes[::-1].tolist()):
            position -= 1
            for flipped, struck, paulis in strikes.get(position, ()):
                for shot, pauli in zip(struck, paulis, strict=True):
                    for part in _bits(pauli):
                        flipped[shot] ^= words[own[part ^ 1]]
            for term in sign_terms:
                product = -1
                for index in term:
                    product &= words[index]
                signs ^= product
            if changes:
                after = words.copy()
                for index, sources in changes:
                    word = 0
                    for source in sources:
                        word ^= after[source]
                    words[index] = word
        return signs


@cache
def _bits(number: int) -> tuple[int, ...]:
    return tuple(bit for bit in range(number.bit_length()) if number >> bit & 1)


def _characters(size: int) -> np.ndarray:
    """+1 where two Paulis commute and -1 where they do not."""
    single = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    return reduce(np.kron, [single] * (size // 2))
