"""Leakage from a detector that flags leaked shots: the unflagged share decays as A (1 - L)^m.

The average infidelity is then EPC + L/d (Wood and Gambetta, arXiv:1704.03081).
"""

import math
from dataclasses import replace

from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.irls import Solution, student_quantile
from qiskit_rb_pauli.inference.ordinary.influence import influence
from qiskit_rb_pauli.inference.ordinary.scatter import solve_survival
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import infidelity_ratio

ASSUMPTIONS = "Assumes that the detector flags every leaked shot, and that none returns."


class DetectedLeakage:
    """The leakage rate L per Clifford, and the error with it.

    Args:
        decay: The fit that gives the error per Clifford.
        leaked: The flagged share of each of its sequences' shots.
    """

    def __init__(self, decay: CurveFit, leaked: Floats, *, averaged: bool = False) -> None:
        unflagged = replace(decay.data, values=1 - leaked)
        solution = solve_survival(unflagged, decay.num_qubits, 0.0, averaged=averaged)
        self.is_one_exponential = CurveFit(solution, decay.num_qubits, 2)._misfit is None
        solution = _unweighted(solution)
        self._decay, self._fit = decay, CurveFit(solution, decay.num_qubits, num_parameters=2)
        self._share = 0.5**decay.num_qubits
        self.leakage = 1 - self._fit.alpha
        self.epc_with_leakage = decay.epc + self._share * self.leakage
        slope = decay.alpha * infidelity_ratio(decay.num_qubits)
        error = influence(decay._solution, slope * decay._solution.sensitivity[0])
        self._own = influence(solution, self._fit.alpha * solution.sensitivity[0])
        self.leakage_stderr = min(math.sqrt(self._own.variance), 1.0)
        # A leaked shot usually fails too, so the two estimates err together.
        self._correlation = error.correlation(self._own)
        self.epc_with_leakage_stderr = self._sum(decay.epc_stderr, self.leakage_stderr)

    def leakage_interval(self, level: float) -> Interval:
        rate = self._fit._solution.curve.rate
        stderr = self.leakage_stderr / self._fit.alpha
        low, high = self._fit._solution.rate_interval(level, stderr)
        # Few flags give too small an error, as for any count of rare events.
        quantile = student_quantile(self._own.freedom, level)
        high = max(high, rate + quantile * stderr) + quantile**2 * self._one_flag / 2
        return Interval(
            -math.expm1(-low), -math.expm1(-high), level, ASSUMPTIONS, not self.is_one_exponential
        )

    def total_interval(self, level: float) -> Interval:
        """Each side adds the two intervals' own reaches, which keeps their asymmetry."""
        error, leakage = self._decay.confidence_interval(level), self.leakage_interval(level)
        below = self._sum(self._decay.epc - error.low, self.leakage - leakage.low)
        above = self._sum(error.high - self._decay.epc, leakage.high - self.leakage)
        low, high = max(self.epc_with_leakage - below, 0), min(self.epc_with_leakage + above, 1)
        return Interval(low, high, level, ASSUMPTIONS, error.void or leakage.void)

    @property
    def _one_flag(self) -> float:
        """The rate at which one shot of the whole experiment would be expected to leak."""
        data = self._fit.data
        return 1 / max(float(data.lengths @ data.shots), 1)

    def _sum(self, error: float, leakage: float) -> float:
        part = self._share * leakage
        return math.sqrt(max(error**2 + part**2 + 2 * self._correlation * error * part, 0))


def _unweighted(solution: Solution) -> Solution:
    """Weigh every sequence alike, as published leakage rates do. The variances still hold."""
    assert solution.problem is not None
    problem = replace(solution.problem, weights=solution.data.counts.astype(float))
    curve = problem.solve()
    return replace(solution, curve=curve, problem=problem, sensitivity=problem.sensitivity(curve))
