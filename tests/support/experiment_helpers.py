"""Noisy backends, made-up records and shortcuts for the tests of the experiment classes."""

import numpy as np
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError, depolarizing_error
from qiskit_experiments.framework import ExperimentData

from qiskit_rb_pauli import PauliDifferenceAnalysis
from qiskit_rb_pauli.circuits.difference import difference_tape


class NoiseAfterEachClifford(AerSimulator):
    """Aer with one channel at every barrier but the first, and no other gate noise."""

    def __init__(self, channel, readout=None):
        model = NoiseModel()
        model.add_all_qubit_quantum_error(QuantumError(channel), "clifford")
        if readout is not None:
            model.add_all_qubit_readout_error(readout_error(*readout))
        super().__init__(noise_model=model, method="density_matrix", fusion_enable=False)

    def run(self, circuits, **options):
        return super().run([self._marked(circuit) for circuit in circuits], **options)

    @staticmethod
    def _marked(circuit):
        marked = circuit.copy()
        barriers = [i for i, item in enumerate(circuit.data) if item.name == "barrier"]
        first = circuit.data[barriers[0]]
        mark = first.replace(operation=UnitaryGate(np.eye(2 ** len(first.qubits)), "clifford"))
        for index in barriers[1:]:
            marked.data[index] = mark
        return marked


def readout_error(up, down):
    return ReadoutError([[1 - up, up], [down, 1 - down]])


def gate_noise(pulse=0.0, cx=0.0, readout=None, **labelled):
    """Aer with depolarizing gates of these average infidelities, and errors on labelled gates."""
    model = NoiseModel()
    if pulse:
        model.add_all_qubit_quantum_error(depolarizing_error(2 * pulse, 1), ["sx", "x"])
    if cx:
        model.add_all_qubit_quantum_error(depolarizing_error(4 * cx / 3, 2), "cx")
    if readout:
        model.add_all_qubit_readout_error(readout_error(*readout))
    for label, error in labelled.items():
        model.add_all_qubit_quantum_error(error, label)
    return AerSimulator(noise_model=model)


def run(experiment, shots=500, **analysis_options):
    """Run to the end, with no figure unless one is asked for."""
    experiment.analysis.set_options(**{"plot": False, **analysis_options})
    data = experiment.run(shots=shots).block_for_results()
    assert not data.errors()
    return data


def run_together(composite, shots=500):
    """Run a composite as one seeded job on Aer, with no figures."""
    composite.analysis.set_options(plot=False, broadcast=True)
    return composite.run(shots=shots, backend_run=True, seed_simulator=1).block_for_results()


def reanalyze(records, **options):
    data = ExperimentData()
    data.add_data(list(records))
    analysis = PauliDifferenceAnalysis()
    data = analysis.run(data, **{"plot": False, **options}).block_for_results()
    assert not data.errors()
    return data


def row(data, name="EPC"):
    table = data.analysis_results(name, dataframe=True, columns="all")
    assert len(table) == 1
    return table.iloc[0]


def names(data):
    return list(data.analysis_results(dataframe=True).name)


def depolarized_records(experiment, alpha, *, alpha_c=1.0, shots=200, seed=0, job_id="job"):
    """The records of `experiment` if each Clifford depolarized all its qubits together."""
    generator = np.random.default_rng(seed)
    width = experiment.num_qubits
    records = []
    for circuit in experiment.circuits():
        metadata = circuit.metadata
        kept = (alpha * (alpha_c if metadata.get("interleaved") else 1)) ** metadata["xval"]
        probabilities = np.full(2**width, (1 - kept) / 2**width)
        probabilities[int(metadata["input"], 2)] += kept
        tallies = generator.multinomial(shots, probabilities)
        counts = {format(i, f"0{width}b"): int(n) for i, n in enumerate(tallies) if n}
        records.append({"counts": counts, "metadata": metadata, "job_id": job_id})
    return records


def build_circuits(gate_set, **design):
    return difference_tape(gate_set, **design).qiskit_circuits()
