"""Tables that hold several qubits, dates or arms."""

import pickle

import lab_tables as lab
import numpy as np
import pandas as pd
import pytest
from count_tables import difference_rows

from qiskit_rb_pauli import analyze

RNG = np.random.default_rng(1)
GOOD, POOR = (lab.counts(RNG, noise="depolarizing", epc=epc, samples=4) for epc in (0.01, 0.02))
TWO = lab.stacked("qubit", q2=GOOD, q10=POOR)


def pooling_warnings(table, num_qubits=1, **options):
    result = analyze(table, num_qubits=num_qubits, **options)
    return [warning for warning in result.warnings if "splits the rows" in warning]


def test_each_group_gets_the_result_of_its_own_rows():
    result = analyze(TWO, num_qubits=1, group_by="Qubit")
    alone = [analyze(rows, num_qubits=1).to_dict() for _, rows in TWO.groupby("qubit", sort=False)]
    assert [group.pop("group") for group in result.groups] == [{"qubit": "q2"}, {"qubit": "q10"}]
    assert [part.epc_stderr for part in result.parts] == [each["epc_stderr"] for each in alone]
    assert [group["epc"] for group in result.groups] == [each["epc"] for each in alone]
    assert (result.kind, result.epc, result.worst) == ("groups", None, {"qubit": "q10"})
    assert f"q10     {alone[1]['epc']:.2e} ± " in str(result)
    assert [label.get_text() for label in result.figure().axes[1].get_yticklabels()] == [
        "q2",
        "q10",
    ]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_several_columns_group_together_and_a_bad_group_spoils_no_other():
    days = pd.to_datetime(["2025-01-02", "2025-01-03"])
    table = pd.concat([GOOD.assign(q=0, day=days[0]), GOOD[:4].assign(q=0, day=days[1])])
    result = analyze(table, num_qubits=1, group_by=["q", "day"])
    assert (result.quality, result.unreliable) == ("good", [{"q": 0, "day": "2025-01-03"}])
    assert any(w.startswith("0, 2025-01-03: The data have a single") for w in result.warnings)
    assert str(result).count("a single length") == 1
    result.figure()


def test_the_columns_of_a_wide_table_can_be_the_groups():
    curves = {name: lab.averaged(lab.probabilities(rows)) for name, rows in TWO.groupby("qubit")}
    table = curves["q2"][["length"]].assign(**{q: each.survival for q, each in curves.items()})
    result = analyze(table, num_qubits=1, columns={"survival": "q*"}, group_by="sequence")
    assert [group["epc"] for group in result.groups] == pytest.approx([0.01, 0.02], rel=0.2)


@pytest.mark.parametrize(
    ("table", "column", "message"),
    [
        (TWO, "qbit", "`group_by` names 'qbit', but the columns are"),
        (TWO.assign(time=range(56)), "time", "would make 56 groups of 56 rows"),
        (TWO.assign(qubit=["a", *[None] * 55]), "qubit", "row 1: qubit is empty"),
    ],
)
def test_a_column_that_cannot_group_is_refused(table, column, message):
    with pytest.raises(ValueError, match=message):
        analyze(table, num_qubits=1, group_by=column)


def differences(**options):
    return pd.DataFrame(difference_rows(**options))


def averaged(epc):
    table = lab.counts(RNG, noise="depolarizing", epc=epc, lengths=lab.MANY_LENGTHS)
    return lab.averaged(lab.probabilities(table))


POOLED = {
    "running numbers": (TWO, 1),
    "no sequence column": (TWO.drop(columns="sequence"), 1),
    "averaged": (pd.concat(averaged(epc).assign(qubit=epc) for epc in (0.01, 0.02)), 1),
    "other lengths": (TWO[(TWO.qubit == "q2") == TWO.length.isin([1, 20, 70, 240])], 1),
    "one of thirty": (
        lab.stacked(
            "qubit", q=POOR, **{f"q{i}": lab.counts(RNG, noise="depolarizing") for i in range(29)}
        ),
        1,
    ),
    "passing for input pairs": (
        pd.concat(differences(epc=epc).assign(qubit=epc) for epc in (0.01, 0.02)),
        2,
    ),
}


@pytest.mark.parametrize("case", POOLED)
def test_an_ignored_column_that_hides_different_error_rates_is_named(case):
    table, num_qubits = POOLED[case]
    [warning] = pooling_warnings(table.assign(fridge="A"), num_qubits)
    assert "The column 'qubit'" in warning
    assert 'group_by="qubit"' in warning
    assert analyze(table, num_qubits=num_qubits).certified_void == ("sign" in table)


def test_a_column_that_is_still_pooled_within_groups_is_named():
    table = pd.concat([TWO.assign(day=1), TWO.assign(day=2)])
    assert 'group_by=["day", "qubit"]' in pooling_warnings(table, group_by="day")[0]


def test_arms_under_another_name_get_the_flag_that_reads_them():
    [warning] = pooling_warnings(lab.stacked("run", reference=GOOD, interleaved=POOR))
    assert 'columns={"interleaved": "run"}' in warning


@pytest.mark.parametrize("extend", [False, True])
def test_harmless_columns_stay_silent(extend):
    rng, alarms = np.random.default_rng(7), 0
    for _ in range(8):
        table = lab.with_harmless_columns(lab.counts(rng, noise="coherent", extend=extend), rng)
        alarms += len(pooling_warnings(table, offset="fixed"))
    assert alarms == 0


def test_a_batch_that_differs_only_in_its_readout_stays_silent():
    table = lab.counts(np.random.default_rng(8), noise="depolarizing", samples=20, shots=4000)
    dimmed = np.where(table.sequence % 2, table.successes, 0.8 * table.successes + 100).round()
    assert not pooling_warnings(table.assign(successes=dimmed, batch=table.sequence % 2))


@pytest.mark.parametrize(
    ("table", "num_qubits"),
    [(GOOD, 1), (lab.wide(lab.probabilities(GOOD)), 1), (differences(pairs=2), 2)],
)
def test_repeated_rows_lead_to_groups_and_never_to_renaming(table, num_qubits):
    both = pd.concat([table.assign(qubit=0), table.assign(qubit=1)])
    with pytest.raises(ValueError, match=r"'qubit' tells them apart.*group_by=\"qubit\""):
        analyze(both.assign(time=range(len(both))), num_qubits=num_qubits)
    with pytest.raises(ValueError, match="need a column that says which") as refusal:
        analyze(both.drop(columns="qubit"), num_qubits=num_qubits)
    assert "own name" not in str(refusal.value)
