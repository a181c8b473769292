"""The circuits of layer fidelity (McKay et al., arXiv:2311.05933).

A layer is played m times: uniform one-qubit Cliffords on all qubits, a barrier, the gate on each of
its pairs, a barrier. Then each subsystem is inverted. The two inputs are a random bit string and
its complement. Which gates a seed gives is part of the stored format.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ClassicalRegister,
    Delay,
    Instruction,
    Measure,
    QuantumCircuit,
    QuantumRegister,
)
from qiskit.quantum_info import Clifford

from qiskit_rb_pauli.circuits.difference import run_order
from qiskit_rb_pauli.circuits.inputs import preparation
from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape, record_tape
from qiskit_rb_pauli.clifford.alphabet import NO_GATE, Alphabet
from qiskit_rb_pauli.clifford.gates import ORDER, SIGNED_BLOCKS
from qiskit_rb_pauli.clifford.synthesis import synthesize
from qiskit_rb_pauli.clifford.tableau import Tableaus
from qiskit_rb_pauli.counts.schema import stamp
from qiskit_rb_pauli.counts.subsystems import full_layers
from qiskit_rb_pauli.device.gate_set import GateSet, alphabet_of
from qiskit_rb_pauli.device.layer_gates import link_for
from qiskit_rb_pauli.results.parts import Json

PairLayers = Sequence[Sequence[Sequence[int]]]


def layer_tape(
    gate_set: GateSet,
    two_qubit_layers: PairLayers,
    *,
    lengths: Sequence[int],
    num_samples: Sequence[int],
    seed: int,
    physical: bool,
    labels: Json,
    layer_barrier: bool = True,
    min_delay: Sequence[int] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Tape:
    """Return the circuits of every sequence, layer and input. Bit i is `physical_qubits[i]`."""
    order, qubits = run_order(lengths, num_samples), list(gate_set.physical_qubits)
    book = _CodeBook(gate_set, physical)
    delays = min_delay or [0] * len(two_qubit_layers)
    writers = [
        _LayerWriter(book, layer, layer_barrier, delay)
        for layer, delay in zip(full_layers(qubits, two_qubit_layers), delays, strict=True)
    ]
    layers = [[list(pair) for pair in layer] for layer in two_qubit_layers]
    settings = sorted({name for name, _, _ in gate_set.couplings})
    settings += ["no layer barrier"] * (not layer_barrier) + [f"delays {delays}"] * any(delays)
    shared = {"num_sequences": len(order), "num_input_pairs": 1, "physical_qubits": qubits}
    shared |= {"two_qubit_layers": layers, "layer_settings": ", ".join(settings)}
    design = json.dumps([seed, qubits, layers, order, labels.get("round")])
    entropy = int.from_bytes(hashlib.sha256(design.encode()).digest(), "big")

    def sequences() -> Iterator[list[CodedCircuit]]:
        for sequence, length in enumerate(order):
            circuits = []
            for arm, writer in enumerate(writers):
                # Only the raw output of PCG64 is the same in every release of numpy.
                stream = np.random.PCG64(np.random.SeedSequence(entropy, spawn_key=(sequence, arm)))
                draws = (stream.random_raw((length + 1, len(qubits))) % ORDER).astype(np.intp)
                body = writer.body(draws[1:])
                for bits in (draws[0] % 2, 1 - draws[0] % 2):
                    text = "".join(map(str, bits[::-1].tolist()))
                    metadata = {"xval": length, "sequence": sequence, "arm": arm, "input": text}
                    name = f"lf_{sequence}_layer{arm}_{bits[0]}"
                    whole = {**metadata, **shared, **labels, **stamp("layer")}
                    opening = book.flips[bits == 1].ravel()
                    circuits.append(CodedCircuit(name, whole, opening, body, book.measurements))
            yield circuits

    return record_tape(book.blank, book.instructions, sequences(), progress, len(order))


def estimate_layer_instructions(
    gate_set: GateSet, num_layers: int, *, lengths: Sequence[int], num_samples: Sequence[int]
) -> int:
    """Estimate the instructions in all circuits, at once and somewhat high."""
    words = gate_set.one_qubit_forms()[1].words.values()
    per_layer = gate_set.num_qubits * (sum(map(len, words)) / ORDER + 0.5) + 2
    played = sum((m + 6) * count for m, count in zip(lengths, num_samples, strict=True))
    return round(2 * num_layers * played * per_layer)


class _CodeBook:
    """Numbers the instructions of all layers. The one-qubit gates come first, qubit by qubit."""

    def __init__(self, gate_set: GateSet, physical: bool) -> None:
        self.gate_set = gate_set
        qubits = gate_set.physical_qubits
        self.index = {qubit: index for index, qubit in enumerate(qubits)}
        places = qubits if physical else range(len(qubits))
        register, bits = (
            QuantumRegister(max(places) + 1, "q"),
            ClassicalRegister(len(qubits), "meas"),
        )
        self.blank = QuantumCircuit(register, bits)
        self._wires = {qubit: register[place] for qubit, place in zip(qubits, places, strict=True)}
        gates, self.alphabet = gate_set.one_qubit_forms()
        operations = [gate.operation() for gate in gates]
        wires = list(self._wires.values())
        self.instructions = [CircuitInstruction(op, (wire,)) for wire in wires for op in operations]
        self.own_gates = np.arange(len(self.instructions)).reshape(len(qubits), -1)
        self.spellings = replace(self.alphabet, num_qubits=len(qubits)).spellings
        self.flips = self.own_gates[:, preparation(self.alphabet, "Z", "1")]
        self.measurements = len(self.instructions) + np.arange(len(qubits))
        for wire, bit in zip(wires, bits, strict=True):
            self.instructions.append(CircuitInstruction(Measure(), (wire,), (bit,)))
        self._codes: dict[Hashable, int] = {}

    def code(self, operation: Instruction, qubits: Sequence[int]) -> int:
        key = (operation.name, *qubits, *map(repr, operation.params))
        if key not in self._codes:
            self._codes[key] = len(self.instructions)
            self.instructions.append(CircuitInstruction(operation, [*map(self._wires.get, qubits)]))
        return self._codes[key]


class _LayerWriter:
    """Writes one layer's sequences. Subsystems that play the same gate are inverted together."""

    def __init__(
        self, book: _CodeBook, layer: Sequence[tuple[int, ...]], layer_barrier: bool, delay: int
    ) -> None:
        gate_set, self._book = book.gate_set, book
        members: dict[str, list[tuple[int, ...]]] = defaultdict(list)
        for own in layer:
            link = link_for(gate_set, own) if len(own) == 2 else None
            members[link[0] if link else ""].append(link[1:] if link else own)

        self._families, gates = [], []
        for name, family in members.items():
            places = np.array([[book.index[qubit] for qubit in own] for own in family])
            # A row for each member: what the codes of its own alphabet are in the book.
            codes = book.own_gates[places].reshape(len(family), -1)
            alphabet, unitary = book.alphabet, np.eye(2)
            if name:
                pair = replace(gate_set, physical_qubits=(0, 1), couplings=((name, 0, 1),))
                alphabet, gate = alphabet_of(pair), gate_set.forms(name)[0]
                repeats = alphabet.couplings[0].gate.repeats
                unitary = np.linalg.matrix_power(gate.unitary, repeats)
                played = [book.code(gate.operation(), own) for own in family]
                codes = np.c_[codes, played]
                gates += played * repeats
            codes = np.pad(codes, [(0, 0), (0, 1)], constant_values=NO_GATE)
            self._families.append((places, alphabet, _steps(unitary), codes))
        if delay and "" in members:
            gates.append(book.code(Delay(delay), members[""][0]))
        self._barrier = book.code(Barrier(gate_set.num_qubits), gate_set.physical_qubits)
        apart = [] if layer_barrier else [book.code(Barrier(len(own)), own) for own in layer]
        barriers = apart or [self._barrier]
        self._gate_layer = np.array([*barriers, *gates, *barriers], dtype=np.int32)

    def body(self, cliffords: np.ndarray) -> np.ndarray:
        """The codes for one-qubit Cliffords of shape (length, qubit), with their inverse."""
        length, width = cliffords.shape
        words = self._book.spellings.take(cliffords + ORDER * np.arange(width), axis=0)
        gates = np.broadcast_to(self._gate_layer, (length, len(self._gate_layer)))
        layers = np.hstack([words.reshape(length, -1), gates]).ravel()
        inverses = [_inverses(cliffords, *family) for family in self._families]
        codes = np.concatenate([[self._barrier], layers, *inverses, [self._barrier]])
        return codes.compress(codes != NO_GATE)


