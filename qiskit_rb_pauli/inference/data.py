"""One measured value for each sequence, grouped by length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from qiskit_rb_pauli.theory.moments import Floats, check_lengths

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class SequenceData:
    """The length, value and total shots of each sequence.

    Attributes:
        names: Equal at several lengths where the longer sequences may extend the shorter ones.
            None if the sequences are known to be independent.
    """

    lengths: Floats
    values: Floats
    shots: Floats
    names: NDArray[np.integer] | None = None

    @cached_property
    def distinct_lengths(self) -> Floats:
        return np.unique(self.lengths)

    @cached_property
    def group(self) -> NDArray[np.intp]:
        """For each sequence, the index of its length in `distinct_lengths`."""
        return np.searchsorted(self.distinct_lengths, self.lengths)

    @property
    def cell_rounds(self) -> NDArray[np.intp]:
        """For each of `distinct_lengths`, the round, from 0, whose amplitude it shares."""
        return np.zeros(len(self.counts), dtype=np.intp)

    @property
    def cell_scales(self) -> Floats:
        """For each of `distinct_lengths`, what its values were divided by."""
        return np.ones(len(self.counts))

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.group)

    def mean_by_length(self, per_sequence: Floats) -> Floats:
        return np.bincount(self.group, per_sequence) / self.counts

    def variance_by_length(self, per_sequence: Floats) -> Floats:
        """Sample variances; zero where a length has one sequence."""
        deviations = per_sequence - self.mean_by_length(per_sequence)[self.group]
        return np.bincount(self.group, deviations**2) / np.maximum(self.counts - 1, 1)

    @cached_property
    def means(self) -> Floats:
        return self.mean_by_length(self.values)

    @cached_property
    def variances(self) -> Floats:
        return self.variance_by_length(self.values)

    @cached_property
    def typical_shots(self) -> Floats:
        """The harmonic mean of the shots at each length, which sets its shot noise."""
        return 1 / self.mean_by_length(1 / self.shots)

    def ranks(self, per_sequence: ArrayLike) -> Floats:
        """Ranks from 1 within each length; ties share their mean rank."""
        offsets = self.group * len(self.group)
        keys = offsets + np.unique(per_sequence, return_inverse=True)[1]
        ordered = np.sort(keys)
        first, last = np.searchsorted(ordered, keys), np.searchsorted(ordered, keys, "right")
        return (first + last + 1) / 2 - np.searchsorted(ordered, offsets)

    @cached_property
    def normal_scores(self) -> Floats:
        """The values' ranks, made into a normal sample of mean 0 at each length."""
        scores = np.asarray(ndtri(self.ranks(self.values) / (self.counts[self.group] + 1)))
        return scores - self.mean_by_length(scores)[self.group]


def checked_differences(
    lengths: ArrayLike, differences: ArrayLike, shots: ArrayLike, name: str = "differences"
) -> SequenceData:
    data = _checked(lengths, name, differences, shots)
    worst = data.values[abs(data.values).argmax()]
    if abs(worst) > 0.5 + _ROUNDING:
        raise ValueError(
            f"{name} holds {worst:g}, outside [-1/2, 1/2]; give k = (p₊ - p₋)/2, where p± is the "
            "frequency of the outcome +1 with the input ±P."
        )
    return SequenceData(data.lengths, np.clip(data.values, -0.5, 0.5), data.shots)


def _checked(lengths: ArrayLike, name: str, values: ArrayLike, shots: ArrayLike) -> SequenceData:
    m = check_lengths(lengths, least=0)
    if m.ndim != 1 or not m.size:
        raise ValueError("lengths is empty or not a flat list; give one length for each sequence.")
    measured, totals = _finite(name, values), _finite("shots", shots)
    totals = np.full(m.shape, totals) if totals.ndim == 0 else totals
    for label, array in ((name, measured), ("shots", totals)):
        if array.shape != m.shape:
            raise ValueError(
                f"{label} has shape {array.shape} but lengths has {m.size} entries; "
                "give one entry for each sequence."
            )
    if totals.min() < 1:
        raise ValueError(f"shots holds {totals.min():g}; each sequence needs at least 1 shot.")
    return SequenceData(m.copy(), measured, totals)


def _finite(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} holds something other than numbers; give numbers.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; leave those sequences out.")
    return array
