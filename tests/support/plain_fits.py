"""The package's fits, from plain arrays instead of a table of sequences."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.errors import check_choice
from qiskit_rb_pauli.inference.data import SequenceData, _checked, checked_differences
from qiskit_rb_pauli.inference.decay import DecayFit
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.inference.survival import OFFSETS, SurvivalFit
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.prior import check_num_qubits


def fit_interleaved(
    lengths: ArrayLike,
    reference: ArrayLike,
    interleaved: ArrayLike,
    reference_shots: ArrayLike,
    interleaved_shots: ArrayLike,
    *,
    num_qubits: int,
    num_input_pairs: int | None = None,
    bound: str = "sharp",
    readout: str = "parity",
    in_run_order: bool = True,
) -> InterleavedFit:
    """Fit both arms as `fit_decay` does. Entry i of each comes from the same sequence."""
    protocol = DifferenceProtocol.checked(num_qubits, num_input_pairs, bound, readout)
    arms = (
        checked_differences(lengths, reference, reference_shots, "reference"),
        checked_differences(lengths, interleaved, interleaved_shots, "interleaved"),
    )
    return InterleavedFit(*(DecayFit(arm, protocol, in_run_order, num_arms=2) for arm in arms))


def fit_survival(
    lengths: ArrayLike,
    successes: ArrayLike,
    shots: ArrayLike,
    *,
    num_qubits: int,
    offset: str = "free",
    sequences: ArrayLike | None = None,
) -> SurvivalFit:
    """Fit the survival probability to A f^m + B, with B free or fixed at 1/d.

    Rows that share a name in `sequences` may be correlated, as when long sequences extend short
    ones. The error bar allows for that, as far as the data show it.
    """
    data = checked_survivals(lengths, successes, shots)
    if sequences is not None:
        if np.shape(sequences) != data.lengths.shape:
            raise ValueError("sequences must have one name for each entry of lengths.")
        data = replace(data, names=np.unique(np.asarray(sequences), return_inverse=True)[1])
    return SurvivalFit(data, check_num_qubits(num_qubits), check_choice("offset", offset, OFFSETS))


def checked_survivals(lengths: ArrayLike, successes: ArrayLike, shots: ArrayLike) -> SequenceData:
    data = _checked(lengths, "successes", successes, shots)
    if ((data.values < 0) | (data.values > data.shots)).any():
        raise ValueError("successes holds a count below 0 or above its shots; check both columns.")
    return SequenceData(data.lengths, data.values / data.shots, data.shots)
