"""Coverage, width and RMS error of the intervals, beside StandardRB's analysis.

python benchmarks/intervals.py [--trials N] [--only STUDY] [--every-case]
"""

import argparse
import itertools
import warnings

from studies import (
    ALARMS,
    INFIDELITY,
    NOISES,
    coverage,
    half_width,
    in_parallel,
    pool,
    print_table,
    span,
)

# isort: split
import numpy as np
from gate_dependent import GATE_NOISES, gate_dependent_case

from qiskit_rb_pauli import fit_decay

LENGTHS = (1, 10, 25, 50, 100, 200)
POOL = 5000


def fits(noise, num_qubits, count, shots, trials, readout="parity", lengths=LENGTHS, **options):
    simulator = pool(noise, num_qubits, lengths, pool=POOL)
    rng = np.random.default_rng([num_qubits, count, shots, NOISES.index(noise)])
    runs = (simulator.run(count, shots, rng, readout, **options) for _ in range(trials))
    return [fit_decay(*run, shots, num_qubits=num_qubits, readout=readout) for run in runs]


def rms(estimates):
    return np.sqrt(np.mean((np.array(estimates) / INFIDELITY - 1) ** 2))


def coverage_case(num_qubits, noise, count, shots, trials):
    found = fits(noise, num_qubits, count, shots, trials)
    intervals = [fit.confidence_interval() for fit in found]
    spread = 1.96 * np.std([fit.epc for fit in found])
    return (
        coverage(intervals),
        np.mean([half_width(interval) for interval in intervals]) / spread,
        coverage([fit.certified_interval() for fit in found[: trials // 10]]),
        np.mean([any(check in " ".join(fit.warnings) for check in ALARMS) for fit in found]),
    )


def coverage_study(trials, every_case):
    cases = list(itertools.product((1, 2, 3), NOISES, (3, 10), (16, 256, 4096), [trials]))
    results = in_parallel(coverage_case, cases)
    groups = {}
    for case, result in zip(cases, results, strict=True):
        groups.setdefault(case[:4] if every_case else (case[0], case[2]), []).append(result)
    forms = (".1%", ".2f", ".1%", ".1%")
    names = ["Qubits", "Noise", "Sequences", "Shots"] if every_case else ["Qubits", "Sequences"]
    print_table(
        "Coverage at a nominal 95%",
        [*names, "Standard interval", "Its width", "Certified interval", "False alarms"],
        [[*key, *map(span, zip(*rows, strict=True), forms)] for key, rows in groups.items()],
    )


def standard_rb(lengths, frequencies, shots):
    """StandardRB's own analysis of survival counts."""
    from qiskit_experiments.framework import ExperimentData
    from qiskit_experiments.library import StandardRB

    experiment = StandardRB((0, 1), np.unique(lengths))
    experiment.analysis.set_options(plot=False, gate_error_ratio=None)
    data = ExperimentData(experiment)
    for length, frequency in zip(lengths, frequencies, strict=True):
        counts = {"00": round(frequency * shots), "11": shots - round(frequency * shots)}
        data.add_data({"counts": counts, "shots": shots, "metadata": {"xval": int(length)}})
    with warnings.catch_warnings(action="ignore"):
        results = experiment.analysis.run(data).block_for_results().analysis_results(dataframe=True)
    return next(iter(results[results.name == "EPC"].value), None)


def comparison_case(lengths, count, noise, trials, shots=1024):
    simulator, rng = pool(noise, 2, lengths, pool=POOL), np.random.default_rng(count)
    theirs = [
        standard_rb(*simulator.run(count, shots, rng, "survival"), shots) for _ in range(trials)
    ]
    theirs = [value for value in theirs if value is not None]
    ours, every = (fits(noise, 2, count, shots, trials, r, lengths) for r in ("parity", "all"))
    intervals = [fit.confidence_interval() for fit in ours]
    their_rms, our_rms = rms([value.n for value in theirs]), rms([fit.epc for fit in ours])
    their_coverage = np.mean([abs(value.n - INFIDELITY) <= 1.96 * value.s for value in theirs])
    return [
        lengths[-1],
        count,
        noise,
        f"{coverage(intervals):.0%} / {their_coverage:.0%}",
        f"{np.median([half_width(i) for i in intervals]) / INFIDELITY:.1%} / "
        f"{np.nanmedian([1.96 * value.s for value in theirs]) / INFIDELITY:.1%}",
        f"{our_rms:.1%} / {their_rms:.1%}",
        f"{their_rms / our_rms:.1f}×",
        f"{their_rms / rms([fit.epc for fit in every]):.1f}×",
    ]


def comparison_study(trials, _):
    print_table(
        "This package / StandardRB, on two qubits with 1,024 shots a sequence",
        [
            "Longest",
            "Sequences",
            "Noise",
            "Coverage",
            "Half-width",
            "RMS error",
            "Gain",
            "With all",
        ],
        in_parallel(
            comparison_case,
            itertools.product((LENGTHS[:-1], LENGTHS), (3, 10), NOISES, [trials // 4]),
        ),
    )


def readout_case(num_qubits, noise, trials):
    parity, every = (
        fits(noise, num_qubits, 10, 1024, trials, r, recentre=True) for r in ("parity", "all")
    )
    estimates = np.array([fit.epc for fit in every])
    errors = estimates / INFIDELITY - 1
    return [
        num_qubits,
        noise,
        f"{np.var([fit.epc for fit in parity]) / estimates.var():.1f}×",
        f"{errors.mean():+.2%} ± {errors.std() / trials**0.5:.2%}",
        f"{coverage([fit.confidence_interval() for fit in every]):.1%}",
    ]


def readout_study(trials, _):
    print_table(
        'readout="all" against "parity", with 10 sequences a length of 1,024 shots',
        ["Qubits", "Noise", "Variance falls by", "Bias", "Coverage"],
        in_parallel(readout_case, itertools.product((2, 3), NOISES, [trials])),
    )


def gate_dependent_study(trials, _):
    print_table(
        "Gate-dependent noise, with 10 sequences a length of 1,024 shots",
        [
            "Qubits",
            "Noise",
            "Decay / mean infidelity",
            "Standard",
            "Certified",
            "Alarms",
            "Shift from length 1",
        ],
        in_parallel(gate_dependent_case, itertools.product((1, 2), GATE_NOISES, [trials // 2])),
    )


STUDIES = {
    "coverage": coverage_study,
    "comparison": comparison_study,
    "readout": readout_study,
    "gate-dependent": gate_dependent_study,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--only", choices=STUDIES)
    parser.add_argument("--every-case", action="store_true", help="one row for each case")
    args = parser.parse_args()
    for name in [args.only] if args.only else STUDIES:
        STUDIES[name](args.trials, args.every_case)
