"""The cells below a header, gathered by column, with blank rows and comments set aside."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any, Self

import numpy as np

from qiskit_rb_pauli.tables.header import (
    OUTCOMES,
    Hints,
    Layout,
    Row,
    cell_text,
    check_layout,
    column_name,
    columns_named,
    layout_of,
    shown,
)
from qiskit_rb_pauli.tables.numbers import is_number

UNSAVED_FORMULA = "=…"

# Rows that are freed before the garbage collector wakes are read twice as fast.
_CHUNK_ROWS = 200
# An ignored column with more values than this names rows, and not groups of them.
_MOST_LABELS = 10_000
_COMMENT_STARTS = ("#", "```")
# In English, German, French and Spanish.
_SPREADSHEET_ERROR = re.compile(
    r"#(N/[AD]|NV|[¡¿]?(REF|DIV/0|VALUE|NAME|NUM|NULL|SPILL|CALC|BEZUG|WERT|ZAHL|VALEUR|NOM|NOMBRE"
    r"|VALOR) ?[!?])"
)


@dataclass(frozen=True)
class RawTable:
    """A table's cells as its file holds them, each row with its number in the file."""

    layout: Layout
    above: list[tuple[int, Row]]
    below: Iterator[tuple[int, Row]]
    delimiter: str | None = None


@dataclass(frozen=True)
class Column:
    """A column as its distinct texts, so that a million rows need few conversions.

    Attributes:
        headings: In a wide table, the heading above each cell.
    """

    name: str
    texts: list[str]
    codes: np.ndarray
    row_numbers: np.ndarray
    headings: "Column | None" = None

    def text_at(self, index: int) -> str:
        return self.texts[self.codes[index]]

    def take(self, rows: np.ndarray) -> Self:
        headings = self.headings and self.headings.take(rows)
        return replace(
            self, codes=self.codes[rows], row_numbers=self.row_numbers[rows], headings=headings
        )

    def refuse_first(self, is_wrong: list[bool] | np.ndarray, remedy: str) -> None:
        """Raise for the first row whose text is wrong; `is_wrong` has one entry for each text."""
        self.refuse_first_row(np.asarray(is_wrong)[self.codes], remedy)

    def refuse_first_row(self, is_wrong: np.ndarray, remedy: str) -> None:
        wrong = np.flatnonzero(is_wrong)
        if not wrong.size:
            return
        text = self.text_at(wrong[0])
        state = f"is {shown(text)}" if text else "is empty"
        if text == UNSAVED_FORMULA:
            state = "is a formula with no saved value"
            remedy = "open the workbook in a spreadsheet program, and save it again."
        elif _SPREADSHEET_ERROR.fullmatch(text):
            remedy = "mend the formula behind this error, or delete that sequence's rows."
        name = shown(self.headings.text_at(wrong[0])) if self.headings else self.name
        others = f" (one of {wrong.size:,} such rows)" if wrong.size > 1 else ""
        raise ValueError(f"row {self.row_numbers[wrong[0]]}: {name} {state}{others}; {remedy}")

    def refuse_gaps(self) -> None:
        """Raise for the first cell that is empty, or that a spreadsheet could not compute."""
        self.refuse_first(
            [not text or (text[0] in "#=" and _is_broken(text)) for text in self.texts],
            "fill it in, or delete that sequence's rows.",
        )


@dataclass(frozen=True)
class Cells:
    """A table with one outcome in each row, which a wide table is turned into."""

    by_role: dict[str, Column]
    grouping: list[Column]
    ignored: list[Column]
    num_gaps: int = 0


def is_followed_by_data(layout: Layout, below: list[Row]) -> bool:
    """Whether the next row has a length, which tells a header from a title in the same words."""
    index = layout.found["length"][0]
    filled = (row for row in below if any(map(cell_text, row)) and cell_text(row[0])[:1] != "#")
    row = next(filled, ())
    return index < len(row) and is_number(cell_text(row[index]))


def gather_cells(table: RawTable, hints: Hints) -> Cells:
    layout = table.layout
    check_layout(layout, hints)
    grouping = [i for name in hints.group_by for i in columns_named(name, layout.headings)[:1]]
    needed = {*grouping, *(index for indices in layout.found.values() for index in indices)}
    columns = _gather(table, hints, needed)
    cells = Cells(
        by_role={role: columns[indices[0]] for role, indices in layout.found.items()},
        grouping=[columns[index] for index in grouping],
        ignored=[column for index, column in columns.items() if index not in needed],
    )
    for role, column in cells.by_role.items():
        name = role if column_name(column.name) == role else shown(column.name)
        cells.by_role[role] = replace(column, name=name)
    if layout.is_wide and (outcome := layout.outcome):
        cells = _lengthened(cells, outcome, [columns[index] for index in layout.found[outcome]])
        if len(grouping) < len(hints.group_by):
            cells.grouping.append(cells.by_role["sequence"])
    return cells


