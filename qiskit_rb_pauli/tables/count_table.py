"""A table of counts, read from a file and checked cell by cell."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_rb_pauli.tables.cells import Column, gather_columns, shown
from qiskit_rb_pauli.tables.delimited_text import read_text_table
from qiskit_rb_pauli.tables.header import RawTable, missing_columns, no_header_error
from qiskit_rb_pauli.tables.whole_numbers import parse_whole_number, plain_characters
from qiskit_rb_pauli.tables.workbook import is_workbook, read_workbook

MAX_FILE_BYTES = 200_000_000

_LARGEST_COUNT = 10**15
_SMALLEST = {"length": 0, "shots": 1, "successes": 0}
_SIGNS = {"1": 1, "+": 1, "plus": 1, "-1": -1, "-": -1, "minus": -1}
_ARMS = {
    **dict.fromkeys(["0", "false", "no", "reference"], 0),
    **dict.fromkeys(["1", "true", "yes", "interleaved"], 1),
}

_Reading = dict[str, list[int | None]]


@dataclass(frozen=True)
class CountTable:
    """One entry for each row. `sequences` index `names`, which are in ascending order."""

    row_numbers: np.ndarray
    lengths: np.ndarray
    sequences: np.ndarray
    names: list[int] | list[str]
    shots: np.ndarray
    successes: np.ndarray
    signs: np.ndarray | None
    inputs: np.ndarray | None
    arms: np.ndarray | None

    @property
    def is_numbered(self) -> bool:
        """Whether the sequences are named by numbers, which then give the order of the run."""
        return isinstance(self.names[0], int)

    def describe_sequence(self, index: int) -> str:
        """Name the sequence of the row at `index`, for a message."""
        name = self.names[self.sequences[index]]
        label = shown(name) if isinstance(name, str) else name
        return f"sequence {label} of length {self.lengths[index]}"


def read_count_table(path: Path, sheet: str | None = None) -> CountTable:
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
        return _convert(read_workbook(content, sheet))
    if sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet {sheet!r}; leave that out.")
    return _convert(read_text_table(content))


def count_table_from_frame(frame: Any) -> CountTable:
    """Read a pandas DataFrame, whose rows are numbered from 0 as `iloc` numbers them."""
    header = list(frame.columns)
    if missing_columns(header):
        raise no_header_error([(0, header)])
    rows = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    return _convert(RawTable(header, [], enumerate(rows)))


def _convert(table: RawTable) -> CountTable:
    columns = gather_columns(table)
    for column in columns.values():
        column.refuse_first(
            [not text for text in column.texts], "fill it in, or delete that sequence's rows."
        )
    mark, reading = _read_counts(columns, table.delimiter)
    counts = {name: _checked_counts(columns[name], reading[name]) for name in _SMALLEST}
    row_numbers = columns["length"].row_numbers
    if (above := np.flatnonzero(counts["successes"] > counts["shots"])).size:
        first = above[0]
        raise ValueError(
            f"row {row_numbers[first]}: successes ({counts['successes'][first]}) is above shots "
            f"({counts['shots'][first]}); correct it, or see whether the columns are swapped."
        )
    names, sequences = _rank_names(columns["sequence"], mark)
    return CountTable(
        row_numbers=row_numbers,
        lengths=counts["length"],
        sequences=sequences,
        names=names,
        shots=counts["shots"],
        successes=counts["successes"],
        signs=_choices(columns.get("sign"), _SIGNS, "write +1 or -1."),
        inputs=_rank_names(columns["input"], mark)[1] if "input" in columns else None,
        arms=_choices(columns.get("interleaved"), _ARMS, "write 0 (reference) or 1 (interleaved)."),
    )


def _read_counts(columns: dict[str, Column], delimiter: str | None) -> tuple[str, _Reading]:
    """Return the file's decimal mark, and the value of each distinct count under it."""
    point, comma = (
        {name: [parse_whole_number(t, mark) for t in columns[name].texts] for name in _SMALLEST}
        for mark in ".,"
    )
    readings = {".": point, ",": comma}
    # Files that can have a decimal comma are those with another separator, or that show one.
    expects_point = delimiter in (",", None)
    has_comma = any("," in text for name in _SMALLEST for text in columns[name].texts)
    if point == comma or (expects_point and not has_comma):
        return ".", point
    faults = {mark: _count_faults(columns, reading) for mark, reading in readings.items()}
    if any(faults.values()):
        mark = min(faults, key=faults.__getitem__)
    else:
        mark = "." if expects_point else _mark_shown_by_plain_cells(columns, point, comma)
    return mark, readings[mark]


def _count_faults(columns: dict[str, Column], reading: _Reading) -> int:
    values = {name: np.array(reading[name], float)[columns[name].codes] for name in reading}
    unreadable = sum(np.isnan(column).sum() for column in values.values())
    return int(unreadable + np.sum(values["successes"] > values["shots"]))


def _mark_shown_by_plain_cells(columns: dict[str, Column], point: _Reading, comma: _Reading) -> str:
    """Tell whether 1.000 is one or a thousand: a column that shows decimals shows them always."""
    unclear = {
        name: [a != b for a, b in zip(point[name], comma[name], strict=True)] for name in point
    }
    unclear_columns = [columns[name] for name in unclear if any(unclear[name])]
    for column in unclear_columns:
        if any(map(str.isdecimal, column.texts)):
            return "," if "." in column.texts[unclear[column.name].index(True)] else "."
    unclear_columns[0].refuse_first(
        unclear[unclear_columns[0].name],
        "its mark could be a decimal one or separate thousands. Write counts without either.",
    )
    raise AssertionError("The readings differ, so a row was refused.")


def _checked_counts(column: Column, values: list[int | None]) -> np.ndarray:
    smallest = _SMALLEST[column.name]
    column.refuse_first(
        [value is None or not smallest <= value <= _LARGEST_COUNT for value in values],
        f"write a whole number from {smallest} to 1e15.",
    )
    return np.array(values, dtype=np.int64)[column.codes]


def _choices(column: Column | None, meanings: dict[str, int], remedy: str) -> np.ndarray | None:
    if column is None:
        return None
    values = [meanings.get(_choice_key(text)) for text in column.texts]
    column.refuse_first([value is None for value in values], remedy)
    return np.array(values)[column.codes]


def _choice_key(text: str) -> str:
    number = parse_whole_number(text.replace(",", "."), ".")
    return plain_characters(text).casefold() if number is None else str(number)


def _rank_names(column: Column, decimal_mark: str) -> tuple[list[Any], np.ndarray]:
    """Return the distinct names in order, and each row's index among them."""
    keys: list[Any] = [parse_whole_number(text, decimal_mark) for text in column.texts]
    if None in keys:
        keys = column.texts
        # Shorter first, so that s2 comes before s10.
        names = sorted(sorted(set(keys)), key=len)
    else:
        names = sorted(set(keys))
    rank = {name: index for index, name in enumerate(names)}
    return names, np.array([rank[key] for key in keys])[column.codes]
