"""A planned experiment as OpenQASM files, with a table for their counts."""

import csv
import io
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import Backend

from qiskit_rb_pauli.atomic import new_folder, write_atomically
from qiskit_rb_pauli.circuits.named_element import gate_from_name
from qiskit_rb_pauli.device.gate_set import gate_set_from
from qiskit_rb_pauli.experiments.interleaved_rb import InterleavedPauliDifferenceRB
from qiskit_rb_pauli.experiments.rb import PauliDifferenceRB
from qiskit_rb_pauli.export.manifest import MANIFEST_NAME, TABLE_NAME, Manifest
from qiskit_rb_pauli.export.note import NOTE_NAME, export_note
from qiskit_rb_pauli.export.qasm import qasm_programs
from qiskit_rb_pauli.planning.plan import Plan, fit_settings

_CIRCUIT_FOLDER = "circuits"
_DEFAULT_BASIS = ("rz", "sx", "x", "cx")
_SYMMETRIC_GATES = ("cz", "swap", "iswap")


def exportable_experiment(
    plan: Plan,
    qubits: list[int],
    backend: Backend | None,
    *,
    basis_gates: list[str] | None,
    coupling: list[list[int]] | None,
    interleave: str | None,
    seed: int | None,
    has_size_limit: bool,
) -> PauliDifferenceRB:
    """Return the plan's experiment, in the backend's gates or else in the given ones."""
    if (plan.gate_infidelity is None) != (interleave is None):
        raise ValueError(
            "A plan for a gate's error needs `interleave`, and no other plan takes it."
        )
    basis = [name.lower() for name in basis_gates or _DEFAULT_BASIS]
    if backend is None:
        gate_set_from(basis, coupling, qubits)
    experiment: PauliDifferenceRB
    if interleave is None:
        experiment = PauliDifferenceRB.from_plan(plan, qubits, backend, seed)
    else:
        gate = gate_from_name(interleave, backend, qubits)
        if backend is None:
            _check_playable(gate.name, basis, coupling, qubits)
        experiment = InterleavedPauliDifferenceRB.from_plan(plan, gate, qubits, backend, seed)
    if backend is None:
        experiment.set_transpile_options(basis_gates=basis, coupling_map=coupling)
    if not has_size_limit:
        experiment.set_experiment_options(max_qubits=None, max_gates=None)
    return experiment


def _check_playable(
    gate: str, basis: list[str], coupling: list[list[int]] | None, qubits: list[int]
) -> None:
    if gate == "delay":
        return
    if gate not in basis:
        raise ValueError(f"The gate {gate} is not among {', '.join(basis)}; add it to the basis.")
    is_reversed = len(qubits) == 2 and coupling is not None and qubits not in coupling
    if is_reversed and gate not in _SYMMETRIC_GATES:
        raise ValueError(f"The coupling has no {gate} from {qubits[0]} to {qubits[1]}; swap them.")


def write_export(
    folder: Path,
    experiment: PauliDifferenceRB,
    plan: Plan,
    *,
    qasm_version: int,
    interleaved_gate: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Manifest:
    """Write the experiment made from `plan` into a new or empty folder."""
    circuits = experiment.native_circuits()
    rows = _table_rows(circuits, plan.shots)
    manifest = _manifest(experiment, plan, circuits, qasm_version, interleaved_gate)
    (new_folder(folder) / _CIRCUIT_FOLDER).mkdir()
    programs = qasm_programs(circuits, qasm_version)
    for done, (program, row) in enumerate(zip(programs, rows, strict=True), 1):
        (folder / row["file"]).write_bytes(program.encode())
        if progress is not None:
            progress(done, len(circuits))
    # These come last, so that an export that was cut short has no table to fill in.
    write_atomically(folder / NOTE_NAME, export_note(manifest, len(circuits), plan.shots))
    write_atomically(folder / MANIFEST_NAME, manifest.to_json())
    write_atomically(folder / TABLE_NAME, _as_csv(rows))
    return manifest


def _table_rows(circuits: list[QuantumCircuit], shots: int) -> list[dict[str, Any]]:
    digits = len(str(len(circuits) - 1))
    rows = []
    for index, circuit in enumerate(circuits):
        metadata = circuit.metadata
        arm = {"interleaved": int(metadata["interleaved"])} if "interleaved" in metadata else {}
        rows.append(
            {
                "file": f"{_CIRCUIT_FOLDER}/{index:0{digits}}.qasm",
                "length": metadata["xval"],
                "sequence": metadata["sequence"],
                **arm,
                "sign": metadata["sign"],
                # Without the prefix, a spreadsheet would turn 01 into the number 1.
                "input": f"0b{metadata['input']}",
                "shots": shots,
                "successes": "",
            }
        )
    return rows


def _as_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _manifest(
    experiment: PauliDifferenceRB,
    plan: Plan,
    circuits: list[QuantumCircuit],
    qasm_version: int,
    interleaved_gate: str | None,
) -> Manifest:
    sequences = {
        circuit.metadata["sequence"]: circuit.metadata
        for circuit in circuits
        if "gate_counts" in circuit.metadata and not circuit.metadata.get("interleaved")
    }
    lengths = [sequences[index]["xval"] for index in range(len(sequences))]
    gates: Counter[str] = Counter()
    for metadata in sequences.values():
        for name, _, count in metadata["gate_counts"]:
            gates[name] += count
    num_cliffords = sum(lengths) + len(lengths)
    return Manifest(
        physical_qubits=list(experiment.physical_qubits),
        backend=getattr(experiment.backend, "name", None),
        qasm_version=qasm_version,
        seed=str(experiment.experiment_options.seed),
        pauli=circuits[0].metadata["pauli"],
        interleaved_gate=interleaved_gate,
        num_input_pairs=plan.num_input_pairs,
        sequence_lengths=lengths,
        gates_per_clifford={name: gates[name] / num_cliffords for name in sorted(gates)},
        analysis=replace(fit_settings(plan), readout=None).chosen(),
        plan=plan.to_dict(),
    )
