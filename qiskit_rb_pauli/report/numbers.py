"""Estimates and intervals, to the digits that they support."""

import math


def format_estimate(value: float, stderr: float) -> str:
    """Return `value ± stderr` with a shared power of ten, to two digits of the error.

    >>> format_estimate(0.010234, 0.00031)
    '(1.023 ± 0.031)e-2'
    """
    exponent = _exponent(max(abs(value), stderr))
    decimals = min(max(exponent - _exponent(stderr) + 1, 1), 8)
    scale = 10.0**exponent
    return f"({value / scale:.{decimals}f} ± {stderr / scale:.{decimals}f})e{exponent}"


def format_range(low: float, high: float) -> str:
    """Return an interval's ends, rounded outward, with enough digits to tell them apart.

    >>> format_range(0.009617, 0.010851)
    '9.61e-3 to 1.09e-2'
    """
    size = max(abs(low), abs(high))
    decimals = min(max(_exponent(size) - _exponent(high - low) + 1, 2), 8) if high > low else 2
    return f"{round_down(low, decimals)} to {round_down(high, decimals, direction=-1)}"


def format_level(confidence_level: float) -> str:
    """Return a confidence level as a percentage."""
    return f"{100 * confidence_level:.10g}%"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def round_down(value: float, decimals: int, direction: int = 1) -> str:
    """Round towards minus infinity, or with `direction=-1` towards plus infinity."""
    if value == 0:
        return "0"
    step = 10.0 ** (_exponent(value) - decimals)
    # The inner rounding keeps 0.75, stored as 0.7500000000000001, from becoming 0.751.
    rounded = direction * math.floor(round(direction * value / step, 6)) * step
    return format_number(rounded, decimals)


def format_decay(value: float, stderr: float) -> str:
    """Return `value ± stderr` in plain decimals, for a number near 1."""
    decimals = min(max(1 - _exponent(stderr), 2), 14)
    return f"{value:.{decimals}f} ± {stderr:.{decimals}f}"


def format_number(value: float, decimals: int = 2) -> str:
    """Return a number with its power of ten, as the intervals have it.

    >>> format_number(0.004317)
    '4.32e-3'
    """
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}e{int(exponent)}"
