"""Analysing an `ExperimentData` again, from its counts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_rb_pauli.counts.records import Record
from qiskit_rb_pauli.counts.schema import is_benchmark
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.experiments.analysis import settings_of
from qiskit_rb_pauli.kinds.fitting import fit_records, fit_table
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.sources.stock_layers import is_stock_layer, stock_layer_table


def fit_experiment_data(data: Any, settings: FitSettings) -> BenchmarkResult:
    """Fit the counts of `StandardRB`, `InterleavedRB`, `LayerFidelity` or this package's own."""
    records = data.block_for_results().data()
    if not records:
        raise ValueError("The ExperimentData holds no counts; see its errors() and job_status().")
    metadata = records[0].get("metadata", {})
    if is_stock_layer(metadata):
        return fit_table(stock_layer_table(data, records), settings)
    if "composite_metadata" in metadata:
        raise ValueError(
            "The ExperimentData is a composite experiment's; run that with flatten_results=False "
            "and analyse each of its child_data()."
        )
    if not is_benchmark(metadata):
        return fit_table(_standard_rb_table(data, records), settings)
    analysis = getattr(data.experiment, "analysis", None)
    return fit_records(records, settings.over(settings_of(analysis)) if analysis else settings)


def _standard_rb_table(data: Any, records: list[Record]) -> SequenceTable:
    for record in records:
        _check_standard_rb(record)
    qubits = data.metadata.get("physical_qubits")
    num_qubits = len(qubits) if qubits else _measured_width(records)
    # Jobs append their records in the order in which they finish.
    place = {job_id: index for index, job_id in enumerate(data.job_ids)}
    records = sorted(records, key=lambda record: place.get(record.get("job_id"), 0))
    design = getattr(data.experiment, "experiment_options", {})
    lengths = np.array([int(record["metadata"]["xval"]) for record in records])
    arms = np.array([bool(record["metadata"].get("interleaved")) for record in records])
    if "interleaved" in records[0]["metadata"] and np.ptp(arms.astype(int)) == 0:
        raise ValueError("The ExperimentData has counts of only one arm; see its job_status().")
    # StandardRB runs one sample's lengths in rising order, each extending the one before unless
    # full_sampling is set. Sequences that share a name are not taken as independent.
    names = np.zeros_like(lengths)
    for own in (arms, ~arms):
        is_new = (np.diff(lengths[own], prepend=np.inf) <= 0) | bool(design.get("full_sampling"))
        names[own] = np.cumsum(is_new)
    shots = np.array([[sum(record["counts"].values()) for record in records]], dtype=float)
    planned = len(design.get("lengths", ())) * design.get("num_samples", 0) * (1 + arms.any())
    missing = planned - len(records)
    return SequenceTable(
        kind="survival_interleaved" if arms.any() else "survival",
        num_qubits=num_qubits,
        physical_qubits=tuple(map(int, qubits)) if qubits else None,
        lengths=lengths,
        values=np.array(list(map(_survivals, records))) / shots,
        shots=shots,
        extras={"arm": arms.astype(float)} if arms.any() else {},
        names=names,
        in_run_order=False,
        warnings=(f"{missing:,} of {planned:,} sequences have no counts.",) if missing > 0 else (),
    )


def _check_standard_rb(record: Mapping[str, Any]) -> None:
    metadata = record.get("metadata", {})
    if metadata.get("group") != "Clifford" or "xval" not in metadata:
        raise ValueError(
            "The ExperimentData is neither StandardRB's, InterleavedRB's nor this package's; write "
            "its counts as a table with the columns length, sequence, shots and successes."
        )
    if not record.get("counts"):
        raise ValueError("A circuit has no counts; run the experiment with meas_level=2.")


def _survivals(record: Mapping[str, Any]) -> int:
    counts = record["counts"]
    return sum(count for outcome, count in counts.items() if not outcome.strip("0x "))


def _measured_width(records: list[Record]) -> int:
    outcomes = {outcome for record in records for outcome in record["counts"]}
    widths = set(map(len, outcomes))
    if len(widths) > 1 or any(outcome.strip("01") for outcome in outcomes):
        raise ValueError(
            "The ExperimentData does not state its qubits; set its metadata['physical_qubits']."
        )
    return widths.pop()
