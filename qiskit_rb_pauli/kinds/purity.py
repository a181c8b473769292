"""Purity RB: an error and its coherent and incoherent parts, from d + 1 settings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_rb_pauli.counts.grouping import MeasuredSequence
from qiskit_rb_pauli.counts.squares import overlap_and_purity, share_on_each_qubit
from qiskit_rb_pauli.counts.table import SequenceTable, effective_shots
from qiskit_rb_pauli.inference.purity.arm import Arm, Decay
from qiskit_rb_pauli.inference.purity.budget import Budget, gate_bounds
from qiskit_rb_pauli.inference.purity.data import PurityData
from qiskit_rb_pauli.inference.systematic import ABOUT_THE_RATIO, systematic_error
from qiskit_rb_pauli.kinds.kind import CircuitKind
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.error_budget import ASSUMPTIONS, ROWS, BudgetReader
from qiskit_rb_pauli.results.parts import Curve, Estimate, Fact, facts
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.theory.moments import Floats

_OWN_ERROR = (
    "About the gate's own error, whether it adds to the Cliffords' or cancels it; includes the "
    "statistical error, and is narrowed by the Cliffords' measured coherent part."
)
_NOT_CERTIFIED = facts(
    certified_interval=None,
    certified_assumptions="No variance bound covers the purity, so nothing is certified.",
    certified_void=False,
)


class Purity(CircuitKind):
    name = "purity"
    title = "Pauli-difference purity RB"
    experiment_type = "PauliDifferencePurityRB"
    own_keys = ("arm", "stabilizers")
    fit_keys = (
        *CircuitKind.fit_keys,
        "error_budget",
        "relaxation_limit",
        "unitarity_limit",
        "unitarity_risk",
    )
    versions: tuple[str, ...] = ("",)

    def num_arms(self, num_qubits: int) -> int:
        """Each of the d + 1 settings counts as an arm."""
        return int(len(self.versions) * (2**num_qubits + 1))

    def check_settings(self, settings: FitSettings) -> None:
        for name in sorted(settings.chosen().keys() - {"confidence_level", "readout"}):
            raise ValueError(f"`{name}` does not apply to purity data; leave it out.")

    def whole_range(self, num_qubits: int, level: float) -> tuple[Estimate, ...]:
        total, decay = super().whole_range(num_qubits, level)
        assert total.confidence is not None
        parts = (replace(total, row=row, certified=None) for row in ROWS)
        return *parts, replace(decay, row="unitarity", confidence=replace(total.confidence, high=1))

    def describe(self, table: SequenceTable, settings: FitSettings) -> tuple[Fact, ...]:
        return (Fact("readout", "all"), *super().describe(table, settings))

    def tabulate(
        self, sequences: Sequence[MeasuredSequence], table: SequenceTable, settings: FitSettings
    ) -> SequenceTable:
        size = len(sequences[0].arms) // len(self.versions)
        versions = [
            [sequence.arms[first : first + size] for sequence in sequences]
            for first in range(0, len(sequences[0].arms), size)
        ]
        measured = np.array([[*map(overlap_and_purity, version)] for version in versions])
        shots = [[[c.shots for pair in own for c in pair] for own in each] for each in versions]
        limits = [
            [own[0][0].metadata.get("relaxation_limit", math.nan) for own in version]
            for version in versions
        ]
        extras = {"purity": measured[..., 1], "relaxation_limit": np.array(limits, dtype=float)}
        extras["on_qubit"] = np.array([*map(share_on_each_qubit, versions[0])]).T
        values = measured[..., 0] / 2
        return replace(
            table, values=values, shots=effective_shots(shots), extras=extras, readout="all"
        )

    def arms(self, table: SequenceTable) -> list[Arm]:
        assert table.num_qubits is not None
        lengths, rounds = table.lengths.astype(float), table.run_numbers
        values = np.stack([2 * table.values, table.extras["purity"]], axis=-1)
        arms = (
            PurityData(table.num_qubits, lengths, *own, rounds)
            for own in zip(values, table.shots, strict=True)
        )
        return [Arm(arm, table.extras["on_qubit"], table.in_run_order, len(values)) for arm in arms]

    def fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        arms = self.arms(table)
        reader = BudgetReader(arms, settings.level)
        estimates, found = self._findings(reader, _limit(table))
        named = list(zip(self.versions, arms, strict=True))
        curves = [
            _curve(f"{version} {name}".strip(), decay)
            for version, arm in named
            for name, decay in (("overlap", arm.overlap), ("purity", arm.purity))
        ]
        warnings = [
            f"{version.capitalize()} arm: {text}" if version else text
            for version, arm in named
            for text in (*arm.faults, *arm.cautions)
        ]
        return self.result(
            table,
            settings,
            quality="good" if reader.is_good else "bad",
            estimates=[*estimates, *reader.decays()],
            facts=[*found, *reader.facts(), *_NOT_CERTIFIED],
            curves=curves,
            warnings=warnings,
        )

    def _findings(
        self, reader: BudgetReader, limit: float | None
    ) -> tuple[list[Estimate], Sequence[Fact]]:
        parts = reader.parts(reader.reference, self.subject, ASSUMPTIONS)
        return parts, reader.budget(reader.reference, parts, limit)


class InterleavedPurity(Purity):
    """A gate's budget is the interleaved arm's over the reference arm's, decay by decay."""

    name = "interleaved_purity"
    title = "Interleaved Pauli-difference purity RB"
    subject = "error of the interleaved gate"
    experiment_type = "InterleavedPurityRB"
    shared_keys = ("element",)
    fit_keys = (*Purity.fit_keys, "reference_epc", "systematic_error", "systematic_bounds")
    versions = ("reference", "interleaved")

    def steps(self, lengths: Floats, num_qubits: int) -> Floats:
        """The gate counts as a Clifford."""
        return super().steps(lengths, num_qubits) + self.num_arms(num_qubits) / 2 * lengths

    def _findings(
        self, reader: BudgetReader, limit: float | None
    ) -> tuple[list[Estimate], Sequence[Fact]]:
        gate, reference = Budget.of(reader.fits), reader.reference
        total, *parts = reader.parts(gate, self.subject, f"{ABOUT_THE_RATIO} {ASSUMPTIONS}")
        bounds = reader.interval(gate_bounds(reference, gate, reader.level), _OWN_ERROR)
        parts = [replace(total, systematic=bounds), *parts]
        of_cliffords = [
            reader.estimate("reference_epc", "reference error per Clifford", reference.total),
            reader.estimate("reference_incoherent", "its incoherent part", reference.incoherent),
            reader.estimate("reference_coherent", "its coherent part", reference.coherent),
        ]
        error = systematic_error(total.value, bounds)
        return [*parts, *of_cliffords], [
            *reader.budget(gate, parts, limit),
            Fact("systematic_error", error, column="EPC_systematic_err"),
        ]


def _curve(name: str, decay: Decay) -> Curve:
    quantity = "Overlap with the ideal output, and purity"
    return Curve(name.replace(" ", "_"), name.capitalize(), decay, quantity, (-1, 1.2))


def _limit(table: SequenceTable) -> float | None:
    """The mean over the calibrations that the last arm's circuits carry."""
    limits = table.extras.get("relaxation_limit", np.full((1, 1), math.nan))[-1]
    return None if np.isnan(limits).all() else float(np.nanmean(limits))
