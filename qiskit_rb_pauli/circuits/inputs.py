"""The product states that a sequence runs on, and the measurement that reads them back."""

import hashlib
from itertools import count
from typing import NamedTuple

from qiskit_rb_pauli.clifford.alphabet import Alphabet
from qiskit_rb_pauli.clifford.gates import one_qubit_action
from qiskit_rb_pauli.clifford.tableau import X, Y, Z
from qiskit_rb_pauli.errors import check_integer

# Qubits outside the Pauli's support are mixed in the Z basis.
_AXES = {"I": Z, "X": X, "Y": Y, "Z": Z}
_MINUS = 1 << 4


class Input(NamedTuple):
    """An eigenstate of the Pauli."""

    bits: str
    """The outcome without noise, in Qiskit's order; 1 is a qubit's -1 eigenstate."""
    sign: int


def flipped_qubit(pauli: str) -> int:
    """Return the qubit on which the two states of each pair differ: the first in the support."""
    return len(pauli) - len(pauli.rstrip("I"))


def input_states(pauli: str, num_input_pairs: int) -> list[Input]:
    """Return distinct inputs in pairs, each with its +1 eigenstate first.

    Pairs 2j and 2j + 1 are opposite on every qubit, so an even number of pairs has as many 0s as 1s
    on each qubit. The first pairs are the same whatever their number.
    """
    width = len(pauli)
    if not set(pauli) <= set(_AXES) or not pauli.strip("I"):
        raise ValueError(f"pauli={pauli!r} is not allowed; use I, X, Y and Z, but not only I.")
    check_integer("num_input_pairs", num_input_pairs, 1, 2 ** (width - 1))
    return _pairs(pauli, [_pattern(pair, width - 1) for pair in range(num_input_pairs)])


def drawn_inputs(pauli: str, num_input_pairs: int, key: str) -> list[Input]:
    """Return distinct pairs as `input_states` does, drawn uniformly by a hash of `key`."""
    patterns: dict[int, None] = {}
    draws = (hashlib.shake_256(f"{key} {draw}".encode()) for draw in count())
    while len(patterns) < num_input_pairs:
        bits = int.from_bytes(next(draws).digest(len(pauli) // 8 + 1), "big")
        patterns[bits % 2 ** (len(pauli) - 1)] = None
    return _pairs(pauli, list(patterns))


def _pairs(pauli: str, patterns: list[int]) -> list[Input]:
    """A pattern holds the bits of a pair's states on all qubits but the flipped one."""
    width, flipped = len(pauli), flipped_qubit(pauli)
    support = int("".join("0" if letter == "I" else "1" for letter in pauli), 2)
    inputs = []
    for pattern in patterns:
        above, below = divmod(pattern, 2**flipped)
        state = above << flipped + 1 | below
        state |= (state & support).bit_count() % 2 << flipped
        inputs.append(Input(f"{state:0{width}b}", 1))
        inputs.append(Input(f"{state ^ 1 << flipped:0{width}b}", -1))
    return inputs


def preparation(alphabet: Alphabet, pauli: str, bits: str) -> list[int]:
    """Return the codes that prepare an input from all zeros."""
    pairs = zip(pauli[::-1], bits[::-1], strict=True)
    return _layer(alphabet, [(Z, _AXES[letter] | _MINUS * int(bit)) for letter, bit in pairs])


def basis_change(alphabet: Alphabet, pauli: str) -> list[int]:
    """Return the codes that turn each input back into its bits."""
    return _layer(alphabet, [(_AXES[letter], Z) for letter in pauli[::-1]])


def _pattern(index: int, width: int) -> int:
    """Return the index-th of all 2^width patterns, in an order that soon varies every bit.

    Bit t is the parity of the digits of `index` that 2t + 1 selects (a Walsh function), where the
    digit of weight 2^t, which no lower bit may read, keeps the patterns distinct.
    """
    selectors = ((2 * bit + 1) % 2**bit | 1 << bit for bit in range(width))
    return sum((index & selector).bit_count() % 2 << bit for bit, selector in enumerate(selectors))


def _layer(alphabet: Alphabet, mappings: list[tuple[int, int]]) -> list[int]:
    """Return the cheapest codes that take each qubit's Pauli to the given signed Pauli."""
    action = one_qubit_action()
    codes = []
    for qubit, (pauli, image) in enumerate(mappings):
        word = next(word for gate, word in alphabet.words.items() if action[gate, pauli] == image)
        codes += [qubit * len(alphabet.one_qubit_gates) + gate for gate in word]
    return codes
