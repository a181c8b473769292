"""The values of an adaptive run by cell, which is one length in one round, and their spread."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.theory.betting import shot_variance
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.moments import Floats

Indices = NDArray[np.intp]

# How far, in log length, one cell's spread tells of another's.
_REACH = 0.6


@dataclass(frozen=True, eq=False, kw_only=True)
class RoundData(SequenceData):
    """Sequences grouped by cell, so a length appears in `distinct_lengths` once for each round.

    Rounds differ in their shots and may differ in their readout, so only the sequences of one
    cell are alike. `rounds` counts from 0, without gaps, and `round_scales` is what each round's
    values were divided by.
    """

    rounds: Indices
    round_scales: Floats | None = None

    @cached_property
    def _cells(self) -> tuple[Floats, Indices]:
        keys = np.column_stack([self.lengths, self.rounds])
        cells, group = np.unique(keys, axis=0, return_inverse=True)
        return cells, group.ravel()

    @cached_property
    def distinct_lengths(self) -> Floats:
        return self._cells[0][:, 0]

    @cached_property
    def group(self) -> Indices:
        return self._cells[1]

    @cached_property
    def cell_rounds(self) -> Indices:
        return self._cells[0][:, 1].astype(np.intp)

    @property
    def cell_scales(self) -> Floats:
        scales = self.round_scales
        return super().cell_scales if scales is None else scales[self.cell_rounds]

    @property
    def num_rounds(self) -> int:
        return int(self.rounds.max(initial=-1)) + 1

    def where(self, kept: NDArray[np.bool_]) -> "RoundData":
        columns = (self.lengths[kept], self.values[kept], self.shots[kept])
        return RoundData(*columns, rounds=self.rounds[kept])


def coherent_spread(protocol: DifferenceProtocol) -> float:
    """Roughly the most that coherent noise gives `expected_spread` over (1 - f^m)²."""
    overlap = 0.5**protocol.num_qubits
    return 2 * overlap**2 if protocol.readout == "all" else overlap


def expected_spread(
    seen: RoundData | None,
    protocol: DifferenceProtocol,
    rate: ArrayLike,
    lengths: Floats,
    coherence: float = 0.5,
) -> Floats:
    """A guess at the variance between sequences, without shot noise, over the amplitude squared.

    It has a part that decays with the signal, as that between inputs does, and one that grows as
    the signal is lost, taken from the nearest lengths `seen`. With none, it is the share
    `coherence` of the worst. `rate` may be an array whose last axis has size one.
    """
    decay = np.exp(-np.asarray(rate) * lengths)
    if seen is None or not len(seen.lengths) or seen.counts.max() < 2:
        return coherence * coherent_spread(protocol) * (1 - decay) ** 2
    m, freedom = seen.distinct_lengths, seen.counts - 1.0
    is_short = m == m[0]
    amplitude = max(np.average(seen.means[is_short], weights=seen.counts[is_short]), 0.02)
    shots = shot_variance(protocol.least_shot_value, seen.means, seen.typical_shots)
    excess = (seen.variances - shots) / amplitude**2
    weights = freedom / np.maximum(shots, np.median(seen.variances)) ** 2 + 1e-12
    initial = max(np.average(excess[is_short], weights=weights[is_short]), 0)

    seen_decay = np.exp(-np.asarray(rate) * m)
    growth = (1 - seen_decay) ** 2 + 1e-12
    nearness = np.exp(-(np.log(m[:, None] / lengths) ** 2) / (2 * _REACH**2)) + 1e-4
    weights = weights * ~is_short + 1e-12
    rest = (weights * (excess - initial * seen_decay**2)) @ nearness
    ratio = np.maximum(rest / ((weights * growth) @ nearness), 0)
    # From lengths that lost little signal, the ratio is mostly noise.
    most = np.maximum(2 * coherent_spread(protocol) * (1 - decay) ** 2, excess.max())
    return initial * decay**2 + np.minimum(ratio * (1 - decay) ** 2, most)
