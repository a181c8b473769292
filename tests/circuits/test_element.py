from math import pi

import pytest
from experiment_helpers import build_circuits
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit import library as gates
from qiskit.quantum_info import Clifford, Operator, random_clifford
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from small_devices import SmallDevice

from qiskit_rb_pauli.circuits.element import check_element, native_element
from qiskit_rb_pauli.device.gate_set import gate_set_for

DEVICE = SmallDevice(
    4,
    {"ecr": {(1, 0): 0.01, (1, 2): 0.01}, "cz": {(2, 3): 0.01}, "rzz": {(2, 3): 0.01}},
    dt=0.5e-9,
    pulse_alignment=8,
    acquire_alignment=16,
)


def circuit_of(width, *steps, name="mine"):
    circuit = QuantumCircuit(width, name=name)
    for operation, *qubits in steps:
        circuit.append(operation, qubits)
    return circuit


def played(element, qubits, backend):
    return native_element(element, gate_set_for(backend, qubits), backend).circuit


def interleaved_circuits(element, qubits, backend):
    gate_set = gate_set_for(backend, qubits)
    return build_circuits(
        gate_set,
        lengths=[3],
        num_samples=[2],
        seed=1,
        pauli="Z" * len(qubits),
        num_input_pairs=1,
        physical=True,
        interleaved_element=native_element(element, gate_set, backend),
    )


@pytest.mark.parametrize("backend", [None, AerSimulator(), AerSimulator(noise_model=NoiseModel())])
@pytest.mark.parametrize("gate", [gates.HGate(), gates.IGate(), gates.CZGate(), gates.SwapGate()])
def test_without_a_device_a_standard_gate_stays_as_given(gate, backend):
    qubits = range(gate.num_qubits)
    assert played(gate, qubits, backend) == circuit_of(gate.num_qubits, (gate, *qubits))


@pytest.mark.parametrize(
    "element",
    [gates.XGate(label="mine"), gates.UnitaryGate(gates.HGate().to_matrix(), label="mine")],
)
def test_noise_attached_to_a_label_reaches_only_the_element(element):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.5), ("Y", 0.25), ("Z", 0.25)]), "mine")
    backend = AerSimulator(noise_model=model, seed_simulator=1)
    circuits = interleaved_circuits(element, [0], backend)
    for circuit, counts in zip(circuits, backend.run(circuits).result().get_counts(), strict=True):
        assert len(counts) == 1 + circuit.metadata["interleaved"]


def test_a_native_circuit_is_not_simplified():
    steps = [(gates.XGate(), 0), (gates.XGate(), 0), (Delay(32), 1), (gates.ECRGate(), 0, 1)]
    circuit = circuit_of(2, *steps)
    assert played(circuit, [1, 0], DEVICE) == circuit
    assert played(circuit.to_instruction(), [1, 0], DEVICE) == circuit


@pytest.mark.parametrize(
    ("element", "qubits"),
    [
        (gates.ECRGate(), [1, 0]),
        (gates.CZGate(), [3, 2]),
        (gates.RZZGate(pi / 2), [2, 3]),
        (Clifford(gates.CXGate()), [0, 1]),
        (random_clifford(4, seed=1), [3, 0, 2, 1]),
        (circuit_of(3, (random_clifford(2, seed=2), 2, 0), (gates.SXGate(), 1)), [1, 0, 2]),
        (circuit_of(1, (gates.RZGate(0.3), 0), (gates.RZGate(pi / 2 - 0.3), 0)), [2]),
        (circuit_of(1, (gates.SXGate(), 0), name="x").to_gate(), [2]),
        (Delay(16), [1, 2]),
    ],
)
def test_elements_run_natively_and_are_undone(element, qubits):
    circuits = interleaved_circuits(element, qubits, DEVICE)
    for item in circuits[-1].data:
        places = tuple(circuits[-1].find_bit(qubit).index for qubit in item.qubits)
        assert set(places) <= set(qubits)
        assert item.name == "barrier" or DEVICE.target.instruction_supported(item.name, places)
    counts = AerSimulator(method="statevector").run(circuits, shots=16).result().get_counts()
    assert counts == [{circuit.metadata["input"]: 16} for circuit in circuits]


def test_a_gate_that_aer_lacks_is_synthesised():
    circuit = played(gates.iSwapGate(), [0, 1], AerSimulator())
    assert circuit.count_ops()["cx"] == 2
    assert Operator(circuit).equiv(gates.iSwapGate())


def test_a_delay_is_put_in_time_steps_on_every_qubit():
    expected = circuit_of(2, (Delay(400), 0), (Delay(400), 1))
    assert played(Delay(200, "ns"), [0, 1], DEVICE) == expected


@pytest.mark.parametrize(
    ("element", "message"),
    [
        (gates.TGate(), "'t' is not a Clifford"),
        (gates.RZGate(pi / 2 + 1e-3), "'rz' is not a Clifford"),
        (gates.UnitaryGate(gates.RXGate(1e-3).to_matrix()), "'unitary' is not a Clifford"),
        (circuit_of(1, (gates.TGate(), 0), name="s").to_gate(), "'s' is not a Clifford"),
        (Measure(), "'measure' is not a Clifford"),
        (circuit_of(1, (Reset(), 0)), "'mine' is not a Clifford"),
        (gates.RZGate(Parameter("angle")), "'rz' has unbound parameters"),
        (Delay(Parameter("time")), "'delay' has unbound parameters"),
        (gates.CXGate(), "'cx' acts on 2 qubit"),
        (Clifford([[1, 0, 0], [1, 0, 0]], validate=False), "not a Clifford's"),
    ],
)
def test_what_is_not_a_clifford_is_refused_by_name(element, message):
    with pytest.raises(ValueError, match=message):
        check_element(element, 1)


@pytest.mark.parametrize("element", ["cz", gates.CZGate, None])
def test_what_is_not_an_operation_is_refused(element):
    with pytest.raises(TypeError, match="give a gate, a Clifford, a circuit or a delay"):
        check_element(element, 2)


@pytest.mark.parametrize(
    ("element", "qubits", "message"),
    [
        (gates.HGate(), [0], r"'h' needs h on qubit 0,.*Clifford\(element\)"),
        (gates.ECRGate(), [0, 1], "'ecr' needs ecr.*it runs on Q1 Q0"),
        (circuit_of(3, (gates.ECRGate(), 0, 2)), [0, 1, 2], "'mine' needs ecr on qubits Q0 Q2"),
        (circuit_of(3, (Clifford(gates.CXGate()), 0, 2)), [0, 1, 2], "does not couple"),
        (Delay(24), [0], r"multiples of 16 dt \(8 ns\); use Delay\(32\)"),
        (Delay(1, "ns"), [0], r"use Delay\(16\)"),
    ],
)
def test_what_the_device_cannot_run_is_refused_by_name(element, qubits, message):
    with pytest.raises(ValueError, match=message):
        played(element, qubits, DEVICE)


def test_a_broken_coupling_and_a_missing_delay_are_refused():
    device = SmallDevice(3, {"cz": {(0, 1): 0.01, (1, 2): 0.01, (0, 2): 1.0}}, delay=False)
    with pytest.raises(ValueError, match="marks as broken"):
        played(circuit_of(3, (gates.CZGate(), 0, 2)), [0, 1, 2], device)
    with pytest.raises(ValueError, match="has no delay"):
        played(Delay(16), [0], device)
