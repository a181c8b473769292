"""Exactly uniform random Cliffords.

A Clifford on k qubits is, in exactly one way, a Clifford on the first k - 1 followed by a fixed
representative that sends X and Z of the last qubit to a given anticommuting pair. Drawing that pair
uniformly for k = 1..n, and then the signs, is therefore uniform on the group. The representatives
are products of transvections, as in Koenig and Smolin, arXiv:1406.2170.
"""

import numpy as np

from qiskit_rb_pauli.clifford.tableau import Bytes, Tableaus, X, Z, anticommute


class CliffordSampler:
    """An endless stream of independent Cliffords, the same however it is cut into batches.

    Only the raw output of PCG64 is used, which numpy keeps the same in every release.

    Args:
        num_qubits: The width of the Cliffords.
        seed: A non-negative integer of any size.
    """

    def __init__(self, num_qubits: int, seed: int) -> None:
        self._streams = [
            np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(qubit,)))
            for qubit in range(num_qubits)
        ]

    def draw(self, count: int) -> Tableaus:
        """Return the next `count` Cliffords."""
        cliffords = Tableaus.identity(len(self._streams), count)
        for last, stream in enumerate(self._streams):
            choices = _draw_choices(stream, last + 1, count)
            add_qubit(cliffords, choices)
        return cliffords


def add_qubit(cliffords: Tableaus, choices: Bytes) -> None:
    """Extend Cliffords on the first k - 1 qubits to k qubits, in place.

    `choices` has shape (k, batch). Bits 0 and 1 spell the image of the new X, which must not be the
    identity. Bits 2 and 3 pick the image of the new Z, except that on the new qubit only bit 2
    counts. There, bits 4 and 5 are the two signs.
    """
    last = len(choices) - 1
    rows = cliffords.paulis[: 2 * last + 2, : last + 1]
    new_x = np.zeros_like(choices)
    new_x[last] = X

    # These two keep X, and send Z to each Pauli that anticommutes with X equally often.
    spread = (choices >> 2) & 3
    _transvect(rows, new_x & spread)
    spread[last] = X
    _transvect(rows, spread)

    image = choices & 3
    halfway = _anticommuting_with_last_x_and(image)
    _transvect(rows, new_x ^ halfway)
    _transvect(rows, halfway ^ image)

    cliffords.signs[2 * last] = (choices[last] >> 4) & 1
    cliffords.signs[2 * last + 1] = (choices[last] >> 5) & 1


def _draw_choices(stream: np.random.PCG64, width: int, count: int) -> Bytes:
    words = -(-width // 8)
    accepted = [np.empty((width, 0), np.uint8)]
    # Never drawing more than is missing is what makes the stream independent of the batches.
    while count:
        raw = stream.random_raw(count * words).astype("<u8", copy=False)
        choices = raw.view(np.uint8).reshape(count, -1)[:, :width].T.copy()
        accepted.append(choices.compress((choices & 3).any(axis=0), axis=1))
        count -= accepted[-1].shape[1]
    return np.concatenate(accepted, axis=1)


def _anticommuting_with_last_x_and(pauli: Bytes) -> Bytes:
    result = np.zeros_like(pauli)
    result[-1] = Z
    commuting = np.flatnonzero(anticommute(pauli[-1], Z) == 0)
    result[-1, commuting[pauli[-1, commuting] == Z]] ^= X
    elsewhere = commuting[pauli[-1, commuting] == 0]
    qubit = (pauli[:, elsewhere] != 0).argmax(axis=0)
    result[qubit, elsewhere] = np.where(pauli[qubit, elsewhere] == X, Z, X)
    return result


def _transvect(rows: Bytes, pauli: Bytes) -> None:
    """Multiply by `pauli` every row that anticommutes with it."""
    swapped = (pauli >> 1) | (pauli & 1) * np.uint8(2)
    overlap = np.bitwise_xor.reduce(rows & swapped, axis=1)
    rows ^= ((overlap ^ (overlap >> 1)) & 1)[:, None] * pauli
