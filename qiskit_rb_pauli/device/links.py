"""Lists of the two-qubit gates between an experiment's qubits."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import permutations

from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from qiskit_rb_pauli.clifford.stages import connected_parts
from qiskit_rb_pauli.device.faults import is_broken
from qiskit_rb_pauli.device.native_gates import NativeGate, entangler_cost, usual_gates

# An entangler's name, and the physical qubits that are its control and its target.
Link = tuple[str, int, int]

# These are used wherever they connect the qubits, in this order of preference.
USUAL_ENTANGLERS = ("cz", "ecr", "cx")
_SIMULATOR_ENTANGLERS = ("cx", "cz", "ecr")


def entanglers_among(
    names: Iterable[str], forms: Callable[[str], Sequence[NativeGate]] = usual_gates
) -> list[str]:
    """Return the gates that can entangle: the usual ones, and then the others, cheapest first."""
    costs = {
        name: cost
        for name in names
        for gate in forms(name)
        if gate.num_qubits == 2 and (cost := entangler_cost(gate))
    }
    others = sorted(costs.keys() - set(USUAL_ENTANGLERS), key=lambda name: (costs[name], name))
    return [name for name in USUAL_ENTANGLERS if name in costs] + others


def target_links(
    target: Target, names: Iterable[str], qubits: tuple[int, ...]
) -> tuple[list[Link], list[Link]]:
    """Return the working links of the named gates, and the broken ones."""
    working: list[Link] = []
    broken: list[Link] = []
    for name in names:
        listed = target[name]
        if None in listed:
            listed = dict.fromkeys(permutations(qubits, 2), listed[None])
        for (one, other), properties in listed.items():
            (broken if is_broken(properties) else working).append((name, one, other))
    return working, broken


def noisy_links(
    noise_model: NoiseModel | None, basis: Collection[str], qubits: tuple[int, ...]
) -> list[Link]:
    """Return a plain simulator's links: those with noise, and others only if they are needed."""
    noisy = [] if noise_model is None else noise_model.noise_instructions
    offered: Sequence[str] = _SIMULATOR_ENTANGLERS
    # A simulator's basis leaves out what Aer lacks, and knows nothing of a run's own model.
    bases = [basis] if noise_model is None else [basis, noise_model.basis_gates]
    chosen = [name for names in bases if set(offered).isdisjoint(names) for name in names]
    if len(qubits) > 1 and chosen and set(offered).isdisjoint(noisy):
        offered = basis = entanglers_among(chosen)
    names = [name for name in offered if name in noisy]
    usual = next((name for name in offered if name in (names or basis)), "cx")
    everywhere = [(usual, *pair) for pair in permutations(qubits, 2)]
    if noise_model is None or not (names and everywhere and noise_model.noise_qubits):
        return everywhere
    local: list[Link] = []
    for error in noise_model.to_dict()["errors"]:
        for name in set(names).intersection(error.get("operations", ())):
            if "gate_qubits" in error:
                local += [(name, one, other) for one, other in error["gate_qubits"]]
            else:
                local += [(name, *pair) for pair in permutations(qubits, 2)]
    local.sort(key=lambda link: names.index(link[0]))
    local = one_per_pair(local, qubits)
    if len(joined_parts(local, qubits)) == 1:
        return local
    covered = {frozenset(pair) for _, *pair in local}
    return local + [link for link in everywhere if frozenset(link[1:]) not in covered]


def one_per_pair(links: Sequence[Link], qubits: tuple[int, ...]) -> list[Link]:
    """Keep each pair's first-named entangler, from the lower qubit where it runs both ways."""
    names = list(dict.fromkeys(name for name, _, _ in links))
    inside = set(qubits)
    chosen: dict[tuple[int, ...], Link] = {}
    within = [link for link in links if inside.issuperset(link[1:])]
    for name, one, other in sorted(within, key=lambda link: (names.index(link[0]), link)):
        chosen.setdefault(tuple(sorted((one, other))), (name, int(one), int(other)))
    return [chosen[pair] for pair in sorted(chosen)]


def joined_parts(links: Iterable[Link], qubits: tuple[int, ...]) -> list[list[int]]:
    """Return the groups of `qubits` that the links among them connect."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    edges = [
        (place[one], place[other]) for _, one, other in links if one in place and other in place
    ]
    return [[qubits[index] for index in part] for part in connected_parts(len(qubits), edges)]
