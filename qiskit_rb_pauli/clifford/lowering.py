"""Tables that turn each turn into one entangler, with at most one pulse before it on each qubit.

The one-qubit gate brings the turn's axis to the entangler's. Whatever else is owed on the qubit,
Paulis included, is carried along as a *frame* and paid once, at the end of the Clifford.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.alphabet import Alphabet
from qiskit_rb_pauli.clifford.gates import (
    ORDER,
    entangler_action,
    one_qubit_action,
    one_qubit_products,
)
from qiskit_rb_pauli.clifford.tableau import Bytes, Indices, Z

# What a qubit must do after this turn is numbered 4 · native axis + the axis to bring there.
UPCOMING = 16


class LoweringTables(NamedTuple):
    """Look-ups for one alphabet. A side is 0 for the control and 1 for the target."""

    coupling: Indices  # (qubit, qubit) -> its number
    qubits: Indices  # (side, coupling)
    entangler: Indices  # coupling -> its place among the distinct entanglers
    native_axes: Indices  # (side, coupling)
    swaps: NDArray[np.bool_]  # of each coupling
    looks_ahead: bool  # whether what is upcoming can save a pulse
    played: Bytes  # (side, entangler, upcoming, axis, frame) -> one-qubit Clifford
    frame: Bytes  # the same -> the frame after the entangler
    action: Bytes  # (side, entangler and pair of signed blocks) -> signed block


@lru_cache(maxsize=32)
def lowering_tables(alphabet: Alphabet) -> LoweringTables:
    """Return the tables for the gates of `alphabet`."""
    gates = list(dict.fromkeys(gate for gate, _, _ in alphabet.couplings))
    qubits = np.array([pair for _, *pair in alphabet.couplings], np.intp).reshape(-1, 2).T.copy()
    coupling = np.zeros((alphabet.num_qubits,) * 2, np.intp)
    coupling[qubits[0], qubits[1]] = coupling[qubits[1], qubits[0]] = range(qubits.shape[1])
    entangler = np.array([gates.index(gate) for gate, _, _ in alphabet.couplings], np.intp)
    axes = np.array([gate.axes for gate in gates], np.intp).reshape(-1, 2)[entangler].T.copy()
    swaps = np.array([gate.swaps for gate in gates], bool)[entangler]

    played, frame = np.zeros((2, 2, len(gates), UPCOMING, 4, ORDER), np.uint8)
    action = np.zeros((2, len(gates), 64**2), np.uint8)
    for index, gate in enumerate(gates):
        action[:, index] = entangler_action(gate)
        for side, (native, local) in enumerate(zip(gate.axes, gate.after, strict=True)):
            played[side, index], frame[side, index] = _align(alphabet, native, local)
    # Rotations about Z are free, so only a gate on another axis has a choice that matters.
    looks_ahead = bool((axes != Z).any())
    flat = action.reshape(2, len(gates) * 64**2)
    return LoweringTables(
        coupling, qubits, entangler, axes, swaps, looks_ahead, played, frame, flat
    )


def _align(alphabet: Alphabet, native: int, local: int) -> tuple[Bytes, Bytes]:
    """Return the gate to play and the next frame, with shape (upcoming, axis, frame).

    Of the gates that bring the axis to `native` with the fewest pulses, it is one that spares the
    qubit's next pulse if there is one, and then the shortest. `local` is the one-qubit Clifford
    that the entangler adds.
    """
    images, products = one_qubit_action()[:, :4] & 3, one_qubit_products()
    gates = np.array(list(alphabet.words))
    pulses = np.array([sum(alphabet.is_pulse[g] for g in word) for word in alphabet.words.values()])
    # (gate, from axis, to axis), with more than any real count where the gate does not do that
    moves = np.where(images[gates, :, None] == np.arange(4), pulses[:, None, None], ORDER)

    after = products[local, products[gates]]
    now = moves[:, images.T, native]
    later = moves.min(axis=0).T[:, images.T].reshape(UPCOMING, ORDER)[:, after]
    best = (2 * ORDER * now + later[:, :, None]).argmin(axis=1)
    return gates[best], after[best, np.arange(ORDER)]
