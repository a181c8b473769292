"""Gates, depth, time and memory of circuit generation, beside StandardRB's.

    python benchmarks/generation.py                  # everything; some minutes and 6 GB
    python benchmarks/generation.py line --qubits 2 5
    python benchmarks/generation.py coupled
    python benchmarks/generation.py scale

Every measurement is a fresh process with cold caches. The clock is CPU time and runs from the
constructor to native circuits; imports and making the backend come before it. Both experiments
make the same number of independent Cliffords, and PauliDifferenceRB runs them on one input pair.
"""

import argparse
import gc
import json
import os
import resource
import subprocess
import sys
import time

WIDTHS = {"line": [1, 2, 3, 4, 5, 6, 8, 10, 20], "coupled": [3, 4, 5, 6, 8, 10]}
# (qubits, Cliffords, input pairs): the README's run and ten times it, the same on five qubits,
# and a million Cliffords.
SCALES = [(2, 150_000, 2), (2, 1_500_000, 2), (5, 5_000, 4), (5, 50_000, 4), (2, 1_000_000, 1)]
SEQUENCES = 10
MEGABYTE = 1e6


def cliffords_for(num_qubits):
    """Return a size at which StandardRB takes seconds."""
    return {1: 20_000, 20: 200}.get(num_qubits, 1_000)


def make_backend(graph, num_qubits, entangler):
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit.transpiler import CouplingMap

    size = max(num_qubits, 2)
    coupling = CouplingMap.from_line(size) if graph == "line" else CouplingMap.from_full(size)
    basis = ["rz", "sx", "x", entangler]
    return GenericBackendV2(size, basis, coupling_map=coupling, seed=0, noise_info=False)


def peak_bytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def block_costs(circuits, most=2_000):
    """Return the mean two-qubit gates, two-qubit depth and pulses between two barriers."""
    blocks = []
    for circuit in circuits:
        gates, pulses, depths = 0, 0, {}
        for instruction in circuit.data:
            qubits = instruction.qubits
            if instruction.name == "barrier":
                blocks.append((gates, max(depths.values(), default=0), pulses))
                gates, pulses, depths = 0, 0, {}
            elif len(qubits) == 2:
                gates += 1
                depths.update(dict.fromkeys(qubits, 1 + max(depths.get(q, 0) for q in qubits)))
            else:
                pulses += instruction.name in ("sx", "x")
        if len(blocks) >= most:
            break
    return [sum(column) / len(blocks) for column in zip(*blocks, strict=True)]


def time_the_writing():
    """Return a list that collects the time spent putting finished gates into Qiskit's circuits."""
    from qiskit_rb_pauli.circuits.difference import ArmWriter

    seconds, write = [], ArmWriter.write

    def timed(*arguments):
        start = time.process_time()
        circuits = write(*arguments)
        seconds.append(time.process_time() - start)
        return circuits

    ArmWriter.write = timed
    return seconds


def measure(tool, graph, num_qubits, cliffords, pairs, entangler):
    """Generate once in this process, and return the figures."""
    from qiskit_experiments.library import StandardRB

    from qiskit_rb_pauli import PauliDifferenceRB

    backend = make_backend(graph, num_qubits, entangler)
    qubits = list(range(num_qubits))
    length = min(cliffords // SEQUENCES, 200)
    arguments = (qubits, [length], backend, cliffords // length, 1)
    writing = time_the_writing()
    gc.collect()
    memory, start = peak_bytes(), time.process_time()
    if tool == "StandardRB":
        circuits = StandardRB(*arguments, full_sampling=True)._transpiled_circuits()
    else:
        experiment = PauliDifferenceRB(*arguments, num_input_pairs=pairs)
        experiment.set_experiment_options(max_gates=None)
        circuits = experiment._transpiled_circuits()
    figures = {
        "seconds": time.process_time() - start,
        "writing": sum(writing),
        "memory": peak_bytes() - memory,
        "process_memory": peak_bytes(),
        "instructions": sum(map(len, circuits)),
    }
    if tool != "StandardRB":
        circuits = [without_preparation(circuit) for circuit in circuits[:: 2 * pairs][:100]]
    figures["gates"], figures["depth"], figures["pulses"] = block_costs(circuits)
    return figures


def without_preparation(circuit):
    first = next(index for index, item in enumerate(circuit.data) if item.name == "barrier")
    del circuit.data[: first + 1]
    return circuit


def in_fresh_process(*arguments):
    one_thread = {"OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1", "QISKIT_PARALLEL": "FALSE"}
    command = [sys.executable, __file__, "--measure", json.dumps(arguments)]
    done = subprocess.run(command, env=os.environ | one_thread, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def compare(graph, widths, entangler):
    heading(
        f"{graph}, {entangler}: PauliDifferenceRB / StandardRB (how many times less)",
        *("Qubits", "Cliffords", "Two-qubit gates", "Two-qubit depth", "Pulses"),
        *("µs per Clifford", "Peak MB", "Time writing circuits"),
    )
    for width in widths:
        size = cliffords_for(width)
        ours, theirs = (
            in_fresh_process(tool, graph, width, size, 1, entangler)
            for tool in ("PauliDifferenceRB", "StandardRB")
        )
        cells = []
        for key, scale, digits in (
            *(("gates", 1, 2 if width < 6 else 1), ("depth", 1, 1), ("pulses", 1, 1)),
            *(("seconds", 1e6 / size, 0), ("memory", 1 / MEGABYTE, 0)),
        ):
            pair = " / ".join(f"{side[key] * scale:,.{digits}f}" for side in (ours, theirs))
            cells.append(f"{pair} ({theirs[key] / ours[key]:.1f}×)" if ours[key] else pair)
        row(width, f"{size:,}", *cells, f"{ours['writing'] / ours['seconds']:.0%}")


def scale(entangler):
    heading(
        f"scale, line, {entangler}",
        *("Qubits", "Cliffords", "Input pairs", "Instructions", "Seconds", "ns each"),
        *("Peak MB", "Bytes each", "Whole process MB"),
    )
    for width, size, pairs in SCALES:
        figures = in_fresh_process("PauliDifferenceRB", "line", width, size, pairs, entangler)
        count, seconds, memory = figures["instructions"], figures["seconds"], figures["memory"]
        row(
            *(width, f"{size:,}", pairs, f"{count:,}", f"{seconds:.2f}"),
            *(f"{seconds / count * 1e9:.0f}", f"{memory / MEGABYTE:,.0f}", f"{memory / count:.0f}"),
            f"{figures['process_memory'] / MEGABYTE:,.0f}",
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", nargs="?", choices=[*WIDTHS, "scale"])
    parser.add_argument("--qubits", nargs="+", type=int, help="widths to compare")
    parser.add_argument("--entangler", choices=["cz", "ecr", "cx"], default="cz")
    parser.add_argument("--measure", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(*args.measure)))
        return
    for graph, widths in WIDTHS.items():
        if args.table in (None, graph):
            compare(graph, args.qubits or widths, args.entangler)
    if args.table in (None, "scale"):
        scale(args.entangler)


if __name__ == "__main__":
    main()
