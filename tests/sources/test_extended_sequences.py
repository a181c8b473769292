"""Tables whose long sequences extend their short ones under one name, under coherent noise."""

from functools import cache

import numpy as np
import pandas as pd
from simulated_runs import centred_values, draw_sequences, pool

from qiskit_rb_pauli import analyze

TRUTH, SHOTS = 0.002, 1000
LENGTHS = (1, 10, 20, 50, 75, 100, 125, 150, 175, 200, 250)


@cache
def exact():
    return centred_values(pool("coherent", 1, LENGTHS, TRUTH, readout_errors=(0.02, 0.02)))


def table(rng, num_sequences, signs):
    rows, names, chosen = draw_sequences(exact(), num_sequences, rng, True)
    common = pd.DataFrame({"length": np.array(LENGTHS)[rows], "sequence": names, "shots": SHOTS})
    return pd.concat(
        common.assign(sign=sign, successes=rng.binomial(SHOTS, 0.5 + sign * exact()[rows, chosen]))
        for sign in signs
    )


def assert_covers(results):
    good = [result.confidence_interval for result in results if result.quality == "good"]
    assert len(good) >= 0.9 * len(results)
    assert np.mean([low <= TRUTH <= high for low, high in good]) >= 0.9


def test_a_difference_table_covers_and_its_certificate_is_void():
    rng = np.random.default_rng(0)
    results = [analyze(table(rng, 10, (1, -1)), num_qubits=1) for _ in range(40)]
    assert_covers(results)
    assert np.mean([result.certified_void for result in results]) >= 0.95


def test_an_ordinary_table_of_five_sequences_covers():
    rng = np.random.default_rng(0)
    tables = (table(rng, 5, (1,)).drop(columns="sign") for _ in range(60))
    assert_covers([analyze(each, num_qubits=1, offset="fixed") for each in tables])
