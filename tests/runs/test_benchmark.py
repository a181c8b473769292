import io
import re
from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from qiskit_rb_pauli import BenchmarkResult, BenchmarkWarning, Interval, run_benchmark
from qiskit_rb_pauli.cli.main import main
from qiskit_rb_pauli.runs.location import fresh_folder

CHEAP = {
    "precision": 0.5,
    "interval": "standard",
    "infidelity": 0.015,
    "unitarity": 0.961,
    "seed": 1,
}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_python_and_the_command_give_the_same_result():
    flags = " ".join(f"--{name} {value}" for name, value in CHEAP.items())
    assert main(f"run --backend fake_manila --qubits 1 0 {flags} --output out".split()) == 0
    result = run_benchmark("fake_manila", [1, 0], **CHEAP)
    with pytest.warns(BenchmarkWarning, match="nothing new was measured"):
        stored = run_benchmark("fake_manila", [1, 0], **CHEAP, output="out")
    assert (result.epc, result.goal) == (stored.epc, stored.goal)
    assert [path.name for path in Path().iterdir()] == ["out"]


def test_a_simulator_with_ones_own_noise_gives_a_typed_and_frozen_result(capsys):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.0133, 2), "cx")
    result = run_benchmark(AerSimulator(noise_model=model), [0, 1], **CHEAP, quiet=True)
    assert capsys.readouterr() == ("", "")
    assert isinstance(result, BenchmarkResult)
    interval = result.estimate("epc").confidence
    assert isinstance(interval, Interval)
    assert [interval.low, interval.high] == result.confidence_interval
    assert result.epc == pytest.approx(0.015, abs=3 * result.epc_stderr)
    result.warnings.append("Not kept.")
    assert result.warnings == []
    for frozen, name in ((result, "epc"), (result, "quality"), (interval, "low")):
        with pytest.raises(FrozenInstanceError):
            setattr(frozen, name, 0)


def test_a_device_is_not_paid_without_a_yes_nor_twice(cloud, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    choices = CHEAP | {"output": "out", "max_circuits": 100}
    assert run_benchmark("ibm_manila", [0, 1], **choices, dry_run=True).num_jobs > 1
    with pytest.raises(ValueError, match="yes=True"):
        run_benchmark("ibm_manila", [0, 1], **choices)
    assert not cloud.jobs()

    def drop_the_connection(*event):
        if event == ("after submit", 2):
            raise RequestsApiError("Connection reset")

    cloud.hook = drop_the_connection
    with pytest.raises(ConnectionError, match="output='out'"):
        run_benchmark("ibm_manila", [0, 1], **choices, yes=True)
    with pytest.raises(ValueError, match="other settings"):
        run_benchmark("ibm_manila", [1, 2], **choices, yes=True)
    result = run_benchmark("ibm_manila", [0, 1], **choices, yes=True)
    assert result.job_ids == [job["id"] for job in cloud.jobs()]
    assert result.num_sequences == result.plan["num_sequences"]


@pytest.mark.parametrize(
    ("choices", "flags", "in_python", "in_the_command"),
    [
        ({"precision": 2}, "--precision 2", "precision=2", "--precision 2"),
        (
            {"infidelity": (0.2, 0.1)},
            "--infidelity 0.2 0.1",
            "infidelity=(0.2, 0.1)",
            "--infidelity 0.2 0.1 is",
        ),
        (
            {"gate_infidelity": 0.1},
            "--gate-infidelity 0.1",
            "with `interleave`",
            "with --interleave.",
        ),
        (
            {"precision": 1e-4},
            "--precision 1e-4 --bound sharp",
            'interval="standard"',
            "--interval standard or",
        ),
    ],
)
def test_a_refusal_names_arguments_in_python_and_flags_in_the_command(
    capsys, choices, flags, in_python, in_the_command
):
    with pytest.raises(ValueError, match=re.escape(in_python)):
        run_benchmark("fake_manila", [0], **choices, bound="sharp")
    assert main(f"run --backend fake_manila --qubits 0 {flags}".split()) == 2
    assert in_the_command in capsys.readouterr().err


def test_a_misspelt_argument_is_refused_with_the_nearest():
    with pytest.raises(ValueError, match="'interleaved'; use interleave"):
        run_benchmark("fake_manila", [0], interleaved="x")


def test_a_refused_fixed_plan_names_a_budget_that_will_do():
    choices = {"interval": "standard", "infidelity": 0.05, "unitarity": 0.88, "max_circuits": 30}
    choices |= {"max_rounds": 1, "dry_run": True, "quiet": True, "seed": 1}
    with pytest.raises(ValueError, match=r"smallest fixed plan.*give max_seconds=\d+") as refusal:
        run_benchmark("fake_manila", [0], max_seconds=2, **choices)
    enough = int(re.search(r"give max_seconds=(\d+)", str(refusal.value))[1])
    # The planner allows for one job, and these plans need several.
    result = run_benchmark("fake_manila", [0], max_seconds=enough, **choices)
    assert result.num_jobs > 1
    assert result.device_seconds <= enough


def test_one_pair_s_run_is_not_passed_off_as_a_survey(capsys):
    design = {"lengths": [1, 20], "num_samples": 2, "shots": 10}
    run_benchmark("fake_manila", [1, 0], **design, output="out")
    with pytest.raises(ValueError, match="qubits: Q1 Q0, not a survey of pairs"):
        run_benchmark("fake_manila", pairs=True, **design, output="out")
    run_benchmark("fake_manila", all_qubits=True, **design, dry_run=True)
    assert "Plan for each of 5 qubits at once" in capsys.readouterr().err


def test_a_device_s_name_need_not_be_a_file_name():
    assert fresh_folder("lab/qpu:1").name.endswith("-lab_qpu_1")


@pytest.mark.parametrize(
    ("pairs", "error", "words"),
    [([0, 1], TypeError, "pairs entry=0"), ([(0,), (1, 2)], ValueError, "different sizes")],
)
def test_malformed_pairs_are_blamed_on_that_argument(pairs, error, words):
    with pytest.raises(error, match=words):
        run_benchmark("fake_manila", pairs=pairs)
