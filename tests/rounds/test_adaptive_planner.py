"""What a run in rounds costs, when it stops, and what it says."""

import subprocess
import sys
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from round_simulator import TIMING, Device, adapt, ideal_run
from twirl_simulator import channel

from qiskit_rb_pauli import AdaptivePlanner, NoisePrior
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.rounds.certificate import BettingCertificate
from qiskit_rb_pauli.kinds.difference import round_arms
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import likely_seconds, next_round, spent_seconds

PRIOR = NoisePrior(2, 0.03)


@cache
def _device(noise, num_qubits=2, bad_readout=False, gate=None):
    readout = [(0.12, 0.22), (0.01, 0.03)] if bad_readout else None
    gate = gate and channel("depolarizing", num_qubits, gate)
    return Device(noise, num_qubits, 0.03, readout=readout, gate=gate, pool=400)


def _ideal(mean, prior=PRIOR, seed=0, **goal):
    return adapt(partial(ideal_run, rng=np.random.default_rng(seed), mean=mean), prior, **goal)


def _decay(lengths):
    return 0.47 * 0.96**lengths


def _table(rounds, num_qubits):
    """From the arguments of `add_round` for each round."""
    lengths, values, shots = zip(*rounds, strict=True)
    sizes = list(map(len, lengths))
    return SequenceTable(
        kind="difference",
        num_qubits=num_qubits,
        lengths=np.concatenate(lengths),
        values=np.concatenate(values)[None],
        shots=np.repeat(shots, sizes)[None] * 1.0,
        rounds=np.repeat(np.arange(len(sizes)) + 1, sizes),
        aims=np.full(sum(sizes), 0.1),
        readout="all",
    )


@pytest.mark.parametrize(
    ("device", "prior", "goal", "most_seconds"),
    [
        (("damping",), PRIOR, {}, 13),
        (("damping", 2, True), replace(PRIOR, amplitude=0.3), {}, 15),
        (("damping",), NoisePrior(2, 0.24), {}, 22),
        (("damping",), NoisePrior(2, 0.00375), {}, 22),
        (("coherent",), PRIOR, {}, 23),
        (("damping", 1), NoisePrior(1, 0.03), {}, 18),
        (("damping",), PRIOR, {"readout": "parity"}, 18),
        (("damping",), PRIOR, {"interval": "standard"}, 8),
        (
            ("damping", 2, False, 0.016),
            PRIOR,
            {"interval": "standard", "gate_infidelity": 0.016},
            35,
        ),
    ],
)
def test_ten_percent_costs_little_time_and_few_rounds(device, prior, goal, most_seconds):
    device = _device(*device)
    runs = [
        adapt(partial(device.run, rng=rng), prior, **goal)
        for rng in map(np.random.default_rng, range(3))
    ]
    assert np.median([seconds for *_, seconds in runs]) <= most_seconds
    assert np.median([len(plans) for _, plans, _ in runs]) <= 3
    for result, plans, _ in runs:
        assert result.goal["met"]
        assert result.epc == pytest.approx(device.truth, rel=0.15)
        assert sum(plan.num_circuits for plan in plans) < 2500


def test_the_standard_interval_covers_after_stopping(monkeypatch):
    # The certificate, which is most of the time, plays no part here.
    monkeypatch.setattr(BettingCertificate, "__init__", lambda *_: None)
    monkeypatch.setattr(BettingCertificate, "accepted_rates", lambda *_: (0.0, 1.0))
    run, covered = partial(_device("coherent").run, rng=np.random.default_rng(0)), []
    for _ in range(120):
        low, high = adapt(run, PRIOR, precision=0.2, interval="standard")[0].confidence_interval
        covered.append(low <= 0.03 <= high)
    assert np.mean(covered) >= 0.93


def test_an_interleaved_gate_is_certified():
    result, *_ = _ideal(
        lambda m: [_decay(m), _decay(m) * 0.96**m], gate_infidelity=0.02, precision=0.3
    )
    low, high = result.certified_interval
    assert result.goal["met"]
    assert low < 0.03 < high < low + 0.6 * result.epc
    assert "whenever the run is stopped" in result.certified_assumptions


