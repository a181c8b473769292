"""The circuits of purity RB: each sequence on one pair of inputs, in d + 1 settings.

A sequence is m random Cliffords and a last one, with no inverse. The last is uniform, and each
setting merges it with its own change of basis. So every Pauli is equally likely to be read as any
Z-string, and uneven readout scales the mean purity without changing its decay.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qiskit_rb_pauli.circuits.difference import ArmWriter, mixed_seed, run_order
from qiskit_rb_pauli.circuits.element import NativeElement
from qiskit_rb_pauli.circuits.inputs import input_states
from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape, record_tape
from qiskit_rb_pauli.circuits.unbiased_bases import unbiased_settings
from qiskit_rb_pauli.clifford.sampling import CliffordSampler
from qiskit_rb_pauli.clifford.sequences import open_sequences
from qiskit_rb_pauli.clifford.synthesis import Circuits
from qiskit_rb_pauli.clifford.tableau import Tableaus, X, Z
from qiskit_rb_pauli.counts.schema import stamp
from qiskit_rb_pauli.device.gate_set import GateSet


def purity_tape(
    gate_set: GateSet,
    *,
    lengths: Sequence[int],
    num_samples: Sequence[int],
    seed: int,
    physical: bool,
    interleaved_element: NativeElement | None = None,
    progress: Callable[[int, int], None] | None = None,
    round_number: int | None = None,
    labels: Mapping[str, Any] | None = None,
    relaxation_limits: Sequence[float | None] = (None, None),
) -> Tape:
    """Return the circuits of every sequence, setting and input.

    `relaxation_limits` are those of a Clifford and of the element, for the first circuit of each
    version of a sequence to carry. The other arguments are those of `difference_tape`.
    """
    width, order = gate_set.num_qubits, run_order(lengths, num_samples)
    writer = ArmWriter(gate_set, "Z" * width, 1, physical, interleaved_element)
    # The 1 gives it other Cliffords than plain RB has with the same seed.
    mixed = mixed_seed(seed, gate_set, lengths, num_samples, round_number) + 1
    element = None if interleaved_element is None else interleaved_element.tableau
    kind = stamp("purity" if element is None else "interleaved_purity")
    drawn = open_sequences(
        CliffordSampler(width, mixed), writer.alphabet, order, unbiased_settings(width), element
    )

    def sequences() -> Iterator[list[CodedCircuit]]:
        for sequence, (versions, ideal) in enumerate(drawn):
            shared = {"xval": order[sequence], "sequence": sequence, "num_sequences": len(order)}
            circuits: list[CodedCircuit] = []
            stabilizers = _stabilizers(ideal)
            for index, version in enumerate(versions):
                metadata = {**shared, "interleaved": index == 1, **(labels or {})}
                written = list(_settings(writer, version, stabilizers, metadata, kind))
                if relaxation_limits[index] is not None:
                    written[0].metadata["relaxation_limit"] = relaxation_limits[index]
                circuits += written
            yield circuits

    return record_tape(writer.blank, writer.instructions, sequences(), progress, len(order))


def _settings(
    writer: ArmWriter,
    version: Circuits,
    stabilizers: list[list[int]],
    metadata: dict[str, Any],
    kind: Mapping[str, Any],
) -> Iterator[CodedCircuit]:
    """One version of a sequence in every setting. They all share the body of its m Cliffords."""
    codes, bounds = version
    length, inputs = metadata["xval"], input_states("Z" * writer.alphabet.num_qubits, 1)
    endings = np.split(codes, bounds[length:-1])[1:]
    first = writer.write(
        Circuits(codes[: bounds[length + 1]], bounds[: length + 2]), inputs, metadata
    )
    body, gate_counts = first[0].body[: -len(endings[0])], first[0].metadata.pop("gate_counts")
    for setting, ending in enumerate(endings):
        arm = setting + len(endings) * metadata["interleaved"]
        ending = np.concatenate([ending, first[0].ending])
        for circuit in first:
            own = {**circuit.metadata, **kind, "arm": arm, "stabilizers": [*stabilizers[setting]]}
            del own["pauli"], own["flipped_qubit"], own["interleaved"]
            if setting == 0 and circuit is first[0]:
                own["gate_counts"] = gate_counts
            yield CodedCircuit(f"{circuit.name}_{setting}", own, circuit.opening, body, ending)


def _stabilizers(ideal: Tableaus) -> list[list[int]]:
    """For each setting, the Z-strings that tell the inputs apart without noise, as signed masks.

    The inputs differ on qubit 0, so these are the images of the Z-strings that include it.
    """
    qubits = np.arange(ideal.num_qubits)
    strings = Z * (np.arange(1, 2**ideal.num_qubits, 2)[:, None] >> qubits & 1)
    paulis = np.repeat(strings[..., None].astype(np.uint8), len(ideal), axis=2)
    images = Tableaus(paulis, np.zeros_like(paulis[:, 0])).then(ideal)
    masks = np.einsum("rqs,q->rs", images.paulis // Z, 1 << qubits) * (1 - 2.0 * images.signs)
    is_read = (images.paulis & X).sum(axis=1) == 0
    return [own[read].astype(int).tolist() for own, read in zip(masks.T, is_read.T, strict=True)]
