"""Shortest ways to sweep a pair of anticommuting Paulis off the qubits of a small window.

Up to one-qubit gates, the pair's block on a qubit is of five kinds: empty, one of three in which
the two Paulis commute, or full, in which they anticommute. A window's *state* is its kinds read as
a number in base 5, with its first qubit as the lowest digit. All costs are integers, so that no tie
depends on rounding.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .rotations import Edges, turn_columns
from .tableau import Bytes, Indices

KINDS = 5
EMPTY, FULL = 0, 4
KIND_OF_BLOCK = np.array([0, 1, 1, 1, 2, 3, 4, 4, 2, 4, 3, 4, 2, 4, 4, 3], np.uint8)

TURN_COST = 64
# What clearing each kind costs when any qubit may help: one turn, or three for two full blocks.
KIND_COST = np.array([0, 2, 2, 2, 3], np.int16) * (TURN_COST // 2)

_UNREACHABLE = 10_000
_LOOK_AHEAD = 3


class Policy(NamedTuple):
    """What to do in each state of a window."""

    turns: Bytes
    """How many turns remain."""
    regret: NDArray[np.int16]
    """Their cost, plus the change they make to the later cost of the window's other qubits."""
    end: Bytes
    """The kinds after the last turn, with shape (window, state)."""
    edge: Bytes
    """The two places in the window of the next turn, with shape (2, state)."""
    kinds: Bytes
    """The pair of kinds that the next turn must leave there."""
    jump: Indices
    """The next state minus this one."""


@cache
def axes_towards() -> Bytes:
    """Return the axes (2, pair of blocks, pair of kinds) of a turn that leads to those kinds."""
    axes = np.zeros((2, 256, KINDS**2), np.uint8)
    pairs = np.arange(256)
    for first_axis, second_axis in np.ndindex(3, 3):
        columns = np.zeros((512, 8), np.uint8)
        columns[:, 0] = np.concatenate(np.divmod(pairs, 16))
        turn = np.full((2, 256), [[first_axis + 1], [second_axis + 1]])
        turn_columns(columns, pairs, pairs + 256, *turn)
        first, second = KIND_OF_BLOCK[columns[:, 0]].reshape(2, -1)
        axes[:, pairs, first * KINDS + second] = turn
    return axes


@cache
def finishing_policy(width: int, edges: Edges) -> Policy:
    """Gather the pair on the window's first qubit."""
    goals = np.full(KINDS**width, _UNREACHABLE, np.int16)
    goals[FULL] = 0
    return _solve(width, edges, goals, np.zeros_like(goals))


@cache
def clearing_policy(width: int, edges: Edges) -> Policy:
    """Empty the window's first qubit, leaving the others as cheap as possible to clear later."""
    if edges == tuple(pairwise(range(width))):
        later = _cost_along_line(width, edges)
    else:
        later = KIND_COST[_digits(width - 1)].sum(axis=0, dtype=np.int16)
    return _solve(width, edges, _first_empty(later), np.repeat(later, KINDS))


@cache
def clearing_policies(width: int, shapes: tuple[Edges, ...]) -> Policy:
    """Return the policies of several shapes of window, one after the other."""
    policies = [clearing_policy(width, edges) for edges in shapes]
    return Policy(*(np.concatenate(field, axis=-1) for field in zip(*policies, strict=True)))


def _cost_along_line(width: int, edges: Edges) -> NDArray[np.int16]:
    """Return the relative cost of a window's other qubits, when random blocks follow in line."""
    later = np.zeros(KINDS ** (width - 1), np.int16)
    for _ in range(_LOOK_AHEAD):
        costs = _relax(_first_empty(later), _neighbours(width, edges))
        expected = np.bincount(KIND_OF_BLOCK) @ costs.reshape(KINDS, -1) // len(KIND_OF_BLOCK)
        later = (expected - expected.min()).astype(np.int16)
    return later


def _first_empty(later: NDArray[np.int16]) -> NDArray[np.int16]:
    goals = np.full(len(later) * KINDS, _UNREACHABLE, np.int16)
    goals[EMPTY::KINDS] = later
    return goals


@cache
def _digits(width: int) -> Bytes:
    return np.indices((KINDS,) * width, np.uint8).reshape(width, -1)[::-1]


@cache
def _reachable_kinds() -> Indices:
    """Return the pairs of kinds (option, pair of kinds) one turn away, padded with repeats."""
    blocks = np.unique(KIND_OF_BLOCK, return_index=True)[1]
    reachable = axes_towards()[0, (16 * blocks[:, None] + blocks).ravel()] != 0
    np.fill_diagonal(reachable, False)
    options = [np.flatnonzero(row).tolist() or [own] for own, row in enumerate(reachable)]
    most = max(map(len, options))
    return np.array([(row * most)[:most] for row in options]).T


def _neighbours(width: int, edges: Edges) -> Indices:
    """Return the states (edge and option, state) one turn away."""
    digits = _digits(width)
    before = np.divmod(np.arange(KINDS**2), KINDS)
    after = np.divmod(_reachable_kinds(), KINDS)
    jumps = [
        ((after[0] - before[0]) * KINDS**first + (after[1] - before[1]) * KINDS**second).take(
            digits[first] * KINDS + digits[second], axis=1
        )
        for first, second in edges
    ]
    return np.concatenate(jumps) + np.arange(KINDS**width)


def _relax(costs: NDArray[np.int16], neighbours: Indices) -> NDArray[np.int16]:
    while True:
        lower = np.minimum(costs, costs.take(neighbours).min(axis=0) + TURN_COST)
        if np.array_equal(lower, costs):
            return costs
        costs = lower


def _solve(width: int, edges: Edges, goals: NDArray[np.int16], later: NDArray[np.int16]) -> Policy:
    neighbours = _neighbours(width, edges)
    costs = _relax(goals, neighbours)
    states = np.arange(len(goals))
    best = costs.take(neighbours).argmin(axis=0)
    following = np.where(costs < goals, neighbours[best, states], states)
    edge = np.array(edges, np.uint8)[best // len(_reachable_kinds())].T.copy()
    digits = _digits(width)
    kinds = digits[edge[0], following] * KINDS + digits[edge[1], following]

    turns, end = np.zeros(len(goals), np.uint8), states
    while (moving := following[end] != end).any():
        turns, end = turns + moving, following[end]
    return Policy(turns, costs - later, digits.take(end, axis=1), edge, kinds, following - states)
