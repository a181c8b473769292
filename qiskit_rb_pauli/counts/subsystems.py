"""The subsystems of a layer fidelity experiment, and their share of a circuit's counts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qiskit_rb_pauli.counts.scores import outcome_bits, tallies_of
from qiskit_rb_pauli.counts.table import Layers
from qiskit_rb_pauli.theory.moments import Floats


def full_layers(qubits: Sequence[int], two_qubit_layers: Iterable[Iterable[Any]]) -> Layers:
    """Each layer's pairs, and then each qubit that it leaves idle."""
    layers = []
    for layer in two_qubit_layers:
        pairs = [tuple(map(int, pair)) for pair in layer]
        busy = {qubit for pair in pairs for qubit in pair}
        layers.append((*pairs, *((int(qubit),) for qubit in qubits if qubit not in busy)))
    return tuple(layers)


def differences(
    counts: Mapping[Any, Any], expected: str, clbits: Sequence[Sequence[int]]
) -> tuple[Floats, float]:
    """Each subsystem's (d S - 1)/(2 (d - 1)), and the shots. S is its share of `expected` bits."""
    counts, bits = outcome_bits(counts, len(expected))
    tallies = tallies_of(counts.values())
    is_right = (bits == np.frombuffer(expected.encode(), np.uint8))[:, ::-1]
    first, last = np.array([(own[0], own[-1]) for own in clbits]).T
    returned = tallies @ (is_right[:, first] & is_right[:, last]) / tallies.sum()
    d = np.where(first == last, 2, 4)
    return (d * returned - 1) / (2 * (d - 1)), float(tallies.sum())


def chain_of(layers: Layers) -> list[int] | None:
    """The qubits in order, if the pairs are the links of one chain through all of them."""
    neighbours: dict[int, list[int]] = {q: [] for layer in layers for own in layer for q in own}
    for one, other in (own for layer in layers for own in layer if len(own) == 2):
        neighbours[one].append(other)
        neighbours[other].append(one)
    chain = [qubit for qubit, others in neighbours.items() if len(others) == 1][:1]
    if not chain or max(map(len, neighbours.values())) > 2:
        return None
    while onward := [qubit for qubit in neighbours[chain[-1]] if qubit not in chain[-2:]]:
        chain.append(onward[0])
    return chain if len(chain) == len(neighbours) else None
