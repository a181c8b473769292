"""The table of sequences: what counts and spreadsheets become, and what every fit starts from."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_rb_pauli.theory.moments import Floats

GateCounts = Mapping[tuple[str, tuple[int, ...]], float]
Integers = NDArray[np.int64]
Layers = tuple[tuple[tuple[int, ...], ...], ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class SequenceTable:
    """One entry for each whole sequence, in the order in which they ran if that is known.

    Attributes:
        kind: The name of the kind of benchmark, which says what the values are.
        layers: For layer fidelity, the qubits of each subsystem of each layer.
        values: A row for each arm, or for each of those subsystems.
        shots: For each value, the total that would give its shot noise if the inputs shared it
            equally.
        extras: Further quantities that a kind measures, by name, with sequences on the last axis.
        names: Each sequence's number. In a spreadsheet, several lengths may share one.
        seeds: The seed of each sequence's run, where known.
        designs: With `seeds`, a label of the lengths and sample counts of its run or round.
        rounds: Each sequence's round, from 1; None unless the data chose when the run stopped.
        aims: For each sequence of a round, the precision at which its certificate is aimed.
        confidence_level: The level that the circuits say they were planned for.
        averaged: Whether each entry is instead the mean over all the sequences of its length.
        same_inputs: Whether every sequence ran on the same input states.
        gate_counts: The mean count in a Clifford, by gate and physical qubits.
        readout_errors: Each calibration that the circuits carry: two rates for each qubit.
        warnings: What was missing or odd on the way here.
        fault: A reason why no number from these data can be trusted.
    """

    kind: str
    num_qubits: int | None = None
    physical_qubits: tuple[int, ...] | None = None
    layers: Layers = ()
    lengths: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    values: Floats = field(default_factory=lambda: np.zeros((1, 0)))
    shots: Floats = field(default_factory=lambda: np.zeros((1, 0)))
    extras: Mapping[str, Floats] = field(default_factory=dict)
    names: Integers | None = None
    seeds: tuple[str, ...] = ()
    designs: tuple[str, ...] = ()
    rounds: Integers | None = None
    aims: Floats | None = None
    confidence_level: float | None = None
    in_run_order: bool = True
    averaged: bool = False
    readout: str = "parity"
    pauli: str | None = None
    num_input_pairs: int | None = None
    same_inputs: bool = True
    gate_counts: GateCounts | None = None
    readout_errors: tuple[tuple[tuple[float, float], ...], ...] = ()
    warnings: tuple[str, ...] = ()
    fault: str | None = None

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def run_numbers(self) -> NDArray[np.intp]:
        """Each sequence's fixed run or round, from 0 as they come. Each has its own readout."""
        rounds = [0] * len(self) if self.rounds is None else self.rounds.tolist()
        numbers: dict[tuple[object, ...], int] = {}
        keys = zip(rounds, *filter(None, (self.seeds, self.designs)), strict=True)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)

    @property
    def gates_per_clifford(self) -> dict[str, float]:
        """The mean count of each gate, over all qubits."""
        totals: dict[str, float] = defaultdict(float)
        for (name, _), count in (self.gate_counts or {}).items():
            totals[name] += count
        return dict(totals)


def effective_shots(shots: ArrayLike) -> Floats:
    """The total that, shared equally along the last axis, gives the mean the same shot noise."""
    each = np.asarray(shots, dtype=float)
    return np.round(each.shape[-1] ** 2 / (1 / each).sum(axis=-1), 6)
