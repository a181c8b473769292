"""`run` in rounds: what it spends, when it asks, and what a stop or a lost job does to it."""

import io
import json
from pathlib import Path

import pytest
from mock_ibm import TWO_QUBIT_EPC
from qiskit_experiments.framework import ExperimentData

from qiskit_rb_pauli import PauliDifferenceAnalysis, analyze, analyze_jobs, run_benchmark
from qiskit_rb_pauli.cli.main import main
from qiskit_rb_pauli.runs import folder as run_folder

# The prior is several times too high, so the pilot cannot be the last round.
GOAL = {"precision": 0.2, "infidelity": 0.08, "max_seconds": 30, "seed": 1, "quiet": True}
INTERVALS = ("confidence_interval", "certified_interval")


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def _in_scratch_with_no_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qiskit_rb_pauli.runs.outcome.has_figure", lambda _: False)


def records_in(folder):
    files = sorted(Path(folder).glob("counts/job-*.json"))
    return [record for path in files for record in json.loads(path.read_text())["records"]]


def test_rounds_ask_once_and_the_counts_alone_give_the_same_intervals(cloud, monkeypatch, capsys):
    answers = io.StringIO("y\n")
    answers.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", answers)
    result = run_benchmark("ibm_manila", [0, 1], **GOAL | {"quiet": False}, output="out")
    said = capsys.readouterr().err
    assert said.count("Submit?") == 1
    assert said.index("at most 30 s") < said.index("Submit?")
    assert said.count(" so far; ") == result.spent["rounds"] == len(result.rounds) > 1
    assert result.goal["met"]
    assert result.certified_interval[0] < TWO_QUBIT_EPC < result.certified_interval[1]
    programs = cloud.programs()
    assert result.spent["circuits"] == sum(len(program.items) for program in programs)
    assert result.spent["shots"] == sum(len(each.items) * each.shots for each in programs)
    assert result.plan["total_shots"] == result.spent["shots"]

    by_hand = ExperimentData()
    by_hand.add_data(records_in("out")[::-1])
    analysis = PauliDifferenceAnalysis()
    analysis.set_options(plot=False)
    others = [analysis.run(by_hand).block_for_results(), analyze_jobs(result.job_ids, plot=False)]
    rows = [data.analysis_results("EPC", dataframe=True).iloc[0] for data in others]
    for again in (analyze("out"), analyze(by_hand), *rows):
        for name in INTERVALS:
            assert getattr(again, name) == pytest.approx(getattr(result, name))

    assert "`spam` was not used" in analyze("out", spam=0.01).warnings[0]

    long_bodies = [
        str([(item.name, item.qubits, item.params) for item in circuit.data[-60:]])
        for program in programs
        for circuit in [item.circuit for item in program.items][::2]
        if len(circuit.data) > 100
    ]
    assert len(set(long_bodies)) == len(long_bodies) > 30


def test_a_kill_before_any_write_resumes_to_the_same_result_and_pays_once(cloud, monkeypatch):
    """Each attempt gets one write further than the last, until one reaches the end."""
    real, budget = run_folder.write_atomically, []

    def write_or_die(*arguments):
        if not budget:
            raise Killed
        budget.pop()
        real(*arguments)

    choices = GOAL | {"precision": 0.35, "yes": True}
    undisturbed = run_benchmark("ibm_manila", [0, 1], **choices, output="whole")
    num_jobs = len(cloud.jobs())
    for path in cloud.folder.glob("job-*.json"):
        path.unlink()
    monkeypatch.setattr(run_folder, "write_atomically", write_or_die)
    result, kills = None, 0
    while result is None:
        # The first attempt makes the folder. One write and two in turn stop it at every stage.
        budget[:] = [None] * (1 + kills % 2 if kills else 3)
        try:
            result = run_benchmark("ibm_manila", [0, 1], **choices, output="out")
        except Killed:
            kills += 1
            assert kills < 60
    assert undisturbed.spent["rounds"] > 1
    assert kills > 2 * num_jobs
    assert len(cloud.jobs()) == num_jobs
    assert result.spent == undisturbed.spent
    assert result.certified_interval == pytest.approx(undisturbed.certified_interval)


