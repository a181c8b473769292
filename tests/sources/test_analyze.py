import json
import pickle
import random

import numpy as np
import pandas as pd
import pytest
from count_tables import difference_rows, save, survival_rows
from scipy.optimize import curve_fit

from qiskit_rb_pauli import analyze

KINDS = {
    "difference": difference_rows(pairs=2),
    "interleaved": difference_rows(pairs=2, gate=0.004),
    "survival": survival_rows(),
}


def analyzed(folder, rows, **options):
    return analyze(save(folder, rows), **{"num_qubits": 2, **options})


@pytest.mark.parametrize(
    ("kind", "truth"), [("difference", 0.01), ("interleaved", 0.004), ("survival", 0.01)]
)
def test_the_columns_choose_the_fit_and_it_finds_the_error(tmp_path, kind, truth):
    result = analyzed(tmp_path, KINDS[kind])
    assert (result.kind, result.quality, result.warnings) == (kind, "good", [])
    assert abs(result.epc - truth) < 3 * result.epc_stderr < 0.2 * truth
    assert (result.certified_interval is None) == (kind == "survival")


def test_intervals_from_tables_with_unequal_shots_cover_the_truth():
    covered = 0
    for seed in range(60):
        few, many = (difference_rows(shots=n, seed=2 * seed + (n > 50)) for n in (50, 2000))
        low, high = analyze(pd.DataFrame(few + many), num_qubits=2).confidence_interval
        covered += low <= 0.01 <= high
    assert covered >= 53


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_of_the_rows_changes_nothing(tmp_path, kind):
    shuffled = random.Random(5).sample(KINDS[kind], len(KINDS[kind]))
    assert analyzed(tmp_path, shuffled).to_dict() == analyzed(tmp_path, KINDS[kind]).to_dict()


@pytest.mark.parametrize("kind", KINDS)
def test_text_names_and_a_data_frame_give_the_same_result(tmp_path, kind):
    named = [row | {"sequence": f"séq {row['sequence']}"} for row in KINDS[kind]]
    expected = analyzed(tmp_path, KINDS[kind]).to_dict()
    assert analyzed(tmp_path, named).to_dict() == expected
    assert analyze(pd.DataFrame(KINDS[kind]), num_qubits=2).to_dict() == expected


def test_a_missing_value_in_a_data_frame_is_named():
    frame = pd.DataFrame(KINDS["survival"])
    frame.loc[3, "successes"] = np.nan
    with pytest.raises(ValueError, match="DataFrame: row 3: successes is empty"):
        analyze(frame, num_qubits=2)


def test_only_numbered_sequences_are_checked_for_drift(tmp_path):
    early, late = (difference_rows(epc=epc, samples=20) for epc in (0.008, 0.012))
    rows = early + [row | {"sequence": row["sequence"] + 80} for row in late]
    named = [row | {"sequence": f"s{row['sequence']}"} for row in rows]
    assert any("drift" in warning for warning in analyzed(tmp_path, rows).warnings)
    assert not any("drift" in warning for warning in analyzed(tmp_path, named).warnings)


@pytest.mark.parametrize("offset", ["free", "fixed"])
def test_ordinary_rb_agrees_with_an_independent_fit_and_says_which_offset(tmp_path, offset):
    frame = pd.DataFrame(KINDS["survival"])
    survival = frame.successes / frame.shots
    spread = np.sqrt((survival * (1 - survival)).groupby(frame.length).transform("mean"))

    def model(length, amplitude, decay, floor=0.25):
        return amplitude * decay**length + floor

    start = [0.7, 0.99, 0.25][: 3 if offset == "free" else 2]
    decay = curve_fit(model, frame.length, survival, start, sigma=spread)[0][1]
    result = analyzed(tmp_path, KINDS["survival"], offset=offset)
    assert result.epc == pytest.approx(0.75 * (1 - decay), abs=result.epc_stderr / 2)
    assert result.offset_mode == offset
    assert f"{offset}" in str(result)


