"""Coverage of each form of table, and the power and false alarms of the check on ignored columns.

python benchmarks/table_forms.py [--trials N] [coverage] [columns] [leakage]
"""

import argparse
from functools import partial

import numpy as np
from studies import in_parallel, print_table

# isort: split
import lab_tables as lab

from qiskit_rb_pauli import analyze

SETTINGS = (("depolarizing", 4, "free"), ("mixed", 10, "free"), ("coherent", 10, "fixed"))
# Residuals cannot show the error that extended sequences share, so this one is expected to fail.
FORMS = lab.FORMS | {"averaged, extended": partial(lab.FORMS["averaged"], extend=True)}
FORMS["averaged, uneven"] = lambda rng, **o: (lab.unevenly_averaged(rng, **o), lab.EPC)


def covered(trials, form, setting):
    """The share of the results of good quality whose interval holds the truth."""
    noise, samples, offset = setting
    rng, hits = np.random.default_rng(11), []
    for _ in range(trials):
        table, truth = FORMS[form](rng, noise=noise, samples=samples)
        result = analyze(table, num_qubits=1, offset=offset)
        low, high = result.confidence_interval
        hits += [low <= truth <= high] * (result.quality == "good")
    return f"{np.mean(hits):.0%} of {len(hits)}"


def named(trials, ratio, setting):
    """The share of tables in which a column is named. At a ratio of 1 there are eight, harmless."""
    noise, samples, offset = setting
    rng, alarms = np.random.default_rng(12), 0
    for trial in range(trials):
        options = {"noise": noise, "samples": samples, "extend": trial % 2}
        if ratio == 1:
            table = lab.with_harmless_columns(
                lab.counts(rng, **options | {"samples": 2 * samples}), rng
            )
        else:
            first, second = (lab.counts(rng, epc=lab.EPC * x, **options) for x in (1, ratio))
            table = lab.stacked("qubit", first=first, second=second)
        warnings = analyze(table, num_qubits=1, offset=offset).warnings
        alarms += any("splits the rows" in warning for warning in warnings)
    return f"{alarms / trials:.1%}"


def leakage_covered(trials, leakage, samples):
    rng = np.random.default_rng(13)
    tables = (lab.leaky(rng, leakage, samples=samples) for _ in range(trials))
    results = [analyze(table, num_qubits=1, offset="fixed") for table in tables]
    shares = []
    for name, truth in (("leakage", leakage), ("epc_with_leakage", 2e-4 + leakage / 2)):
        intervals = [result.estimate(name).confidence for result in results]
        shares.append(np.mean([each.low <= truth <= each.high for each in intervals]))
    return "{:.0%}, {:.0%}".format(*shares)


STUDIES = {
    "coverage": (covered, list(FORMS), SETTINGS),
    "columns": (named, [1, 1.25, 1.5, 2], SETTINGS),
    "leakage": (leakage_covered, [3e-6, 3e-5, 1.9e-4], (4, 20)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--trials", type=int, default=200)
    args = parser.parse_args()
    for name in args.studies:
        study, rows, columns = STUDIES[name]
        cases = [(args.trials, row, column) for row in rows for column in columns]
        cells = iter(in_parallel(study, cases))
        print_table(name, ["", *columns], [[row, *(next(cells) for _ in columns)] for row in rows])


if __name__ == "__main__":
    main()
