"""An interval on an error rate, with what it assumes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interval:
    """An interval on the error rate r.

    Attributes:
        low: The lower end.
        high: The upper end.
        confidence_level: The share of experiments in which it should hold the true r.
        assumptions: What it rests on, in one line.
        void: True if the data contradict those assumptions. Do not quote a void interval.
    """

    low: float
    high: float
    confidence_level: float
    assumptions: str
    void: bool = False
