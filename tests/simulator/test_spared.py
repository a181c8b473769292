"""Noise that a user gave is met by the circuits, or else they are told."""

import pytest
from qiskit.circuit.library import CXGate, iSwapGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rb_pauli import BenchmarkWarning, InterleavedPauliDifferenceRB, PauliDifferenceRB

pytestmark = pytest.mark.filterwarnings("error::qiskit_rb_pauli.BenchmarkWarning")


def noise_on(gate, qubits=None, basis=None):
    model, error = NoiseModel(basis), depolarizing_error(0.02, 2)
    model.add_all_qubit_quantum_error(depolarizing_error(1e-6, 1), ["sx", "x"])
    if qubits:
        model.add_quantum_error(error, gate, qubits)
    else:
        model.add_all_qubit_quantum_error(error, gate)
    return model


def epc(backend, **options):
    experiment = PauliDifferenceRB([0, 1], [1, 15, 40], backend, 10, seed=1)
    experiment.analysis.set_options(plot=False)
    data = experiment.run(shots=400, **options).block_for_results()
    return data.analysis_results("EPC", dataframe=True).value.iloc[0].n


@pytest.mark.parametrize("as_run_option", [False, True])
@pytest.mark.parametrize(
    "model",
    [noise_on("cz"), noise_on("cx", [1, 0]), noise_on("iswap", basis=["rz", "sx", "iswap"])],
    ids=["cz", "reversed", "iswap"],
)
def test_the_entangler_is_the_noisy_one_wherever_the_model_is_given(model, as_run_option):
    if as_run_option:
        found = epc(AerSimulator(), noise_model=model)
    else:
        found = epc(AerSimulator(noise_model=model))
    # 1.5 entanglers a Clifford, each with an error of 3/4 of 0.02.
    assert found == pytest.approx(0.0225, rel=0.12)


@pytest.mark.parametrize(
    ("backend", "gate"), [(AerSimulator, "iswap"), (AerSimulator, "rzz"), (FakeManilaV2, "cz")]
)
def test_two_qubit_errors_that_no_gate_meets_are_named(backend, gate):
    with pytest.warns(BenchmarkWarning, match=f"has errors on {gate}, but none on .*cx on"):
        epc(backend(), noise_model=noise_on(gate))


@pytest.mark.parametrize(
    ("gate", "backend", "words"),
    [
        (iSwapGate(label="prob"), AerSimulator(noise_model=noise_on(["cx", "probe"])), "only on"),
        (CXGate(label="prob"), GenericBackendV2(2, seed=1), "Drop the label"),
    ],
)
def test_a_label_that_finds_no_error_is_named(gate, backend, words):
    with pytest.warns(BenchmarkWarning, match=f"no error under .*'prob'.*{words}"):
        InterleavedPauliDifferenceRB(gate, [0, 1], [1], backend, 1).run(analysis=None, shots=1)


@pytest.mark.parametrize("qubits", [None, [0, 1]])
def test_an_error_on_barriers_is_named_since_aer_never_applies_it(qubits):
    backend = AerSimulator(noise_model=noise_on("barrier", qubits))
    with pytest.warns(BenchmarkWarning, match="errors on barrier, which Aer never applies"):
        found = epc(backend)
    assert found < 1e-4
