"""How often the checks see noise that changes: `python benchmarks/changing.py [--trials N]`."""

import argparse
from functools import partial

from studies import coverage, in_parallel, print_table

# isort: split
import numpy as np
from changing_noise import bursts, detuning, run_order, telegraph

from qiskit_rb_pauli import NoisePrior, fit_decay, plan_experiment


def planned(precision):
    plan = plan_experiment(NoisePrior(1, 1e-3), precision=precision)
    return 1, plan.lengths, plan.num_samples, 2 * plan.shots


def cases():
    """Each has a name, the noise, its mean infidelity, and qubits, lengths, sequences and shots."""
    pair, single = (2, (1, 10, 25, 50, 100), 40, 1000), (1, (1, 50, 150, 300, 600), 30)
    half = partial(detuning, infidelity=5e-4, steady=5e-4)
    return [
        ("Telegraph, every 8 sequences", telegraph, 0.012, pair),
        ("Telegraph, every 3 sequences", partial(telegraph, dwell=3), 0.012, pair),
        ("Telegraph, with no memory", partial(telegraph, dwell=2), 0.012, pair),
        ("Bursts of 10 times the error", bursts, 1.45e-3, (*single, 1000)),
        ("The same, with 100 shots", bursts, 1.45e-3, (*single, 100)),
        ("Bursts of 3 times the error", partial(bursts, factor=3), 1.1e-3, (*single, 1000)),
        ("Detuning, plan for ±10%", detuning, 1e-3, planned(0.1)),
        ("Detuning, plan for ±30%", detuning, 1e-3, planned(0.3)),
        ("Detuning as half the error, plan for ±10%", half, 1e-3, planned(0.1)),
        ("Detuning, lengths up to 300 only", detuning, 1e-3, (1, (1, 75, 150, 300), 30, 1000)),
    ]


def measure(name, noise, truth, design, trials):
    num_qubits, lengths, counts, shots = design
    rng, order = np.random.default_rng(0), run_order(lengths, counts)
    fits = [fit_decay(*noise(rng, order, shots), num_qubits=num_qubits) for _ in range(trials)]
    return [
        name,
        f"{np.median([fit.epc for fit in fits]) / truth - 1:+.0%}",
        f"{coverage([fit.confidence_interval() for fit in fits], truth):.0%}",
        f"{np.mean([bool(fit.warnings) for fit in fits]):.0%}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    rows = in_parallel(measure, [(*case, trials) for case in cases()])
    print_table("Noise that changes", ["Noise", "Bias", "Covers the mean", "Flagged"], rows)
