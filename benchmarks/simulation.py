"""The cost of simulating an instruction, beside Aer's on the same circuits and noise.

    python benchmarks/simulation.py

Aer is given a small part of each run, and the noise of only the qubits in use. The last lines are a
whole planned run on ten qubits under Pauli noise, whose error per Clifford is known.
"""

import time

from qiskit_aer import AerSimulator, noise

from qiskit_rb_pauli import NoisePrior, PauliDifferenceRB, plan_experiment
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.submission import submit

SHOTS = 256
DEPOLARIZATION = 2e-4


def pauli_noise():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(DEPOLARIZATION, 2), "cx")
    return AerSimulator(noise_model=model)


def microseconds_each(circuits, backend, **options):
    start = time.process_time()
    submit(circuits, backend, limits=JobLimits(), seed=1, shots=SHOTS, **options)
    return 1e6 * (time.process_time() - start) / sum(len(circuit.data) for circuit in circuits)


def compare():
    torino = load_backend("fake_torino")
    print(f"{'noise':12} {'qubits':>6} {'instructions':>13} {'µs each':>8} {'Aer':>8} {'ratio':>6}")
    for name, backend, width, lengths, num_samples, for_aer in [
        ("fake_torino", torino, 1, [1, 500, 2000], 100, 36),
        ("fake_torino", torino, 2, [1, 50, 150], 300, 180),
        ("fake_torino", torino, 3, [1, 15, 50], 200, 144),
        ("fake_torino", torino, 5, [1, 4, 12], 100, 48),
        ("Pauli", pauli_noise(), 10, [1, 15, 50], 30, 16),
    ]:
        circuits = PauliDifferenceRB(
            range(width), lengths, backend, num_samples, 1
        ).native_circuits()
        ours = microseconds_each(circuits, backend)
        aer = microseconds_each(circuits[:for_aer], backend, backend_run=True)
        size = sum(len(circuit.data) for circuit in circuits)
        print(f"{name:12} {width:6} {size:13,} {ours:8.1f} {aer:8.1f} {aer / ours:6.0f}")


def ten_qubits():
    start = time.process_time()
    plan = plan_experiment(NoisePrior(10, (0.005, 0.02)), precision=0.1)
    experiment = PauliDifferenceRB.from_plan(plan, range(10), pauli_noise(), seed=1)
    row = experiment.run().block_for_results().analysis_results("EPC", dataframe=True).iloc[0]
    seconds = time.process_time() - start
    # Two errors within one Clifford almost never cancel, so the gates' fidelities multiply.
    fidelity = (1 - DEPOLARIZATION * 15 / 16) ** row.gates_per_clifford["cx"]
    expected = (1 - fidelity) * 1024 / 1025
    print(f"\nTen qubits, {plan.num_sequences} sequences, {seconds:.0f} s:")
    print(f"EPC {row.value.n:.3e} ± {row.value.s:.1e}, expected {expected:.3e}")


if __name__ == "__main__":
    compare()
    ten_qubits()
