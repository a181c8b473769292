"""The fewest turns for any Clifford on two or three qubits.

An output qubit's x and z bits, read down the tableau's rows, span a plane. One-qubit gates keep the
planes and the first two planes fix the third, so there are only 6,720 cases to search.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.rotations import NO_TURN, Edges, Turn, Turns, turn_columns
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices, X, Y, Z

MAX_QUBITS = 3

_VECTORS = 4**MAX_QUBITS


class _Table(NamedTuple):
    distance: Bytes
    # For each case: the two qubits of a turn that leads closer, and the vector it keeps on each.
    step: Bytes


def fewest_turns(blocks: Bytes, edges: Edges) -> Bytes:
    """Return how many turns each Clifford needs; `blocks` is (batch, output qubit, input qubit)."""
    return _table(blocks.shape[1], edges).distance.take(_case(*_vectors(blocks)))


def reduce_optimally(blocks: Bytes, edges: Edges) -> Turns:
    """Turn contiguous, padded `blocks` into one-qubit gates in place, and return the turns."""
    count, width, _ = blocks.shape
    table = _table(width, edges)
    columns = blocks.reshape(count * width, -1)
    distance = fewest_turns(blocks, edges)
    turns = np.full((count, distance.max()), NO_TURN, np.int32)
    for index in range(turns.shape[1]):
        active = np.flatnonzero(distance > index)
        x, z = _vectors(blocks.take(active, axis=0))
        first, second, *kept = table.step.take(_case(x, z), axis=0).T
        axes = []
        for qubit, vector in zip((first, second), kept, strict=True):
            place = np.arange(0, x.size, width) + qubit
            axes.append(np.where(vector == z.take(place), X, Y - (vector == x.take(place))))
        turn_columns(columns, active * width + np.array([first, second]), np.array(axes))
        turns[active, index] = Turn(first, second, *axes).pack()
    return turns


def _vectors(blocks: Bytes) -> tuple[Bytes, Bytes]:
    x, z = np.zeros((2, *blocks.shape[:2]), np.uint8)
    for qubit in range(blocks.shape[1]):
        block = blocks[:, :, qubit].copy()
        x |= ((block & X) | (block >> 1) & 2) * np.uint8(4**qubit)
        z |= ((block & Z) >> 1 | (block >> 2) & 2) * np.uint8(4**qubit)
    return x, z


@cache
def _plane_numbers() -> tuple[Indices, int]:
    x, z = np.divmod(np.arange(_VECTORS**2), _VECTORS)
    members = np.array([x, z, x ^ z])
    names = members.min(axis=0) * _VECTORS + members.max(axis=0)
    numbers = np.cumsum(np.bincount(names) > 0) - 1
    return numbers[names], int(numbers[-1]) + 1


def _planes(x: Bytes, z: Bytes) -> Indices:
    return _plane_numbers()[0].take(x.astype(np.uint16) * _VECTORS + z)


def _case(x: Bytes, z: Bytes) -> Indices:
    return _planes(x[:, 0], z[:, 0]) * _plane_numbers()[1] + _planes(x[:, 1], z[:, 1])


@cache
def _table(width: int, edges: Edges) -> _Table:
    size = _plane_numbers()[1] ** 2
    table = _Table(np.zeros(size, np.uint8), np.zeros((size, 4), np.uint8))
    seen = np.zeros(size, bool)
    x = (4 ** np.arange(width, dtype=np.uint8))[None]
    z = 2 * x
    seen[_case(x, z)] = True
    distance = 0
    while len(x):
        distance += 1
        found: list[tuple[NDArray, NDArray]] = []
        for edge in edges:
            next_x, next_z = _neighbours(x, z, edge)
            cases = _case(next_x, next_z)
            unseen = np.flatnonzero(~seen.take(cases))
            cases, first = np.unique(cases[unseen], return_index=True)
            next_x, next_z = next_x[unseen[first]], next_z[unseen[first]]
            seen[cases] = True
            table.distance[cases] = distance
            table.step[cases, :2] = edge
            table.step[cases, 2:] = next_x[:, edge]
            found.append((next_x, next_z))
        x, z = map(np.concatenate, zip(*found, strict=True))
    return table


def _neighbours(x: Bytes, z: Bytes, edge: tuple[int, int]) -> tuple[Bytes, Bytes]:
    """Apply the nine turns on `edge`. In the result, x is the vector that the turn keeps."""
    next_x, next_z = np.empty((2, x.shape[1], 3, 3, len(x)), np.uint8)
    next_x[:], next_z[:] = x.T[:, None, None], z.T[:, None, None]
    one, other = (np.array([x[:, q], z[:, q], x[:, q] ^ z[:, q]]) for q in edge)
    next_x[edge[0]], next_x[edge[1]] = one[:, None], other
    moved = one[:, None] ^ other
    next_z[edge[0]] = one[[1, 2, 0], None] ^ moved
    next_z[edge[1]] = other[[1, 2, 0]] ^ moved
    return next_x.reshape(x.shape[1], -1).T, next_z.reshape(x.shape[1], -1).T
