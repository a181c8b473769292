"""Warnings about noise that a user gave and the circuits never meet."""

import warnings
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import Gate
from qiskit_aer.noise import NoiseModel

from qiskit_rb_pauli.circuits.operation import Operation
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.phrases import name_qubits
from qiskit_rb_pauli.simulator.channels import Channels

# A sequence's arms are adjacent, so an interleaved circuit comes this early or never.
_FIRST_CIRCUITS = 4096


def warn_of_spared_noise(channels: Channels, tape: Tape, model: NoiseModel | None) -> None:
    """`model` is the user's own, and None for a snapshot's."""
    if model is not None and "barrier" in model.noise_instructions:
        _warn(
            "The noise model has errors on barrier, which Aer never applies, so the result lacks "
            "them. Put them on gates."
        )
    if channels.has_own_passes:
        _warn(
            "The noise model has passes of its own, so Aer runs the circuits. It applies passes "
            "only to circuits that hold a delay; to reach all of them, add the noise as errors on "
            "gates."
        )
    elif not any(channels.touches(op) for op in tape.operations if op.name != "measure"):
        if model is not None and not model.is_ideal():
            _warn_of_gates(tape.operations, model)
    elif model is not None and (spared := _spared_entanglers(channels, tape)):
        gates = ", ".join(sorted({f"{_called(op)} on {name_qubits(op.qubits)}" for op in spared}))
        _warn(
            f"The noise model has errors on {', '.join(channels.wide_gates)}, but none on the "
            f"two-qubit gates that are played ({gates}), so the result lacks them. Put them on "
            "those gates, in that direction, or name yours in the model's basis_gates."
        )
    elif element := _element(tape):
        is_spared = all(
            isinstance(op.instruction, Gate) and not channels.touches(op) for op in element
        )
        # A snapshot's virtual gates have no error by right.
        if is_spared and (model is not None or any(op.label or op.qubits[1:] for op in element)):
            _warn(
                f"The noise model has no error on the interleaved {_called(element[0])} on "
                f"{name_qubits(element[0].qubits)}, so its error will come out as zero. Add one "
                "for that gate, in that direction."
                + (" Aer goes by a gate's label, if it has one." if element[0].label else "")
            )


def warn_of_labels(tape: Tape, backend: str) -> None:
    """For a simulator that builds a noise model of its own, by the gates' names."""
    if labelled := [operation for operation in _element(tape) if operation.label]:
        _warn(
            f"Aer goes by a gate's label, and {backend} has no error under "
            f"{labelled[0].label!r}, so that gate's error will come out as zero. Drop the label."
        )


def _spared_entanglers(channels: Channels, tape: Tape) -> list[Operation]:
    """The two-qubit gates, if the model has errors for such gates and none of them meets one."""
    played = [op for op in tape.operations if isinstance(op.instruction, Gate) and op.qubits[1:]]
    return played if channels.wide_gates and not any(map(channels.touches, played)) else []


def _element(tape: Tape) -> list[Operation]:
    for circuit in tape.circuits[:_FIRST_CIRCUITS]:
        if circuit.metadata.get("interleaved") and "element" in circuit.metadata:
            # The element is the third block: after the preparation and the first Clifford.
            codes = circuit.codes
            is_barrier = np.array([op.name == "barrier" for op in tape.operations])
            start, stop = np.flatnonzero(is_barrier[codes])[1:3]
            return [tape.operations[code] for code in codes[start + 1 : stop]]
    return []


def _warn_of_gates(operations: Sequence[Operation], model: NoiseModel) -> None:
    gates = [operation for operation in operations if isinstance(operation.instruction, Gate)]
    if not gates or any(operation.name == "delay" for operation in operations):
        return
    names = ", ".join(sorted(set(map(_called, gates))))
    qubits = sorted({qubit for gate in gates for qubit in gate.qubits})
    _warn(
        f"The noise model touches none of the experiment's gates ({names} on "
        f"{name_qubits(qubits)}), so the error per Clifford will be zero. It has errors on "
        f"{', '.join(model.noise_instructions) or 'delays'}; put them on those gates and qubits."
    )


def _called(operation: Operation) -> str:
    return operation.label or operation.name


def _warn(message: str) -> None:
    warnings.warn(message, BenchmarkWarning, stacklevel=3)
