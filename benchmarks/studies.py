"""What the statistical studies share: the simulator of the tests, workers and tables."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# One thread for each worker process; this must precede the first import of numpy.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from simulated_runs import INFIDELITY, coverage, half_width, pool
from twirl_simulator import NOISES, channel

__all__ = ["INFIDELITY", "NOISES", "channel", "coverage", "half_width", "in_parallel", "pool"]

# Words of every warning that says that the model is wrong.
ALARMS = ("not one exp", "the bound", "drift over", "slows down", "outliers", "close together")
ALARMS += ("contradict", "different amplitudes", "different offsets", "same side")


def in_parallel(function, cases):
    with ProcessPoolExecutor() as workers:
        return list(workers.map(function, *zip(*cases, strict=True)))


def print_table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def span(values, form):
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"
