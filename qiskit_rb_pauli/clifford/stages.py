"""The order in which qubits leave a coupling graph, and the windows that sweep towards each."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qiskit_rb_pauli.clifford.optimal import MAX_QUBITS
from qiskit_rb_pauli.clifford.policies import KINDS, Policy, clearing_policies, finishing_policies
from qiskit_rb_pauli.clifford.rotations import Edges
from qiskit_rb_pauli.clifford.tableau import Indices

FINISHING_WIDTH = 5
CLEARING_WIDTH = 4

Graph = list[set[int]]


class Step(NamedTuple):
    """Windows (option, place) of which one is used, and where each starts in the policy."""

    windows: Indices
    offsets: Indices
    policy: Policy


class Stage(NamedTuple):
    """The removal of one qubit, the root, from the qubits that remain.

    Each row of `orders` lists those qubits breadth first from one possible root. All rows give the
    same numbered graph, so a batch can mix them and still take the same steps. The steps, and the
    next stage after dropping the root, use that numbering.
    """

    orders: Indices
    clearing: tuple[Step, ...]
    finishing: Step


def connected_parts(num_qubits: int, edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Return the connected parts of a graph on qubits 0..n-1."""
    graph = _graph(num_qubits, edges)
    parts: list[list[int]] = []
    left = set(range(num_qubits))
    while left:
        parts.append(sorted(_distances(graph, min(left))))
        left.difference_update(parts[-1])
    return parts


@lru_cache(maxsize=32)
def plan_stages(num_qubits: int, edges: Edges) -> tuple[tuple[Stage, ...], Edges]:
    """Return the stages for a connected graph, and the edges among the qubits that they leave."""
    graph = _graph(num_qubits, edges)
    stages = []
    while len(graph) > MAX_QUBITS:
        orders = _root_orders(graph)
        graph = _renumber(graph, orders[0])
        stages.append(Stage(np.array(orders), *_steps(graph)))
        graph = _renumber(graph, range(1, len(graph)))
    return tuple(stages), _shape(graph, range(len(graph)))


def _graph(num_qubits: int, edges: Iterable[tuple[int, int]]) -> Graph:
    graph: Graph = [set() for _ in range(num_qubits)]
    for first, second in edges:
        graph[first].add(second)
        graph[second].add(first)
    return graph


def _renumber(graph: Graph, kept: Sequence[int]) -> Graph:
    place = {qubit: index for index, qubit in enumerate(kept)}
    return [{place[other] for other in graph[qubit] if other in place} for qubit in kept]


def _shape(graph: Graph, window: Sequence[int]) -> Edges:
    pairs = combinations(range(len(window)), 2)
    return tuple((one, other) for one, other in pairs if window[other] in graph[window[one]])


def _distances(graph: Graph, root: int, without: int | None = None) -> dict[int, int]:
    """Return the distance to every qubit that can be reached, in breadth-first order."""
    distances = {root: 0}
    queue = [root]
    unseen = set(range(len(graph))) - {root, without}
    for qubit in queue:
        for other in sorted(graph[qubit] & unseen):
            unseen.remove(other)
            distances[other] = distances[qubit] + 1
            queue.append(other)
    return distances


def _root_orders(graph: Graph) -> list[list[int]]:
    """Choose the most outlying qubit that can go, so that the rest stay close, and its twins."""
    size = len(graph)
    if all(len(neighbours) == size - 1 for neighbours in graph):
        return [[root, *range(root), *range(root + 1, size)] for root in range(size)]
    for degree in sorted(set(map(len, graph))):
        searches = [
            _distances(graph, root)
            for root in range(size)
            if len(graph[root]) == degree
            and len(_distances(graph, min(graph[root]), without=root)) == size - 1
        ]
        if searches:
            break
    farthest = max(sum(search.values()) for search in searches)
    orders = [list(search) for search in searches if sum(search.values()) == farthest]
    numbered = _renumber(graph, orders[0])
    return [order for order in orders if _renumber(graph, order) == numbered]


def _steps(graph: Graph) -> tuple[tuple[Step, ...], Step]:
    core = range(min(len(graph), FINISHING_WIDTH))
    steps = [_clearing_step(graph, qubit) for qubit in reversed(range(len(core), len(graph)))]
    policy = finishing_policies(len(core), _shape(graph, core))
    return tuple(steps), Step(np.array([core]), np.zeros(1, np.intp), policy)


def _clearing_step(graph: Graph, qubit: int) -> Step:
    """Offer a window through each neighbour that is still in use, grown towards the root."""
    in_use = set(range(qubit))
    windows = []
    for neighbour in sorted(graph[qubit] & in_use, reverse=True):
        window = [qubit, neighbour]
        near = (graph[qubit] | graph[neighbour]) & in_use
        while len(window) < CLEARING_WIDTH:
            window.append(min(near.difference(window)))
            near |= graph[window[-1]] & in_use
        windows.append(window)
    shapes = [_shape(graph, window) for window in windows]
    distinct = tuple(sorted(set(shapes)))
    offsets = np.array([distinct.index(shape) for shape in shapes]) * KINDS**CLEARING_WIDTH
    return Step(np.array(windows), offsets, clearing_policies(CLEARING_WIDTH, distinct))
