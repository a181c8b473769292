import json
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from clifford_reference import all_coupled, between_barriers, line
from experiment_helpers import build_circuits
from qiskit.circuit.library import CXGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Pauli, StabilizerState, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime.fake_provider import FakeCairoV2, FakeManilaV2, FakeSherbrooke, FakeTorino
from scipy.stats import chisquare

from qiskit_rb_pauli.circuits.difference import estimate_instructions, run_order
from qiskit_rb_pauli.circuits.element import native_element
from qiskit_rb_pauli.clifford import sequences
from qiskit_rb_pauli.device.gate_set import gate_set_for


def build(gate_set, **changes):
    arguments = {
        "lengths": [1, 4],
        "num_samples": [2, 1],
        "seed": 1,
        "pauli": "Z" * gate_set.num_qubits,
        "num_input_pairs": 1,
        "physical": False,
    }
    return build_circuits(gate_set, **arguments | changes)


def cliffords_of(circuit):
    return [Clifford(block) for block in between_barriers(circuit)[1:-1]]


def is_entangler(instruction):
    return instruction.name == "cx"


def placed(circuit):
    return [
        (item.name, tuple(circuit.find_bit(qubit).index for qubit in item.qubits))
        for item in circuit.data
    ]


def differences(circuits, counts):
    """Return k = (p₊ - p₋)/2 for each arm of each sequence, from the parity of the counts."""
    totals = Counter()
    for circuit, outcomes in zip(circuits, counts, strict=True):
        metadata = circuit.metadata
        support = [letter != "I" for letter in metadata["pauli"]]
        even = sum(
            n for bits, n in outcomes.items() if np.dot(list(map(int, bits)), support) % 2 == 0
        )
        share = even / sum(outcomes.values()) / (2 * metadata["num_input_pairs"])
        totals[metadata["sequence"], metadata.get("interleaved")] += metadata["sign"] * share
    return list(totals.values())


@pytest.mark.parametrize("entangler", ["cz", "ecr", "cx"])
@pytest.mark.parametrize("pauli", ["Z", "Y", "XI", "ZZ", "IYX", "XZIY", "ZZZZZ", "YIXZI"])
def test_without_noise_every_sequence_gives_one_half(pauli, entangler):
    width = len(pauli)
    circuits = build(line(width, entangler), pauli=pauli, num_input_pairs=min(2 ** (width - 1), 4))
    counts = AerSimulator(method="statevector").run(circuits, shots=16).result().get_counts()
    assert counts == [{circuit.metadata["input"]: 16} for circuit in circuits]
    assert differences(circuits, counts) == [0.5] * 3


@pytest.mark.parametrize("width", [1, 2, 4])
def test_without_noise_both_interleaved_arms_give_one_half(width):
    gate_set = line(width, "ecr")
    element = native_element(random_clifford(width, seed=3), gate_set, None)
    circuits = build(gate_set, pauli="YXIZ"[:width], interleaved_element=element)
    results = StatevectorSampler(seed=1).run(circuits, shots=16).result()
    assert differences(circuits, [each.data.meas.get_counts() for each in results]) == [0.5] * 6


def test_asymmetric_paulis_on_unsorted_qubits_give_the_right_sign():
    gate_set = gate_set_for(FakeManilaV2(), [3, 1, 2])
    circuits = build(gate_set, pauli="YIX", num_input_pairs=4, physical=True)
    for circuit in circuits[:8]:
        prepared = StabilizerState(between_barriers(circuit)[0])
        assert prepared.expectation_value(Pauli("XYII")) == circuit.metadata["sign"]
    counts = AerSimulator().run(circuits, shots=8).result().get_counts()
    assert counts == [{circuit.metadata["input"]: 8} for circuit in circuits]


