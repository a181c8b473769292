"""PauliDifferenceLayerFidelity: its circuits, its rows, and the stock experiment beside it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from layer_crosstalk import with_crosstalk
from qiskit import qasm2
from qiskit.quantum_info import Clifford, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library.randomized_benchmarking import LayerFidelity
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke
from qiskit_ibm_runtime.utils import validate_isa_circuits
from scipy.stats import chisquare

from qiskit_rb_pauli import PauliDifferenceLayerFidelity as Layers
from qiskit_rb_pauli import PauliDifferenceRB, analyze, analyze_jobs, run_composite
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.kinds.fitting import fit_records

SAMPLES = Path(__file__).parents[1] / "samples" / "layer_fidelity_1"
QUBITS, LAYERS = [4, 0, 1, 2, 3], [[(0, 1), (3, 2)], [(1, 2), (3, 4)]]
LENGTHS = [1, 8, 20, 45]
DEPOLARIZING = {(0, 1): 0.01, (3, 2): 0.02, (1, 2): 0.04, (3, 4): 0.015}
TRUE_FIDELITY = {pair: 1 - 15 / 16 * p for pair, p in DEPOLARIZING.items()}
TRUE_EPLG = 1 - np.prod(list(TRUE_FIDELITY.values())) ** (1 / 4)


def simulator():
    noise = NoiseModel(["rz", "sx", "x", "cx"])
    for pair, p in DEPOLARIZING.items():
        noise.add_quantum_error(depolarizing_error(p, 2), "cx", pair)
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.07, 0.93]]))
    return AerSimulator(noise_model=noise)


def rows_of(data, name):
    rows = data.block_for_results().analysis_results(dataframe=True)
    return rows[rows.name == name]


def qubits_of(row):
    return tuple(component.index for component in row.components)


def quiet(experiment):
    experiment.analysis.set_options(plot=False)
    return experiment


@pytest.fixture(scope="module")
def data():
    return Layers(QUBITS, LAYERS, LENGTHS, simulator(), seed=1).run(shots=500).block_for_results()


@pytest.mark.parametrize(
    "gates",
    [
        {},
        {"two_qubit_gate": "ecr"},
        {"two_qubit_gate": "iswap", "one_qubit_basis_gates": ["h", "s"]},
        {"two_qubit_gate": "rzz(pi/4)", "layer_barrier": False},
    ],
)
def test_without_noise_each_circuit_returns_its_input(gates):
    circuits = Layers(QUBITS, LAYERS, [1, 5], num_samples=2, seed=0, **gates).circuits()
    assert len(circuits) == 2 * 2 * 2 * 2
    for circuit in circuits:
        unmeasured = circuit.remove_final_measurements(inplace=False)
        outcomes = Statevector(unmeasured).probabilities_dict(decimals=9)
        assert outcomes[circuit.metadata["input"]] == pytest.approx(1)
    inputs = [int(circuit.metadata["input"], 2) for circuit in circuits]
    assert {one ^ other for one, other in zip(inputs[::2], inputs[1::2], strict=True)} == {0b11111}
    assert len(set(inputs)) > 6


def test_long_circuits_hold_what_their_codes_say():
    tape = Layers(range(20), [[(0, 1)]], [400], num_samples=1, seed=0).tape()
    for circuit, coded in zip(tape.qiskit_circuits(), tape.circuits, strict=True):
        played = [(i.name, circuit.find_bit(i.qubits[0]).index) for i in circuit.data]
        operations = map(tape.operations.__getitem__, coded.codes)
        assert played == [(operation.name, operation.qubits[0]) for operation in operations]
        assert (circuit.name, circuit.metadata) == (coded.name, coded.metadata)


def test_barriers_align_every_layer_and_the_cliffords_are_uniform():
    experiment = Layers(QUBITS, LAYERS, [300], num_samples=1, seed=0, min_delay=[0, 80])
    circuit = experiment.native_circuits()[2]
    blocks = [circuit.copy_empty_like()]
    for item in circuit.data:
        if item.name == "barrier":
            assert len(item.qubits) == 5
            blocks.append(circuit.copy_empty_like())
        else:
            blocks[-1].append(item)
    assert len(blocks) == 2 * 300 + 3
    for block in blocks[2:-2:2]:
        played = [(i.name, *(block.find_bit(q).index for q in i.qubits)) for i in block.data]
        assert played == [("cx", 1, 2), ("cx", 3, 4), ("delay", 0)]
    tableaus = np.array([Clifford(block).tableau for block in blocks[1:-2:2]])
    each = [tableaus[:, [q, 5 + q]][:, :, [q, 5 + q, 10]].reshape(-1, 6) for q in range(5)]
    _, counts = np.unique(np.vstack(each), axis=0, return_counts=True)
    assert len(counts) == 24
    assert chisquare(counts).pvalue > 0.01


def test_it_finds_each_pair_and_the_totals(data):
    found = {}
    for row in rows_of(data, "ProcessFidelity").itertuples():
        found[qubits_of(row)] = row.value.n
        assert (row.quality, row.qubits) == ("good", qubits_of(row))
        assert row.value.n == pytest.approx(TRUE_FIDELITY.get(row.qubits, 1), abs=3 * row.value.s)
        d = 2 ** len(row.qubits)
        assert row.EPL.n == pytest.approx((1 - row.value.n) * d / (d + 1), abs=1e-12)
        assert row.value.s < 0.04 * (1 - row.value.n) + 2e-4
    assert set(found) == {*TRUE_FIDELITY, (4,), (0,)}
    singles = rows_of(data, "SingleLF")
    assert [qubits_of(row) for row in singles.itertuples()] == [(0, 1, 3, 2, 4), (1, 2, 3, 4, 0)]
    assert singles.value.iloc[0].n == pytest.approx(found[0, 1] * found[3, 2] * found[4,])
    fidelity, eplg = (rows_of(data, name).iloc[0] for name in ("LF", "EPLG"))
    assert fidelity.value.n == pytest.approx(np.prod(list(found.values())))
    assert eplg.value.n == pytest.approx(1 - fidelity.value.n ** (1 / 4))
    assert eplg.confidence_interval[0] < TRUE_EPLG < eplg.confidence_interval[1]
    for row in data.analysis_results(dataframe=True).itertuples():
        assert row.confidence_interval[0] <= row.value.n <= row.confidence_interval[1]
    assert len(data.figure_names) == 1


def test_analyze_gives_the_same_result_with_text_and_figures(data):
    result = analyze(data)
    assert result.eplg == pytest.approx(rows_of(data, "EPLG").value.iloc[0].n)
    assert result.eplg_average == pytest.approx(0.8 * result.eplg)
    assert result.chain == [0, 1, 2, 3, 4]
    assert {tuple(group["physical_qubits"]): group["epc"] for group in result.groups} == (
        pytest.approx({pair: 0.75 * p for pair, p in DEPOLARIZING.items()}, rel=0.1)
    )
    assert str(result).split("The worst pairs:")[1].split("\n")[2].startswith("  Q1 Q2 ")
    assert result.parts[0].figure().axes
    with pytest.raises(ValueError, match="`unitarity` does not apply to layer fidelity"):
        analyze(data, unitarity=0.9)


def test_it_agrees_with_the_stock_experiment_whose_counts_it_can_also_fit(data):
    gates = {"two_qubit_gate": "cx", "one_qubit_basis_gates": ["rz", "sx", "x"]}
    stock = LayerFidelity(QUBITS, LAYERS, [1, 15, 40, 80, 150], simulator(), 3, 1, **gates)
    stock.analysis._set_generate_figures("never")
    theirs = stock.run(backend_run=True, shots=3000, seed_simulator=1).block_for_results()

    def rows(data):
        return {(r.name, qubits_of(r)) for r in data.analysis_results(dataframe=True).itertuples()}

    assert rows(data) == {row for row in rows(theirs) if row[0] not in ("alpha", "EPL")}
    for name in ("EPLG", "LF"):
        assert rows_of(data, name).value.iloc[0].n == pytest.approx(
            rows_of(theirs, name).value.iloc[0].n, rel=0.06
        )
    again = analyze(theirs)
    assert (again.kind, again.quality, again.num_sequences) == ("survival_layer", "good", 15)
    assert again.confidence_interval[0] < TRUE_EPLG < again.confidence_interval[1] < 1.1 * TRUE_EPLG
    # Readout that favours 0 moves the offset, so fixing it is wrong here.
    assert analyze(theirs, offset="fixed").eplg < again.confidence_interval[0]
    records, theirs = theirs.data()[:-1], ExperimentData(experiment=stock)
    theirs.add_data(records)
    assert "1 of 15 sequences lack the counts of a layer." in analyze(theirs).warnings


def test_it_sees_crosstalk_that_isolated_pairs_do_not():
    def eplg(layers):
        experiment = Layers(range(4), layers, [4, 25], num_samples=10, seed=2)
        return analyze(with_crosstalk(experiment, 0.3)).estimate("eplg")

    # exp(-iθ ZZ/2) gives each of the two pairs a process infidelity of sin²(θ/2).
    together, apart = eplg([[(0, 1), (2, 3)]]), eplg([[(0, 1)], [(2, 3)]])
    assert together.confidence.low < np.sin(0.15) ** 2 < together.confidence.high
    assert apart.confidence.high < together.confidence.low / 50


def test_a_directed_device_gets_circuits_that_it_can_run():
    backend = FakeSherbrooke()
    experiment = Layers([0, 1, 2, 60, 61, 100], [[(0, 1), (60, 61)], [(1, 2)]], [2, 30], backend, 3)
    circuits = experiment.native_circuits()
    validate_isa_circuits(circuits, backend.target)
    assert experiment.job_info()["Total number of circuits in the experiment"] == len(circuits)
    assert all(json.loads(json.dumps(c.metadata)) == c.metadata for c in circuits)
    assert rows_of(quiet(experiment).run(shots=200), "EPLG").quality.iloc[0] == "good"


@pytest.mark.parametrize(
    "run", [run_composite, lambda both, **kw: both.run(backend_run=True, **kw)]
)
@pytest.mark.parametrize("composite", [ParallelExperiment, BatchExperiment])
def test_in_composites(composite, run):
    ours = Layers(
        [2, 1, 0], [[(0, 1)], [(1, 2)]], [1, 20], num_samples=3, seed=1, benchmark_suffix="_a"
    )
    other = PauliDifferenceRB([3], [1, 5], num_samples=2, seed=1)
    data = run(composite([quiet(ours), quiet(other)], simulator()), shots=400)
    rows = {qubits_of(r): r.value for r in rows_of(data, "ProcessFidelity_a").itertuples()}
    assert rows[1, 2].n == pytest.approx(TRUE_FIDELITY[1, 2], abs=0.01)
    assert qubits_of(rows_of(data, "EPLG_a").iloc[0]) == (2, 1, 0)


def test_on_an_ibm_device_in_several_jobs_and_again_from_their_ids(cloud):
    experiment = Layers([0, 1, 2], [[(0, 1)], [(2, 1)]], [1, 30], num_samples=4, seed=1)
    experiment.set_experiment_options(max_circuits=18)
    data = quiet(experiment).run(load_backend("ibm_manila"), shots=200)
    row = rows_of(data, "EPLG").iloc[0]
    assert row.quality == "good"
    assert [len(program.items) for program in cloud.programs()] == [16, 16]
    again = analyze_jobs(data.job_ids, plot=False)
    assert again.experiment_type == "PauliDifferenceLayerFidelity"
    assert rows_of(again, "EPLG").value.iloc[0].n == pytest.approx(row.value.n)


def test_missing_circuits_cost_their_sequence_and_no_counts_give_bad_rows(data):
    def analysed(records):
        fresh = ExperimentData(experiment=data.experiment)
        fresh.add_data(records)
        return rows_of(quiet(data.experiment.copy()).analysis.run(fresh), "EPLG").iloc[0]

    row = analysed(data.data()[:0:-1])
    assert (row.quality, row.num_sequences) == ("good", 23)
    assert "missing 1 of 24" in row.warnings[0]
    row = analysed([{"metadata": data.data(0)["metadata"]}])
    assert (row.quality, row.confidence_interval) == ("bad", [0, 1])


def test_json_and_pickle_keep_the_circuits_and_the_results(data):
    layers = np.array([[(0, 1)], [(2, 1)]])
    experiment = Layers(range(3), layers, range(1, 4), FakeManilaV2(), benchmark_suffix="_a")
    text = json.dumps(experiment, cls=ExperimentEncoder)
    for copy in (json.loads(text, cls=ExperimentDecoder), pickle.loads(pickle.dumps(experiment))):
        assert copy.circuits() == experiment.circuits()
        assert copy.analysis.options.benchmark_suffix == "_a"
    text = json.dumps(data, cls=ExperimentEncoder)
    for copy in (json.loads(text, cls=ExperimentDecoder), pickle.loads(pickle.dumps(data))):
        assert analyze(copy).to_dict() == analyze(data).to_dict()
        assert len(rows_of(copy, "ProcessFidelity")) == 6
    assert pickle.loads(pickle.dumps(analyze(data))).eplg == analyze(data).eplg


def test_the_stored_sample_gives_the_same_gates_and_the_same_result():
    sample = json.loads((SAMPLES / "sample.json").read_text(), cls=ExperimentDecoder)
    for experiment in (
        sample["experiment"],
        pickle.loads((SAMPLES / "experiment.pickle").read_bytes()),
    ):
        circuits = experiment.native_circuits()
        assert [qasm2.dumps(circuit) for circuit in circuits[4:8]] == sample["circuits"]
        assert [c.metadata for c in circuits] == [r["metadata"] for r in sample["records"]]
    assert fit_records(sample["records"]).eplg == pytest.approx(sample["eplg"], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"two_qubit_layers": [(0, 1)]}, "not a list of pairs"),
        ({"two_qubit_layers": [[(0, 1), (1, 2)]]}, "Qubit 1 is in one layer 2 times"),
        ({"two_qubit_layers": [[(3, 4)]]}, "add it to physical_qubits"),
        ({"two_qubit_layers": [[]]}, "holds no pair"),
        ({"two_qubit_layers": [[(0, 2)]]}, "not connected"),
        ({"two_qubit_gate": "cz"}, "no gate 'cz'"),
        ({"two_qubit_gate": "x"}, "entangl"),
        ({"one_qubit_basis_gates": ["x"]}, "cannot make every Clifford"),
        ({"min_delay": [1, 2]}, "one delay for each layer"),
        ({"lengths": [3, 3]}, "repeated length"),
    ],
)
def test_bad_arguments_are_refused_at_once(changes, message):
    arguments = {"two_qubit_layers": [[(0, 1)]], "lengths": [1, 2], "backend": FakeManilaV2()}
    with pytest.raises(ValueError, match=message):
        Layers([0, 1, 2], **arguments | changes)
