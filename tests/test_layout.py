"""Each folder has one job, and imports only from the layers above it."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import qiskit_rb_pauli

ROOT = Path(qiskit_rb_pauli.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")
# The page's table is the one list of the layers, so it cannot fall behind the code.
LAYERS = re.findall(r"^\| `(\w+)/` \|", PAGE, re.MULTILINE)
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py"))
LAST_WITHOUT_QISKIT = "report"


def imports_of(module):
    """Every import, also those inside functions and those for type checkers."""
    for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def depth(name):
    """The modules at the top of the package serve every layer."""
    return LAYERS.index(name) if name in LAYERS else -1


def test_the_page_lists_every_folder():
    assert sorted(LAYERS) == sorted({module.parts[0] for module in MODULES if module.parent.name})


def test_imports_go_one_way():
    entries = (Path("__init__.py"), Path("__main__.py"))
    against = [
        f"{module} imports {'.'.join(name)}"
        for module in MODULES
        for name in imports_of(module)
        if name[0] == ROOT.name
        and module not in entries
        and depth(name[1]) > depth(module.parts[0])
    ]
    assert not against


def test_the_upper_layers_are_free_of_qiskit():
    users = {
        module.as_posix()
        for module in MODULES
        for name in imports_of(module)
        if re.match("qiskit(?!_rb_pauli)", name[0])
        and depth(module.parts[0]) <= depth(LAST_WITHOUT_QISKIT)
    }
    # It imports Qiskit only when it is handed one of Qiskit's own objects.
    assert users == {"theory/exact.py"}


def test_no_folder_is_crowded():
    sizes = Counter(module.parent for module in MODULES if module.stem != "__init__")
    assert {str(folder): size for folder, size in sizes.items() if size > 16} == {}


@pytest.mark.parametrize(
    ("pattern", "most"), [(r"dict\[str, Any\]", 44), (r"currentframe|_getframe|inspect\.stack", 0)]
)
def test_untyped_dicts_stay_at_the_edges_and_no_stack_frame_is_read(pattern, most):
    texts = ((ROOT / module).read_text(encoding="utf-8") for module in MODULES)
    assert sum(len(re.findall(pattern, text)) for text in texts) <= most
