"""Scripts written against the command of version 0.1.0: every flag, and the JSON that it prints.

These tests pass on that version too. Add to them, and never change one to suit new code.
"""

import csv
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from count_tables import difference_rows, save, survival_rows
from released_shapes import (
    CIRCUITS,
    DEVICE,
    DIFFERENCE,
    GOAL,
    INTERLEAVED,
    PLAN,
    PRINTED_RUN,
    RUN,
    SURVIVAL,
    assert_result,
    assert_shape,
)

import qiskit_rb_pauli as rbp
from qiskit_rb_pauli.cli.main import main

SAMPLES = Path(__file__).parents[1] / "samples" / "release_0_1"
MANILA = "--backend fake_manila --qubits 0 1"
LOOSE = "--precision 0.5 --interval standard --minimize sequences"
NOISE = "--infidelity 0.02 0.03 --unitarity 0.97 --spam 0.002 --amplitude 0.45"
# With these three, a command takes every flag that plans.
FOR_A_PRECISION = f"{LOOSE} {NOISE} --confidence-level 0.9 --bound paper --readout parity"
FOR_A_GATE = f"{LOOSE} --infidelity 0.02 --unitarity 0.95 --interleave cx --gate-infidelity 0.02"
FOR_LENGTHS = "--infidelity 0.02 --lengths 1 6 15 --epsilon 0.3 --inequality catoni"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    """Return a function that runs a command and gives the JSON object that it printed."""

    def run(line):
        capsys.readouterr()
        status = main([*line.split(), "--json"])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run


def assert_planned_as_asked(plan, flags):
    assert_shape(plan, PLAN)
    if flags == FOR_A_PRECISION:
        asked = {"precision": 0.5, "interval": "standard", "minimize": "sequences"}
        asked |= {"confidence_level": 0.9, "bound": "paper", "readout": "parity"}
        assert rbp.Plan.from_dict(plan).prior == rbp.NoisePrior(
            2, (0.02, 0.03), 0.97, 0.002, amplitude=0.45
        )
    elif flags == FOR_A_GATE:
        asked = {"gate_infidelity": 0.02}
    else:
        asked = {"lengths": [1, 6, 15], "epsilon": 0.3, "inequality": "catoni"}
    assert {name: plan[name] for name in asked} == asked


def test_this_file_passes_every_released_flag():
    flags = json.loads((SAMPLES / "surface.json").read_text())["flags"]
    sections = re.split(r"\n# The (\w+) command\n", Path(__file__).read_text(encoding="utf-8"))
    for name, source in zip(sections[1::2], sections[2::2], strict=True):
        source = re.sub(r"\b[A-Z_]+\b", lambda word: str(globals().get(word[0], "")), source)
        assert set(flags.pop(name)) - set(re.findall(r"--[a-z-]+", source)) == {"--help", "--json"}
    assert not flags


@pytest.mark.parametrize("name", ["", "plan", "run", "resume", "analyze", "export"])
def test_help_and_version(name, capsys):
    with pytest.raises(SystemExit) as stop:
        main([name, "--help"] if name else ["--version"])
    assert stop.value.code == 0
    assert ("--json" if name else rbp.__version__) in capsys.readouterr().out


