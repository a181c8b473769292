"""Random sequences of Cliffords that multiply to the identity, as native gates."""

from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_rb_pauli.clifford.alphabet import Alphabet
from qiskit_rb_pauli.clifford.sampling import CliffordSampler
from qiskit_rb_pauli.clifford.synthesis import Circuits, synthesize
from qiskit_rb_pauli.clifford.tableau import Indices, Tableaus

# Bounds the memory held beside the finished circuits. It has no effect on the result.
_BLOCKS_PER_GROUP = 1 << 19


def random_sequences(
    sampler: CliffordSampler,
    alphabet: Alphabet,
    lengths: Sequence[int],
    interleaved: Tableaus | None = None,
) -> Iterator[list[Circuits]]:
    """Yield the arms of each sequence. An arm is m random Cliffords and the inverse.

    The first arm is C_1..C_m. With an `interleaved` Clifford G there is a second, which expects G
    after each of its m Cliffords. These are C_1, and then G⁻¹ followed by C_i. They are uniform and
    independent too, and both arms are in the same state after each.
    """
    for group in _groups(lengths, _BLOCKS_PER_GROUP // (alphabet.num_qubits + 1) ** 2):
        cliffords = sampler.draw(int(group.sum()))
        totals = cliffords.products(group)
        arms = [_with_inverses(cliffords, totals, group)]
        if interleaved is not None:
            shifted = _undo_first(interleaved, cliffords, group)
            arms.append(_with_inverses(shifted, totals.then(interleaved), group))
        codes, bounds = synthesize(Tableaus.join(arms), alphabet)
        starts = np.cumsum(group + 1) - (group + 1)
        for start, length in zip(starts.tolist(), group.tolist(), strict=True):
            firsts = range(start, len(bounds) - 1, len(arms[0]))
            cuts = [bounds[first : first + length + 2] for first in firsts]
            yield [Circuits(codes[cut[0] : cut[-1]], cut - cut[0]) for cut in cuts]


def _groups(lengths: Sequence[int], size: int) -> Iterator[Indices]:
    start = total = 0
    for stop, length in enumerate(lengths, 1):
        total += length + 1
        if total >= size or stop == len(lengths):
            yield np.array(lengths[start:stop], np.intp)
            start, total = stop, 0


def _with_inverses(cliffords: Tableaus, totals: Tableaus, lengths: Indices) -> Tableaus:
    count = len(cliffords)
    order = np.insert(np.arange(count), np.cumsum(lengths), count + np.arange(len(lengths)))
    return Tableaus.join([cliffords, totals.inverse()]).take(order)


def _undo_first(element: Tableaus, cliffords: Tableaus, lengths: Indices) -> Tableaus:
    follows_element = np.ones(len(cliffords), np.intp)
    follows_element[np.cumsum(lengths) - lengths] = 0
    undo = Tableaus.join([Tableaus.identity(element.num_qubits, 1), element.inverse()])
    return undo.take(follows_element).then(cliffords)
