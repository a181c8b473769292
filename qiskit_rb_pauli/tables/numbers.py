"""Numbers as people and spreadsheets write them: 1024, 1,024, 1.024,0, 1.024e3, 0,95, 95%."""

import math
import re
import unicodedata
from decimal import Decimal

_LARGEST_EXPONENT = 40


def _pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands_mark} '’]\d{{3}})+"
    fraction = rf"(?:[{decimal_mark}](\d*))?"
    return re.compile(rf"([+-]?)(\d+|{grouped}){fraction}(?:[eE]([+-]?\d{{1,3}}))?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_whole_number(text: str, decimal_mark: str) -> int | None:
    """Return the whole number that `text` spells with this decimal mark, or None.

    >>> [parse_whole_number("1,000", mark) for mark in ".,"]
    [1000, 1]
    >>> [parse_whole_number("1,024", mark) for mark in ".,"]
    [1024, None]
    """
    if len(text) > 2 * _LARGEST_EXPONENT:
        return None
    if text.isdecimal():
        return int(text)
    match = _PATTERNS[decimal_mark].fullmatch(plain_characters(text))
    if match is None:
        return None
    sign, whole, fraction, exponent = match.groups(default="0")
    digits = "".join(filter(str.isdigit, whole))
    value = Decimal(f"{sign}{digits}.{fraction}e{exponent}")
    is_whole = value.adjusted() <= _LARGEST_EXPONENT and value == value.to_integral_value()
    return int(value) if is_whole else None


def parse_real(text: str) -> float:
    """Return the number in a cell that has no thousands, so that either mark is decimal, or NaN.

    >>> [parse_real(text) for text in ("0,95", "95 %", "9.5e-1", "high")]
    [0.95, 0.95, 0.95, nan]
    """
    plain = plain_characters(text).replace(",", ".")
    try:
        value = float(f"{plain[:-1].strip()}e-2" if plain.endswith("%") else plain)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in plain else math.nan


def is_whole_number(text: str) -> bool:
    return any(parse_whole_number(text, mark) is not None for mark in ".,")


def is_number(text: str) -> bool:
    return is_whole_number(text) or not math.isnan(parse_real(text))


def plain_characters(text: str) -> str:
    """Return `text` with typographic minus signs, spaces and digits made plain."""
    if text.isascii():
        return text
    # NFKC would turn 10² into 102.
    if any(unicodedata.category(letter) == "No" for letter in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
