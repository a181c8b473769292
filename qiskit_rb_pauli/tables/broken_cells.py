"""A workbook's errors and uncomputed formulas, which its reader reports as empty cells."""

import io
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

from qiskit_rb_pauli.tables.cells import UNSAVED_FORMULA
from qiskit_rb_pauli.tables.header import Row

# By the row's number from 1, and then by the column's index from 0.
Broken = dict[int, dict[int, str]]

_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
# The BOOLERR record of an error, and the FORMULA record whose result is one.
_XLS_ERRORS = (
    re.compile(rb"\x05\x02\x08\x00(...\x00)..([\x00\x07\x0f\x17\x1d\x24\x2a])\x01", re.DOTALL),
    re.compile(rb"\x06\x00..(...\x00)..\x02\x00(.)\x00\x00\x00\xff\xff", re.DOTALL),
)
_XLS_NAMES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def broken_cells(content: bytes, sheet_name: str) -> Broken:
    broken: Broken = defaultdict(dict)
    cells = _in_xlsx(content, sheet_name) if content.startswith(b"PK") else _in_xls(content)
    for number, column, text in cells:
        broken[number][column] = text
    return broken


def with_broken_cells(
    rows: Iterator[tuple[int, Row]], broken: Broken, header_number: int, first_column: int
) -> Iterator[tuple[int, Row]]:
    """Write what is wrong into each such cell, also in rows past the last that has a value."""

    def marked(number: int, row: Row) -> tuple[int, Row]:
        cells = list(row)
        for column, text in broken[number].items():
            index = column - first_column
            cells += [""] * (index + 1 - len(cells))
            if index >= 0 and cells[index] == "":
                cells[index] = text
        return number, cells

    last = header_number
    for last, row in rows:
        yield marked(last, row) if last in broken else (last, row)
    yield from (marked(number, ()) for number in sorted(broken) if number > last)


def column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _in_xlsx(content: bytes, sheet_name: str) -> Iterator[tuple[int, int, str]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheet = archive.read(_path_of(archive, sheet_name))
    if not _ERROR_OR_FORMULA.search(sheet):
        return
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(sheet)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        number, column = int(row.get("r", number + 1)), 0
        for cell in row:
            column = column_number(cell.get("r", "").rstrip("0123456789").encode()) or column + 1
            value = cell.findtext("{*}v")
            # A formula may give the empty text, which is a saved value.
            is_saved = value or (value is not None and cell.get("t") == "str")
            if cell.get("t") == "e":
                yield number, column - 1, value or "#N/A"
            elif not is_saved and cell.find("{*}f") is not None:
                yield number, column - 1, UNSAVED_FORMULA
        row.clear()


def _path_of(archive: zipfile.ZipFile, sheet_name: str) -> str:
    members = {name.casefold(): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(members[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet_name)
    key = next(value for name, value in sheet.items() if name.endswith("}id"))
    target = next(link.get("Target", "") for link in links if link.get("Id") == key)
    return members[f"xl/{target.removeprefix('/').removeprefix('xl/')}".casefold()]


def _in_xls(content: bytes) -> Iterator[tuple[int, int, str]]:
    """These are of all sheets, so one counts only where the table's own cell is empty."""
    for pattern in _XLS_ERRORS:
        for place, code in pattern.findall(content):
            row, column = struct.unpack("<HH", place)
            yield row + 1, column, _XLS_NAMES.get(code[0], "#N/A")
