"""Execute the tutorials, each in an empty temporary folder, and exit with 1 if any fails.

python tutorials/run_all.py [NOTEBOOK ...] [--write]

The notebooks are committed with their outputs, so that they can be read without being run. After a
change to one of them, or to what the package prints or draws, run this with --write.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellControlSignal, DeadKernelError

CELL_SECONDS = 300
ROOT = Path(__file__).resolve().parents[1]


def execute(notebook: nbformat.NotebookNode) -> str | None:
    """Fill in the notebook's outputs, and return what is wrong with it, if anything."""
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            timeout=CELL_SECONDS,
            resources={"metadata": {"path": folder}},
            record_timing=False,
            coalesce_streams=True,
        )
        # With no kernel specs to choose from, "python3" is the interpreter that runs this script.
        client.km = client.create_kernel_manager()
        client.km.kernel_spec_manager.kernel_dirs = []
        if os.name == "posix":
            client.km.transport, client.km.ip = "ipc", str(Path(folder, "kernel"))
        try:
            client.execute(cleanup_kc=True)
        except (CellControlSignal, DeadKernelError, TimeoutError) as error:
            return str(error)
    tidy(notebook)
    if not has_figure(notebook):
        return "It drew no figure."
    text = nbformat.writes(notebook)
    for path in (folder, ROOT, sys.prefix, Path.home()):
        if len(Path(path).parts) > 1 and f"{Path(path).as_posix()}/" in text:
            return f"Its output shows {path}, a path of this machine."
    return None


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Drop what belongs to this machine or this run. Standard error is shown here instead."""
    notebook.metadata["language_info"] = {"name": "python"}
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            data = output.get("data", {})
            if output.get("name") == "stderr":
                print(output.text, end="", file=sys.stderr)
                cell.outputs.remove(output)
            elif "image/png" in data:
                data.pop("image/svg+xml", None)
                data["text/plain"] = re.sub(r" at 0x\w+", "", data["text/plain"])


def has_figure(notebook: nbformat.NotebookNode) -> bool:
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return any("image/png" in output.get("data", {}) for output in outputs)


def was_saved_with_outputs(notebook: nbformat.NotebookNode) -> bool:
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    return has_figure(notebook) and all(cell.execution_count for cell in code)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", type=Path, nargs="*", help="default: all of them")
    parser.add_argument("--write", action="store_true", help="save each with its new outputs")
    args = parser.parse_args()
    paths = args.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    if not paths:
        parser.error("there are no notebooks beside this script")
    failures = 0
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        start = time.monotonic()
        if args.write or was_saved_with_outputs(notebook):
            fault = execute(notebook)
        else:
            fault = "It was saved without its outputs; run this with --write."
        outcome = "ok" if fault is None else f"FAILED\n{fault}"
        print(f"{path.name} ({time.monotonic() - start:.0f} s): {outcome}", flush=True)
        failures += fault is not None
        if args.write and fault is None:
            nbformat.write(notebook, path)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
