"""The overlap and the purity, averaged exactly over every possible set of counts."""

import itertools
import math

import numpy as np
import pytest

from qiskit_rb_pauli.counts.grouping import MeasuredCircuit
from qiskit_rb_pauli.counts.squares import overlap_and_purity

PLUS, MINUS = np.array([0.6, 0.05, 0.25, 0.1]), np.array([0.1, 0.3, 0.15, 0.45])
METADATA = {"input": "00", "stabilizers": [1, -3]}


def every_outcome(probabilities, shots):
    for drawn in itertools.combinations_with_replacement(range(4), shots):
        tallies = np.bincount(drawn, minlength=4)
        ways = math.factorial(shots) / math.prod(map(math.factorial, tallies))
        counts = {f"{outcome:02b}": int(n) for outcome, n in enumerate(tallies) if n}
        yield ways * np.prod(probabilities**tallies), MeasuredCircuit(METADATA, counts, shots)


@pytest.mark.parametrize("shots", [(2, 2), (2, 3), (4, 3)])
def test_both_are_unbiased_from_two_shots_on(shots):
    pairs = itertools.product(every_outcome(PLUS, shots[0]), every_outcome(MINUS, shots[1]))
    mean = sum(p * q * np.array(overlap_and_purity([(a, b)])) for (p, a), (q, b) in pairs)
    iz, zi, zz = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) @ (PLUS - MINUS) / 2
    assert mean == pytest.approx([(iz - zz) / 2, (iz**2 + zi**2 + zz**2) / 2])


def test_one_shot_is_refused():
    single = MeasuredCircuit(METADATA, {"01": 1}, 1)
    with pytest.raises(ValueError, match="shots=2 or more"):
        overlap_and_purity([(single, single)])
