import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit_aer import AerSimulator, noise
from running_circuits import run_counts

from qiskit_rb_pauli import InterleavedPauliDifferenceRB, PauliDifferenceRB
from qiskit_rb_pauli.circuits import tape as tapes
from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape, read_circuits, record_tape


def experiment():
    return InterleavedPauliDifferenceRB(CZGate(), [3, 1], [1, 4, 30], None, 3, seed=1, pauli="XY")


def test_a_tape_on_disk_holds_what_its_circuits_do(monkeypatch):
    whole = experiment().native_circuits()
    monkeypatch.setattr(tapes, "_BYTES_PER_PAGE", 1)
    monkeypatch.setattr("qiskit_rb_pauli.spool._BYTES_IN_MEMORY", 1)
    tape = experiment().tape()
    assert set(tape.operations) == set(read_circuits(whole).operations)
    for part in (range(60, 72), range(3, 17), range(len(whole))):
        expected = whole[part.start : part.stop]
        assert tape.part(part).fingerprint() == read_circuits(expected).fingerprint()
        found = tape.part(part).qiskit_circuits()
        assert found == expected
        assert [(c.name, c.metadata) for c in found] == [(c.name, c.metadata) for c in expected]


def test_one_body_serves_other_openings_and_other_endings():
    parts = QuantumCircuit(2, 2)
    (
        parts.x(0),
        parts.h(0),
        parts.h(1),
        parts.cx(0, 1),
        parts.barrier(),
        parts.measure([0, 1], [0, 1]),
    )
    body = np.array([4, 1, 3, 4])
    coded = [
        CodedCircuit("", {}, np.array(opening, int), body, np.array([*basis, 5, 6]))
        for basis in ([], [1, 2])
        for opening in ([], [0])
    ]
    tape = record_tape(parts.copy_empty_like(), list(parts.data), [coded])
    for circuits in (tape, tape.qiskit_circuits()):
        outcomes = [set(counts) for counts in run_counts(circuits, AerSimulator())]
        assert outcomes == [{"00", "11"}] * 3 + [{"01", "10"}]


def noisy():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.02), "sx")
    return AerSimulator(noise_model=model)


def test_a_simulation_makes_no_circuits_and_gives_the_counts_that_they_would(monkeypatch):
    plain = PauliDifferenceRB([0, 1], [1, 40], noisy(), 2, seed=1)
    expected = run_counts(plain.native_circuits(), noisy(), shots=100)
    monkeypatch.setattr(Tape, "qiskit_circuits", lambda _: pytest.fail("circuits were made"))
    data = plain.run(shots=100, analysis=None).block_for_results()
    assert [record["counts"] for record in data.data()] == expected


def test_a_subclass_that_edits_the_circuits_gets_them():
    class Flipped(PauliDifferenceRB):
        def _transpiled_circuits(self):
            circuits = super()._transpiled_circuits()
            for circuit in circuits:
                circuit.x(0)
                circuit.measure(0, 0)
            return circuits

    data = Flipped([0], [1], AerSimulator(), 1).run(shots=5, analysis=None).block_for_results()
    assert [record["counts"] for record in data.data()] == [{"1": 5}, {"0": 5}]
