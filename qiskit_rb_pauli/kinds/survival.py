"""Ordinary RB: the error per Clifford, from a survival probability that decays to an offset."""

from collections.abc import Sequence

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.ordinary.averaged import AveragedFit
from qiskit_rb_pauli.inference.ordinary.interleaved import OrdinaryInterleavedFit
from qiskit_rb_pauli.inference.survival import SurvivalFit
from qiskit_rb_pauli.kinds.kind import Kind, goodness_of_fit
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.parts import Curve, Estimate, Fact, facts
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.theory.prior import check_num_qubits

_NOT_CERTIFIED = facts(
    unitarity=None,
    certified_interval=None,
    certified_assumptions="No variance bound covers ordinary RB, so nothing is certified.",
    certified_void=False,
)


class Survival(Kind):
    name = "survival"
    title = "Ordinary RB"

    def check_settings(self, settings: FitSettings) -> None:
        for name in sorted(settings.chosen().keys() - {"offset", "confidence_level"}):
            raise ValueError(
                f"`{name}` applies only to Pauli-difference data, and these are ordinary RB data "
                "(no sign column); leave it out."
            )

    def fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        [fit] = self.fit_arms(table, settings)
        return self.ordinary_result(
            table, settings, fit, fit, [survival_curve("rb_decay", "", fit)]
        )

    def fit_arms(self, table: SequenceTable, settings: FitSettings) -> list[SurvivalFit]:
        """Arms may differ in their lengths, so they share one row of values, and an extra."""
        arms = table.extras.get("arm", np.zeros(len(table)))
        members = [arms == arm for arm in np.unique(arms)]
        return [
            (AveragedFit if table.averaged else SurvivalFit)(
                survivals_of(table, own),
                check_num_qubits(table.num_qubits),
                settings.offset or "free",
                num_arms=len(members),
            )
            for own in members
        ]

    def ordinary_result(
        self,
        table: SequenceTable,
        settings: FitSettings,
        fit: SurvivalFit | OrdinaryInterleavedFit,
        arm: SurvivalFit,
        curves: Sequence[Curve],
    ) -> BenchmarkResult:
        """The fit with its interval, and with the amplitude and the offset of `arm`."""
        confidence = fit.confidence_interval(settings.level)
        return self.result(
            table,
            settings,
            quality=fit.quality,
            estimates=[
                Estimate("epc", self.subject, fit.epc, fit.epc_stderr, confidence=confidence),
                Estimate("alpha", "decay (alpha)", fit.alpha, fit.alpha_stderr),
                Estimate("amplitude", "", arm.amplitude, arm.amplitude_stderr),
            ],
            facts=[
                *goodness_of_fit(fit, is_test=not table.averaged),
                *_offset(arm),
                *_NOT_CERTIFIED,
            ],
            curves=curves,
            warnings=fit.warnings,
        )


def survivals_of(table: SequenceTable, rows: np.ndarray | slice = slice(None)) -> SequenceData:
    lengths, names = table.lengths[rows], None if table.names is None else table.names[rows]
    return SequenceData(lengths.astype(float), table.values[0, rows], table.shots[0, rows], names)


def survival_curve(name: str, label: str, fit: SurvivalFit) -> Curve:
    values = fit.data.values
    limits = min(values.min(), 0), max(values.max(), 1)
    return Curve(name, label, fit, "Survival probability", limits)


def _offset(fit: SurvivalFit) -> tuple[Fact, ...]:
    text = f"fixed at {fit.offset:.4g}"
    if fit.offset_mode == "free":
        text = f"free, fitted at {fit.offset:.4g}" if fit.quality == "good" else "free, fitted"
    return Fact("offset", fit.offset, "Offset", text), Fact("offset_mode", fit.offset_mode)
