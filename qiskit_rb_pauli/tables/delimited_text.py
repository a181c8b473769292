"""Delimited text, in whichever encoding and with whichever separator it was saved."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain, islice

from qiskit_rb_pauli.tables.cells import RawTable, is_followed_by_data
from qiskit_rb_pauli.tables.header import HEADER_SEARCH_ROWS, Hints, Row, layout_of, no_header_error

MAX_ROWS = 5_000_000

_DELIMITERS = (",", ";", "\t", "|", " ")
_LONGEST_HEADER = 100_000
# UTF-32's little-endian mark starts with UTF-16's, so it has to be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text_table(content: bytes, hints: Hints) -> RawTable:
    """Find the header in a text file's bytes, and with it the separator."""
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_ROWS:
        raise ValueError(f"it has more than {MAX_ROWS:,} rows, the limit; analyse it in parts.")
    text = _decode(content)
    if not text or text.isspace():
        raise ValueError("it is empty; save the table again.")
    lines = io.StringIO(text, newline=None)
    top = list(islice(lines, HEADER_SEARCH_ROWS))
    index, delimiter = _find_header(top, hints)
    # numpy.savetxt writes its header as a comment.
    rest = chain([top[index].lstrip("# ")], top[index + 1 :], lines)
    rows = _numbered_rows(rest, delimiter, first_number=index + 1)
    above = [(number, _split(line, delimiter)) for number, line in enumerate(top[:index], 1)]
    return RawTable(layout_of(next(rows)[1], hints), above, rows, delimiter)


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:200]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is not None:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            raise ValueError("it is cut short, or is not text; save the table again.") from None
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Which code page it is cannot change a result: digits are the same in all of them,
        # and names only have to stay distinct, which escaping the unknown bytes ensures.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "surrogateescape")


def _find_header(lines: list[str], hints: Hints) -> tuple[int, str]:
    """Return the header's index and separator, preferring a header that is not a comment."""
    headers, others = [], []
    for index, line in enumerate(lines):
        if not any(map(str.isalpha, line[:_LONGEST_HEADER])):
            continue
        for delimiter in _DELIMITERS:
            layout = layout_of(_split(line.lstrip("# "), delimiter), hints)
            # A sentence that lists the columns also splits into them, at its spaces.
            is_spaced = delimiter == " "
            if layout.is_header:
                below = [_split(each, delimiter) for each in lines[index + 1 : index + 20]]
                has_data = is_followed_by_data(layout, below)
                if layout.is_full or has_data or not is_spaced:
                    rank = not (layout.is_full or has_data), not layout.is_full, line[0] == "#"
                    headers.append((*rank, is_spaced, index, delimiter))
            elif not is_spaced or _spaces_separate(lines[-1]):
                others.append((index + 1, layout))
        if headers and not any(min(headers)[:4]):
            break
    if not headers and any("\0" in line for line in lines):
        raise ValueError("it is neither text nor a workbook; save the table as CSV or .xlsx.")
    if not headers:
        raise no_header_error(others, hints)
    return min(headers)[4:]


def _spaces_separate(line: str) -> bool:
    return " " in line.strip() and not any(mark in line for mark in (", ", ";", "\t", "|"))


def _split(line: str, delimiter: str) -> Row:
    return next(csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True))


def _numbered_rows(
    lines: Iterator[str], delimiter: str, *, first_number: int
) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_number
    try:
        for row in reader:
            following = first_number + reader.line_num
            if following > number + 1 and _swallows_rows(row, delimiter):
                raise csv.Error
            yield number, row
            number = following
    except csv.Error:
        raise ValueError(
            f'row {number} opens a quotation mark (") that takes in the rows below it; '
            "close it or delete it."
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds rows of the table, and not just a long note."""
    return any(
        sum(part.strip()[:1].isdigit() for part in line.split(delimiter)) >= 3
        for cell in row
        for line in cell.split("\n")[1:]
    )
