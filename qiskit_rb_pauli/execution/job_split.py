"""Cutting a run into jobs that IBM accepts, between sequences wherever the limits allow."""

import math
import warnings
from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np
from qiskit.providers import Backend
from qiskit_ibm_runtime import IBMBackend

from qiskit_rb_pauli.circuits.tape import CodedCircuit, Operation, Tape
from qiskit_rb_pauli.counts.records import leaves
from qiskit_rb_pauli.counts.schema import is_benchmark
from qiskit_rb_pauli.errors import BenchmarkWarning, check_integer
from qiskit_rb_pauli.execution.duration import Clock, incidence
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.simulator.simulation import is_simulator

# IBM's published limits for one Sampler job, and its weights of control instructions.
MAX_EXECUTIONS = 10_000_000
MAX_INSTRUCTIONS = 26_800_000
_WEIGHTS = {"barrier": 0, "rz": 1, "delay": 1, "measure": 10, "reset": 17}
_PULSE_WEIGHT, _ENTANGLER_WEIGHT, _INITIALIZATION_WEIGHT = 2, 5, 50
# IBM publishes no limit on these two. docs/hardware.md gives the evidence that such jobs run.
MAX_CIRCUITS = 900
MAX_BYTES = 100_000_000
# IBM's client needs eight times a job's bytes to encode it. Jobs of this size keep memory flat, so
# a run is cut to it as far as the further jobs add no more than this share to the bill.
SMALL_JOB_BYTES = 20_000_000
_SPARE_SHARE = 0.05
# This leaves room under IBM's limit for a job that takes twice its estimate.
USUAL_JOB_SECONDS = 5000
# Bytes and seconds are counted in whole bytes and microseconds, so that their sums are exact.
_TICKS = 1, 1e6


@dataclass(frozen=True)
class JobLimits:
    """The most that one job may hold. None stands for the default.

    Attributes:
        max_circuits: Circuits.
        max_executions: Circuits times shots.
        max_instructions: Control instructions on any one qubit, by IBM's weights.
        max_bytes: The circuits' size as QPY, before compression. A larger sequence goes alone.
            With None, a device's jobs are also kept small where that costs little.
    """

    max_circuits: int | None = None
    max_executions: int | None = None
    max_instructions: int | None = None
    max_bytes: int | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value is not None:
                object.__setattr__(self, name, check_integer(name, value, 1))

    def on(self, backend: Backend) -> "JobLimits":
        """These limits, with the backend's own on circuits. Small jobs gain a simulator nothing."""
        usual = MAX_CIRCUITS if isinstance(backend, IBMBackend) else None
        most = filter(None, (self.max_circuits or usual, backend.max_circuits))
        size = self.max_bytes or (MAX_BYTES if is_simulator(backend) else None)
        return replace(self, max_circuits=min(most, default=None), max_bytes=size)

    def finer_than(self, tape: Tape) -> "JobLimits":
        """Limits that cut these circuits in two, or where sequences are uneven in three."""
        return replace(self, max_bytes=math.ceil(0.6 * _weighed(tape)[:, 0].sum()))


def split_into_jobs(
    tape: Tape, shots: int, limits: JobLimits, clock: Clock | None = None
) -> list[range]:
    """Consecutive ranges of circuits, few and of nearly equal size.

    A run's order already spreads the lengths evenly, so each range holds a mix of them, and equal
    sizes leave no small last job with a single length.
    """
    if not tape.circuits:
        return []
    weighed = _weighed(tape)
    costs = np.column_stack([np.ones(len(tape)), np.full(len(tape), shots), weighed[:, 1:]])
    capacity = np.full(costs.shape[1], float(limits.max_instructions or MAX_INSTRUCTIONS))
    capacity[:2] = limits.max_circuits or math.inf, limits.max_executions or MAX_EXECUTIONS
    starts, units = _whole_sequences(tape, costs, capacity)
    seconds = clock.circuit_seconds(tape, shots) if clock else np.zeros(len(tape))
    # These two are cautions of ours, so they never refuse a sequence.
    comfortable = limits.max_bytes or MAX_BYTES, USUAL_JOB_SECONDS
    amounts = np.add.reduceat(np.column_stack([weighed[:, 0], seconds]), starts)
    loads = np.column_stack([units, np.ceil(np.minimum(amounts, comfortable) * _TICKS)])
    capacity = np.append(capacity, np.multiply(comfortable, _TICKS))
    firsts = _balance(loads, capacity)
    if limits.max_bytes is None:
        wanted = min(math.ceil(amounts[:, 0].sum() / SMALL_JOB_BYTES), len(starts))
        if clock:
            bill = seconds.sum() + JOB_SECONDS * len(firsts)
            wanted = min(wanted, len(firsts) + int(_SPARE_SHARE * bill / JOB_SECONDS))
        if wanted > len(firsts):
            firsts = _balance(loads, capacity, wanted, even_in=amounts[:, 0])
    cuts = [*(starts[unit] for unit in firsts), len(tape.circuits)]
    return [range(start, stop) for start, stop in pairwise(cuts)]


