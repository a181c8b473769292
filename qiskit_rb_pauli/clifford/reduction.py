"""Write Cliffords as turns on the edges of a coupling graph.

Each stage frees one qubit, by sweeping the images of its X and Z back onto it. A beam search keeps
the cheapest few ways to do so, and the last three qubits are solved optimally.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.choices import Choices, cheapest, choose, play_openings
from qiskit_rb_pauli.clifford.optimal import fewest_turns, reduce_optimally
from qiskit_rb_pauli.clifford.rotations import NO_TURN, Edges, Turn, Turns, padded_width
from qiskit_rb_pauli.clifford.stages import Stage, plan_stages
from qiskit_rb_pauli.clifford.sweep import sweep
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices, Tableaus, adjugate


class Reduced(NamedTuple):
    """Cliffords as turns followed by one layer of one-qubit gates."""

    turns: Turn
    """Those of all the Cliffords in one list, in the order in which they are played."""
    counts: Indices
    """How many each Clifford has."""
    ends_on_z: Bytes
    """The Pauli that the last layer takes to Z, with shape (Clifford, qubit)."""


class _Branches(NamedTuple):
    """Partly reduced Cliffords. Each Clifford has equally many, next to each other."""

    blocks: Bytes  # (branch, output qubit, input qubit)
    spent: NDArray[np.int32]


class _Record(NamedTuple):
    """What one stage did to each of its branches, in the stage's own numbering of the qubits."""

    choices: Choices
    turns: Turns
    left_on_root: Bytes


def reduce_to_turns(cliffords: Tableaus, edges: Edges) -> Reduced:
    """Return a short list of turns on `edges` for each Clifford."""
    count = len(cliffords)
    stages, last_edges = plan_stages(cliffords.num_qubits, edges)
    branches = _Branches(cliffords.blocks().transpose(2, 1, 0), np.zeros(count, np.int32))
    records = []
    for stage in stages:
        branches, record = _free_root(branches, stage, count)
        records.append(record)

    winners = np.arange(count)
    if len(branches.spent) > count:
        winners = cheapest(branches.spent + fewest_turns(branches.blocks, last_edges), count, 1)
    blocks = _pad(branches.blocks[winners])
    last_turns = reduce_optimally(blocks, last_edges)

    timeline = _Timeline(count, cliffords.num_qubits)
    for stage, record in zip(stages, _ancestors(records, winners), strict=True):
        timeline.add_stage(stage, record)
    timeline.add(last_turns, blocks.diagonal(axis1=1, axis2=2))
    return timeline.in_order()


def _free_root(branches: _Branches, stage: Stage, count: int) -> tuple[_Branches, _Record]:
    flat = np.ascontiguousarray(branches.blocks)
    choices = choose(flat, branches.spent, stage, count)
    blocks = _rearrange(flat, stage.orders, choices)
    play_openings(blocks, choices.opening)
    most = int((choices.spent - branches.spent.take(choices.parent)).max())
    turns = sweep(blocks, stage, choices.variant, most)
    rest = _Branches(blocks[:, 1:, 1 : blocks.shape[1]], choices.spent)
    return rest, _Record(choices, turns, blocks[:, :1, 0].copy())


def _rearrange(blocks: Bytes, orders: Indices, choices: Choices) -> Bytes:
    """Return padded blocks of each parent, or of its inverse, renumbered from the chosen root."""
    size, width, _ = blocks.shape
    starts = 2 * len(orders)
    if size * starts > 2 * len(choices.parent):
        places = orders[:, :, None] * width + orders[:, None, :]
        places = np.concatenate([places, places.transpose(0, 2, 1) + blocks.size])
        places = places.take(choices.start, axis=0)
        places += (choices.parent * width**2)[:, None, None]
        return _pad(np.concatenate([blocks, adjugate(blocks)]).take(places))
    # With more children than starts, it is faster to renumber once for each start.
    forward = blocks[:, orders[:, :, None], orders[:, None, :]]
    every = np.concatenate([forward, adjugate(forward).swapaxes(2, 3)], axis=1)
    chosen = choices.parent * starts + choices.start
    return _pad(every.reshape(-1, width, width)).take(chosen, axis=0)


