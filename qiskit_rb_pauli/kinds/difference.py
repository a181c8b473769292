"""Pauli-difference RB: the error per Clifford, from one decay with no offset."""

import math
from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.counts.grouping import MeasuredSequence
from qiskit_rb_pauli.counts.scores import Outcomes, batched
from qiskit_rb_pauli.counts.table import SequenceTable, effective_shots
from qiskit_rb_pauli.inference.data import checked_differences
from qiskit_rb_pauli.inference.decay import NO_HYPOTHESIS_FITS, DecayFit
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.rounds.cells import Indices, RoundData
from qiskit_rb_pauli.inference.rounds.fit import RoundsFit
from qiskit_rb_pauli.kinds.kind import CircuitKind, goodness_of_fit
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.phrases import name_qubits
from qiskit_rb_pauli.results.parts import Curve, Estimate, Fact
from qiskit_rb_pauli.results.result import BenchmarkResult, amended, voided
from qiskit_rb_pauli.theory.certificate import largest_infidelity
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.measured_unitarity import level_given
from qiskit_rb_pauli.theory.prior import DEFAULT_SPAM, infidelity_ratio
from qiskit_rb_pauli.theory.spam import spam_factor

_READOUTS = {
    "parity": "parity (the outcome of one Pauli)",
    "all": "all (every Pauli that the inputs serve)",
}
_MIXED_INPUTS = (
    "The sequences ran on different input states, which the variance bound does not cover, so the "
    "certified interval is void. For a certificate, analyse apart the runs that differ in them."
)
_UNEVEN_RUNS = (
    "The pooled runs differ in their lengths, so a change of the readout between them would pass "
    "for decay. The certified interval is void, and the other assumes that there was no change. "
    "Give every run the same shares of the lengths, or analyse the runs apart."
)
_ONE_SEED = (
    "Several runs in rounds share a seed, so it is not known which rounds came before which, and "
    "the certified interval is void. Give each run its own seed, or analyse the runs apart."
)
# The relative change of contrast that readout may show from one run to the next.
_READOUT_SHIFT = 0.05
_MEASURED = (
    " That unitarity is a purity experiment's approximate limit, and the level includes its risk "
    "of {:g}%."
)
_UNNAMED_QUBITS = (
    "`unitarity` was measured on {}, and these data do not name theirs. If they are of "
    "others, the certified interval and any systematic bounds do not hold; then leave it out."
)
# The planner and the result both ask for the fits of one table.
_ROUND_ARMS: WeakKeyDictionary[SequenceTable, list[RoundsFit]] = WeakKeyDictionary()


