"""Random sequences of Cliffords, as native gates."""

from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_rb_pauli.clifford.alphabet import Alphabet
from qiskit_rb_pauli.clifford.sampling import CliffordSampler
from qiskit_rb_pauli.clifford.synthesis import Circuits, synthesize
from qiskit_rb_pauli.clifford.tableau import Indices, Tableaus
from qiskit_rb_pauli.spool import in_batches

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
        yield from _synthesized(arms, group + 1, alphabet)


def open_sequences(
    sampler: CliffordSampler,
    alphabet: Alphabet,
    lengths: Sequence[int],
    endings: Tableaus,
    interleaved: Tableaus | None = None,
) -> Iterator[tuple[list[Circuits], Tableaus]]:
    """Yield arms that have no inverse, with what each ending makes of the whole sequence.

    An arm lists its m Cliffords, and then its alternative last ones: one more random Clifford,
    merged with each of the `endings`. The arms are otherwise those of `random_sequences`.
    """
    count = len(endings)
    sizes = [length + count - 1 for length in lengths]
    for padded in _groups(sizes, _BLOCKS_PER_GROUP // (alphabet.num_qubits + 1) ** 2):
        drawn = padded - count + 2
        cliffords = sampler.draw(int(drawn.sum()))
        arms = [cliffords]
        if interleaved is not None:
            arms.append(_undo_first(interleaved, cliffords, drawn))
        lasts, each = np.cumsum(drawn) - 1, np.arange(len(drawn) * count)
        repeated = endings.take(each % count)
        order = np.delete(np.arange(len(cliffords)), lasts)
        order = np.insert(order, np.repeat(np.cumsum(drawn - 1), count), len(cliffords) + each)
        arms = [
            Tableaus.join([arm, arm.take(lasts[each // count]).then(repeated)]).take(order)
            for arm in arms
        ]
        totals = cliffords.products(drawn).take(each // count).then(repeated)
        wholes = map(totals.take, each.reshape(-1, count))
        yield from zip(_synthesized(arms, padded + 1, alphabet), wholes, strict=True)


def _synthesized(
    arms: list[Tableaus], sizes: Indices, alphabet: Alphabet
) -> Iterator[list[Circuits]]:
    """Cut each arm into sequences of these numbers of Cliffords."""
    codes, bounds = synthesize(Tableaus.join(arms), alphabet)
    for start, size in zip((np.cumsum(sizes) - sizes).tolist(), sizes.tolist(), strict=True):
        firsts = range(start, len(bounds) - 1, len(arms[0]))
        cuts = [bounds[first : first + size + 1] for first in firsts]
        yield [Circuits(codes[cut[0] : cut[-1]], cut - cut[0]) for cut in cuts]


def _groups(lengths: Sequence[int], size: int) -> Iterator[Indices]:
    return (np.array(group, np.intp) for group in in_batches(lengths, lambda m: m + 1, size))


def _with_inverses(cliffords: Tableaus, totals: Tableaus, lengths: Indices) -> Tableaus:
    count = len(cliffords)
    order = np.insert(np.arange(count), np.cumsum(lengths), count + np.arange(len(lengths)))
    return Tableaus.join([cliffords, totals.inverse()]).take(order)


def _undo_first(element: Tableaus, cliffords: Tableaus, lengths: Indices) -> Tableaus:
    follows_element = np.ones(len(cliffords), np.intp)
    follows_element[np.cumsum(lengths) - lengths] = 0
    undo = Tableaus.join([Tableaus.identity(element.num_qubits, 1), element.inverse()])
    return undo.take(follows_element).then(cliffords)
