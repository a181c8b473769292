import pytest
from qiskit_experiments.framework import ParallelExperiment

from qiskit_rb_pauli import PauliDifferenceRB, prior_from_backend
from qiskit_rb_pauli.circuits.simultaneous import simultaneous_tape
from qiskit_rb_pauli.circuits.tape import read_circuits
from qiskit_rb_pauli.device import whole_device
from qiskit_rb_pauli.device.backends import load_backend


def test_faulty_and_uncalibrated_qubits_are_left_out_with_the_reason(cloud):
    def edit(properties):
        gate = next(g for g in properties["gates"] if g["gate"] == "sx" and g["qubits"] == [0])
        error = next(entry for entry in gate["parameters"] if entry["name"] == "gate_error")
        error["value"] = 1
        properties["qubits"][4].append(error | {"name": "operational", "value": 0})

    cloud.edit_properties = edit
    backend = load_backend("ibm_manila")
    groups, left_out = whole_device.working_qubits(backend)
    assert groups == [[1], [2], [3]]
    assert left_out.keys() == {"qubit 0", "qubit 4"}
    assert "faulty" in left_out["qubit 4"]
    assert whole_device.disjoint_pairs(backend) in ([[1, 2]], [[2, 3]])
    assert whole_device.broken_couplings(backend) == {
        "coupling Q0 Q1": "the calibration of its sx failed",
        "coupling Q3 Q4": "qubit 4 is marked faulty",
    }
    for qubits in ([4], [3, 4]):
        with pytest.raises(ValueError, match="qubit 4 is marked faulty; choose other qubits"):
            PauliDifferenceRB(qubits, [1, 10], backend)


def test_the_chosen_pairs_work_share_no_qubit_and_leave_no_coupling_free():
    backend = load_backend("fake_cambridge")
    pairs = whole_device.disjoint_pairs(backend)
    errors = {frozenset(pair): gate.error for pair, gate in backend.target["cx"].items()}
    working = {pair for pair, error in errors.items() if error < 1}
    used = [qubit for pair in pairs for qubit in pair]
    assert len(working) < len(errors)
    assert len(used) == len(set(used))
    assert set(map(frozenset, pairs)) <= working
    assert not any(pair.isdisjoint(used) for pair in working)
    assert whole_device.broken_couplings(backend) == {
        "coupling Q{} Q{}".format(*sorted(pair)): "the calibration of its cx failed"
        for pair in errors.keys() - working
    }


def test_the_chosen_pairs_follow_the_direction_of_a_one_way_gate():
    backend = load_backend("fake_peekskill")
    pairs = whole_device.disjoint_pairs(backend)
    assert any(control > target for control, target in pairs)
    assert all(tuple(pair) in backend.target["ecr"] for pair in pairs)


def test_the_plan_is_for_the_median_qubit_and_most_of_the_worse_ones():
    backend = load_backend("fake_guadalupe")
    groups, _ = whole_device.working_qubits(backend)
    low, high = whole_device.typical_noise(backend, groups)[1]["infidelity"]
    calibrated = [2 * prior_from_backend(backend, group).infidelity[0] for group in groups]
    assert sum(error < low for error in calibrated) == 8
    assert sum(error < high for error in calibrated) >= 14


def test_simultaneous_circuits_are_those_of_a_parallel_experiment():
    backend = load_backend("fake_manila")
    children = [PauliDifferenceRB(pair, [1, 4], backend, 2, seed=1) for pair in ([4, 3], [0, 1])]
    ours = simultaneous_tape(children, lambda done, total: None).qiskit_circuits()
    theirs = ParallelExperiment(children, backend)._transpiled_circuits()
    assert read_circuits(ours).fingerprint() == read_circuits(theirs).fingerprint()
    assert read_circuits(ours).fingerprint() != read_circuits(theirs[::-1]).fingerprint()
    for circuit, other in zip(ours, theirs, strict=True):
        assert circuit.metadata == {name: other.metadata[name] for name in circuit.metadata}
