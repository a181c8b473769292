"""One gate's error from ordinary interleaved RB, whose arms need not be paired."""

import math

import numpy as np
from scipy.optimize import least_squares
from scipy.special import fdtrc

from qiskit_rb_pauli.inference.interleaved import RatioFit
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.irls import Solution, student_quantile
from qiskit_rb_pauli.inference.ordinary.influence import influence
from qiskit_rb_pauli.inference.survival import SurvivalFit
from qiskit_rb_pauli.inference.systematic import ABOUT_THE_RATIO, systematic_interval
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import infidelity_ratio

_SHARING_LEVEL = 0.005


class OrdinaryInterleavedFit(RatioFit):
    """`epc` estimates the gate's error as (d-1)(1 - alpha_c)/d.

    A free offset is shared by the arms, unless the data say otherwise. The amplitude is not: a
    slight difference in it would pass for a large one in the rates.
    """

    def __init__(self, reference: SurvivalFit, interleaved: SurvivalFit) -> None:
        self.reference = reference
        self.interleaved: SurvivalFit = interleaved
        self.num_qubits = reference.num_qubits
        self._arms = reference._solution, interleaved._solution
        self.chi_squared = reference.chi_squared + interleaved.chi_squared
        self.degrees_of_freedom = reference.degrees_of_freedom + interleaved.degrees_of_freedom
        self._is_unbounded = reference._is_too_long or interleaved._is_too_long
        self._rates = np.array([arm.curve.rate for arm in self._arms])
        # For each arm: the derivatives of both rates by its means.
        self._sensitivities = [
            np.outer(np.eye(2)[index], arm.sensitivity[0]) for index, arm in enumerate(self._arms)
        ]
        self._is_joint = self._arms_differ = False
        is_sound = not (self._is_unbounded or interleaved._faults or reference._misfit)
        if is_sound and reference.offset_mode == "free":
            rates, sensitivities, chance = _joint_fit(self._arms)
            self._is_joint, self._arms_differ = chance >= _SHARING_LEVEL, chance < _SHARING_LEVEL
            if self._is_joint:
                self._rates, self._sensitivities = rates, sensitivities
        rate, stderr, _ = self._combination(-1, 1)
        self.alpha_c = math.exp(min(-rate, 50))
        self.alpha_c_stderr = 1.0 if self._is_unbounded else min(self.alpha_c * stderr, 1.0)
        self.epc = self._infidelity(rate)
        self.epc_stderr = self.alpha_c_stderr * infidelity_ratio(self.num_qubits)
        rate, stderr, _ = self._combination(1, 0)
        self.alpha, self.reference_epc = math.exp(-rate), self._infidelity(rate)
        self.alpha_stderr = min(self.alpha * stderr, 1.0)

    @property
    def warnings(self) -> tuple[str, ...]:
        reference = self.reference.warnings
        if self._is_joint:
            # The interleaved arm has decayed further, and settles the offset for both.
            settled = {*self.reference._faults, self.reference._offset_problem}
            reference = tuple(text for text in reference if text not in settled)
        warnings = self._by_arm(reference, self.interleaved.warnings)
        if self._arms_differ:
            warnings.append(
                "The two arms decay to different offsets, so each was fitted with its own. "
                "Likely causes are leakage from the gate, or a change in the readout."
            )
        if self.epc < 0 and self.quality == "good":
            warnings.append(
                "The estimate is negative: the gate's error is below the statistical noise, or it "
                "cancels part of the Cliffords', or the arms are swapped. Quote the systematic "
                "bounds."
            )
        return tuple(warnings)

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        low, high = (-1.0, 1.0) if self._is_unbounded else self._range(confidence_level, -1, 1)
        own = self.interleaved.confidence_interval(confidence_level)
        void = own.void or self.reference.confidence_interval(confidence_level).void
        return Interval(low, high, confidence_level, f"{ABOUT_THE_RATIO} {own.assumptions}", void)

    def systematic_interval(self, confidence_level: float = 0.95) -> Interval:
        level = (1 + confidence_level) / 2
        arms = [arm.confidence_interval(level) for arm in (self.reference, self.interleaved)]
        if self._is_joint:
            ranges = self._range(level, 1, 0), self._range(level, 0, 1)
            arms = [Interval(max(low, 0), high, level, "") for low, high in ranges]
        return systematic_interval(self.num_qubits, arms[0], arms[1])

    @property
    def _reference_faults(self) -> list[str]:
        # A reference too good to show a decay still fixes the ratio.
        reference = self.reference
        is_open = reference._offset_problem and not self._is_joint
        is_unmeasured = reference._is_averaged and not self._is_joint
        is_fatal = reference._is_too_long or reference._misfit or is_open or is_unmeasured
        return reference._faults if is_fatal else []

    def _infidelity(self, rate: float) -> float:
        return max(super()._infidelity(rate), -1.0)

    def _range(self, level: float, *weights: float) -> tuple[float, float]:
        rate, stderr, freedom = self._combination(*weights)
        reach = student_quantile(freedom, level) * stderr
        # The spread over sequences grows with the rate, so a low estimate has too small an error.
        skew = 1 + min(reach / max(self._rates[1 if weights[1] else 0], 1e-300), 1)
        return self._infidelity(rate - reach), self._infidelity(rate + reach * skew)

    def _combination(self, *weights: float) -> tuple[float, float, float]:
        """A weighted sum of the two rates, its standard error and that error's freedom."""
        first, second = (
            influence(arm, weights @ sensitivity)
            for arm, sensitivity in zip(self._arms, self._sensitivities, strict=True)
        )
        # Arms that share their sequences move together, which only narrows a difference.
        total = first.plus(second, correlation=0.0)
        return float(weights @ self._rates), math.sqrt(total.variance), total.freedom


