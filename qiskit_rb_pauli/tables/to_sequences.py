"""From a table of counts to a table of sequences, of the kind that its columns say it is."""

from dataclasses import replace

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.ordinary.scatter import UNKNOWN_SHOTS
from qiskit_rb_pauli.tables.count_table import CountTable
from qiskit_rb_pauli.tables.header import argument
from qiskit_rb_pauli.tables.pairing import PairedSequences, pair_sequences, survival_order

_NO_ARMS = {"interleaved": ""}


def sequences_of(table: CountTable, num_qubits: int) -> SequenceTable:
    if table.signs is None:
        sequences, rows = _ordinary(table, num_qubits)
    else:
        paired = pair_sequences(table, num_qubits)
        sequences, rows = _differences(paired, num_qubits), paired.rows
    extras, warnings = dict(sequences.extras), table.warnings
    if table.leaked is not None and table.arm_numbers.any():
        warnings += (
            "No leakage rate is given for interleaved data; for that of each arm, name the "
            "interleaved column in `group_by`.",
        )
    elif table.leaked is not None:
        extras["leaked"] = (table.leaked / table.shots)[rows].reshape(len(rows), -1).mean(axis=1)
    if table.signs is None and _look_like_percentages(table, num_qubits):
        warnings += (
            "Survival starts below that of a random guess, and no count is above 100. If these "
            f"are percentages, give {argument('columns', {'survival': 'successes'})}.",
        )
    return replace(sequences, extras=extras, warnings=warnings)


def _look_like_percentages(table: CountTable, num_qubits: int) -> bool:
    if not 50 < table.successes.max() <= 100:
        return False
    return bool((table.successes / table.shots).max() < 0.5**num_qubits)


def _ordinary(table: CountTable, num_qubits: int) -> tuple[SequenceTable, np.ndarray]:
    rows = survival_order(table)
    lengths, arms = table.lengths[rows], table.arm_numbers[rows]
    if arms.all():
        raise ValueError(
            "it has interleaved rows but no reference rows, which the gate's error is measured "
            f"against. Add them, or fit this decay alone with {argument('columns', _NO_ARMS)}."
        )
    shots = table.shots[rows] if table.is_counted else np.full(len(rows), UNKNOWN_SHOTS)
    averaged = len(np.unique(2 * lengths + arms)) == len(rows)
    sequences = SequenceTable(
        kind="survival_interleaved" if arms.any() else "survival",
        num_qubits=num_qubits,
        lengths=lengths,
        values=(table.successes / table.shots)[None, rows],
        shots=shots[None].astype(float),
        extras={"arm": arms.astype(float)} if arms.any() else {},
        names=table.sequences[rows] if table.named_by and not averaged else None,
        in_run_order=False,
        averaged=averaged,
    )
    return sequences, rows


def _differences(paired: PairedSequences, num_qubits: int) -> SequenceTable:
    table, extras = paired.table, {}
    if num_qubits == 1:
        # On more qubits the parity stays even as often as odd, whatever leaks.
        minus, plus = 1 - 2 * paired.probabilities.T
        bits = [(minus + plus) / 2, np.zeros_like(plus), (minus - plus) / 2]
        extras["bits"] = np.stack(bits, axis=1)[:, :, None]
    return SequenceTable(
        extras=extras,
        kind="interleaved" if len(paired.differences) == 2 else "difference",
        num_qubits=num_qubits,
        lengths=paired.lengths,
        values=paired.differences,
        shots=paired.shots,
        names=table.sequences[paired.rows[:, 0, 0, 0]],
        in_run_order=table.is_numbered,
        num_input_pairs=paired.num_input_pairs,
        same_inputs=not _inputs_vary(paired, num_qubits),
        fault=_counting_mistake(paired),
    )


def _counting_mistake(paired: PairedSequences) -> str | None:
    """Recognise, at the shortest length, the two likely ways to fill in a table wrongly."""
    is_shortest = paired.lengths == paired.lengths.min()
    minus, plus = paired.probabilities[is_shortest, 0].mean(axis=0)
    if paired.shots[0, is_shortest].sum() < 100:
        return None
    seen = f"At the shortest length, successes are {plus:.0%} for sign +1 and {minus:.0%} for -1."
    if minus - plus > 0.3:
        return f"{seen} They should be high for +1 and low for -1: the signs seem to be swapped."
    if min(minus, plus) > 0.7:
        return (
            f"{seen} They seem to count the expected outcome; count outcome +1 (even parity) "
            "for both signs."
        )
    return None


def _inputs_vary(paired: PairedSequences, num_qubits: int) -> bool:
    inputs = paired.table.inputs
    if inputs is None or paired.num_input_pairs == 2 ** (num_qubits - 1):
        return False
    states = np.sort(inputs[paired.rows], axis=3)
    return bool(np.any(states != states[0]))