def test_a_readout_shift_between_rounds_neither_biases_nor_alarms():
    """The rounds have different lengths, so one amplitude for both would be far off."""
    rng, fits = np.random.default_rng(0), []
    designs = [([2] * 40 + [10] * 20, 0.48, 40), ([2] * 8 + [25] * 40 + [60] * 8, 0.3, 400)]
    for _ in range(60):
        rounds = []
        for lengths, amplitude, shots in designs:
            m = rng.permutation(lengths)
            rounds.append((m, rng.binomial(shots, 0.5 + amplitude * 0.96**m) / shots - 0.5, shots))
        fits += round_arms(_table(rounds, 1))
    errors = np.array([(fit.epc - 0.02) / fit.epc_stderr for fit in fits])
    assert abs(errors.mean()) < 0.35
    assert 0.75 < errors.std() < 1.2
    assert sum(bool(fit.warnings) for fit in fits) <= 4


def test_a_rate_that_changes_between_rounds_is_not_certified():
    rng = np.random.default_rng(0)
    m = rng.permutation(np.repeat([2, 10, 25, 60], 25))
    rounds = [(m, rng.binomial(200, 0.5 + 0.47 * f**m) / 200 - 0.5, 200) for f in (0.96, 0.94)]
    result = fit_table(_table(rounds, 1))
    assert (result.quality, result.certified_void) == ("bad", True)


@pytest.mark.parametrize(
    ("mean", "most_rounds", "reason"),
    [
        (lambda m: 0.0 * m, 1, "No signal"),
        (lambda m: 0.47 + 0.0 * m, 4, "No decay is resolved"),
        (lambda m: 0.47 / np.sqrt(1 + 0.2 * m), 3, "not one exponential"),
    ],
)
def test_a_run_that_more_data_cannot_mend_stops_early_with_the_reason(mean, most_rounds, reason):
    result, plans, seconds = _ideal(mean, precision=0.03)
    assert len(plans) <= most_rounds
    assert seconds < 30
    assert "More data would not help" in result.goal["advice"]
    assert reason in result.warnings[0]


def test_a_gate_without_error_stops_the_run():
    goal = {"gate_infidelity": 0.015, "interval": "standard"}
    result, _, seconds = _ideal(lambda m: [_decay(m)] * 2, **goal)
    assert seconds < 60
    assert "cannot be told from zero" in result.goal["advice"]


@pytest.mark.parametrize("rate", [0.04 / 40, 0.04 * 8])
def test_lengths_far_from_the_decay_are_moved(rate):
    result, plans, _ = _ideal(lambda m: 0.47 * np.exp(-rate * m), NoisePrior(2, 0.015))
    assert result.goal["met"]
    assert 1.7 < (plans[-1].lengths[-1] - 2) * rate < 3.6


def test_every_round_can_see_a_bent_decay():
    _, plans, _ = _ideal(_decay, precision=0.03)
    for plan in plans:
        depths, counts = 0.04 * np.array(plan.lengths), np.array(plan.num_samples)
        for is_near in (depths < 0.1, abs(depths - 0.4) < 0.2, depths > 2):
            assert counts[is_near].sum() >= max(5, 0.04 * counts.sum())


@pytest.mark.parametrize("budget", [2.5, 6, 25])
def test_the_budget_is_hard_and_without_a_goal_it_is_used(budget):
    missed, _, seconds = _ideal(_decay, precision=0.01, max_seconds=budget)
    assert seconds <= budget
    assert "`max_seconds`" in missed.goal["advice"]
    best, _, seconds = _ideal(_decay, precision=None, max_seconds=budget, interval="standard")
    assert 0.9 * budget < seconds <= budget
    assert best.goal["met"]
    assert best.goal["achieved"] < 0.2 / np.sqrt(budget - 2)


def test_the_limit_on_rounds_is_named():
    result, plans, _ = _ideal(_decay, NoisePrior(2, 0.002), max_rounds=1)
    assert len(plans) == 1
    assert "`max_rounds`" in result.goal["advice"]


