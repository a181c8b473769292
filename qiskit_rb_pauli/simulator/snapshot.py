"""The noise of a device snapshot, for only the instructions that a run plays."""

from collections.abc import Collection
from types import SimpleNamespace

import numpy as np
from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from qiskit_rb_pauli.circuits.operation import Operation
from qiskit_rb_pauli.device.properties import properties_of


def snapshot_noise(backend: BackendV2, operations: Collection[Operation]) -> NoiseModel | None:
    """The snapshot's own noise model, less the errors that these operations never meet.

    A gate that was added to its target gets the same kind of noise, from the error and the duration
    that it was added with.
    """
    properties = properties_of(backend)
    if properties is None:
        return None
    used = {(operation.name, operation.qubits): operation for operation in operations}
    gates = [gate for gate in properties.gates if used.pop((gate.gate, tuple(gate.qubits)), None)]
    gates += [
        _added(op, backend.target) for op in used.values() if isinstance(op.instruction, Gate)
    ]
    qubits = {qubit for operation in operations for qubit in operation.qubits}

    def coherence(qubit: int, name: str) -> float:
        return properties.qubit_property(qubit).get(name, (np.inf,))[0]

    part = SimpleNamespace(
        gates=gates,
        qubits=[listed if q in qubits else [] for q, listed in enumerate(properties.qubits)],
        t1=lambda qubit: coherence(qubit, "T1"),
        t2=lambda qubit: coherence(qubit, "T2"),
        # It matters only above zero temperature, and recent snapshots lack it.
        frequency=lambda qubit: None,
    )
    return NoiseModel.from_backend_properties(part, dt=backend.dt)


def _added(operation: Operation, target: Target) -> SimpleNamespace:
    listed = target[operation.name]
    calibration = listed.get(operation.qubits) or listed.get(None)
    error, seconds = (getattr(calibration, name, None) or 0 for name in ("error", "duration"))
    parameters = [
        SimpleNamespace(name="gate_error", value=error),
        SimpleNamespace(name="gate_length", value=seconds * 1e9, unit="ns"),
    ]
    return SimpleNamespace(gate=operation.name, qubits=[*operation.qubits], parameters=parameters)
