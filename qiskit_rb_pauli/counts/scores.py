"""From the counts of a circuit to its share of a sequence's difference k."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from qiskit_rb_pauli.counts.grouping import MeasuredCircuit
from qiskit_rb_pauli.counts.schema import Metadata
from qiskit_rb_pauli.spool import in_batches
from qiskit_rb_pauli.theory.moments import Floats

_OUTCOMES_PER_BATCH = 2000


class Outcomes:
    """The counts of some circuits of one experiment, read together. Each circuit has shots.

    The cost is linear in the distinct outcomes.
    """

    def __init__(self, circuits: Sequence[MeasuredCircuit]) -> None:
        self._metadata = [circuit.metadata for circuit in circuits]
        self._width = width = len(self._metadata[0]["input"])
        self._counts = [circuit.counts for circuit in circuits]
        characters = _as_characters([*chain(*self._counts)], width)
        if characters is None:
            self._counts = [outcome_bits(counts, width)[0] for counts in self._counts]
            characters = _as_characters([*chain(*self._counts)], width)
            assert characters is not None
        self._bits = characters & 1
        self._tallies = tallies_of([*chain(*(counts.values() for counts in self._counts))])
        self._starts = np.cumsum([0, *map(len, self._counts[:-1])])
        self.shots = np.add.reduceat(self._tallies, self._starts)

    def scores(self, readout: str) -> Floats:
        """Each circuit's score; k is the mean score over a sequence's inputs.

        With d = 2^qubits and K input pairs, the score is

            "parity":          sign × (Prob(P = +1) - 1/2)
            "all", K < d/2:    (Prob(input) - Prob(its partner)) / 2
            "all", K = d/2:    (d Prob(input) - 1) / (2 (d - 1))

        The last two are the first averaged over every Z-string for which the inputs are ± inputs.
        In a round the inputs are drawn from all d, so the last form serves for any K.
        """
        if readout != "parity":
            each = map(_score_of_all, self._counts, self._metadata, self.shots.tolist())
            return np.fromiter(each, dtype=float)
        support = np.array([letter != "I" for letter in self._metadata[0]["pauli"]], dtype=np.uint8)
        # An overflow of the sum keeps its parity.
        odd = np.add.reduceat(self._tallies * ((self._bits @ support) & 1), self._starts)
        return np.array([own["sign"] for own in self._metadata]) * (0.5 - odd / self.shots)

    def bit_means(self) -> Floats:
        """By circuit and bit, with bits as ±1: the mean read, the input, and their product."""
        ones = np.add.reduceat(self._bits * self._tallies[:, None], self._starts)
        read = 2 * ones / self.shots[:, None] - 1
        inputs = "".join(own["input"] for own in self._metadata).encode()
        sent = 2.0 * (np.frombuffer(inputs, dtype=np.uint8).reshape(-1, self._width) & 1) - 1
        return np.array([read, sent, read * sent])


def batched(circuits: Iterable[MeasuredCircuit]) -> Iterator[list[MeasuredCircuit]]:
    """Enough circuits at a time to be read fast, and few enough to take little memory."""
    return in_batches(circuits, lambda circuit: len(circuit.counts), _OUTCOMES_PER_BATCH)


def _score_of_all(counts: Mapping[str, Any], metadata: Metadata, shots: float) -> float:
    expected = metadata["input"]
    width = len(expected)
    survival = counts.get(expected, 0) / shots
    dimension = 2**width
    if 2 * metadata["num_input_pairs"] == dimension or "round" in metadata:
        return (dimension * survival - 1) / (2 * (dimension - 1))
    position = width - 1 - metadata["flipped_qubit"]
    partner = f"{expected[:position]}{1 - int(expected[position])}{expected[position + 1 :]}"
    return (survival - counts.get(partner, 0) / shots) / 2


def outcome_bits(counts: Mapping[Any, Any], width: int) -> tuple[Mapping[str, Any], np.ndarray]:
    """Return the counts keyed by bit strings, and those strings as rows of characters."""
    bits = _as_characters(counts, width)
    if bits is None:
        respelled: dict[str, Any] = {}
        for outcome, tally in counts.items():
            key = _bit_string(outcome, width)
            respelled[key] = respelled.get(key, 0) + tally
        return outcome_bits(respelled, width)
    return counts, bits


def _as_characters(outcomes: Collection[Any], width: int) -> np.ndarray | None:
    try:
        text = ",".join([*outcomes, ""]).encode()
    except TypeError:
        return None
    commas = b"," * len(outcomes)
    aligned = len(text) == len(outcomes) * (width + 1) and text[width :: width + 1] == commas
    if not aligned:
        return None
    characters = np.frombuffer(text, dtype=np.uint8)
    bits = characters.reshape(len(outcomes), width + 1)[:, :width]
    return bits if np.count_nonzero((characters | 1) == ord("1")) == bits.size else None


def _bit_string(outcome: Any, width: int) -> str:
    """Respell the other keys that Qiskit's results use: integers, hexadecimal, spaced bits."""
    key = str(outcome).replace(" ", "")
    if isinstance(outcome, Integral):
        key = format(int(outcome), f"0{width}b")
    elif key.startswith("0x") and key[2:] and not key[2:].lower().strip("0123456789abcdef"):
        key = format(int(key, 16), f"0{width}b")
    if len(key) != width or key.strip("01"):
        raise ValueError(
            f"The outcome {outcome!r} is not a string of {width} bits; give each circuit's counts "
            "over the experiment's own qubits."
        )
    return key


def tallies_of(values: Collection[Any]) -> np.ndarray:
    tallies = np.fromiter(values, dtype=float, count=len(values))
    is_plain = all(type(tally) is int and tally >= 0 for tally in values)
    if not (
        is_plain or np.all(np.isfinite(tallies) & (tallies >= 0) & (tallies == np.rint(tallies)))
    ):
        raise ValueError(
            "Counts must be whole numbers of shots; give the raw counts, since the method needs "
            "no readout mitigation."
        )
    return tallies
