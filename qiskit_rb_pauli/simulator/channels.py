"""What a noise model does to each instruction, measured by running that instruction on Aer.

Asking Aer, and not reading the model, keeps its rules for labels, for local against all-qubit
errors and for delays in one place: Aer. Whatever cannot be asked that way has no channel here, and
the circuits that hold it are left to Aer.
"""

import warnings
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit import Gate, Instruction, QuantumCircuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PTM, Choi, Operator
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix
from qiskit_aer.noise import NoiseModel, PauliLindbladError, QuantumError, RelaxationNoisePass

from qiskit_rb_pauli.circuits.operation import Operation

_HADAMARD_THEN_CX = np.array([[1, 1, 0, 0], [0, 0, 1, -1], [0, 0, 1, 1], [1, -1, 0, 0]]) / 2**0.5
# The label hides the gate from noise on "unitary".
_MAKE_BELL_PAIR = UnitaryGate(_HADAMARD_THEN_CX, label="noiseless_bell_pair")
# Row b holds the probability of outcome b as a function of <I>, <X>, <Y> and <Z>.
_IDEAL_MEASUREMENT = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])
_WIDEST_PROBE = 3
_KNOWN_ERRORS = ("qerror", "plerror", "roerror")

_Error = dict[str, Any]


class Channels:
    """The noise on instructions and measurements. Each is worked out once, and kept.

    Args:
        model_for: Gives a model that holds all the noise of these operations.
        defined: Names beyond the standard ones that always stand for the same gate.

    Attributes:
        has_own_passes: Whether a pass of the model adds more than relaxation during delays.
        is_understood: False if the model may act in a way that no single instruction shows.
    """

    def __init__(
        self,
        model_for: Callable[[Sequence[Operation]], NoiseModel | None],
        defined: Collection[str] = (),
    ) -> None:
        self.model_for = model_for
        self.has_own_passes, self.is_understood = False, True
        self._defined = {*defined, *get_standard_gate_name_mapping(), "unitary"}
        self._model: NoiseModel | None = None
        # By whether it is a readout error, instruction and qubits. No qubits stands for all.
        self._errors: dict[tuple[bool, str, tuple[int, ...]], _Error] = {}
        self._matrices: dict[Operation, np.ndarray | None] = {}

    def learn(self, operations: Sequence[Operation], *, matrices: bool) -> None:
        """Read the model for the operations that are new, and find their `matrices` if asked."""
        new = [op for op in dict.fromkeys(operations) if op not in self._matrices]
        if not new:
            return
        self._matrices.update(dict.fromkeys(new))
        model = self.model_for(new)
        if model is not None:
            self._read(model, new)
        if not (matrices and self.is_understood):
            return
        for operation in new:
            if operation.name == "measure" and not operation.label:
                self._matrices[operation] = self._measurement(operation.qubits)
        probed = [operation for operation in new if self._can_probe(operation)]
        self._matrices.update(zip(probed, _transfer_matrices(probed, model), strict=True))

    def matrix(self, operation: Operation) -> np.ndarray | None:
        """A learnt operation's Pauli transfer matrix with its noise, or None if only Aer knows.

        That of a measurement is 2×4, from a qubit's Pauli components to its two readings.
        """
        return self._matrices[operation] if self.is_understood else None

    @property
    def is_pauli(self) -> bool:
        """Whether the errors that were read are all written as Pauli gates."""
        cases = (case for error in self._errors.values() for case in error.get("instructions", ()))
        return {step["name"] for case in cases for step in case} <= {"id", "x", "y", "z", "pauli"}

    @property
    def wide_gates(self) -> list[str]:
        """The names under which the model has an error on several qubits at once."""
        wide = (name for (_, name, _), error in self._errors.items() if _width(error) > 1)
        return sorted(set(wide) - {"measure", "barrier"})

    def touches(self, operation: Operation) -> bool:
        return self._find(operation.label or operation.name, operation.qubits) is not None

    def _read(self, model: NoiseModel, operations: Sequence[Operation]) -> None:
        # Aer has no public way to add a pass or to list them. None means that it has moved them.
        passes = getattr(model, "_custom_noise_passes", None)
        self.has_own_passes |= not all(_only_relaxes_delays(p, operations) for p in passes or ())
        if passes is None or self.has_own_passes or type(model) is not NoiseModel:
            self.is_understood = False
        if model is self._model:
            return
        self._model = model
        for error in model.to_dict()["errors"]:
            for name in error["operations"]:
                for qubits in error.get("gate_qubits", [()]):
                    self._errors[error["type"] == "roerror", name, tuple(qubits)] = error
                    is_joint = name == "measure" and max(len(qubits), _width(error)) > 1
                    if is_joint or error["type"] not in _KNOWN_ERRORS:
                        self.is_understood = False

    def _can_probe(self, operation: Operation) -> bool:
        error = self._find(operation.label or operation.name, operation.qubits)
        return (
            operation.name in self._defined
            and (isinstance(operation.instruction, Gate) or operation.name in ("delay", "reset"))
            and 0 < len(operation.qubits) <= _WIDEST_PROBE
            and (error is None or _width(error) <= len(operation.qubits))
        )

    def _measurement(self, qubits: tuple[int, ...]) -> np.ndarray | None:
        matrix = _IDEAL_MEASUREMENT
        if error := self._find("measure", qubits):
            try:
                matrix = matrix @ PTM(_rebuilt(error).to_quantumchannel()).data.real
            except QiskitError:
                return None
        if error := self._find("measure", qubits, is_readout=True):
            matrix = np.array(error["probabilities"]).T @ matrix
        return matrix

    def _find(self, name: str, qubits: tuple[int, ...], is_readout: bool = False) -> _Error | None:
        errors = self._errors
        return errors.get((is_readout, name, qubits)) or errors.get((is_readout, name, ()))


