"""The cells below a header, gathered by column, with blank rows and comments set aside."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from operator import itemgetter
from typing import Any

import numpy as np

from qiskit_rb_pauli.tables.header import (
    RawTable,
    Row,
    cell_text,
    column_positions,
    missing_columns,
)
from qiskit_rb_pauli.tables.whole_numbers import parse_whole_number

# Rows that are freed before the garbage collector wakes are read twice as fast.
_CHUNK_ROWS = 200
_COMMENT_STARTS = ("#", "```")


@dataclass(frozen=True)
class Column:
    """A column as its distinct texts, so that a million rows need few conversions."""

    name: str
    texts: list[str]
    codes: np.ndarray
    row_numbers: np.ndarray

    def refuse_first(self, is_wrong: list[bool], remedy: str) -> None:
        """Raise for the first row whose text is wrong; `is_wrong` has one entry for each text."""
        if not any(is_wrong):
            return
        wrong = np.flatnonzero(np.array(is_wrong)[self.codes])
        text = self.texts[self.codes[wrong[0]]]
        state = f"is {shown(text)}" if text else "is empty"
        others = f" (one of {wrong.size:,} such rows)" if wrong.size > 1 else ""
        raise ValueError(f"row {self.row_numbers[wrong[0]]}: {self.name} {state}{others}; {remedy}")


def shown(text: str) -> str:
    """Quote a cell for a message of one line."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def gather_columns(table: RawTable) -> dict[str, Column]:
    """Return the known columns of the rows that hold data."""
    positions = column_positions(table.header)
    for number, row in table.above:
        if _count_numbers(row, positions) == 3:
            raise ValueError(f"row {number} holds counts above the header; move the header up.")
    code_books: dict[str, dict[Any, int]] = {
        name: defaultdict(count().__next__) for name in positions
    }
    codes: dict[str, list[int]] = {name: [] for name in positions}
    numbers: list[int] = []
    data_rows = _data_rows(table, positions)
    while chunk := list(islice(data_rows, _CHUNK_ROWS)):
        chunk_numbers, *columns = zip(*chunk, strict=True)
        numbers += chunk_numbers
        for name, cells in zip(positions, columns, strict=True):
            codes[name] += map(code_books[name].__getitem__, cells)
    if not numbers:
        raise ValueError("it has a header but no rows of counts below it.")
    row_numbers = np.array(numbers)
    return {
        name: Column(name, list(map(cell_text, book)), np.array(codes[name]), row_numbers)
        for name, book in code_books.items()
    }


def _data_rows(table: RawTable, positions: dict[str, int]) -> Iterator[tuple[Any, ...]]:
    """Yield each data row's number and then its known cells."""
    pick = itemgetter(*positions.values())
    width, shots = len(table.header), positions["shots"]
    numbers_seen = set()
    for number, row in table.below:
        if len(row) == width and row[shots] in numbers_seen:
            yield number, *pick(row)
            continue
        padded = [*row, *[""] * (width - len(row))]
        if _is_number(padded[shots]):
            numbers_seen.add(padded[shots])
        elif _is_blank_or_comment(padded, positions):
            continue
        elif not missing_columns(padded):
            raise ValueError(f"row {number} is a second header; keep one table in each file.")
        elif _count_numbers(padded, positions) == 0:
            raise ValueError(
                f"row {number} holds no counts; if it is a note or a row of units, delete it or "
                "start it with #."
            )
        _check_width(table, number, row, positions)
        yield number, *pick(padded)


def _is_blank_or_comment(row: Row, positions: dict[str, int]) -> bool:
    if cell_text(row[0]).startswith(_COMMENT_STARTS):
        return _count_numbers(row, positions) == 0
    return not any(cell_text(row[index]) for index in positions.values())


def _check_width(table: RawTable, number: int, row: Row, positions: dict[str, int]) -> None:
    """Refuse a row whose cells may have slipped into their neighbours' columns."""
    width = len(table.header)
    if len(row) > width:
        # An unquoted 1,024 pushes a count into a spare last column, and only a blank past it.
        has_slipped = (
            table.delimiter == ","
            and width - 1 not in positions.values()
            and _is_number(row[width - 1])
        )
        if has_slipped or any(map(cell_text, row[width:])):
            raise ValueError(
                f"row {number} has {len(row)} cells but the header has {width}; put quotes "
                'around a cell that holds the separator, such as "1,024".'
            )
    elif table.delimiter == " " and sum(map(bool, row)) < sum(map(bool, table.header)):
        raise ValueError(f"row {number} has fewer cells than the header; fill in the missing one.")


def _count_numbers(row: Row, positions: dict[str, int]) -> int:
    indices = (positions[name] for name in ("length", "shots", "successes"))
    return sum(index < len(row) and _is_number(row[index]) for index in indices)


def _is_number(cell: Any) -> bool:
    text = cell_text(cell)
    return any(parse_whole_number(text, mark) is not None for mark in ".,")
