"""One entry for data that already exist: a table, a folder or an `ExperimentData`."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.errors import check_integer
from qiskit_rb_pauli.export.manifest import MANIFEST_NAME, TABLE_NAME, Manifest, manifest_beside
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.runs.folder import RunFolder
from qiskit_rb_pauli.runs.outcome import fit_run
from qiskit_rb_pauli.sources.table import fit_counts
from qiskit_rb_pauli.tables.count_table import CountTable, count_table_from_frame, read_count_table
from qiskit_rb_pauli.tables.header import OUTCOMES, ROLES, Hints
from qiskit_rb_pauli.tables.to_sequences import sequences_of

_RUN_OUTPUTS = ("result.json", "result.csv", "run.json")


def analyze(
    source: Any,
    *,
    num_qubits: int | None = None,
    offset: str | None = None,
    confidence_level: float | None = None,
    unitarity: float | BenchmarkResult | None = None,
    spam: float | None = None,
    bound: str | None = None,
    readout: str | None = None,
    sheet: str | None = None,
    group_by: str | Sequence[str] | None = None,
    columns: Mapping[str, str | None] | None = None,
    shots: int | None = None,
) -> BenchmarkResult:
    """Find the error per Clifford in counts that were already measured.

    An option left as None takes the value that the run or the export was planned with, or else
    the default given here.

    Args:
        source: The path of a run folder, an export folder, or a table (text or Excel) with a
            `length` column and `successes` or `survival`; a pandas DataFrame with such columns; or
            the `ExperimentData` of `StandardRB`, `InterleavedRB`, `LayerFidelity` or this
            package's experiments.
        num_qubits: Needed for a table. The other sources state it.
        offset: For ordinary RB, "free" (default) to fit B in A f^m + B, or "fixed" for 1/2^n.
        confidence_level: The level of the intervals, 0.95 by default.
        unitarity: The largest that the certified interval allows for, 1 by default; or the
            result of a purity experiment, which also narrows an interleaved gate's bounds.
        spam: The largest SPAM factor that it allows for, 0.001 by default.
        bound: The variance bound: "sharp" (default), "paper" or "paper_simple".
        readout: "parity" or "all", where the source has whole outcomes and not only a table.
        sheet: The workbook's sheet, if several hold a table.
        group_by: A column of the table, or several, such as "qubit". Each group of rows is fitted
            on its own, and its result is in `parts` and in `groups`.
        columns: The table's heading for each column that is not recognised, such as
            `{"length": "depth"}`. A heading with * names the columns of a wide table, and None
            says that no column has that role.
        shots: The shots of every row, for a table with no such column.

    Raises:
        ValueError: For a table that is ambiguous or wrong, with the row and the cause. Data
            that cannot support a number give `quality="bad"` and the reason instead.
    """
    settings = FitSettings(
        offset=offset,
        confidence_level=confidence_level,
        unitarity=unitarity,  # type: ignore[arg-type]
        spam=spam,
        bound=bound,
        readout=readout,
    )
    if num_qubits is not None:
        num_qubits = check_integer("num_qubits", num_qubits, 1, 1000)
    hints = _checked_hints(group_by, columns, shots)
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (table := _table_at(Path(source))):
        return _fit_file(table, num_qubits, sheet, hints, settings)
    if sheet is not None:
        raise ValueError("`sheet` applies only to a workbook; leave it out.")
    if not hasattr(source, "itertuples"):
        for name in (name for name, value in vars(hints).items() if value):
            raise ValueError(f"`{name}` applies only to a table; leave it out.")
    if is_path:
        result = fit_run(RunFolder(Path(source).expanduser()), settings)
    elif hasattr(source, "itertuples"):
        with _naming("The DataFrame"):
            counts = count_table_from_frame(source, hints)
            result = fit_counts(counts, _tabulator(num_qubits), settings)
    elif hasattr(source, "block_for_results"):
        from qiskit_rb_pauli.sources.experiment_data import fit_experiment_data

        result = fit_experiment_data(source, settings)
    else:
        raise TypeError(
            f"source is a {type(source).__name__}; give a path, a DataFrame or an ExperimentData."
        )
    _check_stated(num_qubits, result.num_qubits)
    return result


def _checked_hints(group_by: Any, columns: Any, shots: Any) -> Hints:
    if columns is not None and not isinstance(columns, Mapping):
        raise TypeError('`columns` must be a dict from role to heading, as {"length": "depth"}.')
    headings = {role: "" if name is None else str(name) for role, name in (columns or {}).items()}
    for role in (role for role in headings if role not in ROLES):
        raise ValueError(
            f"`columns` names the role {role!r}, which is none of {', '.join(ROLES)}. The role "
            'comes first, as in columns={"length": "depth"}.'
        )
    if len(outcomes := [role for role in OUTCOMES if headings.get(role)]) > 1:
        raise ValueError(f"`columns` names both {outcomes[0]} and {outcomes[1]}; name one.")
    if group_by is None:
        group_by = ()
    elif isinstance(group_by, str | int):
        group_by = (group_by,)
    return Hints(
        columns=headings,
        group_by=tuple(dict.fromkeys(map(str, group_by))),
        shots=None if shots is None else check_integer("shots", shots, 1, 10**15),
    )


def _table_at(path: Path) -> Path | None:
    """Return the table that a path stands for, or None for what may be a run folder."""
    path = path.expanduser()
    if path.name in _RUN_OUTPUTS and path.with_name("run.json").is_file():
        raise ValueError(f"{path} holds no counts; name its run folder, {path.parent}.")
    if not path.is_dir():
        return path
    return path / TABLE_NAME if (path / MANIFEST_NAME).is_file() else None


def _fit_file(
    path: Path, num_qubits: int | None, sheet: str | None, hints: Hints, settings: FitSettings
) -> BenchmarkResult:
    manifest = manifest_beside(path)
    with _naming(str(path)):
        table = read_count_table(path, sheet, hints)
        if manifest is None:
            return fit_counts(table, _tabulator(num_qubits), settings)
        _check_stated(num_qubits, len(manifest.physical_qubits))
        planned = FitSettings(**manifest.analysis)
        return fit_counts(table, partial(_exported, manifest), settings.over(planned))


def _exported(manifest: Manifest, table: CountTable) -> SequenceTable:
    _check_is_planned(table, manifest)
    qubits, planned = tuple(manifest.physical_qubits), len(manifest.sequence_lengths)
    missing = planned - len(table.names)
    sequences = sequences_of(table, len(qubits))
    warning = f"{missing:,} of {planned:,} exported sequences have no rows."
    return replace(
        sequences,
        physical_qubits=qubits,
        gate_counts={(name, qubits): n for name, n in manifest.gates_per_clifford.items()},
        warnings=(warning, *sequences.warnings) if missing else sequences.warnings,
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


def _tabulator(num_qubits: int | None) -> Callable[[CountTable], SequenceTable]:
    if num_qubits is None:
        raise ValueError(
            "a table does not say how many qubits were benchmarked; give `num_qubits`."
        )
    return partial(sequences_of, num_qubits=num_qubits)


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
