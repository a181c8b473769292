"""The note that goes with an export, for whoever runs it on another control stack."""

from textwrap import fill

from qiskit_rb_pauli.export.manifest import MANIFEST_NAME, TABLE_NAME, Manifest

NOTE_NAME = "README.txt"


def export_note(manifest: Manifest, num_circuits: int, shots: int) -> str:
    """Return the text of the note."""
    spelling = "${}" if manifest.names_physical_qubits else "q[{}]"
    measured = ", ".join(
        f"{spelling.format(qubit)} into meas[{bit}]"
        for bit, qubit in enumerate(manifest.physical_qubits)
    )
    facts = [
        f"Play each of these gates as it is: {', '.join(manifest.gates)}. A definition at the top "
        "of a file only says what a gate does.",
        _about_qubits(manifest),
        f"Measured: {measured}.",
        *_about_delays(manifest),
    ]
    details = "\n".join(
        fill(fact, 96, initial_indent="   ", subsequent_indent="   ") for fact in facts
    )
    return f"""\
Pauli-difference randomized benchmarking: {num_circuits:,} circuits in OpenQASM \
{manifest.qasm_version}

1. Run each file in circuits/ for {shots:,} shots, in the order of {TABLE_NAME}.

   Turn off optimisation and routing. Every circuit is equivalent to almost nothing, so a
   compiler that merges gates across the barriers leaves nothing to measure.

{details}

2. In {TABLE_NAME}, fill in `successes` for each circuit:

   the number of shots with an EVEN number of 1s among the measured bits.

   The rule is the same for both signs. Without noise, rows of sign 1 would have all their
   shots as successes, and rows of sign -1 would have none. Bit order does not matter.
   Use raw counts, without readout mitigation. Correct `shots` if you ran another number.
   If a circuit did not run, delete all the rows of its sequence.

   To check your setup: `input` is the outcome without noise, with meas[0] as its last digit.

3. In this folder, run

   qiskit-rb-pauli analyze .

   It takes the qubits and the plan from {MANIFEST_NAME}. If you save the table as
   counts.xlsx, name that file in place of the dot.
"""


def _about_qubits(manifest: Manifest) -> str:
    first = manifest.physical_qubits[0]
    if manifest.names_physical_qubits:
        return f"${first} is the physical qubit {first} of {manifest.backend}."
    return (
        "The register q is virtual, so a compiler may place it anywhere. Fix the layout, so that "
        f"q[{first}] runs on qubit {first} of {manifest.backend or 'your device'}, and likewise "
        "for any others."
    )


def _about_delays(manifest: Manifest) -> list[str]:
    if "delay" not in manifest.gates or manifest.dt is None:
        return []
    return [f"Delays are in time steps dt, and dt is {manifest.dt * 1e9:.6g} ns."]
