"""What the fits of Pauli-difference data and of survival data have in common."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from qiskit_rb_pauli.inference import checks
from qiskit_rb_pauli.inference.checks import shape
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.irls import Solution, student_quantile
from qiskit_rb_pauli.inference.prefixes import independence
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import infidelity_ratio

_SIGNAL_SIGMAS = 3
_LEAST_SEQUENCES = 3
# From this many sequences on, a worst-case error bar covers even if no length is repeated.
_LEAST_UNREPEATED = 10
_MOST_WIDENING = 2.5


def _widening_for_selection(clearance: float, confidence_level: float) -> float:
    """The factor on the lower reach that keeps the level among the results that clear a bar.

    Those that only just clear it have mostly overshot. So the lower end is the truth that would
    give so high an estimate in only the usual share of the runs that clear it.
    """
    tail = (1 - confidence_level) / 2
    reach = usual = -ndtri(tail)
    for _ in range(12):
        reach = min(-ndtri(tail * ndtr(clearance - reach)), _MOST_WIDENING * usual)
    return float(reach / usual)


class CurveFit:
    """A fitted decay. Every number is finite; `quality` says whether to trust them."""

    # Fits that version 0.1 pickled lack this attribute.
    _num_arms = 1

    def __init__(
        self, solution: Solution, num_qubits: int, num_parameters: int, *, num_arms: int = 1
    ) -> None:
        self._num_arms = num_arms
        self._solution = solution
        self._num_parameters = num_parameters
        self.num_qubits = num_qubits

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(epc={self.epc:.4g}, epc_stderr={self.epc_stderr:.2g}, "
            f"quality={self.quality!r}, warnings={self.warnings!r})"
        )

    @property
    def data(self) -> SequenceData:
        """The lengths, values and shots that were fitted."""
        return self._solution.data

    @property
    def alpha(self) -> float:
        """The decay f."""
        return float(np.exp(-self._solution.curve.rate))

    @property
    def alpha_stderr(self) -> float:
        """One standard error of `alpha`."""
        if self._is_too_long:
            return 1.0
        return min(self.alpha * self._rate_stderr, 1.0)

    @property
    def epc(self) -> float:
        """The error per Clifford, r = (d-1)(1-f)/d."""
        return self._infidelity(self._solution.curve.rate)

    @property
    def epc_stderr(self) -> float:
        """One standard error of `epc`."""
        return self.alpha_stderr * infidelity_ratio(self.num_qubits)

    @property
    def amplitude(self) -> float:
        """A in A f^m + B."""
        return self._solution.curve.amplitude

    @property
    def amplitude_stderr(self) -> float:
        """One standard error of `amplitude`."""
        return 1.0 if self._solution.problem is None else float(min(self._solution.stderrs[1], 1))

    @property
    def offset(self) -> float:
        """B in A f^m + B, which is 0 for differences."""
        return self._solution.curve.offset

    @property
    def mean_stderrs(self) -> Floats:
        """The standard error of the mean at each distinct length."""
        return np.sqrt(self._solution.mean_variances)

    @property
    def chi_squared(self) -> float:
        """How far the means lie from the curve, in squared standard errors."""
        return shape.chi_squared(self._solution)

    @property
    def degrees_of_freedom(self) -> int:
        """The number of distinct lengths less that of fitted parameters."""
        return max(len(self.data.distinct_lengths) - self._num_parameters, 0)

    @property
    def quality(self) -> str:
        """ "good", or "bad" with the reason among the warnings."""
        return "bad" if self._faults else "good"

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self._faults, *self._failed_checks, *self._cautions)

    def curve(self, lengths: ArrayLike) -> Floats:
        """The fitted mean at the given lengths."""
        return self._solution.curve(lengths)

    def band(self, lengths: ArrayLike, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """The pointwise confidence band around `curve`."""
        solution = self._solution
        freedom = solution.freedom_of(solution.sensitivity[0])
        quantile = student_quantile(freedom, check_confidence_level(confidence_level))
        reach = np.minimum(quantile * self._curve_stderr(lengths), 1)
        return self.curve(lengths) - reach, self.curve(lengths) + reach

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """An interval on r from the spread of the sequences. Its level is approximate."""
        level = check_confidence_level(confidence_level)
        low, high = self._rate_interval(level)
        if low > 0 and not self._unresolved:
            rate = self._solution.curve.rate
            low = rate * (low / rate) ** _widening_for_selection(self._clearance, level)
        void = self._has_no_signal or bool(self._misfit)
        text = (
            f"Assumes one exponential decay and {independence(self._solution.sharing)}; "
            "approximate, from their spread."
        )
        return Interval(self._infidelity(low), self._infidelity(high), level, text, void)

    def _infidelity(self, rate: float) -> float:
        return float(abs(np.expm1(-rate))) * infidelity_ratio(self.num_qubits)

    @property
    def _rate_stderr(self) -> float:
        return float(self._solution.stderrs[0])

    def _rate_interval(self, confidence_level: float) -> tuple[float, float]:
        if self._has_no_signal:
            return 0.0, np.inf
        low, high = self._solution.rate_interval(confidence_level, self._rate_stderr)
        return low, np.inf if self._is_too_long else high

    @property
    def _clearance(self) -> float:
        """By how many standard errors the rate clears the bar below which it gets a warning."""
        return self._solution.curve.rate / self._solution.resolution - _SIGNAL_SIGMAS

    @cached_property
    def _plausible_rates(self) -> tuple[float, float]:
        return self._rate_interval(0.95)

    def _curve_stderr(self, lengths: ArrayLike) -> Floats:
        if self._solution.problem is None:
            return np.ones(np.shape(lengths))
        gradient = self._solution.curve.gradient(lengths)
        return np.sqrt(abs((gradient @ self._solution.covariance * gradient).sum(axis=-1)))

    def _signal_sigmas(self, first: int) -> float:
        """How clearly the lengths from index `first` on stand above the floor of the decay."""
        solution, data = self._solution, self.data
        assert solution.problem is not None
        lengths, errors = data.distinct_lengths[first:], solution.mean_variances[first:]
        weights = np.exp(-solution.curve.rate * (lengths - lengths[0])) / errors
        floor = solution.problem.offset
        if floor is None:
            rate = max(solution.curve.rate, 1e-6 / lengths[-1])
            shape = np.expm1(-rate * (lengths - lengths[0]))
            weights = (shape - np.average(shape, weights=1 / errors)) / errors
        excess = data.means[first:] - (floor or 0)
        return float(weights @ excess / np.sqrt(max(weights**2 @ errors, 1e-300)))

    @cached_property
    def _has_no_signal(self) -> bool:
        return self._solution.problem is None or self._signal_sigmas(0) < _SIGNAL_SIGMAS

    @cached_property
    def _is_too_long(self) -> bool:
        """Whether only the shortest length shows a signal, which puts no upper limit on r."""
        if self._has_no_signal:
            return True
        lengths = self.data.distinct_lengths
        beyond = int(np.searchsorted(lengths, lengths[0], "right"))
        first, second = self._solution.curve.signal(lengths[[0, beyond]])
        return bool(second < first / 2 and self._signal_sigmas(beyond) < _SIGNAL_SIGMAS)

    @cached_property
    def _is_negative(self) -> bool:
        return self._solution.problem is not None and self._signal_sigmas(0) < -_SIGNAL_SIGMAS

    @cached_property
    def _misfit(self) -> str | None:
        level = checks.SHAPE_LEVEL / self._num_arms
        return shape.check_shape(self._solution, self.degrees_of_freedom, level)

    @property
    def _checks(self) -> dict[checks.Check, float]:
        return checks.OF_ANY_DECAY

    @cached_property
    def _failed_checks(self) -> list[str]:
        return checks.failures(self._solution, self._checks, self._num_arms)

    @cached_property
    def _unresolved(self) -> str | None:
        """Why the data do not fix the decay, if they do not."""
        lengths = self.data.distinct_lengths
        if self._solution.problem is None:
            found = "a single length" if len(lengths) == 1 else f"only {len(lengths)} lengths"
            return (
                f"The data have {found}, which cannot tell the decay from preparation and readout "
                f"error. Use at least {self._num_parameters + 2} lengths."
            )
        if self._is_negative:
            return "The signal is negative. Check that the signs or the outcomes are not swapped."
        if self._has_no_signal:
            return self._no_signal_reason()
        if self._is_too_long or np.isinf(self._plausible_rates[1]):
            return (
                f"The lengths are too long: the signal has decayed into the noise by length "
                f"{np.unique(lengths)[1]:.0f}, so there is only a lower limit on the error. Use "
                "shorter ones."
            )
        # At a lower bar, the runs that pass would mostly be those that overshot by chance.
        is_faint = self._solution.curve.rate < _SIGNAL_SIGMAS * self._solution.resolution
        if is_faint or self._plausible_rates[0] == 0:
            return (
                f"No decay is resolved up to length {lengths[-1]:.0f}, so there is only an upper "
                "limit on the error. Use longer lengths, or more sequences and shots."
            )
        if self._solution.is_worst_case and self.data.counts[1:].sum() < _LEAST_UNREPEATED:
            return (
                "There are too few sequences to measure their spread, so the error bar is only a "
                f"guess at the worst case. Use at least {_LEAST_SEQUENCES} at each of four lengths."
            )
        return None

    def _no_signal_reason(self) -> str:
        return (
            "No signal stands out from the noise. The lengths are too long and it has fully "
            "decayed, or the shots are too few, or the readout has failed. Check the readout, then "
            "use shorter lengths or more data."
        )

    @property
    def _faults(self) -> list[str]:
        """The reasons for a bad quality."""
        return [reason for reason in (self._unresolved, self._misfit) if reason]

    @property
    def _cautions(self) -> list[str]:
        """Warnings that leave the estimate standing."""
        cautions: list[str] = []
        if self._unresolved:
            return cautions
        if self.data.counts[1:].max() < _LEAST_SEQUENCES:
            cautions.append(
                "There are too few sequences to measure their spread well, so the error bar leans "
                f"on the worst case. Use at least {_LEAST_SEQUENCES} a length."
            )
        if self.degrees_of_freedom == 0:
            cautions.append(
                f"With {self._num_parameters} lengths the shape of the decay cannot be checked. "
                f"Use at least {self._num_parameters + 2}."
            )
        return cautions
