"""The purity experiment from end to end, on Aer and on the stand-in for IBM's service."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from experiment_helpers import NoiseAfterEachClifford, gate_noise, reanalyze, row, run
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import PTM, Kraus, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from stored_values import gates_digest

from qiskit_rb_pauli import (
    PauliDifferencePurityRB,
    PauliDifferenceRB,
    analyze,
    analyze_jobs,
    run_composite,
)
from qiskit_rb_pauli.device.backends import load_backend

ROWS = {"unitarity", "EPC", "EPC_pur", "EPC_coherent"}
SAMPLES = Path(__file__).parents[1] / "samples" / "purity_1"


def values(data):
    table = data.analysis_results(dataframe=True)
    return {name: value.n for name, value in zip(table.name, table.value, strict=True)}


@cache
def on_a_snapshot():
    experiment = PauliDifferencePurityRB([1, 0], [1, 10, 30], FakeManilaV2(), 4, seed=1)
    return run(experiment, shots=200, plot=True)


@pytest.mark.filterwarnings("ignore:The noise model touches none")
def test_the_four_rows_hold_the_truth_on_aer_with_uneven_readout():
    channel = SuperOp(RXGate(0.25)).compose(amplitude_damping_error(0.04).to_quantumchannel())
    block = PTM(channel).data.real[1:, 1:]
    epc, unitarity = (1 - np.trace(block) / 3) / 2, (block**2).sum() / 3
    incoherent = (1 - np.sqrt(unitarity)) / 2
    truth = {"unitarity": unitarity, "EPC": epc, "EPC_pur": incoherent}
    truth["EPC_coherent"] = epc - incoherent
    backend = NoiseAfterEachClifford(Kraus(channel), readout=(0.02, 0.1))
    experiment = PauliDifferencePurityRB([0], [1, 6, 14], backend, num_samples=16, seed=2)
    data = experiment.run(shots=400, backend_run=True, seed_simulator=1).block_for_results()
    assert values(data).keys() == ROWS
    for name, value in truth.items():
        found = row(data, name)
        low, high = found.confidence_interval
        assert found.quality == "good"
        assert low < value < high < low + 0.8 * epc, name
    assert "not known" in str(analyze(data))


def test_a_snapshot_has_no_coherent_error_and_its_limit_is_that_of_t1_and_t2():
    data, target = on_a_snapshot(), FakeManilaV2().target
    result = analyze(data)
    assert result.epc == row(data).value.n
    assert abs(result.epc_coherent) < 0.1 * result.epc
    # To first order a qubit's process infidelity is t (1/T1 + 2/T2)/4; a Clifford has 1.5 CX.
    rate = sum(1 / each.t1 + 2 / each.t2 for each in target.qubit_properties[:2]) / 4
    of_cx = 0.8 * rate * 1.5 * target["cx"][0, 1].duration
    assert of_cx < result.error_budget["relaxation_limit"] < 1.4 * of_cx
    assert len(data.figure(0).figure.axes) == 4
    assert "purity" in data.artifacts("sequence_data").data


def test_records_may_come_in_any_order_and_a_sequence_without_a_setting_is_dropped():
    records = on_a_snapshot().data()
    assert values(reanalyze(records[::-1])) == values(on_a_snapshot())
    assert "missing 1 of 12 sequences" in row(reanalyze(records[:-1])).warnings[-1]


@pytest.mark.filterwarnings("ignore:ExperimentData object data is empty")
def test_without_data_the_four_rows_are_bad():
    experiment = PauliDifferencePurityRB([0], [1, 2])
    data = experiment.analysis.run(ExperimentData(experiment)).block_for_results()
    table = data.analysis_results(dataframe=True)
    assert (set(table.name), set(table.quality)) == (ROWS, {"bad"})
    assert table.confidence_interval.notna().all()


def test_it_runs_in_composites_beside_plain_rb():
    design = {"lengths": [1, 15, 40], "num_samples": 4, "seed": 1}
    purity = [PauliDifferencePurityRB([qubit], **design) for qubit in (0, 1)]
    batch = BatchExperiment([ParallelExperiment(purity), PauliDifferenceRB([0], **design)])
    batch.analysis.set_options(plot=False, broadcast=True)
    table = run_composite(batch, gate_noise(pulse=0.01), shots=400).analysis_results(dataframe=True)
    assert set(table.quality) == {"good"}
    assert sum(table.name == "EPC_pur") == 2
    *ours, plain = table[table.name == "EPC"].sort_values("experiment").value
    assert all(abs((each - plain).n) < 3.5 * (each - plain).s for each in ours)


def test_job_ids_alone_give_the_same_budget(cloud):
    experiment = PauliDifferencePurityRB([0, 1], [1, 8, 20], load_backend("ibm_manila"), 3, seed=1)
    experiment.set_experiment_options(max_circuits=50)
    data = run(experiment, shots=100)
    again = analyze_jobs(data.job_ids[::-1], plot=False)
    assert (len(data.job_ids), again.experiment_type) == (2, "PauliDifferencePurityRB")
    assert analyze(again).error_budget == analyze(data).error_budget
    assert analyze(again).error_budget["relaxation_limit"] > 0


def through_json(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


@pytest.mark.parametrize("copied", [through_json, lambda x: pickle.loads(pickle.dumps(x))])
def test_the_experiment_and_its_data_survive_storage(copied):
    data = on_a_snapshot()
    assert values(copied(data)) == values(data)
    assert analyze(copied(data)).error_budget == analyze(data).error_budget
    assert copied(data.experiment).circuits() == data.experiment.circuits()


def test_the_stored_samples_keep_their_gates_and_their_result():
    expected = json.loads((SAMPLES / "expected.json").read_text())
    data = json.loads((SAMPLES / "experiment_data.json").read_text(), cls=ExperimentDecoder)
    for experiment in (data.experiment, pickle.loads((SAMPLES / "experiment.pickle").read_bytes())):
        assert gates_digest(experiment.circuits()) == expected["gates"]
    result = analyze(data)
    assert result.relaxation_limit == pytest.approx(expected["relaxation_limit"])
    for name in ("epc", "epc_incoherent", "epc_coherent"):
        found = result.estimate(name)
        assert found.value == pytest.approx(expected[name], abs=found.stderr / 2)


def test_bad_input_is_refused_by_name():
    with pytest.raises(ValueError, match="shots=2 or more"):
        PauliDifferencePurityRB([0], [1, 2], AerSimulator()).run(shots=1)
    with pytest.raises(ValueError, match="max_qubits=None"):
        PauliDifferencePurityRB(range(9), [1, 2]).circuits()
    with pytest.raises(ValueError, match="`spam` does not apply to purity data"):
        analyze(on_a_snapshot(), spam=0.01)
    plain = PauliDifferenceRB([1, 0], [1], num_samples=1).circuits()[0].metadata
    mixed = reanalyze([*on_a_snapshot().data(), {"counts": {"00": 9}, "metadata": plain}])
    assert "different experiments" in row(mixed).warnings[0]
