"""Fractions, qubits and pairs as people type them, and as the commands print them."""

import argparse
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

_PAIR = re.compile(r"(?:Q?(\d+)[-,]Q?(\d+)|Q?(\d+) Q(\d+))(?:,? |,|$)", re.IGNORECASE)
# The comma of 1,000 does not part two qubits.
_BETWEEN_QUBITS = re.compile(r"\s*,(?!0\d)\s*|\s+")


def fraction(text: str) -> float:
    try:
        # In decimal, so that 0.7% is the very float that 0.007 is.
        return float(Decimal(text[:-1]) / 100 if text.endswith("%") else text)
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a fraction such as 0.95, or a percentage such as 5%"
        ) from None


def qubits(text: str) -> list[int]:
    try:
        return [int(word.upper().removeprefix("Q")) for word in _BETWEEN_QUBITS.split(text)]
    except ValueError:
        raise ValueError(f"{text!r} is not a list of qubits such as 0 1 or Q0 Q1") from None


def chain(text: str) -> list[int]:
    """One number is a length, and several are the qubits."""
    if re.fullmatch(r"[Qq]\d+", text):
        raise ValueError(f"{text!r} is one qubit; give a length such as 5, or qubits such as Q0 Q1")
    return qubits(text)


def pairs(text: str) -> list[list[int]]:
    found, start = [], 0
    while start < len(text):
        if not (match := _PAIR.match(text, start)):
            raise ValueError(f"{text[start:]!r} is not a pair of qubits such as Q0 Q1 or 0-1")
        found.append([int(qubit) for qubit in match.groups() if qubit])
        start = match.end()
    return found


class ReadTogether(argparse.Action):
    """Reads all the words of a flag as one text, so that a pair needs no quotation marks."""

    def __init__(self, *args: Any, read: Callable[[str], object], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._read = read

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None
    ) -> None:
        if not all(word.strip() for word in values):
            # An unset shell variable must not turn named pairs into the whole device.
            raise argparse.ArgumentError(self, "a value is empty; name qubits such as Q0 Q1")
        try:
            setattr(namespace, self.dest, self._read(" ".join(" ".join(values).split())))
        except ValueError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def add_qubits_argument(group: Any) -> None:
    group.add_argument(
        "--qubits",
        dest="physical_qubits",
        action=ReadTogether,
        read=qubits,
        nargs="+",
        metavar="Q",
        help="connected qubits, such as 0 1 or Q0 Q1",
    )
