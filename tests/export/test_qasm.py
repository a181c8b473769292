import re

import cirq
import openqasm3
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import qasm2, qasm3
from qiskit.circuit.library import ECRGate

from qiskit_rb_pauli import InterleavedPauliDifferenceRB, PauliDifferenceRB
from qiskit_rb_pauli.export.qasm import qasm_programs


@pytest.mark.parametrize(("version", "dumps"), [(2, qasm2.dumps), (3, qasm3.dumps)])
@pytest.mark.parametrize("basis", [["rz", "sx", "ecr"], ["r", "ecr"], ["u", "ecr"]])
def test_every_program_has_the_statements_that_qiskit_writes(version, dumps, basis):
    experiment = InterleavedPauliDifferenceRB(ECRGate(), [3, 1], [1, 4], None, 2, 1, pauli="XY")
    experiment.set_transpile_options(basis_gates=basis)
    circuits = experiment.native_circuits()
    for program, circuit in zip(qasm_programs(experiment.tape(), version), circuits, strict=True):
        ours, theirs, size = program.splitlines(), dumps(circuit).splitlines(), len(circuit)
        assert ours[-size:] == theirs[-size:]
        assert set(ours[:-size]) >= set(theirs[:-size])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "basis",
    ["r rxx", "rz sx rzz", "rz sx ryy", "h s rzx", "rz rx(pi/2) iswap", "u dcx", "rz sx rzz(pi/4)"],
)
def test_other_makers_gates_load_in_cirq_and_give_their_input(version, basis):
    experiment = PauliDifferenceRB([2, 0], [2], None, 1, 1, pauli="XY", num_input_pairs=1)
    experiment.set_transpile_options(basis_gates=basis.split())
    tape = experiment.tape()
    for program, circuit in zip(qasm_programs(tape, version), tape.circuits, strict=True):
        assert f"\n{basis.split()[-1]}" in program
        # Cirq's parser has no barrier.
        parsed = circuit_from_qasm(re.sub("barrier .*", "", program))
        found = cirq.Simulator(seed=1).run(parsed, repetitions=20).measurements
        outcomes = {"".join(str(found[f"meas_{bit}"][i, 0]) for bit in (1, 0)) for i in range(20)}
        assert outcomes == {circuit.metadata["input"]}


def test_physical_qubits_load_in_the_reference_parser_and_in_qiskit():
    experiment = PauliDifferenceRB([3, 1], [3], None, 1, 1)
    experiment.set_transpile_options(basis_gates=["rz", "sx", "iswap"])
    virtual, physical = (
        next(qasm_programs(experiment.tape(), 3, physical=p)) for p in (False, True)
    )
    statements = openqasm3.parse(physical).statements
    assert not any(isinstance(each, openqasm3.ast.QubitDeclaration) for each in statements)
    gates = [each for each in statements if isinstance(each, openqasm3.ast.QuantumGate)]
    assert {qubit.name for gate in gates for qubit in gate.qubits} == {"$1", "$3"}
    assert steps(qasm3.loads(physical)) == steps(qasm3.loads(virtual))


def steps(circuit):
    return [(i.name, i.params, [circuit.find_bit(q).index for q in i.qubits]) for i in circuit.data]
