"""The gates that synthesis may use, each with a number."""

from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.gates import (
    IDENTITY,
    ORDER,
    SIGNED_BLOCKS,
    Entangler,
    one_qubit_products,
)
from qiskit_rb_pauli.clifford.rotations import Edges
from qiskit_rb_pauli.clifford.tableau import Z

Codes = NDArray[np.int32]
NO_GATE = -1


class Coupling(NamedTuple):
    """An entangler, in the one direction in which it is played."""

    gate: Entangler
    control: int
    target: int


@dataclass(frozen=True)
class Alphabet:
    """Gates on qubits 0..n-1.

    A circuit is an array of *codes*. These count through the one-qubit gates of qubit 0, then those
    of each further qubit, then the couplings, and end with the barrier.

    Attributes:
        num_qubits: n.
        one_qubit_gates: The Clifford's number for each gate that every qubit has.
        couplings: At most one for each pair of qubits; together they connect all qubits.
        repeats: For each one-qubit gate, how many times it is played to make that Clifford.
    """

    num_qubits: int
    one_qubit_gates: tuple[int, ...]
    couplings: tuple[Coupling, ...]
    repeats: tuple[int, ...]

    @property
    def first_coupling(self) -> int:
        """The code of the first coupling."""
        return self.num_qubits * len(self.one_qubit_gates)

    @property
    def barrier(self) -> int:
        """The code of the barrier."""
        return self.first_coupling + len(self.couplings)

    @property
    def edges(self) -> Edges:
        return tuple(sorted((min(pair), max(pair)) for _, *pair in self.couplings))

    @cached_property
    def is_pulse(self) -> tuple[bool, ...]:
        """For each one-qubit gate, whether it is more than a rotation about Z, which is free."""
        return tuple(
            bool(SIGNED_BLOCKS[gate] & 0b101100 != Z << 2) for gate in self.one_qubit_gates
        )

    @cached_property
    def words(self) -> dict[int, tuple[int, ...]]:
        """Each one-qubit Clifford that can be made, in the fewest pulses and then fewest gates."""
        products = one_qubit_products().tolist()
        words: dict[int, tuple[int, ...]] = {}
        queue: list[tuple[int, int, tuple[int, ...], int]] = [(0, 0, (), IDENTITY)]
        while queue and len(words) < ORDER:
            pulses, length, word, clifford = heappop(queue)
            if clifford not in words:
                words[clifford] = word
                for index, gate in enumerate(self.one_qubit_gates):
                    times = self.repeats[index]
                    cost = (pulses + times * self.is_pulse[index], length + times)
                    heappush(queue, (*cost, word + (index,) * times, products[gate][clifford]))
        return words

    @cached_property
    def spellings(self) -> Codes:
        """The codes of each one-qubit Clifford, as (qubit · 24 + Clifford, padded word)."""
        sizes = [*map(len, self.words.values()), *(gate.repeats for gate, _, _ in self.couplings)]
        table = np.full((self.num_qubits, ORDER, max(sizes)), NO_GATE)
        starts = np.arange(self.num_qubits)[:, None] * len(self.one_qubit_gates)
        for clifford, word in self.words.items():
            table[:, clifford, : len(word)] = starts + np.array(word, int)
        return table.reshape(self.num_qubits * ORDER, -1).astype(np.int32)
