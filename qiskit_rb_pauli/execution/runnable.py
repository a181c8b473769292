"""What a device would refuse, found before anything is sent."""

from qiskit.providers import Backend
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

from qiskit_rb_pauli.circuits.tape import Operation, Tape
from qiskit_rb_pauli.device.faults import Faults, failed_calibration
from qiskit_rb_pauli.device.native_gates import spelt, supports
from qiskit_rb_pauli.phrases import name_qubits


def check_runnable(tape: Tape, backend: Backend, faults: Faults) -> None:
    """Refuse an instruction that the target lacks, or that uses a faulty qubit or coupling."""
    if isinstance(backend, AerSimulator) and "_from(" not in backend.name:
        # Plain Aer runs any gate on any qubit, whatever its target lists.
        return
    target = backend.target
    width = tape.blank.num_qubits
    if target.num_qubits and width > target.num_qubits:
        raise ValueError(
            f"The circuits span {width} qubits and {backend.name} has {target.num_qubits}; "
            "choose qubits that it has."
        )
    for operation in tape.operations:
        if operation.name != "barrier" and (problem := _problem(operation, target, faults)):
            raise ValueError(
                f"{backend.name} cannot run {operation.name} on {name_qubits(operation.qubits)}: "
                f"{problem}. Nothing was submitted."
            )


def _problem(operation: Operation, target: Target, faults: Faults) -> str | None:
    name, qubits = operation.name, operation.qubits
    if broken := faults.qubits.intersection(qubits):
        return f"qubit {min(broken)} is marked faulty; choose other qubits"
    if frozenset(qubits) in faults.couplings:
        return "the coupling is marked faulty; choose other qubits"
    if not target.instruction_supported(name, qubits):
        return "it is not in the target; build the experiment for this backend"
    if not supports(target, operation.instruction, qubits):
        return f"{spelt(operation.instruction)} is outside the calibrated range; use a native angle"
    if failed_calibration(target, name, qubits):
        return "its calibration failed (the reported error is 1); choose other qubits"
    return None
