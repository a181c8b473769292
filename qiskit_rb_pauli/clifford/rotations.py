"""Quarter turns exp(iπ/4 σ⊗τ) about two-qubit Paulis, the unit in which synthesis works.

A turn is one cz, cx, ecr or rzz between one-qubit gates, and every Clifford is a product of turns
and one layer of one-qubit gates. Signs are left to the end, so a turn is its own inverse here.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.tableau import Bytes, Indices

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


def turn_columns(columns: Bytes, places: Indices, axes: NDArray) -> None:
    """Apply turns in place to `columns`, each of which is the padded blocks of one output qubit.

    `places` and `axes` have shape (2, turn).
    """
    words = columns.view(np.uint64)
    pairs = words.take(places, axis=0)
    axes = axes.astype(np.intp, copy=False)
    if words.shape[1] > 1:
        # numpy broadcasts slowly along a short last axis.
        axes = axes.repeat(words.shape[1], axis=1)
    flat = pairs.reshape(2, -1)
    first, second = flat & _ANTICOMMUTING_BITS.take(axes)
    overlap = first ^ second
    anticommuting = (overlap ^ (overlap >> np.uint64(1))) & np.uint64(_LOW_BITS)
    flat ^= anticommuting * axes.view(np.uintp)
    put_rows(words, places, pairs)


@cache
def turned_pairs() -> Bytes:
    """Return both blocks after a turn, with shape (2, 4 · axis + axis, 16 · block + block)."""
    axes, pairs = np.indices((16, 256)).reshape(2, -1)
    places = np.arange(2 * len(pairs)).reshape(2, -1)
    columns = np.zeros((places.size, 8), np.uint8)
    columns[places, 0] = np.divmod(pairs, 16)
    turn_columns(columns, places, np.array(np.divmod(axes, 4)))
    return columns[places, 0].reshape(2, 16, 256)


def put_rows(array: NDArray, indices: Indices, rows: NDArray) -> None:
    """Do `array[indices] = rows`, several times faster for short contiguous rows."""
    whole_row = f"V{array.shape[1] * array.itemsize}"
    array.view(whole_row).put(indices, rows.view(whole_row))
