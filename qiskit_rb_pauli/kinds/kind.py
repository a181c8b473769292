"""What every kind of benchmark says about itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from qiskit_rb_pauli.counts.grouping import MeasuredSequence
from qiskit_rb_pauli.counts.schema import Metadata
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.parts import Curve, Estimate, Fact, facts
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.theory.moments import Floats
from qiskit_rb_pauli.theory.prior import infidelity_ratio

NOTHING_FITTED = "Nothing was fitted, so this is the whole range."


class Kind(ABC):
    """A kind of benchmark: its labels, and its fit.

    Attributes:
        name: How metadata, plans, run folders and results spell it.
        title: The method, in a heading.
        subject: What its main estimate is, within a sentence.
        fit_keys: The JSON keys that only a fit can fill, and that are null without one.
    """

    name: str
    title: str
    subject = "error per Clifford"
    fit_keys: tuple[str, ...] = (
        "epc",
        "epc_stderr",
        "alpha",
        "alpha_stderr",
        "amplitude",
        "amplitude_stderr",
        "chi_squared",
        "degrees_of_freedom",
        "confidence_interval",
        "confidence_assumptions",
        "certified_interval",
        "certified_assumptions",
    )

    @abstractmethod
    def fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        """Fit a table that has at least one sequence. Poor data never raise."""

    def check_settings(self, settings: FitSettings) -> None:
        """Refuse a choice that means nothing for this kind."""
        if settings.offset is not None:
            raise ValueError(
                "`offset` applies only to ordinary RB, and these are Pauli-difference data, whose "
                "decay has none; leave it out."
            )

    def describe(self, table: SequenceTable, settings: FitSettings) -> tuple[Fact, ...]:
        """What was analysed and how, which holds with or without a fit."""
        described = [Fact("num_sequences", len(table), column="num_sequences")]
        if table.gate_counts is not None:
            gates = table.gates_per_clifford
            text = ", ".join(f"{count:.3g} {gate}" for gate, count in gates.items())
            name = "gates_per_clifford"
            described.append(Fact(name, gates, "Gates per Clifford", text, column=name))
        return tuple(described)

    def result(
        self,
        table: SequenceTable,
        settings: FitSettings,
        *,
        quality: str,
        estimates: Sequence[Estimate] = (),
        facts: Sequence[Fact] = (),
        curves: Sequence[Curve] = (),
        warnings: Sequence[str] = (),
    ) -> BenchmarkResult:
        """Put a fit's findings together with all that the table says."""
        return BenchmarkResult(
            kind=self.name,
            title=self.title,
            subject=self.subject,
            quality=quality,
            confidence_level=settings.level,
            num_qubits=table.num_qubits,
            qubits=table.physical_qubits,
            estimates=tuple(estimates),
            facts=(*facts, *self.describe(table, settings)),
            curves=tuple(curves),
            notes=(*warnings, *table.warnings),
            table=table,
        )

    def without_fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        """A result with the usual keys and no numbers. The table's warnings say why."""
        qubits = table.physical_qubits
        empty = facts(**dict.fromkeys(self.fit_keys), certified_void=True, physical_qubits=qubits)
        empty = (*empty, Fact("unitarity", None, column="unitarity"))
        return self.result(table, settings, quality="bad", facts=empty)

    def whole_range(self, num_qubits: int, level: float) -> tuple[Estimate, ...]:
        """What is known without data: the error lies somewhere in its whole range."""
        largest = infidelity_ratio(num_qubits) if num_qubits else 1.0
        whole = Interval(0.0, largest, level, NOTHING_FITTED, void=True)
        return (
            Estimate("epc", "", largest / 2, largest / 2, "EPC", confidence=whole, certified=whole),
            Estimate("alpha", "", 0.5, 0.5, "alpha"),
        )


class CircuitKind(Kind):
    """A kind that this package also runs: its arms, its cost, and how counts become values.

    Attributes:
        experiment_type: The name of its experiment class.
        shared_keys: Metadata that its circuits must agree on to be fitted together.
        own_keys: Metadata that each of its circuits must have.
    """

    experiment_type: str
    shared_keys: tuple[str, ...] = ()
    own_keys: tuple[str, ...] = ()

    def num_arms(self, num_qubits: int) -> int:
        """In how many versions a sequence runs, each on every input."""
        return 1

    def arms_in(self, metadata: Metadata) -> int:
        """The arms of the experiment that a circuit belongs to."""
        return self.num_arms(len(metadata["physical_qubits"]))

    def steps(self, lengths: Floats, num_qubits: int) -> Floats:
        """The Cliffords' worth of gates that one shot of every arm plays."""
        return self.num_arms(num_qubits) * (lengths + 1)

    @abstractmethod
    def tabulate(
        self, sequences: Sequence[MeasuredSequence], table: SequenceTable, settings: FitSettings
    ) -> SequenceTable:
        """Return the sequences' table with its values and shots filled in."""


class _Tested(Protocol):
    @property
    def quality(self) -> str: ...

    @property
    def chi_squared(self) -> float: ...

    @property
    def degrees_of_freedom(self) -> int: ...


def goodness_of_fit(fit: _Tested, *, is_test: bool = True) -> tuple[Fact, ...]:
    freedom, text = fit.degrees_of_freedom, ""
    if is_test and freedom and fit.quality == "good":
        degrees = f"{freedom:,} degree{'s' * (freedom != 1)}"
        text = f"chi-squared {fit.chi_squared:.1f} on {degrees} of freedom"
    return Fact("chi_squared", fit.chi_squared, "Fit", text), Fact("degrees_of_freedom", freedom)
