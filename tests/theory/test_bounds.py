import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from twirl_simulator import channel, infidelity_of, random_channel, unitarity_of

from qiskit_rb_pauli import NoisePrior, exact_variance, variance_bound


def prior_at(num_qubits, infidelity, coherence, spam):
    decay = 1 - infidelity / (1 - 0.5**num_qubits)
    return NoisePrior(num_qubits, infidelity, decay**2 + coherence * (1 - decay**2), spam)


def slow_bound(prior, length, bound):
    """The formulas as printed, with enough digits that their cancellations do no harm."""
    with mpmath.workdps(250):
        d, m = mpmath.mpf(2) ** prior.num_qubits, length
        r, eta = mpmath.mpf(prior.infidelity), mpmath.mpf(prior.spam)
        f = 1 - d * r / (d - 1)
        u = max(mpmath.mpf(prior.unitarity), f**2)
        if bound == "sharp":
            corners = []
            for a in (f**2, min(u, f**2 + (d**2 - 2) * r**2 / (d - 1) ** 2)):
                for b in (0, u - a) if d > 2 else (0,):
                    c = u - a - b
                    plus, minus = a - (b and b / (d - 2)) + c / d, a + b / (d + 2) - c / d
                    total = u**m + (d * (d - 1) / 2 - 1) * abs(plus) ** m
                    total += (d * (d + 1) / 2 - 1) * abs(minus) ** m
                    corners.append(total / (d**2 - 1) - f ** (2 * m))
            return float(max(corners) / 4 + eta * (u**m - f ** (2 * m)))
        x = f**2 / u
        series = mpmath.mpf(m) * (m - 1) / 2
        if bound == "paper" and x != 1:
            series = ((m - 1) * x**m - m * x ** (m - 1) + 1) / (1 - x) ** 2
        return float(
            (d**2 - 2) * r**2 * m * f ** (m - 1) / (4 * (d - 1) ** 2)
            + d**2 * (1 + 4 * eta) * r**2 * u ** (m - 2) * series / (d - 1) ** 2
            + 2 * eta * d * m * r * f ** (m - 1) / (d - 1)
        )


@pytest.mark.parametrize(
    ("num_qubits", "infidelity", "coherence", "spam", "pairs", "length", "paper", "sharp"),
    [
        (1, 1e-4, 0.5, 0, 1, 100, 1.92128e-4, 2.43479e-5),
        (1, 1e-4, 0.5, 0, 1, 5000, 9.72511e-2, 1.05073e-2),
        (4, 1e-4, 0.5, 0.05, 8, 100, 1.12216e-3, 5.25312e-4),
        (2, 1e-2, 1, 0, 2, 50, 9.81328e-2, 1.19266e-2),
        (2, 1e-2, 1, 0, 1, 50, 1.28914e-1, 4.27081e-2),
        (2, 1e-2, 0, 0, 2, 50, 6.10385e-2, 0),
        (5, 1e-3, 1, 0.001, 4, 500, 7.12933e-2, 2.07476e-3),
        (10, 1e-3, 1, 0, 1, 1000, 1.49083e-1, 2.44877e-4),
    ],
)
def test_reference_values(num_qubits, infidelity, coherence, spam, pairs, length, paper, sharp):
    prior = prior_at(num_qubits, infidelity, coherence, spam)
    for bound, expected in (("paper", paper), ("sharp", sharp)):
        found = variance_bound([length], prior, bound=bound, num_input_pairs=pairs)
        assert found == pytest.approx([expected], rel=5e-6, abs=1e-14)


@pytest.mark.parametrize("bound", ["paper", "paper_simple", "sharp"])
@pytest.mark.parametrize("num_qubits", [1, 2, 7, 100])
def test_agrees_with_arbitrary_precision(bound, num_qubits):
    lengths = [1, 2, 3, 40, 10**4, 10**7]
    for infidelity in (1e-8, 1e-4, 0.02, 1 / 3):
        for coherence in (0, 1e-7, 0.01, 1):
            prior = prior_at(num_qubits, infidelity, coherence, spam=0.01 * (coherence == 1e-7))
            expected = [slow_bound(prior, length, bound) for length in lengths]
            found = variance_bound(lengths, prior, bound=bound)
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-200)


@given(
    num_qubits=st.integers(1, 3),
    rank=st.integers(1, 4),
    strength=st.floats(0.003, 0.25),
    seed=st.integers(0, 2**32),
)
def test_exact_is_below_sharp_is_below_paper(num_qubits, rank, strength, seed):
    matrix = random_channel(num_qubits, rank, strength, np.random.default_rng(seed))
    prior = NoisePrior(num_qubits, infidelity_of(matrix), min(unitarity_of(matrix), 1), spam=0)
    lengths = [1, 2, 3, 10, 100, 3000]
    chain = [exact_variance(matrix, lengths)]
    chain += [variance_bound(lengths, prior, bound=b) for b in ("sharp", "paper", "paper_simple")]
    for smaller, larger in itertools.pairwise(chain):
        assert (smaller <= larger * (1 + 1e-7) + 1e-13).all()


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
def test_dephasing_of_one_qubit_attains_the_sharp_bound_at_one_clifford(num_qubits):
    matrix = channel("dephasing", num_qubits, 0.01)
    prior = NoisePrior(num_qubits, 0.01, unitarity_of(matrix), spam=0)
    assert exact_variance(matrix, [1]) == pytest.approx(variance_bound([1], prior), rel=1e-8)


@pytest.mark.parametrize("bound", ["paper", "sharp"])
def test_a_range_means_the_maximum_over_it(bound):
    lengths, unitarity = [5, 300, 2000], 0.9999
    points = [
        variance_bound(lengths, NoisePrior(2, r, unitarity), bound=bound)
        for r in np.geomspace(1e-4, 0.1, 300)
    ]
    found = variance_bound(lengths, NoisePrior(2, (1e-4, 0.1), unitarity), bound=bound)
    assert (found >= np.max(points, axis=0) * (1 - 1e-12)).all()
    assert found == pytest.approx(np.max(points, axis=0), rel=1e-3)
    if bound == "sharp":
        assert found[2] > 1.02 * max(points[0][2], points[-1][2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, 0.01, 0.9), r"\[f², 1\] = \[0.9735"),
        ((2, 0.01, 1.1), r"\[f², 1\]"),
        ((2, 0.01, math.nan), r"\[f², 1\]"),
        ((2, 0), r"\(0, 0.333333\]"),
        ((2, 0.4), r"\(0, 0.333333\]"),
        ((2, math.nan), r"\(0, 0.333333\]"),
        ((2, "0.01"), r"\(0, 0.333333\]"),
        ((2, (0.02, 0.01)), "low <= high"),
        ((2, (0.01, 0.02, 0.03)), "pair"),
        ((0, 0.01), "from 1 to 500"),
        ((1.5, 0.01), "whole number"),
        ((2, 0.01, 1, -1), r"spam=-1 .* \[0, inf\)"),
    ],
)
def test_impossible_priors_are_refused_with_the_allowed_range(arguments, message):
    with pytest.raises(ValueError, match=message):
        NoisePrior(*arguments)


@pytest.mark.parametrize(
    ("lengths", "options", "message"),
    [
        ([0], {}, "at least 1"),
        ([1.5], {}, "whole numbers"),
        ([1], {"bound": "tight"}, "'sharp' or 'paper'"),
        ([1], {"num_input_pairs": 3}, "from 1 to 2"),
    ],
)
def test_bad_arguments_are_named(lengths, options, message):
    with pytest.raises(ValueError, match=message):
        variance_bound(lengths, NoisePrior(2, 0.01), **options)
