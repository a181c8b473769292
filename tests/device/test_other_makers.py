import json
import pickle
from math import pi
from pathlib import Path

import pytest
from other_makers import TWO_QUBIT_ERROR, TWO_QUBIT_SECONDS, Lab, custom, free
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit import library as g
from qiskit.quantum_info import Clifford
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from stored_values import gates_digest

from qiskit_rb_pauli import (
    InterleavedPauliDifferenceRB,
    PauliDifferenceRB,
    prior_from_backend,
    timing_from_backend,
)
from qiskit_rb_pauli.circuits.named_element import gate_from_name
from qiskit_rb_pauli.device.gate_set import gate_set_for, mean_gate_counts

SAMPLE = Path(__file__).parents[1] / "samples" / "experiment_v2.json"
RZ, SX = free(g.RZGate), g.SXGate()
HAS_BOUNDS = hasattr(Target, "gate_has_angle_bounds")


def within(gate, *bounds):
    return gate, {"angle_bounds": list(bounds)}


def in_turns():
    """A pulse whose phase counts whole turns."""
    phase = Parameter("phase")
    gate = Gate("gpi2", 1, [phase])
    gate.definition = QuantumCircuit(1)
    gate.definition.r(pi / 2, 2 * pi * phase, 0)
    return gate


# The gates, and the mean number of two-qubit gates in a two-qubit Clifford.
DEVICES = {
    "rx at pi/2 only": ([RZ, g.RXGate(pi / 2), g.CZGate()], 1.5),
    "rzz": ([RZ, SX, free(g.RZZGate)], 1.5),
    "rzx at -pi/2 only": ([RZ, g.RYGate(-pi / 2), g.RZXGate(-pi / 2)], 1.5),
    "r at pi/2, ryy": ([g.RGate(pi / 2, Parameter("phase")), free(g.RYYGate)], 1.5),
    "iswap": ([RZ, SX, g.iSwapGate()], 1.5),
    "root of iswap": ([RZ, SX, g.XXPlusYYGate(pi / 2, 0)], 3),
    "h, t, cp": ([g.HGate(), g.TGate(), free(g.CPhaseGate)], 1.5),
    "custom": ([in_turns(), custom("ms", g.RXXGate(pi / 2))], 1.5),
    "custom, one way": ([RZ, SX, custom("cr", free(g.RZXGate))], 1.5),
    "other names": ([RZ, (g.RXGate(pi / 2), {"name": "x90"}), (g.DCXGate(), {"name": "w"})], 1.5),
    "a name that misleads": ([RZ, SX, custom("cz", g.iSwapGate())], 1.5),
    "bounds": (
        [within(free(g.RGate, 2), (0, pi), (0, 2 * pi)), within(free(g.RXXGate), (-2, 0))],
        1.5,
    ),
    "tight bounds": ([RZ, within(free(g.RXGate), (0, 1)), within(free(g.RZZGate), (0, 0.6))], 4.5),
}


def device(name):
    if "bounds" in name and not HAS_BOUNDS:
        pytest.skip("This Qiskit has no angle bounds.")
    return Lab(*DEVICES[name][0])


def entangler_of(lab):
    return gate_set_for(lab, [1, 0]).couplings[0][0]


def epc_row(experiment, name="EPC"):
    data = experiment.run(shots=1000).block_for_results()
    return data.analysis_results(name, dataframe=True).iloc[0]


@pytest.mark.parametrize("name", DEVICES)
def test_only_the_target_s_gates_are_sent_and_they_undo_each_other(name):
    lab = device(name)
    lab.noise = NoiseModel()
    element = QuantumCircuit(3)
    element.cx(0, 2)
    design = [2, 0, 1], [2], lab, 1, 1
    experiment = InterleavedPauliDifferenceRB(
        Clifford(element), *design, pauli="XYZ", num_input_pairs=1
    )
    circuits = experiment.native_circuits()
    counts = lab.run(circuits).result().get_counts()
    assert counts == [{circuit.metadata["input"]: 100} for circuit in circuits]


@pytest.mark.parametrize("name", DEVICES)
def test_counts_calibration_and_timing_follow_the_entangler(name):
    lab, expected = device(name), DEVICES[name][1]
    counts = mean_gate_counts(gate_set_for(lab, [0, 1]))
    assert [(on, mean) for _, on, mean in counts if len(on) == 2] == [
        ((1, 0), pytest.approx(expected, rel=0.03))
    ]
    low, _ = prior_from_backend(lab, [0, 1]).infidelity
    assert 2 * low == pytest.approx(expected * TWO_QUBIT_ERROR, rel=0.06)
    seconds = timing_from_backend(lab, [0, 1]).clifford_seconds
    assert seconds == pytest.approx(expected * TWO_QUBIT_SECONDS, rel=0.03)


@pytest.mark.parametrize("name", DEVICES)
def test_a_stored_experiment_rebuilds_the_gates(name):
    lab = device(name)
    experiment = PauliDifferenceRB([0, 1], [3], lab, 2, seed=1)
    stored = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert stored.backend is None
    for rebuilt in (stored, pickle.loads(pickle.dumps(stored))):
        assert gates_digest(rebuilt.native_circuits()) == gates_digest(experiment.native_circuits())
    stored.set_transpile_options(coupling_map=[[1, 0]])
    lab.noise, circuits = NoiseModel(), stored.native_circuits()
    assert lab.run(circuits).result().get_counts() == [{c.metadata["input"]: 100} for c in circuits]


