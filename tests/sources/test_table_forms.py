"""The forms in which labs keep ordinary RB: each is read right, and its interval covers."""

import io
import json

import lab_tables as lab
import numpy as np
import pandas as pd
import pytest
from count_tables import difference_rows, save

from qiskit_rb_pauli import analyze

COUNTS = lab.counts(np.random.default_rng(1), noise="damping")
SHARES = lab.probabilities(COUNTS)
FAILURES = COUNTS.assign(successes=500 - COUNTS.successes)


def fitted(table, **options):
    return analyze(table, **{"num_qubits": 1, **options})


def numbers(result):
    return pytest.approx([result.epc, result.epc_stderr, *result.confidence_interval], rel=1e-6)


@pytest.mark.parametrize("form", lab.FORMS)
def test_each_form_s_interval_covers_the_truth(form):
    rng, misses, errors = np.random.default_rng(2), 0, []
    for _ in range(30):
        table, truth = lab.FORMS[form](rng, noise="damping")
        result = fitted(table)
        low, high = result.confidence_interval
        misses += result.quality == "bad" or not low <= truth <= high
        errors.append((result.epc - truth) / result.epc_stderr)
    assert misses <= 4
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.45


def test_a_wrong_number_of_qubits_shows_in_the_offset():
    def doubts(table, num_qubits):
        return any("number of qubits" in w for w in fitted(table, num_qubits=num_qubits).warnings)

    two_qubits = SHARES.assign(survival=1.5 * SHARES.survival - 0.5).drop(columns="shots")
    assert [doubts(COUNTS, n) for n in (1, 2, 3)] == [False, True, True]
    assert [doubts(two_qubits, n) for n in (1, 2)] == [True, False]


def saved_by_people(table):
    def text(**options):
        return table.to_csv(index=False, **options)

    book = io.BytesIO()
    table.to_excel(book, index=False, startrow=2, startcol=1)
    return [
        text().encode("utf-8-sig"),
        text(sep="\t").encode("utf-16"),
        ("Größe; survival vs length\r\n\r\n" + text(sep=";", decimal=",")).encode("cp1252"),
        text(decimal=","),
        "RB survival against length\n" + text(sep=" "),
        "# length, survival\n" + text(sep="|") + "\n# the end\n",
        book.getvalue(),
    ]


@pytest.mark.parametrize("form", [*list(lab.FORMS)[:7], "grouped", "leaked"])
def test_each_form_survives_encodings_separators_and_titles(tmp_path, form):
    rng, options = np.random.default_rng(3), {"offset": "fixed"}
    if form == "grouped":
        table, options["group_by"] = lab.stacked("qubit", a=SHARES, b=SHARES), "qubit"
    else:
        table = lab.leaky(rng, 1e-4) if form == "leaked" else lab.FORMS[form](rng, samples=4)[0]
    table = table.round(5)
    expected = fitted(table, **options).to_dict()
    json.dumps(expected, allow_nan=False)
    for content in saved_by_people(table):
        assert fitted(save(tmp_path, content), **options).to_dict() == expected


SAME_AS_COUNTS = {
    "": (SHARES, {}),
    "as probabilities": (SHARES.rename(columns={"survival": "successes"}), {}),
    "as percentages": (SHARES.assign(survival=100 * SHARES.survival), {}),
    "outcomes as percentages": (SHARES.assign(survival=SHARES.survival.map("{:.1%}".format)), {}),
    "the outcomes as percentages": (COUNTS.assign(successes=COUNTS.successes / 5), {}),
    "as counts": (COUNTS.rename(columns={"successes": "survival"}), {}),
    "as 8 sequences; the outcomes as prob": (lab.wide(SHARES), {"shots": 500}),
    "as 8 sequences; the outcomes as counts": (lab.wide(COUNTS, "successes"), {"shots": 500}),
    "'A' to 'H'": (
        lab.wide(SHARES).set_axis(["length", *"ABCDEFGH"], axis=1),
        {"shots": 500, "columns": {"survival": "*"}},
    ),
    "'0' to '7'": (SHARES.pivot(index="length", columns="sequence")["survival"], {"shots": 500}),
    "'Depth' as length; 'seed' as sequence; 'repetitions' as shots; 'counts' as successes": (
        COUNTS.set_axis(["Depth", "seed", "repetitions", "counts"], axis=1),
        {},
    ),
    "'P(0)' as survival": (SHARES.rename(columns={"survival": "P(0)"}).assign(P1=0.1), {}),
    "'seq0' to 'seq7' as 8": (lab.wide(SHARES).assign(mean=0.7, std=0.1), {"shots": 500}),
    "'x' as length": (COUNTS.rename(columns={"length": "x"}), {"columns": {"length": "X"}}),
    "'fails' as failures": (FAILURES.rename(columns={"successes": "fails"}), {}),
}


