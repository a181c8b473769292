"""What plans cost, and how often they keep their promise: `python benchmarks/plans.py`."""

import argparse
import itertools
import time

from studies import coverage, half_width, in_parallel, pool, print_table

# isort: split
import numpy as np

from qiskit_rb_pauli import NoisePrior, fit_decay, plan_experiment

RANGE = (0.005, 0.02)


def cost_row(num_qubits):
    prior, start = NoisePrior(num_qubits, 0.01), time.process_time()
    fewest = plan_experiment(prior, precision=0.1, minimize="sequences")
    seconds = time.process_time() - start
    standard = plan_experiment(prior, precision=0.1, minimize="sequences", interval="standard")
    counts = (fewest.num_sequences, standard.num_sequences, fewest.paper_sequences)
    ratio = fewest.paper_sequences / fewest.num_sequences
    return [num_qubits, *(f"{count:,}" for count in counts), f"{ratio:.1f}×", f"{seconds:.2f} s"]


def promise_case(num_qubits, interval, trials):
    """The worst of the runs over both objectives, a point and a range, and two noises."""
    met, covered = [], []
    priors = [(0.01, 0.01), (RANGE, RANGE[0]), (RANGE, RANGE[1])]
    for (prior, truth), minimize in itertools.product(priors, ("time", "sequences")):
        plan = plan_experiment(
            NoisePrior(num_qubits, prior), precision=0.1, interval=interval, minimize=minimize
        )
        pairs, rng = plan.num_input_pairs, np.random.default_rng(0)
        for noise in ("coherent", "depolarizing"):
            options = {"num_input_pairs": pairs, "readout_errors": (0.002, 0.012)}
            simulator = pool(noise, num_qubits, plan.lengths, truth, **options)
            shots, widths, intervals = 2 * pairs * plan.shots, [], []
            for _ in range(trials):
                run = simulator.run(plan.num_samples, shots, rng)
                fit = fit_decay(*run, shots, num_qubits=num_qubits, num_input_pairs=pairs)
                is_certified = interval == "certified"
                intervals.append(
                    fit.certified_interval() if is_certified else fit.confidence_interval()
                )
                widths.append(half_width(intervals[-1]) / min(truth, fit.epc))
            met.append(np.mean(np.array(widths) <= plan.precision))
            covered.append(coverage(intervals, truth))
    return [num_qubits, interval, f"{min(met):.0%}", f"{np.mean(covered):.1%}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    print_table(
        "Fewest sequences for ±10% at 95%, with r = 0.01 and u = 1",
        ["Qubits", "Certified", "Standard", "Paper's recipe", "Saving", "Planning time"],
        [cost_row(num_qubits) for num_qubits in (1, 2, 3, 5, 10)],
    )
    print_table(
        "Plans for ±10%, run on simulated noise",
        ["Qubits", "Interval", "Goal met, worst case", "Coverage"],
        in_parallel(
            promise_case, itertools.product((1, 2, 3), ("certified", "standard"), [trials])
        ),
    )
