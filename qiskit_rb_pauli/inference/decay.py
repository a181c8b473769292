"""The fit of Pauli-difference data to A f^m."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.inference import checks
from qiskit_rb_pauli.inference.checks.spread import check_variance
from qiskit_rb_pauli.inference.curve import Curve
from qiskit_rb_pauli.inference.data import SequenceData, checked_differences
from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.irls import Solution, solve
from qiskit_rb_pauli.inference.spread_unitarity import fitted_unitarity
from qiskit_rb_pauli.inference.variance_model import DifferenceVariance
from qiskit_rb_pauli.theory.certificate import BinnedSample, Certificate, largest_infidelity
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.prior import DEFAULT_SPAM, check_spam, check_unitarity_limit

NO_HYPOTHESIS_FITS = (
    "No decay A f^m with A ≤ 1/2 fits the data under the paper's model. Check that the lengths "
    "count Cliffords, and look for leakage or drift."
)


def fit_decay(
    lengths: ArrayLike,
    differences: ArrayLike,
    shots: ArrayLike,
    *,
    num_qubits: int,
    num_input_pairs: int | None = None,
    bound: str = "sharp",
    readout: str = "parity",
    in_run_order: bool = True,
) -> "DecayFit":
    """Fit E k = A f^m by iteratively reweighted least squares.

    Args:
        lengths: For each sequence, its number m of random Cliffords; the inverse is not counted.
        differences: For each sequence, k = (p₊ - p₋)/2, where p± is the frequency of the outcome
            +1 with the input ±P.
        shots: A sequence's shots over all its inputs: one number, or one for each sequence.
        num_qubits: The number of qubits benchmarked.
        num_input_pairs: The pairs K of inputs that each sequence ran on; None is d/2.
        bound: The variance bound behind the weights and the certified interval.
        readout: "all" if k is the average over every Z-string rather than the parity.
        in_run_order: Whether the sequences of each length are listed in the order they ran.
            False skips the checks for noise that changes over the run.

    >>> lengths = [1, 20, 50, 100] * 5
    >>> fit = fit_decay(lengths, [0.48 * 0.99**m for m in lengths], 2000, num_qubits=1)
    >>> round(fit.epc, 6), fit.quality
    (0.005, 'good')
    """
    protocol = DifferenceProtocol.checked(num_qubits, num_input_pairs, bound, readout)
    return DecayFit(checked_differences(lengths, differences, shots), protocol, in_run_order)


class DecayFit(CurveFit):
    """The result of `fit_decay`."""

    def __init__(
        self,
        data: SequenceData,
        protocol: DifferenceProtocol,
        in_run_order: bool,
        *,
        num_arms: int = 1,
    ) -> None:
        solution = self._solve(data, protocol)
        if solution.problem is None and data.lengths[0] > 0 and data.means[0] > 0:
            # All that one length gives is the rate that would follow from perfect SPAM.
            rate = float(-np.log(2 * data.means[0]) / data.lengths[0])
            solution = replace(solution, curve=Curve(0.5, rate, 0.0))
        super().__init__(solution, protocol.num_qubits, num_parameters=2, num_arms=num_arms)
        self._protocol = protocol
        self._in_run_order = in_run_order
        self._spread_checks: dict[tuple[float, float], str | None] = {}

    def _solve(self, data: SequenceData, protocol: DifferenceProtocol) -> Solution:
        return solve(data, DifferenceVariance(protocol), offset=0.0)

    @cached_property
    def unitarity(self) -> float | None:
        """The unitarity u that the spread implies, or None where the data do not determine it."""
        if self._faults or self._violations(1.0, DEFAULT_SPAM):
            return None
        return fitted_unitarity(self._solution, self._protocol, self.epc, DEFAULT_SPAM)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences on what is wrong or doubtful. The first gives the reason for a bad quality."""
        return self._warnings_assuming(1.0, DEFAULT_SPAM)

    def certified_interval(
        self, confidence_level: float = 0.95, *, unitarity: float = 1.0, spam: float = DEFAULT_SPAM
    ) -> Interval:
        """An interval on r that holds if one channel follows every Clifford.

        The sample may have any size, provided that the data did not decide it.

        Args:
            confidence_level: The least probability with which it holds the true r.
            unitarity: An upper limit on u, known from elsewhere than these data.
            spam: An upper limit on the SPAM factor η.
        """
        level = check_confidence_level(confidence_level)
        unitarity = check_unitarity_limit(unitarity)
        spam = check_spam(spam)
        data = self.data
        sample = BinnedSample.from_values(
            data.distinct_lengths, data.typical_shots, data.group, data.values
        )
        certificate = Certificate(sample, self._protocol, level, unitarity, spam)
        accepted = certificate.accepted_range(self.epc, self.epc_stderr)
        low, high = accepted or (0.0, largest_infidelity(self.num_qubits))
        contradicted = self._is_negative or self._misfit or self._violations(unitarity, spam)
        void = not accepted or bool(contradicted)
        text = self._certified_assumptions(unitarity, spam, void=void, is_wide=low < high / 4)
        return Interval(low, high, level, text, void)

    def _certified_assumptions(
        self, unitarity: float, spam: float, *, void: bool, is_wide: bool
    ) -> str:
        return certified_assumptions(unitarity, spam, void=void, is_wide=is_wide)

    @property
    def _checks(self) -> dict[checks.Check, float]:
        timed = checks.OF_RUN_ORDER if self._in_run_order else {}
        return checks.OF_DIFFERENCES | super()._checks | timed

    def _violations(self, unitarity: float, spam: float) -> list[str]:
        """The failed model checks that void the certificate but leave the estimate standing."""
        found = (self._excess_spread(unitarity, spam), *self._failed_checks)
        return [reason for reason in found if reason]

    def _excess_spread(self, unitarity: float, spam: float) -> str | None:
        """A warning if the sequences spread more than these limits allow."""
        limits = (unitarity, spam)
        if limits not in self._spread_checks:
            interval = self.confidence_interval(0.99)
            plausible = np.linspace(interval.low, interval.high, 7)
            level = checks.VARIANCE_LEVEL / self._num_arms
            found = check_variance(self._solution, self._protocol, plausible, *limits, level)
            self._spread_checks[limits] = found
        return self._spread_checks[limits]

    def _warnings_assuming(self, unitarity: float, spam: float) -> tuple[str, ...]:
        return (*self._faults, *self._violations(unitarity, spam), *self._cautions)


def certified_assumptions(unitarity: float, spam: float, *, void: bool, is_wide: bool) -> str:
    text = (
        f"Assumes the same noise after every Clifford, unitarity ≤ {unitarity:.6g} and SPAM factor "
        f"≤ {spam:.2g}; holds at any sample size fixed in advance."
    )
    return with_caveat(text, void=void, is_wide=is_wide)


def with_caveat(text: str, *, void: bool, is_wide: bool) -> str:
    if void:
        return f"{text} Void: the data contradict these assumptions."
    return f"{text} Wide: too little data to certify more." if is_wide else text