def _weighed(tape: Tape) -> np.ndarray:
    """A row for each circuit: its bytes, then its control instructions on each qubit in use."""
    weights = [
        _WEIGHTS.get(op.name, _PULSE_WEIGHT if len(op.qubits) == 1 else _ENTANGLER_WEIGHT)
        for op in tape.operations
    ]
    sizes = [_qpy_bytes(operation) for operation in tape.operations]
    table = np.column_stack([sizes, incidence(tape) * np.reshape(weights, (-1, 1))])
    rows = np.array([uses @ table for uses in tape.uses()])
    rows[:, 0] += circuit_bytes(tape.blank.num_qubits)
    rows[:, 1:] += _INITIALIZATION_WEIGHT
    return rows


def circuit_bytes(width: int) -> int:
    """What QPY takes for an empty circuit, with its registers and metadata."""
    return 600 + 8 * width


def _qpy_bytes(operation: Operation) -> int:
    bits = len(operation.qubits) + len(operation.clbits)
    return 39 + 5 * bits + 17 * len(operation.parameters)


def _whole_sequences(
    tape: Tape, costs: np.ndarray, capacity: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """The circuits at which a job may start, and the cost of each stretch between them."""
    # Parallel children whose sequences are out of step may have no boundary in common.
    for children in (None, 1):
        sequences = map(_sequences_in, tape.circuits)
        shared = (set(left[:children]) & set(right) for left, right in pairwise(sequences))
        starts = [0, *(index for index, both in enumerate(shared, 1) if not both)]
        units = np.add.reduceat(costs, starts)
        if children and units[:, 0].max() > capacity[0]:
            # The provider leaves no choice: such a sequence runs as consecutive jobs.
            most = int(capacity[0])
            ends = pairwise([*starts, len(tape)])
            starts = [cut for start, stop in ends for cut in range(start, stop, most)]
            units = np.add.reduceat(costs, starts)
            children = None
        if (units <= capacity).all():
            if children:
                warnings.warn(
                    "The sequences of the parallel experiments start at different circuits, so "
                    "some have their inputs in two jobs, where drift affects them more. Give the "
                    "experiments the same num_input_pairs and the same place in their batches.",
                    BenchmarkWarning,
                    stacklevel=2,
                )
            return starts, units
    column = int(np.argmax((units > capacity).any(axis=0)))
    what, option, remedy = (
        ("executions (circuits × shots)", "max_executions", "use fewer shots"),
        ("control instructions on one qubit", "max_instructions", "use shorter lengths"),
    )[min(column, 2) - 1]
    raise ValueError(
        f"The inputs of one sequence must share a job, and need {units[:, column].max():,.0f} "
        f"{what} where the limit is {capacity[column]:,.0f}; {remedy} or raise {option}."
    )


def _sequences_in(circuit: CodedCircuit) -> list[tuple[tuple[int, ...], int]]:
    ours = (leaf for leaf in leaves(circuit.metadata) if is_benchmark(leaf.metadata))
    return [(leaf.path, leaf.metadata["sequence"]) for leaf in ours]


def _balance(
    loads: np.ndarray, capacity: np.ndarray, at_least: int = 1, even_in: np.ndarray | None = None
) -> list[int]:
    """The first unit of each job. They are even in the tightest load, unless another is given."""
    totals = np.vstack([np.zeros_like(capacity), np.cumsum(loads, axis=0)])

    def reach(start: int) -> int:
        ends = (
            np.searchsorted(total, total[start] + room, side="right")
            for total, room in zip(totals.T, capacity, strict=True)
        )
        return int(min(ends)) - 1

    # Filling jobs from the back gives their least number, and the earliest that each may start.
    earliest = [len(loads)]
    while earliest[-1] > 0 or len(earliest) <= at_least:
        floor = totals[earliest[-1]] - capacity
        earliest.append(int(max(map(np.searchsorted, totals.T, floor))))
    earliest.reverse()

    tightest = totals[:, np.argmax(totals[-1] / capacity)]
    if even_in is not None:
        tightest = np.append(0, np.cumsum(even_in))
    num_jobs = len(earliest) - 1
    firsts = [0]
    for job in range(1, num_jobs):
        even = int(np.argmin(abs(tightest - tightest[-1] * job / num_jobs)))
        latest = min(reach(firsts[-1]), len(loads) - (num_jobs - job))
        firsts.append(min(max(even, earliest[job], firsts[-1] + 1), latest))
    return firsts
