"""Cliffords as native gates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.alphabet import NO_GATE, Alphabet, Codes
from qiskit_rb_pauli.clifford.gates import (
    IDENTITY,
    NUMBER_OF_BLOCK,
    ORDER,
    one_qubit_action,
    one_qubit_products,
)
from qiskit_rb_pauli.clifford.lowering import UPCOMING, LoweringTables, lowering_tables
from qiskit_rb_pauli.clifford.reduction import reduce_to_turns
from qiskit_rb_pauli.clifford.rotations import put_rows
from qiskit_rb_pauli.clifford.steps import Steps, steps_of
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
    method = _look_up if cliffords.num_qubits == 1 else _synthesize
    codes = np.concatenate([method(cliffords.take(batch), alphabet) for batch in batches])
    return Circuits(codes, np.append(0, np.flatnonzero(codes == alphabet.barrier) + 1))


def _look_up(cliffords: Tableaus, alphabet: Alphabet) -> Codes:
    """One qubit needs no search, since the alphabet spells each of its 24 Cliffords."""
    words = np.column_stack([alphabet.spellings, np.full(ORDER, alphabet.barrier, np.int32)])
    codes = words.take(NUMBER_OF_BLOCK.take(cliffords.signed_blocks()[0, 0]), axis=0).ravel()
    return codes.compress(codes != NO_GATE)


def _synthesize(cliffords: Tableaus, alphabet: Alphabet) -> Codes:
    tables = lowering_tables(alphabet)
    reduced = reduce_to_turns(cliffords, alphabet.edges)
    steps = steps_of(reduced, tables)
    played, last_layer = _play(cliffords, steps, reduced.ends_on_z, tables)
    return _spell(alphabet, steps.coupling, played, last_layer, steps.counts)


def _play(
    cliffords: Tableaus, steps: Steps, ends_on_z: Bytes, tables: LoweringTables
) -> tuple[Bytes, Bytes]:
    """Return the one-qubit Cliffords before each entangler (2, step) and last (batch, qubit).

    The gates are applied to the inverse as they are chosen. What is left of it is one-qubit gates,
    signs and all, and the last layer undoes those.
    """
    coupling, axes, counts, renaming = steps
    count, width = len(cliffords), cliffords.num_qubits
    blocks = cliffords.inverse().signed_blocks()
    columns = blocks.transpose(2, 1, 0).reshape(count * width, width).copy()

    qubits = tables.qubits.take(coupling, axis=1)
    places = qubits + np.repeat(np.arange(count) * width, counts)
    entangler = tables.entangler.take(coupling)
    swaps = tables.swaps.take(coupling)
    upcoming: NDArray | int = 0
    if tables.looks_ahead:
        upcoming = _upcoming(places, axes, tables.native_axes.take(coupling, axis=1), ends_on_z)
        if renaming is not None:
            upcoming = np.where(swaps, upcoming[::-1], upcoming)
            upcoming = upcoming & 12 | one_qubit_action()[renaming, upcoming & 3] & 3
    roles = np.stack([entangler, entangler + tables.played.shape[1]])
    cases = ((roles * UPCOMING + upcoming) * 4 + axes) * ORDER
    frames = np.full(count * width, IDENTITY, np.uint8)
    played = np.empty(qubits.shape, np.uint8)
    starts = np.cumsum(counts) - counts
    for index in range(counts.max()):
        now = starts[counts > index] + index
        place = places.take(now, axis=1)
        case = cases.take(now, axis=1) + frames.take(place)
        if renaming is None:
            frames.put(place, tables.frame.take(case))
        else:
            renamed = one_qubit_products()[tables.frame.take(case), renaming[:, now]]
            frames.put(np.where(swaps[now], place[::-1], place), renamed)
        played[:, now] = gates = tables.played.take(case)
        rows = gates.astype(np.uint16)[:, :, None] * 64 + columns.take(place, axis=0)
        control, target = one_qubit_action().take(rows)
        pair = control.astype(np.uint16) * 64 + target
        pair += (entangler.take(now) * 64**2).astype(np.uint16)[:, None]
        put_rows(columns, place, tables.action.take(pair, axis=1))

    left = np.bitwise_xor.reduce(columns.reshape(count, width, width).transpose(1, 0, 2).copy())
    undo = (one_qubit_products() == IDENTITY).argmax(axis=0).astype(np.uint8)
    return played, undo[NUMBER_OF_BLOCK].take(left)


def _upcoming(places: Indices, axes: NDArray, native_axes: Indices, ends_on_z: Bytes) -> NDArray:
    """Return what each side of each step must do next on its qubit: 4 · native axis + axis."""
    needs = np.append((4 * native_axes + axes).T, 4 * Z + ends_on_z)
    by_qubit = (
        np.append(places.T, np.arange(ends_on_z.size)).astype(np.int32).argsort(kind="stable")
    )
    upcoming = np.zeros_like(needs)
    upcoming[by_qubit[:-1]] = needs.take(by_qubit[1:])
    return upcoming[: places.size].reshape(-1, 2).T


def _spell(
    alphabet: Alphabet, coupling: Indices, played: Bytes, last_layer: Bytes, counts: Indices
) -> Codes:
    """Lay out each Clifford as words: three for a step, one for each qubit, and the barrier."""
    count, width = last_layer.shape
    spellings = alphabet.spellings
    others = np.full((len(alphabet.couplings) + 1, spellings.shape[1]), NO_GATE, np.int32)
    for index, repeats in enumerate([*(gate.repeats for gate, _, _ in alphabet.couplings), 1]):
        others[index, :repeats] = alphabet.first_coupling + index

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
