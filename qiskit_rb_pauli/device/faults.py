"""The parts of a device that are marked as not working."""

from dataclasses import dataclass

from qiskit.providers import Backend
from qiskit.transpiler import Target

from qiskit_rb_pauli.device.properties import properties_of


@dataclass(frozen=True)
class Faults:
    """The parts that the device's properties mark as not operational."""

    qubits: frozenset[int] = frozenset()
    couplings: frozenset[frozenset[int]] = frozenset()

    @classmethod
    def of(cls, backend: Backend) -> "Faults":
        properties = properties_of(backend)
        if not hasattr(properties, "faulty_qubits"):
            return cls()
        couplings = (frozenset(gate.qubits) for gate in properties.faulty_gates())
        return cls(
            frozenset(properties.faulty_qubits()),
            frozenset(pair for pair in couplings if len(pair) > 1),
        )


def is_broken(properties: object) -> bool:
    """Return whether a gate's calibration has error 1, which is how IBM marks a failed gate."""
    return (getattr(properties, "error", None) or 0) >= 1


def failed_calibration(target: Target, name: str, qubits: tuple[int, ...]) -> bool:
    return is_broken(target[name].get(qubits))
