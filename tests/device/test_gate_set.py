import dataclasses
import json

import numpy as np
import pytest
from clifford_reference import IBM_BASIS, between_barriers, line
from experiment_helpers import build_circuits
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from small_devices import SmallDevice

from qiskit_rb_pauli.device.gate_set import (
    GateSet,
    gate_set_for,
    gate_set_from,
    is_plain_simulator,
    mean_depths,
    mean_gate_counts,
)


def noisy_simulator(name, pairs=None):
    model, error = NoiseModel(), depolarizing_error(0.01, 2)
    if pairs is None:
        model.add_all_qubit_quantum_error(error, name)
    for pair in pairs or ():
        model.add_quantum_error(error, name, pair)
    return AerSimulator(noise_model=model)


@pytest.mark.parametrize("backend", [None, AerSimulator(), noisy_simulator("cx")])
def test_plain_aer_and_no_backend_couple_all_qubits_by_cx(backend):
    couplings = [("cx", 0, 4), ("cx", 0, 7), ("cx", 4, 7)]
    assert gate_set_for(backend, [7, 0, 4]) == GateSet([7, 0, 4], IBM_BASIS, couplings)


@pytest.mark.parametrize(
    ("backend", "couplings"),
    [
        (noisy_simulator("cz"), [("cz", 0, 1), ("cz", 0, 2), ("cz", 1, 2)]),
        (noisy_simulator("ecr", [(1, 0), (1, 2), (5, 6)]), [("ecr", 1, 0), ("ecr", 1, 2)]),
        (noisy_simulator("cx", [(1, 0)]), [("cx", 1, 0), ("cx", 0, 2), ("cx", 1, 2)]),
        (AerSimulator(coupling_map=[[2, 0], [1, 2]]), [("cx", 2, 0), ("cx", 1, 2)]),
    ],
)
def test_plain_aer_plays_the_gates_that_carry_its_noise(backend, couplings):
    assert is_plain_simulator(backend)
    assert gate_set_for(backend, [0, 1, 2]).couplings == tuple(couplings)


def test_plain_aer_keeps_a_basis_that_the_user_chose():
    backend = AerSimulator(basis_gates=["h", "s", "cz"])
    assert gate_set_for(backend, [0, 1]).gate_names == ("h", "s", "cz")


def test_aer_made_from_a_device_has_that_devices_gates():
    device = FakeManilaV2()
    for simulator in (AerSimulator.from_backend(device), AerSimulator(target=device.target)):
        assert not is_plain_simulator(simulator)
        assert gate_set_for(simulator, [3, 1, 2]).couplings == (("cx", 1, 2), ("cx", 2, 3))


def test_fractional_gates_are_passed_over():
    pairs = {(0, 1): 0.01, (1, 0): 0.01}
    device = SmallDevice(2, {"rzz": pairs, "cz": pairs}, one_qubit=("rx", "rz", "sx", "x", "id"))
    assert gate_set_for(device, [1, 0]).gate_names == (*IBM_BASIS, "cz")


def test_each_pair_has_its_own_entangler_and_direction():
    device = SmallDevice(3, {"cx": {(0, 1): 1.0, (1, 0): 0.01}, "ecr": {(2, 1): 0.01}})
    assert gate_set_for(device, [0, 1, 2]).couplings == (("cx", 1, 0), ("ecr", 2, 1))


def test_a_broken_coupling_is_skipped_or_else_named():
    ring = SmallDevice(4, {"cz": {(0, 1): 0.01, (1, 2): 1.0, (2, 3): 0.01, (0, 3): None}})
    assert gate_set_for(ring, range(4)).couplings == (("cz", 0, 1), ("cz", 0, 3), ("cz", 2, 3))
    with pytest.raises(ValueError, match=r"marks as broken \(Q1 Q2\)"):
        gate_set_for(ring, [0, 1, 2])


@pytest.mark.parametrize(
    ("qubits", "message"),
    [
        ([0, 3], "Qubit 3 does not exist on small_device; choose from qubits 0 to 2"),
        ([1, 0, 1], "Qubit 1 is repeated"),
        ([0, 2], "Q0 Q2 are not connected .* joins qubit 0 and qubit 2.*such as Q0 Q1"),
        ([], "No qubits"),
        ([-1], "qubit=-1"),
        ([0.5], "qubit=0.5"),
    ],
)
def test_bad_qubits_are_refused(qubits, message):
    with pytest.raises(ValueError, match=message):
        gate_set_for(SmallDevice(3, {"cz": {(0, 1): 0.01, (1, 2): 0.01}}), qubits)


def test_gates_that_cannot_make_every_clifford_are_refused():
    with pytest.raises(ValueError, match="no cz, ecr or cx gate in small_device"):
        gate_set_for(SmallDevice(2, {"swap": {(0, 1): 0.01}}), [0, 1])
    with pytest.raises(ValueError, match="no cz, ecr or cx gate in the basis rz, sx"):
        gate_set_from(["rz", "sx"], None, [0, 1])
    with pytest.raises(ValueError, match="cannot make every Clifford"):
        gate_set_from(["rz", "x", "cx"], None, [0, 1])
    with pytest.raises(ValueError, match="'Q1 Q1' is not a coupling"):
        gate_set_from(["u", "cx"], [(1, 1)], [0, 1])


def test_a_gate_set_survives_json_also_from_numpy_integers():
    gate_set = gate_set_from(["h", "s", "cz"], np.array([[5, 2]]), np.array([2, 5]))
    stored = GateSet(**json.loads(json.dumps(dataclasses.asdict(gate_set))))
    assert {stored} == {gate_set}


def test_one_qubit_means_are_those_of_the_24_cliffords():
    means = {name: mean for name, _, mean in mean_gate_counts(gate_set_for(None, [3]))}
    assert (means["sx"], means["x"]) == pytest.approx((16 / 24, 4 / 24))
    assert mean_depths(line(1)) == pytest.approx((0, 20 / 24))


def test_means_agree_with_qiskits_counts_of_real_circuits():
    gate_set = gate_set_from((*IBM_BASIS, "ecr"), [(3, 1), (1, 0), (2, 0)], [2, 0, 3, 1])
    size = {"lengths": [799], "num_samples": [1], "num_input_pairs": 1}
    circuit = build_circuits(gate_set, **size, seed=1, pauli="ZZZZ", physical=True)[0]
    counted = {
        (name, tuple(qubits)): n / 800 for name, qubits, n in circuit.metadata["gate_counts"]
    }
    means = {(name, qubits): mean for name, qubits, mean in mean_gate_counts(gate_set)}
    assert means == pytest.approx(counted, abs=0.2)

    blocks = between_barriers(circuit)[1:-1]
    depths = [
        np.mean([block.depth(lambda item, names=names: item.name in names) for block in blocks])
        for names in (["ecr"], ["sx", "x"])
    ]
    assert mean_depths(gate_set) == pytest.approx(depths, rel=0.04)
