"""A tape's circuits as OpenQASM, with Qiskit spelling each distinct statement only once."""

import re
from collections.abc import Iterator

import numpy as np
from qiskit import qasm2, qasm3

from qiskit_rb_pauli.circuits.tape import Tape, by_body

_WRITERS = {2: qasm2.dumps, 3: qasm3.dumps}


def qasm_programs(tape: Tape, version: int, *, physical: bool = False) -> Iterator[str]:
    """Yield each circuit's program. All have the same header, with every gate that any defines.

    With `physical`, qubits are written as OpenQASM 3's $3, which a compiler may not move.
    """
    glossary = tape.blank.copy_empty_like()
    for operation in tape.operations:
        glossary.append(operation.instruction, operation.qubits, operation.clbits)
    text = _WRITERS[version](glossary)
    if physical:
        text = re.sub(r"\bq\[(\d+)\]", r"$\1", re.sub(r"qubit\[\d+\] q;\n", "", text))
    lines, size = [f"{line}\n" for line in text.splitlines()], len(glossary)
    header, statements = "".join(lines[:-size]), np.array(lines[-size:], object)
    for body, circuits in by_body(tape.circuits):
        shared = "".join(statements[body])
        for circuit in circuits:
            yield "".join(
                [header, *statements[circuit.opening], shared, *statements[circuit.ending]]
            )
