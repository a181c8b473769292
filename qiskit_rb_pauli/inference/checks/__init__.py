"""Tests of the data against the model. Each gives a sentence if it fails, and None otherwise.

This file lists them all, with their false-alarm rates. Those add up to at most 5%.
"""

from collections.abc import Callable

from qiskit_rb_pauli.inference.checks import order, shape, spread
from qiskit_rb_pauli.inference.irls import Solution

# These need more than a solution, so their callers run them.
SHAPE_LEVEL = 0.006
VARIANCE_LEVEL = 0.002
OFFSET_LEVEL = 0.008  # Ordinary RB only, in place of the checks of differences.
LEAKAGE_LEVEL = 0.005

Check = Callable[[Solution, float], str | None]

# A failure leaves the estimate standing, with a warning, and voids a certificate.
OF_ANY_DECAY: dict[Check, float] = {spread.check_outliers: 0.012}
OF_DIFFERENCES: dict[Check, float] = {shape.check_bend: 0.008, order.check_prefixes: 0.003}
OF_RUN_ORDER: dict[Check, float] = {order.check_drift: 0.006, order.check_neighbours: 0.005}


def failures(solution: Solution, checks: dict[Check, float], num_arms: int = 1) -> list[str]:
    """The sentence of each check that fails. The arms of one result share the false alarms."""
    found = (check(solution, level / num_arms) for check, level in checks.items())
    return [reason for reason in found if reason]
