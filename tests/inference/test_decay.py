import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from simulated_runs import INFIDELITY, binomial_differences, coverage, half_width, pool
from summaries import summarize

from qiskit_rb_pauli import fit_decay


def fits(noise, num_qubits, count, shots, trials, readout="parity", **options):
    rng, simulator = np.random.default_rng(0), pool(noise, num_qubits)
    options |= {"num_qubits": num_qubits, "readout": readout}
    return [
        fit_decay(*simulator.run(count, shots, rng, readout), shots, **options)
        for _ in range(trials)
    ]


@pytest.mark.parametrize("num_qubits", [1, 2, 100])
def test_exact_means_give_the_exact_decay_and_errors_in_proportion(num_qubits):
    lengths = np.repeat([1, 7, 30, 90], 4)
    fit = fit_decay(lengths, 0.47 * 0.985**lengths, 500, num_qubits=num_qubits)
    ratio = 1 - 0.5**num_qubits
    assert (fit.alpha, fit.amplitude, fit.epc) == pytest.approx(
        (0.985, 0.47, 0.015 * ratio), rel=1e-8
    )
    assert fit.epc_stderr == pytest.approx(ratio * fit.alpha_stderr)
    assert (fit.quality, fit.warnings) == ("good", ())


def test_agrees_with_a_general_weighted_fit_under_shot_noise():
    lengths, shots = np.repeat([1, 20, 50, 120], 400), 200
    means = 0.45 * 0.99**lengths
    values = binomial_differences(means, shots, np.random.default_rng(1))
    sigma = np.sqrt((0.25 - means**2) / shots)
    best, covariance = curve_fit(
        lambda m, a, f: a * f**m, lengths, values, (0.5, 0.99), sigma, absolute_sigma=True
    )
    fit = fit_decay(lengths, values, shots, num_qubits=1)
    assert fit.alpha == pytest.approx(best[1], abs=0.1 * fit.alpha_stderr)
    assert fit.alpha_stderr == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.06)


@pytest.mark.parametrize(
    ("noise", "num_qubits", "count", "shots", "bound"),
    [
        ("coherent", 1, 3, 4096, "sharp"),
        ("coherent", 1, 10, 16, "sharp"),
        ("mixed", 1, 10, 4096, "sharp"),
        ("coherent", 2, 10, 1024, "paper"),
        ("depolarizing", 2, 10, 1024, "sharp"),
        ("damping", 3, 3, 16, "sharp"),
    ],
)
def test_the_confidence_interval_covers_without_being_wide(noise, num_qubits, count, shots, bound):
    found = fits(noise, num_qubits, count, shots, 300, bound=bound)
    intervals = [fit.confidence_interval() for fit in found]
    assert coverage(intervals) >= (0.92 if count >= 10 else 0.90)
    if count >= 10:
        spread = np.std([fit.epc for fit in found])
        assert np.mean([half_width(interval) for interval in intervals]) <= 1.3 * 1.96 * spread
        assert np.mean([bool(fit.warnings) for fit in found]) <= 0.05


def test_error_bars_shrink_with_the_root_of_the_sequences():
    few, many = (np.mean([f.epc_stderr for f in fits("mixed", 2, n, 512, 20)]) for n in (20, 320))
    assert few / many == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    ("noise", "num_qubits", "count", "shots"),
    [("coherent", 1, 2, 4096), ("coherent", 1, 100, 4096), ("depolarizing", 2, 30, 4)],
)
def test_the_certified_interval_covers_even_at_a_low_level(noise, num_qubits, count, shots):
    found = fits(noise, num_qubits, count, shots, 40)
    assert coverage([fit.certified_interval(0.8) for fit in found]) >= 0.8


def test_the_certificate_is_wide_and_says_so_with_little_data_and_narrows_with_more():
    tiny, small, large = (
        fits("coherent", 2, n, 1024, 1)[0].certified_interval() for n in (1, 5, 200)
    )
    assert tiny.high > 0.5
    assert "too little data" in tiny.assumptions
    assert small.high < 0.05
    assert half_width(large) < 0.1 * INFIDELITY
    assert "too little data" not in large.assumptions


def test_the_certificate_widens_with_weaker_assumptions():
    sharp, paper = (fits("depolarizing", 2, 50, 1024, 1, bound=b)[0] for b in ("sharp", "paper"))
    widths = [
        half_width(sharp.certified_interval(unitarity=0.975)),
        half_width(sharp.certified_interval()),
        half_width(sharp.certified_interval(spam=0.01)),
        half_width(paper.certified_interval(spam=0.01)),
    ]
    assert widths == sorted(set(widths))


def test_reading_every_string_lowers_the_variance_without_bias():
    parity, every = (fits("coherent", 3, 10, 256, 150, readout) for readout in ("parity", "all"))
    estimates = [fit.epc for fit in every]
    assert np.var([fit.epc for fit in parity]) > 1.5 * np.var(estimates)
    assert abs(np.mean(estimates) - INFIDELITY) < 0.25 * np.std(estimates)
    assert coverage([fit.confidence_interval() for fit in every]) >= 0.92


