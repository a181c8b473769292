"""Execute the tutorials, each in an empty temporary folder, and exit with 1 if any fails.

python tutorials/run_all.py [NOTEBOOK ...] [--save FOLDER]
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellControlSignal, DeadKernelError

CELL_SECONDS = 300


def execute(notebook: nbformat.NotebookNode) -> str | None:
    """Fill in the notebook's outputs, and return what is wrong with it, if anything."""
    if any(cell.get("outputs") for cell in notebook.cells):
        return "It was saved with its outputs; clear them."
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook, timeout=CELL_SECONDS, resources={"metadata": {"path": folder}}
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
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    if not any(kind.startswith("image/") for output in outputs for kind in output.get("data", {})):
        return "It drew no figure."
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", type=Path, nargs="*", help="default: all of them")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep them with their outputs")
    args = parser.parse_args()
    paths = args.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    if not paths:
        parser.error("there are no notebooks beside this script")
    failures = 0
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        start = time.monotonic()
        fault = execute(notebook)
        outcome = "ok" if fault is None else f"FAILED\n{fault}"
        print(f"{path.name} ({time.monotonic() - start:.0f} s): {outcome}", flush=True)
        failures += fault is not None
        if args.save:
            args.save.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, args.save / path.name)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
