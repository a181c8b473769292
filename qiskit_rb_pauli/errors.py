"""The package's warning class, and checks of arguments that every layer shares."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any, Literal

# Why a job gave no counts. "error" is the provider's own failure, and a "lost" job may have run.
Cause = Literal["error", "timeout", "cancelled", "empty", "lost"]


class BenchmarkWarning(UserWarning):
    """A setting that changes what a benchmark measures, or weakens its result."""


def check_choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return `value` if it is one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name}={value!r} is not known; use {' or '.join(map(repr, allowed))}.")
    return value


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as a plain int if it is a whole number from `low` to `high`."""
    whole = _is_number(value) and math.isfinite(value) and value == int(value)
    if not whole or value < low or (high is not None and value > high):
        allowed = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise ValueError(f"{name}={value!r} is not allowed; use a whole number {allowed}.")
    return int(value)


def check_real(name: str, value: Any, low: float, high: float, *, ends: str = "()") -> float:
    """Return `value` as a plain float if it lies in the interval, whose brackets are `ends`."""
    if _is_number(value):
        above = value >= low if ends[0] == "[" else value > low
        below = value <= high if ends[1] == "]" else value < high
        if above and below:
            return float(value)
    raise ValueError(
        f"{name}={value!r} is not allowed; use a number in {ends[0]}{low:g}, {high:g}{ends[1]}."
    )


def check_fraction(name: str, value: Any) -> float:
    """As `check_real` from 0 to 1, for a value that people also think of as a percentage."""
    if _is_number(value) and 1 <= value < 100:
        raise ValueError(
            f"{name}={value:g} is not allowed; use a number in (0, 1), such as "
            f"{name}={value / 100:g} for {value:g}%."
        )
    return check_real(name, value, 0, 1)


def check_list(name: str, values: Any, example: str) -> list[Any]:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
        raise TypeError(f"{name}={values!r} is not a list; use one such as {example}.")
    listed = list(values)
    if not listed:
        raise ValueError(f"{name} is empty; use a list such as {example}.")
    return listed


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
