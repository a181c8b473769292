import subprocess
import sys

import numpy as np
import pytest
from plain_fits import fit_interleaved
from simulated_runs import half_width, pool
from summaries import result_of_fit
from twirl_simulator import Simulator, channel

from qiskit_rb_pauli import DeviceTiming, NoisePrior, fit_decay, plan_experiment
from qiskit_rb_pauli.planning.goal_check import assess_goal


def run_plan(plan, noise, infidelity, rng):
    pairs, n = plan.num_input_pairs, plan.prior.num_qubits
    simulator = pool(
        noise, n, plan.lengths, infidelity, num_input_pairs=pairs, readout_errors=(0.005, 0.015)
    )
    run = simulator.run(plan.num_samples, 2 * pairs * plan.shots, rng, plan.readout)
    return fit_decay(
        *run, 2 * pairs * plan.shots, num_qubits=n, num_input_pairs=pairs, readout=plan.readout
    )


def relative_width(plan, fit, truth):
    interval = (
        fit.certified_interval() if plan.interval == "certified" else fit.confidence_interval()
    )
    return half_width(interval) / min(truth, fit.epc)


@pytest.mark.parametrize(("num_qubits", "most"), [(1, 1900), (2, 650), (3, 210), (5, 130)])
def test_a_certified_tenth_needs_few_sequences(num_qubits, most):
    plan = plan_experiment(NoisePrior(num_qubits, 0.01), precision=0.1, minimize="sequences")
    assert plan.num_sequences <= most
    assert len(plan.lengths) >= 4


def test_the_papers_recipe_needs_about_4600_sequences_for_a_tenth():
    plan = plan_experiment(NoisePrior(2, 0.01, spam=0, amplitude=0.5), precision=0.1)
    assert plan.paper_sequences == pytest.approx(4600, rel=0.1)


@pytest.mark.parametrize(
    ("num_qubits", "prior", "truth", "options"),
    [
        (1, 0.01, 0.01, {"precision": 0.3}),
        (2, 0.01, 0.01, {"precision": 0.1, "minimize": "sequences"}),
        (2, (0.005, 0.02), 0.005, {"precision": 0.2, "readout": "all"}),
        (2, (0.005, 0.02), 0.02, {"precision": 0.2, "readout": "all"}),
        (1, (0.005, 0.02), 0.02, {"precision": 0.15, "interval": "standard"}),
        (2, 0.01, 0.01, {"precision": 0.3, "interval": "standard"}),
    ],
)
def test_a_plan_keeps_its_promise_under_the_worst_noise(num_qubits, prior, truth, options):
    plan, rng = plan_experiment(NoisePrior(num_qubits, prior), **options), np.random.default_rng(0)
    widths = [
        relative_width(plan, run_plan(plan, "coherent", truth, rng), truth) for _ in range(30)
    ]
    assert np.mean(np.array(widths) <= plan.precision) >= 0.9
    assert np.median(widths) > 0.45 * plan.precision


@pytest.mark.parametrize("interval", ["certified", "standard"])
def test_a_plan_for_a_gate_keeps_its_promise(interval):
    plan = plan_experiment(
        NoisePrior(1, 0.01), precision=0.4, gate_infidelity=0.02, interval=interval
    )
    noise, rng, shots = channel("coherent", 1, 0.01), np.random.default_rng(0), 2 * plan.shots
    matrices = (noise, channel("depolarizing", 1, 0.02) @ noise)
    arms = [Simulator(matrix, plan.lengths) for matrix in matrices]
    widths = []
    for _ in range(15):
        (lengths, first), (_, second) = (arm.run(plan.num_samples, shots, rng) for arm in arms)
        fit = fit_interleaved(lengths, first, second, shots, shots, num_qubits=1)
        widths.append(relative_width(plan, fit, 0.02))
    assert np.mean(np.array(widths) <= 0.4) >= 0.9
    assert plan.num_circuits == 4 * plan.num_sequences


def test_each_objective_wins_on_its_own_cost():
    prior = NoisePrior(3, 0.01)
    quick, few = (plan_experiment(prior, precision=0.1, minimize=c) for c in ("time", "sequences"))
    assert quick.device_seconds < few.device_seconds
    assert few.num_sequences < quick.num_sequences
    slow_loading = plan_experiment(prior, precision=0.1, timing=DeviceTiming(1e-6, 1e-4, 5.0))
    assert slow_loading.shots > 4 * quick.shots


def test_knowing_more_and_reading_more_cost_less():
    def seconds(*prior, **options):
        return plan_experiment(NoisePrior(2, *prior), precision=0.1, **options).device_seconds

    assert seconds(0.01, 0.98) < seconds(0.01) < seconds((0.005, 0.02))
    assert seconds(0.01, readout="all") < seconds(0.01) < seconds(0.01, bound="paper")


def test_a_goal_beyond_reason_is_refused_with_its_cost():
    with pytest.raises(ValueError, match=r"at least [\d,]{11} sequences and .* of device time"):
        plan_experiment(NoisePrior(2, 0.01), precision=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"precision": 10},
        {"precision": np.nan},
        {"interval": "x"},
        {"minimize": "x"},
        {"gate_infidelity": 0},
    ],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        plan_experiment(NoisePrior(2, 0.01), **{"precision": 0.1} | options)


def test_a_missed_goal_comes_with_advice_that_meets_it():
    plan, rng = plan_experiment(NoisePrior(2, 0.01), precision=0.2), np.random.default_rng(0)
    assert assess_goal(plan, result_of_fit(run_plan(plan, "mixed", 0.01, rng))).met
    missed = assess_goal(plan, result_of_fit(run_plan(plan, "mixed", 0.035, rng)))
    assert not missed.met
    low, high = map(float, missed.advice.rstrip(").").split("infidelity=(")[1].split(","))
    again = plan_experiment(NoisePrior(2, (low, high)), precision=0.2)
    assert assess_goal(again, result_of_fit(run_plan(again, "mixed", 0.035, rng))).met


def test_planning_and_fitting_do_not_import_qiskit():
    script = (
        "import sys, qiskit_rb_pauli as rb\n"
        "from qiskit_rb_pauli.cli.main import main\n"
        "assert main(['plan', '--num-qubits', '2', '--infidelity', '0.01']) == 0\n"
        "rb.fit_decay([1, 9], [0.4, 0.3], 100, num_qubits=1).certified_interval()\n"
        "assert not {'qiskit', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_a_plan_does_not_depend_on_the_last_bit_of_its_prior():
    # The seed is mixed with the plan, so another plan would mean other gates.
    plans = [
        plan_experiment(NoisePrior(1, (0.001, 0.004 * (1 + nudge))), precision=0.2)
        for nudge in (-1e-15, 0, 1e-15)
    ]
    assert len({(plan.lengths, plan.num_samples, plan.shots) for plan in plans}) == 1
