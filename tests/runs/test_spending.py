"""Runs against IBM's quota, and jobs that IBM fails, cancels or leaves empty."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from qiskit_rb_pauli import BenchmarkWarning, Plan, analyze_jobs, run_benchmark
from qiskit_rb_pauli.cli.main import main
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.runs import folder as run_folder

# 48 circuits in two jobs.
FIXED = {"lengths": [1, 6, 15], "num_samples": 4, "shots": 100, "max_circuits": 24}
ROUNDS = {"precision": 0.25, "interval": "standard", "infidelity": 0.02}
PAPERS = {"lengths": [1, 3], "epsilon": 0.3, "inequality": "hoeffding"}


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def _no_figure(monkeypatch):
    monkeypatch.setattr("qiskit_rb_pauli.runs.outcome.has_figure", lambda _: False)


def run(choices=FIXED, backend="ibm_manila", **more):
    return run_benchmark(
        backend, [0, 1], **{"seed": 1, "yes": True, "output": "out"} | choices | more
    )


def left(seconds):
    return {"usage_limit_seconds": 600, "usage_consumed_seconds": 600 - seconds}


def sizes(cloud):
    return [len(program.items) for program in cloud.programs()]


@pytest.mark.parametrize("choices", [FIXED, ROUNDS])
def test_a_run_beyond_the_quota_is_refused_and_a_dry_run_says_so(cloud, capsys, choices):
    likely = run(choices, dry_run=True).likely_seconds
    cloud.usage = left(0.9 * likely)
    run(choices, dry_run=True)
    assert " left; ask for less" in capsys.readouterr().err
    with pytest.raises(ValueError, match=r"your IBM instance has .* s left.*Nothing was submitted"):
        run(choices)
    assert not cloud.jobs()
    assert not Path("out").exists()


@pytest.mark.any_runtime
def test_the_default_budget_is_cut_to_the_quota(cloud, capsys):
    goal = {"precision": 0.15, "interval": "standard"}
    usual = run(goal, dry_run=True)
    quota = (usual.likely_seconds + usual.max_seconds) / 2
    assert quota < usual.max_seconds
    cloud.usage, cloud.statuses = left(quota), {1: "Cancelled"}
    run(goal)
    assert "The budget is cut from" in capsys.readouterr().err
    assert run_folder.RunFolder("out").settings.campaign.max_seconds == pytest.approx(quota)


def test_a_quota_that_cannot_be_read_does_not_stop_a_run(cloud):
    answers = iter([RequestsApiError("Forbidden")] * 2)

    def usage():
        if error := next(answers, None):
            raise error
        return {}

    cloud.usage = usage
    assert run().finished


def test_a_plan_that_was_timed_for_a_faster_device_is_priced_on_this_one(cloud):
    choices = FIXED | {"shots": 1000}
    fast = run(choices, dry_run=True)
    Path("plan.json").write_text(json.dumps(fast.plan))
    cloud.usage = left(100)
    assert fast.device_seconds < 20
    # 48,000 shots, 4 ms apart.
    with pytest.raises(ValueError, match=r"takes about 3\.[23] min"):
        run({"plan": "plan.json"}, "ibm_miami")


def test_resuming_sends_nothing_beyond_the_quota(cloud, capsys):
    def stop(*now):
        if now == ("before submit", 2):
            raise Killed

    cloud.hook = stop
    with pytest.raises(Killed):
        run()
    cloud.hook, cloud.usage = lambda *_: None, left(1)
    assert main(["resume", "out", "--yes"]) == 1
    assert "1.0 s left; resume when it has more" in capsys.readouterr().err
    cloud.usage = left(100)
    assert main(["resume", "out", "--yes"]) == 0
    assert sizes(cloud) == [24, 24]


@pytest.mark.any_runtime
def test_a_job_that_ibm_failed_is_sent_again_in_pieces_once_and_only_with_a_yes(cloud, capsys):
    cloud.statuses, cloud.charges = {1: ("Failed", 1336, "Out of memory")}, {1: 1}
    first = run()
    assert "Out of memory" in first.warnings[0]
    assert "offers to send it again" in first.warnings[0]
    assert first.spent["circuits"] == 24
    main(["resume", "out"])
    assert "IBM failed 1 job. To send again: 24 circuits in" in capsys.readouterr().err
    assert len(cloud.jobs()) == 2

    result = run()
    failed, _, *pieces = cloud.programs()
    assert len(pieces) in (2, 3)
    assert [item.circuit for piece in pieces for item in piece.items] == [
        item.circuit for item in failed.items
    ]
    assert result.num_sequences == 12
    assert not any("missing" in warning for warning in result.warnings)
    assert (result.spent["circuits"], result.spent["shots"]) == (48, 4800)
    overhead = 1 + 2 * (1 + len(pieces))
    assert result.spent["device_seconds"] == pytest.approx(result.plan["device_seconds"] + overhead)
    assert main(["resume", "out", "--yes"]) == 0
    assert len(cloud.jobs()) == 2 + len(pieces)


def test_a_piece_that_fails_waits_for_the_next_resume(cloud):
    cloud.statuses = {1: "Failed", 3: "Failed"}
    run()
    assert run().num_sequences < 12
    before = sizes(cloud)
    assert run().num_sequences == 12
    assert sum(sizes(cloud)[len(before) :]) == before[2]


@pytest.mark.parametrize("stage", [1, 2, 3, "after submit"])
def test_sending_again_survives_a_kill_at_each_step(cloud, monkeypatch, stage):
    cloud.statuses = {1: "Failed"}
    run()
    writes = iter(range(1, 100))

    def write_or_die(*args, write=run_folder.write_atomically):
        if next(writes) == stage:
            raise Killed
        write(*args)

    def die(event, _):
        if event == stage:
            raise Killed

    with monkeypatch.context() as patch:
        patch.setattr(run_folder, "write_atomically", write_or_die)
        patch.setattr(cloud, "hook", die)
        with pytest.raises(Killed):
            run()
    assert run().num_sequences == 12
    assert sum(sizes(cloud)) == 48 + 24


def test_a_failed_round_is_sent_again_and_the_rounds_go_on(cloud):
    cloud.statuses = {1: "Failed"}
    assert not run(ROUNDS, max_seconds=30).finished
    result = run(ROUNDS, max_seconds=30)
    assert result.finished
    assert result.goal["met"]
    assert result.spent["circuits"] == sum(sizes(cloud)[1:])


def test_pieces_never_pass_the_budget(cloud, capsys):
    cloud.statuses = {1: "Failed"}
    pilot = run(ROUNDS, dry_run=True, max_seconds=30).device_seconds
    run(ROUNDS, max_seconds=pilot + 1)
    assert run(ROUNDS).spent["device_seconds"] <= pilot + 1
    assert "would pass the run's budget" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("status", "charge", "words"),
    [
        ("Empty", 0, "ended with an empty result"),
        (("Cancelled", 1217, "Batch closed"), 0, "was cancelled (Error code 1217; Batch closed)"),
        (("Cancelled", 1305, "Ran too long"), 40, "ran past its `max_execution_time`"),
        ("Failed", 40, "failed (Calibration lost; request made with <token>)"),
    ],
)
@pytest.mark.any_runtime
def test_any_other_failure_ends_with_its_reason_and_is_counted(cloud, status, charge, words):
    cloud.statuses, cloud.charges = {1: status}, {1: charge}
    result = run()
    assert result.finished
    assert words in result.warnings[0]
    assert "send it again" not in result.warnings[0]
    each = result.plan["device_seconds"] / 2 + 2
    assert result.spent["device_seconds"] == pytest.approx(each + (charge or each))
    assert main(["resume", "out", "--yes"]) == 0
    assert len(cloud.jobs()) == 2


@pytest.mark.parametrize("output", [["--output", "rb-runs/out"], []])
def test_an_unwritable_output_is_refused_before_building(cloud, capsys, monkeypatch, output):
    Path("rb-runs").touch()
    monkeypatch.setattr("qiskit_rb_pauli.runs.driver.Run.lay_out", lambda *_: pytest.fail("built"))
    assert main(["run", "--backend", "fake_manila", "--qubits", "0", *output]) == 2
    assert "cannot be written" in capsys.readouterr().err


def test_a_folder_that_lost_its_run_file_is_not_taken_for_an_unstarted_one(cloud):
    cloud.statuses = {1: "Queued", 2: "Queued"}
    run(wait=False)
    for name in ("run.json", "result.json"):
        Path("out", name).unlink()
    with pytest.raises(ValueError, match="not empty"):
        run()


@pytest.mark.parametrize("home", [0, 1])
def test_a_job_is_found_on_whichever_instance_took_it(cloud, monkeypatch, home):
    def drop_the_connection(*event):
        if event == ("after submit", 1):
            raise RequestsApiError("Connection reset")

    cloud.split_in_two(monkeypatch, home)
    cloud.hook = drop_the_connection
    with pytest.raises(ConnectionError):
        run()
    assert main(["resume", "out", "--yes"]) == 0
    assert sizes(cloud) == [24, 24]
    assert len(analyze_jobs(["job-001", "job-002"], plot=False).data()) == 48


@pytest.mark.parametrize("choices", [FIXED, {"max_seconds": 12, "wait": False}])
def test_an_interleaved_delay_is_in_the_price(cloud, choices):
    cloud.statuses = dict.fromkeys(range(1, 9), "Queued")
    options = {"interleave": "delay:90000dt", "yes": True, "wait": False, "seed": 1} | choices
    if choices is FIXED:
        options["lengths"] = [1, 50, 100]
    result = run_benchmark("ibm_manila", [0], **options)
    target = load_backend("ibm_manila").target
    around = 250e-6 + target["reset"][0,].duration
    scheduled = sum(
        0.003 + program.shots * (around + item.circuit.estimate_duration(target))
        for program in cloud.programs()
        for item in program.items
    )
    assert result.spent["device_seconds"] - 2 * len(cloud.jobs()) == pytest.approx(
        scheduled, rel=0.05
    )


@pytest.mark.parametrize(
    ("first", "change"),
    [
        (ROUNDS | {"max_seconds": 60}, {"max_seconds": 8}),
        (ROUNDS | {"max_seconds": 60}, {"max_rounds": 2}),
        (ROUNDS | {"max_seconds": 60}, {"interval": "certified"}),
        (FIXED, {"max_seconds": 1}),
        (FIXED, {"confidence_level": 0.99}),
        (FIXED, {"readout": "parity"}),
        (FIXED, {"max_circuits": 12}),
        (FIXED, {"shots": 10}),
        (FIXED | {"unitarity": 0.99}, {"unitarity": 0.98}),
        (ROUNDS | {"unitarity": 0.99}, {"unitarity": 0.98}),
        (FIXED | {"confidence_level": np.float32(0.9)}, {"confidence_level": 0.95}),
        (PAPERS, {"epsilon": 0.2}),
        (PAPERS, {"inequality": "catoni"}),
    ],
)
def test_picking_a_run_up_drops_no_new_choice_in_silence(cloud, first, change):
    cloud.statuses = dict.fromkeys(range(1, 9), "Queued")
    run(first, wait=False)
    with pytest.raises(ValueError, match=f"other settings .*{next(iter(change))}"):
        run(first | change, wait=False)
    assert not run(first, wait=False).finished


def test_a_larger_budget_is_not_taken_up_and_says_so(cloud):
    cloud.statuses = {1: "Queued"}
    run(ROUNDS, max_seconds=30, wait=False)
    with pytest.warns(BenchmarkWarning, match="keeps the budget of 30 s"):
        run(ROUNDS, max_seconds=60, wait=False)


def test_a_chain_that_would_take_years_is_refused_and_its_plan_serves_no_pair():
    with pytest.raises(ValueError, match="years of device time"):
        run_benchmark("fake_manila", chain=3, precision=1e-7, dry_run=True)
    plan = Plan.from_dict(run_benchmark("fake_manila", chain=3, dry_run=True).plan)
    with pytest.raises(ValueError, match="is for layer fidelity"):
        run_benchmark("fake_manila", [0, 1], plan=plan, dry_run=True)
