"""Write Cliffords as turns on the edges of a coupling graph.

Each stage frees one qubit, by sweeping the images of its X and Z back onto it. It may work on the
Clifford or on its inverse, and start from any of several roots. A beam search keeps the cheapest
few choices, and the last three qubits are solved optimally.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .optimal import fewest_turns, reduce_optimally
from .policies import FULL, KIND_COST, KIND_OF_BLOCK, KINDS, TURN_COST, axes_towards
from .rotations import NO_TURN, Edges, Turn, Turns, padded_width, turn_columns
from .stages import Stage, Step, plan_stages
from .tableau import Bytes, Indices, Tableaus, adjugate

BEAM_WIDTH = 4
WIDEST_BEAM_STAGE = 8
SHORTLIST = 4


class _Branches(NamedTuple):
    """Partly reduced Cliffords. Each Clifford has equally many, next to each other."""

    blocks: Bytes  # (branch, output qubit, input qubit)
    qubits: Indices  # the original number of each qubit that remains
    inverted: NDArray[np.bool_]
    spent: Indices


class _Record(NamedTuple):
    """What one stage did to each of its branches."""

    parent: Indices
    inverted: NDArray[np.bool_]
    turns: Turns
    freed: Indices  # (branch, qubit)
    left_on_freed: Bytes


def reduce_to_turns(cliffords: Tableaus, edges: Edges) -> tuple[Turn, Indices]:
    """Return turns that, followed by one-qubit gates, make each Clifford; and how many each has.

    The turns of all the Cliffords are in one list, in the order in which they are played.
    """
    count, width = len(cliffords), cliffords.num_qubits
    stages, last_edges = plan_stages(width, edges)
    branches = _Branches(
        cliffords.blocks().transpose(2, 1, 0),
        np.tile(np.arange(width), (count, 1)),
        np.zeros(count, bool),
        np.zeros(count, np.intp),
    )
    records = []
    for stage in stages:
        branches, record = _free_root(branches, stage, count)
        records.append(record)
    records.append(_finish(branches, last_edges, count))
    return _in_time_order(records, count, width)


def _free_root(branches: _Branches, stage: Stage, count: int) -> tuple[_Branches, _Record]:
    parent, choice, cost = _choose(branches, stage, count)
    flip, order = np.divmod(choice, len(stage.orders))
    blocks = _rearrange(branches.blocks, stage.orders, parent, choice)
    qubits = branches.qubits[parent[:, None], stage.orders[order]]
    inverted = branches.inverted[parent] ^ (flip == 1)
    turns = _sweep(blocks, qubits, stage, cost)
    rest = blocks[:, 1:, 1 : blocks.shape[1]]
    return (
        _Branches(rest, qubits[:, 1:], inverted, branches.spent[parent] + cost),
        _Record(parent, inverted, turns, qubits[:, :1].copy(), blocks[:, :1, 0].copy()),
    )


def _choose(branches: _Branches, stage: Stage, count: int) -> tuple[Indices, Indices, Indices]:
    """Return the parent, the choice of side and root, and the turns of the branches to keep."""
    size, width, _ = branches.blocks.shape
    roots = stage.orders[:, :1]
    forward = branches.blocks[:, stage.orders, roots]
    backward = adjugate(branches.blocks[:, roots, stage.orders])
    # (qubit, candidate), with the candidates of one branch next to each other
    kinds = KIND_OF_BLOCK.take(np.concatenate([forward, backward], axis=1).reshape(-1, width).T)
    choices = 2 * len(roots)
    keep = BEAM_WIDTH if width <= WIDEST_BEAM_STAGE else 1

    candidates = np.arange(size * choices)
    if choices > SHORTLIST:
        rough = KIND_COST.take(kinds[1:]).sum(axis=0) + TURN_COST * (kinds[0] != FULL)
        rough += TURN_COST * np.repeat(branches.spent, choices)
        candidates = _cheapest(rough, count, max(keep, SHORTLIST))
        kinds = kinds.take(candidates, axis=1)
    cost = _count_turns(kinds, stage)
    kept = _cheapest(branches.spent[candidates // choices] + cost, count, keep)
    parent, choice = np.divmod(candidates[kept], choices)
    return parent, choice, cost[kept]


def _cheapest(costs: NDArray, count: int, keep: int) -> Indices:
    """Return the places of the `keep` lowest costs of each Clifford; the earlier wins a tie."""
    costs = costs.reshape(count, -1)
    if keep == 1:
        best = costs.argmin(axis=1)[:, None]
    else:
        best = costs.argsort(axis=1, kind="stable")[:, :keep]
    return (best + np.arange(0, costs.size, costs.shape[1])[:, None]).ravel()


def _best_window(kinds: Bytes, step: Step) -> tuple[Indices, Indices]:
    """Return the window to use for each column of `kinds`, and its state in the policy."""
    states = kinds[step.windows[:, -1]].astype(np.int32)
    for qubits in step.windows.T[-2::-1]:
        states *= KINDS
        states += kinds[qubits]
    if len(step.windows) == 1:
        return np.zeros(kinds.shape[1], np.intp), states[0].astype(np.intp)
    states += step.offsets[:, None]
    window = step.policy.regret.take(states).argmin(axis=0)
    return window, states[window, np.arange(len(window))].astype(np.intp)


def _advance(kinds: Bytes, step: Step, window: Indices, state: Indices) -> None:
    end = step.policy.end.take(state, axis=1)
    if len(step.windows) == 1:
        kinds[step.windows[0]] = end
    else:
        kinds[step.windows.T.take(window, axis=1), np.arange(len(window))] = end


def _count_turns(kinds: Bytes, stage: Stage) -> Indices:
    cost = np.zeros(kinds.shape[1], np.intp)
    for step in stage.steps:
        window, state = _best_window(kinds, step)
        cost += step.policy.turns.take(state)
        _advance(kinds, step, window, state)
    return cost


def _rearrange(blocks: Bytes, orders: Indices, parent: Indices, choice: Indices) -> Bytes:
    """Return padded blocks of each parent, or of its inverse, renumbered from the chosen root."""
    width = blocks.shape[1]
    places = orders[:, :, None] * width + orders[:, None, :]
    places = np.concatenate([places, places.transpose(0, 2, 1) + blocks.size])
    places = places.take(choice, axis=0)
    places += (parent * width**2)[:, None, None]
    flat = blocks.ravel()
    return _pad(np.concatenate([flat, adjugate(flat)]).take(places))


def _pad(blocks: Bytes) -> Bytes:
    size, width, _ = blocks.shape
    padded = np.zeros((size, width, padded_width(width)), np.uint8)
    padded[:, :, :width] = blocks
    return padded


def _sweep(blocks: Bytes, qubits: Indices, stage: Stage, cost: Indices) -> Turns:
    """Gather the root's pair on the root, in place, and return the turns that did it."""
    size, width, _ = blocks.shape
    columns = blocks.reshape(size * width, -1)
    pair = columns[:, 0]
    kinds = KIND_OF_BLOCK.take(blocks[:, :, 0].T)
    axes = axes_towards().reshape(2, -1)
    turns = np.full((size, cost.max()), NO_TURN, np.int32)
    cursor = np.arange(size) * turns.shape[1]
    for step in stage.steps:
        policy = step.policy
        window, state = _best_window(kinds, step)
        _advance(kinds, step, window, state)
        active, window = np.arange(size), window * step.windows.shape[1]
        while len(moving := policy.turns.take(state).nonzero()[0]):
            active, window, state = active.take(moving), window.take(moving), state.take(moving)
            first, second = step.windows.take(policy.edge.take(state, axis=1) + window) + (
                active * width
            )
            found = (pair[first] * np.uint8(16) + pair[second]).astype(np.intp)
            axis = axes.take(found * KINDS**2 + policy.kinds.take(state), axis=1)
            turn_columns(columns, first, second, *axis)
            turns.put(cursor[active], Turn(qubits.take(first), qubits.take(second), *axis).pack())
            cursor[active] += 1
            state += policy.jump.take(state)
    return turns


