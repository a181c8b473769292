import copy
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from experiment_helpers import gate_noise, row, run, run_together
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RZGate
from qiskit.quantum_info import Pauli, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_rb_pauli as rbp
from qiskit_rb_pauli import InterleavedPauliDifferenceRB, PauliDifferenceAnalysis, PauliDifferenceRB

SAMPLES = Path(__file__).parents[1] / "samples"

LOAD_ELSEWHERE = """
import json, pickle, sys
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentDecoder

def describe(thing):
    if isinstance(thing, BaseExperiment):
        return thing._transpiled_circuits(), thing.config().run_options, describe(thing.analysis)
    if isinstance(thing, BaseAnalysis):
        return dict(thing.options)
    again = thing.experiment.analysis.run(thing, plot=False).block_for_results()
    return thing, again

def load(text, pickled):
    decoded = json.loads(text, cls=ExperimentDecoder)
    return {"json": describe(decoded), "pickle": describe(pickle.loads(pickled))}

stored = pickle.load(sys.stdin.buffer)
loaded = {name: load(*both) for name, both in stored.items()}
pickle.dump(loaded, sys.stdout.buffer)
"""


def with_options(experiment, **analysis_options):
    experiment.set_experiment_options(lengths=np.array([4, 2]), seed=np.random.default_rng(1))
    experiment.set_transpile_options(
        basis_gates=("rz", "sx", "ecr"), coupling_map=CouplingMap([(1, 0)])
    )
    experiment.set_run_options(shots=77)
    experiment.analysis.set_options(**analysis_options)
    return experiment


def small_plan(**options):
    prior = rbp.NoisePrior(1, 0.01, unitarity=0.98, spam=0.002)
    return rbp.plan_experiment(
        prior, precision=0.5, interval="standard", readout="all", minimize="sequences", **options
    )


def shortened(experiment):
    experiment.set_experiment_options(num_samples=1)
    return experiment


def echo_circuit():
    half = QuantumCircuit(1)
    half.delay(0.1, 0, "us")
    half.x(0)
    echo = QuantumCircuit(1)
    echo.append(half.to_instruction(), [0])
    echo.delay(200, 0, "ns")
    echo.append(half.to_instruction(), [0])
    return echo


def bell_circuit():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


def interleaving(element, backend=None):
    return InterleavedPauliDifferenceRB(element, range(element.num_qubits), range(1, 3), backend, 1)


def plain(qubits=(0, 1), lengths=(1, 3), backend=None, num_samples=1, **options):
    return PauliDifferenceRB(qubits, lengths, backend, num_samples, **options)


EXPERIMENTS = {
    "no seed": plain,
    "range": lambda: plain(range(2), range(1, 9, 3)),
    "iterators": lambda: plain((q for q in [1, 0]), (m for m in [3, 1]), num_samples=iter([1, 2])),
    "numpy": lambda: plain(
        np.array([2, 0]), np.array([5, 1]), None, np.array([1, 2]), num_input_pairs=np.int64(1)
    ),
    "Generator": lambda: plain(seed=np.random.default_rng(3)),
    "SeedSequence": lambda: plain(seed=np.random.SeedSequence(3)),
    "large seed": lambda: plain(seed=2**100 + 1),
    "Pauli": lambda: plain(pauli=Pauli("XI")),
    "snapshot": lambda: plain([3, 1, 2], backend=FakeManilaV2()),
    "options": lambda: with_options(plain(), readout="all", gate_error_ratio={"ecr": np.int64(1)}),
    "plan": lambda: PauliDifferenceRB.from_plan(small_plan(), [2]),
    "plan of means": lambda: PauliDifferenceRB.from_plan(
        rbp.plan_sequences(rbp.NoisePrior(1, 0.001), [1, 4], epsilon=0.2), [0]
    ),
    "plan for a gate": lambda: shortened(
        InterleavedPauliDifferenceRB.from_plan(small_plan(gate_infidelity=0.05), RZGate(np.pi), [0])
    ),
    "gate": lambda: interleaving(ECRGate()),
    "labelled gate": lambda: interleaving(CZGate(label="probe")),
    "own gate": lambda: interleaving(bell_circuit().to_gate()),
    "circuit": lambda: interleaving(bell_circuit()),
    "Clifford": lambda: interleaving(random_clifford(3, seed=1), FakeManilaV2()),
    "delay": lambda: interleaving(Delay(160), FakeManilaV2()),
    "delay in ns": lambda: interleaving(Delay(200, "ns")),
    "delay in us": lambda: interleaving(Delay(0.25, "us")),
    "nested delays": lambda: interleaving(echo_circuit()),
    "composite": lambda: BatchExperiment(
        [ParallelExperiment([plain([0]), plain([2, 1])]), plain()]
    ),
}


def encode(thing):
    return json.dumps(thing, cls=ExperimentEncoder)


def decode(text):
    return json.loads(text, cls=ExperimentDecoder)


