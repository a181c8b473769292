"""How long an IBM device takes over circuits, which is what it bills."""

import math
from dataclasses import dataclass

import numpy as np
from qiskit.providers import Backend
from qiskit.transpiler import Target

from qiskit_rb_pauli.circuits.tape import Operation, Tape
from qiskit_rb_pauli.device.properties import configured
from qiskit_rb_pauli.planning.timing import JOB_SECONDS

# IBM cancels a job that runs for longer.
MOST_JOB_SECONDS = 3 * 3600
# From published bills, beyond the delay and the circuit: each shot, and each distinct circuit.
_SHOT_OVERHEAD, _CIRCUIT_OVERHEAD = 1e-5, 3e-3
# Scheduling this many instructions exactly shows how long qubits wait for each other.
_SAMPLE = 4000
_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def time_limit(seconds: float) -> int:
    """The `max_execution_time` of a job with this estimate.

    A job that is cut off is billed and returns nothing, so the limit only stops a runaway.
    """
    return min(math.ceil(2 * seconds + 30), MOST_JOB_SECONDS)


@dataclass(frozen=True)
class Clock:
    """A device's gate durations, and the delay between its shots."""

    target: Target
    rep_delay: float

    @classmethod
    def of(cls, backend: Backend, rep_delay: float | None = None) -> "Clock | None":
        """None for a backend that is neither an IBM device nor a snapshot of one."""
        usual = configured(backend, "default_rep_delay")
        if usual is None:
            return None
        return cls(backend.target, usual if rep_delay is None else rep_delay)

    def job_seconds(self, tape: Tape, shots: int) -> float:
        return JOB_SECONDS + float(self.circuit_seconds(tape, shots).sum())

    def circuit_seconds(self, tape: Tape, shots: int) -> np.ndarray:
        """What each circuit adds to its job."""
        durations = np.array([self._duration(operation) for operation in tape.operations])
        acts_on = incidence(tape)
        busy = durations[:, None] * acts_on
        busiest = np.fromiter(((uses @ busy).max(initial=0) for uses in tape.uses()), float)
        sample = tape.circuits[int(busiest.argmax())].codes[:_SAMPLE]
        free = dict.fromkeys((qubit for op in tape.operations for qubit in op.qubits), 0.0)
        for code, duration in zip(sample.tolist(), durations[sample].tolist(), strict=True):
            qubits = tape.operations[code].qubits
            end = max(map(free.__getitem__, qubits), default=0) + duration
            free.update(dict.fromkeys(qubits, end))
        at_work = busy[sample].sum(axis=0).max(initial=0)
        stretch = max(free.values()) / at_work if at_work else 1
        reset = max((self._listed("reset", (qubit,)) for qubit in free), default=0)
        shot = self.rep_delay + reset + _SHOT_OVERHEAD + stretch * busiest
        return _CIRCUIT_OVERHEAD + shots * shot

    def most_seconds(self, num_circuits: int, num_gates: int, shots: int) -> float:
        """An upper bound for circuits that are not built, as if no two gates overlapped."""
        longest = {
            name: max(getattr(entry, "duration", None) or 0 for entry in entries.values())
            for name, entries in self.target.items()
            if entries
        }
        ends = sum(longest.pop(name) for name in [*longest] if name.startswith(("meas", "reset")))
        shot = self.rep_delay + ends + _SHOT_OVERHEAD
        gates = num_gates * max(longest.values(), default=0)
        return num_circuits * (_CIRCUIT_OVERHEAD + shots * shot) + shots * gates

    def _duration(self, operation: Operation) -> float:
        if operation.name != "delay":
            return self._listed(operation.name, operation.qubits)
        length, unit = operation.instruction.params[0], operation.instruction.unit
        if unit == "dt":
            return float(length) * (self.target.dt or 0)
        return float(length) * _UNITS[unit] if unit in _UNITS else 0.0

    def _listed(self, name: str, qubits: tuple[int, ...]) -> float:
        return getattr(self.target.get(name, {}).get(qubits), "duration", None) or 0.0


def incidence(tape: Tape) -> np.ndarray:
    """A row for each operation, with a one for each qubit in use that it acts on."""
    qubits = sorted({qubit for operation in tape.operations for qubit in operation.qubits})
    column = {qubit: index for index, qubit in enumerate(qubits)}
    acts_on = np.zeros((len(tape.operations), len(qubits)))
    for row, operation in zip(acts_on, tape.operations, strict=True):
        row[[column[qubit] for qubit in operation.qubits]] = 1
    return acts_on
