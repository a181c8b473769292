"""A precision goal, and the noise scenarios under which a design must meet it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from qiskit_rb_pauli.kinds.registry import circuit_kind
from qiskit_rb_pauli.planning.plan import kind_for
from qiskit_rb_pauli.planning.timing import DeviceTiming, sequence_seconds
from qiskit_rb_pauli.theory.certificate import RISK_SHARES
from qiskit_rb_pauli.theory.measured import DifferenceProtocol, MeasuredVariance
from qiskit_rb_pauli.theory.measured_unitarity import level_given
from qiskit_rb_pauli.theory.moments import Floats, Moments
from qiskit_rb_pauli.theory.prior import NoisePrior, as_range, infidelity_ratio, least_amplitude

_MOST_SCENARIOS = 13


@dataclass(frozen=True)
class Request:
    """The checked arguments of `plan_experiment`.

    A scenario is one noise that the prior allows. It has one arm, or two in interleaved RB, and
    arrays over both have the shape (scenarios, arms).
    """

    prior: NoisePrior
    precision: float
    confidence_level: float
    interval: str
    minimize: str
    bound: str
    readout: str
    timing: DeviceTiming
    gate_infidelity: float | tuple[float, float] | None

    @property
    def is_interleaved(self) -> bool:
        return self.gate_infidelity is not None

    @property
    def is_certified(self) -> bool:
        return self.interval == "certified"

    @property
    def ratio(self) -> float:
        return infidelity_ratio(self.prior.num_qubits)

    def rate_of(self, infidelity: Floats) -> Floats:
        """γ = -log f."""
        return -np.log1p(-infidelity / self.ratio)

    def infidelity_of(self, rate: Floats) -> Floats:
        return -np.expm1(-rate) * self.ratio

    @cached_property
    def rates(self) -> Floats:
        reference = self.rate_of(_spread_over(self.prior.infidelity_range, _MOST_SCENARIOS))
        if self.gate_infidelity is None:
            return reference[:, None]
        gate = self.rate_of(_spread_over(as_range(self.gate_infidelity), 3))
        reference = np.unique(reference[[0, len(reference) // 2, -1]])
        return np.array([(first, first + second) for first in reference for second in gate])

    @cached_property
    def targets(self) -> Floats:
        """The rate whose relative precision is wanted, in each scenario."""
        return np.diff(self.rates, prepend=0)[:, -1]

    @cached_property
    def tolerances(self) -> Floats:
        """The error in that rate that amounts to the precision on r."""
        return self.precision * np.expm1(self.targets)

    @property
    def arm_level(self) -> float:
        """The confidence level of one arm's certificate."""
        level = level_given(self.confidence_level, self.prior.unitarity_risk)
        return 1 - (1 - level) / self.rates.shape[1]

    @property
    def sigmas(self) -> float:
        """The half-width in standard errors, for many sequences."""
        if self.is_certified:
            return math.sqrt(2 * math.log(2 / (RISK_SHARES[0] * (1 - self.arm_level))))
        return float(ndtri((1 + self.confidence_level) / 2))

    def protocol(self, num_input_pairs: int) -> DifferenceProtocol:
        return DifferenceProtocol(self.prior.num_qubits, num_input_pairs, self.bound, self.readout)

    def sequence_seconds(
        self, lengths: Floats, num_input_pairs: int, shots: Floats | int
    ) -> Floats:
        kind, num_qubits = circuit_kind(kind_for(self.gate_infidelity)), self.prior.num_qubits
        return sequence_seconds(self.timing, kind, num_qubits, lengths, num_input_pairs, shots)

    def amplitudes(self, rates: Floats) -> Floats:
        """The least amplitude, once the inverse's own noise has flipped P as often as it can."""
        flips = self.infidelity_of(rates) * (1 + 0.5**self.prior.num_qubits)
        return least_amplitude(self.prior) * np.maximum(1 - 2 * flips, np.exp(-rates) / 2)

    def mean_and_variance(
        self, rates: Floats, lengths: Floats, num_input_pairs: int, shots: Floats | int
    ) -> tuple[Floats, Floats]:
        """μ and W of one sequence. `shots` is for each circuit, and all arrays broadcast."""
        prior = self.prior
        infidelities, amplitudes = self.infidelity_of(rates), self.amplitudes(rates)
        moments = Moments.at_unitarity(prior.num_qubits, lengths, infidelities, prior.unitarity)
        variance = MeasuredVariance(self.protocol(num_input_pairs), moments, prior.spam)
        total_shots = 2 * num_input_pairs * np.asarray(shots)
        return amplitudes * variance.decay, variance.with_shots(amplitudes, total_shots)


def centre_of(infidelity: float | tuple[float, float]) -> float:
    return math.sqrt(math.prod(as_range(infidelity)))


def _spread_over(ends: tuple[float, float], most: int) -> Floats:
    low, high = ends
    # A calibrated range often spans a factor of exactly four, where the last bit must not count.
    steps = math.ceil(round(2 * math.log2(high / low), 9))
    return np.geomspace(low, high, min(1 + steps, most))
