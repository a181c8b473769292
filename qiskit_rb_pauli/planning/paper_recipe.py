"""What a precision on r costs with the paper's tools alone."""

import math

import numpy as np

from qiskit_rb_pauli.planning.request import Request
from qiskit_rb_pauli.theory.bounds import bound_at
from qiskit_rb_pauli.theory.concentration import hoeffding_rate
from qiskit_rb_pauli.theory.moments import Moments


def paper_sequences(request: Request) -> int:
    """The fewest sequences for Hoeffding intervals from the paper's bound at lengths 1 and m.

    The rate is log(μ₁/μ_m)/(m - 1), so the relative errors of the two means share its tolerance.
    Both m and that share are chosen for the least total; shots are endless.
    """
    prior, rates = request.prior, request.rates[..., None, None]
    arms = request.rates.shape[1]
    longer = np.unique(np.ceil(np.geomspace(0.02 / rates.max(), 4 / rates.min(), 60)) + 1)[:, None]
    share = np.linspace(0.05, 0.7, 14)
    room = request.tolerances[:, None, None, None] / arms * (longer - 1)
    log_risk = math.log(4 * arms / (1 - request.confidence_level))

    total = np.zeros(())
    for length, part in ((np.ones(1), share), (longer, 1 - share)):
        infidelities = request.infidelity_of(rates)
        moments = Moments.at_unitarity(prior.num_qubits, length, infidelities, prior.unitarity)
        variance = bound_at(moments, "paper", prior.spam, 2 ** (prior.num_qubits - 1))
        epsilon = np.minimum(room * part, 1) * request.amplitudes(rates) * np.exp(-rates * length)
        rate = hoeffding_rate(np.clip(variance, 1e-300, 0.25), epsilon)
        total = total + np.ceil(log_risk / np.maximum(rate, 1e-300)).max(axis=(0, 1))
    return int(total.min())
