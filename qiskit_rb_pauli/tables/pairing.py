"""From a table's rows to its sequences, refusing rows that are repeated or lack a partner."""

from dataclasses import dataclass

import numpy as np

from qiskit_rb_pauli.counts.table import effective_shots
from qiskit_rb_pauli.tables.count_table import CountTable
from qiskit_rb_pauli.tables.header import argument, shown
from qiskit_rb_pauli.tables.labels import how_to_separate

_OTHER_QUBITS = "Rows of other qubits or runs need a column that says which, named in `group_by`."
_SIGN_TEXTS = ("-1", "+1")
_ARM_TEXTS = (" in the reference arm", " in the interleaved arm")
# Two different circuits give the same count less than half of the time, unless it is 0 or all.
_TWINS_BEYOND_CHANCE = 20


@dataclass(frozen=True)
class PairedSequences:
    """Pauli-difference data. `rows` indexes the table by (sequence, arm, sign, input pair)."""

    table: CountTable
    rows: np.ndarray

    @property
    def num_input_pairs(self) -> int:
        return self.rows.shape[3]

    @property
    def lengths(self) -> np.ndarray:
        return self.table.lengths[self.rows[:, 0, 0, 0]]

    @property
    def probabilities(self) -> np.ndarray:
        """The frequency of outcome +1, by (sequence, arm, sign), with sign -1 first."""
        return (self.table.successes / self.table.shots)[self.rows].mean(axis=3)

    @property
    def differences(self) -> np.ndarray:
        """k = (p₊ - p₋)/2, by (arm, sequence)."""
        return np.diff(self.probabilities, axis=2)[:, :, 0].T / 2

    @property
    def shots(self) -> np.ndarray:
        """The equally shared total that has the same shot noise, by (arm, sequence)."""
        by_input = self.table.shots[self.rows].reshape(*self.rows.shape[:2], -1)
        return effective_shots(by_input).T


def survival_order(table: CountTable) -> np.ndarray:
    """Return the indices of the rows of ordinary RB data, sorted by sequence."""
    keys = [table.arm_numbers, table.sequences, table.lengths]
    if table.named_by:
        remedy = "Delete it if it is a copy. Two inputs need a sign column."
        if table.named_by != "sequence":
            unnamed = argument("columns", {"sequence": ""})
            remedy += f" If {table.named_by} does not name random sequences, give {unnamed}."
        _refuse_repeats(table, keys, remedy)
        return _sort(keys)[0]
    order, is_twin = _sort([*keys, table.shots, table.successes])
    _refuse_twins(table, order, is_twin, "name the sequences in a sequence column")
    return order


def pair_sequences(table: CountTable, num_qubits: int) -> PairedSequences:
    """Group the rows of Pauli-difference data, whose sequences must agree in their input pairs."""
    assert table.signs is not None
    arms = table.arm_numbers
    slots = 2 * arms + (table.signs > 0)
    circuit = [table.sequences, table.lengths, slots]
    if table.inputs is not None:
        _refuse_repeats(table, [*circuit, table.inputs], "Delete it, or add the two together.")
    # Sorting by the counts too makes every sum, to its last bit, independent of the rows' order.
    order, is_twin = _sort([*circuit, table.shots, table.successes])
    starts = ~_equals_previous([table.sequences, table.lengths], order)
    sequence_of = np.empty_like(order)
    sequence_of[order] = np.cumsum(starts) - 1
    tally = np.zeros((starts.sum(), 4 if arms.any() else 2), dtype=int)
    np.add.at(tally, (sequence_of, slots), 1)
    num_pairs = int(np.bincount(tally[tally > 0]).argmax())
    if np.any(tally != num_pairs):
        first = int(np.argmax((tally != num_pairs).any(axis=1)[sequence_of]))
        members = np.flatnonzero(sequence_of == sequence_of[first])
        raise _uneven_error(table, members, slots, tally[sequence_of[first]], num_pairs)
    paired = PairedSequences(table, order.reshape(len(tally), -1, 2, num_pairs))
    _check_num_pairs(paired, num_qubits, is_twin)
    return paired