def _pad(blocks: Bytes) -> Bytes:
    size, width, _ = blocks.shape
    padded = np.zeros((size, width, padded_width(width)), np.uint8)
    padded[:, :, :width] = blocks
    return padded


def _ancestors(records: list[_Record], branch: Indices) -> list[_Record]:
    """Return the records of just the branches from which the given last ones descend."""
    chosen = []
    for choices, turns, left_on_root in reversed(records):
        choices = Choices._make(field.take(branch) for field in choices)
        chosen.append(_Record(choices, turns.take(branch, axis=0), left_on_root[branch]))
        branch = choices.parent
    return chosen[::-1]


class _Timeline:
    """Puts the turns of the stages in the order in which they are played.

    Turns found on the inverse come first, in order. Then come the one-qubit gates that were left on
    the freed qubits, and then the other turns in reverse.
    """

    def __init__(self, count: int, width: int) -> None:
        self._rows = np.arange(count)[:, None]
        self._remaining = np.tile(np.arange(width), (count, 1))
        self._inverted = np.zeros((count, 1), bool)
        self._undo_middle = np.empty((count, width), np.uint8)
        self._turns: list[Turns] = []
        self._is_early: list[NDArray[np.bool_]] = []

    def add_stage(self, stage: Stage, record: _Record) -> None:
        flip, order = np.divmod(record.choices.start, len(stage.orders))
        self._remaining = self._remaining[self._rows, stage.orders[order]]
        self._inverted = self._inverted ^ (flip[:, None] == 1)
        axes = record.choices.opening[:, None]
        opening = Turn(0 * axes, 0 * axes + 1, axes >> 2, axes & 3).pack()
        self._add_turns(np.where(axes, opening, NO_TURN), ~self._inverted)
        self.add(record.turns, record.left_on_root)

    def add(self, turns: Turns, left_on_freed: Bytes) -> None:
        """Add the turns that free the first few of the remaining qubits."""
        self._add_turns(turns, self._inverted)
        freed, self._remaining = np.hsplit(self._remaining, [left_on_freed.shape[1]])
        undo = np.where(self._inverted, left_on_freed, adjugate(left_on_freed))
        self._undo_middle[self._rows, freed] = undo

    def _add_turns(self, turns: Turns, is_early: NDArray[np.bool_]) -> None:
        # A missing turn reads some qubit too, and is dropped below.
        first, second, *axes = Turn.unpack(turns)
        starts = self._rows * self._remaining.shape[1]
        qubits = self._remaining.astype(np.int32)
        first, second = (qubits.take(starts + place, mode="clip") for place in (first, second))
        self._turns.append(np.where(turns < 0, NO_TURN, Turn(first, second, *axes).pack()))
        self._is_early.append(np.broadcast_to(is_early, turns.shape))

    def in_order(self) -> Reduced:
        """Return the turns, with the one-qubit gates moved to the end."""
        count, width = self._undo_middle.shape
        turns, is_early = np.hstack(self._turns), np.hstack(self._is_early)
        played = turns != NO_TURN
        mask = np.hstack([played & is_early, (played & ~is_early)[:, ::-1]])
        found = np.flatnonzero(mask)
        turn = Turn.unpack(np.hstack([turns, turns[:, ::-1]]).take(found))
        counts = played.sum(axis=1)
        row = np.repeat(np.arange(count), counts)
        is_late = found - row * mask.shape[1] >= turns.shape[1]
        axes = []
        for qubit, axis in ((turn.first, turn.first_axis), (turn.second, turn.second_axis)):
            block = self._undo_middle.take(row * width + qubit)
            moved = (axis & 1) * (block & 3) ^ (axis >> 1) * (block >> 2)
            axes.append(np.where(is_late, moved, axis))
        return Reduced(Turn(turn.first, turn.second, *axes), counts, self._undo_middle >> 2)
