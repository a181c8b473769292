"""Ordinary interleaved RB: one gate's error, from the ratio of two decays of survival."""

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.ordinary.interleaved import OrdinaryInterleavedFit
from qiskit_rb_pauli.kinds.interleaved import Interleaved, with_gate_bounds
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.kinds.survival import Survival, survival_curve
from qiskit_rb_pauli.results.result import BenchmarkResult


class SurvivalInterleaved(Survival):
    name = "survival_interleaved"
    title = "Ordinary interleaved RB"
    subject = Interleaved.subject

    def fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        arms = self.fit_arms(table, settings)
        fit = OrdinaryInterleavedFit(*arms)
        curves = [
            survival_curve("standard", "Reference", fit.reference),
            survival_curve("interleaved", "Interleaved", fit.interleaved),
        ]
        result = self.ordinary_result(table, settings, fit, arms[1], curves)
        return with_gate_bounds(result, fit, fit.reference_epc)
