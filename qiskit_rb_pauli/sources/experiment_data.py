"""Analysing an `ExperimentData` again, from its counts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_rb_pauli.kinds.from_counts import SETTINGS, analyze_counts
from qiskit_rb_pauli.tables.to_sequences import Analysis, Options, fit_ordinary, refuse_offset


def fit_experiment_data(data: Any, options: Options) -> Analysis:
    """Fit the counts of a `StandardRB` run, or of one of this package's experiments."""
    records = data.block_for_results().data()
    if not records:
        raise ValueError("The ExperimentData holds no counts; see its errors() and job_status().")
    metadata = records[0].get("metadata", {})
    if "composite_metadata" in metadata:
        raise ValueError(
            "The ExperimentData is a composite experiment's; run that with flatten_results=False "
            "and analyse each of its child_data()."
        )
    if "sign" not in metadata:
        return _fit_standard_rb(data, records, options)
    refuse_offset(options)
    result = analyze_counts(records, **(_own_settings(data) | dict(options)))
    return result.fit, result.summary


def _own_settings(data: Any) -> dict[str, Any]:
    """Return the settings of the analysis that the experiment came with."""
    analysis = getattr(data.experiment, "analysis", None)
    if analysis is None:
        return {}
    return {name: value for name in SETTINGS if (value := analysis.options.get(name)) is not None}


def _fit_standard_rb(data: Any, records: list[dict[str, Any]], options: Options) -> Analysis:
    for record in records:
        _check_standard_rb(record)
    qubits = data.metadata.get("physical_qubits")
    num_qubits = len(qubits) if qubits else _measured_width(records)
    # Jobs append their records in the order in which they finish.
    place = {job_id: index for index, job_id in enumerate(data.job_ids)}
    records = sorted(records, key=lambda record: place.get(record.get("job_id"), 0))
    design = getattr(data.experiment, "experiment_options", {})
    lengths = np.array([int(record["metadata"]["xval"]) for record in records])
    # StandardRB runs one sample's lengths in rising order, each extending the one before unless
    # full_sampling is set. Sequences that share a name are not taken as independent.
    is_new = (np.diff(lengths, prepend=np.inf) <= 0) | bool(design.get("full_sampling"))
    shots = [sum(record["counts"].values()) for record in records]
    columns = np.array([lengths, np.cumsum(is_new), shots, list(map(_survivals, records))])
    fit, summary = fit_ordinary(columns, num_qubits, options)
    summary["physical_qubits"] = [int(qubit) for qubit in qubits] if qubits else None
    planned = len(design.get("lengths", ())) * design.get("num_samples", 0)
    if (missing := planned - len(records)) > 0:
        summary["warnings"].insert(0, f"{missing:,} of {planned:,} sequences have no counts.")
    return fit, summary


def _check_standard_rb(record: Mapping[str, Any]) -> None:
    metadata = record.get("metadata", {})
    if "interleaved" in metadata:
        raise ValueError(
            "The ExperimentData is InterleavedRB's, and interleaved RB is fitted only from "
            "Pauli-difference data; run InterleavedPauliDifferenceRB."
        )
    if metadata.get("group") != "Clifford" or "xval" not in metadata:
        raise ValueError(
            "The ExperimentData is neither StandardRB's nor this package's; write its counts as a "
            "table with the columns length, sequence, shots and successes."
        )
    if not record.get("counts"):
        raise ValueError("A circuit has no counts; run the experiment with meas_level=2.")


def _survivals(record: Mapping[str, Any]) -> int:
    counts = record["counts"]
    return sum(count for outcome, count in counts.items() if not outcome.strip("0x "))


def _measured_width(records: list[dict[str, Any]]) -> int:
    outcomes = {outcome for record in records for outcome in record["counts"]}
    widths = set(map(len, outcomes))
    if len(widths) > 1 or any(outcome.strip("01") for outcome in outcomes):
        raise ValueError(
            "The ExperimentData does not state its qubits; set its metadata['physical_qubits']."
        )
    return widths.pop()
