from collections import deque
from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
import stim
from clifford_reference import (
    IBM_BASIS,
    all_coupled,
    circuit_of,
    connected_graphs,
    from_qiskit,
    line,
    to_qiskit,
)
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_clifford_bm
from qiskit.transpiler import CouplingMap

from qiskit_rb_pauli.circuits.instructions import instructions_by_code
from qiskit_rb_pauli.clifford import synthesis
from qiskit_rb_pauli.clifford.costs import mean_costs, rough_gate_count
from qiskit_rb_pauli.clifford.sampling import CliffordSampler
from qiskit_rb_pauli.clifford.synthesis import synthesize
from qiskit_rb_pauli.clifford.tableau import Tableaus
from qiskit_rb_pauli.device.gate_set import GateSet, alphabet_of, gate_set_from

BASES = [
    IBM_BASIS,
    ("rz", "sx"),
    ("h", "s"),
    ("h", "s", "sdg", "x", "y", "z"),
    ("u",),
    ("rx", "ry"),
]
ENTANGLERS = ["cz", "ecr", "cx", "cy", "rzz", "rxx", "ryy", "rzx", "iswap", "dcx", "xx_plus_yy"]


def circuits_for(cliffords, gate_set):
    codes, bounds = synthesize(cliffords, alphabet_of(gate_set))
    return [circuit_of(codes[start : stop - 1], gate_set) for start, stop in pairwise(bounds)]


def entangler_counts(cliffords, gate_set):
    alphabet = alphabet_of(gate_set)
    codes, bounds = synthesize(cliffords, alphabet)
    return np.add.reduceat(codes >= alphabet.first_coupling, bounds[:-1], dtype=int) - 1


@given(connected_graphs(9), st.sampled_from(BASES), st.data())
def test_circuits_are_their_cliffords_on_any_connected_graph(graph, basis, data):
    width, pairs = graph
    names = st.sampled_from(ENTANGLERS)
    links = {frozenset(pair): (data.draw(names), *pair) for pair in pairs}
    gate_set = GateSet(range(width), basis, links.values())
    cliffords = CliffordSampler(width, data.draw(st.integers(0, 2**32))).draw(3)
    circuits = circuits_for(cliffords, gate_set)
    assert [Clifford(circuit) for circuit in circuits] == to_qiskit(cliffords)
    for circuit in circuits:
        for item in circuit.data:
            qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
            assert item.name in basis or (item.name, *qubits) in gate_set.couplings


@pytest.mark.parametrize(
    "coupling",
    [
        CouplingMap.from_ring(12),
        CouplingMap.from_grid(4, 4),
        CouplingMap.from_heavy_hex(3),
        CouplingMap.from_full(17),
        CouplingMap.from_line(34),
    ],
    ids=["ring", "grid", "heavy hex", "all coupled", "line"],
)
def test_wide_circuits_are_their_cliffords(coupling):
    gate_set = gate_set_from((*IBM_BASIS, "cx"), coupling.get_edges(), range(coupling.size()))
    cliffords = CliffordSampler(coupling.size(), seed=1).draw(2)
    assert [Clifford(each) for each in circuits_for(cliffords, gate_set)] == to_qiskit(cliffords)


@pytest.mark.parametrize("entangler", ["cz", "ecr", "cx"])
def test_all_two_qubit_tableaus_take_the_fewest_gates(entangler):
    tableaus = np.zeros((720, 4, 5), bool)
    for index, tableau in enumerate(stim.Tableau.iter_all(2, unsigned=True)):
        xx, xz, zx, zz, *_ = tableau.to_numpy()
        tableaus[index, :, :4] = np.block([[xx, xz], [zx, zz]])
    tableaus[:, :, 4] = list(product([0, 1], repeat=4)) * 45
    cliffords = Tableaus.from_matrices(tableaus)
    gate_set = line(2, entangler)
    assert np.bincount(entangler_counts(cliffords, gate_set)).tolist() == [36, 324, 324, 36]
    assert [Clifford(each) for each in circuits_for(cliffords, gate_set)] == to_qiskit(cliffords)


@cache
def all_two_qubit_cliffords():
    return list(stim.Tableau.iter_all(2))


def as_stim(operation):
    return stim.Tableau.from_unitary_matrix(operation.to_matrix(), endian="little")


def fewest_by_brute_force(gate):
    """Count the gates that each of the 720 unsigned Cliffords needs, breadth first."""
    free = [stim.Tableau.from_named_gate(name) for name in ("H", "S")]
    free = [pair for one in free for pair in (one + stim.Tableau(1), stim.Tableau(1) + one)]
    fewest, queue = {}, deque([(0, stim.Tableau(2))])
    while queue:
        count, tableau = queue.popleft()
        if unsigned(tableau) not in fewest:
            fewest[unsigned(tableau)] = count
            queue.extendleft((count, tableau.then(one)) for one in free)
            queue.append((count + 1, tableau.then(gate)))
    return fewest


def unsigned(tableau):
    return np.array(tableau.to_numpy()[:4]).tobytes()


