"""Quarter turns exp(iπ/4 σ⊗τ) about two-qubit Paulis, the unit in which synthesis works.

A turn is one cz, cx or ecr between one-qubit gates, and every Clifford is a product of turns and
one layer of one-qubit gates. Signs are left to the last step, so a turn is its own inverse here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .tableau import Bytes, Indices

NO_TURN = -1
Turns = NDArray[np.int32]
Edges = tuple[tuple[int, int], ...]

_LOW_BITS = 0x0505_0505_0505_0505
_ANTICOMMUTING_BITS = np.array([0, 2, 1, 3], np.uint64) * np.uint64(_LOW_BITS)


class Turn(NamedTuple):
    """Arrays of turns: the two qubits, and the Pauli on each."""

    first: NDArray
    second: NDArray
    first_axis: NDArray
    second_axis: NDArray

    def pack(self) -> Turns:
        qubits = self.first.astype(np.int32) << 17 | self.second.astype(np.int32) << 4
        return qubits | self.first_axis.astype(np.int32) << 2 | self.second_axis.astype(np.int32)

    @classmethod
    def unpack(cls, turns: Turns) -> "Turn":
        return cls(turns >> 17, (turns >> 4) & 0x1FFF, (turns >> 2) & 3, turns & 3)


def padded_width(num_qubits: int) -> int:
    """Return the bytes in a column of blocks that is padded to whole 64-bit words."""
    return -(-num_qubits // 8) * 8


def turn_columns(
    columns: Bytes, first: Indices, second: Indices, first_axis: NDArray, second_axis: NDArray
) -> None:
    """Apply turns in place to pairs of `columns`, each the padded blocks of one output qubit."""
    words = columns.view(np.uint64)
    one, other = words.take(first, axis=0), words.take(second, axis=0)
    overlap = one & _ANTICOMMUTING_BITS.take(first_axis)[:, None]
    overlap ^= other & _ANTICOMMUTING_BITS.take(second_axis)[:, None]
    anticommuting = (overlap ^ (overlap >> np.uint64(1))) & np.uint64(_LOW_BITS)
    one ^= anticommuting * first_axis.astype(np.uint64)[:, None]
    other ^= anticommuting * second_axis.astype(np.uint64)[:, None]
    put_rows(words, first, one)
    put_rows(words, second, other)


def put_rows(array: NDArray, indices: Indices, rows: NDArray) -> None:
    """Do `array[indices] = rows`, several times faster for short contiguous rows."""
    whole_row = f"V{array.shape[1] * array.itemsize}"
    array.view(whole_row).put(indices, rows.view(whole_row))
