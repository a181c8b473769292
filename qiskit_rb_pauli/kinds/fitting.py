"""The one path to a result: records become a table of sequences, and a table is fitted."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from qiskit_rb_pauli.counts.grouping import NO_COUNTS, whole_sequences
from qiskit_rb_pauli.counts.records import Record
from qiskit_rb_pauli.counts.schema import Metadata, kind_name, metadata_of, require
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.kind import CircuitKind
from qiskit_rb_pauli.kinds.leakage import with_detected_leakage, with_inferred_leakage
from qiskit_rb_pauli.kinds.registry import KINDS, circuit_kind
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.result import BenchmarkResult, voided
from qiskit_rb_pauli.theory.measured_unitarity import refuse_other_qubits

DEFAULTS = FitSettings()


def fit_table(table: SequenceTable, settings: FitSettings = DEFAULTS) -> BenchmarkResult:
    """Poor or missing data give `quality="bad"` and the reason, and never raise."""
    kind = KINDS[table.kind]
    kind.check_settings(settings)
    refuse_other_qubits(settings.unitarity_qubits, table.num_qubits, table.physical_qubits)
    settings = settings.over(FitSettings(confidence_level=table.confidence_level))
    if not len(table):
        return kind.without_fit(table, settings)
    result = kind.fit(table, settings)
    if "leaked" in table.extras:
        result = with_detected_leakage(result, table)
    elif "bits" in table.extras:
        result = with_inferred_leakage(result, table)
    if table.fault is None:
        return result
    return replace(voided(result), quality="bad", notes=(table.fault, *table.warnings))


def fit_records(records: Iterable[Record], settings: FitSettings = DEFAULTS) -> BenchmarkResult:
    return fit_table(table_of_records(records, settings), settings)


def table_of_records(records: Iterable[Record], settings: FitSettings = DEFAULTS) -> SequenceTable:
    """Gather dicts with "counts" and "metadata", which may come in any order.

    Some may be missing or repeated, and they may come from several runs of one experiment.

    Raises:
        ValueError: For malformed records, or those of different experiments.
    """
    records = records if isinstance(records, Sequence) else list(records)
    if not records:
        return empty_table(NO_COUNTS)
    first = metadata_of(records[0])
    kind = circuit_kind(kind_name(first))
    design = _design(first, kind)
    for metadata in map(metadata_of, records):
        for name, value in _design(metadata, kind).items():
            if value != design[name]:
                raise ValueError(
                    f"The records come from different experiments ({name} is {design[name]} in "
                    f"some and {value} in others); analyse them separately."
                )
        require(metadata, kind.own_keys)
    sequences, table = whole_sequences(records, kind.arms_in(first))
    return kind.tabulate(sequences, table, settings) if sequences else table


def empty_table(reason: str, kind: str = "difference") -> SequenceTable:
    return SequenceTable(kind=kind, gate_counts={}, warnings=(reason,))


def _design(metadata: Metadata, kind: CircuitKind) -> dict[str, object]:
    """What records must have in common to belong in one fit."""
    return {
        "kind": circuit_kind(kind_name(metadata)).name,
        "physical_qubits": tuple(map(int, metadata["physical_qubits"])),
        "running in rounds": "round" in metadata,
        **{key: metadata.get(key) for key in kind.shared_keys},
    }
