"""The counts of the stock `LayerFidelity`, as a table of sequences."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from qiskit_rb_pauli.counts.records import Record, leaves
from qiskit_rb_pauli.counts.schema import Metadata
from qiskit_rb_pauli.counts.subsystems import differences
from qiskit_rb_pauli.counts.table import SequenceTable


def is_stock_layer(metadata: Metadata) -> bool:
    leaf = next(leaves(metadata))
    return len(leaf.path) == 2 and leaf.metadata.get("experiment_type") == "SubLayerFidelity"


def stock_layer_table(data: Any, records: Sequence[Record]) -> SequenceTable:
    """A sequence is one sample of one length. It is dropped whole if it lacks a layer."""
    layers: dict[int, tuple[tuple[int, ...], ...]] = {}
    runs: dict[tuple[int, int, int], list[tuple[np.ndarray, float]]] = defaultdict(list)
    for record in records:
        if not is_stock_layer(record.get("metadata", {})) or not record.get("counts"):
            raise ValueError(
                "Some records are not the counts of a LayerFidelity circuit; analyse one "
                "experiment at a time, run with meas_level=2."
            )
        parts = list(leaves(record["metadata"]))
        number, first = int(parts[0].path[0]), parts[0].metadata
        layer = tuple(tuple(map(int, part.metadata["physical_qubits"])) for part in parts)
        if layers.setdefault(number, layer) != layer:
            raise ValueError("The records come from different layers; analyse them separately.")
        zeros = "0" * (1 + max(map(max, layer)))
        found = differences(record["counts"], zeros, [part.clbits or () for part in parts])
        runs[int(first["sample"]), int(first["xval"]), number].append(found)

    numbers = range(max(len(data.metadata.get("two_qubit_layers", ())), max(layers) + 1))
    seen = sorted({(sample, length) for sample, length, _ in runs})
    # Pooled runs repeat the samples' numbers, with sequences of their own.
    whole = [
        (length, sequence)
        for sample, length in seen
        for sequence in zip(*(runs[sample, length, number] for number in numbers), strict=False)
    ]
    design = getattr(data.experiment, "experiment_options", {})
    planned = max(len(design.get("lengths", ())) * design.get("num_samples", 0), len(seen))
    missing = f"{planned - len(whole):,} of {planned:,} sequences lack the counts of a layer."
    qubits = data.metadata.get("physical_qubits") or [q for own in layer for q in own]
    values = [np.concatenate([own for own, _ in sequence]) for _, sequence in whole]
    shots = [[count for own, count in sequence for _ in own] for _, sequence in whole]
    return SequenceTable(
        kind="survival_layer",
        num_qubits=len(qubits),
        physical_qubits=tuple(map(int, qubits)),
        layers=tuple(layers[number] for number in sorted(layers)),
        lengths=np.array([length for length, _ in whole], dtype=np.int64),
        values=np.transpose(values),
        shots=np.transpose(shots),
        in_run_order=False,
        warnings=(missing,) if planned > len(whole) else (),
    )
