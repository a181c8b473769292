"""How often the sum of the inputs shows leakage, and how well it gives the rate.

One qubit with a third level, and readout errors of 1% and 5%.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from qiskit_rb_pauli import analyze

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from three_levels import measured_table, noise, sequence_pool

LENGTHS = (2, 30, 80, 200, 500)
# The noise, the sequences at each length, and the shots of each circuit.
CASES = {
    "Damping, no leakage": ({"damping": 6e-3}, 8, 100),
    "The same, 3 sequences a length": ({"damping": 6e-3}, 3, 1000),
    "The same, 100 sequences a length": ({"damping": 6e-3}, 100, 1000),
    "Coherent, no leakage": ({"angle": 0.11}, 8, 100),
    "Leakage of half the error": ({"damping": 4.5e-3, "leakage": 1e-3, "seepage": 2e-3}, 8, 100),
    "The same, returning 10 times faster": (
        {"damping": 4.5e-3, "leakage": 1e-3, "seepage": 2e-2},
        8,
        100,
    ),
    "The same, never returning": ({"damping": 4.5e-3, "leakage": 1e-3}, 8, 100),
    "Leakage dominates": ({"damping": 3e-3, "leakage": 2e-3, "seepage": 1e-2}, 40, 400),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    trials = parser.parse_args().trials
    print(
        "| Noise | Sequences | Warned | Rate given | Its interval covers |\n|---|---|---|---|---|"
    )
    for name, (rates, samples, shots) in CASES.items():
        pool, rng = sequence_pool(noise(**rates), LENGTHS, 1500), np.random.default_rng(1)
        tables = (measured_table(pool, LENGTHS, samples, shots, rng) for _ in range(trials))
        results = [analyze(table, num_qubits=1) for table in tables]
        warned = np.mean(["share of ones" in " ".join(result.warnings) for result in results])
        given = [found.confidence for r in results if (found := r.estimate("leakage"))]
        covered = [each.low <= rates.get("leakage", 0) <= each.high for each in given]
        coverage = f"{np.mean(covered):.0%}" if covered else ""
        print(f"| {name} | {5 * samples} | {warned:.1%} | {len(given) / trials:.0%} | {coverage} |")


if __name__ == "__main__":
    main()
