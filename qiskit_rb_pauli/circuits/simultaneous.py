"""The circuits of a `ParallelExperiment` whose children share one design, at a device's scale.

A whole device has tens of millions of instructions, which Qiskit holds in twenty times the memory
of their codes. So the children are merged as codes, and only one job at a time becomes circuits.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from qiskit.circuit import CircuitInstruction, ClassicalRegister, QuantumCircuit, QuantumRegister

from qiskit_rb_pauli.circuits.tape import Operation, Tape, read_circuits


class Child(Protocol):
    """One of the experiments that run at the same time."""

    @property
    def physical_qubits(self) -> Sequence[int]: ...

    def native_circuits(self) -> list[QuantumCircuit]: ...


def simultaneous_tape(experiments: Sequence[Child], progress: Callable[[int, int], None]) -> Tape:
    """Merge the experiments. The circuits have bits and metadata only, until they are `filled`."""
    width = 1 + max(max(experiment.physical_qubits) for experiment in experiments)
    qubits = QuantumRegister(width, "q")
    clbits = ClassicalRegister(
        sum(len(experiment.physical_qubits) for experiment in experiments), "meas"
    )
    merged: list[QuantumCircuit] = []
    operations: list[Operation] = []
    columns = []
    used = 0
    for index, experiment in enumerate(experiments):
        own = list(range(used, used + len(experiment.physical_qubits)))
        used += len(experiment.physical_qubits)
        tape = read_circuits(experiment.native_circuits())
        columns.append([codes + len(operations) for codes in tape.codes])
        operations += [
            replace(operation, clbits=tuple(own[bit] for bit in operation.clbits))
            for operation in tape.operations
        ]
        merged = merged or [QuantumCircuit(qubits, clbits) for _ in tape.circuits]
        for whole, part in zip(merged, tape.circuits, strict=True):
            entries = {"index": index, "metadata": part.metadata, "clbits": own}
            for name, entry in entries.items():
                whole.metadata.setdefault(f"composite_{name}", []).append(entry)
        progress(index + 1, len(experiments))
    return Tape(merged, operations, [np.concatenate(row) for row in zip(*columns, strict=True)])


def filled(tape: Tape) -> Tape:
    """A part of a simultaneous tape, with the instructions in its circuits."""
    qubits, clbits = tape.circuits[0].qubits, tape.circuits[0].clbits
    instructions = [
        CircuitInstruction(
            operation.instruction,
            [qubits[index] for index in operation.qubits],
            [clbits[index] for index in operation.clbits],
        )
        for operation in tape.operations
    ]
    circuits = [circuit.copy() for circuit in tape.circuits]
    for circuit, codes in zip(circuits, tape.codes, strict=True):
        # Qiskit documents `_append` as the public fast path for a circuit of one's own.
        deque(map(circuit._append, map(instructions.__getitem__, codes.tolist())), maxlen=0)
    return replace(tape, circuits=circuits)
