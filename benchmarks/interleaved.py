"""Coverage and RMS error of one gate's error, beside InterleavedRB, on one Aer noise model.

Both get the same simulator, lengths, independent sequences, and shots for each arm of a sequence.

    python benchmarks/interleaved.py [--trials 100] [--noise damping] [--lengths 1 10 30 60]
"""

import argparse
import sys

import numpy as np
from qiskit.circuit.library import CXGate, RZXGate
from qiskit.quantum_info import average_gate_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
)
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import InterleavedRB

from qiskit_rb_pauli import InterleavedPauliDifferenceRB
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.submission import submit
from qiskit_rb_pauli.kinds.fitting import fit_records
from qiskit_rb_pauli.kinds.settings import FitSettings

QUBITS = [0, 1]
NUM_SAMPLES = 6
SHOTS = 1024
GATE = CXGate(label="probe")
GATE_ERRORS = {
    "depolarizing": depolarizing_error(0.02, 2),
    "damping": amplitude_damping_error(0.02).tensor(amplitude_damping_error(0.02)),
    "coherent": coherent_unitary_error(RZXGate(0.27).to_matrix()),
}


def simulator(gate_error):
    """Depolarizing Cliffords, so that the ratio of decays is the gate's and has no bias to hide."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.001, 1), ["sx", "x"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.015, 2), "cx")
    model.add_all_qubit_quantum_error(gate_error, GATE.label)
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.04, 0.96]]))
    return AerSimulator(noise_model=model)


def stock_trials(backends, lengths, seed):
    """One set of circuits serves every backend, since building it takes most of the time."""
    experiment = InterleavedRB(GATE, QUBITS, lengths, None, NUM_SAMPLES, seed, full_sampling=True)
    experiment.set_transpile_options(basis_gates=["rz", "sx", "x", "cx"])
    circuits = experiment._transpiled_circuits()
    for backend in backends:
        data = ExperimentData(experiment)
        data.add_jobs(submit(circuits, backend, limits=JobLimits(), seed=seed, shots=SHOTS))
        data = experiment.analysis.run(data, plot=False).block_for_results()
        epc = data.analysis_results("EPC", dataframe=True).iloc[0].value
        yield {"InterleavedRB": (epc.n, [epc.n - 1.96 * epc.s, epc.n + 1.96 * epc.s], None)}


def our_trial(backend, lengths, seed):
    experiment = InterleavedPauliDifferenceRB(GATE, QUBITS, lengths, backend, NUM_SAMPLES, seed)
    num_inputs = 2 * experiment.experiment_options.num_input_pairs
    records = experiment.run(shots=SHOTS // num_inputs, analysis=None).block_for_results().data()
    summaries = (
        fit_records(records, FitSettings(readout=name)).to_dict() for name in ("parity", "all")
    )
    return {
        f'readout="{s["readout"]}"': (s["epc"], s["confidence_interval"], s["certified_interval"])
        for s in summaries
    }


def coverage(intervals, truth):
    if intervals[0] is None:
        return "-"
    return f"{np.mean([low <= truth <= high for low, high in intervals]):.0%}"


def report(noise, truth, trials):
    stock_rms = None
    for method in trials[0]:
        estimates, confidence, certified = zip(*(trial[method] for trial in trials), strict=True)
        errors = np.array(estimates) / truth - 1
        rms = np.sqrt(np.mean(errors**2))
        stock_rms = stock_rms or rms
        print(
            f"| {noise}, {truth:.4f} | {method} | {errors.mean():+.1%} | {rms:.1%} "
            f"| {stock_rms / rms:.1f}× | {coverage(confidence, truth)} "
            f"| {coverage(certified, truth)} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--noise", nargs="+", choices=GATE_ERRORS, default=list(GATE_ERRORS))
    parser.add_argument("--lengths", type=int, nargs="+", default=[1, 5, 10, 20, 30])
    arguments = parser.parse_args()
    backends = [simulator(GATE_ERRORS[noise]) for noise in arguments.noise]
    trials = [[] for _ in backends]
    for seed in range(1, arguments.trials + 1):
        print(f"Trial {seed} of {arguments.trials}", end="\r", file=sys.stderr)
        stock = stock_trials(backends, arguments.lengths, seed)
        for done, backend, theirs in zip(trials, backends, stock, strict=True):
            done.append(theirs | our_trial(backend, arguments.lengths, seed))

    print("| Gate's error | Method | Bias | RMS error | Gain | 95% interval covers | Certified |")
    print("|---|---|---|---|---|---|---|")
    for noise, done in zip(arguments.noise, trials, strict=True):
        report(noise, 1 - average_gate_fidelity(GATE_ERRORS[noise]), done)


if __name__ == "__main__":
    main()