class Difference(CircuitKind):
    name = "difference"
    title = "Pauli-difference RB"
    experiment_type = "PauliDifferenceRB"
    shared_keys: tuple[str, ...] = ("pauli", "num_input_pairs", "flipped_qubit")
    own_keys = ("sign", "pauli", "flipped_qubit")

    def tabulate(
        self, sequences: Sequence[MeasuredSequence], table: SequenceTable, settings: FitSettings
    ) -> SequenceTable:
        readout = settings.readout or table.readout
        scores, shots, bits = [], [], []
        # A sequence's counts are read from disk each time that it is visited.
        for batch in batched(c for sequence in sequences for arm in sequence.arms for c in arm):
            outcomes = Outcomes(batch)
            scores.append(outcomes.scores(readout))
            bits.append(outcomes.bit_means())
            shots += [circuit.shots for circuit in batch]
        by_input = (len(sequences), self.num_arms(table.num_qubits or 0), -1)
        values = np.clip(np.concatenate(scores).reshape(by_input).mean(axis=2), -0.5, 0.5)
        totals = effective_shots(np.reshape(shots, by_input))
        means = np.concatenate(bits, axis=1).reshape(3, *by_input, bits[0].shape[-1]).mean(axis=3)
        # Axes: arm, then what `bit_means` gives, qubit and sequence.
        extras = {"bits": means.transpose(2, 0, 3, 1)}
        return replace(table, values=values.T, shots=totals.T, extras=extras, readout=readout)

    def describe(self, table: SequenceTable, settings: FitSettings) -> tuple[Fact, ...]:
        readout, bound = settings.readout or table.readout, settings.bound or "sharp"
        return (
            Fact("readout", readout, "Readout", _READOUTS[readout], column="readout"),
            Fact("bound", bound, "Variance bound", "" if bound == "sharp" else bound),
            *super().describe(table, settings),
        )

    def fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        [fit] = self.fit_arms(table, settings)
        curves = [difference_curve("rb_decay", "", fit)]
        return self.certified_result(table, settings, fit, reference=fit, curves=curves)

    def fit_arms(self, table: SequenceTable, settings: FitSettings) -> list[DecayFit]:
        assert table.num_qubits is not None
        if table.rounds is not None:
            return [*round_arms(table)]
        protocol = DifferenceProtocol.checked(
            table.num_qubits, table.num_input_pairs, settings.bound or "sharp", table.readout
        )
        # This package's own runs never share a prefix, though pooled ones repeat their names.
        names = None if table.seeds else table.names
        arms = [
            replace(checked_differences(table.lengths, *arm), names=names)
            for arm in zip(table.values, table.shots, strict=True)
        ]
        return [DecayFit(arm, protocol, table.in_run_order, num_arms=len(arms)) for arm in arms]

    def certified_result(
        self,
        table: SequenceTable,
        settings: FitSettings,
        fit: DecayFit | InterleavedFit,
        *,
        reference: DecayFit,
        curves: Sequence[Curve],
    ) -> BenchmarkResult:
        """The fit with both its intervals, under the certificate's limits."""
        limit, stale = measured_limit(settings, reference)
        unitarity = 1.0 if stale else settings.unitarity or 1.0
        is_fixed = table.rounds is None
        spam, spam_warnings = _certificate_spam(table, settings.spam) if is_fixed else (0.0, ())
        risk = (settings.unitarity_risk or 0.0) if is_fixed else 0.0
        level = level_given(settings.level, risk)
        certified = fit.certified_interval(level, unitarity=unitarity, spam=spam)
        text = certified.assumptions + (_MEASURED.format(100 * risk) if risk and limit else "")
        certified = replace(certified, confidence_level=settings.level, assumptions=text)
        warnings = [*fit._warnings_assuming(unitarity, spam), *stale]
        if limit and settings.unitarity_qubits and not table.physical_qubits:
            warnings.append(_UNNAMED_QUBITS.format(name_qubits(settings.unitarity_qubits)))
        if not is_fixed:
            # A measured unitarity still narrows the systematic bounds of an interleaved gate.
            used = {"unitarity"} if settings.unitarity_risk and len(curves) > 1 else set()
            warnings += _unused_limits(settings, used)
        accepts_nothing = certified.void and certified.high >= largest_infidelity(fit.num_qubits)
        if accepts_nothing and fit.quality == "good":
            warnings.append(NO_HYPOTHESIS_FITS)
        confidence = fit.confidence_interval(settings.level)
        amplitude = reference.amplitude, reference.amplitude_stderr
        result = self.result(
            table,
            settings,
            quality=fit.quality,
            estimates=[
                Estimate(
                    "epc",
                    self.subject,
                    fit.epc,
                    fit.epc_stderr,
                    row="EPC",
                    confidence=confidence,
                    certified=certified,
                ),
                Estimate("alpha", "decay (alpha)", fit.alpha, fit.alpha_stderr, row="alpha"),
                Estimate("amplitude", "", *amplitude, column="amplitude"),
            ],
            facts=[_unitarity(reference), *goodness_of_fit(fit)],
            curves=curves,
            warnings=warnings,
        )
        result = amended(result, after=spam_warnings)
        if is_fixed and _leans_on_one_readout(table, reference):
            result = voided(result, _UNEVEN_RUNS)
        if _mixes_runs_of_one_seed(table):
            result = voided(result, _ONE_SEED)
        return result if table.same_inputs or not is_fixed else voided(result, _MIXED_INPUTS)


def _unused_limits(settings: FitSettings, used: set[str]) -> list[str]:
    usual = {"bound": "sharp", "unitarity": 1.0, "spam": None}
    return [
        f"`{name}` was not used: the certificate of a run in rounds needs no variance bound."
        for name, value in usual.items()
        if name not in used and getattr(settings, name) not in (None, value)
    ]


