"""Exact outcome probabilities of a few qubits under any noise, from Pauli transfer matrices.

A state is the vector of its 4^n Pauli expectation values, with qubit 0 as the fastest index, and
the inputs of one sequence pass through its body together as the columns of one matrix.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from qiskit_rb_pauli.circuits.tape import Operation

MAX_QUBITS = 7
# Up to here, a product with the full matrix is cheaper than picking out the rows.
DENSE_QUBITS = 3


class TransferMatrices:
    """Evolves the given qubits. Instructions are named by their codes on a tape."""

    def __init__(
        self,
        qubits: Sequence[int],
        operations: Sequence[Operation],
        matrices: Mapping[int, np.ndarray],
    ) -> None:
        self._num_qubits = len(qubits)
        self._ground = reduce(np.kron, [np.array([1.0, 0, 0, 1])] * len(qubits))[:, None]
        self._steps = {
            code: (matrix, self._rows([qubits.index(qubit) for qubit in operations[code].qubits]))
            for code, matrix in matrices.items()
            if set(operations[code].qubits) <= set(qubits)
        }
        self._products = {}
        if len(qubits) <= DENSE_QUBITS:
            for code in self._steps:
                self._products[code] = self._by_rows(np.eye(4 ** len(qubits)), [code]).dot

    def probabilities(
        self, heads: Sequence[np.ndarray], body: np.ndarray, measurements: Sequence[np.ndarray]
    ) -> np.ndarray:
        """A row of 2^n probabilities for each head followed by the body."""
        states = np.hstack([self._evolve(self._ground.copy(), head) for head in heads])
        values = self._evolve(states, body).T
        for done, measurement in enumerate(measurements):
            values = measurement @ values.reshape(-1, 4, 2**done)
        values = values.reshape(len(heads), -1).clip(min=0)
        return values / values.sum(axis=1, keepdims=True)

    def _evolve(self, states: np.ndarray, codes: np.ndarray) -> np.ndarray:
        if self._num_qubits > DENSE_QUBITS:
            return self._by_rows(states, codes.tolist())
        for product in map(self._products.__getitem__, codes.tolist()):
            states = product(states)
        return states

    def _by_rows(self, states: np.ndarray, codes: list[int]) -> np.ndarray:
        columns = states.shape[1]
        for matrix, rows in map(self._steps.__getitem__, codes):
            if isinstance(rows, int):
                states = matrix @ states.reshape(-1, 4, rows * columns)
            else:
                states = states.reshape(-1, columns)
                picked = states.take(rows, axis=0).reshape(len(matrix), -1)
                states[rows] = matrix.dot(picked).reshape(-1, columns)
        return states.reshape(-1, columns)

    def _rows(self, positions: list[int]) -> int | np.ndarray:
        """One qubit's stride, or the order of rows that makes several the slowest indices."""
        if len(positions) == 1:
            return 4 ** positions[0]
        rows = np.arange(4**self._num_qubits).reshape((4,) * self._num_qubits)
        axes = [self._num_qubits - 1 - position for position in reversed(positions)]
        return np.moveaxis(rows, axes, range(len(axes))).ravel()
