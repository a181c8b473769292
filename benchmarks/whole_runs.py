"""The CPU time and the peak memory of whole commands, each in a process of its own.

    python benchmarks/whole_runs.py [start] [device] [memory] [limit] [--beside CHECKOUT]

start   The README's command, beside importing Qiskit's packages.
device  Every qubit of a snapshot, beside the version in CHECKOUT if one is given.
memory  A run beside one with ten times the sequences: simulated, and sent to the tests' stand-in
        for IBM. That stand-in simulates in the same process, so its memory counts too.
limit   A run just under the size limit, with its address space capped at 4 GB.

It needs Linux.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[1]
COMMAND = "import sys; from qiskit_rb_pauli.cli.main import main; sys.exit(main())"
ON_MOCK = "import mock_ibm, pytest; mock_ibm.Cloud('cloud').install(pytest.MonkeyPatch()); "
IMPORTS = "import qiskit, qiskit_aer, qiskit_experiments, qiskit_ibm_runtime"


def measure(program, arguments="", *, checkout=ROOT, cap=None):
    """CPU seconds and peak megabytes."""
    paths = os.pathsep.join(map(str, [checkout, ROOT / "tests" / "support"]))
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-c", program, *arguments.split()],
            cwd=folder,
            env=os.environ | threads | {"PYTHONPATH": paths},
            stdout=log,
            stderr=log,
            preexec_fn=cap and (lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap))),
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(f"{arguments} failed:\n{log.read()[-2000:]}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def start(_):
    command = "run --backend fake_torino --qubits 0 1 --seed"
    pairs = [(measure(IMPORTS)[0], measure(COMMAND, f"{command} {seed}")[0]) for seed in range(3)]
    imports, run = map(median, zip(*pairs, strict=True))
    print(f"Imports {imports:.1f} s, the README's command {run:.1f} s: {run / imports:.2f}×")


def device(checkout):
    command = "run --backend fake_sherbrooke --all-qubits --seed 1"
    seconds, megabytes = measure(COMMAND, command)
    print(f"All qubits of fake_sherbrooke: {seconds:.1f} s, {megabytes:.0f} MB")
    if checkout:
        other, megabytes = measure(COMMAND, command, checkout=checkout.resolve())
        print(f"In {checkout}: {other:.1f} s, {megabytes:.0f} MB: {other / seconds:.1f}× the time")


def memory(_):
    for backend, design, samples in [
        ("fake_manila", "--lengths 1 30 100 300", 200),
        ("fake_manila", "--lengths 1 2 5 10", 1000),
        ("ibm_manila", "--lengths 1 30 100 300 --max-bytes 15000000", 10),
        ("ibm_manila", "--lengths 1 30 100 300", 10),
    ]:
        program = ON_MOCK * backend.startswith("ibm") + COMMAND
        command = f"run --backend {backend} --qubits 0 1 {design} --shots 100 --seed 1 --yes"
        one, ten = (measure(program, f"{command} --num-samples {n * samples}")[1] for n in (1, 10))
        print(
            f"{backend} {design}: {4 * samples:,} sequences {one:.0f} MB, "
            f"ten times as many {ten:.0f} MB: {ten / one:.2f}×",
            flush=True,
        )


def limit(_):
    design = "--qubits 0 --lengths 1 1000 3000 6000 --num-samples 1240 --shots 100 --seed 1"
    seconds, megabytes = measure(COMMAND, f"run --backend fake_manila {design}", cap=4 << 30)
    print(f"Just under the size limit: {seconds:.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (start, device, memory, limit)}
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--beside", type=Path)
    chosen = parser.parse_args()
    for name in chosen.studies:
        studies[name](chosen.beside)
