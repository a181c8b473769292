"""What a random Clifford costs in gates and in depth."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qiskit_rb_pauli.clifford.alphabet import Alphabet
from qiskit_rb_pauli.clifford.gates import ORDER, SIGNED_BLOCKS
from qiskit_rb_pauli.clifford.sampling import CliffordSampler
from qiskit_rb_pauli.clifford.synthesis import Circuits, synthesize
from qiskit_rb_pauli.clifford.tableau import Tableaus

# The spread of a count falls as the width grows, so wider Cliffords need fewer samples.
_SAMPLED_BLOCKS = 16_000
_FEWEST_SAMPLES = 8


class Costs(NamedTuple):
    """Means over random Cliffords."""

    counts: tuple[float, ...]
    """Of each code but the barrier."""
    entangler_depth: float
    pulse_depth: float


@lru_cache(maxsize=256)
def mean_costs(alphabet: Alphabet) -> Costs:
    """Return the means: exact on one qubit, else over a fixed sample, with totals to about 1%."""
    width = alphabet.num_qubits
    if width == 1:
        paulis = np.array([SIGNED_BLOCKS & 3, (SIGNED_BLOCKS >> 2) & 3]).reshape(2, 1, ORDER)
        cliffords = Tableaus(paulis, np.array([(SIGNED_BLOCKS >> 4) & 1, SIGNED_BLOCKS >> 5]))
    else:
        count = max(_SAMPLED_BLOCKS // width**2, _FEWEST_SAMPLES)
        cliffords = CliffordSampler(width, seed=0).draw(count)
    circuits = synthesize(cliffords, alphabet)
    counts = np.bincount(circuits.codes)[: alphabet.barrier] / len(cliffords)
    return Costs(tuple(counts.tolist()), *_mean_depths(circuits, alphabet))


def _mean_depths(circuits: Circuits, alphabet: Alphabet) -> tuple[float, float]:
    own = np.repeat(np.arange(alphabet.num_qubits), len(alphabet.one_qubit_gates))
    first, second = np.array([*zip(own, own, strict=True), *(c[1:] for c in alphabet.couplings)]).T
    pulse = np.append(alphabet.is_pulse * alphabet.num_qubits, [0] * len(alphabet.couplings))
    layers = np.stack([first != second, pulse], axis=1).astype(np.intp)

    starts, sizes = circuits.bounds[:-1], np.diff(circuits.bounds) - 1
    depths = np.zeros((len(sizes), alphabet.num_qubits, 2), np.intp)
    for index in range(sizes.max()):
        rows = np.flatnonzero(sizes > index)
        codes = circuits.codes[starts[rows] + index]
        one, other = (rows, first[codes]), (rows, second[codes])
        depths[one] = depths[other] = np.maximum(depths[one], depths[other]) + layers[codes]
    entanglers, pulses = depths.max(axis=1).mean(axis=0).tolist()
    return entanglers, pulses


def rough_gate_count(alphabet: Alphabet) -> int:
    """Return a little more than the mean gates in a Clifford, without synthesising any."""
    width = alphabet.num_qubits
    pairs = width * (width - 1) / 2
    entanglers = pairs * (1.2 if len(alphabet.couplings) == pairs > 1 else 2.0)
    word = sum(map(len, alphabet.words.values())) / ORDER
    gates = [coupling.gate for coupling in alphabet.couplings]
    if width > 2 and any(gate.swaps for gate in gates):
        entanglers *= 1.7
    repeats = max((gate.repeats for gate in gates), default=1)
    return math.ceil(entanglers * (repeats + max(1.2 * word, 1.5)) + width * word)
