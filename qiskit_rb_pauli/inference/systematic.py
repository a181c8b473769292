"""The interval on an interleaved gate's own error, for any kind of interleaved data."""

from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.theory.systematic import gate_error_bounds

# Opens the assumptions of every statistical interval of an interleaved result.
ABOUT_THE_RATIO = "About the ratio of the decays, which need not be the gate's own error."


def systematic_interval(
    num_qubits: int, reference: Interval, interleaved: Interval, unitarity: Interval | None = None
) -> Interval:
    """Bounds on the gate's error from intervals on each arm's error per step.

    Their risks add: for 95%, give two intervals at 97.5%, or three at 98.33%. `unitarity` is an
    interval on that of the reference arm.
    """
    given = [each for each in (reference, interleaved, unitarity) if each is not None]
    low, high = gate_error_bounds(num_qubits, *((each.low, each.high) for each in given))
    level = round(max(1 - sum(1 - each.confidence_level for each in given), 0), 12)
    text = (
        "About the gate's own error, whether it adds to the Cliffords' or cancels it; includes the "
        "statistical error"
    )
    if unitarity is not None:
        text += f", and takes the Cliffords' unitarity to be at most {min(unitarity.high, 1):.6g}"
    return Interval(low, high, level, f"{text}.", any(each.void for each in given))


def systematic_error(estimate: float, bounds: Interval) -> float:
    """How far from `estimate` the gate's error can lie."""
    return max(bounds.high - estimate, estimate - bounds.low)
