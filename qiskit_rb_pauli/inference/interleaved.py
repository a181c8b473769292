"""One gate's error, from the ratio of an interleaved decay to its reference."""

import math
from abc import ABC, abstractmethod

import numpy as np

from qiskit_rb_pauli.inference.decay import DecayFit
from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.prefixes import independence
from qiskit_rb_pauli.inference.rate_difference import rate_difference
from qiskit_rb_pauli.inference.systematic import (
    ABOUT_THE_RATIO,
    systematic_error,
    systematic_interval,
)
from qiskit_rb_pauli.theory.certificate import gate_error
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.prior import DEFAULT_SPAM, infidelity_ratio


class RatioFit(ABC):
    """What the fits of a reference and an interleaved arm share."""

    interleaved: CurveFit
    num_qubits: int

    @property
    def quality(self) -> str:
        return "bad" if self._reference_faults or self.interleaved._faults else "good"

    @property
    @abstractmethod
    def _reference_faults(self) -> list[str]:
        """The reference arm's faults, if they spoil the ratio."""

    def _infidelity(self, rate: float) -> float:
        return -math.expm1(min(-rate, 50)) * infidelity_ratio(self.num_qubits)

    @staticmethod
    def _by_arm(reference: tuple[str, ...], interleaved: tuple[str, ...]) -> list[str]:
        """Both arms' warnings, naming the arm where only one has it."""
        return [
            *(text if text in interleaved else f"Reference arm: {text}" for text in reference),
            *(f"Interleaved arm: {text}" for text in interleaved if text not in reference),
        ]


class InterleavedFit(RatioFit):
    """Two arms of the same sequences. `epc` estimates the gate's error as (d-1)(1 - alpha_c)/d."""

    def __init__(self, reference: DecayFit, interleaved: DecayFit) -> None:
        self.reference = reference
        self.interleaved: DecayFit = interleaved
        self.num_qubits = reference.num_qubits
        self.alpha, self.alpha_stderr = reference.alpha, reference.alpha_stderr
        self.chi_squared = reference.chi_squared + interleaved.chi_squared
        self.degrees_of_freedom = 2 * reference.degrees_of_freedom
        # One amplitude serves both arms, unless either is too poor to fit on its own.
        is_sound = self.quality == "good" and min(reference.amplitude, interleaved.amplitude) > 0
        self._extra = rate_difference(reference._solution, interleaved._solution, joint=is_sound)

    @property
    def alpha_c(self) -> float:
        """f_interleaved / f_reference."""
        return math.exp(-self._extra.rate)

    @property
    def alpha_c_stderr(self) -> float:
        return 1.0 if self._is_unbounded else min(self.alpha_c * self._extra.stderr, 1.0)

    @property
    def epc(self) -> float:
        return self._infidelity(self._extra.rate)

    @property
    def epc_stderr(self) -> float:
        return self.alpha_c_stderr * infidelity_ratio(self.num_qubits)

    @property
    def systematic_error(self) -> float:
        """How far the gate's own error can lie from `epc`, at 95%."""
        return systematic_error(self.epc, self.systematic_interval())

    @property
    def systematic_bounds(self) -> tuple[float, float]:
        bounds = self.systematic_interval()
        return bounds.low, bounds.high

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings_assuming(1.0, DEFAULT_SPAM)

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """An interval on the ratio, as `epc`, from the spread of the paired sequences."""
        level = check_confidence_level(confidence_level)
        arms = [arm.confidence_interval(level) for arm in (self.reference, self.interleaved)]
        if self._is_unbounded:
            low, high = self._between(*arms)
        else:
            low, high = map(self._infidelity, self._extra.interval(level))
        text = (
            f"{ABOUT_THE_RATIO} Assumes one exponential decay in each arm, from one amplitude, and "
            f"{independence(self._extra.sharing)}; approximate."
        )
        return Interval(low, high, level, text, any(arm.void for arm in arms))

    def certified_interval(
        self, confidence_level: float = 0.95, *, unitarity: float = 1.0, spam: float = DEFAULT_SPAM
    ) -> Interval:
        """An interval on the ratio, as `epc`, from each arm's certificate at half the risk."""
        level = check_confidence_level(confidence_level)
        arms = [
            arm.certified_interval((1 + level) / 2, unitarity=unitarity, spam=spam)
            for arm in (self.reference, self.interleaved)
        ]
        low, high = self._between(*arms)
        # The interleaved arm's bound takes the inverse to be no noisier than one of its steps.
        void = any(arm.void for arm in arms) or high < 0
        text = self.reference._certified_assumptions(
            unitarity, spam, void=void, is_wide=low < high / 4
        )
        return Interval(low, high, level, f"{ABOUT_THE_RATIO} {text}", void)

    def systematic_interval(
        self, confidence_level: float = 0.95, *, unitarity: Interval | None = None
    ) -> Interval:
        """An interval on the gate's own error, for any noise of the gate and of the Cliffords.

        An interval on the reference arm's `unitarity` narrows it, and uses up part of the risk.
        """
        risk = 1 - check_confidence_level(confidence_level)
        if unitarity is not None:
            risk -= 1 - unitarity.confidence_level
        if risk <= 0:
            raise ValueError("The interval on `unitarity` needs a level above `confidence_level`.")
        reference, interleaved = (
            arm.confidence_interval(1 - risk / 2) for arm in (self.reference, self.interleaved)
        )
        return systematic_interval(self.num_qubits, reference, interleaved, unitarity)

    def _between(self, reference: Interval, interleaved: Interval) -> tuple[float, float]:
        """The range of the gate's error over two intervals, kept within ±1."""
        if reference.high >= infidelity_ratio(self.num_qubits):
            return -1.0, 1.0
        corners = gate_error(
            self.num_qubits,
            [reference.low, reference.high],
            [[interleaved.low], [interleaved.high]],
        )
        return float(np.clip(corners.min(), -1, 1)), float(np.clip(corners.max(), -1, 1))

    @property
    def _is_unbounded(self) -> bool:
        return self.reference._is_too_long or self.interleaved._is_too_long

    @property
    def _reference_faults(self) -> list[str]:
        # A reference too good to show a decay still fixes the ratio.
        if self.reference._is_too_long or self.reference._misfit:
            return self.reference._faults
        return []

    def _warnings_assuming(self, unitarity: float, spam: float) -> tuple[str, ...]:
        reference, interleaved = (
            arm._warnings_assuming(unitarity, spam) for arm in (self.reference, self.interleaved)
        )
        warnings = self._by_arm(reference, interleaved)
        if self._extra.amplitudes_differ:
            warnings.append(
                "The two arms start from different amplitudes, so each was fitted with its own. "
                "Likely causes are leakage from the gate, or an effect of it on the readout."
            )
        if self.epc < 0 and self.confidence_interval().high < 0:
            warnings.append(
                "The estimate is negative beyond its error bar: the gate's coherent error cancels "
                "part of the Cliffords', or the noise drifted. Quote the systematic bounds."
            )
        elif self.epc < 0:
            warnings.append(
                "The estimate is negative because the gate's error is below the statistical noise. "
                "Quote the upper end of the interval, or run more sequences."
            )
        return tuple(warnings)
