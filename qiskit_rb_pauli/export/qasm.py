"""An experiment's circuits as OpenQASM, with Qiskit spelling each distinct statement only once."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, takewhile
from typing import Any

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import CircuitInstruction

_WRITERS = {2: qasm2.dumps, 3: qasm3.dumps}


def qasm_programs(circuits: Sequence[QuantumCircuit], version: int) -> Iterator[str]:
    """Yield each circuit's program. All have the same header, with every gate that any defines."""
    glossary = _Glossary(circuits[0])
    parts = list(_openings_and_bodies(circuits, glossary))
    lines = [f"{line}\n" for line in _WRITERS[version](glossary.circuit).splitlines()]
    size = len(glossary.circuit)
    header, statements = "".join(lines[:-size]), lines[-size:]
    for opening, body in parts:
        yield header + "".join(map(statements.__getitem__, opening + body))


class _Glossary:
    """A circuit of the distinct instructions seen so far."""

    def __init__(self, example: QuantumCircuit) -> None:
        self.circuit = example.copy_empty_like()
        self._places: dict[tuple[Any, ...], int] = {}

    def places_of(self, instructions: Iterable[CircuitInstruction]) -> list[int]:
        places = []
        for item in instructions:
            key = item.name, item.qubits, *item.params
            if (place := self._places.get(key)) is None:
                place = self._places[key] = len(self._places)
                self.circuit.append(item)
            places.append(place)
        return places


def _openings_and_bodies(
    circuits: Sequence[QuantumCircuit], glossary: _Glossary
) -> Iterator[tuple[list[int], list[int]]]:
    """The circuits of one arm of a sequence are adjacent, and differ only before their barriers."""
    arm: tuple[int, bool | None] | None = None
    body: list[int] = []
    for circuit in circuits:
        opening = glossary.places_of(takewhile(lambda item: item.name != "barrier", circuit.data))
        previous, arm = arm, (circuit.metadata["sequence"], circuit.metadata.get("interleaved"))
        if arm != previous:
            body = glossary.places_of(islice(circuit.data, len(opening), None))
        yield opening, body
