import csv
import io
import json
from pathlib import Path

import pytest
from mock_ibm import TOKEN, TWO_QUBIT_EPC, Cloud
from qiskit_aer import AerSimulator

from qiskit_rb_pauli.cli.main import main
from qiskit_rb_pauli.device.backends import load_backend

CHEAP = "--precision 0.5 --interval standard --infidelity 0.015 --unitarity 0.961"
SNAPSHOT = f"run --backend fake_manila --qubits 1 0 {CHEAP}"
DEVICE = f"run --backend ibm_manila --qubits 1 0 {CHEAP} --seed 1"
KEYS = {"epc", "epc_stderr", "alpha", "confidence_interval", "certified_interval", "quality"}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        out, err = capsys.readouterr()
        return (json.loads(out) if "--json" in line and out else out), err

    return run


def calibrated_epc(name, pair):
    """From the snapshot's gate errors alone: 1.5 entanglers and about 2 pulses a qubit."""
    target = load_backend(name).target
    return 1.5 * target["cx"][pair].error + sum(2 * 1.2 * target["sx"][q,].error for q in pair)


def test_a_run_prints_its_plan_result_goal_and_figure(command):
    out, err = command(f"{SNAPSHOT} --seed 5")
    [folder] = Path("rb-runs").iterdir()
    parts = [
        "Seed: 5",
        "NumPy",
        "Error per Clifford: ",
        "Readout ",
        "Goal of ±50%: met",
        "Figure: ",
    ]
    assert [out.index(part) for part in parts] == sorted(out.index(part) for part in parts)
    assert f"Figure: {folder / 'figure.png'}" in out
    assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert "Simulating: 100%" in err
    assert "Simulating" not in out


def test_one_seed_repeats_a_run_whatever_its_split_and_analyze_agrees(command):
    first, _ = command(f"{SNAPSHOT} --json")
    again, _ = command(f"{SNAPSHOT} --json --seed {first['seed']} --max-circuits 100 --output out")
    analysed, _ = command("analyze out --json")
    stored = json.loads(Path("out/result.json").read_text())
    assert len(again["job_ids"]) > len(first["job_ids"])
    for other in (again, analysed, stored):
        assert {key: other[key] for key in KEYS} == {key: first[key] for key in KEYS}
    assert first["readout"] == "all"

    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    _, err = command(f"{SNAPSHOT} --output out", status=2)
    assert "not empty" in err
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*.*")}


def test_both_engines_find_the_calibrations_error(command, monkeypatch):
    ran = []
    real = AerSimulator.run
    monkeypatch.setattr(AerSimulator, "run", lambda s, c, **k: ran.extend(c) or real(s, c, **k))
    expected = calibrated_epc("fake_manila", (0, 1))
    for engine in ("auto", "aer"):
        result, _ = command(f"{SNAPSHOT} --seed 2 --engine {engine} --json")
        assert result["epc"] == pytest.approx(expected, abs=3 * result["epc_stderr"])
        assert result["epc_stderr"] < 0.25 * expected
        on_aer = sum(1 for circuit in ran if circuit.num_clbits)
        assert on_aer == (result["plan"]["num_circuits"] if engine == "aer" else 0)


def test_a_missed_goal_is_said_with_its_advice(command):
    out, _ = command(f"{SNAPSHOT} --qubits 0 --infidelity 0.05 --seed 1 --output out")
    goal = json.loads(Path("out/result.json").read_text())["goal"]
    assert not goal["met"]
    assert "NOT met" in out
    assert goal["advice"] in " ".join(out.split())


def test_interleaving_finds_the_gates_error(command):
    result, _ = command(f"{SNAPSHOT} --interleave cx --gate-infidelity 0.009 --seed 3 --json")
    assert result["kind"] == "interleaved"
    assert result["epc"] == pytest.approx(0.008828, abs=3 * result["epc_stderr"])
    assert result["goal"]["met"]


