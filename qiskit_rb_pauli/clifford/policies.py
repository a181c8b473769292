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

from qiskit_rb_pauli.clifford.rotations import Edges, turned_pairs
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices

KINDS = 5
EMPTY, FULL = 0, 4
KIND_OF_BLOCK = np.array([0, 1, 1, 1, 2, 3, 4, 4, 2, 4, 3, 4, 2, 4, 4, 3], np.uint8)

_TURN_COST = 64
# What clearing each kind costs when any qubit may help: one turn, or three for two full blocks.
_KIND_COST = np.array([0, 2, 2, 2, 3], np.int16) * (_TURN_COST // 2)

# Equally short sweeps leave different Cliffords behind, and the search tries this many.
VARIANTS = 4

_UNREACHABLE = 10_000
_LOOK_AHEAD = 3
_WAYS = 4


class Policy(NamedTuple):
    """What to do in each state of a window."""

    turns: Bytes
    """How many turns remain."""
    regret: NDArray[np.int16]
    """Their cost, plus the change they make to the later cost of the window's other qubits."""
    end: Bytes
    """The kinds after the last turn, with shape (state, place in the window)."""
    goal: NDArray[np.uint16]
    """The kinds that the next turn must leave, and the way to do it: see `axes_towards`."""
    jump: Indices
    """The next state minus this one."""
    edge: Bytes
    """The two places in the window of the next turn, with shape (2, state)."""


@cache
def axes_towards() -> Bytes:
    """Return the axes of the turns that lead from a pair of blocks to a pair of kinds.

    The shape is (2, pair of blocks, pair of kinds, way); 0 means that there is no such turn.
    """
    axes = np.indices((3, 3), np.uint8).reshape(2, -1) + 1
    first, second = KIND_OF_BLOCK[turned_pairs()[:, 4 * axes[0] + axes[1]]]
    goals = (np.arange(256) * KINDS**2 + first * KINDS + second).ravel()
    axes = axes.repeat(256, axis=1)

    order = goals.argsort(kind="stable")
    reached, starts, counts = np.unique(goals[order], return_index=True, return_counts=True)
    table = np.zeros((2, 256 * KINDS**2, _WAYS), np.uint8)
    table[:, reached] = axes[:, order[starts[:, None] + np.arange(_WAYS) % counts[:, None]]]
    return table.reshape(2, 256, KINDS**2, _WAYS)


@cache
def finishing_policies(width: int, edges: Edges) -> Policy:
    """Gather the pair on the window's first qubit, in several equally short ways."""
    goals = np.full(KINDS**width, _UNREACHABLE, np.int16)
    goals[FULL] = 0
    return _solve(width, edges, goals, np.zeros_like(goals), VARIANTS)


@cache
def clearing_policy(width: int, edges: Edges) -> Policy:
    """Empty the window's first qubit, leaving the others as cheap as possible to clear later."""
    if edges == tuple(pairwise(range(width))):
        later = _cost_along_line(width, edges)
    else:
        later = _KIND_COST[_digits(width - 1)].sum(axis=0, dtype=np.int16)
    return _solve(width, edges, _first_empty(later), np.repeat(later, KINDS), 1)


@cache
def clearing_policies(width: int, shapes: tuple[Edges, ...]) -> Policy:
    """Return the policies of several shapes of window, one after the other."""
    policies = [clearing_policy(width, edges) for edges in shapes]
    *fields, edge = zip(*policies, strict=True)
    return Policy._make([*map(np.concatenate, fields), np.hstack(edge)])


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
    reachable = axes_towards()[0, (16 * blocks[:, None] + blocks).ravel(), :, 0] != 0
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
        lower = np.minimum(costs, costs.take(neighbours).min(axis=0) + _TURN_COST)
        if np.array_equal(lower, costs):
            return costs
        costs = lower


def _solve(
    width: int, edges: Edges, goals: NDArray[np.int16], later: NDArray[np.int16], variants: int
) -> Policy:
    """Return cheapest policies, one after the other, that break their ties differently."""
    neighbours = _neighbours(width, edges)
    costs = _relax(goals, neighbours)
    size = len(goals)
    closer = (costs.take(neighbours) + _TURN_COST == costs) & (costs < goals)
    ties = closer.sum(axis=0)
    options = np.append(closer.T.nonzero()[1], 0)

    states = np.arange(variants * size)
    state = states % size
    # A fixed scramble, so that the variants differ in most states.
    scrambled = np.random.PCG64(0).random_raw(len(states)).astype(np.uint16).astype(np.intp)
    tie, way = np.divmod(scrambled, _WAYS)
    best = options[(np.cumsum(ties) - ties)[state] + tie % np.maximum(ties, 1)[state]]
    following = np.where(ties[state] > 0, neighbours[best, state], state)
    edge = np.array(edges, np.uint8).T.take(best // len(_reachable_kinds()), axis=1)
    digits = _digits(width)
    kinds = digits[edge[0], following] * KINDS + digits[edge[1], following]
    jump = following - state

    turns, end = np.zeros(len(states), np.uint8), states
    while (step := jump.take(end)).any():
        turns, end = turns + (step != 0), end + step
    goal = (kinds * _WAYS + way).astype(np.uint16)
    return Policy(
        turns, (costs - later)[state], digits.T.take(end % size, axis=0), goal, jump, edge
    )
