"""Batches of Cliffords as stabiliser tableaus, with products and inverses.

A one-qubit Pauli is two bits: 0 is I, 1 is X, 2 is Z and 3 is Y. A *block* is four bits, the part
on one qubit of the images of some X_i (low two bits) and Z_i (high two bits).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Arrays of uint8. The type is wider because numpy's stubs promote `array & 3` to signed integers.
Bytes = NDArray[Any]
Indices = NDArray[np.intp]

X, Z, Y = 1, 2, 3


def anticommute(first: NDArray, second: NDArray | int) -> NDArray:
    """Return 1 where two one-qubit Paulis anticommute, else 0."""
    return ((first & (second >> 1)) ^ ((first >> 1) & second)) & 1


def adjugate(blocks: Bytes) -> Bytes:
    """Return the blocks of the inverse Clifford, which stand at the transposed places."""
    return blocks ^ (((blocks ^ (blocks >> 3)) & 1) * np.uint8(0b1001))


@dataclass(frozen=True, eq=False)
class Tableaus:
    """A batch of Cliffords on n qubits. The batch is the last axis, along which numpy is fastest.

    Attributes:
        paulis: Shape (2n, n, batch). Row 2i is the image of X_i and row 2i + 1 that of Z_i.
        signs: Shape (2n, batch); 1 where the image has a minus sign.
    """

    paulis: Bytes
    signs: Bytes

    @classmethod
    def identity(cls, num_qubits: int, count: int) -> "Tableaus":
        paulis = np.zeros((2 * num_qubits, num_qubits, count), np.uint8)
        qubits = np.arange(num_qubits)
        paulis[2 * qubits, qubits] = X
        paulis[2 * qubits + 1, qubits] = Z
        return cls(paulis, np.zeros((2 * num_qubits, count), np.uint8))

    @classmethod
    def from_matrices(cls, matrices: NDArray) -> "Tableaus":
        """Read tableaus of shape (batch, 2n, 2n + 1): X rows then Z rows; x, z then sign bits."""
        bits = np.moveaxis(np.asarray(matrices, np.uint8), 0, -1)
        n = len(bits) // 2
        bits = bits[np.arange(2 * n).reshape(2, n).T.ravel()]
        return cls(bits[:, :n] | bits[:, n:-1] << 1, bits[:, -1])

    @classmethod
    def join(cls, batches: Sequence["Tableaus"]) -> "Tableaus":
        return cls(
            np.concatenate([batch.paulis for batch in batches], axis=-1),
            np.concatenate([batch.signs for batch in batches], axis=-1),
        )

    @property
    def num_qubits(self) -> int:
        return self.paulis.shape[1]

    def __len__(self) -> int:
        return self.signs.shape[1]

    def take(self, indices: Indices) -> "Tableaus":
        return Tableaus(self.paulis.take(indices, axis=-1), self.signs.take(indices, axis=-1))

    def blocks(self) -> Bytes:
        """Return the blocks, with shape (input qubit, output qubit, batch)."""
        return self.paulis[0::2] | self.paulis[1::2] * np.uint8(4)

    def signed_blocks(self) -> Bytes:
        """Return the blocks, with each input qubit's two signs above its block on qubit 0."""
        blocks = self.blocks()
        blocks[:, 0] |= self.signs[0::2] << 4 | self.signs[1::2] << 5
        return blocks

    def then(self, later: "Tableaus") -> "Tableaus":
        """Return each Clifford followed by its partner in `later`, or by the only one there."""
        # With every Pauli written i^phase X^x Z^z, only a Z that passes an X changes the phase.
        # Phases count modulo 4, so bytes may overflow.
        phases = self._phases()
        later_phases = later._phases()
        later_x_at_z = (later.paulis & X) * np.uint8(Z)
        bits = (self.paulis & X, self.paulis >> 1)
        product = np.zeros_like(self.paulis)
        passed = np.zeros_like(self.paulis)
        for row in range(2 * self.num_qubits):
            present = bits[row % 2][:, row // 2]
            phases += present * later_phases[row]
            passed ^= product & (present[:, None] * later_x_at_z[row])
            product ^= present[:, None] * later.paulis[row]
        phases += passed.sum(axis=1, dtype=np.uint8) - _count_y(product)
        return Tableaus(product, (phases >> 1) & 1)

    def inverse(self) -> "Tableaus":
        blocks = adjugate(self.blocks()).transpose(1, 0, 2)
        paulis = np.empty(self.paulis.shape, np.uint8)
        paulis[0::2], paulis[1::2] = blocks & 3, blocks >> 2
        unsigned = Tableaus(paulis, np.zeros_like(self.signs))
        return Tableaus(paulis, unsigned.then(self).signs)

    def products(self, lengths: Indices) -> "Tableaus":
        """Cut the batch into runs of the given positive lengths, and multiply each out."""
        factors = self
        while len(factors) > len(lengths):
            # A run of odd length is made even by the identity.
            order = np.insert(np.arange(len(factors)), np.cumsum(lengths)[lengths % 2 == 1], -1)
            padded = Tableaus.join([factors, Tableaus.identity(self.num_qubits, 1)])
            factors = padded.take(order[::2]).then(padded.take(order[1::2]))
            lengths = (lengths + 1) // 2
        return factors

    def _phases(self) -> Bytes:
        return self.signs + self.signs + _count_y(self.paulis)


def _count_y(paulis: Bytes) -> Bytes:
    return (paulis == Y).sum(axis=1, dtype=np.uint8)
