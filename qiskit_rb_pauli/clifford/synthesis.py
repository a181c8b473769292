"""Cliffords as native gates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.alphabet import NO_GATE, Alphabet, Codes
from qiskit_rb_pauli.clifford.gates import (
    ENTANGLERS,
    IDENTITY,
    NUMBER_OF_BLOCK,
    ORDER,
    one_qubit_action,
    one_qubit_products,
)
from qiskit_rb_pauli.clifford.lowering import UPCOMING, LoweringTables, lowering_tables
from qiskit_rb_pauli.clifford.reduction import Reduced, reduce_to_turns
from qiskit_rb_pauli.clifford.rotations import put_rows
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices, Tableaus, Z

# Small enough to stay in the processor's cache. It has no effect on the result.
_BLOCKS_PER_BATCH = 1 << 17
_SMALLEST_BATCH = 512


class Circuits(NamedTuple):
    """The codes of many Cliffords in one array. Each ends with a barrier."""

    codes: Codes
    bounds: Indices
    """Clifford i is `codes[bounds[i] : bounds[i + 1]]`."""


def synthesize(cliffords: Tableaus, alphabet: Alphabet) -> Circuits:
    """Return a circuit for each Clifford. It depends on nothing but the Clifford and the gates."""
    size = max(_BLOCKS_PER_BATCH // (cliffords.num_qubits + 1) ** 2, _SMALLEST_BATCH)
    batches = np.array_split(np.arange(len(cliffords)), -(-len(cliffords) // size))
    codes = np.concatenate([_synthesize(cliffords.take(batch), alphabet) for batch in batches])
    return Circuits(codes, np.append(0, np.flatnonzero(codes == alphabet.barrier) + 1))


def _synthesize(cliffords: Tableaus, alphabet: Alphabet) -> Codes:
    tables = lowering_tables(alphabet)
    reduced = reduce_to_turns(cliffords, alphabet.edges)
    coupling = tables.coupling[reduced.turns.first, reduced.turns.second]
    played, last_layer = _play(cliffords, reduced, coupling, tables)
    return _spell(alphabet, coupling, played, last_layer, reduced.counts)


def _play(
    cliffords: Tableaus, reduced: Reduced, coupling: Indices, tables: LoweringTables
) -> tuple[Bytes, Bytes]:
    """Return the one-qubit Cliffords before each entangler (2, turn) and last (batch, qubit).

    The gates are applied to the inverse as they are chosen. What is left of it is one-qubit gates,
    signs and all, and the last layer undoes those.
    """
    turn, counts, ends_on_z = reduced
    count, width = len(cliffords), cliffords.num_qubits
    inverse = cliffords.inverse()
    blocks = inverse.blocks()
    blocks[:, 0] |= inverse.signs[0::2] << 4 | inverse.signs[1::2] << 5
    columns = blocks.transpose(2, 1, 0).reshape(count * width, width).copy()

    qubits = tables.qubits.take(coupling, axis=1)
    places = qubits + np.repeat(np.arange(count) * width, counts)
    axes = np.where(qubits[0] == turn.first, turn[2:], turn[:1:-1])
    entangler = tables.entangler.take(coupling)
    upcoming: NDArray | int = 0
    if tables.looks_ahead:
        upcoming = _upcoming(places, axes, tables.target_axis.take(coupling), ends_on_z)
    roles = np.stack([entangler, entangler + len(ENTANGLERS)])
    cases = ((roles * UPCOMING + upcoming) * 4 + axes) * ORDER
    frames = np.full(count * width, IDENTITY, np.uint8)
    played = np.empty(qubits.shape, np.uint8)
    starts = np.cumsum(counts) - counts
    for index in range(counts.max()):
        now = starts[counts > index] + index
        place = places.take(now, axis=1)
        case = cases.take(now, axis=1) + frames.take(place)
        frames.put(place, tables.frame.take(case))
        played[:, now] = gates = tables.played.take(case)
        rows = gates.astype(np.uint16)[:, :, None] * 64 + columns.take(place, axis=0)
        control, target = one_qubit_action().take(rows)
        pair = control.astype(np.uint16) * 64 + target
        pair += (entangler.take(now) * 64**2).astype(np.uint16)[:, None]
        put_rows(columns, place, tables.action.take(pair, axis=1))

    left = np.bitwise_xor.reduce(columns.reshape(count, width, width).transpose(1, 0, 2).copy())
    undo = (one_qubit_products() == IDENTITY).argmax(axis=0).astype(np.uint8)
    return played, undo[NUMBER_OF_BLOCK].take(left)


def _upcoming(places: Indices, axes: NDArray, target_axis: Indices, ends_on_z: Bytes) -> NDArray:
    """Return what each side of each turn must do next on its qubit: 4 · native axis + axis."""
    needs = np.stack([4 * Z + axes[0], 4 * target_axis + axes[1]], axis=1)
    needs = np.append(needs, 4 * Z + ends_on_z)
    by_qubit = (
        np.append(places.T, np.arange(ends_on_z.size)).astype(np.int32).argsort(kind="stable")
    )
    upcoming = np.zeros_like(needs)
    upcoming[by_qubit[:-1]] = needs.take(by_qubit[1:])
    return upcoming[: places.size].reshape(-1, 2).T


def _spell(
    alphabet: Alphabet, coupling: Indices, played: Bytes, last_layer: Bytes, counts: Indices
) -> Codes:
    """Lay out each Clifford as words: three for a turn, one for each qubit, and the barrier."""
    count, width = last_layer.shape
    spellings = alphabet.spellings
    others = np.full((len(alphabet.couplings) + 1, spellings.shape[1]), NO_GATE, np.int32)
    others[:, 0] = range(alphabet.first_coupling, alphabet.barrier + 1)

    words = np.empty(3 * len(coupling) + count * (width + 1), np.intp)
    before = np.arange(count) * (width + 1)
    places = 3 * np.arange(len(coupling)) + np.repeat(before, counts)
    words[places], words[places + 1] = (
        lowering_tables(alphabet).qubits.take(coupling, axis=1) * ORDER + played
    )
    words[places + 2] = len(spellings) + coupling
    places = 3 * np.cumsum(counts) + before
    words[places + np.arange(width)[:, None]] = last_layer.T + np.arange(width)[:, None] * ORDER
    words[places + width] = len(spellings) + len(alphabet.couplings)
    codes = np.concatenate([spellings, others]).take(words, axis=0).ravel()
    return codes.compress(codes != NO_GATE)
