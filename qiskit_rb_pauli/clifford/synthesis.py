"""Cliffords as native gates.

Each turn becomes one entangler. Before it, each of its qubits gets the cheapest one-qubit Clifford
that brings the turn's axis to the entangler's. Whatever else is owed on the qubit, Paulis included,
is carried along as a *frame* and paid once, at the end of the Clifford.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .alphabet import NO_GATE, Alphabet, Codes
from .gates import (
    ENTANGLERS,
    IDENTITY,
    NUMBER_OF_BLOCK,
    ORDER,
    entangler_action,
    one_qubit_action,
    one_qubit_products,
)
from .reduction import reduce_to_turns
from .rotations import Turn, put_rows
from .tableau import Bytes, Indices, Tableaus, X, Y, Z

# Small enough to stay in the processor's cache. It has no effect on the result.
_BLOCKS_PER_BATCH = 1 << 17
_SMALLEST_BATCH = 512


class Circuits(NamedTuple):
    """The codes of many Cliffords in one array. Each ends with a barrier."""

    codes: Codes
    bounds: Indices
    """Clifford i is `codes[bounds[i] : bounds[i + 1]]`."""


class _Tables(NamedTuple):
    coupling: Indices  # (qubit, qubit) -> its number
    qubits: Indices  # (control or target, coupling)
    entangler: Indices  # coupling -> its place in ENTANGLERS
    played: Bytes  # (control or target, entangler, frame, axis) -> one-qubit Clifford
    frame: Bytes  # the same -> the frame after the entangler
    action: Bytes  # (control or target, entangler and pair of signed blocks)


def synthesize(cliffords: Tableaus, alphabet: Alphabet) -> Circuits:
    """Return a circuit for each Clifford. It depends on nothing but the Clifford and the gates."""
    size = max(_BLOCKS_PER_BATCH // (cliffords.num_qubits + 1) ** 2, _SMALLEST_BATCH)
    batches = np.array_split(np.arange(len(cliffords)), -(-len(cliffords) // size))
    codes = np.concatenate([_synthesize(cliffords.take(batch), alphabet) for batch in batches])
    return Circuits(codes, np.append(0, np.flatnonzero(codes == alphabet.barrier) + 1))


def _synthesize(cliffords: Tableaus, alphabet: Alphabet) -> Codes:
    tables = _tables(alphabet)
    turn, counts = reduce_to_turns(cliffords, alphabet.edges)
    coupling = tables.coupling[turn.first, turn.second]
    played, last_layer = _play(cliffords, turn, coupling, counts, tables)
    return _spell(alphabet, coupling, played, last_layer, counts)


def _play(
    cliffords: Tableaus, turn: Turn, coupling: Indices, counts: Indices, tables: _Tables
) -> tuple[Bytes, Bytes]:
    """Return the one-qubit Cliffords before each entangler (2, turn) and at the end (batch, qubit).

    The gates are applied to the inverse as they are chosen. What is left of it is one-qubit gates,
    signs and all, and the last layer undoes those.
    """
    count, width = len(cliffords), cliffords.num_qubits
    inverse = cliffords.inverse()
    blocks = inverse.blocks()
    blocks[:, 0] |= inverse.signs[0::2] << 4 | inverse.signs[1::2] << 5
    columns = blocks.transpose(2, 1, 0).reshape(count * width, width).copy()

    qubits = tables.qubits.take(coupling, axis=1)
    places = qubits + np.repeat(np.arange(count) * width, counts)
    axes = np.where(qubits[0] == turn.first, turn[2:], turn[:1:-1])
    entangler = tables.entangler.take(coupling)
    cases = np.stack([entangler, entangler + len(ENTANGLERS)]) * (ORDER * 4) + axes
    frames = np.full(count * width, IDENTITY, np.uint8)
    played = np.empty(qubits.shape, np.uint8)
    starts = np.cumsum(counts) - counts
    for index in range(counts.max()):
        now = starts[counts > index] + index
        place = places.take(now, axis=1)
        case = cases.take(now, axis=1) + 4 * frames.take(place)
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
        _tables(alphabet).qubits.take(coupling, axis=1) * ORDER + played
    )
    words[places + 2] = len(spellings) + coupling
    places = 3 * np.cumsum(counts) + before
    words[places + np.arange(width)[:, None]] = last_layer.T + np.arange(width)[:, None] * ORDER
    words[places + width] = len(spellings) + len(alphabet.couplings)
    codes = np.concatenate([spellings, others]).take(words, axis=0).ravel()
    return codes.compress(codes != NO_GATE)


@lru_cache(maxsize=32)
def _tables(alphabet: Alphabet) -> _Tables:
    names = list(ENTANGLERS)
    qubits = np.array([pair for _, *pair in alphabet.couplings], np.intp).reshape(-1, 2).T.copy()
    coupling = np.zeros((alphabet.num_qubits,) * 2, np.intp)
    coupling[qubits[0], qubits[1]] = coupling[qubits[1], qubits[0]] = range(qubits.shape[1])
    entangler = np.array([names.index(name) for name, *_ in alphabet.couplings], np.intp)

    played, frame = np.zeros((2, 2, len(names), ORDER, 4), np.uint8)
    action = np.zeros((2, len(names), 64**2), np.uint8)
    images, products = one_qubit_action()[:, :4] & 3, one_qubit_products()
    cheapest_first = np.array(list(alphabet.words))
    for index in set(entangler.tolist()):
        action[:, index] = entangler_action(names[index])
        target_axis, turns_each_qubit, _ = ENTANGLERS[names[index]]
        for side, native in enumerate((Z, target_axis)):
            aligning = (images[cheapest_first] == native).argmax(axis=0)
            played[side, index] = cheapest_first[aligning][images]
            frame[side, index] = products[played[side, index], np.arange(ORDER)[:, None]]
            if turns_each_qubit:
                about_native = (images[:, native] == native) & (images[:, X ^ Z ^ native] == Y)
                frame[side, index] = products[about_native.argmax(), frame[side, index]]
    return _Tables(coupling, qubits, entangler, played, frame, action.reshape(2, -1))
