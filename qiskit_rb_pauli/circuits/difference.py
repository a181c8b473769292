"""The circuits of an experiment, in the order in which they run.

A stored experiment holds only its seed, so which gates a seed gives is part of the stored format.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape, record_tape
from qiskit_rb_pauli.clifford.costs import rough_gate_count
from qiskit_rb_pauli.clifford.sampling import CliffordSampler
from qiskit_rb_pauli.clifford.sequences import random_sequences
from qiskit_rb_pauli.clifford.synthesis import Circuits
from qiskit_rb_pauli.counts.schema import stamp
from qiskit_rb_pauli.device.gate_set import GateSet, alphabet_of, gates_by_code


def difference_tape(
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
    labels: Mapping[str, Any] | None = None,
    readout_errors: Sequence[Sequence[float]] | None = None,
) -> Tape:
    """Return the circuits of every sequence and input.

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
        labels: More metadata for every circuit.
        readout_errors: A calibration, for the first circuit of each arm to carry.
    """
    order = run_order(lengths, num_samples)
    writer = ArmWriter(gate_set, pauli, num_input_pairs, physical, interleaved_element)
    mixed = mixed_seed(seed, gate_set, lengths, num_samples, round_number)
    sampler = CliffordSampler(gate_set.num_qubits, mixed)
    fixed_inputs = input_states(pauli, num_input_pairs)
    element = None if interleaved_element is None else interleaved_element.tableau

    def sequences() -> Iterator[list[CodedCircuit]]:
        for sequence, arms in enumerate(random_sequences(sampler, writer.alphabet, order, element)):
            inputs = fixed_inputs
            if round_number is not None:
                inputs = drawn_inputs(pauli, num_input_pairs, f"{mixed} {sequence}")
            metadata = {"xval": order[sequence], "sequence": sequence, "num_sequences": len(order)}
            circuits = []
            for index, arm in enumerate(arms):
                if element is not None:
                    metadata["interleaved"] = index == 1
                circuits += writer.write(arm, inputs, {**metadata, **(labels or {})})
                if readout_errors is not None:
                    circuits[-len(inputs)].metadata["readout_errors"] = [*map(list, readout_errors)]
            yield circuits

    return record_tape(writer.blank, writer.instructions, sequences(), progress, len(order))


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


def mixed_seed(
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


class ArmWriter:
    """Writes the circuits of one arm of a sequence: one body, and an opening for each input."""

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
        self.blank = QuantumCircuit(register, bits)
        table = instructions_by_code(gate_set, qubits)
        played = [] if element is None else element.instructions(qubits)
        measurements = [
            CircuitInstruction(Measure(), (qubit,), (bit,))
            for qubit, bit in zip(qubits, bits, strict=True)
        ]
        self.instructions = [*table, *played, *measurements]
        measuring = range(len(table) + len(played), len(self.instructions))
        self._element = np.array([*range(len(table), measuring.start), self.alphabet.barrier])
        self._ending = np.array([*basis_change(self.alphabet, pauli), *measuring])
        self._opening = cache(lambda bits: np.array(preparation(self.alphabet, pauli, bits), int))

    def write(
        self, arm: Circuits, inputs: Sequence[Input], metadata: dict[str, Any]
    ) -> list[CodedCircuit]:
        interleaved = metadata.get("interleaved", False)
        codes = self._with_element(arm) if interleaved else arm.codes
        body = np.concatenate([[self.alphabet.barrier], codes])
        name = f"rb_{metadata['sequence']}{'_interleaved' if interleaved else ''}"
        circuits = [
            CodedCircuit(
                f"{name}_{state.bits}",
                {
                    **metadata,
                    "sign": state.sign,
                    "input": state.bits,
                    "physical_qubits": list(self._physical_qubits),
                    **self._metadata,
                },
                self._opening(state.bits),
                body,
                self._ending,
            )
            for state in inputs
        ]
        circuits[0].metadata["gate_counts"] = self._gate_counts(arm)
        return circuits

    def _with_element(self, arm: Circuits) -> np.ndarray:
        after = arm.bounds[1:-1]
        places = np.repeat(after, len(self._element))
        return np.insert(arm.codes.astype(int), places, np.tile(self._element, len(after)))

    def _gate_counts(self, arm: Circuits) -> list[list[Any]]:
        counts = np.bincount(self._counted_as.take(arm.codes)).tolist()
        return [
            [name, list(qubits), counts[index]]
            for (name, qubits), index in self._counted.items()
            if counts[index]
        ]
