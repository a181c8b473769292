import re

import pandas as pd
import pytest
from count_tables import difference_rows
from hypothesis import given
from hypothesis import strategies as st

from qiskit_rb_pauli import analyze
from qiskit_rb_pauli.report.result_text import format_estimate, format_range, format_result


def summary_of(**options):
    rows = difference_rows(pairs=2, samples=30, **options)
    return analyze(pd.DataFrame(rows), num_qubits=2).to_dict()


def words(summary):
    return " ".join(format_result(summary).split())


def test_a_good_result_has_both_intervals_and_what_they_assume():
    summary = summary_of() | {"physical_qubits": [3, 1], "gates_per_clifford": {"cz": 1.5}}
    text = words(summary)
    assert "on qubits 3, 1 (120 sequences)" in text
    assert f"Error per Clifford: {format_estimate(summary['epc'], summary['epc_stderr'])}" in text
    for kind in ("confidence", "certified"):
        assert f"95% {kind} interval {format_range(*summary[f'{kind}_interval'])}" in text
        assert summary[f"{kind}_assumptions"] in text
    assert "Readout parity" in text
    assert "Gates per Clifford 1.5 cz" in text


def test_a_void_certificate_shows_no_numbers():
    summary = summary_of() | {"certified_void": True, "warnings": ["The variance is too large."]}
    text = words(summary)
    assert "certified interval VOID" in text
    assert format_range(*summary["certified_interval"]) not in text
    assert "Warnings: - The variance is too large." in text


def test_a_negative_gate_error_is_shown_with_the_systematic_bounds():
    summary = summary_of(gate=-0.002)
    text = words(summary)
    assert "Error of the interleaved gate: (-" in text
    assert f"Systematic bounds {format_range(*summary['systematic_bounds'])}" in text


def test_fully_decayed_data_get_a_reason_and_no_confident_number():
    text = words(summary_of(epc=0.7))
    assert "No reliable error per Clifford" in text
    assert "lengths are too long" in text
    assert "±" not in text
    assert not re.search(r"\d\.\d", text)


def test_a_result_without_a_fit_prints():
    from qiskit_rb_pauli.kinds.from_counts import analyze_counts

    assert "There are no counts" in words(analyze_counts([]).summary)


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
