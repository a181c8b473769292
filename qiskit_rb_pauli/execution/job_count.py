"""How many jobs a run takes, found without building its circuits wherever that is possible."""

import math
from collections.abc import Callable

from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.execution.job_split import (
    MAX_EXECUTIONS,
    MAX_INSTRUCTIONS,
    JobLimits,
    split_into_jobs,
)

# More than IBM's weights can add up to on one qubit, for each gate and each circuit.
_MOST_PER_GATE, _MOST_PER_CIRCUIT = 5, 100


def count_jobs(
    *,
    num_sequences: int,
    circuits_per_sequence: int,
    num_gates: int,
    shots: int,
    limits: JobLimits,
    build: Callable[[], Tape],
) -> int:
    """Return the number of jobs, calling `build` only if the limit on instructions may bind."""
    most_circuits = min(
        limits.max_circuits or math.inf, (limits.max_executions or MAX_EXECUTIONS) // shots
    )
    sequences_per_job = most_circuits // circuits_per_sequence
    most_instructions = (
        _MOST_PER_GATE * num_gates + _MOST_PER_CIRCUIT * num_sequences * circuits_per_sequence
    )
    is_small = most_instructions <= min(limits.max_instructions or math.inf, MAX_INSTRUCTIONS)
    if is_small and sequences_per_job:
        return math.ceil(num_sequences / sequences_per_job)
    return len(split_into_jobs(build(), shots, limits))
