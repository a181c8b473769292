"""What two decays say about an interleaved gate's own error, whatever the two channels are.

The bounds are those of Carignan-Dugas, Wallman and Emerson, arXiv:1610.05296. `docs/theory.md` has
the proofs.
"""

import math

from qiskit_rb_pauli.theory.certificate import largest_infidelity
from qiskit_rb_pauli.theory.prior import infidelity_ratio

Range = tuple[float, float]


def gate_error_bounds(
    num_qubits: int, reference: Range, interleaved: Range, unitarity: Range | None = None
) -> Range:
    """The least and the greatest infidelity of the gate, over all values in the given ranges.

    Args:
        reference: The infidelity of a Clifford.
        interleaved: That of a whole step of the interleaved arm: a Clifford and the gate.
        unitarity: That of the Cliffords' noise, if known. Only its upper end matters.

    >>> [round(end, 4) for end in gate_error_bounds(1, (0.001, 0.001), (0.004, 0.004))]
    [0.001, 0.009]
    """
    largest, ratio = largest_infidelity(num_qubits), infidelity_ratio(num_qubits)
    arms = (reference, interleaved)

    # The process infidelity is sin²θ.
    angles = [[math.asin(math.sqrt(_within(r / largest, 0, 1))) for r in arm] for arm in arms]
    low, high = (largest * math.sin(min(side, math.pi / 2)) ** 2 for side in _third_side(*angles))
    if unitarity is None:
        return low, high

    # A decay is √u cos φ, and no channel has u below its decay's square.
    norm = math.sqrt(_within(max(unitarity[1], (1 - reference[0] / ratio) ** 2), 1e-300, 1))
    angles = [[math.acos(_within((1 - r / ratio) / norm, -1, 1)) for r in arm] for arm in arms]
    least, most = (ratio * (1 - math.cos(min(side, math.pi))) for side in _third_side(*angles))
    return _within(least, low, high), _within(most, low, high)


def _third_side(first: list[float], second: list[float]) -> Range:
    """The range that the triangle inequality leaves, given a range for each of two sides."""
    return max(first[0] - second[1], second[0] - first[1], 0), first[1] + second[1]


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