def _mixes_runs_of_one_seed(table: SequenceTable) -> bool:
    """Whether a seed has two designs for one round, which no single run in rounds has."""
    if table.rounds is None or not table.seeds:
        return False
    return len(set(zip(table.seeds, table.rounds, strict=True))) <= table.run_numbers.max()


def _leans_on_one_readout(table: SequenceTable, fit: DecayFit) -> bool:
    """Whether a shift of the readout between pooled runs would move the rate noticeably."""
    if not table.seeds:
        return False
    solution, group = fit._solution, fit.data.group
    pull = (solution.sensitivity[0] * fit.curve(fit.data.distinct_lengths) / fit.data.counts)[group]
    by_run = np.bincount(table.run_numbers, pull)
    return len(by_run) > 1 and _READOUT_SHIFT * abs(by_run).max() > solution.stderrs[0] / 2


def round_arms(table: SequenceTable, kept: ArrayLike | None = None) -> list[RoundsFit]:
    """Fit each arm of an adaptive run, or of those of its sequences that are `kept`."""
    if kept is not None:
        return _fit_rounds(table, np.flatnonzero(kept))
    if table not in _ROUND_ARMS:
        _ROUND_ARMS[table] = _fit_rounds(table, np.arange(len(table)))
    return list(_ROUND_ARMS[table])


def _fit_rounds(table: SequenceTable, rows: Indices) -> list[RoundsFit]:
    assert table.num_qubits is not None
    assert table.rounds is not None
    assert table.aims is not None
    protocol = DifferenceProtocol.checked(table.num_qubits, None, "sharp", table.readout)
    lengths = table.lengths[rows].astype(float)
    _, firsts, rounds = np.unique(table.run_numbers[rows], return_index=True, return_inverse=True)
    return [
        RoundsFit(
            RoundData(lengths, values[rows], shots[rows], rounds=rounds),
            protocol,
            table.aims[rows[firsts]],
            runs=[table.seeds[row] for row in rows[firsts]] if table.seeds else None,
            num_arms=len(table.values),
        )
        for values, shots in zip(table.values, table.shots, strict=True)
    ]


def measured_limit(settings: FitSettings, reference: DecayFit) -> tuple[Interval | None, list[str]]:
    """A purity experiment's limit on the unitarity, or a warning if these data rule it out."""
    if not settings.unitarity_risk or settings.unitarity is None:
        return None, []
    level_given(settings.level, settings.unitarity_risk)
    most = reference.confidence_interval(0.99).high
    is_possible = settings.unitarity >= (1 - most / infidelity_ratio(reference.num_qubits)) ** 2
    spam = max(settings.spam or 0.0, DEFAULT_SPAM)
    is_more_coherent = reference._excess_spread(
        settings.unitarity, spam
    ) and not reference._excess_spread(1.0, spam)
    if is_possible and not is_more_coherent:
        return Interval(0.0, settings.unitarity, 1 - settings.unitarity_risk, ""), []
    return None, [
        "The measured `unitarity` was not used: these data have a smaller error or a wider spread "
        "than it allows, so it is of other qubits, or the noise has changed since."
    ]


def difference_curve(name: str, label: str, fit: DecayFit) -> Curve:
    return Curve(name, label, fit, "Difference k = (p₊ − p₋)/2", (-0.5, 0.5))


def _unitarity(fit: DecayFit) -> Fact:
    text = ""
    if fit.unitarity is not None:
        text = f"about {fit.unitarity:.{1 - math.floor(math.log10(1 - fit.alpha**2))}f}"
    return Fact("unitarity", fit.unitarity, "Unitarity", text, column="unitarity")


def _certificate_spam(table: SequenceTable, chosen: float | None) -> tuple[float, tuple[str, ...]]:
    implied = max(
        (
            spam_factor(readout_errors=errors, pauli=table.pauli, readout=table.readout)
            for errors in table.readout_errors
        ),
        default=0.0,
    )
    if chosen is None:
        return max(DEFAULT_SPAM, implied), ()
    # Calibration moves between planning and running, and is itself good to about a factor of two.
    if implied <= max(2 * chosen, DEFAULT_SPAM):
        return chosen, ()
    return chosen, (
        f"The certified interval assumes a SPAM factor of at most {chosen:.2g}, but the backend's "
        f"readout errors imply {implied:.2g}; analyse with spam={implied:.2g} to use that.",
    )
