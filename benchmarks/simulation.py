"""The cost of simulating an instruction, beside Aer's on the same circuits and noise.

    python benchmarks/simulation.py

Aer is given a small part of each run, and the noise of only the qubits in use. The last lines are a
whole planned run on ten qubits under Pauli noise, whose error per Clifford is known.
"""

import time

from qiskit_aer import AerSimulator, noise

from qiskit_rb_pauli import NoisePrior, PauliDifferenceRB, plan_experiment
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.simulator.simulation import Simulator

SHOTS = 256
DEPOLARIZATION = 2e-4


def pauli_noise():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(DEPOLARIZATION, 2), "cx")
    return AerSimulator(noise_model=model)


def microseconds_each(tape, backend, backend_run=False):
    """The cost of an instruction, and the forecast over the time that it took."""
    simulator = Simulator(backend, seed=1, backend_run=backend_run, run_options={})
    expected = simulator.forecast(tape, SHOTS).seconds
    start = time.process_time()
    simulator.run(tape, range(len(tape)), SHOTS)
    seconds = time.process_time() - start
    return 1e6 * seconds / sum(circuit.size for circuit in tape.circuits), expected / seconds


def compare():
    torino = load_backend("fake_torino")
    print("| Noise | Qubits | µs an instruction | On Aer | Ratio | Forecast over time | On Aer |")
    for name, backend, width, lengths, num_samples, for_aer in [
        ("fake_torino", torino, 1, [1, 500, 2000], 100, 36),
        ("fake_torino", torino, 2, [1, 50, 150], 300, 180),
        ("fake_torino", torino, 3, [1, 15, 50], 200, 144),
        ("fake_torino", torino, 5, [1, 4, 12], 100, 48),
        ("Pauli", pauli_noise(), 10, [1, 15, 50], 30, 16),
    ]:
        tape = PauliDifferenceRB(range(width), lengths, backend, num_samples, 1).tape()
        ours, forecast = microseconds_each(tape, backend)
        aer, on_aer = microseconds_each(tape.part(range(for_aer)), backend, backend_run=True)
        row = [name, width, f"{ours:.2g}", f"{aer:.0f}", f"{aer / ours:.0f}"]
        print("|", " | ".join(map(str, [*row, f"{forecast:.1f}", f"{on_aer:.1f}"])), "|")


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
