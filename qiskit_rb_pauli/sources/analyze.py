"""One entry for data that already exist: a table, a folder or an `ExperimentData`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.errors import check_integer
from qiskit_rb_pauli.export.manifest import MANIFEST_NAME, TABLE_NAME, Manifest, manifest_beside
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.runs.folder import RunFolder
from qiskit_rb_pauli.runs.outcome import fit_run
from qiskit_rb_pauli.tables.count_table import CountTable, count_table_from_frame, read_count_table
from qiskit_rb_pauli.tables.to_sequences import sequences_of


def analyze(
    source: Any,
    *,
    num_qubits: int | None = None,
    offset: str | None = None,
    confidence_level: float | None = None,
    unitarity: float | None = None,
    spam: float | None = None,
    bound: str | None = None,
    readout: str | None = None,
    sheet: str | None = None,
) -> BenchmarkResult:
    """Find the error per Clifford in counts that were already measured.

    An option left as None takes the value that the run or the export was planned with, or else
    the default given here.

    Args:
        source: The path of a run folder, an export folder, or a table (text or Excel) with the
            columns `length,sequence,[sign,]shots,successes`; a pandas DataFrame with those
            columns; or the `ExperimentData` of `StandardRB` or of this package's experiments.
        num_qubits: Needed for a table. The other sources state it.
        offset: For ordinary RB, "free" (default) to fit B in A f^m + B, or "fixed" for 1/2^n.
        confidence_level: The level of the intervals, 0.95 by default.
        unitarity: The largest that the certified interval allows for, 1 by default.
        spam: The largest SPAM factor that it allows for, 0.001 by default.
        bound: The variance bound: "sharp" (default), "paper" or "paper_simple".
        readout: "parity" or "all", where the source has whole outcomes and not only a table.
        sheet: The workbook's sheet, if several hold a table.

    Raises:
        ValueError: For a table that is ambiguous or wrong, with the row and the cause. Data
            that cannot support a number give `quality="bad"` and the reason instead.
    """
    settings = FitSettings(
        offset=offset,
        confidence_level=confidence_level,
        unitarity=unitarity,
        spam=spam,
        bound=bound,
        readout=readout,
    )
    if num_qubits is not None:
        num_qubits = check_integer("num_qubits", num_qubits, 1, 1000)
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (table := _table_at(Path(source))):
        return _fit_file(table, num_qubits, sheet, settings)
    if sheet is not None:
        raise ValueError("`sheet` applies only to a workbook; leave it out.")
    if is_path:
        result = fit_run(RunFolder(Path(source).expanduser()), settings)
    elif hasattr(source, "itertuples"):
        with _naming("The DataFrame"):
            counts = count_table_from_frame(source)
            result = _fit_counts(sequences_of(counts, _given(num_qubits)), settings)
    elif hasattr(source, "block_for_results"):
        from qiskit_rb_pauli.sources.experiment_data import fit_experiment_data

        result = fit_experiment_data(source, settings)
    else:
        raise TypeError(
            f"source is a {type(source).__name__}; give a path, a DataFrame or an ExperimentData."
        )
    _check_stated(num_qubits, result.num_qubits)
    return result


def _table_at(path: Path) -> Path | None:
    """Return the table that a path stands for, or None for what may be a run folder."""
    path = path.expanduser()
    if not path.is_dir():
        return path
    return path / TABLE_NAME if (path / MANIFEST_NAME).is_file() else None


def _fit_file(
    path: Path, num_qubits: int | None, sheet: str | None, settings: FitSettings
) -> BenchmarkResult:
    manifest = manifest_beside(path)
    with _naming(str(path)):
        table = read_count_table(path, sheet)
        if manifest is None:
            return _fit_counts(sequences_of(table, _given(num_qubits)), settings)
        _check_stated(num_qubits, len(manifest.physical_qubits))
        planned = FitSettings(**manifest.analysis)
        return _fit_counts(_exported_sequences(table, manifest), settings.over(planned))


def _fit_counts(sequences: SequenceTable, settings: FitSettings) -> BenchmarkResult:
    if settings.readout == "all" and sequences.num_input_pairs:
        raise ValueError("a table holds only the parity of each outcome; leave `readout` out.")
    return fit_table(sequences, settings)


def _exported_sequences(table: CountTable, manifest: Manifest) -> SequenceTable:
    _check_is_planned(table, manifest)
    qubits, planned = tuple(manifest.physical_qubits), len(manifest.sequence_lengths)
    missing = planned - len(table.names)
    return replace(
        sequences_of(table, len(qubits)),
        physical_qubits=qubits,
        gate_counts={(name, qubits): n for name, n in manifest.gates_per_clifford.items()},
        warnings=(f"{missing:,} of {planned:,} exported sequences have no rows.",)
        if missing
        else (),
    )


def _check_is_planned(table: CountTable, manifest: Manifest) -> None:
    """Refuse a table that is not this export's, which the manifest would then misdescribe."""
    remedy = "If it is another experiment's table, move it to another folder."
    if table.signs is None or (table.arms is None) != (manifest.interleaved_gate is None):
        raise ValueError(f"its sign and interleaved columns are not as exported. {remedy}")
    length_of: dict[Any, int] = dict(enumerate(manifest.sequence_lengths))
    planned = np.array([length_of.get(name, -1) for name in table.names])[table.sequences]
    if (wrong := np.flatnonzero(planned != table.lengths)).size:
        raise ValueError(
            f"row {table.row_numbers[wrong[0]]}: {MANIFEST_NAME} has no "
            f"{table.describe_sequence(wrong[0])}. {remedy}"
        )


def _given(num_qubits: int | None) -> int:
    if num_qubits is None:
        raise ValueError(
            "a table does not say how many qubits were benchmarked; give `num_qubits`."
        )
    return num_qubits


def _check_stated(given: int | None, stated: int | None) -> None:
    if None not in (given, stated) and given != stated:
        raise ValueError(f"num_qubits={given}, but the data state {stated}; leave it out.")


@contextmanager
def _naming(source: str) -> Iterator[None]:
    """Put the table's name in front of any complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