@pytest.mark.parametrize(
    ("device", "choices"),
    [
        (FakeManilaV2, [[4], [1, 0], [2, 4, 3]]),
        (FakeSherbrooke, [[0, 1], [1, 0], [15, 3, 5, 4, 22, 2]]),
        (FakeTorino, [[1, 0], [16, 5, 3, 4, 2]]),
        (FakeCairoV2, [[3, 2, 5], [14, 12, 13, 15, 11, 10, 8]]),
    ],
)
def test_every_instruction_is_in_the_target_for_qubits_in_any_order(device, choices):
    backend = device()
    for qubits in choices:
        pauli = ("XYZ" * 3)[: len(qubits)]
        for circuit in build(gate_set_for(backend, qubits), pauli=pauli, physical=True):
            assert circuit.num_qubits == max(qubits) + 1
            for name, places in set(placed(circuit)):
                assert set(places) <= set(qubits)
                assert name == "barrier" or backend.target.instruction_supported(name, places)


def test_physical_circuits_are_the_same_gates_moved():
    qubits = [3, 1, 2]
    gate_set = gate_set_for(FakeManilaV2(), qubits)
    for plain, moved in zip(build(gate_set), build(gate_set, physical=True), strict=True):
        expected = [(name, tuple(qubits[q] for q in places)) for name, places in placed(plain)]
        assert placed(moved) == expected
        assert moved.metadata == plain.metadata


def test_each_block_between_barriers_is_its_clifford_whatever_the_coupling():
    on_line, coupled = build(line(5, "ecr")), build(all_coupled(5, "cx"))
    assert list(map(cliffords_of, on_line)) == list(map(cliffords_of, coupled))
    for circuit in on_line:
        assert {places for name, places in placed(circuit) if name == "barrier"} == {
            (0, 1, 2, 3, 4)
        }


def test_the_inverse_is_not_counted_in_the_length():
    for circuit in build(line(2)):
        assert len(cliffords_of(circuit)) == circuit.metadata["xval"] + 1


def test_inputs_are_adjacent_share_their_gates_and_are_the_same_for_every_seed():
    seen = set()
    for seed in (1, 2):
        circuits = build(line(4), seed=seed, pauli="XZYI", num_input_pairs=3)
        groups = [list(group) for _, group in groupby(circuits, lambda c: c.metadata["sequence"])]
        assert [group[0].metadata["sequence"] for group in groups] == [0, 1, 2]
        for group in groups:
            seen.add(tuple(circuit.metadata["input"] for circuit in group))
            assert all(between_barriers(c)[1:] == between_barriers(group[0])[1:] for c in group)
    assert len(seen) == 1


def test_lengths_are_mixed_evenly_in_time():
    counts = {1: 10, 20: 10, 50: 70, 100: 30}
    order = np.array(run_order(list(counts), list(counts.values())))
    for length, count in counts.items():
        so_far = np.cumsum(order == length)
        assert so_far[-1] == count
        assert np.abs(so_far - np.arange(1, 121) * count / 120).max() < 1.5
    equal = np.array(run_order([1, 5, 9], [4, 4, 4]))
    assert {np.flatnonzero(equal == length).mean() for length in (1, 5, 9)} == {5.5}


def test_the_order_depends_on_neither_the_seed_nor_the_qubits():
    first, second = build(line(1), seed=1), build(gate_set_for(None, [4]), seed=2)
    assert [c.metadata["xval"] for c in first] == [c.metadata["xval"] for c in second]


def test_one_seed_gives_independent_cliffords_on_other_qubits_and_in_other_sequences():
    size = {"lengths": [12], "num_samples": [3]}
    runs = [
        build(gate_set_for(None, [0, 1, 2]), **size),
        build(gate_set_for(None, [3, 4, 5]), **size),
        build(gate_set_for(None, [0, 1, 2]), **size, seed=2),
        build(gate_set_for(None, [0, 1, 2]), lengths=[6, 12], num_samples=[1, 3]),
    ]
    drawn = [each.tableau.tobytes() for run in runs for c in run[::2] for each in cliffords_of(c)]
    assert len(set(drawn)) == len(drawn)


def test_circuits_do_not_depend_on_how_sequences_are_grouped(monkeypatch):
    element = native_element(CXGate(), line(2), None)
    together = build(line(2), interleaved_element=element)
    monkeypatch.setattr(sequences, "_BLOCKS_PER_GROUP", 1)
    assert build(line(2), interleaved_element=element) == together


