"""Sweeping the images of the root's X and Z back onto the root, one window after another."""

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.policies import KIND_OF_BLOCK, KINDS, axes_towards
from qiskit_rb_pauli.clifford.rotations import NO_TURN, Turn, Turns, turn_columns
from qiskit_rb_pauli.clifford.stages import Stage, Step
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices


def count_turns(kinds: Bytes, stage: Stage) -> NDArray[np.int32]:
    """Return the length of the sweep for each column of `kinds`, which it overwrites."""
    count = np.zeros(kinds.shape[1], np.int32)
    for step in stage.clearing:
        count += step.policy.turns.take(_clear(kinds, step)[1])
    count += stage.finishing.policy.turns.take(_states(kinds, stage.finishing)[0])
    return count


def sweep(blocks: Bytes, stage: Stage, variant: Indices, most: int) -> Turns:
    """Sweep contiguous, padded `blocks` in place. Return the turns, at most `most` of each."""
    size, width, _ = blocks.shape
    columns = blocks.reshape(size * width, -1)
    kinds = KIND_OF_BLOCK.take(blocks[:, :, 0].T)
    turns = np.full((size, most), NO_TURN, np.int32)
    cursor = np.arange(size) * most
    for step in stage.clearing:
        _follow(step, *_clear(kinds, step), columns, turns, cursor)
    step = stage.finishing
    state = _states(kinds, step)[0] + variant * KINDS ** step.windows.shape[1]
    _follow(step, None, state, columns, turns, cursor)
    return turns


def _states(kinds: Bytes, step: Step) -> NDArray[np.uint16]:
    """Return the state of each window, with shape (window, column)."""
    states = kinds[step.windows[:, -1]].astype(np.uint16)
    for qubits in step.windows.T[-2::-1]:
        states *= KINDS
        states += kinds[qubits]
    return states


def _clear(kinds: Bytes, step: Step) -> tuple[Indices | None, Indices]:
    """Take a step on the kinds alone. Return the window, if there is a choice, and its state."""
    states = _states(kinds, step)
    if len(states) == 1:
        state = states[0].astype(np.intp)
        kinds[step.windows[0]] = _end_kinds(step, state)
        return None, state
    options = states + step.offsets[:, None]
    # One minimum over regret and place together is much faster than argmin down columns.
    ranks = step.policy.regret.take(options).astype(np.int32) << 16
    ranks += np.arange(len(options), dtype=np.int32)[:, None]
    window = (ranks.min(axis=0) & 0xFFFF).astype(np.intp)
    size, columns = len(window), np.arange(len(window))
    state = options.take(window * size + columns)
    kinds.put((step.windows.T * size).take(window, axis=1) + columns, _end_kinds(step, state))
    return window, state


def _end_kinds(step: Step, state: Indices) -> Bytes:
    return step.policy.end.take(state, axis=0).T


def _follow(
    step: Step,
    window: Indices | None,
    state: Indices,
    columns: Bytes,
    turns: Turns,
    cursor: Indices,
) -> None:
    """Play the policy from `state` to its end, and write the turns at each row's cursor."""
    policy, width = step.policy, len(columns) // len(cursor)
    axes = axes_towards().reshape(2, -1)
    goals = axes.shape[1] // 256
    remaining = policy.turns.take(state)
    # With the longest first, those still moving are always a slice.
    order = (~remaining).argsort(kind="stable")
    moving = len(order) - np.cumsum(np.bincount(remaining))[:-1]
    state, rows, written = state.take(order), order * width, cursor.take(order)
    start = np.zeros_like(order) if window is None else window.take(order) * step.windows.shape[1]
    for index, count in enumerate(moving.tolist()):
        state = state[:count]
        qubits = step.windows.take(policy.edge.take(state, axis=1) + start[:count])
        places = qubits + rows[:count]
        first, second = columns.take(places * columns.shape[1])
        pair = (first * np.uint8(16) + second).astype(np.intp)
        axis = axes.take(pair * goals + policy.goal.take(state), axis=1)
        turn_columns(columns, places, axis)
        turns.put(written[:count] + index, Turn(*qubits, *axis).pack())
        state = state + policy.jump.take(state)
    cursor += remaining
