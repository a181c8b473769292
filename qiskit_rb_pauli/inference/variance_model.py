"""The variance of one sequence's value as a function of length, fitted to the data's spread."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qiskit_rb_pauli.inference.curve import Curve
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.theory.bounds import bound_at, pair_coefficient
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.moments import Floats, Moments, least_orbit
from qiskit_rb_pauli.theory.prior import infidelity_ratio

# κ, where u = f² + κ (1 - f²).
_COHERENCES = np.concatenate([[0], np.geomspace(1e-5, 0.02, 14), np.geomspace(0.03, 1, 22)])
_EXCESS_FACTORS = np.geomspace(1.25, 1e3, 18)
_TYPICAL_SPAM = 2e-4
# The fitted model counts as this many sequences beside each length's own sample variance.
MODEL_WEIGHT = 4
# Under coherent noise k is skewed, and its sample variance is this much less steady than a normal
# variable's: 1 + (excess kurtosis)/2.
_HEAVY_TAILS = 2.5
_PLAUSIBLE_DEVIANCE = 5.0
_TELLING_RATIO = 6


class VarianceModel(Protocol):
    def shot_noise(self, data: SequenceData, curve: Curve) -> Floats:
        """The variance from finite shots, at each length."""

    def candidates(self, lengths: Floats, curve: Curve) -> tuple[Floats, Floats]:
        """Variances over sequences: one row for each candidate, and the worst case."""


def _inside_range(mean: Floats, low: float, high: float, data: SequenceData) -> Floats:
    """Keep a mean half a count inside its range: no error seen is not the same as none possible."""
    margin = (high - low) * 0.5 / (data.counts * data.typical_shots + 1)
    return np.clip(mean, low + margin, high - margin)


def _infidelity(num_qubits: int, curve: Curve) -> float:
    return max(-float(np.expm1(-curve.rate)), 1e-30) * infidelity_ratio(num_qubits)


@dataclass(frozen=True)
class DifferenceVariance:
    """Pauli differences: the chosen bound as a function of the unitarity, up to a factor."""

    protocol: DifferenceProtocol

    def shot_noise(self, data: SequenceData, curve: Curve) -> Floats:
        protocol = self.protocol
        mean = _inside_range(curve(data.distinct_lengths), protocol.least_shot_value, 0.5, data)
        variance = protocol.one_shot_variance(mean)
        if protocol.readout == "all" and not protocol.is_exact_mixture:
            # A shot that misses the input lands on its partner about one time in d - 1.
            variance = (0.5 - abs(mean)) * (abs(mean) + 0.5**protocol.num_qubits)
        return variance / data.typical_shots

    def candidates(self, lengths: Floats, curve: Curve) -> tuple[Floats, Floats]:
        n, pairs = self.protocol.num_qubits, self.protocol.num_input_pairs
        infidelity = _infidelity(n, curve)
        moments = Moments.at_coherence(n, lengths, infidelity, _COHERENCES[:, None])
        if self.protocol.bound == "sharp":
            linear = pair_coefficient(n, pairs) + _TYPICAL_SPAM + infidelity / least_orbit(n)
            rows = moments.diagonal_variance(moments.most_diagonal, 0) / 4 + linear * moments.gap
            rows = rows * min(2 * abs(curve.amplitude), 1) ** 2
            return np.vstack([rows, np.outer(_EXCESS_FACTORS, rows[-1])]), rows[-1]
        # The paper's bound stays far above zero at u = f², so its factor must range widely.
        rows = np.minimum(bound_at(moments, self.protocol.bound, _TYPICAL_SPAM, pairs), 0.25)
        factors = np.concatenate([[0], np.geomspace(1e-5, 1e2, 43)])
        return np.multiply.outer(factors, rows[::5]).reshape(-1, len(lengths)), rows[-1]


@dataclass(frozen=True)
class SurvivalVariance:
    """Ordinary RB has no useful bound, so each known way of growing with length gets a factor."""

    num_qubits: int

    def shot_noise(self, data: SequenceData, curve: Curve) -> Floats:
        mean = _inside_range(curve(data.distinct_lengths), 0, 1, data)
        return mean * (1 - mean) / data.typical_shots

    def candidates(self, lengths: Floats, curve: Curve) -> tuple[Floats, Floats]:
        n, infidelity = self.num_qubits, _infidelity(self.num_qubits, curve)
        moments = Moments.at_coherence(n, lengths, infidelity, np.array([[1.0], [0.3], [1e-4]]))
        shapes = np.vstack([moments.diagonal_variance(0, 0)[:2], moments.gap])
        shapes = shapes / np.maximum(shapes.max(axis=1, keepdims=True), 1e-300)
        factors = np.concatenate([[0], np.geomspace(1e-8, 0.25, 50)])
        worst = moments.gap[0] / (2.0**n + 1)
        return np.multiply.outer(factors, shapes).reshape(-1, len(lengths)), worst


def best_candidate(candidates: Floats, variances: Floats, freedom: Floats) -> Floats:
    """The candidates' average, each weighted by the likelihood of the sample variances under it.

    An average moves smoothly with the data, so the reweighting converges; the single best row
    could flip back and forth.
    """
    deviance = (np.log(candidates) + variances / candidates) @ freedom
    likelihood = np.exp((deviance.min() - deviance) / 2)
    return np.exp(likelihood @ np.log(candidates) / likelihood.sum())


def largest_candidate(
    candidates: Floats, variances: Floats, freedom: Floats, lengths: Floats
) -> Floats:
    """At each length, the largest variance that the samples which tell of it do not rule out."""
    deviance = telling_sum((np.log(candidates) + variances / candidates) * freedom, lengths)
    # Fading out the excluded rows, rather than dropping them, keeps this smooth in the data.
    fading = np.minimum(_PLAUSIBLE_DEVIANCE - deviance + deviance.min(axis=0), 0)
    return (candidates * np.exp(2 * fading)).max(axis=0)


def telling_sum(terms: Floats, lengths: Floats) -> Floats:
    """For each length, the sum of `terms` over the lengths that tell of its spread.

    The spread grows with length in more than one way, so a far shorter length counts for little.
    """
    reach = np.maximum(lengths / _TELLING_RATIO, 1e-9)
    first = np.searchsorted(lengths, lengths / _TELLING_RATIO)
    short, rest = (np.cumsum(each, axis=-1) - each for each in (terms * lengths**2, terms))
    return short[..., first] / reach**2 + terms.sum(axis=-1, keepdims=True) - rest[..., first]


def moderated(model: Floats, variances: Floats, freedom: Floats, floor: Floats) -> Floats:
    """Sample variances drawn towards the model, which steadies them where sequences are few."""
    blend = (MODEL_WEIGHT * model + freedom * variances) / (MODEL_WEIGHT + freedom)
    return np.where(variances > 1e-9 * floor, np.maximum(blend, floor), model)


def length_freedom(known: Floats, freedom: Floats) -> Floats:
    """The degrees of freedom of each length's variance, a fraction `known` of it shot noise."""
    # A length with one sequence has only the model's variance, which the other lengths fix, or
    # else the worst case at a rate that is itself an estimate.
    own = np.where(freedom > 0, freedom, MODEL_WEIGHT)
    return own / _HEAVY_TAILS / np.maximum(1 - known**2, 1e-6)


def degrees_of_freedom(shares: Floats, known: Floats, freedom: Floats, shared: float = 0) -> float:
    """Welch's degrees of freedom for Σ `shares`, which has one term for each length.

    With shared prefixes (`shared` = 1), the errors of the terms have a correlation of about 1/2.
    """
    errors = shares / max(shares.sum(), 1e-300) / np.sqrt(length_freedom(known, freedom))
    unsteadiness = (1 - shared / 2) * errors @ errors + shared / 2 * errors.sum() ** 2
    return float(max(1 / max(unsteadiness, 1e-6), 3))
