import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from simulated_runs import half_width
from stored_values import roughly
from twirl_simulator import Simulator, channel

from qiskit_rb_pauli import (
    DeviceTiming,
    NoisePrior,
    Plan,
    fit_decay,
    plan_experiment,
    plan_sequences,
)
from qiskit_rb_pauli.planning.forecast import likely_precision

SAMPLE = Path(__file__).parents[1] / "samples" / "plan_v1.json"


@pytest.fixture(scope="module", params=["precision", "lengths"])
def plan(request):
    prior = NoisePrior(2, (0.005, 0.02), amplitude=0.4)
    if request.param == "lengths":
        return plan_sequences(prior, range(1, 50, 12), epsilon=0.05, inequality="catoni")
    return plan_experiment(prior, precision=0.3, interval="standard", gate_infidelity=(0.01, 0.02))


def test_a_plan_survives_a_file_and_pickle(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json") == pickle.loads(pickle.dumps(plan)) == plan


def test_a_plan_prints_its_cost_beside_the_papers(plan):
    for number in (plan.num_sequences, plan.num_circuits, plan.total_shots, plan.paper_sequences):
        assert f"{number:,}" in str(plan)
    assert "Device time" in str(plan)


def test_the_figure_shows_cost_falling_with_looser_goals(plan):
    sequences, _ = plan.figure().axes
    curve = sequences.lines[1].get_ydata()
    assert list(curve) == sorted(curve, reverse=True)
    assert plan.num_sequences in curve


def test_device_time_adds_up_every_circuit_and_shot():
    timing = DeviceTiming(clifford_seconds=1e-3, shot_seconds=0.01, circuit_seconds=2)
    plan = plan_sequences(NoisePrior(1, 0.01), [9], epsilon=0.1, timing=timing)
    assert plan.device_seconds == pytest.approx(plan.num_circuits * (2 + plan.shots * 0.02))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_stored_sample_opens_whole(encoding, tmp_path):
    (tmp_path / "plan.json").write_text(SAMPLE.read_text(), encoding=encoding)
    assert Plan.load(tmp_path / "plan.json").to_dict() == roughly(json.loads(SAMPLE.read_text()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "upgrade"),
        ({"format": "other"}, "not a plan"),
        ({"shots": 0}, "shots=0"),
        ({"num_samples": [3]}, "one num_samples for each"),
        ({"prior": {}}, "missing or unknown"),
    ],
)
def test_a_damaged_plan_is_refused_with_the_cause(change, message, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        Plan.load(tmp_path / "plan.json")


def test_a_fixed_plan_shows_the_precision_that_incoherent_noise_gives():
    plan = plan_experiment(NoisePrior(1, (0.01, 0.04)), precision=0.2, interval="standard")
    device = Simulator(channel("dephasing", 1, 0.02), plan.lengths, readout_errors=(0.015, 0.015))
    fits = [
        fit_decay(*device.run(plan.num_samples, 2 * plan.shots, rng), 2 * plan.shots, num_qubits=1)
        for rng in map(np.random.default_rng, range(9))
    ]
    reached = np.median([half_width(fit.confidence_interval()) / fit.epc for fit in fits])
    assert likely_precision(plan) == pytest.approx(reached, rel=0.2)
    assert reached < plan.expected_precision / 2
    assert f"Likely precision:   ±{100 * likely_precision(plan):.2g}%" in str(plan)


def test_plans_that_would_never_end_are_refused():
    prior, timing = NoisePrior(1, 0.01), DeviceTiming(1e-6, 3e-4)
    with pytest.raises(ValueError, match=r"years of device time.*`epsilon`"):
        plan_sequences(prior, [100], epsilon=1e-6)
    size = {"num_samples": (10**6,), "num_input_pairs": 1, "shots": 10**4}
    with pytest.raises(ValueError, match=r"years of device time.*`num_samples`"):
        Plan(lengths=(10**6,), **size, prior=prior, timing=timing)
