"""Which couplings a layer fidelity run takes: a chain, or all of them in the fewest layers."""

import heapq
import time
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import rustworkx
from scipy import optimize, sparse

from qiskit_rb_pauli.counts.subsystems import chain_of

Pair = tuple[int, int]
# Its cost, its qubits as a bit mask, and its qubits in order.
_Chain = tuple[float, int, tuple[int, ...]]

_BEAM_WIDTH = 400
_SEARCH_SECONDS = 15


def chain_layers(chain: Sequence[int]) -> list[list[Pair]]:
    links = list(pairwise(chain))
    return [layer for layer in (links[::2], links[1::2]) if layer]


def cheapest_chain(costs: Mapping[Pair, float], size: int) -> list[int] | None:
    """A chain of `size` qubits with a low sum of costs, or None if none was found.

    A beam search is quick wherever chains abound. Where it walls itself in, they are scarce, and
    then an integer program soon finds the best one or shows that there is none.
    """
    found = _beam_search(costs, size)
    return found if len(found) == size else _integer_program(costs, size)


def _integer_program(costs: Mapping[Pair, float], size: int) -> list[int] | None:
    """Choose couplings, inner qubits and two ends; forbid the rings that come up, and go again."""
    pairs = np.array(list(costs))
    qubits = np.unique(pairs)
    touches = (pairs[None] == qubits[:, None, None]).any(axis=2).astype(float)
    own, none = np.eye(len(qubits)), np.zeros(len(qubits))
    rules = [
        (np.c_[touches, -2 * own, -own], 0, 0),
        (np.c_[0 * touches, own, own], 0, 1),
        (np.r_[np.zeros(len(pairs)), none, none + 1][None], 2, 2),
        (np.r_[np.zeros(len(pairs)), none + 1, none][None], size - 2, size - 2),
    ]
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(costs))
    rings, deadline = rustworkx.cycle_basis(graph), time.process_time() + _SEARCH_SECONDS
    while (left := deadline - time.process_time()) > 0:
        for ring in rings:
            inside = np.isin(pairs, ring).all(axis=1)
            rules.append((np.r_[inside, none, none][None], 0, len(ring) - 1))
        solution = optimize.milp(
            np.r_[list(costs.values()), none, none],
            integrality=1,
            bounds=(0, 1),
            constraints=rules,
            options={"time_limit": left, "mip_rel_gap": 0.02},
        ).x
        if solution is None:
            break
        chosen = [(one, other) for one, other in pairs[solution[: len(pairs)] > 0.5].tolist()]
        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(chosen)
        if not (rings := rustworkx.cycle_basis(graph)):
            return chain_of((tuple(chosen),))
    return None


def _beam_search(costs: Mapping[Pair, float], size: int) -> list[int]:
    """Grow chains at either end and keep the cheapest. The result may fall short of `size`."""
    neighbours: dict[int, list[tuple[int, float]]] = {}
    for (one, other), cost in costs.items():
        neighbours.setdefault(one, []).append((other, cost))
        neighbours.setdefault(other, []).append((one, cost))
    masks = {qubit: sum(1 << other for other, _ in own) for qubit, own in neighbours.items()}
    beam: list[_Chain] = [(0.0, 1 << q, (q,)) for q in sorted(masks)]
    for length in range(2, size + 1):
        grown = [
            (total + cost, used | 1 << other, (*turned, other))
            for total, used, chain in beam
            for turned in (chain, chain[::-1])
            for other, cost in neighbours[turned[-1]]
            if not used >> other & 1
        ]
        heapq.heapify(grown)
        kept: list[_Chain] = []
        seen = set()
        while grown and len(kept) < _BEAM_WIDTH:
            _, used, chain = candidate = heapq.heappop(grown)
            # Few chains for each pair of ends keep the beam from settling on one region too early.
            key = (min(chain[0], chain[-1]), max(chain[0], chain[-1]))
            if key not in seen and _has_room(masks, used, key, size - length):
                seen.add(key)
                kept.append(candidate)
        if not kept:
            break
        beam = kept
    return list(beam[0][2])


def _has_room(masks: Mapping[int, int], used: int, ends: Pair, needed: int) -> bool:
    """Whether that many unused qubits can be reached from the ends."""
    frontier = (masks[ends[0]] | masks[ends[1]]) & ~used
    while frontier and needed > 0:
        lowest = frontier & -frontier
        used |= lowest
        frontier = (frontier | masks[lowest.bit_length() - 1]) & ~used
        needed -= 1
    return needed <= 0


def fewest_layers(pairs: Sequence[Pair]) -> list[list[Pair]]:
    """Colour the couplings. By Vizing's theorem that takes the largest degree, or one more."""
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(pairs))
    colour = rustworkx.graph_misra_gries_edge_color
    if rustworkx.is_bipartite(graph):
        colour = rustworkx.graph_bipartite_edge_color
    colours = [number for _, number in sorted(colour(graph).items())]
    degree = max(map(graph.degree, graph.node_indices()))
    if len(set(colours)) > degree:
        colours = _colouring_with(degree, pairs) or colours
    return [
        [pair for pair, own in zip(pairs, colours, strict=True) if own == number]
        for number in sorted(set(colours))
    ]


def _colouring_with(num_colours: int, pairs: Sequence[Pair]) -> list[int] | None:
    """One with so few colours, if an integer program finds it soon."""
    qubits = np.unique(pairs)
    if len(pairs) > num_colours * (len(qubits) // 2):
        return None
    touches = (np.array(pairs)[None] == qubits[:, None, None]).any(axis=2)
    one_each = sparse.kron(sparse.eye(len(pairs)), np.ones((1, num_colours)))
    no_clash = sparse.kron(touches.astype(float), sparse.eye(num_colours))
    solution = optimize.milp(
        np.zeros(len(pairs) * num_colours),
        integrality=1,
        constraints=[(one_each, 1, 1), (no_clash, 0, 1)],
        options={"time_limit": _SEARCH_SECONDS},
    ).x
    return None if solution is None else solution.reshape(len(pairs), -1).argmax(axis=1).tolist()
