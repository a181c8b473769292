import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_fits import fit_survival
from simulated_runs import coverage, pool
from summaries import summarize

LONG = (1, 15, 40, 80, 160, 300)


def fit_of(lengths, probabilities, offset, seed=0):
    successes = np.random.default_rng(seed).binomial(1000, probabilities)
    return fit_survival(lengths, successes, 1000, num_qubits=1, offset=offset)


@pytest.mark.parametrize(
    ("noise", "num_qubits", "offset", "errors"),
    [
        ("coherent", 1, "free", (0.01, 0.06)),
        ("damping", 2, "free", (0.01, 0.06)),
        ("coherent", 2, "fixed", (0.02, 0.02)),
    ],
)
def test_the_interval_covers(noise, num_qubits, offset, errors):
    rng, simulator = np.random.default_rng(0), pool(noise, num_qubits, LONG, readout_errors=errors)
    intervals = []
    for _ in range(200):
        lengths, values = simulator.run(10, 500, rng, "survival")
        fit = fit_survival(lengths, values * 500, 500, num_qubits=num_qubits, offset=offset)
        intervals.append(fit.confidence_interval())
    assert coverage(intervals) >= 0.92


def test_sequences_that_share_their_noise_across_lengths_widen_the_error_bar():
    rng = np.random.default_rng(0)
    lengths, names = np.repeat(LONG, 12), np.tile(np.arange(12), len(LONG))
    named, unnamed = [], []
    for _ in range(100):
        decays = 0.98 + 0.002 * rng.standard_normal(12)
        successes = rng.binomial(4000, 0.5 + 0.48 * decays[names] ** lengths)
        for found, sequences in ((named, names), (unnamed, None)):
            fit = fit_survival(
                lengths, successes, 4000, num_qubits=1, offset="fixed", sequences=sequences
            )
            found.append(fit.confidence_interval())
    assert coverage(named) >= 0.92 > coverage(unnamed)


def test_a_free_offset_that_the_data_leave_open_is_flagged():
    lengths = np.repeat([1, 10, 20, 40], 8)
    survival = 0.5 + 0.49 * 0.998**lengths
    free, fixed = (fit_of(lengths, survival, offset) for offset in ("free", "fixed"))
    assert free.quality == "bad"
    assert "do not determine the free offset" in free.warnings[0]
    assert fixed.quality == "good"


def test_a_fixed_offset_that_the_data_cannot_check_gets_a_caution():
    rng = np.random.default_rng(0)
    cases = ((1, 5, 10, 20), (0.01, 0.06), True), (LONG, (0.02, 0.02), False)
    for lengths, errors, is_cautioned in cases:
        simulator = pool("depolarizing", 1, lengths, pool=10, readout_errors=errors)
        runs = (simulator.run(20, 1000, rng, "survival") for _ in range(20))
        fits = [fit_survival(m, 1000 * p, 1000, num_qubits=1, offset="fixed") for m, p in runs]
        found = ["cannot check the fixed offset" in " ".join(fit.warnings) for fit in fits]
        assert found.count(is_cautioned) >= 19


def test_a_fixed_offset_allows_for_damping_in_the_last_clifford():
    rng = np.random.default_rng(0)
    simulator = pool("damping", 2, (1, 7, 20, 40), 0.04, readout_errors=(0.01, 0.01))
    runs = (simulator.run(30, 2000, rng, "survival", recentre=True) for _ in range(120))
    fits = [fit_survival(m, 2000 * p, 2000, num_qubits=2, offset="fixed") for m, p in runs]
    good = [fit for fit in fits if fit.quality == "good"]
    assert np.mean([fit.epc + 2 * fit.epc_stderr < 0.04 for fit in good]) > 0.5
    assert coverage([fit.confidence_interval() for fit in good], 0.04) >= 0.92


def test_a_fixed_offset_that_the_data_contradict_is_flagged():
    lengths = np.repeat(LONG, 8)
    free, fixed = (fit_of(lengths, 0.56 + 0.42 * 0.98**lengths, o) for o in ("free", "fixed"))
    assert fixed.quality == "bad"
    assert "contradict the fixed offset" in fixed.warnings[0]
    assert (free.warnings, free.offset) == ((), pytest.approx(0.56, abs=0.01))
    assert summarize(free)["certified_interval"] is None


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 2, 5, 100, 10**6]), st.integers(0, 4)),
        min_size=1,
        max_size=15,
    ),
    st.sampled_from([1, 10**6]),
    st.sampled_from(["free", "fixed"]),
)
def test_any_data_give_finite_numbers(rows, scale, offset):
    lengths, successes = np.array(rows).T
    summary = summarize(
        fit_survival(lengths, successes * scale, 4 * scale, num_qubits=2, offset=offset)
    )
    json.dumps(summary, allow_nan=False)
    assert summary["epc_stderr"] > 0