def test_a_stored_experiment_of_format_2_keeps_its_circuits():
    sample = json.loads(SAMPLE.read_text(), cls=ExperimentDecoder)
    assert [gates_digest(each.native_circuits()) for each in sample["experiments"]] == sample[
        "digests"
    ]


@pytest.mark.parametrize("name", ["iswap", "custom"])
def test_the_error_per_gate_is_recovered(name):
    lab = device(name)
    experiment = PauliDifferenceRB([0, 1], [1, 8, 20, 40], lab, 6, seed=1, num_input_pairs=1)
    row = epc_row(experiment, f"EPG_{entangler_of(lab)}")
    assert abs(row.value.n - TWO_QUBIT_ERROR) < 3 * row.value.s < 0.004


@pytest.mark.parametrize("name", ["iswap", "rzz", "custom, one way"])
def test_the_entangler_is_interleaved_by_its_name(name):
    lab = device(name)
    gate = gate_from_name(entangler_of(lab), lab, [1, 0])
    design = [1, 0], [1, 5, 12, 25], lab, 5, 1
    experiment = InterleavedPauliDifferenceRB(gate, *design, num_input_pairs=1)
    row = epc_row(experiment)
    assert abs(row.value.n - TWO_QUBIT_ERROR) < 3 * row.value.s < 0.009
    stored = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert gates_digest(stored.native_circuits()) == gates_digest(experiment.native_circuits())


def test_only_a_symmetric_gate_is_interleaved_against_its_direction():
    assert gate_from_name("iswap", device("iswap"), [0, 1]).name == "iswap"
    with pytest.raises(ValueError, match="it runs on Q1 Q0"):
        gate_from_name("rzx", device("rzx at -pi/2 only"), [0, 1])


def test_an_angle_that_the_target_lacks_is_refused():
    lab = device("rx at pi/2 only")
    assert gate_from_name("rx", lab, [0]).params == [pi / 2]
    with pytest.raises(ValueError, match=r"needs rx\(pi\) on qubit 0, which lab does not have"):
        gate_from_name("rx(pi)", lab, [0])
    experiment = PauliDifferenceRB([0], [20], lab, 1, seed=1)
    experiment.set_transpile_options(basis_gates=["rz", "rx(pi/2)", "rx(pi)"])
    with pytest.raises(ValueError, match=r"rx\(pi\) is outside the calibrated range"):
        experiment.run()


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ([RZ, g.RXGate(1.5), g.CZGate()], "cannot make every Clifford"),
        ([RZ, SX, g.RZZGate(0.3)], "no other that makes an entangling Clifford"),
        ([RZ, SX, g.SwapGate(), g.CHGate(), Gate("opaque", 2, [])], "no other that makes"),
    ],
)
def test_gates_that_make_no_cliffords_are_refused(gates, message):
    with pytest.raises(ValueError, match=message):
        gate_set_for(Lab(*gates), [0, 1])


def test_aqt_is_sent_no_negative_angle_in_r():
    lab = type("Ions", (Lab,), {"__module__": "qiskit_aqt_provider.resource"})(RZ, free(g.RGate, 2))
    [circuit, _] = PauliDifferenceRB([0], [60], lab, 1, seed=1).native_circuits()
    assert {item.params[1] for item in circuit.data if item.name == "r"} == {
        0,
        pi / 2,
        pi,
        1.5 * pi,
    }
    assert lab.run([circuit]).result().get_counts() == {"0": 100}


def test_the_cheapest_entangler_is_chosen():
    assert entangler_of(Lab(RZ, SX, g.CSGate(), g.iSwapGate(), free(g.RZZGate))) == "rzz"
    assert entangler_of(Lab(RZ, SX, g.CSGate(), g.iSwapGate())) == "iswap"


def test_plain_aer_plays_the_entangler_of_its_basis():
    backend = AerSimulator(noise_model=NoiseModel(basis_gates=["rz", "sx", "rxx"]))
    assert entangler_of(backend) == "rxx"


@pytest.mark.parametrize(
    ("element", "label"),
    [
        (g.iSwapGate(label="probe"), "probe"),
        (g.iSwapGate(), "iswap"),
        (custom("own", g.CXGate(), label="probe"), "probe"),
    ],
)
def test_an_element_that_aer_lacks_keeps_the_noise_of_its_label(element, label):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    noise.add_all_qubit_quantum_error(depolarizing_error(0.08, 2), label)
    design = element, [0, 1], [1, 5, 10, 20]
    in_backend = InterleavedPauliDifferenceRB(*design, AerSimulator(noise_model=noise), 4, 1)
    in_options = InterleavedPauliDifferenceRB(*design, AerSimulator(), 4, 1)
    in_options.set_run_options(noise_model=noise)
    for row in map(epc_row, (in_backend, in_options)):
        assert abs(row.value.n - 0.06) < 3 * row.value.s < 0.006


def test_a_simulated_device_refuses_a_label_that_it_would_lose():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.08, 2), "probe")
    backend = AerSimulator(target=device("rx at pi/2 only").target, noise_model=noise)
    with pytest.raises(ValueError, match="has noise under the label 'probe'"):
        InterleavedPauliDifferenceRB(custom("own", g.CZGate(), "probe"), [1, 0], [1], backend)
