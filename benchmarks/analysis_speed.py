"""CPU time to analyse 10,000 circuits of 1,000 shots, figure aside, beside StandardRB's analysis.

python benchmarks/analysis_speed.py [--qubits 2 20] [--circuits 10000]
"""

import argparse
import time

import numpy as np
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.randomized_benchmarking import RBAnalysis

from qiskit_rb_pauli import PauliDifferenceAnalysis
from qiskit_rb_pauli.circuits.inputs import input_states

SHOTS = 1000
LENGTHS = [1, 2, 3, 5, 8]
# So fast a decay that on many qubits nearly every shot is a distinct outcome.
ALPHA = 0.3


def depolarized_counts(generator, spellings, ideal, length):
    outcomes = generator.integers(len(spellings), size=SHOTS)
    outcomes[: generator.binomial(SHOTS, ALPHA**length)] = int(ideal, 2)
    values, tallies = np.unique(outcomes, return_counts=True)
    return dict(zip(spellings[values], tallies.tolist(), strict=True))


def made_up_data(num_qubits, num_circuits, *, stock):
    generator = np.random.default_rng(1)
    spellings = np.array([format(i, f"0{num_qubits}b") for i in range(2**num_qubits)], object)
    states = input_states("Z" * num_qubits, min(2 ** (num_qubits - 1), 4))
    data = ExperimentData()
    data.metadata["physical_qubits"] = list(range(num_qubits))
    for index in range(num_circuits):
        sequence, which = divmod(index, len(states))
        length = LENGTHS[sequence % len(LENGTHS)]
        ideal = "0" * num_qubits if stock else states[which].bits
        metadata = {
            "xval": length,
            "sequence": sequence,
            "num_sequences": num_circuits // len(states),
            "sign": states[which].sign,
            "input": ideal,
            "pauli": "Z" * num_qubits,
            "flipped_qubit": 0,
            "num_input_pairs": len(states) // 2,
            "physical_qubits": list(range(num_qubits)),
        }
        counts = depolarized_counts(generator, spellings, ideal, length)
        data.add_data({"counts": counts, "metadata": metadata, "shots": SHOTS})
    return data


def seconds(analysis, data, **options):
    start = time.process_time()
    analysis.run(data, replace_results=True, plot=False, **options).block_for_results()
    elapsed = time.process_time() - start
    alpha = data.analysis_results("alpha", dataframe=True).iloc[0].value
    if abs(alpha.n - ALPHA) > 0.01:
        raise RuntimeError(f"{type(analysis).__name__} found alpha = {alpha}, not {ALPHA}.")
    return elapsed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--qubits", type=int, nargs="+", default=[2, 20])
    parser.add_argument("--circuits", type=int, default=10_000)
    arguments = parser.parse_args()
    print(
        "| Qubits | Distinct outcomes a circuit | parity | all | RBAnalysis | Its time / parity's |"
    )
    print("|---|---|---|---|---|---|")
    for width in arguments.qubits:
        data = made_up_data(width, arguments.circuits, stock=False)
        distinct = np.mean([len(record["counts"]) for record in data.data()])
        parity, every = (
            seconds(PauliDifferenceAnalysis(), data, readout=name) for name in ("parity", "all")
        )
        data = made_up_data(width, arguments.circuits, stock=True)
        stock = seconds(RBAnalysis(), data, outcome="0" * width, gate_error_ratio=None)
        print(
            f"| {width} | {distinct:.0f} | {parity:.2f} s | {every:.2f} s | {stock:.2f} s "
            f"| {stock / parity:.1f} |"
        )


if __name__ == "__main__":
    main()
