"""What a noise model does to each instruction, measured by running that instruction on Aer.

Asking Aer, and not reading the model, keeps its rules for labels, for local against all-qubit
errors and for delays in one place: Aer.
"""

from collections.abc import Collection, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import PTM, Choi
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix
from qiskit_aer.noise import NoiseModel, QuantumError
from qiskit_aer.noise.noiseerror import NoiseError
from qiskit_ibm_runtime.models import BackendProperties

from qiskit_rb_pauli.circuits.tape import Operation

_HADAMARD_THEN_CX = np.array([[1, 1, 0, 0], [0, 0, 1, -1], [0, 0, 1, 1], [1, -1, 0, 0]]) / 2**0.5
# The label hides the gate from noise on "unitary".
_MAKE_BELL_PAIR = UnitaryGate(_HADAMARD_THEN_CX, label="noiseless_bell_pair")
# Row b holds the probability of outcome b as a function of <I>, <X>, <Y> and <Z>.
_IDEAL_MEASUREMENT = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])


def snapshot_noise(
    properties: BackendProperties, dt: float | None, operations: Collection[Operation]
) -> NoiseModel:
    """The snapshot's own noise model, less the gate errors that these operations never meet."""
    used = {(operation.name, operation.qubits) for operation in operations}

    def coherence(qubit: int, name: str) -> float:
        return properties.qubit_property(qubit).get(name, (np.inf,))[0]

    part = SimpleNamespace(
        gates=[gate for gate in properties.gates if (gate.gate, tuple(gate.qubits)) in used],
        qubits=properties.qubits,
        t1=lambda qubit: coherence(qubit, "T1"),
        t2=lambda qubit: coherence(qubit, "T2"),
        # It matters only above zero temperature, and recent snapshots lack it.
        frequency=lambda qubit: None,
    )
    return NoiseModel.from_backend_properties(part, dt=dt)


class Channels:
    """The noise that `noise_model` puts on instructions and on measurements."""

    def __init__(self, noise_model: NoiseModel | None) -> None:
        self.noise_model = noise_model
        errors = noise_model.to_dict()["errors"] if noise_model else []
        # No qubits stands for all qubits.
        self._errors: dict[tuple[str, str, tuple[int, ...]], dict[str, Any]] = {
            (error["type"], name, tuple(qubits)): error
            for error in errors
            for name in error["operations"]
            for qubits in error.get("gate_qubits", [()])
        }

    @property
    def reads_qubits_apart(self) -> bool:
        """Whether no error on measurements names several qubits."""
        return all(name != "measure" or len(qubits) < 2 for _, name, qubits in self._errors)

    def touches(self, operation: Operation) -> bool:
        return self._find("qerror", operation.label or operation.name, operation.qubits) is not None

    def measurement(self, qubit: int) -> np.ndarray | None:
        """The 2×4 matrix from a qubit's Pauli components to the probabilities of its two readings.

        None if the model has an error before the measurement that cannot be rebuilt.
        """
        matrix = _IDEAL_MEASUREMENT
        if error := self._find("qerror", "measure", (qubit,)):
            try:
                channel = QuantumError.from_dict(error).to_quantumchannel()
            except NoiseError:
                return None
            if channel.num_qubits != 1:
                return None
            matrix = matrix @ PTM(channel).data.real
        if error := self._find("roerror", "measure", (qubit,)):
            matrix = np.array(error["probabilities"]).T @ matrix
        return matrix

    def transfer_matrices(self, operations: Sequence[Operation]) -> list[np.ndarray]:
        """The Pauli transfer matrix of each operation with its noise, from its Choi state."""
        if not operations:
            return []
        simulator = AerSimulator(method="density_matrix")
        probes = [_probe(operation) for operation in operations]
        result = simulator.run(probes, shots=1, noise_model=self.noise_model).result()
        states = (np.asarray(result.data(index)["density_matrix"]) for index in range(len(probes)))
        return [PTM(Choi(state * len(state) ** 0.5)).data.real.copy() for state in states]

    def _find(self, kind: str, name: str, qubits: tuple[int, ...]) -> dict[str, Any] | None:
        return self._errors.get((kind, name, qubits)) or self._errors.get((kind, name, ()))


def _probe(operation: Operation) -> QuantumCircuit:
    """The operation applied to halves of Bell pairs."""
    spare = max(operation.qubits) + 1
    partners = range(spare, spare + len(operation.qubits))
    circuit = QuantumCircuit(partners.stop)
    for pair in zip(operation.qubits, partners, strict=True):
        circuit.append(_MAKE_BELL_PAIR, pair)
    circuit.append(operation.instruction, operation.qubits)
    circuit.append(SaveDensityMatrix(2 * len(partners)), [*operation.qubits, *partners])
    return circuit
