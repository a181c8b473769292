"""A curve that was averaged over its sequences before it was saved."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.survival import SurvivalFit

ASSUMPTIONS = "Assumes one exponential decay, and other sequences at each length; from residuals."

_LEAST_SPARE_LENGTHS = 2
_STEADY_SPARE_LENGTHS = 5
_PATTERN_SIGMAS = 2.5


class AveragedFit(SurvivalFit):
    """One value a length. The residuals give the error bar, so their size cannot test the fit."""

    _is_averaged = True

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        return replace(super().confidence_interval(confidence_level), assumptions=ASSUMPTIONS)

    @property
    def _faults(self) -> list[str]:
        if self.degrees_of_freedom >= _LEAST_SPARE_LENGTHS or self._solution.problem is None:
            return super()._faults
        return [
            "With one row a length the error bar must come from the residuals, and there are too "
            f"few lengths for that. Use at least {self._num_parameters + _LEAST_SPARE_LENGTHS}, or "
            "give a row for each sequence."
        ]

    @property
    def _cautions(self) -> list[str]:
        if self._faults:
            return []
        cautions = [
            "The table has one row a length, so it was taken as a curve averaged over sequences, "
            "and the error bar comes from the residuals. It is too small if long sequences extend "
            "short ones. A row for each sequence would allow for that."
        ]
        cautions += filter(None, [self._offset_problem, self._unchecked_offset])
        if self.offset_mode == "free" and self.degrees_of_freedom < _STEADY_SPARE_LENGTHS:
            cautions.append(
                "With so few lengths, a free offset may look determined only because the residuals "
                "are small by chance, and then the error bar is too small. Use at least "
                f"{self._num_parameters + _STEADY_SPARE_LENGTHS} lengths."
            )
        if self._pattern_sigmas > _PATTERN_SIGMAS:
            cautions.append(
                f"Neighbouring lengths miss the curve on the same side ({self._pattern_sigmas:.1f}"
                "σ), so the error bar is too small. Likely causes are a decay that is not one "
                "exponential, a wrong offset, or sequences that extend each other."
            )
        return cautions

    @cached_property
    def _pattern_sigmas(self) -> float:
        """The correlation of neighbouring residuals, which the fit alone would make negative."""
        data, solution = self.data, self._solution
        scaled = (data.means - self.curve(data.distinct_lengths)) / np.sqrt(solution.model)
        # Residuals far below the shot noise are only rounding.
        total = max(float(scaled @ scaled), self.degrees_of_freedom)
        return float((scaled[1:] @ scaled[:-1] / total * len(scaled) + 1) / np.sqrt(len(scaled)))
