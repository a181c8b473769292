import numpy as np
import pytest
from experiment_helpers import gate_noise, row, run
from qiskit.circuit import Delay
from qiskit.circuit.library import CXGate, RZGate
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import average_gate_fidelity
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import thermal_relaxation_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

from qiskit_rb_pauli import PauliDifferenceRB, prior_from_backend, spam_factor, timing_from_backend
from qiskit_rb_pauli.circuits.named_element import gate_infidelity_from_backend
from qiskit_rb_pauli.device.calibration import readout_errors


@pytest.fixture(scope="module")
def manila():
    return FakeManilaV2()


def device(width=2, *, pulse=1e-3, cx=1e-2, t1=1.0, t2=1.0):
    """A line of equal qubits, with 50 ns pulses and 400 ns entanglers."""
    line = [[q, q + 1] for q in range(width - 1)]
    backend = GenericBackendV2(width, coupling_map=line, seed=1)
    target = backend.target
    target.qubit_properties = [QubitProperties(t1=t1, t2=t2, frequency=5e9)] * width
    calibration = {"sx": (50e-9, pulse), "x": (50e-9, pulse), "rz": (0, 0), "cx": (400e-9, cx)}
    calibration |= {"measure": (1e-6, 0.02), "reset": (2e-6, None)}
    for name, values in calibration.items():
        for qubits in target[name]:
            target.update_instruction_properties(name, qubits, InstructionProperties(*values))
    return backend


def assert_prior_is_centred_on_a_run(backend, qubits):
    prior = prior_from_backend(backend, qubits)
    low, high = prior.infidelity
    lengths = sorted({1, *np.ceil(np.array([0.1, 0.2, 0.4]) / low)})
    epc = row(run(PauliDifferenceRB(qubits, lengths, backend, 6, 1), 2000, readout="all"))
    assert 2 * low == pytest.approx(epc.value.n, rel=0.08)
    assert 4 - 1e-12 < high / low < 8
    assert prior.unitarity == 1
    return prior, epc


@pytest.mark.parametrize("qubits", [[2], [1, 0], [2, 3, 4]])
def test_the_prior_spans_a_factor_of_two_around_a_snapshots_error(manila, qubits):
    prior, epc = assert_prior_is_centred_on_a_run(manila, qubits)
    contrast = np.prod([1 - 2 * manila.properties().readout_error(qubit) for qubit in qubits])
    assert prior.amplitude == pytest.approx(contrast**2 / 2)
    assert prior.amplitude < epc.amplitude.n
    assert prior.spam >= max(1e-3, spam_factor(readout_errors=readout_errors(manila, qubits)))


def test_the_prior_of_a_cz_snapshot():
    assert_prior_is_centred_on_a_run(FakeTorino(), [0, 1])


def test_pulses_count_as_well_as_entanglers():
    assert_prior_is_centred_on_a_run(device(pulse=5e-3, cx=1e-3), [0, 1])


def test_relaxation_counts_where_it_exceeds_the_reported_error():
    assert_prior_is_centred_on_a_run(device(pulse=1e-6, cx=1e-5, t1=30e-6, t2=20e-6), [0, 1])


def test_the_prior_stays_within_the_range_of_the_bounds():
    low, high = prior_from_backend(device(cx=0.2), [0, 1]).infidelity
    assert low < high == 1 / 3
    with pytest.raises(ValueError, match=r"about 0\.9\d by the calibration.*fewer or better"):
        prior_from_backend(device(5, cx=0.2), range(5))


@pytest.mark.parametrize(
    ("backend", "error", "message"),
    [
        (AerSimulator(), ValueError, r"no calibration data.*NoisePrior"),
        (gate_noise(cx=0.01), ValueError, "no calibration data"),
        (GenericBackendV2(2, noise_info=False), ValueError, "no calibration of cx"),
        (device(pulse=0, cx=0, t1=None, t2=None), ValueError, "no gate errors"),
        (device(pulse=1), ValueError, r"marks s?x on qubit 0 as broken"),
        (None, TypeError, "not a Qiskit backend"),
    ],
)
def test_a_backend_without_usable_calibration_is_refused(backend, error, message):
    with pytest.raises(error, match=message):
        prior_from_backend(backend, [0, 1])


def test_aer_made_from_a_snapshot_keeps_its_calibration(manila):
    assert prior_from_backend(AerSimulator.from_backend(manila), [0, 1]).infidelity == (
        pytest.approx(prior_from_backend(manila, [0, 1]).infidelity)
    )


@pytest.mark.parametrize("width", [1, 2, 4])
def test_timing_agrees_with_qiskits_estimate_of_a_circuit(width):
    backend = device(4)
    timing = timing_from_backend(backend, range(width))
    circuit = PauliDifferenceRB(range(width), [399], backend, 1, seed=1).native_circuits()[0]
    seconds = circuit.estimate_duration(backend.target)
    assert 400 * timing.clifford_seconds + 1e-6 == pytest.approx(seconds, rel=0.08)
    assert timing.shot_seconds == pytest.approx(253e-6)


def test_timing_needs_durations():
    with pytest.raises(ValueError, match="no gate durations"):
        timing_from_backend(AerSimulator(), [0])


def test_the_range_for_an_interleaved_element():
    backend = device(t1=100e-6, t2=80e-6)
    assert gate_infidelity_from_backend(backend, [0, 1], CXGate()) == pytest.approx((0.005, 0.02))
    wait = 1 - average_gate_fidelity(thermal_relaxation_error(100e-6, 80e-6, 4000 * backend.dt))
    assert gate_infidelity_from_backend(backend, [1], Delay(4000)) == pytest.approx(
        (wait / 2, 2 * wait)
    )
    with pytest.raises(ValueError, match="gives 'rz' no error"):
        gate_infidelity_from_backend(backend, [0], RZGate(np.pi))


def test_a_qubit_that_cannot_be_read_is_refused_by_name():
    backend = device()
    backend.target.update_instruction_properties("measure", (1,), InstructionProperties(1e-6, 0.5))
    with pytest.raises(ValueError, match="qubit 1 a readout error of 50%"):
        prior_from_backend(backend, [0, 1])
