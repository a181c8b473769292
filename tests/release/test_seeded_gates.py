"""A stored experiment holds only its seed, so a seed must give the gates that it gave in 0.1.0."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford
from qiskit_ibm_runtime import fake_provider
from stored_values import gates_digest

from qiskit_rb_pauli import InterleavedPauliDifferenceRB, PauliDifferenceRB

SAMPLE = Path(__file__).parents[1] / "samples" / "release_0_1" / "seeded_gates.json"
# One device for each two-qubit gate, and qubits that are connected in this order.
DEVICES = {
    None: [3, 0, 4, 1, 2],
    "FakeManilaV2": [2, 1, 3, 0, 4],
    "FakeTorino": [4, 3, 16, 5, 2],
    "FakeSherbrooke": [4, 15, 3, 5, 2],
}
SEEDS = {
    "large": lambda: 2**100,
    "list": lambda: [1, 2],
    "sequence": lambda: np.random.SeedSequence(3),
    "bit generator": lambda: np.random.PCG64(4),
    "generator": lambda: np.random.default_rng(5),
}


@functools.cache
def device(name):
    return name and getattr(fake_provider, name)()


def digest(name, width, is_interleaved, seed=7):
    # These counts put several lengths at exactly the same place in the run order.
    arguments = DEVICES[name][:width], [1, 2, 4, 12], device(name), [5, 3, 3, 1], seed
    if not is_interleaved:
        return gates_digest(PauliDifferenceRB(*arguments).native_circuits())
    element = QuantumCircuit(width)
    element.sx(0)
    for qubit in range(1, width):
        element.cx(0, qubit)
    experiment = InterleavedPauliDifferenceRB(Clifford(element), *arguments, num_input_pairs=1)
    return gates_digest(experiment.native_circuits())


CASES = {
    f"{name or 'no backend'}, {width} qubits, {kind}": (name, width, kind == "interleaved")
    for name in DEVICES
    for width in range(1, 6)
    for kind in ("plain", "interleaved")
}


@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_the_released_gates(case):
    assert digest(*CASES[case]) == json.loads(SAMPLE.read_text())[case]


@pytest.mark.parametrize("kind", SEEDS)
def test_each_kind_of_seed_gives_the_released_gates(kind):
    assert digest(None, 1, False, SEEDS[kind]()) == json.loads(SAMPLE.read_text())[kind]
