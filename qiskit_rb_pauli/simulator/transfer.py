"""Exact outcome probabilities of a few qubits under any noise, from Pauli transfer matrices.

A state is the vector of its 4^n Pauli expectation values, with qubit 0 as the fastest index, and
the inputs of one sequence pass through its body together as the columns of one matrix.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial, reduce
from itertools import count, islice

import numpy as np

from qiskit_rb_pauli.circuits.operation import Operation

MAX_QUBITS = 7
# Up to here, a product with the full matrix is cheaper than picking out the rows.
DENSE_QUBITS = 3
# For each size of matrix, the steps that multiplying two of them has to save to be worth it.
_STEPS_PER_PRODUCT = {4: 0, 16: 2, 64: 8}
_MOST_TABLE_ENTRIES = 1 << 20

Codes = tuple[int, ...]


class TransferMatrices:
    """Evolves and measures the given qubits. Instructions are named by their codes on a tape."""

    def __init__(
        self,
        qubits: Sequence[int],
        operations: Sequence[Operation],
        matrices: Mapping[int, np.ndarray],
        measurements: Sequence[np.ndarray],
    ) -> None:
        self._num_qubits, self._measurements = len(qubits), measurements
        self._ground = reduce(np.kron, [np.array([1.0, 0, 0, 1])] * len(qubits))[:, None]
        own = set(qubits)
        self._steps = {
            code: (matrix, self._rows([qubits.index(qubit) for qubit in operations[code].qubits]))
            for code, matrix in matrices.items()
            if own.issuperset(operations[code].qubits)
        }
        self._places = np.zeros(len(operations), dtype=np.intp)
        self._places[list(self._steps)] = range(1, 1 + len(self._steps))

    def probabilities(
        self, bodies: Sequence[np.ndarray], ends: Sequence[Sequence[tuple[Codes, Codes]]]
    ) -> np.ndarray:
        """A row of 2^n probabilities for each body between each of its heads and tails."""
        prepared = cache(lambda head: self._by_rows(self._ground.copy(), head))
        stacked = cache(lambda heads: np.hstack([*map(prepared, heads)]))
        # For each tail: the columns of `states` that go through it, and their rows in the result.
        waiting: dict[Codes, list[tuple[int, int]]] = defaultdict(list)
        evolved = []
        num_columns = num_rows = 0
        for evolve, pairs in zip(self._evolutions(bodies), ends, strict=True):
            heads = dict(zip(dict(pairs), count(num_columns)))
            evolved.append(evolve(stacked(tuple(heads)).copy()))
            for row, (head, tail) in enumerate(pairs, num_rows):
                waiting[tail].append((heads[head], row))
            num_columns, num_rows = num_columns + len(heads), num_rows + len(pairs)
        states, result = np.hstack(evolved), np.empty((num_rows, 2**self._num_qubits))
        for tail, members in waiting.items():
            columns, rows = zip(*members, strict=True)
            values = self._by_rows(states.take(columns, axis=1), tail).T
            for done, measurement in enumerate(self._measurements):
                values = measurement @ values.reshape(-1, 4, 2**done)
            result[list(rows)] = values.reshape(len(rows), -1)
        # Rounding errors depend on the other bodies in the call, and must not steer the draws.
        result = result.round(13).clip(min=0)
        return result / result.sum(axis=1, keepdims=True)

    def _evolutions(
        self, bodies: Sequence[np.ndarray]
    ) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
        if self._num_qubits > DENSE_QUBITS:
            for body in bodies:
                yield partial(self._by_rows, codes=body.tolist())
            return
        identity = np.eye(4**self._num_qubits)
        table = np.array([identity, *(self._by_rows(identity.copy(), [c]) for c in self._steps)])
        sizes = np.array([len(body) for body in bodies])
        table, steps, sizes = _fused(table, self._places.take(np.concatenate(bodies)), sizes)
        remaining = iter(steps.tolist())
        products = [matrix.dot for matrix in table]
        for size in sizes.tolist():
            yield partial(_applied, map(products.__getitem__, islice(remaining, size)))

    def _by_rows(self, states: np.ndarray, codes: Iterable[int]) -> np.ndarray:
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


def _applied(products: Iterable[Callable[..., np.ndarray]], states: np.ndarray) -> np.ndarray:
    for product in products:
        states = product(states)
    return states


def _fused(
    table: np.ndarray, steps: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve the bodies, again and again, by giving each pair of neighbours a matrix of its own.

    A few gates make few distinct pairs, so this takes far fewer products than there are steps.
    `steps` holds the bodies end to end, as places in `table`, which starts with the identity.
    """
    while sizes.max() > 1:
        padded = np.insert(steps, np.cumsum(sizes)[sizes % 2 == 1], 0)
        # The leading pair keeps the identity in its place.
        pairs = np.append(0, padded[::2] * len(table) + padded[1::2])
        if len(table) ** 2 <= 4 * len(pairs):
            occurs = np.bincount(pairs) > 0
            distinct, places = np.flatnonzero(occurs), (np.cumsum(occurs) - 1).take(pairs)
        else:
            distinct, places = np.unique(pairs, return_inverse=True)
        is_worth_it = len(distinct) * _STEPS_PER_PRODUCT[table.shape[1]] <= len(pairs)
        if not is_worth_it or len(distinct) * table[0].size > _MOST_TABLE_ENTRIES:
            break
        first, second = np.divmod(distinct, len(table))
        table, steps, sizes = table[second] @ table[first], places[1:], (sizes + 1) // 2
    return table, steps, sizes
