"""Generalised least squares for E x = A f^m and E P = B u^m, with an A and a B for each round."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from qiskit_rb_pauli.inference.curve import LeastSquares
from qiskit_rb_pauli.inference.purity.data import PurityData
from qiskit_rb_pauli.inference.purity.spread import Spread
from qiskit_rb_pauli.theory.moments import Floats

_MOST_STEPS = 40
_SETTLED_SIGMAS = 2e-3
_FASTEST_RATE = 10.0
_MISFIT_LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class JointFit:
    """The model at one set of parameters. Arrays have an entry for each cell of the data.

    Attributes:
        parameters: The rates -log f and -log u, then A and B for each round.
        sizes: Of the causes of spread between sequences.
    """

    data: PurityData
    parameters: Floats
    sizes: Floats

    @property
    def rates(self) -> Floats:
        return self.parameters[:2]

    @property
    def amplitudes(self) -> Floats:
        """A row for each round."""
        return self.parameters[2:].reshape(-1, 2)

    @cached_property
    def _decays(self) -> Floats:
        return np.exp(-np.outer(self.data.cell_lengths, self.rates))

    @cached_property
    def fitted(self) -> Floats:
        return self.amplitudes[self.data.cell_rounds] * self._decays

    @cached_property
    def spread(self) -> Spread:
        data = self.data
        return Spread(data.num_qubits, data.cell_lengths, self.fitted, self.rates, data.readings)

    @cached_property
    def model(self) -> Floats:
        """The covariance of one sequence's two values."""
        model = self.spread.shot_noise + self.spread.over_sequences(self.sizes)
        return model * (1 + 1e-9 * np.eye(2))

    @cached_property
    def whitening(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.model / self.data.counts[:, None, None]))

    @cached_property
    def sensitivity(self) -> Floats:
        """How the parameters move with the means. Axes: parameter, cell, value."""
        data, cells = self.data, np.arange(len(self.fitted))
        gradient = np.zeros((len(cells), 2, len(self.parameters)))
        for value in range(2):
            gradient[:, value, value] = -data.cell_lengths * self.fitted[:, value]
            gradient[cells, value, 2 + 2 * data.cell_rounds + value] = self._decays[:, value]
        design = (self.whitening @ gradient).reshape(2 * len(cells), -1)
        scale = np.maximum(np.linalg.norm(design, axis=0), 1e-50)
        left, singular, right = np.linalg.svd(design / scale, full_matrices=False)
        # A direction that the data do not fix must give a huge error, not a pseudo-inverse's zero.
        inverse = (right.T / np.maximum(singular, 1e-9)) @ left.T / scale[:, None]
        return np.asarray(
            np.einsum("pca,cab->pcb", inverse.reshape(len(scale), -1, 2), self.whitening)
        )

    @cached_property
    def covariance(self) -> Floats:
        """Of the parameters, by the model alone."""
        means = self.model / self.data.counts[:, None, None]
        return np.asarray(np.einsum("pca,cab,qcb->pq", self.sensitivity, means, self.sensitivity))

    def moved(self, step: Floats) -> "JointFit":
        parameters = self.parameters + step
        slowest = -2 / max(self.data.cell_lengths.max(), 1)
        rates = np.clip(parameters[:2], slowest, _FASTEST_RATE)
        return replace(self, parameters=np.append(rates, np.clip(parameters[2:], -4, 4)))

    @property
    def excess_misfit(self) -> float:
        """The factor by which χ² exceeds what chance allows, and at least 1.

        The pair of curves is known so well that it shows misfits too small to condemn either one.
        """
        freedom = self.fitted.size - len(self.parameters)
        allowed = chdtri(freedom, _MISFIT_LEVEL) if freedom > 0 else np.inf
        return max(self.misfit(self.whitening) / float(allowed), 1.0)

    def misfit(self, whitening: Floats) -> float:
        return float(((whitening @ (self.data.means - self.fitted)[..., None]) ** 2).sum())


def solve(data: PurityData, start: Floats | None = None) -> JointFit:
    """Refit the spread and take a Gauss-Newton step, in turn, until the steps are negligible."""
    fit = JointFit(data, _start(data) if start is None else start, np.ones(3)).moved(np.zeros(1))
    for number in range(_MOST_STEPS):
        fit = replace(fit, sizes=fit.spread.likeliest_sizes(data.scatter, data.counts - 1))
        step = (fit.sensitivity * (data.means - fit.fitted)).sum(axis=(1, 2))
        before = fit.misfit(fit.whitening)
        # Half steps stop the weights from swinging between two curves on poor data.
        trials = (fit.moved(step / 2**halvings) for halvings in range(number > 8, 12))
        better = next((trial for trial in trials if trial.misfit(fit.whitening) < before), fit)
        if before - better.misfit(fit.whitening) < _SETTLED_SIGMAS**2:
            break
        fit = better
    return fit


def _start(data: PurityData) -> Floats:
    lengths, group = np.unique(data.lengths, return_inverse=True)
    counts = np.bincount(group).astype(float)
    rates, amplitudes = np.zeros(2), data.values.mean(axis=0)
    for index, values in enumerate(data.values.T if len(lengths) > 1 else ()):
        curve = LeastSquares(lengths, np.bincount(group, values) / counts, counts, 0.0).solve()
        rates[index], amplitudes[index] = curve.rate, curve.amplitude
    return np.concatenate([rates, np.tile(amplitudes, data.cell_rounds[-1] + 1)])
