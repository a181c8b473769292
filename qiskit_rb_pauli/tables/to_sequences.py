"""Fitting a count table, as the kind of data that its columns say it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_rb_pauli.inference.decay import fit_decay
from qiskit_rb_pauli.inference.interleaved import fit_interleaved
from qiskit_rb_pauli.inference.survival import fit_survival
from qiskit_rb_pauli.kinds.summary import summarize
from qiskit_rb_pauli.tables.count_table import CountTable
from qiskit_rb_pauli.tables.pairing import PairedSequences, pair_sequences, survival_order

Options = Mapping[str, Any]
Analysis = tuple[Any, dict[str, Any]]


def fit_table(table: CountTable, num_qubits: int, options: Options) -> Analysis:
    """Return the fit and its summary. `options` holds only what was chosen."""
    if table.signs is not None:
        return _fit_differences(pair_sequences(table, num_qubits), num_qubits, options)
    rows = survival_order(table)
    columns = table.lengths, table.sequences, table.shots, table.successes
    return fit_ordinary(np.array(columns)[:, rows], num_qubits, options)


def fit_ordinary(columns: np.ndarray, num_qubits: int, options: Options) -> Analysis:
    """Fit A f^m + B to the columns length, sequence, shots and successes."""
    for name in ("bound", "readout", "unitarity", "spam"):
        if name in options:
            raise ValueError(
                f"{name} applies only to Pauli-difference data, and these are ordinary RB data "
                "(no sign column); leave it out."
            )
    offset = options.get("offset", "free")
    lengths, sequences, shots, successes = columns
    fit = fit_survival(
        lengths, successes, shots, num_qubits=num_qubits, offset=offset, sequences=sequences
    )
    return fit, summarize(fit, **_chosen(options, "confidence_level"))


def refuse_offset(options: Options) -> None:
    """Refuse the one option that means nothing for Pauli-difference data."""
    if "offset" in options:
        raise ValueError(
            "offset applies only to ordinary RB, and these are Pauli-difference data, whose decay "
            "has none; leave it out."
        )


def _fit_differences(paired: PairedSequences, num_qubits: int, options: Options) -> Analysis:
    refuse_offset(options)
    if options.get("readout", "parity") != "parity":
        raise ValueError("a table holds only the parity of each outcome; leave readout out.")
    model = {
        "num_qubits": num_qubits,
        "num_input_pairs": paired.num_input_pairs,
        "in_run_order": paired.table.is_numbered,
        **_chosen(options, "bound"),
    }
    differences, shots = paired.differences, paired.shots
    fit: Any
    if len(differences) == 2:
        fit = fit_interleaved(
            paired.lengths, differences[0], differences[1], shots[0], shots[1], **model
        )
    else:
        fit = fit_decay(paired.lengths, differences[0], shots[0], **model)
    summary = summarize(fit, **_chosen(options, "confidence_level", "unitarity", "spam"))
    if mistake := _counting_mistake(paired):
        summary.update(quality="bad", certified_void=True, warnings=[mistake])
    elif _inputs_vary(paired, num_qubits):
        summary["certified_void"] = True
        summary["warnings"].append(
            "The sequences do not all have the same input states, which the variance bound does "
            "not cover, so the certified interval is void."
        )
    return fit, summary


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


def _chosen(options: Options, *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}
