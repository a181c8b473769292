"""From circuit records, in any order and partly missing, to one difference per sequence."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qiskit_rb_pauli.counts.scores import circuit_score

Record = Mapping[str, Any]
GateCounts = dict[tuple[str, tuple[int, ...]], float]

METADATA_FORMAT = 1
_REQUIRED_KEYS = (
    "xval",
    "sequence",
    "sign",
    "input",
    "pauli",
    "flipped_qubit",
    "num_input_pairs",
    "num_sequences",
    "physical_qubits",
)


class Design(NamedTuple):
    """What records must have in common to belong in one fit."""

    physical_qubits: tuple[int, ...]
    pauli: str
    num_input_pairs: int
    flipped_qubit: int
    interleaved: bool
    element: str | None


class _SequenceId(NamedTuple):
    """Runs with one seed and one design repeat their sequences; any other run has its own."""

    seed: str
    design: str
    num_sequences: int
    position: int
    length: int


@dataclass(frozen=True)
class Sequences:
    """The whole sequences among some records, in the order in which they ran.

    `differences` and `shots` have a row for the reference arm and, in an interleaved experiment,
    a second for the interleaved arm. `shots` is the number that, shared equally among a
    sequence's inputs, would give the same shot noise.
    """

    design: Design | None = None
    seeds: tuple[str, ...] = ()
    indices: tuple[int, ...] = ()
    lengths: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    differences: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    shots: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    gate_counts: GateCounts = field(default_factory=dict)
    readout_errors: tuple[tuple[tuple[float, float], ...], ...] = ()
    same_inputs: bool = True
    warnings: tuple[str, ...] = ()


def collect_sequences(records: Iterable[Record], readout: str) -> Sequences:
    """Group records into sequences, and drop whole any that lacks an input or an arm."""
    design = None
    grouped: dict[_SequenceId, dict[tuple[bool, str], list[Record]]] = defaultdict(dict)
    for record in records:
        metadata = _checked_metadata(record)
        design = _common_design(design, metadata)
        key = _SequenceId(
            str(metadata.get("seed", "")),
            str(metadata.get("design", "")),
            int(metadata["num_sequences"]),
            int(metadata["sequence"]),
            int(metadata["xval"]),
        )
        circuits = grouped[key]
        if record.get("counts"):
            circuit = bool(metadata.get("interleaved")), metadata["input"]
            circuits.setdefault(circuit, []).append(record)
    if design is None or not any(grouped.values()):
        reason = "There are no counts; check that the jobs finished, and ran with meas_level=2."
        return Sequences(design, warnings=(reason,))

    whole, rows, input_sets = [], [], set()
    for key in sorted(grouped):
        scores = {name: _pooled_score(runs, readout) for name, runs in grouped[key].items()}
        row = _arm_differences(scores, design)
        if row is not None:
            whole.append(key)
            rows.append(row)
            input_sets.add(frozenset(scores))

    table = np.array(rows).reshape(len(rows), 1 + design.interleaved, 2)
    reference_arms = [
        [run["metadata"] for (arm, _), runs in grouped[key].items() if not arm for run in runs]
        for key in whole
    ]
    return Sequences(
        design=design,
        seeds=tuple(key.seed for key in whole),
        indices=tuple(key.position for key in whole),
        lengths=np.array([key.length for key in whole], dtype=int),
        differences=table[:, :, 0].T,
        shots=table[:, :, 1].T,
        gate_counts=_gates_per_clifford(reference_arms),
        readout_errors=_distinct_readout_errors(reference_arms),
        same_inputs=len(input_sets) <= 1,
        warnings=(*_missing(list(grouped), whole, design), *_repeated(grouped.values())),
    )


def _checked_metadata(record: Record) -> Mapping[str, Any]:
    metadata = record.get("metadata") if isinstance(record, Mapping) else None
    if not isinstance(metadata, Mapping):
        raise ValueError('A record has no metadata; give dicts with "counts" and "metadata".')
    if "composite_metadata" in metadata:
        raise ValueError("These records are a composite experiment's; run its own analysis.")
    if metadata.get("format", METADATA_FORMAT) != METADATA_FORMAT:
        raise ValueError(
            f"The circuit metadata have format {metadata['format']!r}, and this version reads "
            f"format {METADATA_FORMAT}; upgrade qiskit-rb-pauli."
        )
    absent = [key for key in _REQUIRED_KEYS if key not in metadata]
    if absent:
        raise ValueError(
            f"A circuit's metadata lack {', '.join(absent)}, so it is not from a Pauli-difference "
            "experiment; for StandardRB data use qiskit_rb_pauli.analyze."
        )
    if not isinstance(record.get("counts") or {}, Mapping):
        raise ValueError("A record's counts are not a dict; give {outcome: shots}.")
    return metadata


def _common_design(earlier: Design | None, metadata: Mapping[str, Any]) -> Design:
    design = Design(
        tuple(map(int, metadata["physical_qubits"])),
        metadata["pauli"],
        int(metadata["num_input_pairs"]),
        int(metadata["flipped_qubit"]),
        "interleaved" in metadata,
        metadata.get("element"),
    )
    if earlier is None or earlier == design:
        return design
    name, one, other = next(
        row for row in zip(Design._fields, earlier, design, strict=True) if row[1] != row[2]
    )
    raise ValueError(
        f"The records come from different experiments ({name} is {one} in some and {other} in "
        "others); analyse them separately."
    )


def _pooled_score(runs: list[Record], readout: str) -> tuple[float, int]:
    """Combine the records of one circuit.

    Equal counts from one job are one record added twice. Equal counts from two jobs may be chance
    or a seeded simulator: they enter the mean, which dropping them would bias, but add no shots.
    """
    if len(runs) == 1:
        return circuit_score(runs[0]["counts"], runs[0]["metadata"], readout)
    by_job, by_counts = {}, {}
    for record in runs:
        counts = frozenset(record["counts"].items())
        scored = circuit_score(record["counts"], record["metadata"], readout)
        by_job[record.get("job_id"), counts] = by_counts[counts] = scored
    weight = sum(shots for _, shots in by_job.values())
    total = sum(score * shots for score, shots in by_job.values())
    return total / max(weight, 1), sum(shots for _, shots in by_counts.values())


def _arm_differences(
    scores: dict[tuple[bool, str], tuple[float, int]], design: Design
) -> list[tuple[float, float]] | None:
    """Return (k, shots) for each arm, or None if the sequence is not whole."""
    num_inputs = 2 * design.num_input_pairs
    row = []
    for arm in range(1 + design.interleaved):
        measured = [value for name, value in sorted(scores.items()) if name[0] == arm and value[1]]
        if len(measured) > num_inputs:
            raise ValueError(
                f"A sequence has {len(measured)} inputs where {num_inputs} were run, so the "
                "records mix experiments; analyse them separately."
            )
        if len(measured) < num_inputs:
            return None
        difference = sum(score for score, _ in measured) / num_inputs
        shots = round(num_inputs**2 / sum(1 / shots for _, shots in measured))
        row.append((min(max(difference, -0.5), 0.5), float(shots)))
    return row


def _gates_per_clifford(sequences: list[list[Mapping[str, Any]]]) -> GateCounts:
    totals: Counter[tuple[str, tuple[int, ...]]] = Counter()
    num_cliffords = 0
    for circuits in sequences:
        counted = next((metadata for metadata in circuits if "gate_counts" in metadata), None)
        if counted is not None:
            num_cliffords += counted["xval"] + 1
            for name, qubits, count in counted["gate_counts"]:
                totals[name, tuple(qubits)] += count
    return {gate: total / num_cliffords for gate, total in sorted(totals.items())}


def _distinct_readout_errors(
    sequences: list[list[Mapping[str, Any]]],
) -> tuple[tuple[tuple[float, float], ...], ...]:
    calibrations = {
        tuple((up, down) for up, down in metadata["readout_errors"])
        for circuits in sequences
        for metadata in circuits
        if "readout_errors" in metadata
    }
    return tuple(sorted(calibrations))


def _missing(seen: list[_SequenceId], whole: list[_SequenceId], design: Design) -> list[str]:
    runs = {(key.seed, key.design, key.num_sequences) for key in seen}
    expected = max(sum(size for *_, size in runs), len(seen))
    if len(whole) == expected:
        return []
    causes = []
    if expected > len(seen):
        causes.append(f"no data for {expected - len(seen):,}")
    partial = sorted(key.position for key in set(seen) - set(whole))
    if partial:
        part = "an input or an arm" if design.interleaved else "an input"
        shown = ", ".join(map(str, partial[:5])) + (", ..." if len(partial) > 5 else "")
        causes.append(f"{len(partial):,} dropped whole for lack of {part} (sequence {shown})")
    return [
        f"The fit is missing {expected - len(whole):,} of {expected:,} sequences: "
        f"{'; '.join(causes)}."
    ]


def _repeated(sequences: Iterable[dict[tuple[bool, str], list[Record]]]) -> list[str]:
    repeated = sum(len(runs) > 1 for circuits in sequences for runs in circuits.values())
    if not repeated:
        return []
    return [
        f"There is more than one record for {repeated:,} of the circuits. Repeats add shots, not "
        "sequences, and exact copies add nothing; run with another seed for more sequences."
    ]
