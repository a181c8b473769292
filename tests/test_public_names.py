import ast
import re
import tomllib
from pathlib import Path

import qiskit_rb_pauli


def test_every_public_name_loads_from_where_type_checkers_look_for_it():
    tree = ast.parse(Path(qiskit_rb_pauli.__file__).read_text(encoding="utf-8"))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    declared = {alias.name: node.module for node in block.body for alias in node.names}
    loaded = {name: getattr(qiskit_rb_pauli, name).__module__ for name in qiskit_rb_pauli.__all__}
    assert declared == loaded


def test_every_public_name_is_in_the_api_page():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(qiskit_rb_pauli.__all__) <= set(re.findall(r"`(\w+)", page))


def test_the_version_is_the_one_that_is_built():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    assert qiskit_rb_pauli.__version__ == project["project"]["version"]
