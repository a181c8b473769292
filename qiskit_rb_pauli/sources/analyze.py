"""One entry for data that already exist: a table, a folder or an `ExperimentData`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_rb_pauli.errors import check_choice, check_integer
from qiskit_rb_pauli.export.manifest import MANIFEST_NAME, TABLE_NAME, Manifest, manifest_beside
from qiskit_rb_pauli.inference.survival import OFFSETS
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.tables.count_table import CountTable, count_table_from_frame, read_count_table
from qiskit_rb_pauli.tables.to_sequences import Analysis, Options, fit_table, refuse_offset
from qiskit_rb_pauli.theory.bounds import BOUNDS
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.measured import READOUTS
from qiskit_rb_pauli.theory.prior import check_spam, check_unitarity_limit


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
    options = _chosen_options(offset, confidence_level, unitarity, spam, bound, readout)
    if num_qubits is not None:
        num_qubits = check_integer("num_qubits", num_qubits, 1, 1000)
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (table := _table_at(Path(source))):
        return BenchmarkResult(*_fit_file(table, num_qubits, sheet, options))
    if sheet is not None:
        raise ValueError("sheet applies only to a workbook; leave it out.")
    if is_path:
        fit, summary = _fit_run_folder(Path(source), options)
    elif hasattr(source, "itertuples"):
        with _naming("The DataFrame"):
            fit, summary = fit_table(count_table_from_frame(source), _given(num_qubits), options)
    elif hasattr(source, "block_for_results"):
        from qiskit_rb_pauli.sources.experiment_data import fit_experiment_data

        fit, summary = fit_experiment_data(source, options)
    else:
        raise TypeError(
            f"source is a {type(source).__name__}; give a path, a DataFrame or an ExperimentData."
        )
    _check_stated(num_qubits, summary.get("num_qubits"))
    return BenchmarkResult(fit, summary)


def _chosen_options(
    offset: str | None,
    confidence_level: float | None,
    unitarity: float | None,
    spam: float | None,
    bound: str | None,
    readout: str | None,
) -> dict[str, Any]:
    """Check the options before a large file is read, and keep those that were given."""
    options: dict[str, Any] = {}
    if offset is not None:
        options["offset"] = check_choice("offset", offset, OFFSETS)
    if confidence_level is not None:
        options["confidence_level"] = check_confidence_level(confidence_level)
    if unitarity is not None:
        options["unitarity"] = check_unitarity_limit(unitarity)
    if spam is not None:
        options["spam"] = check_spam(spam)
    if bound is not None:
        options["bound"] = check_choice("bound", bound, BOUNDS)
    if readout is not None:
        options["readout"] = check_choice("readout", readout, READOUTS)
    return options


def _table_at(path: Path) -> Path | None:
    """Return the table that a path stands for, or None for what may be a run folder."""
    path = path.expanduser()
    if not path.is_dir():
        return path
    return path / TABLE_NAME if (path / MANIFEST_NAME).is_file() else None


def _fit_run_folder(path: Path, options: Options) -> Analysis:
    from qiskit_rb_pauli.runs.folder import analyze_run_folder

    refuse_offset(options)
    result = analyze_run_folder(path.expanduser(), **options)
    return result.fit, result.summary


def _fit_file(path: Path, num_qubits: int | None, sheet: str | None, options: Options) -> Analysis:
    manifest = manifest_beside(path)
    with _naming(str(path)):
        table = read_count_table(path, sheet)
        if manifest is None:
            return fit_table(table, _given(num_qubits), options)
        _check_stated(num_qubits, len(manifest.physical_qubits))
        return _fit_exported(table, manifest, options)


def _fit_exported(table: CountTable, manifest: Manifest, options: Options) -> Analysis:
    _check_is_planned(table, manifest)
    qubits = manifest.physical_qubits
    fit, summary = fit_table(table, len(qubits), manifest.analysis | dict(options))
    summary.update(physical_qubits=qubits, gates_per_clifford=manifest.gates_per_clifford)
    planned = len(manifest.sequence_lengths)
    if missing := planned - len(table.names):
        summary["warnings"].insert(
            0, f"{missing:,} of {planned:,} exported sequences have no rows."
        )
    return fit, summary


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
            "a table does not say how many qubits were benchmarked; give --num-qubits "
            "(num_qubits= in Python)."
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
