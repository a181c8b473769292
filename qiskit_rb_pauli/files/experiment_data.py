"""Analysing an `ExperimentData` again, from its counts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_rb_pauli.experiments.counts import analyze_counts
from qiskit_rb_pauli.files.table_fit import Analysis, Options, fit_ordinary, refuse_offset

_SETTINGS = ("readout", "bound", "confidence_level", "unitarity", "spam")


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
    return {name: value for name in _SETTINGS if (value := analysis.options.get(name)) is not None}


def _fit_standard_rb(data: Any, records: list[dict[str, Any]], options: Options) -> Analysis:
    for record in records:
        _check_standard_rb(record)
    qubits = data.metadata.get("physical_qubits")
    num_qubits = len(qubits) if qubits else _measured_width(records)
    # Jobs append their records in the order in which they finish.
    rows = sorted(
        (int(record["metadata"]["xval"]), _survivals(record), sum(record["counts"].values()))
        for record in records
    )
    lengths, successes, shots = np.array(rows).T
    fit, summary = fit_ordinary(lengths, successes, shots, num_qubits, options)
    summary["physical_qubits"] = [int(qubit) for qubit in qubits] if qubits else None
    summary["warnings"] += _design_warnings(data.experiment, len(records))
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


def _design_warnings(experiment: Any, num_records: int) -> list[str]:
    design = getattr(experiment, "experiment_options", {})
    warnings = []
    planned = len(design.get("lengths", ())) * design.get("num_samples", 0)
    if num_records < planned:
        warnings.append(f"{planned - num_records:,} of {planned:,} sequences have no counts.")
    if not design.get("full_sampling"):
        warnings.append(
            "Unless it is run with full_sampling=True, StandardRB makes its long sequences by "
            "extending its short ones. The interval treats them as independent, and can be too "
            "narrow when the noise is coherent."
        )
    return warnings