@pytest.mark.parametrize("entangler", ["rzx", "ryy", "iswap", "dcx"])
def test_all_11520_cliffords_are_right_and_take_the_fewest_of_any_entangler(entangler):
    everything = all_two_qubit_cliffords()
    parts = [np.array(part) for part in zip(*(t.to_numpy() for t in everything), strict=True)]
    signs = np.concatenate(parts[4:], axis=1)[:, :, None]
    cliffords = Tableaus.from_matrices(np.block([np.block([parts[:2], parts[2:4]]), signs]))
    gate_set = gate_set_from((*IBM_BASIS, entangler), [(1, 0)], [0, 1])
    qubits = QuantumCircuit(2).qubits
    table = [
        (as_stim(item.operation), [qubits.index(qubit) for qubit in item.qubits])
        for item in instructions_by_code(gate_set, qubits)[:-1]
    ]
    codes, bounds = synthesize(cliffords, alphabet_of(gate_set))
    for wanted, (start, stop) in zip(everything, pairwise(bounds), strict=True):
        made = stim.Tableau(2)
        for code in codes[start : stop - 1].tolist():
            made.append(*table[code])
        assert made == wanted
    fewest = fewest_by_brute_force(table[-1][0])
    counts = entangler_counts(cliffords, gate_set)
    assert counts.tolist() == [fewest[unsigned(tableau)] for tableau in everything]
    assert (len(counts), counts.mean()) == (11_520, 1.5)


def test_three_coupled_qubits_match_qiskits_optimal_synthesis():
    cliffords = CliffordSampler(3, seed=2).draw(300)
    optimal = [synth_clifford_bm(each).count_ops().get("cx", 0) for each in to_qiskit(cliffords)]
    assert entangler_counts(cliffords, all_coupled(3)).tolist() == optimal


@pytest.mark.parametrize(
    ("layout", "width", "most"),
    [
        *((line, *row) for row in [(3, 4.3), (4, 8.6), (5, 14.9), (6, 23.3), (8, 47), (10, 79)]),
        (line, 20, 365),
        *((all_coupled, *row) for row in [(3, 3.55), (4, 6.1), (6, 13.7), (10, 42)]),
    ],
)
def test_mean_two_qubit_gates(layout, width, most):
    cliffords = CliffordSampler(width, seed=3).draw(40_000 // width**2)
    assert entangler_counts(cliffords, layout(width)).mean() < most


def test_more_couplings_are_all_used_and_save_gates():
    grid = gate_set_from((*IBM_BASIS, "cz"), CouplingMap.from_grid(3, 3).get_edges(), range(9))
    on_grid, on_line = (
        mean_costs(alphabet).counts[alphabet.first_coupling :]
        for alphabet in map(alphabet_of, (grid, line(9)))
    )
    assert min(on_grid) > 0.1
    assert sum(on_grid) < 0.8 * sum(on_line)


@pytest.mark.parametrize("entangler", ["cz", "ecr", "cx", "rxx", "iswap"])
@pytest.mark.parametrize("width", [1, 2, 5])
def test_no_surplus_one_qubit_gates(width, entangler):
    allowed = {
        tuple(word.split())
        for word in ("", "rz", "x", "rz x", "sx", "rz sx", "sx rz", "rz sx rz", "x rz")
    }
    for circuit in circuits_for(CliffordSampler(width, seed=4).draw(100), line(width, entangler)):
        waiting = dict.fromkeys(circuit.qubits, ())
        for item in circuit.data:
            assert item.params != [0]
            for qubit in item.qubits:
                waiting[qubit] = () if item.name == entangler else (*waiting[qubit], item.name)
                assert waiting[qubit] in allowed


@pytest.mark.parametrize("entangler", ["cz", "ecr", "cx", "iswap"])
@pytest.mark.parametrize("width", [2, 3, 7])
def test_the_identity_is_empty_and_a_native_gate_is_itself(width, entangler):
    circuits = [QuantumCircuit(width) for _ in range(width)]
    for qubit, circuit in enumerate(circuits[1:]):
        getattr(circuit, entangler)(qubit, qubit + 1)
    assert circuits_for(from_qiskit(map(Clifford, circuits)), line(width, entangler)) == circuits


@pytest.mark.parametrize(
    "gate_set", [line(3, "ecr"), line(7, "ecr"), all_coupled(7), line(4, "dcx")]
)
def test_a_circuit_does_not_depend_on_its_batch(gate_set, monkeypatch):
    cliffords = CliffordSampler(gate_set.num_qubits, seed=5).draw(20)
    together = synthesize(cliffords, alphabet_of(gate_set)).codes
    monkeypatch.setattr(synthesis, "_BLOCKS_PER_BATCH", 1)
    monkeypatch.setattr(synthesis, "_SMALLEST_BATCH", 1)
    assert np.array_equal(synthesize(cliffords, alphabet_of(gate_set)).codes, together)


@pytest.mark.parametrize(
    "gate_set",
    [line(1), line(2), line(5, "ecr"), line(12), all_coupled(3), line(5, "iswap"), line(4, "ryy")],
)
def test_the_rough_count_is_a_little_high(gate_set):
    alphabet = alphabet_of(gate_set)
    assert 1 <= rough_gate_count(alphabet) / sum(mean_costs(alphabet).counts) < 1.6
