"""The error that T1 and T2 alone would give a Clifford, or an interleaved element."""

from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from qiskit_rb_pauli.circuits.element import NativeElement
from qiskit_rb_pauli.device.calibration import relaxation_error, timing_from_backend
from qiskit_rb_pauli.theory.certificate import largest_infidelity


def relaxation_limits(
    backend: BackendV2 | None, qubits: Sequence[int], element: NativeElement | None
) -> tuple[float | None, float | None]:
    """Return the average infidelity of all the qubits idling for as long as each of the two takes.

    It is None where the calibration lacks a T1 or a duration.
    """
    if backend is None:
        return None, None
    target = backend.target
    listed = target.qubit_properties
    if not listed or not all(getattr(listed[qubit], "t1", None) for qubit in qubits):
        return None, None
    durations: list[float | None] = [None, None]
    try:
        durations[0] = timing_from_backend(backend, qubits).clifford_seconds
        if element is not None:
            placed = QuantumCircuit(max(qubits) + 1).compose(element.circuit, qubits)
            durations[1] = placed.estimate_duration(target)
    except (ValueError, QiskitError):
        pass
    scale = largest_infidelity(len(qubits))
    clifford, gate = (
        None if seconds is None else scale * relaxation_error(target, tuple(qubits), seconds)
        for seconds in durations
    )
    return clifford, gate