def _joint_fit(arms: tuple[Solution, Solution]) -> tuple[Floats, list[Floats], float]:
    """Both rates under one offset, their derivatives by mean, and the chance of so poor a fit."""
    first, second = (arm.curve for arm in arms)
    lengths = np.concatenate([arm.data.distinct_lengths for arm in arms])
    means = np.concatenate([arm.data.means for arm in arms])
    root = np.concatenate([np.sqrt(arm.data.counts / arm.model) for arm in arms])
    is_second = np.arange(len(lengths)) >= len(arms[0].model)
    in_arm = np.column_stack([~is_second, is_second])
    steps = second.rate * lengths[:, None] * in_arm

    # The parameters are both rates, in units of the interleaved arm's, both amplitudes, and B.
    def residuals(x: Floats) -> Floats:
        return (in_arm @ x[2:4] * np.exp(-steps @ x[:2]) + x[4] - means) * root

    def jacobian(x: Floats) -> Floats:
        shape = np.exp(-steps @ x[:2])[:, None]
        return np.hstack([-x[2:4] * shape * steps, in_arm * shape, shape**0]) * root[:, None]

    guess = [min(first.rate / second.rate, 2), 1, second.amplitude, second.amplitude, second.offset]
    bounds = [0, 0, -np.inf, -np.inf, 0], [*[np.inf] * 4, 1]
    found = least_squares(residuals, guess, jacobian, bounds, xtol=1e-12, ftol=1e-12, gtol=None)
    sensitivity = second.rate * np.linalg.pinv(jacobian(found.x))[:2] * root
    apart = np.concatenate([arm.curve(arm.data.distinct_lengths) for arm in arms])
    variances = np.concatenate([np.maximum(a.model, a.variances) / a.data.counts for a in arms])
    gain = np.sum(((found.fun / root) ** 2 - (apart - means) ** 2) / variances)
    freedom = sum(arm.freedom_of(arm.sensitivity[2]) for arm in arms)
    parts = [sensitivity[:, ~is_second], sensitivity[:, is_second]]
    return second.rate * found.x[:2], parts, float(fdtrc(1, freedom, max(gain, 0)))
