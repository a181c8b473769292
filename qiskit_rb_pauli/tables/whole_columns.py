"""Columns of whole numbers, read under the one decimal mark that suits them all."""

import numpy as np

from qiskit_rb_pauli.tables.cells import Column
from qiskit_rb_pauli.tables.header import argument
from qiskit_rb_pauli.tables.numbers import parse_whole_number

_LARGEST_COUNT = 10**15

_Reading = dict[str, list[int | None]]


def read_whole_columns(
    columns: dict[str, Column], delimiter: str | None, mark_elsewhere: str | None = None
) -> tuple[str, dict[str, np.ndarray]]:
    """Return the file's decimal mark, and each column's values under it."""
    mark = _decimal_mark(columns, delimiter, mark_elsewhere)
    return mark, {role: checked_counts(column, mark, role) for role, column in columns.items()}


def checked_counts(column: Column, mark: str, role: str) -> np.ndarray:
    smallest, other = int(role == "shots"), ""
    if role == "successes" and column.headings is None:
        mapping = argument("columns", {"survival": column.name.strip("'")})
        other = f" If the column holds probabilities or percentages, give {mapping}."
    values = [parse_whole_number(text, mark) for text in column.texts]
    column.refuse_first(
        [value is None or not smallest <= value <= _LARGEST_COUNT for value in values],
        f"write a whole number from {smallest} to 1e15.{other}",
    )
    return np.array(values, dtype=np.int64)[column.codes]


def _decimal_mark(columns: dict[str, Column], delimiter: str | None, elsewhere: str | None) -> str:
    point, comma = (
        {role: [parse_whole_number(t, mark) for t in each.texts] for role, each in columns.items()}
        for mark in ".,"
    )
    # Files that can have a decimal comma are those with another separator, or that show one.
    expects_point = delimiter in (",", None) and elsewhere != ","
    has_comma = any("," in text for column in columns.values() for text in column.texts)
    if point == comma or (expects_point and not has_comma):
        return "."
    faults = {".": _count_faults(columns, point), ",": _count_faults(columns, comma)}
    if any(faults.values()):
        return min(faults, key=faults.__getitem__)
    if elsewhere or expects_point:
        return elsewhere or "."
    return _mark_shown_by_plain_cells(columns, point, comma)


def _count_faults(columns: dict[str, Column], reading: _Reading) -> int:
    values = {role: np.array(reading[role], float)[columns[role].codes] for role in reading}
    unreadable = sum(np.isnan(column).sum() for column in values.values())
    return int(unreadable + np.sum(values.get("successes", 0) > values.get("shots", np.inf)))


def _mark_shown_by_plain_cells(columns: dict[str, Column], point: _Reading, comma: _Reading) -> str:
    """Tell whether 1.000 is one or a thousand: a column that shows decimals shows them always."""
    differs = {
        role: [a != b for a, b in zip(point[role], comma[role], strict=True)] for role in point
    }
    unclear = [(columns[role], texts) for role, texts in differs.items() if any(texts)]
    for column, is_unclear in unclear:
        if any(map(str.isdecimal, column.texts)):
            return "," if "." in column.texts[is_unclear.index(True)] else "."
    column, is_unclear = unclear[0]
    column.refuse_first(
        is_unclear,
        "its mark could be a decimal one or separate thousands. Write counts without either.",
    )
    raise AssertionError("The readings differ, so a row was refused.")
