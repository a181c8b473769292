"""How long a device takes over a circuit."""

import math
from dataclasses import dataclass, fields

from qiskit_rb_pauli.errors import check_real
from qiskit_rb_pauli.kinds.kind import CircuitKind
from qiskit_rb_pauli.theory.moments import Floats

# IBM's own estimate of what loading a job adds to its usage.
JOB_SECONDS = 2.0
# Nothing longer is planned.
MOST_DEVICE_SECONDS = 30 * 86400


@dataclass(frozen=True)
class DeviceTiming:
    """The times, in seconds, from which a plan's cost is estimated.

    Args:
        clifford_seconds: Playing one mean Clifford.
        shot_seconds: The rest of one shot: delay, reset and readout.
        circuit_seconds: Loading one circuit. The default is inferred from public bills of IBM's.
    """

    clifford_seconds: float
    shot_seconds: float
    circuit_seconds: float = 0.003

    def __post_init__(self) -> None:
        for field in fields(self):
            ends = "()" if field.name == "shot_seconds" else "[)"
            seconds = check_real(field.name, getattr(self, field.name), 0, math.inf, ends=ends)
            object.__setattr__(self, field.name, seconds)


def check_timing(timing: DeviceTiming | None, num_qubits: int) -> DeviceTiming:
    """The given timing, or round figures for a superconducting device."""
    if timing is None:
        return DeviceTiming(5e-8 if num_qubits == 1 else num_qubits**2 / 1e7, 2.55e-4)
    if not isinstance(timing, DeviceTiming):
        raise TypeError(f"timing={timing!r} is not a DeviceTiming; see timing_from_backend.")
    return timing


def sequence_seconds(
    timing: DeviceTiming,
    kind: CircuitKind,
    num_qubits: int,
    lengths: Floats,
    num_input_pairs: int,
    shots: Floats | int,
) -> Floats:
    """The time of one sequence, with all its arms and inputs."""
    arms, steps = kind.num_arms(num_qubits), kind.steps(lengths, num_qubits)
    per_shot = arms * timing.shot_seconds + steps * timing.clifford_seconds
    return 2 * num_input_pairs * (arms * timing.circuit_seconds + shots * per_shot)