def test_metadata_are_plain_json_even_from_numpy_arguments():
    circuits = build(
        gate_set_for(None, np.array([5, 2])),
        lengths=np.array([1, 4]),
        num_samples=np.array([2, 1]),
        seed=np.int64(1),
        pauli="XI",
        num_input_pairs=np.int64(2),
    )
    assert all(repr(json.loads(json.dumps(c.metadata))) == repr(c.metadata) for c in circuits)
    assert circuits[7].metadata == {
        "xval": 4,
        "sequence": 1,
        "num_sequences": 3,
        "sign": -1,
        "input": "11",
        "pauli": "XI",
        "flipped_qubit": 1,
        "num_input_pairs": 2,
        "physical_qubits": [5, 2],
        "format": 2,
        "kind": "difference",
    }
    assert len({circuit.name for circuit in circuits}) == len(circuits)


def test_gate_counts_cover_the_cliffords_and_the_inverse_but_not_the_element():
    gate_set = gate_set_for(FakeManilaV2(), [2, 1])
    element = native_element(CXGate(), gate_set, None)
    for circuit in build(gate_set, pauli="XY", physical=True, interleaved_element=element)[::2]:
        blocks = between_barriers(circuit)[1 : -1 : 1 + circuit.metadata["interleaved"]]
        counts = {(name, tuple(qubits)): n for name, qubits, n in circuit.metadata["gate_counts"]}
        assert counts == Counter(gate for block in blocks for gate in placed(block))


def test_both_arms_pass_through_the_same_cliffords():
    element = native_element(random_clifford(3, seed=1), line(3), None)
    circuits = build(line(3), lengths=[4], num_samples=[1], interleaved_element=element)
    assert [circuit.metadata["interleaved"] for circuit in circuits] == [False, False, True, True]
    assert [c.data for c in circuits[:2]] == [
        c.data for c in build(line(3), lengths=[4], num_samples=[1])
    ]
    assert between_barriers(circuits[2])[2:-1:2] == [element.circuit] * 4
    reference, interleaved = (
        np.frompyfunc(Clifford.compose, 2, 1).accumulate(np.fromiter(cliffords_of(c), object))
        for c in circuits[::2]
    )
    assert list(interleaved[0:-1:2]) == list(reference[:-1])


def test_the_interleaved_arms_blocks_are_uniform_and_independent():
    element = native_element(random_clifford(1, seed=4), line(1), None)
    circuit = build(line(1), lengths=[6000], num_samples=[1], interleaved_element=element)[2]
    words = [
        repr([(item.name, item.params) for item in block.data])
        for block in between_barriers(circuit)[1:-2:2]
    ]
    _, numbers = np.unique(words, return_inverse=True)
    assert numbers.max() == 23
    assert chisquare(np.bincount(24 * numbers[::2] + numbers[1::2], minlength=576)).pvalue > 1e-4


def test_every_call_returns_circuits_of_its_own():
    first = build(line(2))
    expected = [circuit.copy() for circuit in first]
    first[0].metadata["physical_qubits"].append(9)
    first[1].clear()
    assert first[0] == expected[0]
    assert first[1].metadata == expected[1].metadata
    assert build(line(2)) == expected


def test_progress_counts_the_sequences():
    calls = []
    build(line(1), progress=lambda *call: calls.append(call))
    assert calls == [(1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize("interleaved", [False, True])
def test_the_estimate_of_the_size_is_a_little_high(interleaved):
    size = {"lengths": [1, 60], "num_samples": [3, 5], "num_input_pairs": 2}
    element = native_element(CXGate(), line(2), None) if interleaved else None
    built = sum(map(len, build(line(2), **size, interleaved_element=element)))
    assert 1 < estimate_instructions(line(2), **size, interleaved=interleaved) / built < 1.5


@pytest.mark.parametrize(
    "coupling", [CouplingMap.from_line(4), CouplingMap.from_full(4), CouplingMap.from_full(8)]
)
def test_two_qubit_depth_is_below_standard_rbs(coupling):
    qubits = range(coupling.size())
    backend = GenericBackendV2(len(qubits), coupling_map=coupling, seed=1, noise_info=False)
    ours = build(gate_set_for(backend, qubits), lengths=[20], num_samples=[1])[0]
    theirs = StandardRB(qubits, [20], backend, num_samples=1, seed=1)._transpiled_circuits()[0]
    assert ours.depth(is_entangler) < 0.85 * theirs.depth(is_entangler)