def test_a_plan_for_given_lengths_reports_their_means(command):
    result, _ = command(
        "run --backend fake_manila --qubits 0 1 --lengths 1 20 --epsilon 0.2 --seed 1 --json"
    )
    short, long = result["length_means"]
    assert (short["length"], long["length"]) == (1, 20)
    assert long["mean"] / short["mean"] == pytest.approx((1 - 0.0145 * 4 / 3) ** 19, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--backend fake_manilla --qubits 0", "fake_manila"),
        ("--backend fake_manila --qubits 0 7", "7 does not exist"),
        ("--backend fake_manila --qubits 1 1", "repeated"),
        ("--backend fake_manila --qubits 0 2", "not connected"),
        ("--backend fake_manila --qubits 0 1 --interleave t", "'t'"),
        ("--backend fake_manila --qubits 0 --max-circuits 0", "--max-circuits 0 is not"),
        ("--backend fake_manila --qubits 0 --infidelity 1e-6 --precision 0.1", "--no-size-limit"),
        ("--backend fake_manila --pairs 0-1 1-2", "Qubit 1 is in 2 pairs"),
        ("--backend fake_manila --pairs 0-1 2-4", "not connected"),
        ("--backend fake_armonk --pairs", "no working coupling"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, arguments, words):
    out, err = command(f"run {arguments} --json", status=2)
    assert out == ""
    [line] = err.splitlines()
    assert words in line
    assert not list(Path().iterdir())


def test_a_device_without_an_account_gets_the_way_to_save_one(command, tmp_path, monkeypatch):
    Cloud(tmp_path / "cloud").install(monkeypatch, save_account=False)
    [line] = command(DEVICE, status=2)[1].splitlines()
    assert "save_account" in line


@pytest.mark.parametrize(
    ("flags", "stdin", "status"),
    [
        ("--dry-run --yes", Terminal("y\n"), 0),
        ("", io.StringIO("y\n"), 2),
        ("", Terminal("\n"), 1),
        ("", Terminal(""), 1),
    ],
    ids=["dry run", "no terminal", "no by default", "end of input"],
)
def test_nothing_is_spent_without_a_yes(cloud, command, monkeypatch, flags, stdin, status):
    monkeypatch.setattr("sys.stdin", stdin)
    out, _ = command(f"{DEVICE} {flags}", status)
    assert "circuits in 1 job on ibm_manila: about" in out
    assert not cloud.jobs()
    assert not Path("rb-runs").exists()


def test_a_yes_runs_what_the_dry_run_showed_and_no_token_is_kept(cloud, command, monkeypatch):
    shown, _ = command(f"{DEVICE} --max-circuits 100 --dry-run --json")
    monkeypatch.setattr("sys.stdin", Terminal("y\n"))
    cloud.statuses[1] = "Failed"
    result, err = command(f"{DEVICE} --max-circuits 100 --json --output out")
    assert len(cloud.jobs()) == shown["num_jobs"] > 1
    assert sum(len(program.items) for program in cloud.programs()) == shown["num_circuits"]
    assert result["epc"] == pytest.approx(TWO_QUBIT_EPC, abs=3 * result["epc_stderr"])
    assert "(job-001) failed" in result["warnings"][0]
    assert "Calibration lost" in result["warnings"][0]
    assert TOKEN not in err + json.dumps(result)
    assert not any(TOKEN.encode() in path.read_bytes() for path in Path("out").rglob("*.*"))


def test_all_qubits_of_a_snapshot_get_a_table_and_a_map(command):
    out, _ = command(
        "run --backend fake_lima --all-qubits "
        "--infidelity 0.002 --unitarity 0.9921 --precision 0.2 --seed 1 "
        "--output out"
    )
    result = json.loads(Path("out/result.json").read_text())
    rows = list(csv.DictReader(io.StringIO(Path("out/result.csv").read_text())))
    assert [row["qubits"] for row in rows] == ["Q0", "Q1", "Q2", "Q3", "Q4"]
    assert [float(row["epc"]) for row in rows] == [group["epc"] for group in result["groups"]]
    assert result["worst"] == [max(range(5), key=lambda qubit: float(rows[qubit]["epc"]))] == [4]
    assert "Worst: qubit 4" in out
    assert "no crosstalk" in " ".join(out.split())
    assert Path("out/figure.png").exists()
    assert "Worst: qubit 4" in command("analyze out")[0]


def test_pairs_run_in_the_same_circuits_on_a_device(cloud, command):
    result, _ = command(
        "run --backend ibm_manila --pairs 1-0 3-4 --precision 0.5 --seed 1 "
        "--max-circuits 200 --yes --json"
    )
    circuits = [item.circuit for program in cloud.programs() for item in program.items]
    assert len(circuits) == result["plan"]["num_circuits"]
    for circuit in circuits:
        measured = [circuit.find_bit(i.qubits[0]).index for i in circuit.data if i.clbits]
        assert sorted(measured) == [0, 1, 3, 4]
    first, second = result["groups"]
    assert (first["physical_qubits"], second["physical_qubits"]) == ([1, 0], [3, 4])
    assert first["epc"] != second["epc"]
    for group in (first, second):
        assert group["epc"] == pytest.approx(TWO_QUBIT_EPC, abs=3 * group["epc_stderr"])
    assert not any("crosstalk" in warning for warning in result["warnings"])
