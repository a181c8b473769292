"""The error of a number that depends, to first order, on the means of one or two decays."""

from dataclasses import dataclass

import numpy as np

from qiskit_rb_pauli.inference.irls import Solution
from qiskit_rb_pauli.theory.moments import Floats


@dataclass(frozen=True)
class Influence:
    """A variance, its degrees of freedom, and how far each independent sequence moved it."""

    variance: float
    freedom: float
    by_sequence: Floats

    def correlation(self, other: "Influence") -> float:
        """With a number from the same sequences. It is 1, the worst, if they show no spread."""
        norms = np.linalg.norm(self.by_sequence) * np.linalg.norm(other.by_sequence)
        return float(self.by_sequence @ other.by_sequence / norms) if norms else 1.0

    def plus(self, other: "Influence", correlation: float) -> "Influence":
        both = self.variance + other.variance
        variance = both + 2 * correlation * np.sqrt(self.variance * other.variance)
        unsteadiness = sum((each.variance / both) ** 2 / each.freedom for each in (self, other))
        return Influence(float(variance), 1 / unsteadiness, np.zeros(0))


def influence(solution: Solution, coefficients: Floats) -> Influence:
    """Of Σ coefficient × mean. Sequences that share a name may extend each other."""
    data, group = solution.data, solution.data.group
    scale = coefficients / np.sqrt(data.counts * np.maximum(data.counts - 1, 1))
    each = scale[group] * (data.values - data.means[group])
    if data.names is not None and solution.sharing.weight >= 0.5:
        each = np.bincount(data.names, each).astype(float)
    variance = min(max(solution.variance_of(coefficients), 1e-100), 1e100)
    return Influence(variance, solution.freedom_of(coefficients), each)
