"""A pair is written one way in every output, and that way is read back."""

import re
from pathlib import Path

import pytest
from matplotlib.text import Text

from qiskit_rb_pauli.cli.main import build_parser, main

# Two of the five qubits of Manila, as a list, a tuple, a range or bare numbers.
OTHER_SPELLING = re.compile(
    r"""
    [\[(]Q?[0-4],\ ?Q?[0-4][,\])]
    | \[[0-4]\]
    | (?<![\w.,/-])Q?[0-4](?:-|_|–)Q?[0-4](?![\w.%/-])
    | (?<![\w.,/-])[0-4](?:,?\ |\ and\ )[0-4](?![\w.,%])
    | \b(?:qubits|pair|coupling)\ \d(?!\.\d)
    | \bfrom\ [0-4]\ to\ [0-4]\b(?!\.\d)
    | (?<!Q\d\ )\bQ\d,\ ?Q\d\b
    """,
    re.VERBOSE | re.IGNORECASE,
)
SMALL = "--lengths 1 10 30 60 --num-samples 4 --shots 50 --seed 1 --output out"


@pytest.fixture
def shown(tmp_path, monkeypatch, capsys):
    """Run a command, and return all that it prints, draws and writes as CSV."""
    monkeypatch.chdir(tmp_path)
    drawn = []

    def read_figure(path, figure, **_):
        drawn.extend(text.get_text() for text in figure.findobj(Text))

    monkeypatch.setattr("qiskit_rb_pauli.runs.outcome.write_figure", read_figure)

    def run(line, status=0):
        assert main(line.split()) == status
        tables = [path.read_text() for path in Path().glob("*/result.csv")]
        return "\n".join([*capsys.readouterr(), *drawn, *tables])

    return run


@pytest.mark.parametrize(
    "text",
    ["qubits 0, 1", "on [0, 1]", "(0, 1)", "0-1", "Q0-Q1", "Q0, Q1", "chain: 2 3 4", "from 1 to 0"],
)
def test_the_other_spellings_are_recognised(text):
    assert OTHER_SPELLING.search(text)


@pytest.mark.parametrize(
    ("place", "pair"),
    [
        ("--qubits 1 0", "Q1 Q0"),
        ("--pairs 0-1 4-3", "Q4 Q3"),
        ("--chain 2 3 4", "Q2 Q3 Q4"),
        ("--couplings", "Q1 Q2"),
    ],
)
def test_a_run_and_its_analysis(shown, place, pair):
    for line in (f"run --backend fake_manila {place} {SMALL}", "analyze out"):
        text = shown(line)
        assert pair in text
        assert not OTHER_SPELLING.findall(text)


@pytest.mark.parametrize("flag", ["--qubits", "--pairs", "--chain"])
@pytest.mark.parametrize(
    ("pair", "fault"), [("Q0 Q2", "not connected"), ("Q0 Q1", "broken"), ("Q3 Q4", "faulty")]
)
def test_the_refusal_of_a_pair(shown, cloud, flag, pair, fault):
    def edit(properties):
        for gate in properties["gates"]:
            error = next(iter(gate["parameters"]))
            if sorted(gate["qubits"]) == [0, 1]:
                error["value"] = 1
            elif sorted(gate["qubits"]) == [3, 4]:
                gate["parameters"].append(error | {"name": "operational", "value": 0})

    cloud.edit_properties = edit
    text = shown(f"run --backend ibm_manila {flag} {pair} --dry-run", status=2)
    assert pair in text
    assert fault in text
    assert not OTHER_SPELLING.findall(text)


@pytest.mark.parametrize(
    ("flags", "name", "value"),
    [
        (["--qubits", "Q1", "Q0"], "physical_qubits", [1, 0]),
        (["--qubits", "Q1 Q0"], "physical_qubits", [1, 0]),
        (["--qubits", "0,1,", "10"], "physical_qubits", [0, 1, 10]),
        (["--pairs", "Q1", "Q0", "Q12", "Q13"], "pairs", [[1, 0], [12, 13]]),
        (["--pairs", "Q1 Q0, Q12 Q13"], "pairs", [[1, 0], [12, 13]]),
        (["--pairs", "1,0", "12-13", "Q4-Q5"], "pairs", [[1, 0], [12, 13], [4, 5]]),
        (["--pairs"], "pairs", []),
        (["--chain", "Q4", "Q3", "Q2"], "chain", [4, 3, 2]),
        (["--couplings", "--precision", "0.7%"], "precision", 0.007),
        (["--couplings", "--confidence-level", "99%"], "confidence_level", 0.99),
    ],
)
def test_what_is_printed_or_usual_can_be_typed(flags, name, value):
    assert getattr(build_parser().parse_args(["run", "--backend", "b", *flags]), name) == value


@pytest.mark.parametrize(
    ("flags", "example"),
    [
        (["--qubits", "0-3"], "such as 0 1"),
        (["--pairs", "Q0", "Q1", "Q2"], "'Q2' is not a pair of qubits such as Q0 Q1"),
        (["--pairs", "0-12-3"], "such as Q0 Q1"),
        (["--pairs", ""], "such as Q0 Q1"),
        (["--chain", "Q5"], "a length such as 5"),
        (["--chain", "1,000"], "such as 0 1"),
        (["--couplings", "--precision", "10"], "such as --precision 0.1 for 10%"),
        (["--couplings", "--precision", "%"], "such as 5%"),
        (["--couplings", "--confidence-level", "95"], "such as --confidence-level 0.95"),
    ],
)
def test_what_is_ambiguous_is_refused_with_an_example(capsys, flags, example):
    assert main(["run", "--backend", "b", *flags]) == 2
    assert example in capsys.readouterr().err
