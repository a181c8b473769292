"""The certificate of an adaptive run, against slow references and under attack."""

import itertools
from functools import cache

import numpy as np
import pytest
from round_simulator import TIMING, attacks
from scipy.special import logsumexp

from qiskit_rb_pauli import AdaptivePlanner
from qiskit_rb_pauli.inference.rounds.cells import RoundData
from qiskit_rb_pauli.inference.rounds.certificate import SHARES, BettingCertificate
from qiskit_rb_pauli.theory.betting import Odds
from qiskit_rb_pauli.theory.measured import DifferenceProtocol

PROTOCOL, FLOOR, RATE = DifferenceProtocol(2, 2, readout="all"), -1 / 6, 0.02
known_attacks = cache(attacks)


def _data(seed):
    """Two rounds with different amplitudes, a wide spread, and more values than knots."""
    rng = np.random.default_rng(seed)
    lengths = np.concatenate([np.repeat([2, 30, 90], 12), np.repeat([2, 20, 55], [50, 10, 90])])
    rounds = np.repeat([0, 1], [36, 150])
    means = np.array([0.45, 0.33])[rounds] * np.exp(-RATE * lengths)
    values = np.clip(means + 0.04 * (1 - rng.exponential(size=len(means))), FLOOR, 0.5)
    return RoundData(lengths * 1.0, values, np.full(len(means), 200.0), rounds=rounds)


def _plain_log_wealth(certificate, data, rate, side):
    """The definition, sequence by sequence, with the minimum over a fine grid of amplitudes."""
    total, firsts = 0.0, np.linspace(FLOOR, 0.5, 801)
    for number, bets in enumerate(certificate.rounds):
        lengths, values = data.lengths[data.rounds == number], data.values[data.rounds == number]
        rate_tile = np.digitize(rate, bets.rate_edges[1:-1])
        stakes = bets.stakes[side, :, rate_tile][:, np.digitize(firsts, bets.mean_edges[1:-1])]
        stakes = stakes[..., np.unique(lengths, return_inverse=True)[1]]
        means = firsts[:, None] * np.exp(-rate * (lengths - lengths.min()))
        wealth = np.log(1 + stakes * (values - means)).sum(axis=2)
        total += logsumexp(wealth, b=SHARES[:, None], axis=0).min()
    return total


@pytest.mark.parametrize("seed", range(2))
def test_the_interval_just_holds_every_rate_that_the_definition_accepts(seed):
    data = _data(seed)
    certificate = BettingCertificate(data, PROTOCOL, [0.15, 0.15], RATE)
    low, high = certificate.accepted_rates(0.95)
    rates = np.concatenate([np.geomspace(1e-6, 30, 25), np.linspace(0.9 * low, 1.1 * high, 90)])
    plain = np.array([_plain_log_wealth(certificate, data, r, int(r < RATE)) for r in rates])
    assert (certificate.log_wealth(rates) <= plain + 1e-9).all()
    accepted = rates[plain < np.log(40)]
    assert low <= accepted.min() <= accepted.max() <= high
    assert high - low < 1.1 * np.ptp(accepted)


def test_a_rounds_stakes_do_not_depend_on_its_own_values():
    data, other = _data(0), _data(1)
    values = np.where(data.rounds == 1, other.values, data.values)
    changed = RoundData(data.lengths, values, data.shots, rounds=data.rounds)
    before, after, unrelated = (
        BettingCertificate(each, PROTOCOL, [0.1, 0.1], RATE).rounds[1].stakes
        for each in (data, changed, other)
    )
    assert np.array_equal(before, after)
    assert not np.array_equal(before, unrelated)


@pytest.mark.parametrize(("first", "near"), [(0.49, 0.0), (0.2, 1.0)])
def test_the_mean_wealth_over_every_outcome_of_a_round_is_at_most_one(first, near):
    """Each value is at one end of its range, which is the worst that a mean allows."""
    lengths = np.array([2.0, 2, 40, 40, 40])
    chances = (first * np.exp(-RATE * (lengths - 2)) - FLOOR) / (0.5 - FLOOR)
    mean = 0.0
    for is_high in map(np.array, itertools.product([False, True], repeat=5)):
        values = np.where(is_high, 0.5, FLOOR)
        data = RoundData(lengths, values, np.full(5, 500.0), rounds=np.zeros(5, dtype=int))
        [wealth] = np.exp(BettingCertificate(data, PROTOCOL, [0.3], near).log_wealth([RATE]))
        mean += wealth * np.where(is_high, chances, 1 - chances).prod()
    assert 0.02 < mean <= 1


def test_stakes_against_the_rate_ignore_the_amplitude_and_keep_their_limits():
    rng = np.random.default_rng(0)
    decay, variance, counts, least, most = rng.uniform(0.01, 1, size=(5, 200, 4))
    odds = Odds(decay, variance / 20, counts, -5 * least, 5 * most)
    stakes, earned = odds.against_rate(0.1 * rng.normal(size=(200, 4)))
    assert (counts * stakes * decay).sum(axis=1) == pytest.approx(0, abs=1e-9)
    assert ((odds.least <= stakes) & (stakes <= odds.most) & (earned >= 0)).all()
    assert 0.1 < np.mean(stakes == odds.most) < 0.5


@pytest.mark.parametrize("index", range(7))
def test_under_attack_the_goal_is_met_and_every_look_holds_the_truth(index):
    prior, truth, run = list(known_attacks().values())[index]
    for rng in map(np.random.default_rng, range(3)):
        planner = AdaptivePlanner(prior, precision=0.2, timing=TIMING)
        while plan := planner.next_round():
            planner.add_round(*run(plan, rng))
            low, high = (result := planner.result()).certified_interval
            assert low <= truth <= high
        assert result.goal["met"]
