"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from itertools import chain, islice
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError

from qiskit_rb_pauli.tables.broken_cells import broken_cells, column_number, with_broken_cells
from qiskit_rb_pauli.tables.cells import RawTable, is_followed_by_data
from qiskit_rb_pauli.tables.header import (
    HEADER_SEARCH_ROWS,
    Hints,
    Layout,
    layout_of,
    no_header_error,
)

MAX_UNZIPPED_BYTES = 500_000_000
MAX_CELLS = 30_000_000

_DAMAGED = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ParseError)
_ZIP_MARK = b"PK\x03\x04"
_XLS_MARK = b"\xd0\xcf\x11\xe0"
_ROW_NUMBER = re.compile(rb'row r="(\d+)"')
_COLUMN_PAST_Z = re.compile(rb' r="([A-Z]{2,3})\d')


def is_workbook(content: bytes) -> bool:
    """Whether a file's bytes are a workbook's, whatever the file is called."""
    return content.startswith((_ZIP_MARK, _XLS_MARK))


def read_workbook(content: bytes, sheet_name: str | None, hints: Hints) -> RawTable:
    """Return the named sheet, or else the only one that has the header."""
    try:
        if content.startswith(_ZIP_MARK):
            _check_unzipped_size(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = workbook.sheet_names
        if sheet_name is not None and sheet_name not in names:
            raise ValueError(f"it has no sheet {sheet_name!r}; its sheets are {_listed(names)}.")
        name, table = _only_table(workbook, names if sheet_name is None else [sheet_name], hints)
        broken = broken_cells(content, name)
    except PasswordError:
        raise ValueError("it is protected by a password; save a copy without one.") from None
    except _DAMAGED as error:
        raise ValueError(
            f"it is not a readable workbook ({error}); save it again as .xlsx or CSV."
        ) from None
    if not broken:
        return table
    _, first_column = workbook.get_sheet_by_name(name).start or (0, 0)
    rows = with_broken_cells(table.below, broken, len(table.above) + 1, first_column)
    return replace(table, below=rows)


def _only_table(workbook: CalamineWorkbook, names: list[str], hints: Hints) -> tuple[str, RawTable]:
    tables: dict[str, RawTable] = {}
    searched: list[tuple[int, Layout]] = []
    for name in names:
        found = _find_table(workbook.get_sheet_by_name(name), hints)
        if isinstance(found, RawTable):
            tables[name] = found
        else:
            searched += found
    if not tables:
        raise no_header_error(searched, hints)
    # Beside the counts, a sheet of lengths and probabilities is their summary.
    tables = {name: table for name, table in tables.items() if table.layout.is_full} or tables
    if len(tables) > 1:
        raise ValueError(
            f"the sheets {_listed(list(tables))} each hold a table; choose one with `sheet`."
        )
    return tables.popitem()


def _find_table(sheet: CalamineSheet, hints: Hints) -> RawTable | list[tuple[int, Layout]]:
    """Return the sheet's table or, if it has none, the rows that were searched."""
    if sheet.start is None:
        return []
    rows = enumerate(sheet.iter_rows(), 1)
    top = list(islice(rows, HEADER_SEARCH_ROWS))
    layouts = []
    for number, row in top:
        layouts.append((number, layout := layout_of(row, hints)))
        if layout.is_full and layout.is_header:
            break

    def rank(entry: tuple[int, Layout]) -> tuple[bool, bool]:
        number, layout = entry
        return layout.is_full, is_followed_by_data(layout, [row for _, row in top[number:]])

    if not (headers := [entry for entry in layouts if entry[1].is_header]):
        return layouts
    number, layout = max(headers, key=rank)
    return RawTable(layout, list(top[: number - 1]), chain(top[number:], rows))


def _check_unzipped_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNZIPPED_BYTES:
            raise ValueError(
                f"it unzips to {size / 1e6:,.0f} MB, above the limit of "
                f"{MAX_UNZIPPED_BYTES / 1e6:,.0f} MB; save the table alone, as CSV."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is a zip file but not an .xlsx workbook; save it as .xlsx or CSV.")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                _check_extent(archive, name)


def _check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a sheet with a stray cell far away: the reader holds the whole rectangle in memory."""
    height, width, overlap = 1, 26, b""
    with archive.open(name) as member:
        while chunk := member.read(1 << 22):
            chunk = overlap + chunk
            overlap = chunk[-32:]
            height = max([height, *map(int, _ROW_NUMBER.findall(chunk))])
            width = max([width, *map(column_number, set(_COLUMN_PAST_Z.findall(chunk)))])
            if height * width > MAX_CELLS:
                raise ValueError(
                    f"a sheet reaches row {height:,} and column {width:,}, above the limit of "
                    f"{MAX_CELLS:,} cells; delete the cells far from the table, or save it as CSV."
                )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
