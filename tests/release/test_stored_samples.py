"""What version 0.1.0 stored opens whole, through public names and the command alone.

A stored number must come back as it was. A number that is fitted anew may move by a part of its
standard error, so that the fit can be improved.
"""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from stored_values import gates_digest, roughly, shared_part

import qiskit_rb_pauli as rbp
from qiskit_rb_pauli.cli.main import main

SAMPLES = Path(__file__).parents[1] / "samples" / "release_0_1"
EXPERIMENTS = {
    "experiment": rbp.PauliDifferenceRB,
    "interleaved_experiment": rbp.InterleavedPauliDifferenceRB,
}
# What a run is, as opposed to what was fitted to it.
FACTS = (
    *("kind", "num_qubits", "num_sequences", "physical_qubits", "readout", "bound"),
    *("confidence_level", "gates_per_clifford", "backend", "simulated", "seed", "finished"),
)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


EXPECTED = read(SAMPLES / "expected.json")


def unpickle(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


def assert_holds(found, stored):
    assert shared_part(found, stored) == roughly(stored)


def assert_same_run(found, stored):
    assert_holds(found, {key: stored[key] for key in FACTS if key in stored})
    if stored["kind"] == "device":
        assert_holds(found["device"], stored["device"])
        for pair in zip(found["groups"], stored["groups"], strict=True):
            assert_same_run(*pair)
    else:
        assert found["epc"] == pytest.approx(stored["epc"], abs=stored["epc_stderr"] / 2)


def rows_of(data):
    table = data.analysis_results(dataframe=True)
    return dict(zip(table["name"], table["value"], strict=True))


@pytest.mark.parametrize("name", ["plan", "interleaved_plan"])
def test_a_pickled_plan(name):
    plan = unpickle(name)
    assert_holds(plan.to_dict(), EXPECTED[name])
    assert plan == rbp.Plan.from_dict(EXPECTED[name])
    assert isinstance(plan.prior, rbp.NoisePrior)
    assert plan.timing == rbp.DeviceTiming(1e-6, 3e-4, 0.01)
    assert f"{plan.num_circuits:,}" in str(plan)


@pytest.mark.parametrize("form", ["json", "pickle"])
def test_a_stored_analysis_keeps_its_options_and_runs(form):
    text = (SAMPLES / "analysis.json").read_text()
    analysis = json.loads(text, cls=ExperimentDecoder) if form == "json" else unpickle("analysis")
    assert isinstance(analysis, rbp.PauliDifferenceAnalysis)
    options = {"readout": "all", "bound": "paper", "confidence_level": 0.9, "unitarity": 0.99}
    options |= {"spam": 0.002, "gate_error_ratio": {"cx": 1.0}, "extra": {"fridge": "A"}}
    assert_holds(dict(analysis.options), options)
    assert analysis.options.plan == unpickle("plan")
    data = analysis.run(unpickle("experiment_data"), replace_results=True).block_for_results()
    epc, stderr = EXPECTED["experiment_data"]["rows"]["EPC"]
    assert rows_of(data)["EPC"].n == pytest.approx(epc, abs=stderr)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_pickled_experiment_gives_its_gates_and_can_be_stored_again(name):
    experiment = unpickle(name)
    encoded = json.dumps(experiment, cls=ExperimentEncoder)
    for again in (experiment, experiment.copy(), json.loads(encoded, cls=ExperimentDecoder)):
        assert type(again) is EXPERIMENTS[name]
        assert again.physical_qubits == (1, 0)
        assert again.run_options.shots == 500
        assert gates_digest(again.circuits()) == EXPECTED[name]["gates"]
    assert experiment.analysis.options.plan.lengths == (1, 8, 20, 40)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_pickled_experiment_data_keeps_its_results_and_is_analysed_again(name):
    data, stored = unpickle(f"{name}_data"), EXPECTED[f"{name}_data"]
    assert len(data.data()) == stored["num_circuits"]
    assert_holds({row: [v.n, v.s] for row, v in rows_of(data).items()}, stored["rows"])
    assert sorted(artifact.name for artifact in data.artifacts()) == stored["artifacts"]
    assert len(data.artifacts("curve_data").data.dataframe) > 0

    again = data.experiment.analysis.run(data).block_for_results()
    assert {artifact.name for artifact in again.artifacts()} >= set(stored["artifacts"])
    for row, (value, stderr) in stored["rows"].items():
        assert rows_of(again)[row].n == pytest.approx(value, abs=stderr / 2)
    epc, stderr = stored["rows"]["EPC"]
    assert rbp.analyze(data).epc == pytest.approx(epc, abs=stderr / 2)


def test_a_pickled_fit_keeps_its_numbers_and_gives_intervals():
    fit, stored = unpickle("decay_fit"), dict(EXPECTED["decay_fit"])
    assert isinstance(fit, rbp.DecayFit)
    assert list(fit.curve([1, 50])) == roughly(stored.pop("curve"))
    assert len(fit.band([1, 50])) == 2
    for name in ("confidence_interval", "certified_interval"):
        (low, high), interval = stored.pop(name), getattr(fit, name)()
        assert [interval.low, interval.high] == pytest.approx([low, high], abs=(high - low) / 4)
    assert {name: getattr(fit, name) for name in stored} == roughly(stored)
    assert not fit.warnings


def test_a_pickled_interval():
    interval = unpickle("interval")
    assert [interval.low, interval.high] == roughly(EXPECTED["decay_fit"]["certified_interval"])
    assert (interval.confidence_level, interval.void) == (0.95, False)
    assert "unitarity" in interval.assumptions


@pytest.mark.parametrize("kind", ["difference", "survival", "interleaved", "device"])
def test_a_pickled_result_keeps_every_value_and_prints_and_draws(kind):
    result, stored = unpickle(f"{kind}_result"), EXPECTED[f"{kind}_result"]
    assert_holds(result.to_dict(), stored)
    assert_holds(pickle.loads(pickle.dumps(result)).to_dict(), stored)
    assert (result.kind, result.quality, result.epc) == roughly((kind, "good", stored["epc"]))
    if kind != "device":
        low, high = result.confidence_interval
        assert [low, high] == roughly(stored["confidence_interval"])
    assert "Error" in str(result)
    assert result.figure().axes


@pytest.mark.parametrize("name", ["run_interleaved", "run_device"])
def test_a_finished_run_folder_gives_its_result(name, tmp_path, capsys):
    folder = shutil.copytree(SAMPLES / name, tmp_path / name)
    stored = read(folder / "result.json")
    assert_same_run(rbp.analyze(folder).to_dict(), stored)
    assert main(["resume", str(folder), "--json"]) == 0
    resumed = json.loads(capsys.readouterr().out)
    assert_same_run(resumed, stored)
    assert resumed["job_ids"] == stored["job_ids"]
    assert read(folder / "result.json").keys() >= stored.keys()


@pytest.mark.parametrize("name", ["run_stopped", "run_device_stopped"])
def test_a_stopped_simulation_is_finished_and_keeps_the_counts_it_had(name, tmp_path, capsys):
    folder = shutil.copytree(SAMPLES / name, tmp_path / name)
    assert not rbp.analyze(folder).finished
    assert main(["resume", str(folder), "--json"]) == 0
    resumed = json.loads(capsys.readouterr().out)
    assert_resumed(resumed, EXPECTED[name])
    first = Path("counts", "job-0001.json")
    assert read(folder / first) == read(SAMPLES / name / first)


def test_unsent_jobs_are_sent_once_and_the_sent_one_is_fetched(cloud, tmp_path, capsys):
    folder = shutil.copytree(SAMPLES / "run_unsent", tmp_path / "run")
    shutil.copy(SAMPLES / "run_unsent_server_job.json", cloud.folder / "job-001.json")
    assert main(["resume", str(folder), "--yes", "--json"]) == 0
    resumed = json.loads(capsys.readouterr().out)
    assert_resumed(resumed, EXPECTED["run_unsent"])
    assert resumed["job_ids"] == ["job-001", "job-002", "job-003"]
    planned = read(SAMPLES / "run_unsent" / "jobs.json")["jobs"]
    for sent, job in zip(cloud.jobs(), planned, strict=True):
        assert job["tag"] in sent["tags"]


def assert_resumed(found, stored):
    """The counts are drawn anew, so only the gates must be the same."""
    assert found["finished"]
    assert found.keys() >= stored.keys() - {"format"}
    groups = (result.get("groups") or [result] for result in (found, stored))
    for ours, theirs in zip(*groups, strict=True):
        assert_holds(ours, {key: theirs[key] for key in FACTS if key in theirs})
        assert ours["epc"] == pytest.approx(theirs["epc"], abs=3 * theirs["epc_stderr"])