def test_one_plan_serves_many_groups_and_an_unreadable_one_costs_nothing():
    rng = np.random.default_rng(0)
    errors = np.geomspace(2e-4, 2e-2, 14)
    amplitudes = np.append(np.tile([0.48, 0.3], 7)[1:], 0)
    priors = tuple(NoisePrior(1, error * rng.uniform(0.5, 2)) for error in errors)
    campaign = Campaign("difference", priors, None, 0.25, 0.95, "standard", "all", TIMING)
    done, rounds, tables = [], [[] for _ in errors], []
    while plan := next_round(campaign, done, tables):
        done.append(plan)
        for own, error, amplitude in zip(rounds, errors, amplitudes, strict=True):
            own.append(ideal_run(plan, rng, lambda m, r=error, a=amplitude: a * (1 - 2 * r) ** m))
        tables = [_table(own, 1) for own in rounds]
    for table, error in zip(tables[:-1], errors, strict=False):
        [fit] = round_arms(table)
        interval = fit.confidence_interval()
        assert interval.high - interval.low <= 0.5 * fit.epc
        assert fit.epc == pytest.approx(error, rel=0.35)
    assert len(done) <= 3
    assert spent_seconds(done) < min(20, 3 * likely_seconds(campaign))


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"precision": 0}, "precision=0"),
        ({"precision": None}, "`precision` or `max_seconds`"),
        ({"precision": 1e-5}, "plans stop at"),
        ({"precision": 0.1, "interval": "exact"}, "interval="),
        ({"precision": 0.1, "max_rounds": 0}, "max_rounds=0"),
        ({"precision": 0.1, "max_seconds": 2}, "too short"),
    ],
)
def test_a_goal_that_cannot_be_run_is_refused(goal, message):
    with pytest.raises(ValueError, match=message):
        AdaptivePlanner(PRIOR, **goal).next_round()


def test_bad_data_are_refused_and_the_round_stays_open():
    planner = AdaptivePlanner(PRIOR, precision=0.1, max_rounds=2)
    assert "no data yet" in planner.result().warnings[0]
    plan = planner.next_round()
    lengths, values, shots = ideal_run(plan, np.random.default_rng(0), _decay)
    for wrong, message in ((values[1:], "one entry"), (-values, "below the least")):
        with pytest.raises(ValueError, match=message):
            planner.add_round(lengths, wrong, shots)
    assert planner.next_round() == plan
    planner.add_round(lengths, values, shots)
    with pytest.raises(ValueError, match="added before"):
        planner.add_round(lengths, values, shots)
    planner.add_round([], [], [])
    with pytest.raises(ValueError, match="The run is over"):
        planner.add_round(lengths, values, shots)
    with pytest.raises(ValueError, match="two columns"):
        AdaptivePlanner(PRIOR, precision=0.1, gate_infidelity=0.01).add_round(
            lengths, values, shots
        )


def test_the_planner_never_imports_qiskit():
    script = (
        "import sys; from qiskit_rb_pauli import AdaptivePlanner, NoisePrior\n"
        "planner = AdaptivePlanner(NoisePrior(1, 0.01), precision=0.1)\n"
        "planner.add_round([2, 50] * 9, [0.48, 0.2] * 9, 99)\n"
        "print(planner.result(), planner.next_round()); assert 'qiskit' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize("is_burst", [True, False])
def test_bursts_void_the_certificate_and_sequences_that_simply_fail_do_not(is_burst):
    rng = np.random.default_rng(0)
    m = rng.permutation(np.repeat([2, 100, 300, 700], 80))
    struck = 0.48 * 0.997 ** (10 * m) if is_burst else 0
    means = np.where(rng.random(len(m)) < 0.05, struck, 0.48 * 0.997**m)
    result = fit_table(_table([(m, rng.binomial(1000, 0.5 + means) / 1000 - 0.5, 1000)], 1))
    assert any("outliers" in warning for warning in result.warnings)
    assert result.certified_void == is_burst
