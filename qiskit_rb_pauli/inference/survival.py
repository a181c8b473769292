"""The fit of ordinary RB data to A f^m + B."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qiskit_rb_pauli.inference import checks
from qiskit_rb_pauli.inference.checks.shape import chance_of
from qiskit_rb_pauli.inference.curve import LeastSquares
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.ordinary.scatter import solve_survival
from qiskit_rb_pauli.phrases import counted

OFFSETS = ("free", "fixed")
# A free offset is called undetermined from this ratio of the interval's ends.
_LOOSE_RATIO = 2.0
_LOOSE_OFFSET = 0.1
# From this standard error on, B could be almost any probability.
_OPEN_OFFSET = 0.25
# A usual gap between a qubit's two readout errors.
_READOUT_BIAS = 0.05
# One qubit more or fewer moves B by a factor of two. Readout and leakage seldom move it this far.
_STRANGE_OFFSET = 1.5


class SurvivalFit(CurveFit):
    """The fit of survival probabilities. No variance bound covers it, so it certifies nothing."""

    _is_averaged = False

    def __init__(
        self, data: SequenceData, num_qubits: int, offset_mode: str, *, num_arms: int = 1
    ) -> None:
        offset = 0.5**num_qubits if offset_mode == "fixed" else None
        solution = solve_survival(data, num_qubits, offset, averaged=self._is_averaged)
        super().__init__(
            solution, num_qubits, num_parameters=3 if offset is None else 2, num_arms=num_arms
        )
        self.offset_mode = offset_mode

    def _no_signal_reason(self) -> str:
        if self.offset_mode == "fixed":
            return super()._no_signal_reason()
        if self.data.means.mean() > (1 + 0.5**self.num_qubits) / 2:
            return (
                "No decay is resolved, so the data do not determine a free offset. Use longer "
                'lengths, or offset="fixed" for an upper limit.'
            )
        return super()._no_signal_reason()

    @cached_property
    def _offset_problem(self) -> str | None:
        problem = self._solution.problem
        if problem is None or self._is_too_long:
            return None
        if self.offset_mode == "fixed":
            return self._contradiction(problem)
        low, high = self._plausible_rates
        error = self._solution.stderrs[2]
        if high < _LOOSE_RATIO * low and 2 * error < _LOOSE_OFFSET and 0 < self.offset < 1:
            return None
        return (
            f"The data do not determine the free offset (B = {self.offset:.2f} ± "
            f"{min(error, 1):.2f}), and the error per Clifford moves with it. Add longer lengths, "
            'or use offset="fixed" if the final state was randomised or the readout is unbiased.'
        )

    def _contradiction(self, problem: LeastSquares) -> str | None:
        if self.degrees_of_freedom < 1:
            return None
        weights = self.data.counts / np.maximum(self._solution.model, self._solution.variances)
        fixed, free = (
            LeastSquares(problem.lengths, problem.means, weights, offset)
            for offset in (problem.offset, None)
        )
        curve = free.solve()
        gain = fixed.chi_squared(fixed.solve().rate) - free.chi_squared(curve.rate)
        if chance_of(self._solution, float(gain), 1) >= checks.OFFSET_LEVEL / self._num_arms:
            return None
        return (
            f"The data contradict the fixed offset {self.offset:.3g}: a free one fits much better, "
            f'at {curve.offset:.3g}. Biased readout or leakage may cause it; try offset="free".'
        )

    @cached_property
    def _offset_shift(self) -> tuple[float, float, float]:
        """How far above its fixed value the data put B, that shift's error, and dγ/dB."""
        solution, problem = self._solution, self._solution.problem
        assert problem is not None
        responses = solution.sensitivity.sum(axis=1)
        left_over = 1 - solution.curve.gradient(problem.lengths) @ responses
        if abs(left_over).max() < 1e-6:
            return 0.0, 1.0, abs(responses[0])
        weights = problem.weights * left_over / (problem.weights @ left_over**2)
        shift = weights @ (problem.means - solution.curve(problem.lengths))
        return float(shift), float(np.sqrt(solution.variance_of(weights))), abs(responses[0])

    def _rate_interval(self, confidence_level: float) -> tuple[float, float]:
        """Damping in the last Clifford lifts B, however good the readout, and so lowers γ."""
        low, high = super()._rate_interval(confidence_level)
        problem, rate = self._solution.problem, self._solution.curve.rate
        if self.offset_mode != "fixed" or problem is None or np.isinf(high) or rate == 0:
            return low, high
        shift, error, _ = self._offset_shift
        most = 2 * self._infidelity(high) * self.offset * (1 + self.offset)
        lifted = replace(problem, offset=self.offset + np.clip(shift + 2.5 * error, 0, most))
        # The refit runs away where the longest lengths already lie below the lifted offset.
        return low, high * float(np.clip(lifted.solve().rate / rate, 1, 2))

    @property
    def _clearance(self) -> float:
        """A free offset counts as determined more often when the decay came out fast."""
        if self.offset_mode == "fixed" or self._offset_problem:
            return super()._clearance
        low, high = self._plausible_rates
        used = max(
            np.log(high / low) / np.log(_LOOSE_RATIO), 2 * self._solution.stderrs[2] / _LOOSE_OFFSET
        )
        # The errors fall about as fast as the rate rises, so the margin goes twice as quickly.
        sigmas = (1 - used) / 2 * self._solution.curve.rate / self._rate_stderr
        return min(float(sigmas), super()._clearance)

    @cached_property
    def _unchecked_offset(self) -> str | None:
        """A caution if a usual bias of the readout would go unseen, and yet move the estimate."""
        if self.offset_mode != "fixed" or self._solution.problem is None or self._faults:
            return None
        usual = ((1 + _READOUT_BIAS) ** min(self.num_qubits, 10) - 1) * self.offset
        _, error, response = self._offset_shift
        if usual > 3 * error or usual * response < 0.75 * self._rate_stderr:
            return None
        return (
            f"The data cannot check the fixed offset {self.offset:.3g}. Readout errors that differ "
            f"by {_READOUT_BIAS:.0%} between 0 and 1 would go unseen, and move the estimate by "
            f"{usual * response / self._solution.curve.rate:.1%}. Add longer lengths, unless the "
            "final state was randomised or the readout is unbiased."
        )

    @property
    def _strange_offset(self) -> str | None:
        """A caution if a free offset suggests that the data are of another number of qubits."""
        if self.offset_mode == "fixed" or self._solution.problem is None or self._faults:
            return None
        usual, reach = 0.5**self.num_qubits, 3 * self._solution.stderrs[2]
        if usual / _STRANGE_OFFSET - reach <= self.offset <= usual * _STRANGE_OFFSET + reach:
            return None
        return (
            f"The data level off at {self.offset:.2f}, and those of "
            f"{counted(self.num_qubits, 'qubit')} should near {usual:.3g}. Check the number of "
            "qubits, since the error per Clifford depends on it. Strongly biased readout or "
            "leakage can also cause this."
        )

    @property
    def _offset_is_fatal(self) -> bool:
        low, high = self._plausible_rates
        is_open = high > _LOOSE_RATIO**2 * low or self._solution.stderrs[2] > _OPEN_OFFSET
        return self.offset_mode == "fixed" or bool(is_open)

    @property
    def _faults(self) -> list[str]:
        if not (self._offset_problem and self._offset_is_fatal):
            return super()._faults
        # With a free offset, an unresolved decay is the same fault as an undetermined offset.
        return [reason for reason in (self._offset_problem, self._misfit) if reason]

    @property
    def _cautions(self) -> list[str]:
        is_loose = self._offset_problem and not self._offset_is_fatal
        doubt = self._offset_problem if is_loose else self._unchecked_offset
        return [*filter(None, [self._strange_offset, doubt]), *super()._cautions]
