"""One arm of a purity experiment: its two decays, and whether they can be trusted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.inference import checks, irls
from qiskit_rb_pauli.inference.curve import Curve
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.purity.data import PurityData
from qiskit_rb_pauli.inference.purity.joint import JointFit, solve
from qiskit_rb_pauli.inference.purity.readout import evened
from qiskit_rb_pauli.theory.moments import Floats

_LEAST_FREEDOM = 4
_FEW_SEQUENCES = (
    "There are too few sequences to measure how the two decays scatter. Use at least 3 at each of "
    "four lengths."
)


@dataclass(frozen=True, eq=False)
class Decay:
    """The overlap (0) or the purity (1) of a joint fit, with every round at the mean amplitude."""

    joint: JointFit
    index: int
    num_arms: int

    @cached_property
    def _shares(self) -> Floats:
        cells = self.joint.data
        return np.bincount(cells.cell_rounds, cells.counts) / len(cells.lengths)

    @property
    def amplitude(self) -> float:
        return float(self._shares @ self.joint.amplitudes[:, self.index])

    @cached_property
    def _scales(self) -> Floats:
        own = self.joint.amplitudes[self.joint.data.cell_rounds, self.index]
        return self.amplitude / own if own.min() > 0.1 * abs(own).max() else np.ones_like(own)

    @cached_property
    def data(self) -> SequenceData:
        cells = self.joint.data
        values = cells.values[:, self.index] * self._scales[cells.cell]
        return SequenceData(cells.lengths, values, cells.shots)

    @cached_property
    def _tilt(self) -> Floats:
        """A lone fit cannot rise, as a purity near u = 1 may. So that gets a decay of its own."""
        lengths = self.data.distinct_lengths
        missing = max(0.5 - self.joint.rates[1] * lengths[-1], 0) * self.index
        return np.asarray(np.exp(-missing * lengths / max(lengths[-1], 1)))

    @cached_property
    def alone(self) -> CurveFit:
        """This decay fitted without the other, as the checks of every other kind take it."""
        tilted = replace(self.data, values=self.data.values * self._tilt[self.data.group])
        solution = irls.solve(tilted, self, 0.0)
        return CurveFit(solution, self.joint.data.num_qubits, 2, num_arms=self.num_arms)

    def shot_noise(self, data: SequenceData, curve: Curve) -> Floats:
        return self._by_length(self.joint.spread.shot_noise)

    def candidates(self, lengths: Floats, curve: Curve) -> tuple[Floats, Floats]:
        variances = self._by_length(self.joint.spread.over_sequences(self.joint.sizes))
        return variances[None], variances

    def _by_length(self, covariances: Floats) -> Floats:
        variances = covariances[:, self.index, self.index] * self._scales**2
        return self.data.mean_by_length(variances[self.joint.data.cell]) * self._tilt**2

    @property
    def mean_stderrs(self) -> Floats:
        return self.alone.mean_stderrs / self._tilt

    def curve(self, lengths: ArrayLike) -> Floats:
        return Curve(self.amplitude, self.joint.rates[self.index], 0.0)(lengths)

    def stderrs(self, lengths: ArrayLike) -> Floats:
        """Of the curve, by the model."""
        by_rate, by_amplitude, _ = (
            Curve(self.amplitude, self.joint.rates[self.index], 0.0).gradient(lengths).T
        )
        gradient = np.zeros((len(by_rate), len(self.joint.parameters)))
        gradient[:, self.index] = by_rate
        gradient[:, 2 + self.index :: 2] = np.outer(by_amplitude, self._shares)
        return np.minimum(np.sqrt(abs(gradient @ self.joint.covariance * gradient).sum(axis=1)), 1)

    def band(self, lengths: ArrayLike, confidence_level: float) -> tuple[Floats, Floats]:
        freedom = max(len(self.data.lengths) - len(self.joint.data.counts), 1)
        reach = irls.student_quantile(freedom, confidence_level) * self.stderrs(lengths)
        return self.curve(lengths) - reach, self.curve(lengths) + reach


class Arm:
    """`faults` are the reasons for a bad quality; `cautions` leave the estimates standing."""

    def __init__(
        self, data: PurityData, on_qubit: Floats, in_run_order: bool, num_arms: int
    ) -> None:
        self.joint = solve(data)
        if data.num_qubits > 1:
            self.joint = solve(evened(self.joint, on_qubit), self.joint.parameters)
        self.overlap, self.purity = (Decay(self.joint, index, num_arms) for index in (0, 1))
        self._in_run_order = in_run_order

    @property
    def is_too_long(self) -> bool:
        """Whether either signal is gone beyond the shortest length."""
        return self.overlap.alone._is_too_long or self.purity.alone._is_too_long

    @cached_property
    def unresolved(self) -> str | None:
        """Why the data do not fix both rates, if they do not."""
        if reason := self.overlap.alone._unresolved:
            return reason
        if self.is_too_long:
            return (
                "The purity is lost in the noise beyond the shortest length. It decays twice as "
                "fast as the difference; use shorter lengths, or more shots."
            )
        cells = self.joint.data
        is_later = cells.cell_lengths > cells.cell_lengths.min()
        return _FEW_SEQUENCES if (cells.counts - 1) @ is_later < _LEAST_FREEDOM else None

    @property
    def faults(self) -> list[str]:
        if reason := self.unresolved or self.overlap.alone._misfit:
            return [reason]
        return [f"Purity: {reason}"] if (reason := self.purity.alone._misfit) else []

    @property
    def cautions(self) -> list[str]:
        if self.unresolved:
            return []
        alone, timed = self.overlap.alone, checks.OF_RUN_ORDER if self._in_run_order else {}
        wanted = checks.OF_DIFFERENCES | checks.OF_ANY_DECAY | timed
        return [*checks.failures(alone._solution, wanted, self.overlap.num_arms), *alone._cautions]
