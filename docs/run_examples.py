"""Run the Python blocks of the README and of each page: `python docs/run_examples.py [PAGE...]`.

A page's blocks share one process, in an empty folder. `<!-- not run -->` skips the block below it.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^(<!-- not run -->\s*)?```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def passes(page):
    blocks = [code for skip, code in BLOCK.findall(page.read_text(encoding="utf-8")) if not skip]
    if not blocks:
        return True
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "example.py")
        script.write_text("\n".join(blocks), encoding="utf-8")
        run = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    print(f"{page.name}: {'failed' if run.returncode else 'ok'} ({len(blocks)} blocks)", flush=True)
    if run.returncode:
        print(run.stderr)
    return not run.returncode


if __name__ == "__main__":
    pages = [Path(name) for name in sys.argv[1:]]
    results = [
        passes(page) for page in pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    ]
    sys.exit(not all(results))