def test_sequences_that_share_a_name_are_not_taken_as_independent(tmp_path):
    # Each name has its own error rate, as when its long sequences extend its short ones.
    shared = [
        row | {"sequence": name}
        for name, epc in enumerate(np.linspace(0.008, 0.012, 8))
        for row in survival_rows(epc=epc, samples=1, seed=name)
    ]
    apart = [row | {"sequence": index} for index, row in enumerate(shared)]
    wide, narrow = (analyzed(tmp_path, rows, offset="fixed") for rows in (shared, apart))
    assert wide.epc == pytest.approx(narrow.epc)
    assert wide.epc_stderr > 1.3 * narrow.epc_stderr


def test_a_contradicted_or_undetermined_offset_is_reported(tmp_path):
    biased = analyzed(tmp_path, survival_rows(offset=0.35), offset="fixed")
    assert any("contradict the fixed offset" in warning for warning in biased.warnings)
    shallow = analyzed(tmp_path, survival_rows(epc=2e-4))
    assert any("do not determine" in warning for warning in shallow.warnings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda row: {"sign": -row["sign"]}, "signs seem to be swapped"),
        (
            lambda row: {"successes": row["shots"] - row["successes"]} if row["sign"] < 0 else {},
            "count outcome +1",
        ),
    ],
)
def test_a_table_counted_the_wrong_way_gets_no_number(tmp_path, change, cause):
    result = analyzed(tmp_path, [row | change(row) for row in KINDS["difference"]])
    assert result.quality == "bad"
    assert cause in result.warnings[0]


def test_inputs_that_change_between_sequences_void_the_certificate(tmp_path):
    rows = difference_rows()
    same = analyzed(tmp_path, [row | {"input": row["sign"]} for row in rows])
    redrawn = analyzed(tmp_path, [row | {"input": row["sequence"] % 3} for row in rows])
    assert (same.certified_void, redrawn.certified_void) == (False, True)
    assert "different input states" in redrawn.warnings[-1]


def test_the_options_reach_the_intervals(tmp_path):
    def width(name, **options):
        rows = difference_rows(pairs=2, samples=60)
        return np.ptp(getattr(analyzed(tmp_path, rows, **options), name))

    certified = width("certified_interval")
    assert width("confidence_interval", confidence_level=0.99) > width("confidence_interval")
    assert width("certified_interval", unitarity=0.98) < certified
    assert width("certified_interval", spam=0.1) > certified
    assert width("certified_interval", bound="paper") > certified


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("survival", {"num_qubits": None}, "does not say how many qubits"),
        ("difference", {"num_qubits": None}, "does not say how many qubits"),
        ("survival", {"num_qubits": 0}, "num_qubits=0"),
        ("survival", {"offset": "zero"}, "offset='zero'"),
        ("survival", {"confidence_level": 95}, "confidence_level=95"),
        ("survival", {"unitarity": 0.9}, "`unitarity` applies only to Pauli-difference"),
        ("survival", {"sheet": "q0"}, "not a workbook"),
        ("difference", {"offset": "free"}, "`offset` applies only to ordinary RB"),
        ("difference", {"readout": "all"}, "holds only the parity"),
    ],
)
def test_an_option_that_is_missing_or_has_no_meaning_is_refused(tmp_path, kind, options, message):
    with pytest.raises(ValueError, match=message):
        analyzed(tmp_path, KINDS[kind], **options)


def test_another_kind_of_source_is_refused(tmp_path):
    with pytest.raises(TypeError, match="source is a list"):
        analyze([1, 2], num_qubits=1)
    with pytest.raises(FileNotFoundError):
        analyze(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="not a run folder"):
        analyze(tmp_path)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kept", [{1}, {150}])
def test_a_single_length_gives_a_finite_bad_result(tmp_path, kind, kept):
    result = analyzed(tmp_path, [row for row in KINDS[kind] if row["length"] in kept])
    assert result.quality == "bad"
    assert "single length" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_result_is_a_value(tmp_path):
    result = analyzed(tmp_path, KINDS["difference"])
    result.to_dict()["warnings"].append("changed")
    assert result.warnings == []
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert "epc" in dir(result)
    assert "quality='good'" in repr(result)
    with pytest.raises(AttributeError, match=r"no 'offset'; it has .*epc"):
        _ = result.offset
