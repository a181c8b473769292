"""The rounds of an error budget, on the independent simulator."""

from dataclasses import replace

import numpy as np
import pytest
from purity_simulator import noise_channel, play, run_rounds, true_budget

from qiskit_rb_pauli import DeviceTiming, NoisePrior
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import assess, likely_seconds, next_round, spent_seconds

TIMING = DeviceTiming(4e-7, 2.7e-4, 3e-3)


def campaign(guess=0.02, *, groups=1, gate=None, precision=0.1, **limits):
    priors = (NoisePrior(2, (guess / 2, guess * 2)),) * groups
    kind = "interleaved_purity" if gate else "purity"
    return Campaign(
        kind, priors, gate and (gate,), precision, 0.95, "standard", "all", TIMING, **limits
    )


def run(goal, *matrices, **options):
    done, tables = run_rounds(goal, matrices, np.random.default_rng(1), **options)
    return done, list(map(fit_table, tables))


@pytest.mark.parametrize(
    ("noise", "guess"),
    [("damping", 0.02), ("damping", 0.15), ("damping", 0.001), ("coherent", 0.02)],
)
def test_every_part_is_found_to_the_precision_of_the_total_even_if_it_is_zero(noise, guess):
    matrix = noise_channel(noise, 2, 0.02)
    done, [result] = run(goal := campaign(guess), matrix)
    assert assess(goal, done, result).met
    for name in ("epc", "epc_incoherent", "epc_coherent"):
        found = result.estimate(name)
        assert found.confidence.high - found.confidence.low <= 0.2 * result.epc
        assert found.value == pytest.approx(true_budget(matrix)[name], abs=3.5 * found.stderr)


def test_the_likely_time_is_near_what_mostly_incoherent_noise_takes():
    done, _ = run(campaign(), noise_channel("5% coherent", 2, 0.02))
    assert 0.5 < spent_seconds(done) / likely_seconds(campaign()) < 2


def test_a_gates_budget_meets_the_goal_on_the_gates_error():
    goal, gate = campaign(gate=0.01, precision=0.25), noise_channel("damping", 2, 0.01)
    done, [result] = run(goal, noise_channel("damping", 2, 0.02), gate=gate)
    assert assess(goal, done, result).met
    assert result.epc == pytest.approx(0.01, abs=3.5 * result.epc_stderr)


def test_groups_of_different_errors_are_served_together_and_a_dead_one_stops_nothing():
    matrices = [noise_channel("damping", 2, error) for error in (0.008, 0.06)]
    goal = campaign(groups=3, precision=0.2)
    done, results = run(goal, *matrices, np.diag([1.0] + [0] * 15))
    assert [assess(goal, done, result).met for result in results] == [True, True, False]
    assert len(done) <= 4


def test_a_device_is_neither_priced_nor_kept_running_for_a_group_with_no_contrast():
    goal = campaign(groups=10, precision=0.25)
    blind = replace(goal.priors[0], amplitude=0.01)
    assert likely_seconds(replace(goal, priors=(*goal.priors[1:], blind))) < 2 * likely_seconds(
        goal
    )

    goal, rng = campaign(groups=2, precision=0.25, max_seconds=12), np.random.default_rng(1)
    pilot, matrix = next_round(goal, [], []), noise_channel("damping", 2, 0.02)
    good, poor = (play(pilot, matrix, rng, readout=[(p, p)] * 2) for p in (0, 0.16))
    assert next_round(goal, [pilot], [good, poor]) is None
    assert next_round(replace(goal, max_seconds=1e4), [pilot], [good, poor]) is not None


def _with_one_poor_readout(error, max_seconds):
    """Ten pairs. As from a calibration, each prior has the square of its contrast."""
    goal = campaign(groups=10, precision=0.25, max_seconds=max_seconds)
    poor = replace(goal.priors[0], amplitude=(1 - 2 * error) ** 2 / 2)
    return replace(goal, priors=(poor, *goal.priors[1:]))


def _first_two_rounds(goal, error):
    pilot, rng = next_round(goal, [], []), np.random.default_rng(2)
    matrix = noise_channel("damping", 2, 0.02)
    poor, good = (play(pilot, matrix, rng, readout=[(p, p), (0, 0)]) for p in (error, 0.01))
    return [plan for plan in (pilot, next_round(goal, [pilot], [poor, *[good] * 9])) if plan]


def test_the_likely_time_of_a_device_counts_the_one_hard_pair_that_will_be_served():
    goal = _with_one_poor_readout(0.25, 200)
    spent = spent_seconds(_first_two_rounds(goal, 0.25))
    assert spent > 2.5 * likely_seconds(replace(goal, max_seconds=None))
    assert 0.5 < spent / likely_seconds(goal) < 2


def test_a_pair_that_the_likely_time_left_out_does_not_run_up_the_bill():
    goal = _with_one_poor_readout(0.45, 200)
    assert spent_seconds(_first_two_rounds(goal, 0.25)) < 2 * likely_seconds(goal)


def test_a_budget_of_time_is_spent_and_not_passed():
    done, _ = run(campaign(precision=None, max_seconds=30), noise_channel("damping", 2, 0.02))
    assert 26 < spent_seconds(done) <= 30
