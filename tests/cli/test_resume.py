import json
import multiprocessing
import shutil
from itertools import chain, repeat
from pathlib import Path

import mock_ibm
import pytest
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from qiskit_rb_pauli import NoisePrior, plan_sequences
from qiskit_rb_pauli.cli.main import main
from qiskit_rb_pauli.runs.folder import RunFolder

PLAN = plan_sequences(NoisePrior(2, 0.02), [1, 6, 15], epsilon=0.3)


def arguments(folder, backend="ibm_manila"):
    """A small run in two jobs."""
    PLAN.save(folder / "plan.json")
    half = 4 * -(-PLAN.num_sequences // 2)
    flags = f"--qubits 0 1 --seed 1 --max-circuits {half} --yes --json --output out"
    return ["run", "--backend", backend, "--plan", "plan.json", *flags.split()]


@pytest.fixture(autouse=True)
def _no_figure(monkeypatch):
    monkeypatch.setattr("qiskit_rb_pauli.runs.outcome.has_figure", lambda _: False)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.chdir(folder)
        mock_ibm.Cloud(folder / "cloud").install(monkeypatch)
        assert main(arguments(folder)) == 0
    return json.loads((folder / "out/result.json").read_text())


@pytest.fixture(scope="module")
def processes():
    """Where it can, it imports Qiskit once for all the processes."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    modules = ["runs.benchmark", "experiments.retrieval"]
    context.set_forkserver_preload(["pytest", *(f"qiskit_rb_pauli.{name}" for name in modules)])
    return context


def kill_at(processes, cloud, command, stage, number):
    child = processes.Process(
        target=mock_ibm.run_until_killed, args=(cloud.folder, command, stage, number)
    )
    child.start()
    child.join(120)
    assert child.exitcode == -mock_ibm.KILL


def resume(capsys, flags="--yes", status=0):
    capsys.readouterr()
    assert main(["resume", "out", "--json", *flags.split()]) == status
    out, err = capsys.readouterr()
    return json.loads(out), err


def fail_at(cloud, *when, error=None):
    def hook(*now):
        if now == when:
            cloud.hook = lambda *_: None
            raise error or RequestsApiError("Connection reset")

    cloud.hook = hook


@pytest.mark.parametrize(
    ("stage", "number"),
    [
        ("jobs.json", 2),
        ("before submit", 1),
        ("after submit", 1),
        ("jobs.json", 4),
        ("after submit", 2),
        ("fetch", 1),
        ("job-0002.json", 1),
        ("jobs.json", 7),
        ("result.json", 1),
    ],
    ids=[
        "before the first intent",
        "between intent and submission",
        "between submission and id",
        "between two jobs",
        "before the last id",
        "while fetching",
        "while writing counts",
        "between counts and their state",
        "while writing the result",
    ],
)
def test_a_killed_run_resumes_to_the_same_result_and_pays_once(
    cloud, processes, undisturbed, tmp_path, capsys, stage, number
):
    kill_at(processes, cloud, arguments(tmp_path), stage, number)
    result, _ = resume(capsys)
    assert result["job_ids"] == [job["id"] for job in cloud.jobs()] == ["job-001", "job-002"]
    assert result["num_sequences"] == PLAN.num_sequences
    assert result["epc"] == undisturbed["epc"]


def test_a_run_killed_before_its_folder_is_whole_starts_again_there(cloud, processes, tmp_path):
    kill_at(processes, cloud, arguments(tmp_path), "run.json", 1)
    assert main(["resume", "out", "--yes"]) == 2
    assert not cloud.jobs()
    assert main(arguments(tmp_path)) == 0
    assert len(cloud.jobs()) == 2


def test_job_ids_alone_suffice_in_a_new_process(cloud, processes, undisturbed, tmp_path):
    assert main([*arguments(tmp_path), "--no-wait"]) == 0
    shutil.rmtree("out")
    with processes.Pool(1) as pool:
        epc = pool.apply(mock_ibm.epc_from_ids, (cloud.folder, ["job-002", "job-001"]))
    assert epc == pytest.approx(undisturbed["epc"], rel=1e-9)


@pytest.mark.parametrize("stage", ["before submit", "after submit"])
def test_a_failed_submission_is_picked_up_even_if_the_server_took_it(
    cloud, tmp_path, capsys, stage
):
    fail_at(cloud, stage, 2)
    assert main(arguments(tmp_path)) == 2
    assert "qiskit-rb-pauli resume out" in capsys.readouterr().err.splitlines()[-1]
    assert resume(capsys)[0]["num_sequences"] == PLAN.num_sequences
    assert len(cloud.jobs()) == 2


def test_a_job_that_the_server_lists_late_is_not_sent_again(cloud, tmp_path, capsys, monkeypatch):
    fail_at(cloud, "after submit", 2)
    main(arguments(tmp_path))
    answers = chain([lambda *_, **__: {"jobs": [], "count": 0}], repeat(mock_ibm.Client.jobs_get))
    monkeypatch.setattr(mock_ibm.Client, "jobs_get", lambda *a, **k: next(answers)(*a, **k))
    resume(capsys)
    assert len(cloud.jobs()) == 2


def test_resuming_fetches_but_spends_nothing_without_a_yes(cloud, tmp_path, capsys):
    fail_at(cloud, "before submit", 2, error=KeyboardInterrupt())
    assert main(arguments(tmp_path)) == 130
    assert "qiskit-rb-pauli resume out" in capsys.readouterr().err.splitlines()[-1]
    result, err = resume(capsys, "", status=1)
    assert len(cloud.jobs()) == 1
    assert 0 < result["num_sequences"] < PLAN.num_sequences
    assert not result["finished"]
    assert "add --yes" in err


def test_other_gates_are_never_mixed_into_a_run(cloud, tmp_path, capsys):
    fail_at(cloud, "before submit", 2)
    main(arguments(tmp_path))
    path = Path("out/run.json")
    path.write_text(path.read_text().replace('"seed": 1', '"seed": 2'))
    result, err = resume(capsys, status=1)
    assert "gives other gates" in err
    assert len(cloud.jobs()) == 1
    assert result["num_sequences"] > 0


def test_coming_back_later_gets_what_has_finished_and_then_waits(cloud, tmp_path, capsys):
    cloud.statuses = {1: "Queued", 2: "Queued"}
    assert main([*arguments(tmp_path), "--no-wait"]) == 0
    assert json.loads(capsys.readouterr().out)["epc"] is None
    cloud.statuses[2] = "Completed"
    assert 0 < resume(capsys, "--no-wait")[0]["num_sequences"] < PLAN.num_sequences

    def connection_drops_once():
        if (status := next(statuses)) is None:
            raise RequestsApiError("Network is unreachable")
        return status

    statuses = chain(["Queued"] * 2, [None, "Running"], repeat("Completed"))
    cloud.statuses[1] = connection_drops_once
    result, err = resume(capsys)
    assert result["num_sequences"] == PLAN.num_sequences
    assert "Job 1 of 2 is running" in err
    assert "Could not" not in err


def test_a_cancelled_job_is_reported_and_never_sent_again(cloud, tmp_path, capsys):
    cloud.statuses[1] = "Cancelled"
    assert main(arguments(tmp_path)) == 0
    result, _ = resume(capsys)
    assert len(cloud.jobs()) == 2
    assert "Job 1 of 2 (job-001) was cancelled" in result["warnings"][0]
    assert result["epc"] is not None


def test_a_job_that_cannot_be_found_does_not_hold_up_the_rest(cloud, tmp_path, capsys):
    cloud.statuses = {1: "Queued", 2: "Queued"}
    main([*arguments(tmp_path), "--no-wait"])
    cloud.statuses = {}
    (cloud.folder / "job-001.json").unlink()
    result, err = resume(capsys, status=1)
    assert "Could not fetch job 1" in err
    assert result["num_sequences"] > 0


def test_two_processes_cannot_work_on_one_run(cloud, tmp_path, capsys):
    fail_at(cloud, "before submit", 1)
    main(arguments(tmp_path))
    with RunFolder.reopen("out"):
        assert main(["resume", "out", "--yes"]) == 2
    assert "Another process" in capsys.readouterr().err
    assert not cloud.jobs()


@pytest.mark.parametrize("backend", ["fake_manila", "ibm_manila"])
def test_counts_that_were_lost_come_back_the_same(cloud, tmp_path, capsys, backend):
    assert main(arguments(tmp_path, backend)) == 0
    before = json.loads(capsys.readouterr().out)
    Path("out/counts/job-0002.json").unlink()
    assert resume(capsys)[0]["epc"] == before["epc"]
    assert len(cloud.jobs()) == 2 * backend.startswith("ibm")
