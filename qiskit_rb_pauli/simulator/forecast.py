"""Which engine will simulate a tape, and for about how long.

The costs are microseconds of one core, fitted to the runs of `benchmarks/simulation.py`.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from qiskit_rb_pauli.circuits.tape import Tape, by_body
from qiskit_rb_pauli.counts.schema import arm_of
from qiskit_rb_pauli.simulator.sampling import ExactSampler
from qiskit_rb_pauli.simulator.transfer import MAX_QUBITS

BY_CHANNELS = "Aer gives each gate's noisy channel and NumPy applies it"
BY_PAULI_PATHS = "Aer gives each gate's Pauli errors and NumPy follows those that occur"
BY_AER = "Aer runs every circuit"
_PER_CIRCUIT_AND_GROUP = 60
_PER_FUSED_STEP = {1: 0.08, 2: 0.25, 3: 1.5}


class Forecast(NamedTuple):
    """`remedy` says how to get a faster engine, if there is one."""

    engine: str
    seconds: float
    remedy: str = ""


def forecast(tape: Tape, shots: int, sampler: ExactSampler | None, *, is_pauli: bool) -> Forecast:
    """Arms are taken apart: all layers together join qubits that no one circuit does."""
    size = len(tape.operations)
    played, simulated, ends = (
        defaultdict[int, np.ndarray](lambda: np.zeros(size)) for _ in range(3)
    )
    counts: Counter[int] = Counter()
    for body, circuits in by_body(tape.circuits):
        arm, uses = arm_of(circuits[0].metadata), np.bincount(body, minlength=size)
        # A body is simulated once for all the circuits that share it.
        played[arm] += uses * len(circuits)
        simulated[arm] += uses
        counts[arm] += len(circuits)
        for circuit in circuits:
            ends[arm][circuit.ending] = 1
    each = [
        _of_arm(tape, count, played[arm], simulated[arm], ends[arm], shots, sampler, is_pauli)
        for arm, count in counts.items()
    ]
    slowest = max(each, key=lambda one: one.seconds)
    return slowest._replace(seconds=sum(one.seconds for one in each))


def _of_arm(
    tape: Tape,
    num_circuits: int,
    played: np.ndarray,
    simulated: np.ndarray,
    ends: np.ndarray,
    shots: int,
    sampler: ExactSampler | None,
    is_pauli: bool,
) -> Forecast:
    partition = sampler.splitter.partition(played + ends) if sampler else None
    width = len({qubit for op in tape.operations if op.name != "barrier" for qubit in op.qubits})
    on_aer = 1e-6 * played.sum() * _on_aer(width, shots, is_pauli)
    if sampler is None or partition is None:
        return Forecast(BY_AER, on_aer)

    engine = BY_CHANNELS
    microseconds = num_circuits * len(partition.groups) * _PER_CIRCUIT_AND_GROUP
    if len(partition.groups) > 1:
        microseconds += num_circuits * len(partition.groups) * shots // 20
    for index, group in enumerate(partition.groups):
        own, width = np.flatnonzero(partition.owner == index), len(group.qubits)
        if sampler.has_pauli_paths(group, own.tolist()):
            engine = BY_PAULI_PATHS
            microseconds += 2 * simulated[own].sum() + 3 * shots * num_circuits
            microseconds += played[own] @ (0.1 + 3 * shots * sampler.error_rates(own.tolist()))
        elif width in _PER_FUSED_STEP:
            microseconds += _PER_FUSED_STEP[width] * simulated[own].sum()
        elif width <= MAX_QUBITS:
            microseconds += 2 * simulated[own].sum() + 0.0015 * 4**width * played[own].sum()
        else:
            remedy = f"Up to {MAX_QUBITS} qubits, or Pauli errors alone, are far faster."
            return Forecast(BY_AER, on_aer, remedy)
    return Forecast(engine, 1e-6 * microseconds)


def _on_aer(width: int, shots: int, is_pauli: bool) -> float:
    """For one instruction, by the method that Aer would choose."""
    if shots > 2**width:
        return 20 + 0.016 * 4.0**width
    return 20 + shots * (1.2 if is_pauli else 7 + 0.022 * 2.0 ** min(width, 40))
