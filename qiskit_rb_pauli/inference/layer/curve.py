"""One subsystem's decay, as a figure needs it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.layer.decays import LayerDecays
from qiskit_rb_pauli.theory.moments import Floats


@dataclass(frozen=True, eq=False)
class SubsystemCurve:
    """Differences k, which are half the signals. The amplitude is the mean over the rounds."""

    decays: LayerDecays
    index: int

    @cached_property
    def data(self) -> SequenceData:
        data = self.decays.data
        signals, shots = data.signals[self.index], data.shots[self.index]
        return SequenceData(data.lengths.astype(float), signals / 2, shots)

    @cached_property
    def mean_stderrs(self) -> Floats:
        data = self.decays.data
        variances = (self.decays.variances[self.index] * data.counts)[data.cells[1]]
        return np.sqrt(self.data.mean_by_length(variances) / self.data.counts) / 2

    def curve(self, lengths: ArrayLike) -> Floats:
        return self._at(self.decays.fit.rates[self.index], lengths)

    def band(self, lengths: ArrayLike, confidence_level: float) -> tuple[Floats, Floats]:
        """The curves at the two ends of the rate's interval."""
        ends = (self.decays.high[self.index], self.decays.low[self.index])
        low, high = (self._at(rate, lengths) for rate in ends)
        return low, high

    def _at(self, rate: float, lengths: ArrayLike) -> Floats:
        fit = self.decays.fit
        amplitude, offset = fit.amplitudes[self.index].mean(), fit.offsets[self.index]
        return (amplitude * np.exp(-min(rate, 50) * np.asarray(lengths)) + offset) / 2
