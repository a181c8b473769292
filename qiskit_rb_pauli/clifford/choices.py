"""The ways to begin a stage, and the beam search's pick among them.

A stage may work on the Clifford or on its inverse, towards any of several roots. It may also *open*
with one turn on the tableau's other side, between the root and a neighbour. That costs a turn, but
changes the pair of Paulis to be swept, and often saves more.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.policies import EMPTY, FULL, KIND_OF_BLOCK, VARIANTS
from qiskit_rb_pauli.clifford.rotations import turned_pairs
from qiskit_rb_pauli.clifford.stages import Stage
from qiskit_rb_pauli.clifford.sweep import count_turns
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices, adjugate

# Branches kept for each Clifford, by the qubits that remain; wider stages keep one. A wider beam
# costs time in proportion and saves less than 1% of the gates.
BEAM = {4: 12, 5: 4, 6: 4}
# Where there are more sides and roots than this, only the most promising are costed exactly.
SHORTLIST = 4
# A further variant of a short sweep is tried before a sweep that is one turn longer, this often.
VARIANTS_PER_TURN = 4

# 4 · the root's axis + its neighbour's. Axes of 0 are no turn at all.
_OPENINGS = np.array([0, *(4 * one + other for one in (1, 2, 3) for other in (1, 2, 3))])


class Choices(NamedTuple):
    """One entry for each new branch."""

    parent: Indices
    start: Indices
    """The row of the stage's orders, plus their number to work on the inverse."""
    opening: Indices
    variant: Indices
    spent: NDArray[np.int32]
    """All its turns up to the end of this stage."""


def choose(blocks: Bytes, spent: NDArray[np.int32], stage: Stage, count: int) -> Choices:
    """Return the cheapest continuations of the branches of each of `count` Cliffords."""
    width, starts = blocks.shape[1], 2 * len(stage.orders)
    keep = BEAM.get(width, 1)
    pairs = _leading_pairs(blocks, stage.orders)
    kinds = _kinds_after_opening().take(pairs, axis=0).reshape(width, -1)
    total = (spent[:, None] + np.tile(_OPENINGS != 0, starts)).ravel()
    listed = None
    if starts > SHORTLIST:
        listed = cheapest(2 * total + _rough_half_turns(kinds), count, max(keep, SHORTLIST))
        kinds, total = kinds.take(listed, axis=1), total.take(listed)
    total += count_turns(kinds, stage)
    kept = cheapest(total, count, keep)
    variant = np.zeros_like(kept)
    if keep > 1:
        ranks = VARIANTS_PER_TURN * total.take(kept)[:, None] + np.arange(VARIANTS, dtype=np.int32)
        again, variant = np.divmod(cheapest(ranks, count, keep), VARIANTS)
        kept = kept.take(again)
    place, opening = np.divmod(kept if listed is None else listed.take(kept), len(_OPENINGS))
    parent, start = np.divmod(place, starts)
    return Choices(parent, start, _OPENINGS.take(opening), variant, total.take(kept))


def cheapest(costs: NDArray[np.int32], count: int, keep: int) -> Indices:
    """Return the places of the `keep` lowest costs in each of `count` equal runs, in order."""
    costs = costs.reshape(count, -1)
    size = costs.shape[1]
    if keep == 1:
        best = costs.argmin(axis=1)[:, None]
    else:
        # With its place in the low bits no key ties, so every sorting algorithm agrees.
        bits = size.bit_length()
        keys = (costs - costs[:, :1]) << bits | np.arange(size, dtype=np.int32)
        keys.sort(axis=1)
        best = keys[:, :keep] & (2**bits - 1)
    return (best + np.arange(0, costs.size, size)[:, None]).ravel()


def play_openings(blocks: Bytes, opening: Indices) -> None:
    """Turn input qubits 0 and 1 of `blocks`, in place."""
    rows = opening.nonzero()[0]
    leading = blocks[rows, :, :2]
    pairs = (opening[rows] * 256)[:, None] + (leading[:, :, 0] * np.uint8(16) + leading[:, :, 1])
    blocks[rows, :, :2] = _opened().reshape(-1, 2).take(pairs, axis=0)


def _rough_half_turns(kinds: Bytes) -> NDArray[np.int32]:
    """Estimate twice the sweep's length, as if all qubits were coupled."""
    used, full = (kinds != EMPTY).view(np.uint8), (kinds == FULL).view(np.uint8)
    return (used + used + full).sum(axis=0, dtype=np.int32) + 6 - 3 * (used[0] + full[0])


def _leading_pairs(blocks: Bytes, orders: Indices) -> Bytes:
    """Return 16 · the root's blocks + its neighbour's, with shape (qubit, branch and start)."""
    width = blocks.shape[1]
    by_entry = blocks.reshape(len(blocks), -1).T.copy()
    both_sides = np.concatenate([by_entry, adjugate(by_entry)])
    root, neighbour = (
        both_sides.take(
            np.concatenate([orders.T * width + row, (row + width) * width + orders.T], axis=1),
            axis=0,
        )
        for row in orders.T[:2]
    )
    return (root * np.uint8(16) + neighbour).transpose(0, 2, 1).reshape(width, -1)


@cache
def _opened() -> Bytes:
    """Return the two blocks (axes, pair of blocks, 2) after a turn on their input qubits."""
    first, second = adjugate(np.array(np.divmod(np.arange(256), 16), np.uint8))
    return np.moveaxis(adjugate(turned_pairs()[:, :, 16 * first + second]), 0, -1).copy()


@cache
def _kinds_after_opening() -> Bytes:
    return KIND_OF_BLOCK[_opened()[_OPENINGS, :, 0]].T.copy()
