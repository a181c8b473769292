"""From circuit records, in any order and partly missing, to whole sequences."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from sys import intern
from typing import Any, NamedTuple

import numpy as np

from qiskit_rb_pauli.counts.records import Record
from qiskit_rb_pauli.counts.schema import Metadata, arm_of, kind_name
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.spool import Lazy


class MeasuredCircuit(NamedTuple):
    """One circuit's counts, added over its records. `shots` leaves out those that are copies."""

    metadata: Metadata
    counts: Mapping[Any, Any]
    shots: float


@dataclass(frozen=True)
class MeasuredSequence:
    """The circuits of one whole sequence: a list for each arm, in the order of their inputs."""

    arms: Sequence[Sequence[MeasuredCircuit]]

    @property
    def metadata(self) -> Metadata:
        return self.arms[0][0].metadata


class _SequenceId(NamedTuple):
    """Runs with one seed and one design repeat their sequences; any other run has its own."""

    round: int
    seed: str
    design: str
    num_sequences: int
    position: int
    length: int


_Circuits = dict[tuple[int, str], list[Record]]


def whole_sequences(
    records: Sequence[Record], num_arms: int
) -> tuple[Sequence[MeasuredSequence], SequenceTable]:
    """Group one experiment's records, and drop whole any sequence that lacks an input or an arm.

    Beside the sequences comes their table, complete but for the values. The records may be lazy:
    only their places are kept, and a sequence is put together each time that it is asked for.
    """
    places: dict[_SequenceId, array[int]] = {}
    for place, record in enumerate(records):
        metadata = record["metadata"]
        key = _SequenceId(
            int(metadata.get("round", 0)),
            intern(str(metadata.get("seed", ""))),
            intern(str(metadata.get("design", ""))),
            int(metadata["num_sequences"]),
            int(metadata["sequence"]),
            int(metadata["xval"]),
        )
        own = places.setdefault(key, array("L"))
        if record.get("counts"):
            own.append(place)

    def circuits_of(key: _SequenceId) -> _Circuits:
        circuits: _Circuits = defaultdict(list)
        for record in map(records.__getitem__, places[key]):
            circuits[arm_of(record["metadata"]), record["metadata"]["input"]].append(record)
        return circuits

    ordered, in_run_order = _in_time(list(places))
    whole, common, num_repeated = [], _Common(), 0
    for key in ordered:
        circuits = circuits_of(key)
        num_repeated += sum(len(runs) > 1 for runs in circuits.values())
        if sequence := _whole(circuits, num_arms):
            whole.append(key)
            common.add(sequence, frozenset(circuits))
    sequences: Sequence[Any] = Lazy(
        lambda i: _whole(circuits_of(whole[i]), num_arms), range(len(whole))
    )
    warnings = [*_missing(list(places), whole, num_arms), *_repeated(num_repeated)]
    shared = records[0]["metadata"]
    table = SequenceTable(
        kind=kind_name(shared),
        num_qubits=len(shared["physical_qubits"]),
        physical_qubits=tuple(map(int, shared["physical_qubits"])),
        lengths=np.array([key.length for key in whole], dtype=np.int64),
        names=np.array([key.position for key in whole], dtype=np.int64),
        seeds=tuple(key.seed for key in whole),
        designs=tuple(intern(f"{key.design}/{key.num_sequences}") for key in whole),
        in_run_order=in_run_order,
        pauli=shared.get("pauli"),
        num_input_pairs=int(shared["num_input_pairs"]),
        same_inputs=len(common.inputs) <= 1,
        gate_counts={gate: n / common.cliffords for gate, n in sorted(common.gates.items())},
        readout_errors=tuple(sorted(common.readout_errors)),
        warnings=tuple(warnings) if any(places.values()) else (NO_COUNTS,),
    )
    if "round" not in shared:
        return sequences, table
    # Pooled runs may have been planned differently; the last round of the last one decides.
    last = sequences[-1].metadata if sequences else shared
    return sequences, replace(
        table,
        rounds=np.array([key.round for key in whole], dtype=np.int64),
        aims=np.array(common.aims, dtype=float),
        readout=last["readout"],
        confidence_level=float(last["confidence_level"]),
    )


NO_COUNTS = "There are no counts; check that the jobs finished, and ran with meas_level=2."


