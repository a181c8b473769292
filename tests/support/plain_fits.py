"""The package's fits, from plain arrays instead of a table of sequences."""

from numpy.typing import ArrayLike

from qiskit_rb_pauli.inference.data import checked_differences
from qiskit_rb_pauli.inference.decay import DecayFit
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.theory.measured import DifferenceProtocol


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
