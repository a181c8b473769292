import json
import re
import shlex
import subprocess
import sys

import pytest
from count_tables import as_text, difference_rows, save, survival_rows

from qiskit_rb_pauli import analyze
from qiskit_rb_pauli.cli.main import main


def test_json_is_the_result_and_nothing_else(tmp_path, capsys):
    path, figure = save(tmp_path, survival_rows()), tmp_path / "fit.PNG"
    options = ["--num-qubits", "2", "--offset", "fixed", "--confidence-level", "0.9"]
    assert main(["analyze", str(path), *options, "--json", "--figure", str(figure)]) == 0
    expected = analyze(path, num_qubits=2, offset="fixed", confidence_level=0.9)
    assert json.loads(capsys.readouterr().out) == expected.to_dict()
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["table.csv"], "give --num-qubits"),
        (["absent.csv"], "absent.csv: No such file"),
        (["wrong.csv", "--num-qubits", "2"], "wrong.csv: row 2: shots is 'a\\nb'"),
        (["table.csv", "--num-qubits", "2", "--figure", "table.csv"], "must end in .png"),
        (["table.csv", "--num-qubits", "2", "--figure", "absent/a.png"], "No such file"),
        (["table.csv", "--num-qubits", "2", "--figure", "old.png"], "old.png exists"),
        (["."], "not a run folder"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, survival_rows())
    save(tmp_path, b"", "old.png")
    save(tmp_path, as_text(survival_rows()).replace("1024", '"a\nb"', 1), "wrong.csv")
    assert main(["analyze", *arguments]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.parametrize("qubits", ["--qubits 0 1", "--pairs 0-1 3-4"])
def test_a_run_folder_gives_the_run_s_result_again(tmp_path, capsys, qubits):
    folder, figure = str(tmp_path / "run"), tmp_path / "again.svg"
    goal = "--infidelity 0.03 --precision 0.6 --interval standard --seed 1"
    main(["run", "--backend", "fake_manila", *f"{qubits} {goal}".split(), "--output", folder])
    printed_by_run = capsys.readouterr().out
    assert main(["analyze", folder, "--figure", str(figure)]) == 0
    printed = capsys.readouterr().out
    assert "Error per Clifford" in printed
    assert printed in printed_by_run
    assert printed == f"{analyze(folder)}\n"
    assert figure.exists()
    assert analyze(folder, readout="parity").readout == "parity"
    with pytest.raises(ValueError, match="`offset` applies only"):
        analyze(folder, offset="free")


def test_each_refusal_shows_the_flags_that_mend_it(tmp_path, capsys):
    rows = [
        {"n gates": row["length"], "seed": row["sequence"], "hits": row["successes"]}
        | {"tries": 1024, "my pair": pair}
        for pair, epc in (("0-1", 0.01), ("2-3", 0.02))
        for row in survival_rows(epc=epc)
    ]
    command = ["analyze", str(save(tmp_path, rows)), "--num-qubits", "2"]
    assert main(command) == 2
    assert "as in --column 'length=n gates' --column survival=hits." in capsys.readouterr().err
    command += ["--column", "length=n gates", "--column", "successes=hits"]
    for expected in ("--column shots=tries", "--group-by 'my pair'"):
        assert main(command) == 2
        assert re.search(rf"{expected}\.$", capsys.readouterr().err)
        command += shlex.split(expected)
    assert main([*command, "--json", "--figure", str(tmp_path / "groups.svg")]) == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert [group["group"] for group in groups] == [{"my pair": "0-1"}, {"my pair": "2-3"}]
    assert [group["epc"] for group in groups] == pytest.approx([0.01, 0.02], rel=0.05)


def test_a_table_is_analysed_in_words_without_qiskit(tmp_path):
    program = (
        "import sys; from qiskit_rb_pauli.cli.main import main; main(sys.argv[1:]);"
        "assert not {'qiskit', 'matplotlib', 'pandas'} & set(sys.modules)"
    )
    arguments = ["analyze", str(save(tmp_path, difference_rows())), "--num-qubits", "2"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"Error per Clifford: (" in done.stdout


@pytest.mark.parametrize(("heading", "role"), [("depth", "length"), ("reps", "shots")])
def test_grouping_by_a_column_that_the_fit_needs_is_named(tmp_path, capsys, heading, role):
    table = tmp_path / "rb.csv"
    table.write_text("qubit,depth,reps,successes\n0,1,100,99\n0,10,100,90\n")
    assert main(["analyze", str(table), "--num-qubits", "1", "--group-by", heading]) == 2
    assert f"--group-by names '{heading}', which is the {role} column" in capsys.readouterr().err
