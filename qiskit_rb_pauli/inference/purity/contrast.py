"""The error of any quantity that follows from the fitted rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_rb_pauli.inference.irls import student_quantile
from qiskit_rb_pauli.inference.purity.joint import JointFit
from qiskit_rb_pauli.inference.variance_model import MODEL_WEIGHT, degrees_of_freedom, moderated
from qiskit_rb_pauli.theory.moments import Floats

# A run tends to stop just when its error bar is small by luck.
_AFTER_ROUNDS = 1.05


@dataclass(frozen=True, eq=False)
class Contrast:
    """A function of the rates of one arm, or of two arms that share their sequences.

    Its error comes from each sequence's summed influence on it, so that whatever the sequence's
    values have in common is allowed for.

    Attributes:
        gradients: For each fit, the derivatives by its two rates.
    """

    value: float
    fits: Sequence[JointFit]
    gradients: Floats

    def __sub__(self, other: "Contrast") -> "Contrast":
        return Contrast(self.value - other.value, self.fits, self.gradients - other.gradients)

    def share_of(self, whole: "Contrast") -> "Contrast":
        share = self.value / whole.value
        return Contrast(share, self.fits, (self.gradients - share * whole.gradients) / whole.value)

    @cached_property
    def _weights(self) -> list[Floats]:
        return [
            np.tensordot(gradient, fit.sensitivity[:2], 1)
            for fit, gradient in zip(self.fits, self.gradients, strict=True)
        ]

    def _variances(self, covariances: Sequence[Floats]) -> Floats:
        pairs = zip(self._weights, covariances, strict=True)
        return np.asarray(sum(np.einsum("ca,cab,cb->c", w, each, w) for w, each in pairs) + 1e-200)

    @cached_property
    def _error(self) -> tuple[float, float]:
        data = self.fits[0].data
        freedom = data.counts - 1
        influence = sum(
            (weights[data.cell] * fit.data.deviations).sum(axis=1)
            for fit, weights in zip(self.fits, self._weights, strict=True)
        )
        sample = np.bincount(data.cell, influence**2) / np.maximum(freedom, 1)
        model = self._variances([fit.model for fit in self.fits])
        shots = self._variances([fit.spread.shot_noise for fit in self.fits])
        model = model * max(
            (freedom @ (sample / model) + MODEL_WEIGHT) / (freedom.sum() + MODEL_WEIGHT), 1
        )
        variances = moderated(model, sample, freedom, shots)
        shares = variances / data.counts * max(fit.excess_misfit for fit in self.fits)
        shares *= _AFTER_ROUNDS**2 if data.cell_rounds[-1] else 1
        known = np.minimum(shots / variances, 1)
        return float(np.sqrt(shares.sum())), degrees_of_freedom(shares, known, freedom)

    @property
    def model_variance(self) -> float:
        """By the model alone, and as if the arms were independent."""
        pairs = zip(self.fits, self.gradients, strict=True)
        return float(sum(g @ fit.covariance[:2, :2] @ g for fit, g in pairs)) + 1e-200

    @property
    def stderr(self) -> float:
        return min(self._error[0], 1.0)

    def interval(self, confidence_level: float) -> tuple[float, float]:
        """± t standard errors, and wider on a side where the spread would be larger.

        The error bar grows with the rates, so a low estimate comes with too small a one.
        """
        reach = min(student_quantile(self._error[1], confidence_level) * self.stderr, 1.0)
        pairs = list(zip(self.fits, self.gradients, strict=True))
        variance = self.model_variance

        def end(side: int) -> float:
            step = side * reach / variance
            there = sum(
                g @ fit.moved(step * (fit.covariance[:, :2] @ g)).covariance[:2, :2] @ g
                for fit, g in pairs
            )
            return self.value + side * reach * float(np.sqrt(np.clip(there / variance, 1, 4)))

        return end(-1), end(1)
