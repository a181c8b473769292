"""A table of counts or probabilities, read from a file and checked cell by cell."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from qiskit_rb_pauli.phrases import counted
from qiskit_rb_pauli.tables.cells import Cells, Column, RawTable, gather_cells
from qiskit_rb_pauli.tables.delimited_text import read_text_table
from qiskit_rb_pauli.tables.header import (
    Hints,
    Layout,
    argument,
    column_name,
    layout_of,
    no_header_error,
    shown,
)
from qiskit_rb_pauli.tables.labels import arms_of, rank_names, signs_of
from qiskit_rb_pauli.tables.outcomes import leaked_shots, read_outcomes
from qiskit_rb_pauli.tables.workbook import is_workbook, read_workbook

MAX_FILE_BYTES = 200_000_000

_NO_HINTS = Hints()


@dataclass(frozen=True)
class CountTable:
    """One entry for each row. `sequences` index `names`, which are in ascending order.

    Attributes:
        is_counted: False for probabilities that are not counts over known shots. Their noise is
            unknown, and `successes` need not be whole.
        named_by: The column that names the sequences. Without one, each row is its own.
        grouping, ignored: The columns that the user groups by, and those with no role.
        read_as: How each column was read, where its heading does not say.
    """

    row_numbers: np.ndarray
    lengths: np.ndarray
    sequences: np.ndarray
    names: list[int] | list[str]
    shots: np.ndarray
    successes: np.ndarray
    signs: np.ndarray | None
    inputs: np.ndarray | None
    arms: np.ndarray | None
    leaked: np.ndarray | None
    is_counted: bool
    named_by: str | None
    grouping: list[Column]
    ignored: list[Column]
    read_as: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def is_numbered(self) -> bool:
        """Whether the sequences are named by numbers, which then give the order of the run."""
        return isinstance(self.names[0], int)

    @property
    def arm_numbers(self) -> np.ndarray:
        """Each row's arm. Without an interleaved column, all are the reference."""
        return np.zeros_like(self.lengths) if self.arms is None else self.arms

    def describe_sequence(self, index: int) -> str:
        """Name the sequence of the row at `index`, for a message."""
        if not self.named_by:
            return f"length {self.lengths[index]}"
        name = self.names[self.sequences[index]]
        label = shown(name) if isinstance(name, str) else name
        return f"sequence {label} of length {self.lengths[index]}"

    def take(self, rows: np.ndarray) -> Self:
        """Return the table of these rows alone."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(
            self,
            **{name: each[rows] for name, each in values.items() if isinstance(each, np.ndarray)},
            grouping=[column.take(rows) for column in self.grouping],
            ignored=[column.take(rows) for column in self.ignored],
        )


def read_count_table(path: Path, sheet: str | None = None, hints: Hints = _NO_HINTS) -> CountTable:
    """Read delimited text or a workbook. Errors name the row and the cause, but not the file."""
    # A pipe has no size, so the read is bounded too.
    is_too_large = path.stat().st_size > MAX_FILE_BYTES
    with path.open("rb") as file:
        content = b"" if is_too_large else file.read(MAX_FILE_BYTES + 1)
    if is_too_large or len(content) > MAX_FILE_BYTES:
        raise ValueError(
            f"it is larger than {MAX_FILE_BYTES / 1e6:.0f} MB, the limit; "
            "remove the columns that are not needed, or analyse it in parts."
        )
    if is_workbook(content):
        return _convert(read_workbook(content, sheet, hints), hints)
    if sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet {sheet!r}; leave that out.")
    return _convert(read_text_table(content, hints), hints)


def count_table_from_frame(frame: Any, hints: Hints = _NO_HINTS) -> CountTable:
    """Read a pandas DataFrame, whose rows are numbered from 0 as `iloc` numbers them."""
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    layout = layout_of(list(frame.columns), hints)
    if not layout.is_header:
        raise no_header_error([(0, layout)], hints)
    cells = frame.astype(object).where(frame.notna(), "")
    # A cell may hold a list or a dict, which could not be a key.
    columns = [
        map(_hashable, cells.iloc[:, index]) if dtype == np.object_ else cells.iloc[:, index]
        for index, dtype in enumerate(frame.dtypes)
    ]
    return _convert(RawTable(layout, [], enumerate(zip(*columns, strict=True))), hints)


def _hashable(cell: object) -> object:
    return cell if isinstance(cell, str | int | float | np.number) else str(cell)


def _convert(raw: RawTable, hints: Hints) -> CountTable:
    layout, cells = raw.layout, gather_cells(raw, hints)
    columns = dict(cells.by_role)
    leaked = columns.pop("leaked", None)
    for column in (*columns.values(), *cells.grouping):
        column.refuse_gaps()
    numbers = columns["length"].row_numbers
    if hints.shots is not None:
        if "shots" in columns and columns["shots"].texts != [str(hints.shots)]:
            raise ValueError(f"shots={hints.shots}, but the table states its own; leave it out.")
        columns["shots"] = Column("shots", [str(hints.shots)], np.zeros_like(numbers), numbers)
    if "sign" in columns and "sequence" not in columns:
        raise ValueError(
            "it has a sign column but no column 'sequence', which says what rows are partners; "
            f"add one, or name it, as in {argument('columns', {'sequence': 'NAME'})}."
        )
    read = read_outcomes(raw, columns, cells.ignored)
    warnings = [f"Left out {counted(cells.num_gaps, 'empty cell')}."] * bool(cells.num_gaps)
    flagged = None
    if leaked and any(leaked.texts):
        try:
            flagged = leaked_shots(leaked, read, has_shots="shots" in columns)
        except ValueError as error:
            warnings.append(f"No leakage rate is given: {error}")
    named = columns.get("sequence")
    names, sequences = rank_names(named, read.mark) if named else ([""], np.zeros_like(numbers))
    return CountTable(
        row_numbers=numbers,
        lengths=read.lengths,
        sequences=sequences,
        names=names,
        shots=read.shots,
        successes=read.successes,
        signs=signs_of(columns["sign"]) if "sign" in columns else None,
        inputs=rank_names(columns["input"], read.mark)[1] if "input" in columns else None,
        arms=arms_of(columns["interleaved"]) if "interleaved" in columns else None,
        leaked=flagged,
        is_counted=read.is_counted,
        named_by=named.name if named else None,
        grouping=cells.grouping,
        ignored=cells.ignored,
        read_as=(*_how_it_was_read(layout, cells), *read.read_as),
        warnings=(*read.warnings, *warnings),
    )


def _how_it_was_read(layout: Layout, cells: Cells) -> list[str]:
    notes = []
    for role, indices in layout.found.items():
        first, last = layout.headings[indices[0]], layout.headings[indices[-1]]
        if layout.is_wide and role == layout.outcome:
            notes.append(f"{shown(first)} to {shown(last)} as {counted(len(indices), 'sequence')}")
        elif column_name(first) != role:
            notes.append(f"{shown(first)} as {role}")
    return notes + ["each row as independent of the others"] * ("sequence" not in cells.by_role)
