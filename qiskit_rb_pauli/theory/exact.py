"""The exact variance of k for a known channel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.theory.moments import Floats, Moments, check_lengths
from qiskit_rb_pauli.theory.prior import infidelity_ratio

# Rows and columns are I, X, Y, Z; -1 where the two anticommute.
_ONE_QUBIT_COMMUTATION = np.array(
    [[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], dtype=np.int8
)
_TOLERANCE = 1e-7


def exact_variance(channel: Any, lengths: ArrayLike) -> Floats:
    """Var k at each length when `channel` follows each of the m Cliffords.

    Preparation, the inverse and the measurement are ideal, the inputs are the exact mixture, and
    shot noise is left out.

    Args:
        channel: A Qiskit channel, operator or Aer error, or a Pauli transfer matrix as an array.
        lengths: The numbers m of random Cliffords.

    >>> exact_variance(np.diag([1, 0.98, 0.98, 1]), [10]).round(6)
    array([0.000175])
    """
    m = np.atleast_1d(check_lengths(lengths))
    matrix = _transfer_matrix(channel)
    num_qubits = len(matrix).bit_length() // 2
    commutation = np.ones((1, 1), dtype=np.int8)
    for _ in range(num_qubits):
        commutation = np.kron(commutation, _ONE_QUBIT_COMMUTATION)

    block = matrix[1:, 1:]
    losses = 1 - np.diag(block)
    squares = (block - np.diag(np.diag(block))) ** 2 / len(block)
    commuting = squares[commutation[1:, 1:] > 0].sum()
    infidelity = losses.mean() * infidelity_ratio(num_qubits)
    excess = losses.var() + squares.sum()
    moments = Moments(num_qubits, m, np.asarray(infidelity), np.asarray(excess))
    return moments.diagonal_variance(losses.var(), commuting, signed=True) / 4


def _transfer_matrix(channel: Any) -> Floats:
    if not isinstance(channel, np.ndarray | list | tuple):
        channel = _qiskit_transfer_matrix(channel)
    matrix = np.asarray(channel, dtype=complex)
    size = len(matrix) if matrix.ndim == 2 else 0
    if size < 4 or matrix.shape != (size, size) or size != 4 ** (size.bit_length() // 2):
        raise ValueError(
            f"channel has shape {matrix.shape}; a Pauli transfer matrix is 4^q by 4^q. "
            "Wrap a unitary in qiskit.quantum_info.Operator, and Kraus operators in Kraus."
        )
    is_real = np.isfinite(matrix).all() and abs(matrix.imag).max() < _TOLERANCE
    if not is_real or abs(matrix[0] - np.eye(size)[0]).max() > _TOLERANCE:
        raise ValueError(
            "channel does not preserve the trace: its Pauli transfer matrix must be real, with "
            "first row (1, 0, ..., 0). Wrap a unitary in qiskit.quantum_info.Operator."
        )
    if (matrix.real[1:, 1:] ** 2).sum() > (size - 1) * (1 + _TOLERANCE):
        raise ValueError("channel has a unitarity above 1; give a completely positive map.")
    return matrix.real


def _qiskit_transfer_matrix(channel: Any) -> Any:
    # Whoever holds a Qiskit channel has imported Qiskit already; arrays never come here.
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import PTM

    try:
        return PTM(channel).data
    except QiskitError as error:
        raise ValueError(
            f"channel={channel!r} is neither a Qiskit channel on qubits nor an array; "
            "give one of those."
        ) from error