@pytest.mark.parametrize("reading", SAME_AS_COUNTS)
def test_the_same_counts_in_another_form_give_the_same_result_and_say_how(reading):
    table, options = SAME_AS_COUNTS[reading]
    result = fitted(table, **options)
    assert [result.epc, result.epc_stderr, *result.confidence_interval] == numbers(fitted(COUNTS))
    assert result.warnings == []
    assert reading in "; ".join(result.to_dict().get("read_as", []))


@pytest.mark.parametrize("table", [FAILURES, lab.probabilities(FAILURES)])
def test_failures_given_as_successes_are_turned_round_with_a_warning(table):
    result = fitted(table)
    assert result.epc == pytest.approx(fitted(COUNTS).epc)
    assert "read as failures" in result.warnings[0]


def test_whole_percentages_given_as_successes_are_named():
    table = COUNTS.assign(successes=COUNTS.successes // 5)
    assert 'columns={"survival": "successes"}' in fitted(table).warnings[-1]
    result = fitted(table, columns={"survival": "successes"}, offset="fixed")
    assert result.confidence_interval[0] < lab.EPC < result.confidence_interval[1] < 0.012


def test_columns_that_were_ignored_beside_the_usual_four_still_are():
    extra = {"survival": 0.5, "failures": 1, "depth": 7, "seed": 3, "reps": 2, "seq1": 1, "seq2": 2}
    table = COUNTS.assign(**extra, raw=[{"0": 1}] * len(COUNTS))
    assert fitted(table).to_dict() == fitted(COUNTS).to_dict()


def test_a_summary_above_or_beside_the_counts_is_not_taken_for_the_table(tmp_path):
    summary = lab.averaged(SHARES)
    text = "length,survival\nlong,low\n\n" + COUNTS.to_csv(index=False)
    with pd.ExcelWriter(tmp_path / "both.xlsx") as book:
        summary.to_excel(book, sheet_name="summary", index=False)
        COUNTS.to_excel(book, sheet_name="counts", index=False)
    for path in (save(tmp_path, text), tmp_path / "both.xlsx"):
        assert fitted(path).to_dict() == fitted(COUNTS).to_dict()


def test_probabilities_may_lie_a_little_outside_their_range():
    table = lab.voltages(COUNTS, np.random.default_rng(0), 0.04)
    assert table.survival.max() > 1
    result = fitted(table, shots=500, offset="fixed")
    assert result.confidence_interval[0] < lab.EPC < result.confidence_interval[1]
    assert result.figure().axes[1].get_ylim()[1] > table.survival.max()


@pytest.mark.parametrize("averaged", [False, True])
def test_noise_without_a_decay_gives_no_number(averaged):
    rng, lengths = np.random.default_rng(4), np.repeat(lab.MANY_LENGTHS, 1 if averaged else 4)
    tables = [
        pd.DataFrame({"length": lengths, "survival": rng.normal(0.97, 0.01, len(lengths))})
        for _ in range(15)
    ]
    assert sum(fitted(table, offset="fixed").quality == "good" for table in tables) <= 1


@pytest.mark.parametrize("offset", ["free", "fixed"])
@pytest.mark.parametrize("names", [0, range(12)])
def test_one_row_a_length_is_fitted_and_says_where_its_error_bar_comes_from(offset, names):
    m = 2 ** np.arange(12)
    successes = np.round(1e5 * (0.5 + 0.45 * 0.993**m)).astype(int)
    table = pd.DataFrame({"length": m, "sequence": names, "shots": 10**5, "successes": successes})
    result = fitted(table, offset=offset)
    assert (result.quality, result.epc) == ("good", pytest.approx(0.0035, rel=1e-3))
    assert ["from the residuals" in warning for warning in result.warnings] == [True]


def test_an_averaged_curve_covers_though_its_long_lengths_have_few_and_scattered_sequences():
    rng, lengths = np.random.default_rng(0), (1, 2, 4, 8, 16, 32, 64)
    tables = (lab.unevenly_averaged(rng, lengths, noise="coherent") for _ in range(120))
    results = [fitted(table, offset="fixed") for table in tables]
    ends = np.array([each.confidence_interval for each in results if each.quality == "good"])
    assert len(ends) > 70
    assert np.mean((ends[:, 0] < lab.EPC) & (ends[:, 1] > lab.EPC)) > 0.9


def test_an_averaged_curve_that_is_too_short_or_has_two_rates_is_reported():
    m = np.arange(1, 400, 10)
    curve = pd.DataFrame({"length": m, "survival": 0.5 + 0.25 * (0.9**m + 0.99**m)})
    assert "on the same side" in fitted(curve).warnings[-1]
    assert fitted(curve[::10]).quality == "bad"
    assert "too few lengths" in fitted(curve[::10]).warnings[0]


def test_a_wide_table_may_have_gaps_and_says_so():
    table = lab.wide(SHARES)
    table.loc[6, "seq7"] = np.nan
    result = fitted(table)
    assert (result.num_sequences, result.warnings[-1]) == (55, "Left out 1 empty cell.")


def test_pauli_difference_tables_take_probabilities_and_other_headings():
    counts = pd.DataFrame(difference_rows())
    table = lab.probabilities(counts).round(4).rename(columns={"length": "depth"})
    expected = fitted(counts, num_qubits=2).certified_interval
    assert fitted(table, num_qubits=2).certified_interval == expected
    with pytest.raises(ValueError, match="must be counts divided by their shots"):
        fitted(table.drop(columns="shots"), num_qubits=2)
    with pytest.raises(ValueError, match="no column 'sequence'"):
        fitted(table.drop(columns="sequence"), num_qubits=2)


def with_cell(table, column, cell):
    return table.assign(**{column: [*table[column][:3], cell, *table[column][4:]]})


ALONE = COUNTS.drop(columns="sequence")
REFUSED = {
    "row 3: survival is '95'; write a probability": (with_cell(SHARES, "survival", 95), {}),
    "row 3: 'seq2' is 'lost'": (with_cell(lab.wide(SHARES), "seq2", "lost"), {}),
    "If these are counts, give `shots`": (lab.wide(COUNTS, "successes"), {}),
    "no column 'shots'": (COUNTS.drop(columns="shots"), {}),
    "states its own": (COUNTS, {"shots": 100}),
    "percentages or counts of 128": (
        SHARES.assign(survival=(100 * SHARES.survival).round(), shots=128),
        {},
    ),
    "'seed' and 'sample' could each be the sequence": (ALONE.assign(seed=1, sample=2), {}),
    "names 'deep', but the columns are 'length', ": (COUNTS, {"columns": {"length": "deep"}}),
    "The role comes first": (COUNTS, {"columns": {"depth": "length"}}),
    "no column 'successes' or 'survival'": (lab.wide(SHARES).iloc[:, :2], {}),
    "it has 'length', 'q0', 'q1'": (pd.DataFrame({"length": [1], "q0": 0.9, "q1": 0.8}), {}),
    "it has 'length', '00', '11'": (pd.DataFrame({"length": [1], "00": 90, "11": 10}), {}),
    "If 'seed' does not name random sequences": (ALONE.assign(seed=5), {}),
    'Name one family, as in columns={"survival": "seq': (
        lab.wide(SHARES).assign(std=0.01),
        {"columns": {"survival": "*"}},
    ),
    "as if pasted twice": (pd.concat([ALONE, ALONE]), {}),
    "no reference rows": (COUNTS.assign(interleaved=1), {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_unclear_table_is_refused_with_the_remedy(message):
    table, options = REFUSED[message]
    with pytest.raises(ValueError, match=message):
        fitted(table, **options)


def test_ordinary_interleaved_rb_may_have_uneven_arms_named_by_the_gate():
    table = lab.interleaved(np.random.default_rng(5), noise="depolarizing", shots=2000)
    table = table[(table.interleaved == 0) | ((table.length < 240) & (table.sequence < 6))]
    named = table.assign(gate=table.interleaved.map({0: "reference", 1: "cz"}))
    result = fitted(named.drop(columns="interleaved"), columns={"interleaved": "gate"})
    assert (result.kind, result.epc) == ("survival_interleaved", fitted(table).epc)
    assert result.reference_epc == pytest.approx(lab.EPC, rel=0.1)
    assert result.epc == pytest.approx((1 - result.alpha_c) / 2)
    # Rotations that cancel, or that add, would give the same two decays.
    reference, step = np.arcsin(np.sqrt(1.5 * np.array([lab.EPC, 0.01588])))
    least, most = np.sin([step - reference, step + reference]) ** 2 / 1.5
    assert least / 2 < result.systematic_bounds[0] < least
    assert most < result.systematic_bounds[1] < 1.2 * most
    assert "Systematic bounds" in str(result)


def test_interleaved_arms_that_are_swapped_or_decay_to_other_offsets_are_reported():
    table = lab.interleaved(np.random.default_rng(6), noise="depolarizing", shots=5000)
    assert "arms are swapped" in fitted(table.assign(interleaved=1 - table.interleaved)).warnings[0]
    lower = table.assign(successes=table.successes - 400 * table.interleaved)
    assert "different offsets" in fitted(lower).warnings[0]
    assert fitted(lower).epc == pytest.approx(0.006, rel=0.1)
