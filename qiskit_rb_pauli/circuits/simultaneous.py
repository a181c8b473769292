"""The circuits of a `ParallelExperiment` whose children share one design, at a device's scale."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qiskit_rb_pauli.circuits.operation import Operation
from qiskit_rb_pauli.circuits.tape import NO_CODES, CodedCircuit, Tape, by_body
from qiskit_rb_pauli.spool import Lazy, Spool


class Child(Protocol):
    """One of the experiments that run at the same time."""

    @property
    def physical_qubits(self) -> Sequence[int]: ...

    def tape(self) -> Tape: ...


def simultaneous_tape(experiments: Sequence[Child], progress: Callable[[int, int], None]) -> Tape:
    """Merge the experiments. Each circuit is put together only when it is asked for."""
    # One file for all, since a process may hold fewer open than a device has qubits.
    spool = Spool()
    operations: list[Operation] = []
    columns: list[Sequence[CodedCircuit]] = []
    offsets: list[int] = []
    clbits: list[list[int]] = []
    for experiment in experiments:
        tape, first = experiment.tape(), sum(map(len, clbits))
        columns.append(spool.keep(circuits for _, circuits in by_body(tape.circuits)))
        offsets.append(len(operations))
        clbits.append(list(range(first, first + tape.blank.num_clbits)))
        operations += [
            replace(operation, clbits=tuple(first + bit for bit in operation.clbits))
            for operation in tape.operations
        ]
        progress(len(columns), len(experiments))
    code_type = np.min_scalar_type(len(operations))

    def merged(index: int) -> CodedCircuit:
        parts = [column[index] for column in columns]
        metadata = {
            "composite_index": list(range(len(parts))),
            "composite_metadata": [part.metadata for part in parts],
            "composite_clbits": clbits,
        }
        pairs = zip(parts, offsets, strict=True)
        body = np.concatenate([part.codes.astype(code_type) + offset for part, offset in pairs])
        return CodedCircuit(parts[0].name, metadata, NO_CODES, body, NO_CODES)

    width = 1 + max(max(experiment.physical_qubits) for experiment in experiments)
    blank = QuantumCircuit(
        QuantumRegister(width, "q"), ClassicalRegister(sum(map(len, clbits)), "meas")
    )
    return Tape(operations, Lazy(merged, range(len(columns[0]))), blank)
