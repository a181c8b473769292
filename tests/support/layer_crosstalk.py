"""A device on which two gates disturb each other only when they play at the same time."""

from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData


def with_crosstalk(experiment, angle, between=(1, 2), shots=200):
    """Run on Aer, with rzz(angle) after every layer in which both of those qubits have a gate."""
    circuits = []
    for circuit in experiment.native_circuits():
        noisy, busy = circuit.copy_empty_like(), set()
        for item in circuit.data:
            if item.name == "barrier":
                if busy.issuperset(between):
                    noisy.rzz(angle, *between)
                busy = set()
            elif len(item.qubits) == 2:
                busy.update(circuit.find_bit(qubit).index for qubit in item.qubits)
            noisy.append(item, copy=False)
        circuits.append(noisy)
    seed = experiment.experiment_options.seed
    result = AerSimulator().run(circuits, shots=shots, seed_simulator=seed).result()
    data = ExperimentData(experiment=experiment)
    data.add_data(
        [{"counts": result.get_counts(i), "metadata": c.metadata} for i, c in enumerate(circuits)]
    )
    return data
