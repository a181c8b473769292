"""Coverage where sequences share a prefix, or are few where it matters."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from plain_fits import fit_interleaved, fit_survival
from simulated_runs import (
    PairedPools,
    binomial_differences,
    centred_values,
    coverage,
    draw_sequences,
    half_width,
    pool,
)
from twirl_simulator import channel

from qiskit_rb_pauli import DecayFit, fit_decay
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.theory.measured import DifferenceProtocol

TRUTH, SHOTS = 0.002, 1000
ELEVEN = (1, 10, 20, 50, 75, 100, 125, 150, 175, 200, 250)
PROTOCOL = DifferenceProtocol(1, 1)


@cache
def exact(lengths):
    return centred_values(pool("coherent", 1, lengths, TRUTH, readout_errors=(0.02, 0.02)))


def draw(lengths, counts, rng, shared=False):
    rows, names, chosen = draw_sequences(exact(lengths), counts, rng, shared)
    values = binomial_differences(exact(lengths)[rows, chosen], SHOTS, rng)
    return SequenceData(np.array(lengths, float)[rows], values, np.full(len(rows), SHOTS), names)


def result_of(data):
    table = SequenceTable(
        kind="difference",
        num_qubits=1,
        lengths=data.lengths.astype(int),
        values=data.values[None],
        shots=data.shots[None],
        names=data.names,
    )
    return fit_table(table)


def assert_covers(fits, truth=TRUTH):
    good = [fit for fit in fits if fit.quality == "good"]
    assert len(good) >= 0.9 * len(fits)
    assert coverage([fit.confidence_interval() for fit in good], truth) >= 0.92


def test_shared_prefixes_widen_the_interval_and_void_the_certificate():
    rng = np.random.default_rng(0)
    runs = [draw(ELEVEN, 10, rng, shared=True) for _ in range(80)]
    fits = [DecayFit(data, PROTOCOL, True) for data in runs]
    assert_covers(fits)
    unaware = [DecayFit(replace(data, names=None), PROTOCOL, True) for data in runs[:30]]
    assert coverage([fit.confidence_interval() for fit in unaware], TRUTH) < 0.8
    assert np.mean(["share a prefix" in " ".join(fit.warnings) for fit in fits]) >= 0.95
    assert np.mean([len(fit.warnings) > 1 for fit in fits]) <= 0.05
    assert result_of(runs[0]).certified_void


def test_independent_sequences_that_reuse_their_names_lose_nothing():
    rng = np.random.default_rng(0)
    runs = [draw(ELEVEN, 10, rng) for _ in range(40)]
    named = [DecayFit(data, PROTOCOL, True) for data in runs]
    unnamed = [DecayFit(replace(data, names=None), PROTOCOL, True) for data in runs]
    widths = [[half_width(fit.confidence_interval()) for fit in fits] for fits in (named, unnamed)]
    assert np.mean(widths[0]) < 1.06 * np.mean(widths[1])
    assert sum(bool(fit.warnings) for fit in named) <= 2
    assert not result_of(runs[0]).certified_void


def test_an_ordinary_table_with_five_shared_sequences_covers():
    rng = np.random.default_rng(0)
    runs = (draw(ELEVEN, 5, rng, shared=True) for _ in range(80))
    options = {"num_qubits": 1, "offset": "fixed"}
    assert_covers(
        [
            fit_survival(x.lengths, (x.values + 0.5) * SHOTS, SHOTS, sequences=x.names, **options)
            for x in runs
        ]
    )


def test_an_interleaved_table_with_shared_prefixes_covers():
    rng, fits = np.random.default_rng(0), []
    pools = PairedPools(channel("damping", 1, 0.001), channel("coherent", 1, 0.001), ELEVEN)
    names, shots = np.tile(np.arange(10), 11), np.full(110, SHOTS)
    for _ in range(50):
        lengths, *arms = pools.run(10, SHOTS, rng, shared=True)
        data = [SequenceData(lengths.astype(float), arm, shots, names) for arm in arms]
        fits.append(InterleavedFit(*(DecayFit(x, PROTOCOL, True, num_arms=2) for x in data)))
    assert_covers(fits, pools.ratio_error)
    assert fits[0].certified_interval().void


@pytest.mark.parametrize("counts", [(10, 10, 10, 2), 3])
def test_a_design_whose_short_lengths_tell_nothing_of_the_spread_covers(counts):
    rng = np.random.default_rng(0)
    runs = (draw((1, 2, 4, 200), counts, rng) for _ in range(120))
    assert_covers([fit_decay(x.lengths, x.values, SHOTS, num_qubits=1) for x in runs])


def test_the_interleaved_interval_is_not_too_low_more_often_than_it_may_be():
    rng, lengths = np.random.default_rng(0), (1, 20, 50, 100)
    pools = PairedPools(channel("depolarizing", 1, 0.002), channel("coherent", 1, 0.004), lengths)
    runs = (pools.run(10, SHOTS, rng) for _ in range(250))
    found = [
        fit_interleaved(*run, SHOTS, SHOTS, num_qubits=1).confidence_interval() for run in runs
    ]
    assert np.mean([each.high < pools.ratio_error for each in found]) <= 0.035
    assert np.mean([each.low > pools.ratio_error for each in found]) <= 0.035
