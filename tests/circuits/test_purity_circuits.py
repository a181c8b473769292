"""The settings and the circuits of purity RB, against Qiskit's own Cliffords and states."""

import itertools
from collections import Counter

import numpy as np
import pytest
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Clifford, Pauli, Statevector

from qiskit_rb_pauli.circuits.element import native_element
from qiskit_rb_pauli.circuits.purity import purity_tape
from qiskit_rb_pauli.circuits.unbiased_bases import unbiased_settings
from qiskit_rb_pauli.device.gate_set import gate_set_for


@pytest.mark.parametrize("width", range(1, 9))
def test_the_settings_read_every_pauli_exactly_once(width):
    back = unbiased_settings(width).inverse()
    assert len(back) == 2**width + 1
    read = []
    for index in range(len(back)):
        paulis = back.paulis[..., index]
        rows = np.vstack([paulis[0::2], paulis[1::2]])
        Clifford(np.hstack([rows & 1, rows >> 1]).astype(bool), validate=True)
        group = np.zeros(1, int)
        for generator in paulis[1::2] @ 4 ** np.arange(width):
            group = np.append(group, group ^ generator)
        read += group[1:].tolist()
    assert sorted(read) == list(range(1, 4**width))


def circuits_of(width, element=None, lengths=(1, 3), samples=2):
    gate_set = gate_set_for(None, range(width))
    return purity_tape(
        gate_set,
        lengths=lengths,
        num_samples=[samples] * len(lengths),
        seed=3,
        physical=False,
        interleaved_element=element and native_element(element, gate_set, None),
    ).qiskit_circuits()


@pytest.mark.parametrize(("width", "element"), [(1, None), (2, None), (3, None), (2, CXGate())])
def test_the_metadata_name_exactly_the_strings_that_tell_the_inputs_apart(width, element):
    circuits = circuits_of(width, element)
    assert len(circuits) == 4 * 2 * (2**width + 1) * (2 if element else 1)
    found = Counter()
    for pair in zip(circuits[::2], circuits[1::2], strict=True):
        plus, minus = (Statevector(c.remove_final_measurements(inplace=False)) for c in pair)
        signed = []
        for mask in range(1, 2**width):
            string = Pauli(f"{mask:0{width}b}".replace("0", "I").replace("1", "Z"))
            half = (plus.expectation_value(string) - minus.expectation_value(string)).real / 2
            assert min(abs(abs(half) - 1), abs(half)) < 1e-9
            signed += [round(half) * mask] if round(half) else []
        metadata = pair[0].metadata
        assert sorted(metadata["stabilizers"]) == sorted(signed)
        found[metadata["sequence"], metadata["arm"] > 2**width] += len(signed)
    assert set(found.values()) == {2**width // 2}


def test_a_circuit_has_m_cliffords_and_one_more_and_the_element_after_each_of_the_m():
    for circuit in circuits_of(2, CXGate()):
        length, is_interleaved = circuit.metadata["xval"], circuit.metadata["arm"] > 4
        assert circuit.count_ops()["barrier"] == 2 + length * (1 + is_interleaved)


def test_the_ideal_output_is_read_as_every_z_string_and_sign_equally_often():
    circuits = circuits_of(2, lengths=[1], samples=300)[::2]
    found = Counter(itertools.chain(*(circuit.metadata["stabilizers"] for circuit in circuits)))
    assert sorted(found) == [-3, -2, -1, 1, 2, 3]
    assert all(abs(count - 100) < 35 for count in found.values())
