import lab_tables as lab
import numpy as np
import pandas as pd
import pytest
from count_tables import difference_rows

from qiskit_rb_pauli import analyze

TABLE = lab.leaky(np.random.default_rng(0), 1.5e-4)


def fitted(table, **options):
    return analyze(table, **{"num_qubits": 1, "offset": "fixed", **options})


def test_both_intervals_cover_and_the_error_bar_allows_for_the_correlation():
    rng = np.random.default_rng(1)
    results = [fitted(lab.leaky(rng, 1.9e-4)) for _ in range(80)]
    for name, truth in (("leakage", 1.9e-4), ("epc_with_leakage", 2e-4 + 1.9e-4 / 2)):
        estimates = [result.estimate(name) for result in results]
        assert sum(each.confidence.low <= truth <= each.confidence.high for each in estimates) >= 73
        values, stderrs = np.transpose([(each.value, each.stderr) for each in estimates])
        assert stderrs.mean() == pytest.approx(values.std(), rel=0.2)
    error, leakage, total = np.mean(
        [(r.epc_stderr, r.leakage_stderr / 2, r.epc_with_leakage_stderr) for r in results], axis=0
    )
    seen = np.corrcoef([(result.epc, result.leakage) for result in results], rowvar=False)[0, 1]
    assert seen > 0.4
    assert (total**2 - error**2 - leakage**2) / (2 * error * leakage) == pytest.approx(
        seen, abs=0.2
    )


def test_the_column_only_adds_to_the_result():
    result, without = fitted(TABLE), fitted(TABLE.drop(columns="leaked"))
    assert result.to_dict().items() >= without.to_dict().items()
    assert result.epc_with_leakage == pytest.approx(result.epc + result.leakage / 2)
    assert "Error with leakage" in str(result)


def test_no_flag_at_all_gives_an_upper_limit():
    low, high = fitted(TABLE.assign(leaked=0)).leakage_confidence_interval
    # Three flags would be expected at the 95% limit of a count of none.
    assert low == 0
    assert 3 < high * (TABLE.length * TABLE.shots).sum() < 20


def test_leaked_population_that_returns_is_reported():
    flagged = np.random.default_rng(2).binomial(100, 0.2 * (1 - 0.99**TABLE.length))
    assert "returns" in fitted(TABLE.assign(leaked=flagged)).warnings[-1]


def test_pauli_difference_tables_and_averaged_curves_give_it_too():
    rng, pairs = np.random.default_rng(3), pd.DataFrame(difference_rows())
    pairs["leaked"] = rng.binomial(1024, 1 - 0.999**pairs.length)
    curve = lab.leaky(rng, 1e-4, samples=1, shots=5000, lengths=range(1, 2000, 150))
    for result, truth in ((analyze(pairs, num_qubits=2), 1e-3), (fitted(curve), 1e-4)):
        assert abs(result.leakage - truth) < 3 * result.leakage_stderr < 0.2 * truth


@pytest.mark.parametrize(("cell", "cause"), [("no", "is 'no'"), (101, "is above shots")])
def test_a_column_of_that_name_that_is_no_count_costs_only_the_leakage(cell, cause):
    result = fitted(TABLE.assign(leaked=cell))
    assert (result.epc, result.estimate("leakage")) == (fitted(TABLE).epc, None)
    assert "No leakage rate is given: row 0: leaked" in result.warnings[-1]
    assert cause in result.warnings[-1]