def _inverses(
    cliffords: np.ndarray,
    places: np.ndarray,
    alphabet: Alphabet,
    steps: Tableaus,
    codes: np.ndarray,
) -> np.ndarray:
    numbers = cliffords[:, places] @ ORDER ** np.arange(places.shape[1])
    totals = steps.take(numbers.T.ravel()).products(np.full(len(places), len(cliffords)))
    own, bounds = synthesize(totals.inverse(), alphabet)
    return codes[np.repeat(np.arange(len(places)), np.diff(bounds)), own]


def _steps(unitary: np.ndarray) -> Tableaus:
    """Each choice of one-qubit Cliffords followed by the gate; qubit 0 is the lowest digit."""
    gate = Tableaus.from_matrices(Clifford.from_matrix(unitary).tableau[None])
    return _one_qubit_layers(gate.num_qubits).then(gate)


@cache
def _one_qubit_layers(width: int) -> Tableaus:
    layers = Tableaus.identity(width, ORDER**width)
    for qubit in range(width):
        blocks = SIGNED_BLOCKS[np.arange(ORDER**width) // ORDER**qubit % ORDER]
        for row in range(2):
            layers.paulis[2 * qubit + row, qubit] = (blocks >> 2 * row) & 3
            layers.signs[2 * qubit + row] = (blocks >> 4 + row) & 1
    return layers