def _finish(branches: _Branches, edges: Edges, count: int) -> _Record:
    parent = np.arange(count)
    if len(branches.spent) > count:
        parent = _cheapest(branches.spent + fewest_turns(branches.blocks, edges), count, 1)
    blocks, qubits = _pad(branches.blocks[parent]), branches.qubits[parent]
    turns = reduce_optimally(blocks, edges)
    played = turns != NO_TURN
    turn = Turn.unpack(turns[played])
    row = played.nonzero()[0]
    turns[played] = Turn(qubits[row, turn.first], qubits[row, turn.second], *turn[2:]).pack()
    diagonal = blocks.diagonal(axis1=1, axis2=2)
    return _Record(parent, branches.inverted[parent], turns, qubits, diagonal)


def _in_time_order(records: list[_Record], count: int, width: int) -> tuple[Turn, Indices]:
    """Follow the winning branches back, and move their one-qubit gates past the later turns.

    Turns found on the inverse are played first, in order. Then come the one-qubit gates, and then
    the other turns in reverse.
    """
    rows = branch = np.arange(count)
    undo_middle = np.empty((count, width), np.uint8)
    early, late = [], []
    for record in reversed(records):
        inverted, turns = record.inverted[branch, None], record.turns[branch]
        early.append(np.where(inverted, turns, NO_TURN))
        late.append(np.where(inverted, NO_TURN, turns)[:, ::-1])
        left = record.left_on_freed[branch]
        undo_middle[rows[:, None], record.freed[branch]] = np.where(inverted, left, adjugate(left))
        branch = record.parent[branch]

    table = np.concatenate([*early[::-1], *late], axis=1)
    row, place = (table != NO_TURN).nonzero()
    turn = Turn.unpack(table[row, place])
    is_late = 2 * place >= table.shape[1]
    for qubit, axis in ((turn.first, turn.first_axis), (turn.second, turn.second_axis)):
        block = undo_middle.take(row * width + qubit)
        np.copyto(axis, (axis & 1) * (block & 3) ^ (axis >> 1) * (block >> 2), where=is_late)
    return turn, np.bincount(row, minlength=count)
