"""Choosing the groups of a whole-device run, and the noise to plan it for."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import rustworkx
from qiskit.providers import Backend

from qiskit_rb_pauli.device.calibration import (
    prior_from_backend,
)
from qiskit_rb_pauli.device.faults import Faults, failed_calibration
from qiskit_rb_pauli.device.gate_set import gate_set_for, mean_gate_counts
from qiskit_rb_pauli.device.properties import configured
from qiskit_rb_pauli.phrases import coupling_name
from qiskit_rb_pauli.results.parts import ChipLayout
from qiskit_rb_pauli.theory.prior import infidelity_ratio

Groups = list[list[int]]

# One plan serves all groups, and its size is set by the smallest error that it must resolve. It is
# made for the worse half, which a survey is meant to find, short of the few very worst.
_PLANNED_QUANTILES = (0.5, 0.9)


def working_qubits(backend: Backend) -> tuple[Groups, dict[str, str]]:
    """Each qubit that can be benchmarked, and the reason for each that cannot."""
    faults = Faults.of(backend)
    defects = {qubit: _defect(backend, [qubit], faults) for qubit in range(backend.num_qubits)}
    groups = [[qubit] for qubit, defect in defects.items() if defect is None]
    if not groups:
        raise ValueError(f"{backend.name} has no working qubit; choose another backend.")
    return groups, {f"qubit {qubit}": defect for qubit, defect in defects.items() if defect}


def working_couplings(backend: Backend) -> list[tuple[int, int]]:
    """Each from its lower qubit."""
    faults = Faults.of(backend)
    return [(a, b) for a, b in _couplings(backend) if _defect(backend, [a, b], faults) is None]


def disjoint_pairs(backend: Backend) -> Groups:
    """As many working couplings as can run at once, each in the direction of its gate."""
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.add_nodes_from(range(backend.num_qubits))
    graph.add_edges_from_no_data(working_couplings(backend))
    pairs = sorted(map(sorted, rustworkx.max_weight_matching(graph, max_cardinality=True)))
    if not pairs:
        raise ValueError(
            f"{backend.name} has no working coupling; benchmark its qubits with all_qubits=True."
        )
    return [list(gate_set_for(backend, pair).couplings[0][1:]) for pair in pairs]


def broken_couplings(backend: Backend) -> dict[str, str]:
    """The reason for each coupling that cannot be benchmarked."""
    faults = Faults.of(backend)
    listed = backend.target.qargs or ()
    # Named in the direction of the gate, like the pairs that are measured.
    pairs = [
        [a, b] if (a, b) in listed or (b, a) not in listed else [b, a]
        for a, b in _couplings(backend)
    ]
    defects = {coupling_name(pair): _defect(backend, pair, faults) for pair in pairs}
    return {name: defect for name, defect in defects.items() if defect}


def check_pairs(backend: Backend, pairs: Groups) -> Groups:
    """Return the pairs if each is coupled and no two share a qubit."""
    for pair in pairs:
        gate_set_for(backend, pair)
    [(qubit, uses)] = Counter(qubit for pair in pairs for qubit in pair).most_common(1)
    if uses > 1:
        raise ValueError(
            f"Qubit {qubit} is in {uses} pairs, and the pairs run at the same time; use each "
            "qubit once, and put the other pairs in a second run."
        )
    return pairs


def typical_noise(backend: Backend, groups: Groups) -> tuple[list[int], dict[str, object]]:
    """A group of median readout quality, and the infidelity and unitarity to plan for.

    The unitarity is that of incoherent noise on the median group, which leaves room for coherent
    errors on the worse ones. It sizes the plan, and neither interval relies on it.
    """
    priors = where_possible(groups, lambda group: prior_from_backend(backend, group))
    by_readout = sorted(priors, key=lambda entry: entry[1].amplitude)
    low, high = covering_range([prior.infidelity_range for _, prior in priors])
    decay = 1 - low / infidelity_ratio(len(groups[0]))
    return by_readout[len(priors) // 2][0], {"infidelity": (low, high), "unitarity": decay**2}


def describe_layout(backend: Backend, left_out: dict[str, str]) -> ChipLayout:
    coordinates = configured(backend, "coords") or []
    is_usable = len({tuple(point) for point in coordinates}) == backend.num_qubits
    places = [list(point) for point in coordinates] if is_usable else None
    return ChipLayout(backend.num_qubits, _couplings(backend), places, left_out)


def _defect(backend: Backend, qubits: list[int], faults: Faults) -> str | None:
    faulty = faults.qubits.intersection(qubits)
    if faulty and len(qubits) > 1:
        return f"qubit {min(faulty)} is marked faulty"
    if faulty or frozenset(qubits) in faults.couplings:
        return "it is marked faulty"
    target = backend.target
    try:
        gates = [(name, on) for name, on, _ in mean_gate_counts(gate_set_for(backend, qubits))]
    except ValueError:
        for name in sorted(target.operation_names):
            if any(failed_calibration(target, name, on) for on in permutations(qubits)):
                return f"the calibration of its {name} failed"
        return "it lacks a gate that Cliffords need"
    for name, on in [*gates, *(("measure", (qubit,)) for qubit in qubits)]:
        if not target.instruction_supported(name, on) or failed_calibration(target, name, on):
            return f"the calibration of its {name} failed"
    return None


def _couplings(backend: Backend) -> Groups:
    # IBM's targets leave out what is marked faulty, and its configurations do not.
    wired = configured(backend, "coupling_map") or ()
    edges = (pair for pair in [*(backend.target.qargs or ()), *wired] if pair and len(pair) == 2)
    return [list(edge) for edge in sorted({tuple(sorted(edge)) for edge in edges})]


def where_possible(
    groups: Groups, estimate: Callable[[list[int]], Any]
) -> list[tuple[list[int], Any]]:
    """Estimates for the groups that have one. A group too noisy to plan for is still run."""
    found, errors = [], []
    for group in groups:
        try:
            found.append((group, estimate(group)))
        except ValueError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def covering_range(ranges: Sequence[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = np.transpose(ranges)
    low, high = map(np.quantile, (np.sqrt(lows * highs), highs), _PLANNED_QUANTILES)
    return float(low), float(high)
