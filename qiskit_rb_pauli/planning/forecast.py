"""The precision that a design will deliver in nine runs of ten, and in a likely one."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from qiskit_rb_pauli.planning.first_order_design import Design, rate_variances
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.request import Request, centre_of
from qiskit_rb_pauli.theory.certificate import BinnedSample, Certificate, gate_error
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import infidelity_ratio

# An unlucky run is this many standard deviations off, which one run in fifteen exceeds.
_UNLUCKY = 1.5
# 1 + (excess kurtosis)/2 for an exponential variable, the heaviest tails that k has.
_HEAVY_TAILS = 4


def likely_precision(plan: Plan) -> float:
    """What a `plan_experiment` plan gives for incoherent noise in the middle of its prior."""
    assert plan.precision is not None
    prior, infidelity = plan.prior, centre_of(plan.prior.infidelity)
    decay = 1 - infidelity / infidelity_ratio(prior.num_qubits)
    request = Request(
        prior=replace(prior, infidelity=infidelity, unitarity=decay**2),
        precision=plan.precision,
        confidence_level=plan.confidence_level,
        interval=str(plan.interval),
        minimize=str(plan.minimize),
        bound=plan.bound,
        readout=plan.readout,
        timing=plan.timing,
        gate_infidelity=plan.gate_infidelity and centre_of(plan.gate_infidelity),
    )
    lengths, counts = np.array([plan.lengths, plan.num_samples], dtype=float)
    design = Design(lengths, counts, plan.num_input_pairs, plan.shots)
    return Forecast(request, design, prior.unitarity).typical(0)


class Forecast:
    """Relative half-widths, over the smaller of the true error and its estimate."""

    def __init__(self, request: Request, design: Design, unitarity: float | None = None) -> None:
        """`unitarity` is the certificate's limit, if the noise is taken to be below it."""
        self._unitarity = unitarity or request.prior.unitarity
        self._request, self._design = request, design
        mean, variance = self._moments(request.rates)
        variances, gains = rate_variances(design.lengths, design.counts, mean**2 / variance)
        self._arm_errors = np.sqrt(variances[..., 0])
        self._shares = (design.counts * gains * variances**2).sum(axis=1)
        self._errors = np.sqrt(variances.sum(axis=(1, 2)))

    def first_order(self) -> Floats:
        """For each scenario, with endless sequences and an estimate that hits the truth."""
        request = self._request
        errors = self._arm_errors.sum(axis=1) if request.is_certified else self._errors
        return request.sigmas * errors / np.expm1(request.targets)

    def unlucky(self, scenario: int) -> float:
        if not self._request.is_certified:
            return self._standard(scenario)
        return max(self._certified(scenario, side) for side in (-1, 1))

    def typical(self, scenario: int) -> float:
        """In a run whose estimate hits the truth."""
        if self._request.is_certified:
            return self._certified(scenario, 0)
        return float(self.first_order()[scenario])

    def _moments(self, rates: Floats) -> tuple[Floats, Floats]:
        design = self._design
        return self._request.mean_and_variance(
            rates[..., None], design.lengths, design.num_input_pairs, design.shots
        )

    def _standard(self, scenario: int) -> float:
        """The error bar is itself an estimate, so it and Student's quantile both need room."""
        shares = self._shares[scenario] / self._shares[scenario].sum()
        freedom = max(1 / (_HEAVY_TAILS * shares**2 / (self._design.counts - 1)).sum(), 3)
        relative = self._errors[scenario] / np.expm1(self._request.targets[scenario])
        width = stdtrit(freedom, (1 + self._request.confidence_level) / 2) * relative
        wobble = np.sqrt(1 / (2 * freedom) + relative**2)
        return float(width * (1 + width / 4) * (1 + _UNLUCKY * wobble))

    def _certified(self, scenario: int, side: int) -> float:
        """Run the real certificate on data whose estimate is unluckily high or low."""
        request, errors = self._request, self._arm_errors[scenario]
        signs = np.array([-1, 1] if request.is_interleaved else [1])
        shifts = side * _UNLUCKY * signs * errors**2 / self._errors[scenario]
        truth = request.rates[scenario]
        rates = np.clip(truth + shifts, truth / 10, truth * 3)
        ranges = [self._accepted(*arm) for arm in zip(rates, errors, strict=True)]
        low, high = ranges[0]
        if request.is_interleaved:
            if high >= request.ratio:
                return np.inf
            low, high = gate_error(request.prior.num_qubits, ranges[0][::-1], ranges[1])
        target = min(request.targets[scenario], np.diff(rates, prepend=0)[-1])
        return float((high - low) / 2 / request.infidelity_of(target)) if target > 0 else np.inf

    def _accepted(self, rate: Floats, rate_error: float) -> tuple[float, float]:
        request, design = self._request, self._design
        mean, variance = self._moments(np.asarray(rate))
        # Half of each length's sequences lie one standard deviation above the mean, half below.
        values = np.clip(np.concatenate([mean - variance**0.5, mean + variance**0.5]), -0.5, None)
        values[len(mean) :] = 2 * mean - values[: len(mean)]
        sample = BinnedSample(
            lengths=design.lengths,
            counts=design.counts,
            shots=np.full(len(mean), 2.0 * design.num_input_pairs * design.shots),
            spread=np.zeros(len(mean)),
            bin_group=np.tile(np.arange(len(mean)), 2),
            bin_values=values,
            bin_counts=np.tile(design.counts / 2, 2),
            bin_ends=np.array([values, values]),
        )
        protocol, prior = request.protocol(design.num_input_pairs), request.prior
        certificate = Certificate(sample, protocol, request.arm_level, self._unitarity, prior.spam)
        infidelity = float(request.infidelity_of(rate))
        return certificate.accepted_range(infidelity, rate_error * request.ratio) or (0.0, 1.0)
