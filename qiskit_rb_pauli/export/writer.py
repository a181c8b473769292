"""A planned experiment as OpenQASM files, with a table for their counts."""

import csv
import io
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qiskit.circuit import Instruction
from qiskit.providers import Backend

from qiskit_rb_pauli.atomic import new_folder, write_atomically
from qiskit_rb_pauli.circuits.named_element import gate_from_name
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.device.gate_set import gate_set_from
from qiskit_rb_pauli.device.native_gates import gates_from_text, is_symmetric, spelt
from qiskit_rb_pauli.experiments.interleaved_rb import InterleavedPauliDifferenceRB
from qiskit_rb_pauli.experiments.rb import PauliDifferenceRB
from qiskit_rb_pauli.export.manifest import MANIFEST_NAME, TABLE_NAME, Manifest
from qiskit_rb_pauli.export.note import NOTE_NAME, export_note
from qiskit_rb_pauli.export.qasm import qasm_programs
from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.planning.plan import Plan, fit_settings
from qiskit_rb_pauli.results.parts import Json

_CIRCUIT_FOLDER = "circuits"
_DEFAULT_BASIS = ("rz", "sx", "x", "cx")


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
    if (plan.kind == "interleaved") != (interleave is not None):
        raise ValueError(
            "A plan for a gate's error needs `interleave`, and no other plan takes it."
        )
    basis = [name.lower() for name in basis_gates or _DEFAULT_BASIS]
    own_gates = gate_set_from(basis, coupling, qubits) if backend is None else None
    experiment: PauliDifferenceRB
    if interleave is None:
        experiment = PauliDifferenceRB.from_plan(plan, qubits, backend, seed)
    else:
        gate = gate_from_name(interleave, backend, qubits, own_gates)
        if backend is None:
            _check_playable(gate, basis, coupling, qubits)
        experiment = InterleavedPauliDifferenceRB.from_plan(plan, gate, qubits, backend, seed)
    if backend is None:
        experiment.set_transpile_options(basis_gates=basis, coupling_map=coupling)
    if not has_size_limit:
        experiment.set_experiment_options(max_qubits=None, max_gates=None)
    return experiment


def _check_playable(
    gate: Instruction, basis: list[str], coupling: list[list[int]] | None, qubits: list[int]
) -> None:
    if gate.name == "delay":
        return
    fixed = [spelt(form.operation()) for text in basis for form in gates_from_text(text)]
    if gate.name not in basis and spelt(gate) not in fixed:
        raise ValueError(
            f"The gate {spelt(gate)} is not among {', '.join(basis)}; add it to the basis."
        )
    is_reversed = len(qubits) == 2 and coupling is not None and qubits not in coupling
    if is_reversed and not is_symmetric(gate):
        raise ValueError(
            f"The coupling has no {gate.name} on {name_group(qubits)}, in that order; swap them."
        )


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
    tape = experiment.tape()
    manifest = _manifest(experiment, plan, tape, qasm_version, interleaved_gate)
    (new_folder(folder) / _CIRCUIT_FOLDER).mkdir()
    programs = qasm_programs(tape, qasm_version, physical=manifest.names_physical_qubits)
    table, digits = io.StringIO(), len(str(len(tape) - 1))
    writer = csv.writer(table, lineterminator="\n")
    for index, (program, circuit) in enumerate(zip(programs, tape.circuits, strict=True)):
        row = _table_row(f"{_CIRCUIT_FOLDER}/{index:0{digits}}.qasm", circuit.metadata, plan.shots)
        (folder / row["file"]).write_bytes(program.encode())
        if index == 0:
            writer.writerow(row)
        writer.writerow(row.values())
        if progress is not None:
            progress(index + 1, len(tape))
    # These come last, so that an export that was cut short has no table to fill in.
    write_atomically(folder / NOTE_NAME, export_note(manifest, len(tape), plan.shots))
    write_atomically(folder / MANIFEST_NAME, manifest.to_json())
    write_atomically(folder / TABLE_NAME, table.getvalue())
    return manifest


def _table_row(file: str, metadata: Json, shots: int) -> Json:
    arm = {"interleaved": int(metadata["interleaved"])} if "interleaved" in metadata else {}
    return {
        "file": file,
        "length": metadata["xval"],
        "sequence": metadata["sequence"],
        **arm,
        "sign": metadata["sign"],
        # Without the prefix, a spreadsheet would turn 01 into the number 1.
        "input": f"0b{metadata['input']}",
        "shots": shots,
        "successes": "",
    }


def _manifest(
    experiment: PauliDifferenceRB,
    plan: Plan,
    tape: Tape,
    qasm_version: int,
    interleaved_gate: str | None,
) -> Manifest:
    lengths: list[int] = []
    gates: Counter[str] = Counter()
    for metadata in (circuit.metadata for circuit in tape.circuits):
        if "gate_counts" in metadata and not metadata.get("interleaved"):
            lengths.append(metadata["xval"])
            for name, _, count in metadata["gate_counts"]:
                gates[name] += count
    num_cliffords = sum(lengths) + len(lengths)
    played = {spelt(operation.instruction) for operation in tape.operations}
    return Manifest(
        physical_qubits=list(experiment.physical_qubits),
        backend=getattr(experiment.backend, "name", None),
        qasm_version=qasm_version,
        gates=sorted(played - {"barrier", "measure"}),
        dt=None if experiment.backend is None else experiment.backend.target.dt,
        seed=str(experiment.experiment_options.seed),
        pauli=tape.circuits[0].metadata["pauli"],
        interleaved_gate=interleaved_gate,
        num_input_pairs=plan.num_input_pairs,
        sequence_lengths=lengths,
        gates_per_clifford={name: gates[name] / num_cliffords for name in sorted(gates)},
        analysis=replace(fit_settings(plan), readout=None).chosen(),
        plan=plan.to_dict(),
    )
