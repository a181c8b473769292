"""The CPU time and the peak memory of whole commands, each in a process of its own.

    python benchmarks/whole_runs.py [start] [device] [memory] [limit] [--beside CHECKOUT]

start   The README's command, beside importing Qiskit's packages.
device  Every qubit of a snapshot, beside the version in CHECKOUT if one is given.
memory  A run beside one with ten times the sequences: simulated, and sent to the tests' stand-in
        for IBM. The stand-in plays each job in another process, whose memory does not count.
limit   A run just under the size limit, with its address space capped at 4 GB: simulated, and
        submitted to the stand-in, which leaves the jobs in its queue.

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
ON_MOCK = "import mock_ibm, pytest; cloud = mock_ibm.Cloud('cloud').install(pytest.MonkeyPatch()); "
PLAYED = ON_MOCK + "cloud.execute = mock_ibm.execute_apart; "
QUEUED = ON_MOCK + "cloud.statuses = dict.fromkeys(range(999), 'Queued'); "
# The kernel's own account of a process includes its children.
NOTE_PEAK = "import atexit, shutil; atexit.register(shutil.copy, '/proc/self/status', '.'); "
IMPORTS = "import qiskit, qiskit_aer, qiskit_experiments, qiskit_ibm_runtime"


def measure(program, arguments="", *, checkout=ROOT, cap=None):
    """CPU seconds, peak megabytes, and the jobs that the stand-in got."""
    paths = os.pathsep.join(map(str, [checkout, ROOT / "tests" / "support"]))
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-c", NOTE_PEAK + program, *arguments.split()],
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
        peak = Path(folder, "status").read_text().split("VmHWM:")[1].split()[0]
        num_jobs = len(list(Path(folder).glob("cloud/job-*.json")))
    return usage.ru_utime + usage.ru_stime, int(peak) / 1024, num_jobs


def start(_):
    command = "run --backend fake_torino --qubits 0 1 --seed"
    pairs = [(measure(IMPORTS)[0], measure(COMMAND, f"{command} {seed}")[0]) for seed in range(3)]
    imports, run = map(median, zip(*pairs, strict=True))
    print(f"Imports {imports:.1f} s, the README's command {run:.1f} s: {run / imports:.2f}×")


def device(checkout):
    command = "run --backend fake_sherbrooke --all-qubits --seed 1"
    checkouts = [ROOT, checkout.resolve()] if checkout else [ROOT]
    # In turns, since a shared machine's speed drifts.
    turns = [[measure(COMMAND, command, checkout=own) for own in checkouts] for _ in range(5)]
    for own, runs in zip(checkouts, zip(*turns, strict=True), strict=True):
        seconds, megabytes, _ = map(median, zip(*runs, strict=True))
        print(f"All qubits of fake_sherbrooke in {own}: {seconds:.1f} s, {megabytes:.0f} MB")
    if checkout:
        ratios = sorted(other[0] / ours[0] for ours, other in turns)
        print(f"{median(ratios):.1f}× as fast ({ratios[0]:.1f}× to {ratios[-1]:.1f}×)")


def memory(_):
    def sequences(design, samples):
        return [f"{design} --num-samples {times * samples}" for times in (1, 10)]

    # A precision that is 3.2 times as fine takes ten times the work.
    in_rounds = ["", "--precision 0.032 --max-seconds 1000"]
    deep = "--lengths 1 100 300 600 --shots 10"
    for backend, sizes in [
        ("fake_manila", sequences("--lengths 1 30 100 300 --shots 100", 200)),
        ("fake_manila", sequences("--lengths 1 2 5 10 --shots 100", 1000)),
        ("ibm_kingston", in_rounds),
        ("ibm_kingston", sequences("--lengths 1 30 100 300 --shots 1000", 10)),
        ("ibm_kingston", sequences("--lengths 1 30 100 300 --shots 100", 10)),
        ("ibm_kingston", sequences(deep, 5)),
        ("ibm_kingston", sequences(f"{deep} --max-bytes 20000000", 5)),
    ]:
        program = (PLAYED if backend.startswith("ibm") else "") + COMMAND
        command = f"run --backend {backend} --qubits 0 1 --seed 1 --yes"
        (_, one, few), (_, ten, many) = (measure(program, f"{command} {size}") for size in sizes)
        print(
            f"{backend} {sizes[0]}: {one:.0f} MB, and {ten:.0f} MB for ten times the work: "
            f"{ten / one:.2f}×" + (f" ({few} and {many} jobs)" if few else ""),
            flush=True,
        )


def limit(_):
    design = "--qubits 0 --lengths 1 1000 3000 6000 --num-samples 1240 --shots 100 --seed 1"
    for program, where in [
        (COMMAND, "fake_manila"),
        (QUEUED + COMMAND, "ibm_manila --yes --no-wait"),
    ]:
        seconds, megabytes, _ = measure(program, f"run --backend {where} {design}", cap=4 << 30)
        print(f"Just under the size limit on {where}: {seconds:.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (start, device, memory, limit)}
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--beside", type=Path)
    chosen = parser.parse_args()
    for name in chosen.studies:
        studies[name](chosen.beside)
