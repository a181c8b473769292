"""The manual agrees with itself and with what the command prints."""

import json
import re
import shutil
from pathlib import Path

import pytest
from count_tables import save, survival_rows

from qiskit_rb_pauli.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("tutorials/*.ipynb")),
]
RUN = "run --backend fake_manila --qubits 0 1 --seed 1 --output out"


def prose(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
    return re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """Return the names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", prose(ROOT / "README.md")))
    assert linked == {page.name for page in ROOT.glob("docs/*.md")}


@pytest.mark.parametrize(
    "command",
    [
        f"{RUN} --precision 0.5 --interval standard",
        f"{RUN} --lengths 1 6 15 --epsilon 0.3",
        f"{RUN} --error-budget --precision 0.5",
        f"{RUN} --dry-run --precision 0.5",
        "resume run_interleaved",
        "resume run_device",
        "analyze table.csv --num-qubits 2",
        "analyze lab.csv --num-qubits 2 --group-by pair",
    ],
)
def test_the_results_page_lists_every_key_of_the_json(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, survival_rows())
    extra = {"pair": "0-1", "leaked": 1}
    lab = [{name.replace("length", "depth"): row[name] for name in row} for row in survival_rows()]
    save(tmp_path, [row | extra for row in lab], "lab.csv")
    if command.startswith("resume"):
        name = command.split()[1]
        shutil.copytree(ROOT / "tests" / "samples" / "release_0_1" / name, name)
    assert main([*command.split(), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    stored = [json.loads(path.read_text("utf-8")) for path in tmp_path.glob("*/result.json")]
    inner = [printed.get("goal") or {}, printed.get("device", {}), *printed.get("groups", [])]
    section = prose(ROOT / "docs" / "results.md").partition("\n## JSON\n")[2]
    assert set(printed).union(*stored, *inner) - set(re.findall(r"`(\w+)`", section)) == set()
