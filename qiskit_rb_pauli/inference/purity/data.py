"""Two values for each sequence, grouped into cells of one round and one length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.theory.moments import Floats

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class PurityData:
    """Each sequence's overlap x = 2k with its ideal output, and its purity. Both start at 1.

    Attributes:
        values: The overlap and the purity, as two columns.
        shots: A sequence's shots over both inputs and all d + 1 settings.
        rounds: Sequences with equal entries share their preparation and readout.
        weights: In a forecast, how many sequences each entry stands for.
    """

    num_qubits: int
    lengths: Floats
    values: Floats
    shots: Floats
    rounds: NDArray[np.int64]
    weights: Floats | None = None

    @cached_property
    def _cells(self) -> tuple[Floats, Indices]:
        rounds = np.unique(self.rounds, return_inverse=True)[1]
        keys, cell = np.unique(rounds + 1j * self.lengths, return_inverse=True)
        return np.array([keys.real, keys.imag]), cell

    @property
    def cell(self) -> Indices:
        """For each sequence, the index of its cell."""
        return self._cells[1]

    @cached_property
    def cell_rounds(self) -> Indices:
        """Numbered from 0, without gaps."""
        return self._cells[0][0].astype(np.intp)

    @property
    def cell_lengths(self) -> Floats:
        return np.asarray(self._cells[0][1])

    @cached_property
    def counts(self) -> Floats:
        return np.bincount(self.cell, self.weights).astype(float)

    def mean_by_cell(self, per_sequence: Floats) -> Floats:
        totals = np.zeros((len(self.counts), *per_sequence.shape[1:]))
        np.add.at(totals, self.cell, per_sequence)
        return np.asarray((totals.T / np.bincount(self.cell)).T)

    @cached_property
    def means(self) -> Floats:
        return self.mean_by_cell(self.values)

    @cached_property
    def deviations(self) -> Floats:
        return self.values - self.means[self.cell]

    @cached_property
    def scatter(self) -> Floats:
        """Each cell's 2 × 2 sums of squares and products about its mean."""
        products = self.deviations[:, :, None] * self.deviations[:, None, :]
        return self.mean_by_cell(products) * self.counts[:, None, None]

    @cached_property
    def readings(self) -> Floats:
        """How often a sequence reads one of its d/2 ideal Paulis, typically, in each cell."""
        d = 2.0**self.num_qubits
        return d / (2 * (d + 1)) / self.mean_by_cell(1 / self.shots)