def _sort(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the stable order by `keys`, and whether each row in it equals the one before."""
    order = np.lexsort(keys[::-1])
    return order, _equals_previous(keys, order)


def _equals_previous(keys: list[np.ndarray], order: np.ndarray) -> np.ndarray:
    equal = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    return np.concatenate([[False], equal])


def _first_repeat(keys: list[np.ndarray]) -> tuple[int, int] | None:
    """Return the indices of the first row that repeats another's keys, and of that other."""
    order, repeats = _sort(keys)
    if not repeats.any():
        return None
    places = np.flatnonzero(repeats)
    place = places[order[places].argmin()]
    return order[place], order[place - 1]


def _refuse_repeats(table: CountTable, keys: list[np.ndarray], remedy: str) -> None:
    if repeat := _first_repeat(keys):
        raise _repeat_error(table, *repeat, remedy)


def _repeat_error(table: CountTable, later: int, earlier: int, remedy: str) -> ValueError:
    return ValueError(
        f"row {table.row_numbers[later]} repeats row {table.row_numbers[earlier]} "
        f"({table.describe_sequence(later)}). "
        f"{_told_apart(table, later, earlier) or f'{remedy} {_OTHER_QUBITS}'}"
    )


def _told_apart(table: CountTable, first: int, second: int) -> str | None:
    """Name the column that most likely puts two rows in different groups: the coarsest."""
    differing = [c for c in table.ignored if c.text_at(first) != c.text_at(second)]
    coarse = [c for c in differing if np.ptp(table.lengths[c.codes == c.codes[first]])]
    if not coarse:
        return None
    column = min(coarse, key=lambda each: len(each.texts))
    values = " and ".join(shown(column.text_at(row)) for row in (second, first))
    advice = how_to_separate(column, table.grouping)
    return f"The column {shown(column.name)} tells them apart, as {values}. {advice}"


def _uneven_error(
    table: CountTable, members: np.ndarray, slots: np.ndarray, tally: np.ndarray, num_pairs: int
) -> ValueError:
    """Explain a sequence, with the rows `members`, that has too many or too few of some sign."""
    slot = int(np.argmax(tally != num_pairs))
    place = f"of sign {_SIGN_TEXTS[slot % 2]}{_ARM_TEXTS[slot // 2] if len(tally) > 2 else ''}"
    rows = members[slots[members] == slot]
    if len(rows) < num_pairs:
        partner = members[np.argmax(slots[members] == slot ^ 1)]
        found = f"only {len(rows)} of its {num_pairs} rows" if len(rows) else "no row"
        return ValueError(
            f"row {table.row_numbers[partner]} has a missing partner: "
            f"{table.describe_sequence(partner)} has {found} {place}. "
            "Add it, or delete that sequence's rows."
        )
    twins = _first_repeat([table.shots[rows], table.successes[rows]])
    if twins and table.inputs is None:
        return _repeat_error(table, rows[twins[0]], rows[twins[1]], "Delete it.")
    apart = _told_apart(table, rows[-1], rows[0])
    listed = ", ".join(map(str, table.row_numbers[rows[:10]]))
    return ValueError(
        f"row {table.row_numbers[rows[-1]]} is repeated or has a missing partner: "
        f"{table.describe_sequence(rows[0])} has {len(rows)} rows {place} (rows {listed}) where "
        f"{num_pairs} is usual. {apart or 'Every sequence needs the same number of each sign.'}"
    )


def _check_num_pairs(paired: PairedSequences, num_qubits: int, is_twin: np.ndarray) -> None:
    """Refuse repeats that every sequence has, which would otherwise pass for input pairs."""
    table, rows = paired.table, paired.rows.ravel()
    if paired.num_input_pairs > 2 ** (num_qubits - 1):
        earlier, *_, later = np.sort(paired.rows[0, 0, 0])
        raise _repeat_error(
            table,
            later,
            earlier,
            f"Every sequence has {paired.num_input_pairs} rows of each sign, but num_qubits="
            f"{num_qubits} allows {2 ** (num_qubits - 1)}. Add repeats on the same qubits "
            "together, or correct the number of qubits.",
        )
    if table.inputs is None:
        _refuse_twins(table, rows, is_twin, "name their inputs in an input column")


def _refuse_twins(table: CountTable, rows: np.ndarray, is_twin: np.ndarray, remedy: str) -> None:
    """Refuse a table that was pasted twice. `is_twin` says which of `rows` equal the one before."""
    if not np.all(is_twin | np.roll(is_twin, -1)):
        return
    is_telling = is_twin & (table.successes[rows] % table.shots[rows] > 0)
    # Among many sequences of a length, every count comes up again by chance, but not evenly often.
    is_even = np.diff(np.flatnonzero(~np.append(is_twin, False))) % 2 == 0
    if is_telling.sum() >= _TWINS_BEYOND_CHANCE and (
        table.named_by or (is_even.all() and len(is_even) >= _TWINS_BEYOND_CHANCE)
    ):
        place = int(np.argmax(is_telling))
        raise _repeat_error(
            table,
            rows[place],
            rows[place - 1],
            "Every row has such a twin, as if pasted twice. Delete the copies or, if they are "
            f"different circuits, {remedy}.",
        )
