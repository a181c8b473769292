"""Runs of a chain and of every coupling: the command, its files, its rounds and its budget."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeLimaV2

from qiskit_rb_pauli import analyze, run_benchmark
from qiskit_rb_pauli.cli.main import main

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests" / "samples" / "layer_fidelity_1" / "run"
PAGES = ("layer-fidelity.md", "results.md")
LIMA = {(0, 1), (1, 2), (1, 3), (3, 4)}


def printed(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_chain_runs_to_three_percent_and_agrees_with_its_calibration(tmp_path, capsys):
    run = printed(
        capsys,
        *["run", "--backend", "fake_manila", "--chain", "4", "--seed", "1", "--output"],
        tmp_path,
    )
    low, high = run["confidence_interval"]
    assert run["goal"]["met"]
    assert (high - low) / 2 <= 0.03 * run["eplg"]
    assert run["layer_fidelity"] == pytest.approx((1 - run["eplg"]) ** 3)
    assert (len(run["chain"]), run["chain_origin"], run["differing"]) == (4, "calibration", [])
    for group in run["groups"]:
        assert group["epc"] == pytest.approx(group["calibrated_epc"], abs=3.5 * group["epc_stderr"])
    assert run["spent"]["circuits"] == 4 * run["num_sequences"]
    assert (tmp_path / "figure.png").exists()
    assert printed(capsys, "analyze", tmp_path)["eplg"] == pytest.approx(run["eplg"])
    pages = "".join((ROOT / "docs" / name).read_text("utf-8") for name in PAGES)
    assert {key for key in {*run, *run["groups"][0]} if f"`{key}`" not in pages} == set()
    with pytest.raises(ValueError, match="on other qubits"):
        run_benchmark("fake_manila", chain=3, output=tmp_path)


def test_every_coupling_is_measured_and_one_that_has_drifted_is_named(tmp_path):
    backend = FakeLimaV2()
    noise = NoiseModel.from_backend(backend)
    for pair in ((1, 3), (3, 1)):
        noise.add_quantum_error(depolarizing_error(0.03, 2), "cx", pair, warnings=False)
    noise.add_readout_error([[0.5, 0.5], [0.5, 0.5]], [2], warnings=False)
    backend.set_options(noise_model=noise)
    result = run_benchmark(backend, couplings=True, seed=1, output=tmp_path, quiet=True)
    assert {tuple(group["physical_qubits"]) for group in result.groups} == LIMA
    assert (result.quality, result.goal["met"], len(result.layers)) == ("good", True, 3)
    for group in result.groups:
        low, high = group["confidence_interval"]
        assert (high - low) / 2 <= 0.2 * group["epc"]
    assert result.differing == [[1, 3]]
    assert "beyond chance: Q1 Q3 (worse)." in str(result)
    # Qubit 2 cannot be read, and would swamp the totals.
    assert [2] in result.unreliable
    assert result.eplg < 0.03
    assert any(warning.startswith("The totals leave those out") for warning in result.warnings)
    rows = list(csv.DictReader((tmp_path / "result.csv").read_text().splitlines()))
    assert {row["qubits"]: row["differs"] for row in rows if row["differs"]} == {"Q1 Q3": "worse"}


@pytest.mark.parametrize("strength", [1e-3, 0.15])
def test_rounds_correct_a_first_guess_that_is_far_off(strength):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(strength, 2), "cx")
    backend = AerSimulator(noise_model=noise)
    result = run_benchmark(backend, chain=[2, 0, 1], precision=0.08, seed=1, quiet=True)
    assert result.goal["met"]
    assert result.spent["rounds"] > 1
    assert result.confidence_interval[0] < 15 / 16 * strength < result.confidence_interval[1]


@pytest.mark.parametrize("precision", [{}, {"precision": 0.002}])
def test_a_budget_is_used_and_never_passed(precision):
    result = run_benchmark("fake_manila", chain=3, max_seconds=9, seed=1, quiet=True, **precision)
    assert 6 < result.spent["device_seconds"] <= 9
    assert result.goal["met"] == (not precision)


def test_a_long_chain_is_forecast_as_pairs_and_not_as_one_wide_circuit(capsys):
    command = "run --backend fake_guadalupe --chain 12 --precision 0.5 --dry-run"
    assert main(command.split()) == 0
    shown = capsys.readouterr().out
    assert "NumPy applies it" in shown
    assert "slow" not in shown


def test_a_run_without_noise_stops_early_with_an_upper_limit():
    result = run_benchmark(AerSimulator(), chain=2, seed=1, quiet=True)
    assert (result.eplg, result.goal["met"]) == (0, False)
    assert 0 < result.confidence_interval[1] < 1e-5
    assert result.spent["device_seconds"] < 30


def test_a_design_of_ones_own_on_a_device_is_picked_up_later(cloud, tmp_path, capsys):
    command = "run --backend ibm_manila --chain 2 1 0 --lengths 3 30 --num-samples 4 --shots 50"
    assert main([*command.split(), "--yes", "--no-wait", "--output", str(tmp_path / "run")]) == 0
    capsys.readouterr()
    run = printed(capsys, "resume", tmp_path / "run")
    assert (run["quality"], run["chain"], run["spent"]["shots"]) == ("good", [2, 1, 0], 1600)
    assert [len(program.items) for program in cloud.programs()] == [32]


def test_the_stored_run_opens_and_finishes_with_the_same_circuits(tmp_path, capsys):
    stored = json.loads((SAMPLE / "result.json").read_text())
    assert analyze(SAMPLE).eplg == pytest.approx(stored["eplg"], rel=0.01)
    shutil.copytree(SAMPLE, tmp_path / "run")
    jobs = json.loads((SAMPLE / "jobs.json").read_text())
    jobs["jobs"][0]["state"] = "planned"
    (tmp_path / "run" / "jobs.json").write_text(json.dumps(jobs))
    next((tmp_path / "run").rglob("job-*.json")).unlink()
    again = printed(capsys, "resume", tmp_path / "run")
    assert again["eplg"] == pytest.approx(stored["eplg"], abs=4 * stored["eplg_stderr"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--chain 3 --interleave cx", "--interleave has no effect beside --chain"),
        ("--couplings --interval certified", "only --interval standard"),
        ("--chain 0 1 0", "repeated qubit"),
        ("--chain 3 --lengths 2 9", "give all three"),
        ("--chain 3 --max-seconds 2", "too short"),
    ],
)
def test_bad_flags_are_refused(flags, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--backend", "fake_manila", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_one_poorly_read_qubit_is_priced_by_the_signal_that_its_pair_keeps():
    """Qubit 0 keeps a contrast of 0.3, and its pair over half of the signal."""
    backend = FakeLimaV2()
    backend.target["measure"][0,].error = 0.35
    backend.properties = lambda: None
    goal = {"chain": [0, 1], "precision": 0.1, "seed": 1, "quiet": True}
    likely = run_benchmark(backend, **goal, dry_run=True).likely_seconds
    assert 0.5 < run_benchmark(backend, **goal).spent["device_seconds"] / likely < 2
