import pytest
from count_tables import difference_rows, save, survival_rows

from qiskit_rb_pauli.tables.count_table import read_count_table
from qiskit_rb_pauli.tables.pairing import pair_sequences, survival_order


def paired(folder, content, num_qubits=2):
    return pair_sequences(read_count_table(save(folder, content)), num_qubits)


def with_inputs(rows):
    return [row | {"input": f"0b{index % 4:02b}"} for index, row in enumerate(rows)]


def test_inputs_weigh_equally_whatever_their_shots(tmp_path):
    text = (
        "length,sequence,sign,shots,successes\n3,a,1,10,9\n3,a,-1,20,2\n3,a,1,40,20\n3,a,-1,40,12\n"
    )
    sequences = paired(tmp_path, text)
    assert sequences.num_input_pairs == 2
    assert sequences.differences.item() == pytest.approx(((0.9 + 0.5) / 2 - (0.1 + 0.3) / 2) / 2)
    assert sequences.shots.item() == pytest.approx(16 / (1 / 10 + 1 / 20 + 2 / 40))


def test_numbered_sequences_come_in_their_order(tmp_path):
    rows = difference_rows()
    assert paired(tmp_path, rows[::-1]).lengths.tolist() == [row["length"] for row in rows[::2]]


@pytest.mark.parametrize(
    ("options", "deleted", "message"),
    [
        ({}, 5, "row 6 has a missing partner: sequence 2 of length 60 has no row of sign -1"),
        ({"pairs": 2}, 4, "sequence 1 of length 20 has only 1 of its 2 rows of sign \\+1"),
        ({"gate": 0.01}, 2, "row 4 has .* no row of sign \\+1 in the interleaved arm"),
    ],
)
def test_a_missing_partner_is_named(tmp_path, options, deleted, message):
    rows = difference_rows(**options)
    del rows[deleted]
    with pytest.raises(ValueError, match=message):
        paired(tmp_path, rows)


@pytest.mark.parametrize("copies", [slice(4, 5), slice(4, 6)])
def test_a_repeated_row_or_pair_is_not_taken_for_another_input(tmp_path, copies):
    rows = difference_rows()
    with pytest.raises(ValueError, match=r"row (66 repeats row 6|67 repeats row 7) \(sequence 2"):
        paired(tmp_path, rows + rows[copies])


def test_a_second_measurement_of_one_circuit_is_named(tmp_path):
    rows = difference_rows()
    with pytest.raises(ValueError, match=r"2 rows of sign \+1 \(rows 2, 66\) where 1 is usual"):
        paired(tmp_path, [*rows, rows[0] | {"successes": 1}])


def test_a_table_pasted_twice_is_refused_unless_its_inputs_are_named(tmp_path):
    rows = difference_rows()
    with pytest.raises(ValueError, match="as if pasted twice"):
        paired(tmp_path, rows + rows)
    named = [row | {"input": name} for name in "ab" for row in rows]
    assert paired(tmp_path, named).num_input_pairs == 2


def test_noiseless_inputs_may_have_equal_counts(tmp_path):
    rows = [row | {"successes": 1024 * (row["sign"] > 0)} for row in difference_rows(pairs=2)]
    assert (paired(tmp_path, rows).differences == 0.5).all()


def test_a_named_input_cannot_stand_in_for_another(tmp_path):
    rows = with_inputs(difference_rows(pairs=2))
    rows[2]["input"] = rows[0]["input"]
    with pytest.raises(ValueError, match="row 4 repeats row 2"):
        paired(tmp_path, rows)


def test_more_pairs_than_the_qubits_have_are_refused(tmp_path):
    with pytest.raises(ValueError, match="2 rows of each sign, but num_qubits=1 allows 1"):
        paired(tmp_path, difference_rows(pairs=2), num_qubits=1)


def test_ordinary_rb_refuses_a_repeated_row(tmp_path):
    rows = survival_rows()
    with pytest.raises(ValueError, match=r"row 42 repeats row 5 \(sequence 3 of length 1\)"):
        survival_order(read_count_table(save(tmp_path, [*rows, rows[3]])))
