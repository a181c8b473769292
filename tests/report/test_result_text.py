import re
from dataclasses import replace

import pandas as pd
import pytest
from count_tables import difference_rows
from hypothesis import given
from hypothesis import strategies as st

from qiskit_rb_pauli import analyze
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.report.numbers import format_estimate, format_range
from qiskit_rb_pauli.results.result import voided


def result_of(**options):
    rows = difference_rows(pairs=2, samples=30, **options)
    return analyze(pd.DataFrame(rows), num_qubits=2)


def words(result):
    return " ".join(str(result).split())


def test_a_good_result_has_both_intervals_and_what_they_assume():
    table = replace(result_of().table, physical_qubits=(3, 1), gate_counts={("cz", (3, 1)): 1.5})
    result = fit_table(table)
    summary, text = result.to_dict(), words(result)
    assert "on qubits Q3 Q1 (120 sequences)" in text
    assert f"Error per Clifford: {format_estimate(summary['epc'], summary['epc_stderr'])}" in text
    for word, kind in (("standard", "confidence"), ("certified", "certified")):
        assert f"95% {word} interval {format_range(*summary[f'{kind}_interval'])}" in text
        assert summary[f"{kind}_assumptions"] in text
    assert "Readout parity" in text
    assert "Gates per Clifford 1.5 cz" in text


def test_a_void_certificate_shows_no_numbers():
    result = voided(result_of(), "The variance is too large.")
    summary, text = result.to_dict(), words(result)
    assert "certified interval VOID" in text
    assert format_range(*summary["certified_interval"]) not in text
    assert "Warnings: - The variance is too large." in text


def test_a_negative_gate_error_is_shown_with_the_systematic_bounds():
    result = result_of(gate=-0.002)
    summary, text = result.to_dict(), words(result)
    assert "Error of the interleaved gate: (-" in text
    assert f"Systematic bounds {format_range(*summary['systematic_bounds'])}" in text


def test_fully_decayed_data_get_a_reason_and_no_confident_number():
    text = words(result_of(epc=0.7))
    assert "No reliable error per Clifford" in text
    assert "lengths are too long" in text
    assert "±" not in text
    assert not re.search(r"\d\.\d", text)


def test_a_result_without_a_fit_prints():
    from qiskit_rb_pauli.kinds.fitting import fit_records

    assert "There are no counts" in words(fit_records([]))


@given(st.floats(-1, 1), st.floats(1e-9, 1))
def test_a_printed_interval_contains_the_interval_and_little_more(low, width):
    shown_low, shown_high = map(float, format_range(low, low + width).split(" to "))
    slack = 1e-6 * width
    assert shown_low - slack <= low
    assert low + width <= shown_high + slack
    assert shown_high - shown_low <= 1.25 * width + 2e-8


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (0.010234, 0.00031, "(1.023 ± 0.031)e-2"),
        (1.04e-7, 2.2e-8, "(1.04 ± 0.22)e-7"),
        (-2e-5, 3.3e-4, "(-0.2 ± 3.3)e-4"),
        (0, 3.3e-4, "(0.0 ± 3.3)e-4"),
    ],
)
def test_an_estimate_has_the_digits_that_its_error_supports(value, stderr, text):
    assert format_estimate(value, stderr) == text
