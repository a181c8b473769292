"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError

from qiskit_rb_pauli.tables.header import (
    HEADER_SEARCH_ROWS,
    RawTable,
    Row,
    missing_columns,
    no_header_error,
)

MAX_UNZIPPED_BYTES = 500_000_000
MAX_CELLS = 30_000_000

_ZIP_MARK = b"PK\x03\x04"
_XLS_MARK = b"\xd0\xcf\x11\xe0"
_ROW_NUMBER = re.compile(rb'row r="(\d+)"')
_COLUMN_PAST_Z = re.compile(rb' r="([A-Z]{2,3})\d')


def is_workbook(content: bytes) -> bool:
    """Whether a file's bytes are a workbook's, whatever the file is called."""
    return content.startswith((_ZIP_MARK, _XLS_MARK))


def read_workbook(content: bytes, sheet_name: str | None) -> RawTable:
    """Return the named sheet, or else the only one that has the header."""
    try:
        if content.startswith(_ZIP_MARK):
            _check_unzipped_size(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = workbook.sheet_names
        if sheet_name is not None and sheet_name not in names:
            raise ValueError(f"it has no sheet {sheet_name!r}; its sheets are {_listed(names)}.")
        return _only_table(workbook, names if sheet_name is None else [sheet_name])
    except PasswordError:
        raise ValueError("it is protected by a password; save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(
            f"it is not a readable workbook ({error}); save it again as .xlsx or CSV."
        ) from None


def _only_table(workbook: CalamineWorkbook, names: list[str]) -> RawTable:
    tables: dict[str, RawTable] = {}
    searched: list[tuple[int, Row]] = []
    for name in names:
        found = _find_table(workbook.get_sheet_by_name(name))
        if isinstance(found, RawTable):
            tables[name] = found
        else:
            searched += found
    if not tables:
        raise no_header_error(searched)
    if len(tables) > 1:
        raise ValueError(
            f"the sheets {_listed(list(tables))} each hold a table; choose one with `sheet`."
        )
    return tables.popitem()[1]


def _find_table(sheet: CalamineSheet) -> RawTable | list[tuple[int, Row]]:
    """Return the sheet's table or, if it has none, the rows that were searched."""
    above: list[tuple[int, Row]] = []
    if sheet.start is None:
        return above
    rows = enumerate(sheet.iter_rows(), 1)
    for number, row in islice(rows, HEADER_SEARCH_ROWS):
        if not missing_columns(row):
            return RawTable(row, above, rows)
        above.append((number, row))
    return above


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
            width = max([width, *map(_column_number, set(_COLUMN_PAST_Z.findall(chunk)))])
            if height * width > MAX_CELLS:
                raise ValueError(
                    f"a sheet reaches row {height:,} and column {width:,}, above the limit of "
                    f"{MAX_CELLS:,} cells; delete the cells far from the table, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
