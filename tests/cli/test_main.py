import subprocess
import sys

import pytest

from qiskit_rb_pauli.cli.main import SUBCOMMANDS, main


def test_a_run_s_result_is_not_taken_for_a_table(tmp_path, capsys):
    for name in ("run.json", "result.json"):
        (tmp_path / name).write_text("{}")
    assert main(["analyze", str(tmp_path / "result.json")]) == 2
    assert f"name its run folder, {tmp_path}." in capsys.readouterr().err


def test_help_imports_neither_qiskit_nor_the_plotting_library():
    script = f"""
import contextlib, sys
from qiskit_rb_pauli.cli.main import main
for command in [[], *([name] for name in {SUBCOMMANDS})]:
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
print(sorted({{"qiskit", "qiskit_aer", "matplotlib", "scipy"}} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("usage: qiskit-rb-pauli") == 1 + len(SUBCOMMANDS)
    assert done.stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "COMMAND"),
        ("walk", "invalid choice"),
        ("run --qubits 0", "--backend"),
        ("analyze rb.csv --qubits 0", "--qubits 0; see `qiskit-rb-pauli analyze --help`"),
        ("run --backend fake_manila", "--qubits --all-qubits --pairs"),
        ("run --backend fake_manila --qubits zero", "such as 0 1 or Q0 Q1"),
        ("run --backend fake_manila --qubits 0 --all-qubits", "not allowed with"),
        ("run --backend fake_manila --pairs 0:1", "such as Q0 Q1 or 0-1"),
        ("run --backend fake_manila --qubits 0 --seed -1", "--seed -1"),
    ],
)
def test_bad_arguments_get_one_line_and_status_2(arguments, words, capsys):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert out == ""
    [line] = err.splitlines()
    assert words in line
