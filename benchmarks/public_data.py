"""Analyse eleven RB data sets from real hardware, beside their sources' values and a plain fit.

    python benchmarks/public_data.py FOLDER

docs/own-data.md says where the data come from. The exit status is 1 if a result is more than two
standard errors from its source's value, or from the plain fit, and has no warning, or if a leakage
rate is more than one away.
"""

import argparse
import os
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeWarning, curve_fit

from qiskit_rb_pauli import analyze


class DataSet(NamedTuple):
    name: str
    num_qubits: int
    offset: str
    published: float | None
    sigma: float | None


DATA_SETS = (
    DataSet("quantinuum_H2-1_2024_05_20_2q_pooled", 2, "fixed", 1.92e-3, 0.12e-3),
    DataSet("quantinuum_H1-1_2022_06_09_2q_pooled", 2, "fixed", 3.60e-3, 0.12e-3),
    DataSet("quantinuum_H2-1_2024_05_20_1q_pooled", 1, "fixed", 2.9e-5, 0.4e-5),
    DataSet("quantinuum_H1-1_2023_07_17_1q_pooled", 1, "fixed", 2.9e-5, 0.5e-5),
    DataSet("ibmq_athens_2021_1q_standard", 1, "free", 2.2e-4, 0.5e-4),
    DataSet("chalmers_2026_03_10_1q_q11_standard", 1, "free", 6.655e-4, None),
    DataSet("chalmers_2026_03_05_2q_q12-q13_standard", 2, "free", None, None),
    DataSet("tii1q_b1_2023_01_23_1q", 1, "free", 5.5e-3, None),
)

# For the sets with a leakage detector: the qubits, then the source's leakage and its error with
# leakage, each per Clifford and with one standard error.
LEAKAGE_SETS = {
    "quantinuum_H2-1_2024_05_20_2q_leakage": (2, (4.95e-4, 0.6e-4), (2.04e-3, 0.12e-3)),
    "quantinuum_H2-1_2024_05_20_1q_leakage": (1, (1.0e-5, 0.2e-5), (3.4e-5, 0.4e-5)),
    "quantinuum_H1-1_2023_07_17_1q_leakage": (1, (5e-6, 3e-6), (3.2e-5, 0.5e-5)),
}


def plain_fit(path: Path, data_set: DataSet) -> float:
    """Return the error per Clifford by unweighted least squares, without the package."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    lengths, survival = table["length"], table["successes"] / table["shots"]
    floor = 0.5**data_set.num_qubits

    def model(length, amplitude, rate, offset=floor):
        return amplitude * np.exp(-rate * length / lengths.max()) + offset

    start = [1 - floor, 1.0] + [floor] * (data_set.offset == "free")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)
        rate = curve_fit(model, lengths, survival, start, maxfev=10_000)[0][1]
    return (1 - floor) * -np.expm1(-rate / lengths.max())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", default=os.environ.get("RB_PUBLIC_DATA"))
    folder = parser.parse_args().folder
    if folder is None:
        parser.error("name the folder of the data sets, or set RB_PUBLIC_DATA")
    print("| Data set | Offset | Source | Plain fit | This package | Distance | Quality |")
    print("|---|---|---|---|---|---|---|")
    notes, unexplained = [], 0
    for data_set in DATA_SETS:
        path = folder / f"{data_set.name}.csv"
        result = analyze(path, num_qubits=data_set.num_qubits, offset=data_set.offset)
        plain = plain_fit(path, data_set)
        source = "none" if data_set.published is None else f"{data_set.published:.2e}"
        if data_set.sigma is None:
            distance = abs(result.epc - plain) / result.epc_stderr
        else:
            distance = abs(result.epc - data_set.published) / data_set.sigma
            source += f" ± {data_set.sigma:.1e}"
        print(
            f"| {data_set.name} | {data_set.offset} | {source} | {plain:.2e} | "
            f"{result.epc:.2e} ± {result.epc_stderr:.1e} | {distance:.1f}σ | {result.quality} |"
        )
        notes += [f"- {data_set.name}: {warning}" for warning in result.warnings]
        unexplained += distance > 2 and not result.warnings
    print("\n| Data set | Quantity | Source | This package | Distance |\n|---|---|---|---|---|")
    for name, (num_qubits, *published) in LEAKAGE_SETS.items():
        result = analyze(folder / f"{name}.csv", num_qubits=num_qubits, offset="fixed")
        for key, (value, sigma) in zip(("leakage", "epc_with_leakage"), published, strict=True):
            ours = result.estimate(key)
            distance = abs(ours.value - value) / sigma
            print(
                f"| {name} | {key} | {value:.2e} ± {sigma:.1e} | "
                f"{ours.value:.2e} ± {ours.stderr:.1e} | {distance:.1f}σ |"
            )
            unexplained += distance > (1 if key == "leakage" else 2)
    print("", *notes, sep="\n")
    return int(unexplained > 0)


if __name__ == "__main__":
    sys.exit(main())