def test_a_tiny_error_fits_at_a_million_cliffords():
    lengths = np.repeat([1, 10**4, 10**5, 10**6], 10)
    values = binomial_differences(0.49 * (1 - 2e-7) ** lengths, 10**4, np.random.default_rng(0))
    fit = fit_decay(lengths, values, 10**4, num_qubits=1)
    assert fit.quality == "good"
    assert fit.epc == pytest.approx(1e-7, rel=0.05)
    assert 3e-8 < fit.certified_interval().low < 1e-7 < fit.certified_interval().high < 4e-7


def test_the_order_of_the_sequences_does_not_change_the_numbers():
    rng = np.random.default_rng(2)
    lengths, values = pool("mixed", 2).run(8, 256, rng)
    order = rng.permutation(len(values))
    first, second = (fit_decay(lengths[i], values[i], 256, num_qubits=2) for i in (..., order))
    assert (first.epc, first.epc_stderr) == pytest.approx((second.epc, second.epc_stderr), rel=1e-8)
    assert first.certified_interval().low == pytest.approx(second.certified_interval().low)


FOUR = np.repeat([1, 100, 200, 400], 5)


@pytest.mark.parametrize(
    ("lengths", "means", "cause"),
    [
        (FOUR, 0.5 + 0 * FOUR, "No decay"),
        (FOUR, 0.4 + 0 * FOUR, "No decay"),
        (FOUR, 0.5 * 0.5**FOUR, "too long"),
        (FOUR + 500, 0 * FOUR, "too long"),
        (FOUR, -0.5 * 0.99**FOUR, "negative"),
        ([10] * 5, [0.4] * 5, "single length"),
        ([10], [0.4], "single length"),
    ],
)
def test_data_that_support_no_number_are_bad_with_the_cause(lengths, means, cause):
    values = binomial_differences(means, 1000, np.random.default_rng(3))
    fit = fit_decay(lengths, values, 1000, num_qubits=2)
    assert fit.quality == "bad"
    assert cause in fit.warnings[0]
    assert fit.epc_stderr > 0


def test_a_decay_that_only_chance_lifts_out_of_the_noise_is_rarely_good():
    lengths, rng = np.tile([1, 2, 3, 4], 10), np.random.default_rng(0)
    runs = (binomial_differences(0.48 * 0.999**lengths, 200, rng) for _ in range(200))
    assert sum(fit_decay(lengths, run, 200, num_qubits=1).quality == "good" for run in runs) <= 2


@pytest.mark.parametrize("counts", [(1, 1, 1, 1, 1), (10, 1, 1, 1, 1), (10, 1, 1, 1, 3)])
def test_too_few_sequences_beyond_the_shortest_length_are_bad(counts):
    fit = fits("coherent", 2, counts, 1000, 1)[0]
    assert fit.quality == "bad"
    assert "too few sequences" in fit.warnings[0]


@pytest.mark.parametrize(
    ("lengths", "counts"),
    [
        (tuple(range(1, 100, 8)), 1),
        (tuple(range(1, 100, 8)), (5, *[1] * 12)),
        ((1, 25, 50), 3),
        ((1, 50), 5),
    ],
)
def test_sparse_designs_that_pass_as_good_cover(lengths, counts):
    rng, simulator = np.random.default_rng(0), pool("coherent", 2, lengths)
    found = [fit_decay(*simulator.run(counts, 1000, rng), 1000, num_qubits=2) for _ in range(120)]
    good = [fit for fit in found if fit.quality == "good"]
    assert len(good) > 0.8 * len(found)
    assert coverage([fit.confidence_interval() for fit in good]) >= 0.9


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 2, 5, 100, 10**6]),
            st.sampled_from([-0.5, 0, 0.25, 0.5]) | st.floats(-0.5, 0.5),
            st.sampled_from([1, 2, 1000, 10**9]),
        ),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from([1, 2, 60]),
    st.sampled_from(["parity", "all"]),
)
def test_any_data_give_finite_numbers_and_a_positive_error_bar(rows, num_qubits, readout):
    summary = summarize(fit_decay(*zip(*rows, strict=True), num_qubits=num_qubits, readout=readout))
    json.dumps(summary, allow_nan=False)
    assert summary["epc_stderr"] > 0
    assert summary["quality"] == "good" or summary["warnings"]
    assert summary["confidence_interval"][0] <= summary["epc"] <= summary["confidence_interval"][1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], [], 10), "empty"),
        (([1, 2], [0.4], 10), "one entry for each sequence"),
        (([1, 2], [0.4, 0.9], 10), r"outside \[-1/2, 1/2\]"),
        (([1, 2], [0.4, np.nan], 10), "NaN"),
        (([1, -2], [0.4, 0.3], 10), "at least 0"),
        (([1, 2], [0.4, 0.3], 0), "at least 1 shot"),
        (([1, 2], [0.4, 0.3], [10] * 3), "shots has shape"),
    ],
)
def test_malformed_input_is_refused_with_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_decay(*arguments, num_qubits=1)
