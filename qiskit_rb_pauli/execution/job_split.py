"""Cutting a run into jobs that IBM accepts, between sequences and never through one."""

import math
import warnings
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np

from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape
from qiskit_rb_pauli.counts.records import leaves
from qiskit_rb_pauli.counts.schema import is_benchmark
from qiskit_rb_pauli.errors import BenchmarkWarning, check_integer

# IBM's published limits for one Sampler job, and its weights of control instructions.
MAX_EXECUTIONS = 10_000_000
MAX_INSTRUCTIONS = 26_800_000
_WEIGHTS = {"barrier": 0, "rz": 1, "delay": 1, "measure": 10, "reset": 17}
_PULSE_WEIGHT, _ENTANGLER_WEIGHT, _INITIALIZATION_WEIGHT = 2, 5, 50
# Ours, on all qubits together: the client holds a job several times over while it encodes it.
_COMFORTABLE_SIZE = 10_000_000


@dataclass(frozen=True)
class JobLimits:
    """The most that one job may hold. None stands for IBM's published value.

    Attributes:
        max_circuits: Circuits. IBM sets no limit.
        max_executions: Circuits times shots.
        max_instructions: Control instructions on any one qubit, by IBM's weights.
    """

    max_circuits: int | None = None
    max_executions: int | None = None
    max_instructions: int | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value is not None:
                object.__setattr__(self, name, check_integer(name, value, 1))


def split_into_jobs(tape: Tape, shots: int, limits: JobLimits) -> list[range]:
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
    sizes = np.add.reduceat(weighed[:, 0], starts)
    loads = np.column_stack([units, np.minimum(sizes, _COMFORTABLE_SIZE)])
    capacity = np.append(capacity, _COMFORTABLE_SIZE)
    cuts = [*(starts[unit] for unit in _balance(loads, capacity)), len(tape.circuits)]
    return [range(start, stop) for start, stop in pairwise(cuts)]


def _weighed(tape: Tape) -> np.ndarray:
    """A row for each circuit: its size, then its control instructions on each qubit in use."""
    qubits = sorted({qubit for operation in tape.operations for qubit in operation.qubits})
    column = {qubit: index for index, qubit in enumerate(qubits)}
    weights = np.zeros((len(tape.operations), len(qubits)))
    for row, operation in zip(weights, tape.operations, strict=True):
        default = _PULSE_WEIGHT if len(operation.qubits) == 1 else _ENTANGLER_WEIGHT
        row[[column[qubit] for qubit in operation.qubits]] = _WEIGHTS.get(operation.name, default)
    rows = ((uses.sum(), *uses @ weights + _INITIALIZATION_WEIGHT) for uses in tape.uses())
    return np.fromiter(rows, np.dtype((float, (1 + len(qubits),))), len(tape))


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
        ("circuits", "max_circuits", "use fewer input pairs"),
        ("executions (circuits × shots)", "max_executions", "use fewer shots"),
        ("control instructions on one qubit", "max_instructions", "use shorter lengths"),
    )[min(column, 2)]
    raise ValueError(
        f"The inputs of one sequence must share a job, and need {units[:, column].max():,.0f} "
        f"{what} where the limit is {capacity[column]:,.0f}; {remedy} or raise {option}."
    )


def _sequences_in(circuit: CodedCircuit) -> list[tuple[tuple[int, ...], int]]:
    ours = (leaf for leaf in leaves(circuit.metadata) if is_benchmark(leaf.metadata))
    return [(leaf.path, leaf.metadata["sequence"]) for leaf in ours]


def _balance(loads: np.ndarray, capacity: np.ndarray) -> list[int]:
    """The first unit of each job."""
    totals = np.vstack([np.zeros_like(capacity), np.cumsum(loads, axis=0)])

    def reach(start: int) -> int:
        ends = (
            np.searchsorted(total, total[start] + room, side="right")
            for total, room in zip(totals.T, capacity, strict=True)
        )
        return int(min(ends)) - 1

    # Filling jobs from the back gives their least number, and the earliest that each may start.
    earliest = [len(loads)]
    while earliest[-1] > 0:
        floor = totals[earliest[-1]] - capacity
        earliest.append(int(max(map(np.searchsorted, totals.T, floor))))
    earliest.reverse()

    tightest = totals[:, np.argmax(totals[-1] / capacity)]
    num_jobs = len(earliest) - 1
    firsts = [0]
    for job in range(1, num_jobs):
        even = int(np.argmin(abs(tightest - tightest[-1] * job / num_jobs)))
        firsts.append(min(max(even, earliest[job], firsts[-1] + 1), reach(firsts[-1])))
    return firsts