@pytest.fixture(scope="module")
def originals():
    backend = gate_noise(pulse=0.003, cx=0.02)
    one_qubit = run(plain([0], [1, 30, 90], backend, 3, seed=1)).analysis_results(dataframe=True)
    analysis = PauliDifferenceAnalysis()
    analysis.set_options(confidence_level=np.float64(0.9), epg_1_qubit=one_qubit, plot=np.False_)
    interleaved = InterleavedPauliDifferenceRB(CXGate(), [0, 1], [1, 5, 12], backend, 3, seed=1)
    return {name: make() for name, make in EXPERIMENTS.items()} | {
        "analysis": analysis,
        "data": run(plain([0, 1], [1, 5, 12], backend, 3), readout="all", epg_1_qubit=one_qubit),
        "interleaved data": run(interleaved, plot=True),
    }


@pytest.fixture(scope="module")
def loaded(originals):
    stored = {name: (encode(thing), pickle.dumps(thing)) for name, thing in originals.items()}
    command = [sys.executable, "-W", "error::UserWarning", "-c", LOAD_ELSEWHERE]
    process = subprocess.run(command, input=pickle.dumps(stored), capture_output=True)
    assert process.returncode == 0, process.stderr.decode()
    return pickle.loads(process.stdout)


def contents(circuits):
    """Everything about circuits but the calibration, which belongs to the backend."""
    return [
        (
            [
                (i.name, i.params, i.label, getattr(i.operation, "unit", None), i.qubits)
                for i in c.data
            ],
            {key: value for key, value in c.metadata.items() if key != "readout_errors"},
        )
        for c in circuits
    ]


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_has_the_same_circuits_and_options_in_a_new_process(originals, loaded, name):
    original = originals[name]
    expected = contents(original._transpiled_circuits())
    for circuits, run_options, analysis_options in loaded[name].values():
        assert contents(circuits) == expected
        assert run_options == original.config().run_options
        assert analysis_options == dict(original.analysis.options)
    assert contents(original.config().experiment()._transpiled_circuits()) == expected


def test_an_analysis_keeps_its_options(originals, loaded):
    options = dict(originals["analysis"].options)
    assert {entry["gate"] for entry in options["epg_1_qubit"]} == {"rz", "sx", "x"}
    assert loaded["analysis"] == {"json": options, "pickle": options}
    assert dict(originals["analysis"].config().analysis().options) == options


@pytest.mark.parametrize("name", ["data", "interleaved data"])
@pytest.mark.parametrize("way", ["json", "pickle"])
def test_experiment_data_keep_their_results_and_give_them_again(originals, loaded, name, way):
    original = originals[name]
    assert loaded[name][way][0].figure_names == original.figure_names
    for data in loaded[name][way]:
        assert (row(data).value.n, row(data).value.s) == (
            row(original).value.n,
            row(original).value.s,
        )
        for column in ("confidence_interval", "certified_interval", "warnings", "readout"):
            assert row(data)[column] == row(original)[column]
        for artifact in ("fit_summary", "sequence_data"):
            assert data.artifacts(artifact).data == original.artifacts(artifact).data
        curves = (each.artifacts("curve_data").data for each in (data, original))
        np.testing.assert_array_equal(*(curve.y for curve in curves))


@pytest.mark.filterwarnings("ignore:Using UFloat objects with std_dev==0")
def test_a_composites_data_can_be_stored_and_analysed_again():
    children = [plain([qubit], [1, 10, 30], num_samples=3, seed=1) for qubit in (0, 1)]
    original = run_together(ParallelExperiment(children, gate_noise(pulse=0.01)))
    loaded = decode(encode(original))
    again = loaded.experiment.analysis.run(loaded).block_for_results()
    first, *others = (
        list(data.analysis_results("EPC", dataframe=True).certified_interval)
        for data in (original, loaded, again)
    )
    assert others == [first, first]


def test_a_loaded_experiment_takes_the_gates_of_a_new_backend():
    loaded = decode(encode(plain([0, 1, 2], [10], FakeManilaV2(), seed=1)))
    assert decode(encode(loaded)).circuits() == copy.deepcopy(loaded).circuits()
    loaded.backend = gate_noise(cx=0.01)
    assert loaded.circuits() == plain([0, 1, 2], [10], seed=1).circuits()


def test_a_later_format_is_refused():
    config = plain().config()
    config.experiment_options["stored"]["format"] = 3
    with pytest.raises(ValueError, match=r"format 3.*upgrade"):
        PauliDifferenceRB.from_config(config)


def as_text(circuit):
    return " ".join(
        f"{item.name}{[round(p, 3) for p in item.params] or ''}"
        f"@{','.join(str(circuit.find_bit(qubit).index) for qubit in item.qubits)}"
        for item in circuit.data
    )


def test_stored_experiments_of_format_1_keep_their_circuits():
    sample = decode((SAMPLES / "experiments_v1.json").read_text())
    assert len(sample) == 3
    for entry in sample:
        experiment = entry["experiment"]
        assert as_text(experiment.native_circuits()[-1]) == entry["last_circuit"]
        assert experiment.analysis.options.readout == entry["readout"]


def test_stored_data_of_format_1_give_their_result_again():
    data = decode((SAMPLES / "experiment_data_v1.json").read_text())
    stored = row(data).value
    again = row(data.experiment.analysis.run(data).block_for_results())
    assert again.quality == "good"
    assert again.value.n == pytest.approx(stored.n, abs=0.1 * stored.s)
