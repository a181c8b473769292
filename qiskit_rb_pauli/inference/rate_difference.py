"""The interleaved arm's extra decay rate, from both arms at once."""

from dataclasses import dataclass

import numpy as np

from qiskit_rb_pauli.inference.irls import Solution, stretched, student_quantile
from qiskit_rb_pauli.inference.prefixes import NO_SHARING, Sharing, shared_variance
from qiskit_rb_pauli.inference.variance_model import best_candidate, degrees_of_freedom, moderated
from qiskit_rb_pauli.theory.moments import Floats

# The variance over sequences of a contrast between the arms, over that for independent arms.
_CORRELATION_FACTORS = np.concatenate([[0], np.geomspace(1e-3, 2, 30)])
_AMPLITUDE_SIGMAS = 4
_STEPS = 6


@dataclass(frozen=True)
class RateDifference:
    """γ_interleaved - γ_reference, with its standard error and that error's degrees of freedom."""

    rate: float
    stderr: float
    freedom: float
    amplitudes_differ: bool = False
    sharing: Sharing = NO_SHARING
    from_sequences: float = 0.0

    def interval(self, confidence_level: float) -> tuple[float, float]:
        """Lopsided as one arm's is: the spread between the arms grows with their difference."""
        reach = student_quantile(self.freedom, confidence_level) * self.stderr
        stretch = stretched(reach, abs(self.rate), self.from_sequences / 2) / reach
        # The end away from zero is stretched. The other shrinks only once the sign is clear.
        clarity = self.rate / reach / 2
        powers = np.clip([0.6 - clarity, 1 + clarity], -0.7 * self.from_sequences, 1)
        below, above = reach * stretch**powers
        return self.rate - float(below), self.rate + float(above)


def rate_difference(reference: Solution, interleaved: Solution, *, joint: bool) -> RateDifference:
    """Fit the arms with one amplitude, as the model has it, if `joint` and the data agree."""
    arms = (reference, interleaved)
    rate = interleaved.curve.rate - reference.curve.rate
    coefficients = np.array([-reference.sensitivity[0], interleaved.sensitivity[0]])
    gap = abs(reference.curve.amplitude - interleaved.curve.amplitude)
    differ = joint and gap > _AMPLITUDE_SIGMAS * np.hypot(*(arm.stderrs[1] for arm in arms))
    if joint and not differ:
        rate, coefficients = _joint_fit(arms)

    variances, _ = _contrast_variances(arms, coefficients)
    shares = variances / reference.data.counts
    known = np.minimum(_independent(coefficients, [a.shot_noise for a in arms]) / variances, 1)
    data, variance = reference.data, shares.sum()
    sharing = max((arm.sharing for arm in arms), key=lambda each: each.weight)
    if sharing.weight:
        terms = (coefficients[:, data.group] * [arm.data.values for arm in arms]).sum(axis=0)
        spreads = np.copysign(np.sqrt(variances * (1 - known)), coefficients[1])
        variance += sharing.weight * shared_variance(data, terms, spreads)
    freedom = degrees_of_freedom(shares, known, reference.freedom, sharing.weight)
    from_sequences = float(1 - np.sqrt(known @ shares / variance))
    return RateDifference(
        rate, float(np.sqrt(variance)), freedom, bool(differ), sharing, from_sequences
    )


def _joint_fit(arms: tuple[Solution, Solution]) -> tuple[float, Floats]:
    """Generalised least squares in γ, the extra rate and each round's amplitude.

    Returns the extra rate, and its derivatives by each mean.
    """
    data, start = arms[0].data, arms[0].curve
    m = data.distinct_lengths
    spreads = np.sqrt([np.maximum(arm.model - arm.shot_noise, 0) for arm in arms])
    # At equal spreads, a contrast keeps the fraction 1 - ρ of its variance over sequences.
    _, kept = _contrast_variances(arms, np.array([[-1], [1]]) * (spreads[::-1] + 1e-30))
    covariance = np.clip(1 - kept, 0, 0.98) * spreads.prod(axis=0)
    blocks = np.array([[arms[0].model, covariance], [covariance, arms[1].model]]) / data.counts
    # Axes from here on: length, arm, parameter.
    whiten = np.linalg.inv(np.linalg.cholesky(blocks.transpose(2, 0, 1)))

    means = np.column_stack([arm.data.means for arm in arms])
    scales = np.column_stack([arm.data.cell_scales for arm in arms])
    rounds = np.eye(data.cell_rounds.max() + 1)[data.cell_rounds]
    exponents = np.dstack([-np.multiply.outer(m, [[1, 0], [1, 1]]), np.stack([rounds] * 2, 1)])
    amplitudes = start.amplitude * scales[rounds.argmax(axis=0), 0]
    parameters = np.array([start.rate, arms[1].curve.rate - start.rate, *np.log(amplitudes)])
    for _ in range(_STEPS):
        fitted = np.exp(np.minimum(exponents @ parameters, 1)) / scales
        design = (whiten @ (fitted[..., None] * exponents)).reshape(-1, len(parameters))
        scale = np.linalg.norm(design, axis=0) + 1e-100
        inverse = (np.linalg.pinv(design / scale) / scale[:, None]).reshape(-1, len(m), 2)
        sensitivity = np.einsum("pla,lab->plb", inverse, whiten)
        parameters = parameters + (sensitivity * (means - fitted)).sum(axis=(1, 2))
    return float(parameters[1]), sensitivity[1].T


def _independent(coefficients: Floats, variances: list[Floats]) -> Floats:
    return (coefficients**2 * np.array(variances)).sum(axis=0) + 1e-200


def _contrast_variances(
    arms: tuple[Solution, Solution], coefficients: Floats
) -> tuple[Floats, Floats]:
    """At each length: the variance of c₀ k_reference + c₁ k_interleaved for one paired sequence,
    and the fitted fraction of the variance over sequences that the pairing leaves.
    """
    data, freedom = arms[0].data, arms[0].freedom
    first, second = (
        c[data.group] * arm.data.values for c, arm in zip(coefficients, arms, strict=True)
    )
    sample = data.variance_by_length(first + second)
    shots = _independent(coefficients, [arm.shot_noise for arm in arms])
    sequences = np.maximum(
        _independent(coefficients, [arm.model for arm in arms]) - shots, 1e-9 * shots
    )
    model = shots + sequences
    if freedom.any():
        model = best_candidate(shots + np.outer(_CORRELATION_FACTORS, sequences), sample, freedom)
    return moderated(model, sample, freedom, shots), (model - shots) / sequences
