"""The circuits of an experiment, in the order in which they run.

A stored experiment holds only its seed, so which gates a seed gives is part of the stored format.
"""

import hashlib
import json
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Measure,
    QuantumCircuit,
    QuantumRegister,
)

from qiskit_rb_pauli.circuits.element import NativeElement
from qiskit_rb_pauli.circuits.inputs import (
    Input,
    basis_change,
    drawn_inputs,
    flipped_qubit,
    input_states,
    preparation,
)
from qiskit_rb_pauli.circuits.instructions import instructions_by_code
from qiskit_rb_pauli.clifford.costs import rough_gate_count
from qiskit_rb_pauli.clifford.sampling import CliffordSampler
from qiskit_rb_pauli.clifford.sequences import random_sequences
from qiskit_rb_pauli.clifford.synthesis import Circuits
from qiskit_rb_pauli.counts.schema import stamp
from qiskit_rb_pauli.device.gate_set import GateSet, alphabet_of, gates_by_code


def build_circuits(
    gate_set: GateSet,
    *,
    lengths: Sequence[int],
    num_samples: Sequence[int],
    seed: int,
    pauli: str,
    num_input_pairs: int,
    physical: bool,
    interleaved_element: NativeElement | None = None,
    progress: Callable[[int, int], None] | None = None,
    round_number: int | None = None,
) -> list[QuantumCircuit]:
    """Return new circuits for every sequence and input.

    Args:
        gate_set: The gates to use.
        lengths: Positive numbers of random Cliffords, without the inverse.
        num_samples: The number of sequences of each length.
        seed: With the qubits, lengths and samples, it fixes the Cliffords.
        pauli: A label in Qiskit's order.
        num_input_pairs: How many pairs of inputs each sequence runs on.
        physical: Whether to place the gates on their physical qubits, and not on 0..n-1.
        interleaved_element: Gives each sequence a second arm, with this after each Clifford.
        progress: Called with the sequences that are done and their total.
        round_number: In an adaptive run, it gives each round its own Cliffords, and lets each
            sequence draw its own input pairs.
    """
    order = run_order(lengths, num_samples)
    writer = _Writer(gate_set, pauli, num_input_pairs, physical, interleaved_element)
    mixed = _mix(seed, gate_set, lengths, num_samples, round_number)
    sampler = CliffordSampler(gate_set.num_qubits, mixed)
    inputs = input_states(pauli, num_input_pairs)
    element = None if interleaved_element is None else interleaved_element.tableau
    circuits: list[QuantumCircuit] = []
    for sequence, arms in enumerate(random_sequences(sampler, writer.alphabet, order, element)):
        if round_number is not None:
            inputs = drawn_inputs(pauli, num_input_pairs, f"{mixed} {sequence}")
        for index, arm in enumerate(arms):
            metadata = {"xval": order[sequence], "sequence": sequence, "num_sequences": len(order)}
            if element is not None:
                metadata["interleaved"] = index == 1
            circuits += writer.write(arm, inputs, metadata)
        if progress is not None:
            progress(sequence + 1, len(order))
    return circuits


def estimate_instructions(
    gate_set: GateSet,
    *,
    lengths: Sequence[int],
    num_samples: Sequence[int],
    num_input_pairs: int,
    interleaved: bool,
) -> int:
    """Estimate the instructions in all circuits, at once and somewhat high.

    An interleaved element counts as one instruction and its barrier.
    """
    width = gate_set.num_qubits
    per_clifford = rough_gate_count(alphabet_of(gate_set)) + 1 + interleaved
    per_input = sum(
        int(count) * ((int(length) + 1) * per_clifford + 3 * width + 1)
        for length, count in zip(lengths, num_samples, strict=True)
    )
    return per_input * 2 * int(num_input_pairs) * (1 + interleaved)


def run_order(lengths: Sequence[int], num_samples: Sequence[int]) -> list[int]:
    """Return the length of each sequence, with every length spread evenly through the run.

    Lengths that fall on the same place go up and down in turn, so that a steady drift favours none.
    """
    places = sorted(
        ((2 * index + 1) / (2 * count), -length if index % 2 else length)
        for length, count in zip(map(int, lengths), map(int, num_samples), strict=True)
        for index in range(count)
    )
    return [abs(length) for _, length in places]


