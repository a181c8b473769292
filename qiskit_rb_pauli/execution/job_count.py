"""How many jobs a run takes, found without building its circuits wherever that is possible."""

import math
from collections.abc import Callable

from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.execution.duration import Clock
from qiskit_rb_pauli.execution.job_split import (
    MAX_EXECUTIONS,
    MAX_INSTRUCTIONS,
    SMALL_JOB_BYTES,
    USUAL_JOB_SECONDS,
    JobLimits,
    circuit_bytes,
    split_into_jobs,
)

# More than IBM's weights can add up to on one qubit, for each gate and each circuit.
_MOST_PER_GATE, _MOST_PER_CIRCUIT = 5, 100
# More than the mean gate takes in QPY, by enough for jobs that are not quite equal.
_BYTES_PER_GATE = 65


def count_jobs(
    *,
    num_sequences: int,
    circuits_per_sequence: int,
    num_gates: int,
    shots: int,
    width: int,
    limits: JobLimits,
    clock: Clock | None,
    build: Callable[[], Tape],
) -> int:
    """Return the number of jobs, calling `build` only if the gates themselves may decide it."""
    most_circuits = min(
        limits.max_circuits or math.inf, (limits.max_executions or MAX_EXECUTIONS) // shots
    )
    sequences_per_job = most_circuits // circuits_per_sequence
    if sequences_per_job:
        num_jobs = math.ceil(num_sequences / sequences_per_job)
        num_circuits = num_sequences * circuits_per_sequence
        instructions = _MOST_PER_GATE * num_gates + _MOST_PER_CIRCUIT * num_circuits
        size = _BYTES_PER_GATE * num_gates + circuit_bytes(width) * num_circuits
        seconds = clock.most_seconds(num_circuits, num_gates, shots) if clock else 0
        if (
            instructions <= (limits.max_instructions or MAX_INSTRUCTIONS)
            and size <= num_jobs * (limits.max_bytes or SMALL_JOB_BYTES)
            and seconds <= num_jobs * USUAL_JOB_SECONDS
        ):
            return num_jobs
    return len(split_into_jobs(build(), shots, limits, clock))
