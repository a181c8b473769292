import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from foreign_simulator import fill_in_table, to_stim
from qiskit import qasm2, qasm3
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rb_pauli import NoisePrior, analyze, plan_experiment
from qiskit_rb_pauli.cli.main import main

SAMPLE = Path(__file__).parents[1] / "samples" / "export_v1"
SMALL = "--infidelity 0.1 --unitarity 0.8 --precision 0.5 --interval standard --seed 1"


def export(folder, arguments):
    assert main(["export", "--output", str(folder), *arguments.split()]) == 0
    with (folder / "counts.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def small_plan(folder, num_qubits, gate_infidelity=None):
    """Save a plan of few circuits and many shots, which is what a simulator does fastest."""
    prior = NoisePrior(num_qubits, 0.03)
    plan = plan_experiment(prior, precision=0.5, gate_infidelity=gate_infidelity)
    replace(plan, lengths=(1, 5, 12, 25), num_samples=(6,) * 4, shots=1000).save(
        folder / "plan.json"
    )
    return f"--plan {folder / 'plan.json'} --seed 1"


@pytest.mark.parametrize(
    ("arguments", "num_qubits"),
    [
        ("--qasm 3 --basis-gates rz sx x ecr --coupling 4-2 --qubits 2 4", 2),
        ("--qasm 2 --basis-gates h,s,sdg,x,y,z", 1),
    ],
)
def test_the_loop_through_stim_recovers_the_error_rate(tmp_path, capsys, arguments, num_qubits):
    folder = tmp_path / "export"
    export(folder, f"{arguments} {small_plan(tmp_path, num_qubits)}")
    fill_in_table(folder, clifford_noise=0.03 / (1 - 0.5**num_qubits))
    capsys.readouterr()
    assert main(["analyze", str(folder), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["quality"], result["warnings"]) == ("good", [])
    assert abs(result["epc"] - 0.03) < 3 * result["epc_stderr"] < 0.002
    assert result["certified_interval"][0] < 0.03 < result["certified_interval"][1]
    assert result["num_qubits"] == num_qubits
    assert set(result["gates_per_clifford"]) <= set(re.split("[ ,]", arguments))


@pytest.mark.parametrize(
    "gates",
    ["cz --basis-gates rz sx cz", "rzz --basis-gates rz,r(pi/2,0),rzz(-pi/2) --coupling 1-0"],
)
def test_the_interleaved_loop_recovers_the_gate_s_error(tmp_path, gates):
    folder = tmp_path / "export"
    export(folder, f"--interleave {gates} {small_plan(tmp_path, 2, 0.01)}")
    fill_in_table(folder, clifford_noise=0.03 / 0.75, gate_noise=0.01 / 0.75)
    result = analyze(folder / "counts.csv")
    assert (result.kind, result.quality) == ("interleaved", "good")
    assert abs(result.epc - 0.01) < 3 * result.epc_stderr < 0.003


def test_a_design_of_one_s_own_is_exported_and_analysed(tmp_path):
    design = "--lengths 1 4 10 20 --num-samples 4 --shots 1000 --seed 1"
    rows = export(tmp_path, f"--qubits 0 1 --basis-gates rz sx iswap --interleave iswap {design}")
    assert len(rows) == 4 * 4 * 2 * 4
    assert {(row["length"], row["shots"]) for row in rows} == {
        (m, "1000") for m in design.split()[1:5]
    }
    fill_in_table(tmp_path, clifford_noise=0.03 / 0.75, gate_noise=0.015 / 0.75)
    result = analyze(tmp_path)
    assert abs(result.epc - 0.015) < 3 * result.epc_stderr < 0.005


def test_circuits_keep_to_the_coupling_and_give_their_input_without_noise(tmp_path):
    gates = "--basis-gates rx ry cx --coupling 1-0 1-3 --qubits 3 0 1"
    rows = export(tmp_path / "export", f"{gates} {small_plan(tmp_path, 3)}")
    pairs = set()
    for row in rows[:48]:
        program = (tmp_path / "export" / row["file"]).read_text()
        pairs |= set(re.findall(r"^cx q\[(\d)\], q\[(\d)\]", program, re.MULTILINE))
        outcomes = to_stim(program).compile_sampler().sample(8)
        assert {"".join(str(int(bit)) for bit in bits[::-1]) for bits in outcomes} == {
            row["input"].removeprefix("0b")
        }
        assert int(row["sign"]) == (-1) ** row["input"].count("1")
        assert program.count("barrier") == int(row["length"]) + 2
    assert pairs == {("1", "0"), ("1", "3")}


@pytest.mark.parametrize("version", [2, 3])
def test_an_export_for_a_backend_is_native_to_it(tmp_path, version):
    rows = export(tmp_path, f"--backend fake_manila --qubits 3 2 --qasm {version} {SMALL}")
    path = tmp_path / next(row["file"] for row in rows if int(row["length"]) > 3)
    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    circuit = qasm3.load(path) if version == 3 else qasm2.load(path, custom_instructions=legacy)
    target = FakeManilaV2().target
    for item in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        assert set(qubits) <= {2, 3}
        assert item.name == "barrier" or target.instruction_supported(item.name, qubits)
    note = (tmp_path / "README.txt").read_text()
    assert ("$3" in path.read_text()) == ("$3 into meas[0]" in note) == (version == 3)
    assert ("q[3]" in path.read_text()) == ("is virtual" in note) == (version == 2)


def test_the_unit_of_a_delay_is_recorded(tmp_path):
    plan, tmp_path = small_plan(tmp_path, 1, 0.01), tmp_path / "export"
    export(tmp_path, f"--backend fake_manila --qubits 3 --interleave delay:160dt {plan}")
    assert json.loads((tmp_path / "export.json").read_text())["dt"] == FakeManilaV2().dt
    assert "dt is 0.222222 ns" in (tmp_path / "README.txt").read_text()


def test_a_seed_repeats_an_export_and_nothing_is_overwritten(tmp_path, capsys):
    first, second = tmp_path / "first", tmp_path / "second"
    rows = export(first, f"--num-qubits 1 {SMALL} --json")
    assert json.loads(capsys.readouterr().out)["num_circuits"] == len(rows)
    export(second, f"--num-qubits 1 {SMALL}")
    assert main(["export", "--output", str(first), "--num-qubits", "2", *SMALL.split()]) == 2
    assert "nothing is ever overwritten" in capsys.readouterr().err
    assert contents(first) == contents(second)
    with pytest.raises(ValueError, match="row 2: successes is empty"):
        analyze(first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Name the qubits"),
        ("--backend fake_manila", "needs --qubits"),
        ("--backend fake_manila --qubits 0 1 --coupling 0-1", "leave it out with --backend"),
        ("--qubits 0 1 --coupling 0-1-2", "not a pair"),
        ("--qubits 0 2 --coupling 0-1 1-2", "not connected"),
        ("--qubits 0 1 --basis-gates rz sx", "no cz, ecr or cx"),
        ("--qubits 0 --basis-gates x t", "cannot make every Clifford"),
        ("--qubits 0 --basis-gates rz rx(0.3)", "cannot make every Clifford"),
        ("--qubits 0 --basis-gates rz rx(half)", "write it as in rx(pi/2)"),
        ("--qubits 0 --basis-gates rz rx(pi/2", "write it as in rx(pi/2)"),
        ("--qubits 0 --basis-gates rz rx(pi/2) --interleave rx(pi) --gate-infidelity 0.1", "among"),
        ("--qubits 0 --qasm 2 --interleave delay:200ns", "has no delay"),
        ("--qubits 0 1 --readout all", "only each outcome's parity"),
        ("--qubits 0 1 --interleave cz --gate-infidelity 0.02", "cz is not among"),
        ("--qubits 0 1 --coupling 1-0 --interleave cx --gate-infidelity 0.02", "no cx on Q0 Q1"),
    ],
)
def test_a_refused_export_writes_nothing(tmp_path, capsys, arguments, message):
    assert main(["export", "--output", str(tmp_path / "out"), *f"{arguments} {SMALL}".split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "export"))


def edit(path, change):
    path.write_text(change(path.read_text()))


def test_format_version_1_is_read(sample):
    result = analyze(sample)
    assert (result.physical_qubits, result.confidence_level) == ([5], 0.9)
    assert abs(result.epc - 0.05) < 3 * result.epc_stderr < 0.015
    assert analyze(sample, confidence_level=0.99).confidence_level == 0.99


def test_format_version_2_is_read():
    result = analyze(SAMPLE.with_name("export_v2"))
    assert result.physical_qubits == [3]
    assert abs(result.epc - 0.03) < 3 * result.epc_stderr < 0.005


def test_sequences_deleted_from_an_export_s_table_are_counted(sample):
    edit(sample / "counts.csv", lambda text: "\n".join(text.splitlines()[:-4]))
    assert re.match(r"2 of \d+ exported sequences have no rows", analyze(sample).warnings[0])


def test_a_manifest_speaks_only_for_its_own_table(sample):
    with pytest.raises(ValueError, match="num_qubits=2, but the data state 1"):
        analyze(sample, num_qubits=2)
    with pytest.raises(ValueError, match="does not say how many qubits"):
        analyze(shutil.copy(sample / "counts.csv", sample / "other.csv"))
    edit(sample / "counts.csv", lambda text: text.replace(".qasm,", ".qasm,9"))
    with pytest.raises(ValueError, match=r"row 2: export\.json has no sequence 0 of length 9"):
        analyze(sample)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 3', 1), "upgrade qiskit-rb-pauli"),
        (lambda text: text[:100], "is damaged"),
        (lambda text: "[]", "is damaged"),
        (lambda text: json.dumps(json.loads(text) | {"physical_qubits": 1}), "is damaged"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(sample, change, message):
    edit(sample / "export.json", change)
    with pytest.raises(ValueError, match=message):
        analyze(sample)
