"""Ordinary RB: the error per Clifford, from a survival probability that decays to an offset."""

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.data import SequenceData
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
        data = SequenceData(
            table.lengths.astype(float), table.values[0], table.shots[0], table.names
        )
        fit = SurvivalFit(data, check_num_qubits(table.num_qubits), settings.offset or "free")
        confidence = fit.confidence_interval(settings.level)
        return self.result(
            table,
            settings,
            quality=fit.quality,
            estimates=[
                Estimate("epc", self.subject, fit.epc, fit.epc_stderr, confidence=confidence),
                Estimate("alpha", "decay (alpha)", fit.alpha, fit.alpha_stderr),
                Estimate("amplitude", "", fit.amplitude, fit.amplitude_stderr),
            ],
            facts=[*goodness_of_fit(fit), *_offset(fit), *_NOT_CERTIFIED],
            curves=[Curve("rb_decay", "", fit, "Survival probability", (0, 1))],
            warnings=fit.warnings,
        )


def _offset(fit: SurvivalFit) -> tuple[Fact, ...]:
    text = f"fixed at {fit.offset:.4g}"
    if fit.offset_mode == "free":
        text = f"free, fitted at {fit.offset:.4g}" if fit.quality == "good" else "free, fitted"
    return Fact("offset", fit.offset, "Offset", text), Fact("offset_mode", fit.offset_mode)
