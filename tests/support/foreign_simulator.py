"""Runs an export as another lab would: from its files alone, through Cirq's parser and Stim."""

import csv
import functools
import re

import cirq
import numpy as np
import stim
from cirq.contrib.qasm_import import circuit_from_qasm

_STATEMENT = re.compile(r"(\w+(?:\(.*\))?) (q\[.*);")
_MEASUREMENT = re.compile(r"measure q\[(\d+)\]")


def fill_in_table(folder, *, clifford_noise, gate_noise=0.0, readout_error=0.02):
    """Count as the export's note says, and return the rows.

    `clifford_noise` is the depolarizing probability after each block between barriers. In the
    interleaved arm every second block is the gate, and gets `gate_noise` instead.
    """
    with (folder / "counts.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for seed, row in enumerate(rows):
        noises = [clifford_noise] + [gate_noise] * (row.get("interleaved") == "1")
        circuit = to_stim((folder / row["file"]).read_text(), noises, readout_error)
        outcomes = circuit.compile_sampler(seed=seed).sample(int(row["shots"]))
        row["successes"] = int(np.sum(outcomes.sum(axis=1) % 2 == 0))
    with (folder / "counts.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return rows


def to_stim(program, noises=(0.0,), readout_error=0.0):
    """Translate a program, with noise at each barrier but the one after the preparation."""
    start = re.search(r"^(qreg|qubit).*?$", program, re.MULTILINE).start()
    header = re.sub(r"^(creg|bit).*$", "", program[:start], flags=re.MULTILINE)
    lines, barriers = [], 0
    for statement in program[start:].splitlines()[1:]:
        if measurement := _MEASUREMENT.search(statement):
            lines.append(f"M({readout_error}) {measurement[1]}")
        elif not statement.startswith("creg"):
            gate, operands = _STATEMENT.fullmatch(statement).groups()
            qubits = tuple(re.findall(r"\d+", operands))
            if gate != "barrier":
                lines.append(_gate_in_stim(header, gate, qubits))
                continue
            if barriers:
                noise = noises[(barriers - 1) % len(noises)] * (1 - 0.25 ** len(qubits))
                lines.append(f"DEPOLARIZE{len(qubits)}({noise}) {' '.join(qubits)}" * (noise > 0))
            barriers += 1
    return stim.Circuit("\n".join(lines))


@functools.cache
def _gate_in_stim(header, gate, qubits):
    """Let Cirq say what a statement means, under the file's own gate definitions."""
    operands = ",".join(f"q[{index}]" for index in range(len(qubits)))
    register = f"qreg q[{len(qubits)}];" if "OPENQASM 2" in header else f"qubit[{len(qubits)}] q;"
    matrix = cirq.unitary(circuit_from_qasm(f"{header}{register}\n{gate} {operands};\n"))
    steps = stim.Tableau.from_unitary_matrix(matrix, endian="big").to_circuit()
    return "\n".join(
        f"{step.name} {' '.join(qubits[target.value] for target in step.targets_copy())}"
        for step in steps
    )
