"""Small circuits and noise models for testing how jobs are checked, split and simulated."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from qiskit_aer import noise
from scipy import stats

from qiskit_rb_pauli.counts.records import records_from_result
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.submission import submit


def run_counts(circuits, backend, *, seed=1, limits=None, **options):
    jobs = submit(circuits, backend, limits=limits or JobLimits(), seed=seed, **options)
    return [record["counts"] for job in jobs for record in records_from_result(job.result())]


def random_gates(edges, depth, seed, *, entangler="cx", width=None):
    """Clifford gates in a device's basis, with an entangler on a random edge in each layer."""
    generator = np.random.default_rng(seed)
    circuit = QuantumCircuit(width or 1 + max(map(max, edges)))
    for _ in range(depth):
        edge = edges[generator.integers(len(edges))]
        for qubit in edge:
            circuit.rz(np.pi / 2 * generator.integers(1, 4), qubit)
            (circuit.sx if generator.random() < 0.7 else circuit.x)(qubit)
        getattr(circuit, entangler)(*edge)
    return circuit


def measured(body, qubits, *, flips=()):
    circuit = QuantumCircuit(body.num_qubits, len(qubits))
    for qubit in flips:
        circuit.x(qubit)
    circuit.barrier(qubits)
    circuit.compose(body, inplace=True)
    circuit.measure(qubits, range(len(qubits)))
    return circuit


def lopsided_noise():
    """Damping, coherent, local, all-qubit and readout errors, none symmetric between qubits."""
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.05), "sx")
    model.add_quantum_error(noise.pauli_error([("Y", 0.2), ("I", 0.8)]), "sx", [1], warnings=False)
    twist = random_unitary(4, seed=3).power(0.1)
    model.add_all_qubit_quantum_error(noise.coherent_unitary_error(twist.data), "cx")
    model.add_quantum_error(noise.amplitude_damping_error(0.3), "measure", [0])
    model.add_readout_error([[0.98, 0.02], [0.15, 0.85]], [0])
    model.add_readout_error([[0.8, 0.2], [0.01, 0.99]], [2])
    return model


def same_distribution(first, second):
    """The p-value of a chi-squared test on two sets of counts, with rare outcomes pooled."""
    table = np.array([[first.get(key, 0), second.get(key, 0)] for key in {*first, *second}])
    rare = table.sum(axis=1) < 20
    table = np.vstack([table[~rare], table[rare].sum(axis=0)])
    return stats.chi2_contingency(table[table.any(axis=1)]).pvalue
