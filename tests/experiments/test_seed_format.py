"""A stored experiment holds only its seed, so the gates that a seed gives must never change.

The sample was written by another process. If it no longer matches, stored experiments would be
rebuilt with other circuits than those that ran: keep the old map for format 1, and add a format.
"""

import hashlib
import json
from pathlib import Path

import pytest
from experiment_helpers import build_circuits
from qiskit import QuantumCircuit

from qiskit_rb_pauli.circuits.element import native_element
from qiskit_rb_pauli.device.gate_set import gate_set_from

SAMPLE = json.loads((Path(__file__).parents[1] / "samples" / "circuits_v1.json").read_text())


def fingerprint(case):
    gate_set = gate_set_from(case["basis"], case["coupling"], case["qubits"])
    element = None
    if "element" in case:
        circuit = QuantumCircuit(gate_set.num_qubits)
        getattr(circuit, case["element"])(*circuit.qubits)
        element = native_element(circuit, gate_set, None)
    digest = hashlib.sha256()
    for circuit in build_circuits(
        gate_set, **case["design"], physical=True, interleaved_element=element
    ):
        gates = [
            [
                item.name,
                [circuit.find_bit(bit).index for bit in (*item.qubits, *item.clbits)],
                [f"{angle:.6f}" for angle in item.params],
            ]
            for item in circuit.data
        ]
        # The sample's digests cover metadata of format 1, which is format 2 without the kind.
        metadata = circuit.metadata | {"format": 1}
        assert metadata.pop("kind") == ("difference" if element is None else "interleaved")
        digest.update(json.dumps([metadata, gates], sort_keys=True).encode())
    return digest.hexdigest()


@pytest.mark.parametrize("name", SAMPLE)
def test_one_seed_gives_the_same_gates_in_any_process(name):
    assert fingerprint(SAMPLE[name]) == SAMPLE[name]["sha256"]