def _in_time(keys: list[_SequenceId]) -> tuple[list[_SequenceId], bool]:
    """Sort the sequences, and say whether that is the order in which they ran.

    Nothing dates a run. Pooled runs whose records come one run after another are taken in that
    order, and otherwise their order is unknown.
    """
    blocks = [run for run, _ in groupby(key[:4] for key in keys)]
    runs = {run: place for place, run in enumerate(blocks)}
    if len(runs) == len(blocks) and not any(key.round for key in keys):
        return sorted(keys, key=lambda key: (runs[key[:4]], key)), True
    return sorted(keys), len(runs) == len({key.round for key in keys})


def _whole(circuits: _Circuits, num_arms: int) -> MeasuredSequence | None:
    pooled = [(arm, _pooled(runs)) for (arm, _), runs in sorted(circuits.items())]
    arms = [[one for on, one in pooled if on == arm and one.shots] for arm in range(num_arms)]
    if not pooled:
        return None
    num_inputs = 2 * int(pooled[0][1].metadata["num_input_pairs"])
    if (most := max(map(len, arms))) > num_inputs:
        raise ValueError(
            f"A sequence has {most} inputs where {num_inputs} were run, so the records mix "
            "experiments; analyse them separately."
        )
    return MeasuredSequence(arms) if min(map(len, arms)) == num_inputs else None


def _pooled(runs: list[Record]) -> MeasuredCircuit:
    """Combine the records of one circuit.

    Equal counts from one job are one record added twice. Equal counts from two jobs may be chance
    or a seeded simulator: they enter the mean, which dropping them would bias, but add no shots.
    """
    metadata = max((run["metadata"] for run in runs), key=len)
    if len(runs) == 1:
        return MeasuredCircuit(metadata, runs[0]["counts"], sum(runs[0]["counts"].values()))
    by_job = {(run.get("job_id"), frozenset(run["counts"].items())): run for run in runs}
    total: Counter[Any] = Counter()
    for run in by_job.values():
        total.update(run["counts"])
    distinct = {counts for _, counts in by_job}
    return MeasuredCircuit(metadata, total, sum(n for counts in distinct for _, n in counts))


class _Common:
    """What the whole sequences add up to."""

    def __init__(self) -> None:
        self.inputs: set[frozenset[tuple[int, str]]] = set()
        self.aims: list[float] = []
        self.cliffords = 0
        self.gates: Counter[tuple[str, tuple[int, ...]]] = Counter()
        self.readout_errors: set[tuple[tuple[float, float], ...]] = set()

    def add(self, sequence: MeasuredSequence, inputs: frozenset[tuple[int, str]]) -> None:
        if len(self.inputs) < 2:
            self.inputs.add(inputs)
        if "round" in sequence.metadata:
            self.aims.append(sequence.metadata["aim"])
        first_arm = [circuit.metadata for circuit in sequence.arms[0]]
        if counted := next((one for one in first_arm if "gate_counts" in one), None):
            self.cliffords += counted["xval"] + 1
            for name, qubits, count in counted["gate_counts"]:
                self.gates[name, tuple(qubits)] += count
        for metadata in first_arm:
            if "readout_errors" in metadata:
                self.readout_errors.add(tuple(map(tuple, metadata["readout_errors"])))


def _missing(seen: list[_SequenceId], whole: list[_SequenceId], num_arms: int) -> list[str]:
    runs = {(key.round, key.seed, key.design, key.num_sequences) for key in seen}
    expected = max(sum(size for *_, size in runs), len(seen))
    if len(whole) == expected:
        return []
    causes = []
    if expected > len(seen):
        causes.append(f"no data for {expected - len(seen):,}")
    partial = sorted(key.position for key in set(seen) - set(whole))
    if partial:
        part = "an input or an arm" if num_arms > 1 else "an input"
        shown = ", ".join(map(str, partial[:5])) + (", ..." if len(partial) > 5 else "")
        causes.append(f"{len(partial):,} dropped whole for lack of {part} (sequence {shown})")
    return [
        f"The fit is missing {expected - len(whole):,} of {expected:,} sequences: "
        f"{'; '.join(causes)}."
    ]


def _repeated(repeated: int) -> list[str]:
    if not repeated:
        return []
    return [
        f"There is more than one record for {repeated:,} of the circuits. Repeats add shots, not "
        "sequences, and exact copies add nothing; run with another seed for more sequences."
    ]