def test_bad_input_exits_with_2_and_one_line(capsys):
    assert main(["analyze", "absent.csv", "--num-qubits", "1"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


# The plan command


@pytest.mark.parametrize("flags", [FOR_A_PRECISION, FOR_A_GATE, FOR_LENGTHS])
def test_plan(command, flags):
    plan = command(f"plan --num-qubits 2 {flags} --output plan.json")
    assert_planned_as_asked(plan, flags)
    assert rbp.Plan.load("plan.json") == rbp.Plan.from_dict(plan)


def test_plan_from_a_backend_and_from_a_file(command):
    plan = command(f"plan {MANILA} {LOOSE} --output plan.json")
    again = command("plan --num-qubits 2 --plan plan.json --figure cost.svg")
    assert rbp.Plan.from_dict(again) == rbp.Plan.from_dict(plan)
    assert "<svg" in Path("cost.svg").read_text(encoding="utf-8")


# The run command


@pytest.mark.parametrize(
    ("flags", "shape"),
    [
        (FOR_A_PRECISION, DIFFERENCE | {"goal": GOAL}),
        (FOR_A_GATE, INTERLEAVED | {"goal": GOAL}),
        (FOR_LENGTHS, DIFFERENCE | {"length_means": [{"length": int, "mean": float}]}),
    ],
    ids=["precision", "gate", "lengths"],
)
def test_run(command, flags, shape):
    result = command(f"run {MANILA} {flags} --seed 1 --output out --engine auto --no-size-limit")
    assert_shape(result, shape | CIRCUITS | PRINTED_RUN)
    assert_planned_as_asked(result["plan"], flags)
    assert (result["seed"], result["finished"], result["folder"]) == (1, True, "out")
    assert Path(result["figure"]).is_file()
    assert_shape(json.loads(Path("out/result.json").read_text()), shape | RUN | {"format": int})
    assert rbp.Plan.load("out/plan.json").prior.num_qubits == 2
    counts = json.loads(Path("out/counts/job-0001.json").read_text())
    assert_shape(counts, {"job_id": str, "records": [{"counts": dict, "metadata": dict}]})


def test_run_with_no_planning_flag_but_a_precision(command):
    result = command(f"run {MANILA} --precision 0.5 --interval standard --seed 1")
    assert_shape(result, DIFFERENCE | CIRCUITS | PRINTED_RUN | {"goal": GOAL})
    assert Path(result["folder"]).parent.name == "rb-runs"
    assert_result(rbp.analyze(result["folder"]), "difference", DIFFERENCE | CIRCUITS | RUN)


def test_run_a_saved_plan_on_aer_in_several_jobs(command):
    Path("plan.json").write_bytes((SAMPLES / "run_stopped" / "plan.json").read_bytes())
    limits = "--max-circuits 12 --max-executions 1000000 --max-instructions 1000000"
    result = command(f"run {MANILA} --plan plan.json --engine aer {limits}")
    assert (len(result["job_ids"]), result["num_sequences"]) == (2, 12)


def test_a_dry_run_writes_nothing(command):
    cost = {"dry_run": bool, "num_circuits": int, "num_jobs": int, "device_seconds": float}
    assert_shape(command(f"run {MANILA} {LOOSE} --dry-run"), cost | {"plan": PLAN})
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("flags", "num_groups"),
    [("--all-qubits --infidelity 0.002", 5), ("--pairs 0-1 3-4", 2), ("--pairs", 2)],
)
def test_run_on_a_whole_device(command, flags, num_groups):
    result = command(f"run --backend fake_manila {flags} {LOOSE} --seed 1 --output out")
    assert_shape(result, DEVICE | PRINTED_RUN | {"goal": GOAL})
    assert_shape(result["groups"], [{"goal": GOAL}])
    assert_result(rbp.analyze("out"), "device", DEVICE | RUN)
    table = pd.read_csv("out/result.csv")
    assert len(table) == len(result["groups"]) == num_groups
    assert set(pd.read_csv(SAMPLES / "run_device" / "result.csv")) <= set(table)


def leave_a_job_queued(cloud, command):
    cloud.statuses[1] = "Queued"
    return command(f"run --backend ibm_manila --qubits 0 1 {FOR_LENGTHS} --yes --no-wait")


# The resume command


def test_resume(cloud, command):
    started = leave_a_job_queued(cloud, command)
    assert (started["finished"], started["epc"], started["simulated"]) == (False, None, False)
    assert not command(f"resume {started['folder']} --no-wait")["finished"]
    cloud.statuses.clear()
    result = command(f"resume {started['folder']} --yes")
    assert_shape(result, DIFFERENCE | CIRCUITS | PRINTED_RUN)
    assert (result["finished"], result["job_ids"]) == (True, ["job-001"])


# The analyze command


def test_analyze_a_table_and_a_workbook(command, tmp_path):
    save(tmp_path, difference_rows())
    limits = "--confidence-level 0.9 --unitarity 0.99 --spam 0.002 --bound paper_simple"
    result = command(f"analyze table.csv --num-qubits 2 {limits} --figure decay.png")
    assert_shape(result, DIFFERENCE)
    assert (result["confidence_level"], result["bound"]) == (0.9, "paper_simple")
    assert re.search(r"0\.99\b.*0\.002\b", result["certified_assumptions"])
    assert Path("decay.png").is_file()
    pd.DataFrame(survival_rows()).to_excel("rb.xlsx", sheet_name="RB", index=False)
    result = command("analyze rb.xlsx --num-qubits 2 --sheet RB --offset fixed")
    assert_shape(result, SURVIVAL)
    assert result["offset"] == pytest.approx(0.25)


def test_analyze_a_run_folder(command, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    result = command("analyze run_interleaved --readout all")
    assert_shape(result, INTERLEAVED | CIRCUITS | RUN)
    assert result["readout"] == "all"


# The export command


@pytest.mark.parametrize(
    ("flags", "where", "version"),
    [
        (FOR_A_PRECISION, "--qubits 0 1 --basis-gates rz sx cz --coupling 0-1 --qasm 2", 2),
        (FOR_A_GATE, "--num-qubits 2 --qasm 3 --no-size-limit", 3),
        (FOR_LENGTHS, MANILA, 3),
    ],
    ids=["precision", "gate", "lengths"],
)
def test_export(command, flags, where, version):
    printed = command(f"export --output out {where} {flags} --seed 1")
    assert_shape(printed, {"folder": str, "table": str, "num_circuits": int, "seed": int})
    assert_planned_as_asked(printed["plan"], flags)
    circuits = sorted(Path("out/circuits").glob("*.qasm"))
    assert len(circuits) == printed["num_circuits"]
    assert f"OPENQASM {version}" in circuits[0].read_text()


def test_export_a_saved_plan_and_analyze_its_table(command):
    Path("plan.json").write_bytes((SAMPLES / "run_device" / "plan.json").read_bytes())
    table = Path(command("export --output out --plan plan.json")["table"])
    rows = list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))
    for row in rows:
        plus = 0.5 + 0.48 * int(row["sign"]) * 0.98 ** int(row["length"])
        row["successes"] = round(plus * int(row["shots"]))
    save(table.parent, rows, table.name)
    result = command("analyze out")
    assert_shape(result, DIFFERENCE | CIRCUITS)
    assert result["epc"] == pytest.approx(0.015, rel=0.05)
