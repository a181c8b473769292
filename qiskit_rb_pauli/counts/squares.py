"""From the counts of a pair of inputs in d + 1 settings to their overlap and their purity."""

from collections.abc import Sequence

import numpy as np

from qiskit_rb_pauli.counts.grouping import MeasuredCircuit
from qiskit_rb_pauli.counts.scores import outcome_bits, tallies_of
from qiskit_rb_pauli.theory.moments import Floats


def refuse_single_shot(shots: int | None) -> None:
    if shots == 1:
        raise ValueError("shots=1 cannot estimate a square; use shots=2 or more.")


def overlap_and_purity(settings: Sequence[Sequence[MeasuredCircuit]]) -> tuple[float, float]:
    """Return x = 2k and P, which are both 1 without noise.

    Let v be half the difference between the two inputs in a Pauli's expectation. Without noise it
    is ±1 for d/2 Paulis and 0 for the rest. x is the mean of ±v over those, and P is Σ v² over all
    Paulis, divided by d/2.
    """
    overlap = purity = 0.0
    for first, second in settings:
        plus, minus = _frequencies(first), _frequencies(second)
        # By Parseval's identity, Σ v² over a setting's Z-strings is d/4 of the squared distance.
        purity += (_square(plus, first) + _square(minus, second)) / 2 - float(plus @ minus)
        ideal = np.array(first.metadata["stabilizers"], dtype=np.int64)
        odd = np.bitwise_count(abs(ideal)[:, None] & np.arange(len(plus))) & 1
        overlap += float(np.sign(ideal) @ (1.0 - 2 * odd) @ (plus - minus)) / len(plus)
    return overlap, purity


def share_on_each_qubit(settings: Sequence[Sequence[MeasuredCircuit]]) -> Floats:
    """The share of the ideal Paulis that are read as a Z-string with that qubit in it."""
    masks = [abs(int(mask)) for pair in settings for mask in pair[0].metadata["stabilizers"]]
    qubits = np.arange(len(settings[0][0].metadata["input"]))
    return np.asarray(np.mean([mask >> qubits & 1 for mask in masks], axis=0))


def _frequencies(circuit: MeasuredCircuit) -> Floats:
    width = len(circuit.metadata["input"])
    counts, _ = outcome_bits(circuit.counts, width)
    outcomes = [int(outcome, 2) for outcome in counts]
    tallies = np.bincount(outcomes, tallies_of(counts.values()), 2**width)
    return np.asarray(tallies / tallies.sum())


def _square(frequencies: Floats, circuit: MeasuredCircuit) -> float:
    """Σ p², without bias: the share of pairs of different shots that agree."""
    if circuit.shots < 2:
        raise ValueError(
            "A circuit has a single shot, from which no square can be estimated; run the purity "
            "experiment with shots=2 or more."
        )
    return float(circuit.shots * (frequencies @ frequencies) - 1) / (circuit.shots - 1)
