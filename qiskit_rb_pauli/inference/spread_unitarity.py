"""The unitarity that the spread of the sequences implies, where it implies one."""

import numpy as np

from qiskit_rb_pauli.inference.irls import Solution
from qiskit_rb_pauli.theory.measured import DifferenceProtocol, MeasuredVariance
from qiskit_rb_pauli.theory.moments import Floats, Moments

_COHERENCES = np.linspace(0, 1, 101)
_LINEAR_SHARES = np.linspace(0, 1, 11) ** 2
# The widest range of κ, in u = f² + κ (1 - f²), that still counts as a measurement.
_WIDEST_RANGE = 0.35
_LEAST_FREEDOM = 20
# The 95% point of χ² with one degree of freedom, times 2.5 for the heavy tails of k.
_DEVIANCE_LIMIT = 3.84 * 2.5


def fitted_unitarity(
    solution: Solution, protocol: DifferenceProtocol, infidelity: float, spam: float
) -> float | None:
    """u, or None if the data leave it open.

    The variance at a given u depends on the channel and on SPAM, so each u is allowed anything
    between its least variance and its bound.
    """
    data, n = solution.data, protocol.num_qubits
    if solution.freedom.sum() < _LEAST_FREEDOM:
        return None
    moments = Moments.at_coherence(n, data.distinct_lengths, infidelity, _COHERENCES[:, None])
    amplitude = float(np.clip(solution.curve.amplitude, 0, 0.5))
    sharp = DifferenceProtocol(n, protocol.num_input_pairs, readout=protocol.readout)
    most = MeasuredVariance(sharp, moments, spam).over_sequences(amplitude)
    # D is least with no spread on the diagonal, and B as near to its even share as it can be.
    commuting = np.minimum(moments.excess * (0.5 - 1 / moments.dimension), moments.most_commuting)
    least = amplitude**2 * moments.diagonal_variance(0, commuting)
    if protocol.readout == "all":
        # At best the strings are uncorrelated.
        least = least / (moments.dimension - 1)
    observed = np.maximum(data.variances, solution.shot_noise)

    def deviance(variance: Floats) -> Floats:
        ratio = observed / variance
        return (ratio - 1 - np.log(ratio)) @ solution.freedom

    nearest = np.clip(observed, least + solution.shot_noise, most + solution.shot_noise)
    misfit = deviance(nearest)
    allowed = _COHERENCES[misfit <= misfit.min() + _DEVIANCE_LIMIT]
    if allowed[-1] - allowed[0] > _WIDEST_RANGE:
        return None
    # Incoherent noise gives a variance linear in m, coherent noise a quadratic one.
    linear = np.multiply.outer(_LINEAR_SHARES, most[[1]])
    best = _COHERENCES[deviance(least + linear + solution.shot_noise).min(axis=0).argmin()]
    coherence = np.clip(best, allowed[0], allowed[-1])
    return float(1 - (1 - coherence) * moments.excess[-1, 0])
