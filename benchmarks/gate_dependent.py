"""The part of `intervals.py` that leaves the paper's model: noise on the native gates."""

import itertools

from studies import coverage

# isort: split
import numpy as np
from twirl_simulator import channel, infidelity_of, transfer_matrix

from qiskit_rb_pauli import fit_decay

GATE_NOISES = ("depolarizing", "damping", "coherent")
LENGTHS = (1, 10, 25, 50, 100, 200)
POOL = 1000
SHOTS = 1024
GATE_INFIDELITY = 0.007


def noise_model(num_qubits, noise):
    """One error after each pulse of a single qubit, or after each cx of two."""
    from qiskit.quantum_info import PTM, Kraus
    from qiskit_aer.noise import NoiseModel, kraus_error

    error = kraus_error(Kraus(PTM(channel(noise, num_qubits, GATE_INFIDELITY))).data)
    model = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    model.add_all_qubit_quantum_error(error, ["sx", "x"] if num_qubits == 1 else ["cx"])
    return model


def mean_infidelity(circuit, noise):
    """The average, over the Cliffords of one long circuit, of each one's own infidelity."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Operator

    n, noisy_gates = circuit.num_qubits, (["sx", "x"] if circuit.num_qubits == 1 else ["cx"])
    error, swap = channel(noise, n, GATE_INFIDELITY), transfer_matrix([np.eye(4)[[0, 2, 1, 3]]])
    infidelities = []
    for is_barrier, block in itertools.groupby(circuit.data, lambda item: item.name == "barrier"):
        ideal = noisy = np.eye(4**n)
        for item in (item for item in block if item.name not in ("barrier", "measure")):
            qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
            alone = QuantumCircuit(n)
            alone.append(item.operation, qubits)
            gate = transfer_matrix([Operator(alone).data])
            ideal, noisy = gate @ ideal, gate @ noisy
            if item.name in noisy_gates:
                noisy = (swap @ error @ swap if qubits == [1, 0] else error) @ noisy
        if not is_barrier:
            infidelities.append(infidelity_of(noisy @ ideal.T))
    # An identity leaves no block between its barriers, but is a Clifford all the same.
    return np.sum(infidelities) / (circuit.metadata["xval"] + 1)


def gate_dependent_case(num_qubits, noise, trials):
    from qiskit_aer import AerSimulator

    from qiskit_rb_pauli import PauliDifferenceRB

    qubits, backend = range(num_qubits), AerSimulator(noise_model=noise_model(num_qubits, noise))
    experiment = PauliDifferenceRB(qubits, LENGTHS, backend, num_samples=POOL, seed=1)
    records = experiment.run(analysis=None, shots=SHOTS // 2**num_qubits).block_for_results().data()
    lengths, values = np.zeros((2, POOL * len(LENGTHS)))
    for record in records:
        metadata = record["metadata"]
        parity = sum((-1) ** key.count("1") * count for key, count in record["counts"].items())
        lengths[metadata["sequence"]] = metadata["xval"]
        values[metadata["sequence"]] += metadata["sign"] * parity / (2 * SHOTS)

    def fit(chosen):
        return fit_decay(lengths[chosen], values[chosen], SHOTS, num_qubits=num_qubits)

    # Gate-dependent noise decays as one exponential only after the first few Cliffords.
    decay, whole = fit(lengths > 1), fit(lengths > 0)
    rng, groups = np.random.default_rng(0), [np.flatnonzero(lengths == m) for m in LENGTHS]
    found = [fit(np.concatenate([rng.choice(g, 10) for g in groups])) for _ in range(trials)]
    long_circuit = PauliDifferenceRB(qubits, [20_000], num_samples=1, seed=2).circuits()[0]
    reference = mean_infidelity(long_circuit, noise)
    return [
        num_qubits,
        noise,
        f"{decay.epc / reference:.3f} ± {decay.epc_stderr / reference:.3f}",
        f"{coverage([each.confidence_interval() for each in found], decay.epc):.0%}",
        f"{coverage([each.certified_interval() for each in found[: trials // 5]], decay.epc):.0%}",
        f"{np.mean([bool(each.warnings) for each in found]):.0%}",
        f"{whole.epc / decay.epc - 1:+.1%}",
    ]
