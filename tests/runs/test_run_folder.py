import json
import shutil
from pathlib import Path

import pytest

from qiskit_rb_pauli import analyze
from qiskit_rb_pauli.cli.main import main
from qiskit_rb_pauli.runs.folder import FORMAT, RunFolder

SAMPLE = Path(__file__).parents[1] / "samples" / "run_folder_1"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "run"))


def test_format_1_is_still_read_and_gives_its_stored_result():
    stored = json.loads((SAMPLE / "result.json").read_text())
    summary = analyze(SAMPLE).to_dict()
    assert summary["epc"] == pytest.approx(stored["epc"], abs=stored["epc_stderr"] / 2)
    for key in ("num_sequences", "physical_qubits", "job_ids", "seed", "backend", "finished"):
        assert summary[key] == stored[key]


def test_a_new_run_has_the_fields_of_the_sample(tmp_path):
    def fields(path):
        run, jobs = (json.loads((path / name).read_text()) for name in ("run.json", "jobs.json"))
        return [set(part) for part in (run, run["settings"], run["versions"], jobs["jobs"][0])]

    sample = RunFolder(SAMPLE)
    with RunFolder.create(tmp_path / "new", sample.settings, sample.plan, sample.jobs) as new:
        assert all(map(set.issuperset, fields(new.path), fields(SAMPLE)))


def test_runs_in_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = RunFolder(SAMPLE)
    for _ in range(3):
        with RunFolder.create(None, sample.settings, sample.plan, sample.jobs):
            pass
    assert len(list(Path("rb-runs").glob("*/run.json"))) == 3


def test_analysis_settings_can_be_overridden():
    usual, wider = (analyze(SAMPLE, confidence_level=c).to_dict() for c in (None, 0.999))
    assert usual["confidence_level"] == 0.95
    assert wider["confidence_interval"][1] > usual["confidence_interval"][1]


def test_missing_counts_are_named_and_the_rest_analysed(folder):
    (folder / "counts" / "job-0001.json").unlink()
    summary = analyze(folder).to_dict()
    assert "1 of the 2 jobs" in summary["warnings"][0]
    assert 0 < summary["num_sequences"] < RunFolder(folder).plan.num_sequences


@pytest.mark.parametrize("name", ["run.json", "jobs.json", "counts/job-0002.json"])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is damaged"),
        ("[]", "is damaged"),
        ('{"format": 1}', "is damaged"),
        (f'{{"format": {FORMAT + 1}}}', "upgrade"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(folder, name, content, words):
    (folder / name).write_text(content)
    with pytest.raises(ValueError, match=f"{Path(name).name}.*{words}"):
        analyze(folder)


def test_another_folder_is_not_taken_for_a_run(tmp_path):
    with pytest.raises(ValueError, match="not a run folder"), RunFolder.reopen(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


def test_format_2_gives_its_stored_result_and_rebuilds_a_lost_round(tmp_path):
    folder = Path(shutil.copytree(SAMPLE.with_name("run_folder_2"), tmp_path / "run"))
    stored = json.loads((folder / "result.json").read_text())
    (folder / "counts" / "job-0002.json").unlink()
    assert not analyze(folder).finished
    assert main(["resume", str(folder)]) == 0
    for result in (analyze(SAMPLE.with_name("run_folder_2")), analyze(folder)):
        assert result.spent == pytest.approx(stored["spent"])
        assert result.num_sequences == stored["num_sequences"]
        assert result.epc == pytest.approx(stored["epc"], abs=stored["epc_stderr"])
        assert len(result.rounds) == 2
