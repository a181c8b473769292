import json

import pytest

from qiskit_rb_pauli import NoisePrior, Plan, plan_experiment
from qiskit_rb_pauli.cli.main import main

STATED = ["plan", "--num-qubits", "2", "--infidelity", "0.01"]


def planned(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return Plan.from_dict(json.loads(capsys.readouterr().out))


def test_flags_reach_the_planner(capsys):
    flags = "0.02 --precision 0.2 --interval standard --minimize sequences --confidence-level 0.9"
    found = planned(capsys, *STATED, *flags.split(), "--unitarity", 0.99, "--spam", 0.002)
    assert found == plan_experiment(
        NoisePrior(2, (0.01, 0.02), 0.99, 0.002),
        precision=0.2,
        interval="standard",
        minimize="sequences",
        confidence_level=0.9,
        readout="all",
    )


def test_the_papers_first_example(capsys):
    flags = "--num-qubits 1 --infidelity 1e-4 --unitarity 0.99980002 --spam 0 --bound paper"
    goal = "--lengths 100 --epsilon 0.01 --confidence-level 0.99"
    assert planned(capsys, "plan", *flags.split(), *goal.split()).num_samples == (174,)


def test_a_snapshot_supplies_the_prior_and_a_stated_error_keeps_its_readout(capsys):
    snapshot = ["plan", "--backend", "fake_manila", "--qubits", 0, 1, "--interval", "standard"]
    calibrated = planned(capsys, *snapshot).prior
    stated = planned(capsys, *snapshot, "--infidelity", 0.05).prior
    assert calibrated.infidelity[1] >= 4 * calibrated.infidelity[0]
    assert (stated.infidelity, stated.amplitude) == (0.05, calibrated.amplitude)
    assert planned(capsys, *snapshot, "--interleave", "cx").gate_infidelity


def test_an_unstated_goal_is_loosened_to_keep_a_run_small_and_a_stated_one_never(capsys):
    interleaved = ["plan", "--backend", "fake_manila", "--qubits", 0, 1, "--interleave", "cx"]
    assert main([*map(str, interleaved)]) == 0
    assert "set --precision" in capsys.readouterr().err
    modest, stated = (
        planned(capsys, *interleaved),
        planned(capsys, *interleaved, "--precision", 0.2),
    )
    assert (stated.precision, stated.interval) == (0.2, "certified")
    assert modest.num_circuits < stated.num_circuits / 5


def test_a_plan_and_its_figure_are_saved_and_never_overwritten(capsys, tmp_path):
    files = ["--output", tmp_path / "plan.json", "--figure", tmp_path / "cost.png"]
    saved = planned(capsys, *STATED, *files)
    assert (tmp_path / "cost.png").read_bytes().startswith(b"\x89PNG")
    assert planned(capsys, "plan", "--plan", tmp_path / "plan.json") == saved
    assert main([*STATED, *map(str, files)]) == 2
    assert main([*STATED, "--plan", str(tmp_path / "plan.json")]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan"], "--num-qubits and --infidelity"),
        (["plan", "--backend", "fake_manila"], "--backend and --qubits"),
        ([*STATED, "--precision", "10"], "--precision 10"),
        ([*STATED, "--precision", "0.0001"], "device time"),
        ([*STATED, "--epsilon", "0.1"], "both --lengths and --epsilon"),
        ([*STATED, "--interleave", "cz"], "--gate-infidelity"),
        ([*STATED, "--gate-infidelity", "0.01"], "--interleave"),
        (["plan", "--plan", "no-such-plan.json"], "no-such-plan.json"),
    ],
)
def test_bad_input_exits_2_with_one_line(capsys, arguments, message):
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert (output.out, len(output.err.splitlines())) == ("", 1)
    assert message in output.err


def test_a_gate_that_the_backend_lacks_is_planned_for_from_its_stated_error(capsys):
    flags = "--backend fake_manila --qubits 0 1 --interleave swap --gate-infidelity 0.01"
    assert planned(capsys, "plan", *flags.split(), "--precision", 0.4).gate_infidelity == 0.01