def test_a_cancelled_round_starts_no_other_until_the_user_resumes(cloud, capsys):
    cloud.statuses[1] = "Cancelled"
    stopped = run_benchmark("ibm_manila", [0, 1], **GOAL, yes=True, output="out")
    assert (stopped.finished, len(cloud.jobs())) == (False, 1)
    assert main(["resume", "out"]) == 1
    assert "at most 30 s" in capsys.readouterr().err
    assert len(cloud.jobs()) == 1
    assert main(["resume", "out", "--yes"]) == 0
    assert analyze("out").goal["met"]


@pytest.mark.parametrize(
    "choices", [{}, {"precision": 0.01}, {"max_rounds": 1}], ids=["the best", "too fine", "fixed"]
)
def test_the_budget_is_hard_and_is_used(choices):
    result = run_benchmark("fake_manila", [0, 1], max_seconds=15, seed=2, quiet=True, **choices)
    assert 12 < result.spent["device_seconds"] <= 15
    assert result.goal["met"] == ("precision" not in choices)
    assert result.goal["achieved"] < 0.3


def test_each_job_of_a_split_round_counts_against_the_budget(cloud):
    choices = GOAL | {"precision": 0.02, "max_seconds": 16, "max_circuits": 60, "yes": True}
    result = run_benchmark("ibm_manila", [0, 1], **choices)
    assert len(cloud.jobs()) > result.spent["rounds"]
    assert result.plan["device_seconds"] + 2 * len(cloud.jobs()) <= 16
    assert "max_seconds" in result.goal["advice"]


def test_the_usual_budget_is_the_fixed_plans_cost():
    rounds, fixed = (
        run_benchmark("fake_manila", [0, 1], precision=0.2, dry_run=True, quiet=True, **choices)
        for choices in ({}, {"max_rounds": 1})
    )
    assert "dry run: likely" in str(rounds)
    assert rounds.likely_seconds < rounds.max_seconds <= fixed.device_seconds + 1e-9
    assert rounds.max_seconds == pytest.approx(fixed.plan["device_seconds"] + 2)


@pytest.mark.parametrize(
    ("flags", "is_fixed"),
    [
        ("", False),
        ("--no-wait --max-rounds 3", False),
        ("--no-wait", True),
        ("--max-rounds 1", True),
        ("--bound paper", True),
        ("--unitarity 0.99", True),
        ("--spam 0.002", True),
    ],
)
def test_which_flags_fix_the_plan(capsys, flags, is_fixed):
    line = f"run --backend fake_manila --qubits 0 1 --precision 0.5 --dry-run --json {flags}"
    assert main(line.split()) == 0
    assert (json.loads(capsys.readouterr().out)["plan"].get("round") is None) == is_fixed


@pytest.mark.parametrize(("gate", "arms"), [(None, 1), ("cx", 2)])
def test_a_design_of_ones_own_is_run_as_given(gate, arms):
    design = {"lengths": [30, 1, 10], "num_samples": [6, 4, 5], "shots": 50, "interleave": gate}
    result = run_benchmark("fake_manila", [0, 1], **design, seed=1, quiet=True, output="out")
    lengths = [record["metadata"]["xval"] for record in records_in("out")]
    assert [lengths.count(m) for m in (1, 10, 30)] == [4 * arms * n for n in (4, 5, 6)]
    assert result.spent["shots"] == 50 * len(lengths)
    assert result.goal is None


def test_the_summary_has_the_error_per_gate_beside_the_calibrated_one():
    result = run_benchmark("fake_manila", [0, 1], precision=0.1, interval="standard", seed=1)
    assert result.epg_cx_calibrated == pytest.approx(0.008828, rel=1e-3)
    assert result.epg_cx == pytest.approx(result.epc / result.gates_per_clifford["cx"])
    assert "calibrated: 8.83e-3" in str(result)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--max-seconds 1", "--max-seconds 1 is too short"),
        ("--max-seconds 3 --precision 0.1 --max-rounds 1", "past --max-seconds 3"),
        ("--max-rounds 3 --bound sharp", "--bound runs one fixed plan"),
        ("--lengths 1 5 --shots 10", "--num-samples"),
        ("--lengths 1 5 --shots 10 --num-samples 3 --precision 0.1", "--precision has no effect"),
        ("--circuit-seconds -1", "--circuit-seconds -1"),
    ],
)
def test_limits_that_cannot_hold_are_refused(capsys, flags, words):
    assert main(f"run --backend fake_manila --qubits 0 1 {flags}".split()) == 2
    assert words in capsys.readouterr().err
    assert not list(Path().iterdir())
