"""Interleaved Pauli-difference RB: one gate's error, from the ratio of two decays."""

from dataclasses import replace

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.ordinary.interleaved import OrdinaryInterleavedFit
from qiskit_rb_pauli.inference.systematic import systematic_error
from qiskit_rb_pauli.kinds.difference import Difference, difference_curve, measured_limit
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.parts import Estimate, Fact
from qiskit_rb_pauli.results.result import BenchmarkResult, amended
from qiskit_rb_pauli.theory.moments import Floats


class Interleaved(Difference):
    name = "interleaved"
    title = "Interleaved Pauli-difference RB"
    subject = "error of the interleaved gate"
    experiment_type = "InterleavedPauliDifferenceRB"
    shared_keys = (*Difference.shared_keys, "element")
    fit_keys = (
        *Difference.fit_keys,
        *("alpha_c", "alpha_c_stderr", "reference_epc", "systematic_error", "systematic_bounds"),
    )

    def num_arms(self, num_qubits: int) -> int:
        return 2

    def steps(self, lengths: Floats, num_qubits: int) -> Floats:
        """The gate counts as a Clifford."""
        return super().steps(lengths, num_qubits) + lengths

    def fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        fit = InterleavedFit(*self.fit_arms(table, settings))
        curves = [
            difference_curve("standard", "Reference", fit.reference),
            difference_curve("interleaved", "Interleaved", fit.interleaved),
        ]
        result = self.certified_result(table, settings, fit, reference=fit.reference, curves=curves)
        limit, _ = measured_limit(settings, fit.reference)
        bounds = limit and fit.systematic_interval(settings.level, unitarity=limit)
        return with_gate_bounds(result, fit, fit.reference.epc, bounds)


def with_gate_bounds(
    result: BenchmarkResult,
    fit: InterleavedFit | OrdinaryInterleavedFit,
    reference_epc: float,
    bounds: Interval | None = None,
) -> BenchmarkResult:
    """Add what every result for an interleaved gate has beside its ratio."""
    main, *others = result.estimates
    bounds = bounds or fit.systematic_interval(result.confidence_level)
    return amended(
        replace(result, estimates=(replace(main, systematic=bounds), *others)),
        Fact("systematic_error", systematic_error(fit.epc, bounds), column="EPC_systematic_err"),
        estimates=(
            Estimate(
                "alpha_c", "gate's decay (alpha_c)", fit.alpha_c, fit.alpha_c_stderr, row="alpha_c"
            ),
            Estimate(
                "reference_epc",
                "reference error per Clifford",
                reference_epc,
                column="reference_EPC",
            ),
        ),
    )
