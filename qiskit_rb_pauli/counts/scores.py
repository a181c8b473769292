"""From the counts of one circuit to its share of a sequence's difference k."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from qiskit_rb_pauli.counts.grouping import MeasuredCircuit


def circuit_score(
    counts: Mapping[Any, Any], metadata: Mapping[str, Any], readout: str
) -> tuple[float, int]:
    """Return a circuit's score and its shots; k is the mean score over a sequence's inputs.

    With d = 2^qubits and K input pairs, the score is

        "parity":          sign × (Prob(P = +1) - 1/2)
        "all", K < d/2:    (Prob(input) - Prob(its partner)) / 2
        "all", K = d/2:    (d Prob(input) - 1) / (2 (d - 1))

    The last two are the first averaged over every Z-string for which the inputs are ± inputs.
    In a round the inputs are drawn from all d, so the last form serves for any K.
    The cost is linear in the distinct outcomes.
    """
    expected = metadata["input"]
    width = len(expected)
    counts, bits = outcome_bits(counts, width)
    tallies = tallies_of(counts)
    shots = int(tallies.sum())
    if shots == 0:
        return 0.0, 0

    if readout == "parity":
        support = np.array([letter != "I" for letter in metadata["pauli"]], dtype=np.uint8)
        # The character "0" is an even byte, and an overflow of the sum keeps its parity.
        odd = (bits @ support) & 1
        return metadata["sign"] * (0.5 - float(tallies @ odd) / shots), shots

    survival = counts.get(expected, 0) / shots
    dimension = 2**width
    if 2 * metadata["num_input_pairs"] == dimension or "round" in metadata:
        return (dimension * survival - 1) / (2 * (dimension - 1)), shots
    position = width - 1 - metadata["flipped_qubit"]
    partner = f"{expected[:position]}{1 - int(expected[position])}{expected[position + 1 :]}"
    return (survival - counts.get(partner, 0) / shots) / 2, shots


def bit_means(circuits: Sequence[MeasuredCircuit]) -> np.ndarray:
    """By circuit and bit, with bits as ±1: the mean that was read, the input, and their product."""
    width = len(circuits[0].metadata["input"])
    outcomes = [outcome_bits(circuit.counts, width) for circuit in circuits]
    tallies = np.array([tally for counts, _ in outcomes for tally in counts.values()], dtype=float)
    starts = np.cumsum([0, *(len(counts) for counts, _ in outcomes[:-1])])
    ones = np.add.reduceat(
        (np.vstack([bits for _, bits in outcomes]) & 1) * tallies[:, None], starts
    )
    read = 2 * ones / np.add.reduceat(tallies, starts)[:, None] - 1
    inputs = "".join(circuit.metadata["input"] for circuit in circuits).encode()
    sent = 2.0 * (np.frombuffer(inputs, dtype=np.uint8).reshape(-1, width) & 1) - 1
    return np.array([read, sent, read * sent])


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


def _as_characters(counts: Mapping[Any, Any], width: int) -> np.ndarray | None:
    try:
        text = ",".join([*counts, ""]).encode()
    except TypeError:
        return None
    commas = b"," * len(counts)
    aligned = len(text) == len(counts) * (width + 1) and text[width :: width + 1] == commas
    if not aligned:
        return None
    characters = np.frombuffer(text, dtype=np.uint8)
    bits = characters.reshape(len(counts), width + 1)[:, :width]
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


def tallies_of(counts: Mapping[str, Any]) -> np.ndarray:
    tallies = np.fromiter(counts.values(), dtype=float, count=len(counts))
    is_plain = all(type(tally) is int and tally >= 0 for tally in counts.values())
    if not (
        is_plain or np.all(np.isfinite(tallies) & (tallies >= 0) & (tallies == np.rint(tallies)))
    ):
        raise ValueError(
            "Counts must be whole numbers of shots; give the raw counts, since the method needs "
            "no readout mitigation."
        )
    return tallies