def _gather(table: RawTable, hints: Hints, needed: set[int]) -> dict[int, Column]:
    headings = table.layout.headings
    books: dict[int, dict[Any, int]] = {
        index: defaultdict(count().__next__)
        for index, heading in enumerate(headings)
        if heading or index in needed
    }
    codes: dict[int, list[int]] = {index: [] for index in books}
    numbers: list[int] = []
    data_rows = _data_rows(table, hints)
    while chunk := list(islice(data_rows, _CHUNK_ROWS)):
        chunk_numbers, rows = zip(*chunk, strict=True)
        numbers += chunk_numbers
        cells = list(zip(*rows, strict=True))
        for index, book in list(books.items()):
            codes[index] += map(book.__getitem__, cells[index])
            if len(book) > _MOST_LABELS and index not in needed:
                del books[index], codes[index]
    if not numbers:
        raise ValueError("it has a header but no rows of counts below it.")
    row_numbers = np.array(numbers)
    return {
        index: Column(headings[index], [*map(cell_text, book)], np.array(codes[index]), row_numbers)
        for index, book in books.items()
    }


def _lengthened(cells: Cells, outcome: str, wide: list[Column]) -> Cells:
    """Give each filled cell of the wide columns a row, and its heading as the sequence's name."""
    texts = [text for column in wide for text in column.texts]
    starts = np.cumsum([0, *(len(column.texts) for column in wide[:-1])])
    codes = np.column_stack([column.codes for column in wide]) + starts
    is_filled = np.array(list(map(bool, texts)))[codes]
    wide[0].refuse_first_row(~is_filled.any(axis=1), "fill in the row, or delete it.")
    rows, places = np.nonzero(is_filled)
    used, codes = np.unique(codes[is_filled], return_inverse=True)
    numbers = wide[0].row_numbers[rows]
    names = Column("sequence", [column.name for column in wide], places, numbers)
    by_role = {role: column.take(rows) for role, column in cells.by_role.items()}
    by_role[outcome] = Column(outcome, [texts[code] for code in used], codes, numbers, names)
    return Cells(
        by_role | {"sequence": names},
        [column.take(rows) for column in cells.grouping],
        [column.take(rows) for column in cells.ignored],
        num_gaps=int((~is_filled).sum()),
    )


def _data_rows(table: RawTable, hints: Hints) -> Iterator[tuple[int, Row]]:
    """Yield each data row with its number, as wide as the header."""
    found = table.layout.found
    known = [index for role in found.keys() - {"leaked"} for index in found[role]]
    numeric = [index for role in ("length", "shots", *OUTCOMES) for index in found.get(role, ())]

    def count_numbers(row: Row) -> int:
        return sum(index < len(row) and is_number(cell_text(row[index])) for index in numeric)

    for number, row in table.above:
        if count_numbers(row) == len(numeric):
            raise ValueError(f"row {number} holds counts above the header; move the header up.")
    width, [length] = len(table.layout.headings), found["length"]
    lengths_seen = set()
    for entry in table.below:
        number, row = entry
        if len(row) == width and row[length] in lengths_seen:
            yield entry
            continue
        padded = [*row, *[""] * (width - len(row))]
        texts = [cell_text(padded[index]) for index in known]
        if is_number(cell_text(padded[length])):
            lengths_seen.add(padded[length])
        elif not any(texts) or (_is_comment(padded) and not count_numbers(padded)):
            continue
        elif layout_of(padded, hints).is_header:
            raise ValueError(
                f"row {number} is a second header. Keep one table in each file, or give the rows "
                "a column that says which table they are from, and name it in `group_by`."
            )
        elif not count_numbers(padded) and not any(map(_is_broken, texts)):
            raise ValueError(
                f"row {number} holds no counts; if it is a note or a row of units, delete it or "
                "start it with #."
            )
        _check_width(table, number, row, known)
        yield number, padded[:width]


def _is_broken(text: str) -> bool:
    return text == UNSAVED_FORMULA or bool(_SPREADSHEET_ERROR.fullmatch(text))


def _is_comment(row: Row) -> bool:
    first = cell_text(row[0])
    return first.startswith(_COMMENT_STARTS) and not _is_broken(first)


def _check_width(table: RawTable, number: int, row: Row, known: list[int]) -> None:
    """Refuse a row whose cells may have slipped into their neighbours' columns."""
    header = table.layout.headings
    width = len(header)
    if len(row) > width:
        # An unquoted 1,024 pushes a count into a spare last column, and only a blank past it.
        has_slipped = (
            table.delimiter == "," and width - 1 not in known and is_number(row[width - 1].strip())
        )
        if has_slipped or any(map(cell_text, row[width:])):
            raise ValueError(
                f"row {number} has {len(row)} cells but the header has {width}; put quotes "
                'around a cell that holds the separator, such as "1,024" or "0,95".'
            )
    elif table.delimiter == " " and sum(map(bool, row)) < sum(map(bool, header)):
        raise ValueError(f"row {number} has fewer cells than the header; fill in the missing one.")
