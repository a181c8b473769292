"""The note that goes with an export, for whoever runs it on another control stack."""

from qiskit_rb_pauli.export.manifest import MANIFEST_NAME, TABLE_NAME, Manifest

NOTE_NAME = "README.txt"


def export_note(manifest: Manifest, num_circuits: int, shots: int) -> str:
    """Return the text of the note."""
    measured = ", ".join(
        f"q[{qubit}] into meas[{bit}]" for bit, qubit in enumerate(manifest.physical_qubits)
    )
    return f"""\
Pauli-difference randomized benchmarking: {num_circuits:,} circuits in OpenQASM \
{manifest.qasm_version}

1. Run each file in circuits/ for {shots:,} shots, in the order of {TABLE_NAME}.

   Turn off optimisation and routing. Every circuit is equivalent to almost nothing, so a
   compiler that merges gates across the barriers leaves nothing to measure.
   Qubit indices are the device's own. Measured: {measured}.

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
