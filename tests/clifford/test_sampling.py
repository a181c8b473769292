from itertools import product

import numpy as np
import pytest
from clifford_reference import matrices
from scipy.stats import chisquare

from qiskit_rb_pauli.clifford.sampling import CliffordSampler, add_qubit
from qiskit_rb_pauli.clifford.tableau import Tableaus

LEVEL = 1e-4


def as_numbers(bits):
    bits = bits.reshape(len(bits), -1)
    return bits @ (1 << np.arange(bits.shape[1]))


def are_symplectic(tableaus):
    x, z = np.split(tableaus[:, :, :-1].astype(np.uint8), 2, axis=2)
    overlaps = x @ z.swapaxes(1, 2)
    form = np.roll(np.eye(x.shape[1], dtype=int), x.shape[2], axis=0)
    return ((overlaps + overlaps.swapaxes(1, 2)) % 2 == form).all()


def every_outcome(width, new_qubit_values):
    """Run the sampler on every value of the random bits that it reads and accepts."""
    cliffords = Tableaus.identity(width, 1)
    for last in range(width):
        choices = np.array(list(product(*[range(16)] * last, new_qubit_values)), np.uint8).T
        choices = choices[:, (choices & 3).any(axis=0)]
        count = len(cliffords)
        cliffords = cliffords.take(np.repeat(np.arange(count), choices.shape[1]))
        add_qubit(cliffords, np.tile(choices, count))
    return cliffords


@pytest.mark.parametrize(("width", "order"), [(1, 24), (2, 11_520)])
def test_the_random_bits_reach_every_clifford_equally_often(width, order):
    tableaus = matrices(every_outcome(width, range(64)))
    _, counts = np.unique(as_numbers(tableaus), return_counts=True)
    assert are_symplectic(tableaus)
    assert len(counts) == order
    assert counts.min() == counts.max()


def test_three_qubit_tableaus_are_each_reached_once():
    cliffords = every_outcome(3, range(8))
    numbers = np.zeros(len(cliffords), np.int64)
    for pauli in cliffords.paulis.reshape(18, -1):
        numbers = 4 * numbers + pauli
    assert len(numbers) == 1_451_520
    assert np.diff(np.sort(numbers)).all()


@pytest.mark.parametrize(("width", "order", "draws"), [(1, 24, 240_000), (2, 11_520, 500_000)])
def test_draws_are_uniform_over_the_whole_group(width, order, draws):
    numbers = as_numbers(matrices(CliffordSampler(width, seed=1).draw(draws)))
    _, counts = np.unique(numbers, return_counts=True)
    assert len(counts) == order
    assert chisquare(counts).pvalue > LEVEL


def test_neighbouring_draws_are_independent():
    _, numbers = np.unique(
        as_numbers(matrices(CliffordSampler(1, seed=2).draw(200_000))), return_inverse=True
    )
    assert chisquare(np.bincount(24 * numbers[0::2] + numbers[1::2])).pvalue > LEVEL


@pytest.mark.parametrize("width", [3, 4, 5])
def test_every_generator_goes_to_a_uniform_signed_pauli(width):
    tableaus = matrices(CliffordSampler(width, seed=3).draw(50_000))
    for row in range(2 * width):
        counts = np.bincount(as_numbers(tableaus[:, row]), minlength=2 * 4**width).reshape(2, -1)
        assert not counts[:, 0].any()
        assert chisquare(counts[:, 1:].ravel()).pvalue > LEVEL


def fixed_paulis(tableau):
    """Return how many Paulis a Clifford keeps, up to sign: 2 to the nullity of S - 1."""
    moved = tableau[:, :-1] ^ np.eye(len(tableau), dtype=bool)
    basis = []
    for row in as_numbers(moved).tolist():
        for vector in basis:
            row = min(row, row ^ vector)
        basis += [row] * bool(row)
    return 2 ** (len(tableau) - len(basis))


@pytest.mark.parametrize("width", [3, 6, 9, 17])
def test_wide_cliffords_fix_as_many_paulis_as_uniform_ones(width):
    # By Burnside's lemma the t-th moment counts the orbits on t-tuples of Paulis: 2, 6, 30, 270.
    tableaus = matrices(CliffordSampler(width, seed=4).draw(3_000))
    fixed = np.array([fixed_paulis(tableau) for tableau in tableaus])
    assert are_symplectic(tableaus)
    assert abs(fixed.mean() - 2) < 4 * np.sqrt((6 - 2**2) / len(fixed))
    assert abs((fixed**2).mean() - 6) < 4 * np.sqrt((270 - 6**2) / len(fixed))


def test_wide_cliffords_do_not_come_from_a_pool():
    numbers = as_numbers(matrices(CliffordSampler(5, seed=5).draw(50_000))[:, :5])
    assert len(np.unique(numbers)) == len(numbers)


@pytest.mark.parametrize("width", [1, 2, 9])
def test_the_stream_does_not_depend_on_its_batches(width):
    sampler = CliffordSampler(width, seed=6)
    pieces = Tableaus.join([sampler.draw(count) for count in (1, 40, 0, 7, 152)])
    assert np.array_equal(matrices(pieces), matrices(CliffordSampler(width, seed=6).draw(200)))
