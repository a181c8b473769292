"""The error budget: coverage, accuracy beside PurityRB, rounds, and what its result saves.

python benchmarks/purity.py [coverage] [stock] [rounds] [saving] [narrowing] [--trials N]

Counts come from the transfer-matrix simulator of the tests, with one noise after each Clifford.
"""

import argparse
import itertools
import warnings

import studies  # isort: skip

import numpy as np
import twirl_simulator as twirl
from purity_simulator import NOISES, PuritySimulator, noise_channel, run_rounds, true_budget

from qiskit_rb_pauli import DeviceTiming, NoisePrior, plan_experiment, plan_sequences
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import assess, spent_seconds

EPC, LENGTHS = 0.01, (1, 10, 20, 35, 50)
# P(read 1 | 0) and P(read 0 | 1) of each qubit.
READOUT = [(0.01, 0.03), (0.02, 0.06), (0.005, 0.015)]
NAMES = ("unitarity", "epc", "epc_incoherent", "epc_coherent")
TIMING = DeviceTiming(4e-7, 2.7e-4, 3e-3)


def source(noise, num_qubits, lengths=LENGTHS, infidelity=EPC, **options):
    matrix = noise_channel(noise, num_qubits, infidelity)
    options = {"readout": READOUT[:num_qubits], "pool": 12_000 // 2**num_qubits} | options
    return PuritySimulator(matrix, lengths, **options), true_budget(matrix)


def covered(results, truth):
    """Among the results of good quality."""
    good = [result for result in results if result.quality == "good"]
    intervals = {name: [result.estimate(name).confidence for result in good] for name in NAMES}
    return [np.mean([i.low <= truth[name] <= i.high for i in intervals[name]]) for name in NAMES]


def coverage_row(num_qubits, noise, trials):
    (simulator, truth), rng = source(noise, num_qubits), np.random.default_rng(1)
    designs = itertools.islice(itertools.cycle([(10, 1000), (10, 16), (3, 200)]), trials)
    results = [fit_table(simulator.table(*design, rng)) for design in designs]
    shares = [*covered(results, truth), np.mean([bool(result.notes) for result in results])]
    too_low = np.mean([(r.unitarity_limit or 1) < truth["unitarity"] - 1e-12 for r in results])
    by_design = [min(covered(results[first::3], truth)) for first in range(3)]
    return [num_qubits, noise, *(f"{share:.1%}" for share in (*shares, too_low, *by_design))]


def coverage(trials):
    few = ("dephasing", "50% coherent", "coherent")
    cases = [(n, noise, trials) for n in (1, 2, 3) for noise in (NOISES if n == 2 else few)]
    studies.print_table(
        f"Coverage at 95%, over {trials} runs in equal shares of three designs (sequences × shots)",
        ["Qubits", "Noise", *NAMES, "Warned", "Limit too low", "10×1000", "10×16", "3×200"],
        [coverage_row(*case) for case in cases],
    )


def stock_records(matrix, num_samples, shots, rng):
    """What PurityRB measures: |00>, a sequence and its inverse, and nine noiseless rotations."""
    start = np.repeat(twirl.basis_states(2)[None, :, :1], num_samples, axis=0)
    confusion = np.kron(*(twirl.flips(rates, 1) for rates in READOUT[1::-1]))
    parities = twirl.tensor([np.array([[1, 1], [1, -1]])] * 2) / 4
    vectors, records = start, []
    for length in range(1, LENGTHS[-1] + 1):
        drawn = twirl.random_cliffords(2, num_samples, rng)
        vectors = twirl.apply_conjugated(matrix, drawn, vectors)
        for output in (matrix @ vectors)[..., 0] if length in LENGTHS else ():
            trial = len(records) // 9
            for first, second in itertools.product((3, 2, 1), repeat=2):
                chances = confusion @ parities @ output[[0, second, 4 * first, 4 * first + second]]
                tallies = rng.multinomial(shots, np.clip(chances, 0, 1))
                counts = {f"{outcome:02b}": int(n) for outcome, n in enumerate(tallies) if n}
                metadata = {"xval": length, "trial": trial, "group": "Clifford"}
                records.append({"counts": counts, "shots": shots, "metadata": metadata})
    return records


def stock_estimate(records):
    from qiskit_experiments.framework import ExperimentData
    from qiskit_experiments.library import PurityRB

    experiment = PurityRB([0, 1], LENGTHS)
    experiment.analysis.set_options(plot=False, gate_error_ratio=None)
    data = ExperimentData(experiment)
    data.add_data(records)
    rows = experiment.analysis.run(data).block_for_results().analysis_results(dataframe=True)
    return next((value.n for value in rows[rows.name == "EPC_pur"].value), np.nan)


def stock(trials):
    rows, trials = [], trials // 5
    for noise, shots in itertools.product(("damping", "50% coherent"), (90, 900)):
        (simulator, truth), rng = source(noise, 2), np.random.default_rng(2)
        matrix, true = noise_channel(noise, 2, EPC), truth["epc_incoherent"]
        ours = [fit_table(simulator.table(10, shots, rng)).epc_incoherent for _ in range(trials)]
        records = (stock_records(matrix, 10, shots * 10 // 9, rng) for _ in range(trials))
        errors = np.array([ours, list(map(stock_estimate, records))]) / true - 1
        own, theirs = np.sqrt(np.nanmean(errors**2, axis=1))
        failed = np.isnan(errors[1]).sum()
        rows.append(
            [noise, 10 * shots, f"{own:.1%}", f"{theirs:.1%}", f"{theirs / own:.1f}×", failed]
        )
    studies.print_table(
        f"RMS error of the incoherent part: two qubits, 10 sequences a length, {trials} runs",
        ["Noise", "Shots a sequence", "This package", "PurityRB", "Ratio", "PurityRB failed"],
        rows,
    )


def rounds(trials):
    rows, trials = [], trials // 6
    for noise, guess in [
        ("damping", 1),
        ("damping", 8),
        ("damping", 1 / 8),
        ("50% coherent", 1),
        ("coherent", 1),
    ]:
        matrix, rng = noise_channel(noise, 2, EPC), np.random.default_rng(3)
        prior = NoisePrior(2, (guess * EPC / 2, guess * EPC * 2))
        campaign = Campaign("purity", (prior,), None, 0.1, 0.95, "standard", "all", TIMING)
        runs = [run_rounds(campaign, [matrix], rng, readout=READOUT[:2]) for _ in range(trials)]
        results = [fit_table(table) for _, [table] in runs]
        met = np.mean(
            [assess(campaign, run[0], r).met for run, r in zip(runs, results, strict=True)]
        )
        seconds, number = np.median([(spent_seconds(done), len(done)) for done, _ in runs], axis=0)
        shares = (f"{share:.0%}" for share in (met, *covered(results, true_budget(matrix))))
        rows.append([noise, f"{guess:g}×", f"{seconds:.0f}", f"{number:g}", *shares])
    studies.print_table(
        f"Rounds to ±10% on two qubits, {trials} runs",
        ["Noise", "Prior", "Median seconds", "Rounds", "Met", *NAMES],
        rows,
    )


def saving(trials):
    """The paper's examples: one qubit, r = 1e-4, a mean to ±0.01 or ±0.05 at 99%."""
    rows, lengths = [], (1, 800, 2500)
    for noise in ("damping", "5% coherent", "50% coherent"):
        simulator, _ = source(noise, 1, lengths, 1e-4, pool=300)
        rng = np.random.default_rng(4)
        budgets = [fit_table(simulator.table(10, 1000, rng)) for _ in range(trials // 20)]
        budgets = sorted((b for b in budgets if b.unitarity_limit), key=lambda b: b.unitarity_limit)
        priors = [NoisePrior(1, 1e-4, unitarity=u, spam=0) for u in (1, budgets[len(budgets) // 2])]
        plans = [
            [plan_sequences(p, [m], epsilon=e, confidence_level=0.99, bound=bound) for p in priors]
            for bound in ("paper", "sharp")
            for m, e in ((100, 0.01), (5000, 0.05))
        ]
        plans.append(
            [plan_experiment(prior, precision=0.1, minimize="sequences") for prior in priors]
        )
        rows.append([noise, *(f"{a.num_sequences:,} to {b.num_sequences:,}" for a, b in plans)])
    studies.print_table(
        "Sequences without and with the median purity result of 30 sequences",
        [
            "Noise",
            "Paper's bound, m = 100",
            "m = 5,000",
            "Sharp, m = 100",
            "m = 5,000",
            "Certified ±10%",
        ],
        rows,
    )


def narrowing(trials):
    rows, trials = [], trials // 5
    for noise in ("damping", "5% coherent", "50% coherent"):
        matrix, gate = noise_channel(noise, 2, EPC), noise_channel(noise, 2, EPC / 2)
        both, _ = source(noise, 2, gate=gate)
        alone, rng, true = (
            source(noise, 2, seed=1)[0],
            np.random.default_rng(5),
            twirl.infidelity_of(gate),
        )
        plain = [
            twirl.Simulator(m, LENGTHS, readout_errors=READOUT[0]) for m in (matrix, gate @ matrix)
        ]
        bounds = []
        for _ in range(trials):
            (lengths, first), (_, second) = (arm.run(30, 4000, rng, "all") for arm in plain)
            values = np.array([first, second])
            table = SequenceTable(
                kind="interleaved",
                num_qubits=2,
                lengths=lengths,
                values=values,
                shots=np.full(values.shape, 4000.0),
                readout="all",
            )
            budget = fit_table(alone.table(30, 400, rng))
            results = [
                fit_table(table),
                fit_table(table, FitSettings(unitarity=budget if budget.unitarity_limit else None)),
                fit_table(both.table(30, 400, rng)),
            ]
            bounds.append([result.systematic_bounds for result in results])
        ends = np.array(bounds) / true
        held = ((ends[..., 0] <= 1) & (ends[..., 1] >= 1)).mean(axis=0)
        cells = zip(np.median(ends, axis=0), held, strict=True)
        rows.append(
            [noise, *(f"{low:.2f} to {high:.2f} ({share:.0%})" for (low, high), share in cells)]
        )
    studies.print_table(
        f"Median systematic bounds over the true error, and how often they held, {trials} runs",
        ["Noise", "Interleaved alone", "With a purity result", "One run of both"],
        rows,
    )


if __name__ == "__main__":
    known = {study.__name__: study for study in (coverage, stock, rounds, saving, narrowing)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(known)} (default: all)")
    parser.add_argument("--trials", type=int, default=300, help="the others use fractions of it")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in args.studies or known:
        known[name](args.trials)
