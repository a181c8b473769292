"""Sums over subsystems of their loss, -ln F, where F = (1 + (d² - 1) α)/d²."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from qiskit_rb_pauli.inference.layer.decays import LayerDecays, welch_freedom
from qiskit_rb_pauli.theory.moments import Floats


class Loss(NamedTuple):
    """-ln of a product of process fidelities.

    Attributes:
        reach: The half-width that the sound subsystems give the interval.
        doubt: The range that the others add to it.
    """

    value: float
    stderr: float
    low: float
    high: float
    reach: float
    doubt: float


def losses(rates: Floats, widths: NDArray[np.int64]) -> Floats:
    return -np.log1p((1 - 0.25**widths) * np.expm1(-rates))


def total_loss(decays: LayerDecays, chosen: NDArray[np.bool_], confidence_level: float) -> Loss:
    """Add up the chosen subsystems. A doubted one widens the interval by its whole range.

    Subsystems share shots, drift and crosstalk. So their influences are added within each sequence
    before they are squared, which counts any correlation between them.
    """
    data, is_doubted = decays.data, chosen & (decays.doubts != 0)
    slopes = _slopes(decays) * chosen
    squares = (slopes @ decays.influence) ** 2
    variance = max(squares.sum(), slopes**2 @ decays.shot_variances)
    stderr = float(np.sqrt(variance + (slopes @ decays.allowances) ** 2))
    # The model knows nothing of shared noise, which may sit in a few long sequences.
    expected = slopes**2 @ decays.shares + data.cell_means(squares)[data.cells[1]]
    spare = len(squares) - len(data.counts) + decays.degrees_of_freedom
    freedom = max(float(welch_freedom(expected)) * spare / len(squares), 2)
    reach = float(stdtrit(freedom, (1 + confidence_level) / 2)) * stderr

    # The value is that of fidelities no greater than 1; the interval is about the unbiased sum.
    value = float(losses(np.maximum(decays.rates, 0), data.widths)[chosen].sum())
    centre = max(float(losses(decays.rates, data.widths)[chosen & ~is_doubted].sum()), 0)
    least, most = (
        float(losses(ends, data.widths)[is_doubted].sum()) for ends in (decays.low, decays.high)
    )
    skew = reach / max(centre, reach, 1e-300) / 2
    low, high = max(centre - reach, 0) + least, centre + reach * (1 + skew) + most
    stderr = float(np.hypot(stderr, (most - least) / 2))
    return Loss(value, stderr, min(low, value), max(high, value), reach, most - least)


def split_losses(decays: LayerDecays) -> Floats:
    """Each subsystem's loss from one half of the sequences, and from the other half."""
    order = np.argsort(decays.data.cells[1], kind="stable")
    signs = np.empty(len(order))
    signs[order] = (-1) ** np.arange(len(order))
    apart = _slopes(decays) * (decays.influence @ signs)
    return losses(np.maximum(decays.rates, 0), decays.data.widths) + np.outer([1, -1], apart)


def _slopes(decays: LayerDecays) -> Floats:
    """The derivative of each sound subsystem's loss by its rate, and zero for the others."""
    decayed = (4.0**decays.data.widths - 1) * np.exp(-decays.rates)
    return np.where(decays.doubts == 0, decayed / (1 + decayed), 0)
