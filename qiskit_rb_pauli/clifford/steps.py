"""From turns to *steps*, each of which is one entangler.

A gate like cz plays one turn. A gate like iswap plays a turn and swaps its qubits, which is the
same as two turns on one pair. So such a pair of turns takes one step, and a lone turn takes two,
whose swaps cancel. On two qubits that gives the fewest gates there can be.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.gates import IDENTITY, NUMBER_OF_BLOCK
from qiskit_rb_pauli.clifford.lowering import LoweringTables
from qiskit_rb_pauli.clifford.reduction import Reduced
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices, X, Z


class Steps(NamedTuple):
    """The steps of many Cliffords in one list. A side is 0 for the control and 1 for the target."""

    coupling: Indices
    axes: NDArray
    """The Pauli that each step turns about, with shape (side, step)."""
    counts: Indices
    """How many each Clifford has."""
    renaming: Bytes | None
    """For the state that enters on each side, the one-qubit Clifford that takes the names of its
    Paulis in later steps to those in this one. None if no gate swaps."""


def steps_of(reduced: Reduced, tables: LoweringTables) -> Steps:
    """Return steps that make the same Cliffords as the turns, up to one-qubit gates."""
    turn, counts, _ = reduced
    coupling = tables.coupling[turn.first, turn.second]
    axes = np.where(tables.qubits[0].take(coupling) == turn.first, turn[2:], turn[:1:-1])
    if not tables.swaps.any():
        return Steps(coupling, axes, counts, None)

    owner = np.repeat(np.arange(len(counts)), counts)
    swaps = tables.swaps.take(coupling)
    pairs = _first_of_pairs(np.where(swaps, owner * len(tables.swaps) + coupling, -1), axes)
    sizes = 1 + swaps
    sizes[pairs], sizes[pairs + 1] = 1, 0
    starts = np.cumsum(sizes) - sizes
    step_axes = axes.repeat(sizes, axis=1)
    renaming = np.full(step_axes.shape, IDENTITY, np.uint8)

    # With the turn about the third Paulis, the pair is a swap that matches up their axes.
    one, other, step = axes[:, pairs], axes[:, pairs + 1], starts[pairs]
    step_axes[:, step] = one ^ other
    renaming[:, step] = _taking(one[::-1], other[::-1], one, other)

    # Turns about P⊗R and then P⊗Q are the turn about P⊗Q, and a one-qubit gate that trades Q and R.
    lone = np.flatnonzero(sizes == 2)
    (p, q), step = axes[:, lone], starts[lone]
    r = q % 3 + 1
    step_axes[1, step] = r
    step_axes[:, step + 1] = q, p
    renaming[0, step + 1] = _taking(q, r, r, q)

    new_counts = np.bincount(owner.repeat(sizes), minlength=len(counts))
    return Steps(coupling.repeat(sizes), step_axes, new_counts, renaming)


def _first_of_pairs(place: Indices, axes: NDArray) -> Indices:
    """Pair up neighbouring turns that have one `place`, not -1, and differ in both axes."""
    joins = (place[:-1] == place[1:]) & (place[1:] >= 0) & (axes[:, :-1] != axes[:, 1:]).all(axis=0)
    index = np.arange(len(joins))
    run_start = np.maximum.accumulate(np.where(joins, 0, index + 1))
    return np.flatnonzero(joins & ((index - run_start) % 2 == 0))


def _taking(one: NDArray, other: NDArray, to_one: NDArray, to_other: NDArray) -> Bytes:
    """Return the one-qubit Cliffords that take two different Paulis to two others."""
    x, z = (
        np.select([one == pauli, other == pauli], [to_one, to_other], to_one ^ to_other)
        for pauli in (X, Z)
    )
    return NUMBER_OF_BLOCK[x | z << 2]
