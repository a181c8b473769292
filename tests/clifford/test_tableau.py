from functools import reduce

import numpy as np
from clifford_reference import from_qiskit, to_qiskit
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Clifford, random_clifford

widths = st.integers(1, 9)
seeds = st.integers(0, 2**32)


def some_cliffords(width, count, seed):
    generator = np.random.default_rng(seed)
    return [random_clifford(width, generator) for _ in range(count)]


@given(widths, seeds)
def test_products_and_inverses_agree_with_qiskit(width, seed):
    cliffords = some_cliffords(width, 6, seed)
    earlier, later = cliffords[:3], cliffords[3:]
    product = from_qiskit(earlier).then(from_qiskit(later))
    assert to_qiskit(product) == [a.compose(b) for a, b in zip(earlier, later, strict=True)]
    assert to_qiskit(from_qiskit(earlier).inverse()) == [each.adjoint() for each in earlier]


def test_phases_survive_overflow_on_wide_cliffords():
    first, second = some_cliffords(150, 2, seed=1)
    assert to_qiskit(from_qiskit([first]).then(from_qiskit([second]))) == [first.compose(second)]


@given(st.integers(1, 3), st.lists(st.integers(1, 11), min_size=1, max_size=4), seeds)
def test_runs_of_any_length_multiply_in_order(width, lengths, seed):
    cliffords = some_cliffords(width, sum(lengths), seed)
    ends = np.cumsum(lengths)
    runs = [cliffords[end - length : end] for end, length in zip(ends, lengths, strict=True)]
    products = from_qiskit(cliffords).products(np.array(lengths))
    assert to_qiskit(products) == [reduce(Clifford.compose, run) for run in runs]
