"""The columns of a count table, and how its header is recognised."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

REQUIRED_COLUMNS = ("length", "sequence", "shots", "successes")
OPTIONAL_COLUMNS = ("sign", "input", "interleaved")
HEADER_SEARCH_ROWS = 1_000

_DECORATION = re.compile(r"\(.*?\)|\[.*?\]|[\W_]")

Row = Sequence[Any]


@dataclass(frozen=True)
class RawTable:
    """A table's cells as its file holds them, each row with its number in the file."""

    header: Row
    above: list[tuple[int, Row]]
    below: Iterator[tuple[int, Row]]
    delimiter: str | None = None


def cell_text(cell: Any) -> str:
    """Return what a cell shows, without the space around it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).strip().strip("\ufeff\u200b")


def column_name(cell: Any) -> str:
    """Return a heading without its case, spacing, punctuation and bracketed unit.

    >>> column_name(" Length (Cliffords) ")
    'length'
    """
    return _DECORATION.sub("", unicodedata.normalize("NFKC", str(cell)[:200])).casefold()


def missing_columns(row: Row) -> list[str]:
    """Return the required columns that this row does not name."""
    names = set(map(column_name, row))
    return [name for name in REQUIRED_COLUMNS if name not in names]


def column_positions(header: Row) -> dict[str, int]:
    """Return the index of each known column."""
    positions: dict[str, int] = {}
    for index, name in enumerate(map(column_name, header)):
        if name in positions:
            raise ValueError(
                f"columns {positions[name] + 1} and {index + 1} are both named {name!r}; "
                "rename or delete one."
            )
        if name in REQUIRED_COLUMNS + OPTIONAL_COLUMNS:
            positions[name] = index
    if "sign" not in positions:
        positions.pop("input", None)
    return positions


def no_header_error(rows: Iterable[tuple[int, Row]]) -> ValueError:
    """Return the error for a file whose first rows are these, and hold no header."""
    expected = "The header must name the columns length, sequence, shots and successes"
    number, missing = min(
        ((number, missing_columns(row)) for number, row in rows),
        key=lambda candidate: len(candidate[1]),
        default=(0, list(REQUIRED_COLUMNS)),
    )
    if len(missing) == len(REQUIRED_COLUMNS):
        return ValueError(f"no header in the first {HEADER_SEARCH_ROWS:,} rows. {expected}.")
    return ValueError(f"row {number} has no column {' or '.join(map(repr, missing))}. {expected}.")