def _mix(
    seed: int,
    gate_set: GateSet,
    lengths: Sequence[int],
    num_samples: Sequence[int],
    round_number: int | None = None,
) -> int:
    """Make one seed give independent Cliffords on other qubits, or with another design or round."""
    design = sorted(zip(map(int, lengths), map(int, num_samples), strict=True))
    of_round = [] if round_number is None else [round_number]
    text = json.dumps([int(seed), gate_set.physical_qubits, design, *of_round])
    return int.from_bytes(hashlib.sha256(text.encode()).digest(), "big")


class _Writer:
    """Writes the circuits of one arm of a sequence: its gates once, and a copy for each input."""

    def __init__(
        self,
        gate_set: GateSet,
        pauli: str,
        num_input_pairs: int,
        physical: bool,
        element: NativeElement | None,
    ) -> None:
        if len(pauli) != gate_set.num_qubits:
            raise ValueError(f"pauli={pauli!r} needs one letter for each of the qubits.")
        self.alphabet = alphabet_of(gate_set)
        self._physical_qubits = gate_set.physical_qubits
        self._metadata = {
            "pauli": pauli,
            "flipped_qubit": flipped_qubit(pauli),
            "num_input_pairs": int(num_input_pairs),
            **stamp("difference" if element is None else "interleaved"),
        }
        gates = gates_by_code(gate_set)
        self._counted = {gate: index for index, gate in enumerate(dict.fromkeys(gates))}
        self._counted_as = np.array([*map(self._counted.get, gates), len(self._counted)])

        places = gate_set.physical_qubits if physical else range(gate_set.num_qubits)
        register = QuantumRegister(max(places) + 1, "q")
        bits = ClassicalRegister(gate_set.num_qubits, "meas")
        qubits = [register[place] for place in places]
        self._empty = QuantumCircuit(register, bits)
        table = instructions_by_code(gate_set, qubits)
        self._barrier = table[-1]
        if element is not None:
            table += [*element.instructions(qubits), self._barrier]
        self._table = np.fromiter(table, object)

        self._preparation = cache(
            lambda bits: [table[code] for code in preparation(self.alphabet, pauli, bits)]
        )
        self._ending = [table[code] for code in basis_change(self.alphabet, pauli)] + [
            CircuitInstruction(Measure(), (qubit,), (bit,))
            for qubit, bit in zip(qubits, bits, strict=True)
        ]

    def write(
        self, arm: Circuits, inputs: Sequence[Input], metadata: dict[str, Any]
    ) -> list[QuantumCircuit]:
        openings = [self._preparation(state.bits) for state in inputs]
        longest = max(openings, key=len)
        interleaved = metadata.get("interleaved", False)
        codes = self._with_element(arm) if interleaved else arm.codes
        written = self._empty.copy_empty_like()
        instructions = [*longest, self._barrier, *self._table[codes].tolist(), *self._ending]
        # Qiskit documents `_append` as the public fast path for a circuit of one's own.
        deque(map(written._append, instructions), maxlen=0)

        circuits = list(self._for_each_input(written, longest, openings))
        name = f"rb_{metadata['sequence']}{'_interleaved' if interleaved else ''}"
        for circuit, state in zip(circuits, inputs, strict=True):
            circuit.name = f"{name}_{state.bits}"
            circuit.metadata = {
                **metadata,
                "sign": state.sign,
                "input": state.bits,
                "physical_qubits": list(self._physical_qubits),
                **self._metadata,
            }
        circuits[0].metadata["gate_counts"] = self._gate_counts(arm)
        return circuits

    @staticmethod
    def _for_each_input(
        written: QuantumCircuit,
        longest: list[CircuitInstruction],
        openings: list[list[CircuitInstruction]],
    ) -> Iterator[QuantumCircuit]:
        """Copy the circuit and edit its opening, which is many times faster than composing.

        `written` itself is dropped: it grew by doubling, and holds a sixth more memory than a copy.
        """
        for opening in openings:
            circuit = written.copy()
            for index, instruction in enumerate(opening):
                if instruction is not longest[index]:
                    circuit.data[index] = instruction
            if len(opening) < len(longest):
                del circuit.data[len(opening) : len(longest)]
            yield circuit

    def _with_element(self, arm: Circuits) -> np.ndarray:
        element = np.arange(self.alphabet.barrier + 1, len(self._table))
        after = arm.bounds[1:-1]
        return np.insert(arm.codes, np.repeat(after, len(element)), np.tile(element, len(after)))

    def _gate_counts(self, arm: Circuits) -> list[list[Any]]:
        counts = np.bincount(self._counted_as.take(arm.codes)).tolist()
        return [
            [name, list(qubits), counts[index]]
            for (name, qubits), index in self._counted.items()
            if counts[index]
        ]
