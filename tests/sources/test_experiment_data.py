import pytest
from qiskit.circuit.library import SXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentData, ParallelExperiment
from qiskit_experiments.library import T1, InterleavedRB, StandardRB

from qiskit_rb_pauli import PauliDifferenceRB, analyze

LENGTHS = [1, 15, 40, 90, 180]


@pytest.fixture(scope="module")
def backend():
    noise = NoiseModel(["rz", "sx", "cx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 1), "sx")
    return AerSimulator(noise_model=noise, method="density_matrix")


def finished(experiment, backend, analysis=None):
    options = {"backend_run": True, "seed_simulator": 3, "shots": 1000, "analysis": analysis}
    return experiment.run(backend, **options).block_for_results()


@pytest.fixture(scope="module")
def standard(backend):
    experiment = StandardRB([1], LENGTHS, num_samples=8, seed=1)
    experiment.set_transpile_options(basis_gates=["rz", "sx"])
    experiment.set_experiment_options(max_circuits=7)
    experiment.analysis.set_options(plot=False)
    return finished(experiment, backend, "default")


def test_standard_rb_data_give_the_error_that_its_own_analysis_finds(standard):
    theirs = standard.analysis_results("EPC", dataframe=True).iloc[0].value
    result = analyze(standard)
    assert (result.kind, result.quality, result.physical_qubits) == ("survival", "good", [1])
    assert abs(result.epc - theirs.n) < result.epc_stderr < 0.1 * result.epc
    assert analyze(standard, offset="fixed").offset == 0.5


def test_saved_counts_suffice_and_the_qubits_cannot_be_overruled(standard):
    saved = ExperimentData()
    saved.add_data(standard.data())
    assert analyze(saved).epc == pytest.approx(analyze(standard).epc)
    with pytest.raises(ValueError, match="num_qubits=2, but the data state 1"):
        analyze(saved, num_qubits=2)


def test_missing_circuits_are_counted(standard):
    partial = ExperimentData(experiment=standard.experiment)
    partial.add_data(standard.data()[7:])
    assert analyze(partial).warnings[0] == "7 of 40 sequences have no counts."


@pytest.mark.parametrize("order", ["RIRIRI", "RRRIII"])
def test_interleaved_rb_data_give_the_gate_s_error_and_its_bounds(backend, order):
    experiment = InterleavedRB(SXGate(), [0], LENGTHS, num_samples=5, seed=1, circuit_order=order)
    experiment.set_transpile_options(basis_gates=["rz", "sx"])
    data = finished(experiment, backend)
    result = analyze(data)
    assert (result.kind, result.quality, result.warnings) == ("survival_interleaved", "good", [])
    assert abs(result.epc - 0.01) < 3 * result.epc_stderr < 0.004
    assert result.systematic_bounds[0] < result.confidence_interval[0] < 0.01
    assert [len(set(curve.fit.data.names)) for curve in result.curves] == [5, 5]
    with pytest.raises(ValueError, match="`group_by` applies only to a table"):
        analyze(data, group_by="qubit")


def test_this_package_s_data_are_analysed_with_their_own_settings(backend):
    experiment = PauliDifferenceRB([0], LENGTHS, seed=1)
    experiment.analysis.set_options(confidence_level=0.8, plot=False)
    data = finished(experiment, backend, "default")
    row = data.analysis_results("EPC", dataframe=True).iloc[0]
    assert analyze(data).confidence_interval == row.confidence_interval
    assert analyze(data, confidence_level=0.99).confidence_level == 0.99


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (T1([0], [0, 1e-6, 2e-6]), "neither StandardRB's"),
        (ParallelExperiment([StandardRB([q], [1], num_samples=1) for q in (0, 1)]), "child_data"),
    ],
)
def test_other_experiments_are_refused(experiment, message):
    with pytest.raises(ValueError, match=message):
        analyze(finished(experiment, AerSimulator()))


def test_empty_data_are_refused():
    with pytest.raises(ValueError, match="holds no counts"):
        analyze(ExperimentData())
