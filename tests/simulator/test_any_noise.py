"""Whatever noise a user gives, the counts are Aer's: by a fast method, or from Aer itself."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Gate
from qiskit.circuit.library import CXGate, HGate, SGate, XGate, iSwapGate
from qiskit.quantum_info import Kraus, random_pauli_list, random_quantum_channel, random_unitary
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from running_circuits import measured, random_gates, run_counts, same_distribution

from qiskit_rb_pauli import BenchmarkWarning, InterleavedPauliDifferenceRB


def one_on_each(make):
    return lambda rng, width: make(rng) if width == 1 else make(rng).tensor(make(rng))


def lindblad(rng, width):
    return noise.PauliLindbladError(paulis(rng, width), rng.uniform(0.02, 0.15, 3))


def paulis(rng, width):
    return random_pauli_list(width, 3, seed=rng, phase=False)


# A maker for each of Aer's classes of quantum error, and for each function that builds one.
ERRORS = {
    "PauliLindbladError": lindblad,
    "PauliError": lambda rng, width: noise.PauliError(
        ["I" * width, *paulis(rng, width).to_labels()], [0.8, *0.2 * rng.dirichlet([1] * 3)]
    ),
    "QuantumError": one_on_each(
        lambda rng: noise.QuantumError([(HGate(), 0.1), (SGate(), 0.1), (XGate().power(0), 0.8)])
    ),
    "pauli_error": lambda rng, width: noise.pauli_error([("Y" * width, 0.1), ("I" * width, 0.9)]),
    "depolarizing_error": lambda rng, width: noise.depolarizing_error(rng.uniform(0.1, 0.3), width),
    "kraus_error": lambda rng, width: noise.kraus_error(
        [0.85**0.5 * np.eye(2**width)]
        + [0.15**0.5 * k for k in Kraus(random_quantum_channel(2**width, rank=2, seed=rng)).data]
    ),
    "coherent_unitary_error": lambda rng, width: noise.coherent_unitary_error(
        random_unitary(2**width, seed=rng).power(0.2).data
    ),
    "mixed_unitary_error": lambda rng, width: noise.mixed_unitary_error(
        [(random_unitary(2**width, seed=rng).data, 0.2), (np.eye(2**width), 0.8)]
    ),
    "reset_error": one_on_each(lambda rng: noise.reset_error(0.15, 0.05)),
    "thermal_relaxation_error": one_on_each(
        lambda rng: noise.thermal_relaxation_error(5, rng.uniform(2, 9), 1, 0.1)
    ),
    "amplitude_damping_error": one_on_each(lambda rng: noise.amplitude_damping_error(0.2, 0.1)),
    "phase_damping_error": one_on_each(lambda rng: noise.phase_damping_error(0.4)),
    "phase_amplitude_damping_error": one_on_each(
        lambda rng: noise.phase_amplitude_damping_error(0.15, 0.2)
    ),
}
PLACES = {"sx": 1, "x": 1, "rz": 1, "cx": 2, "probe": 2, "delay": 1, "reset": 1, "measure": 1}


def test_the_makers_cover_all_that_aer_offers():
    offered = {name for name in dir(noise) if name.endswith(("Error", "_error"))}
    # The last two are no errors, but turn one into another.
    others = {"ReadoutError", "NoiseError", "approximate_quantum_error", "transform_quantum_error"}
    assert offered - others == ERRORS.keys()


def drawn_model(rng, leading):
    """`leading` on a gate and on a measurement, two other errors anywhere, and a readout error."""
    model = noise.NoiseModel()
    names = [leading, leading, *rng.choice(list(ERRORS), 2)]
    first = rng.choice(["sx", "cx", "probe"])
    rest = rng.choice([name for name in PLACES if name not in (first, "measure")], 2, replace=False)
    for name, place in zip(names, map(str, [first, "measure", *rest]), strict=True):
        error = ERRORS[name](rng, PLACES[place])
        if rng.random() < 0.5:
            model.add_all_qubit_quantum_error(error, place)
        else:
            model.add_quantum_error(error, place, [0, 1][: PLACES[place]])
    up, down = rng.uniform(0, 0.1, 2)
    model.add_readout_error(
        noise.ReadoutError([[1 - up, up], [down, 1 - down]]), [int(rng.integers(2))]
    )
    return model


def echoes(rng, *, delay=True):
    """Circuits that undo themselves, so that any error shows."""
    body = QuantumCircuit(2)
    body.reset(0)
    gates = random_gates([(0, 1)], 2, seed=rng.integers(1000))
    gates.cx(0, 1, label="probe")
    body.compose(gates, inplace=True)
    if delay:
        body.delay(1, 0, unit="us")
    body.compose(gates.inverse(), inplace=True)
    return [measured(body, [1, 0], flips=flips) for flips in ([], [1])]


def assert_as_on_aer(circuits, model, shots=20_000):
    ours = run_counts(circuits, AerSimulator(noise_model=model), shots=shots)
    aer = AerSimulator(noise_model=model, method="density_matrix")
    theirs = aer.run(circuits, shots=shots, seed_simulator=5).result()
    for index, counts in enumerate(ours):
        assert same_distribution(counts, theirs.get_counts(index)) > 1e-5
    return ours


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("leading", ERRORS)
def test_drawn_noise_models_give_aers_counts(leading, seed, calls):
    rng = np.random.default_rng([seed, list(ERRORS).index(leading)])
    circuits = echoes(rng)
    assert_as_on_aer(circuits, drawn_model(rng, leading))
    # An error made of arbitrary gates cannot be rebuilt on a measurement. All others are fast.
    assert len(calls) == len(circuits) or leading == "QuantumError"


def test_a_lindblad_error_is_seen_on_a_measurement_and_on_a_gate():
    circuit = measured(QuantumCircuit(1), [0], flips=[0])
    for place in ("measure", "x"):
        model = noise.NoiseModel()
        model.add_all_qubit_quantum_error(noise.PauliLindbladError(["X"], [0.3]), place)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if place == "measure" else "error")
            [counts] = run_counts([circuit], AerSimulator(noise_model=model), shots=10**6)
        assert counts["0"] / 10**6 == pytest.approx((1 - np.exp(-0.6)) / 2, abs=0.002)


@pytest.mark.parametrize("delay", [False, True])
@pytest.mark.parametrize(
    "noise_pass",
    [
        noise.LocalNoisePass(lambda *_: noise.depolarizing_error(0.3, 2), op_types=CXGate),
        noise.RelaxationNoisePass([3e-6] * 5, [3e-6] * 5, target=FakeManilaV2().target),
    ],
    ids=["local", "relaxation during gates"],
)
@pytest.mark.filterwarnings("ignore:Instruction duration not found")
def test_a_models_own_passes_are_left_to_aer(noise_pass, delay):
    model = noise.NoiseModel()
    model._custom_noise_passes.append(noise_pass)
    with pytest.warns(BenchmarkWarning, match="only to circuits that hold a delay"):
        counts = assert_as_on_aer(echoes(np.random.default_rng(1), delay=delay), model, 2000)
    assert (len(counts[0]) > 1) == delay


def test_a_kind_of_error_that_is_not_known_here_is_left_to_aer(calls, monkeypatch):
    monkeypatch.setattr("qiskit_rb_pauli.simulator.channels._KNOWN_ERRORS", ("qerror",))
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.PauliLindbladError(["X"], [0.3]), "sx")
    run_counts(echoes(np.random.default_rng(1)), AerSimulator(noise_model=model), shots=10)
    assert len(calls) == 2


def gate_error(element, backend, **options):
    qubits = range(element.num_qubits)
    experiment = InterleavedPauliDifferenceRB(element, qubits, [1, 5, 10, 20], backend, 4, seed=1)
    experiment.analysis.set_options(plot=False)
    data = experiment.run(shots=500, **options).block_for_results()
    return data.analysis_results("EPC", dataframe=True).iloc[0].value


def second_cx():
    body = QuantumCircuit(2, name="cx_alt")
    body.cx(0, 1)
    return body.to_gate()


def snapshot_with(gate):
    backend = FakeManilaV2()
    calibration = InstructionProperties(error=0.05, duration=3e-7)
    backend.target.add_instruction(gate, {(0, 1): calibration})
    return backend


@pytest.mark.parametrize(("gate", "on_aer"), [(second_cx(), 0), (second_cx(), 1), (iSwapGate(), 0)])
def test_a_gate_added_to_a_snapshot_has_the_error_it_was_added_with(gate, on_aer):
    found = gate_error(gate, snapshot_with(gate), backend_run=bool(on_aer))
    assert found.n == pytest.approx(0.05, abs=0.005)


def test_an_added_gate_with_no_definition_is_refused_by_name():
    gate, circuit = Gate("mystery", 2, []), QuantumCircuit(2)
    circuit.append(gate, [0, 1])
    with pytest.raises(ValueError, match=r"mystery cannot be simulated.*definition"):
        run_counts([measured(circuit, [0, 1])], snapshot_with(gate))


def test_a_label_that_hides_a_gate_from_a_snapshots_noise_is_warned_of():
    with pytest.warns(BenchmarkWarning, match="no error on the interleaved mine.*label"):
        gate_error(XGate(label="mine"), FakeManilaV2())
    with warnings.catch_warnings():
        warnings.simplefilter("error", BenchmarkWarning)
        gate_error(Delay(160), FakeManilaV2())