def playable(instruction: Instruction, method: str = "automatic") -> Instruction:
    """A gate that Aer lacks becomes its matrix, under the label that its noise goes by."""
    if not isinstance(instruction, Gate) or instruction.name in _gates_of(method):
        return instruction
    try:
        return UnitaryGate(Operator(instruction), label=instruction.label or instruction.name)
    except QiskitError:
        raise ValueError(
            f"The gate {instruction.name} cannot be simulated, since it has neither a definition "
            "nor a matrix; give it one."
        ) from None


@cache
def _gates_of(method: str) -> frozenset[str]:
    return frozenset(AerSimulator(method=method).configuration().basis_gates)


def _width(error: _Error) -> int:
    steps = (step for case in error.get("instructions", ()) for step in case)
    return 1 + max((qubit for step in steps for qubit in step["qubits"]), default=0)


def _rebuilt(error: _Error) -> QuantumError | PauliLindbladError:
    if error["type"] == "qerror":
        return QuantumError.from_dict(error)
    generators = [step["params"][0] for [step] in error["instructions"]]
    return PauliLindbladError(generators, error["rates"])


def _only_relaxes_delays(noise_pass: Any, operations: Sequence[Operation]) -> bool:
    """Aer runs passes only on circuits with a delay, so any other effect depends on the circuit."""
    if type(noise_pass) is not RelaxationNoisePass:
        return False
    others = [op for op in operations if op.name != "delay"]
    circuit = QuantumCircuit(
        1 + max((qubit for op in others for qubit in op.qubits), default=0),
        1 + max((clbit for op in others for clbit in op.clbits), default=0),
    )
    for operation in others:
        circuit.append(operation.instruction, operation.qubits, operation.clbits)
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        return len(noise_pass(circuit)) == len(circuit) and not complaints


def _transfer_matrices(
    operations: Sequence[Operation], model: NoiseModel | None
) -> list[np.ndarray]:
    """The Pauli transfer matrix of each operation with its noise, from its Choi state."""
    if not operations:
        return []
    probes = [_probe(operation) for operation in operations]
    result = AerSimulator(method="density_matrix").run(probes, shots=1, noise_model=model).result()
    if not result.success:
        raise ValueError(f"Aer could not apply the noise model ({result.status}); mend the model.")
    states = (np.asarray(result.data(index)["density_matrix"]) for index in range(len(probes)))
    return [PTM(Choi(state * len(state) ** 0.5)).data.real.copy() for state in states]


def _probe(operation: Operation) -> QuantumCircuit:
    """The operation applied to halves of Bell pairs."""
    spare = max(operation.qubits) + 1
    partners = range(spare, spare + len(operation.qubits))
    circuit = QuantumCircuit(partners.stop)
    for pair in zip(operation.qubits, partners, strict=True):
        circuit.append(_MAKE_BELL_PAIR, pair)
    circuit.append(playable(operation.instruction, "density_matrix"), operation.qubits)
    circuit.append(SaveDensityMatrix(2 * len(partners)), [*operation.qubits, *partners])
    return circuit
