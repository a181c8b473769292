import pytest
from qiskit import qasm2, qasm3
from qiskit.circuit.library import ECRGate

from qiskit_rb_pauli import InterleavedPauliDifferenceRB
from qiskit_rb_pauli.export.qasm import qasm_programs


@pytest.mark.parametrize(("version", "dumps"), [(2, qasm2.dumps), (3, qasm3.dumps)])
@pytest.mark.parametrize("basis", [["rz", "sx", "ecr"], ["r", "ecr"], ["u", "ecr"]])
def test_every_program_has_the_statements_that_qiskit_writes(version, dumps, basis):
    experiment = InterleavedPauliDifferenceRB(ECRGate(), [3, 1], [1, 4], None, 2, 1, pauli="XY")
    experiment.set_transpile_options(basis_gates=basis)
    circuits = experiment.native_circuits()
    for program, circuit in zip(qasm_programs(circuits, version), circuits, strict=True):
        ours, theirs, size = program.splitlines(), dumps(circuit).splitlines(), len(circuit)
        assert ours[-size:] == theirs[-size:]
        assert set(ours[:-size]) >= set(theirs[:-size])
