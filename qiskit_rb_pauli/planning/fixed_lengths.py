"""The paper's planner: enough sequences to pin down the mean of k at each given length."""

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.planning.plan import Plan, refuse_if_endless
from qiskit_rb_pauli.planning.timing import DeviceTiming, check_timing
from qiskit_rb_pauli.theory.bounds import variance_bound
from qiskit_rb_pauli.theory.concentration import check_confidence_level, required_sequences
from qiskit_rb_pauli.theory.measured_unitarity import level_given
from qiskit_rb_pauli.theory.moments import check_lengths
from qiskit_rb_pauli.theory.prior import (
    NoisePrior,
    check_prior,
    infidelity_ratio,
    least_amplitude,
)

# Shot noise is kept to this share of V + ε², the scale that sets N.
_SHOT_NOISE_SHARE = 0.02
_SHOT_RANGE = (16, 65536)
_MOST_PAIRS = 64


def plan_sequences(
    prior: NoisePrior,
    lengths: ArrayLike,
    *,
    epsilon: float,
    confidence_level: float = 0.95,
    bound: str = "sharp",
    inequality: str = "hoeffding",
    timing: DeviceTiming | None = None,
) -> Plan:
    """N for each length, so that its estimate of E k is within `epsilon` at the given level.

    Like the paper, N takes the shots to be endless; the plan has enough of them that they add 2%
    to V + ε², up to 65,536 a circuit. It has the fewest input pairs that need no more sequences
    than the exact mixture, up to 64. `Plan.estimate_means` is the estimate. A plan of over 30
    days of device time is refused; `required_sequences` still gives its N.

    >>> f = 1 - 2e-4
    >>> prior = NoisePrior(1, 1e-4, unitarity=(1 + f**2) / 2, spam=0)
    >>> plan_sequences(prior, [100], epsilon=0.01, confidence_level=0.99, bound="paper").num_samples
    (174,)
    """
    num_qubits = check_prior(prior).num_qubits
    given = check_lengths(lengths).ravel()
    m = np.unique(given)
    if not m.size or m.size != given.size:
        raise ValueError(f"lengths={lengths!r} is not allowed; give at least one, and each once.")

    level = level_given(check_confidence_level(confidence_level), prior.unitarity_risk)

    def sequences(pairs: int | None, bound: str, inequality: str) -> tuple[int, ...]:
        return tuple(
            required_sequences(
                variance, epsilon=epsilon, confidence_level=level, inequality=inequality
            )
            for variance in variance_bound(m, prior, bound=bound, num_input_pairs=pairs)
        )

    fewest, pairs = sequences(None, bound, inequality), 1
    while (num_samples := sequences(pairs, bound, inequality)) != fewest and pairs < _MOST_PAIRS:
        pairs *= 2

    variances = variance_bound(m, prior, bound=bound, num_input_pairs=pairs)
    decay = 1 - prior.infidelity_range[1] / infidelity_ratio(num_qubits)
    one_shot = 0.25 - (least_amplitude(prior) * decay**m) ** 2
    shots = (one_shot / (_SHOT_NOISE_SHARE * (variances + epsilon**2))).max() / (2 * pairs)
    plan = Plan(
        lengths=tuple(int(length) for length in m),
        num_samples=num_samples,
        num_input_pairs=pairs,
        shots=int(np.clip(np.ceil(shots), *_SHOT_RANGE)),
        prior=prior,
        timing=check_timing(timing, num_qubits),
        confidence_level=float(confidence_level),
        bound=bound,
        paper_sequences=sum(sequences(None, "paper", "hoeffding")),
        epsilon=float(epsilon),
        inequality=inequality,
    )
    refuse_if_endless(plan, "a larger `epsilon` or shorter `lengths`")
    return plan
