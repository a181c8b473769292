"""An interleaved element in a form that the framework's JSON keeps, and back.

Its decoder cannot rebuild a `Clifford`, and QPY, which carries gates and circuits, reads every
delay back in units of dt and without its label.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.circuit import Delay, QuantumCircuit
from qiskit.quantum_info import Clifford

from qiskit_rb_pauli.circuits.element_check import Element, is_users_circuit


def store_element(element: Element) -> Element | dict[str, Any]:
    """Return the element itself, or a dict where JSON would change it."""
    if isinstance(element, Clifford):
        return {"clifford_tableau": element.tableau.astype(int).tolist()}
    delays: list[list[Any]] = []

    def numbered(delay: Delay) -> Delay:
        delays.append([delay.duration, delay.unit, delay.label])
        return Delay(len(delays) - 1)

    skeleton = _with_delays(element, numbered)
    return {"with_numbered_delays": skeleton, "delays": delays} if delays else element


def restore_element(stored: Any) -> Any:
    """Undo `store_element`; anything that it did not make is returned as it is."""
    if isinstance(stored, dict) and "clifford_tableau" in stored:
        return Clifford(np.array(stored["clifford_tableau"], dtype=bool))
    if not (isinstance(stored, dict) and "with_numbered_delays" in stored):
        return stored

    def original(numbered: Delay) -> Delay:
        duration, unit, label = stored["delays"][numbered.duration]
        delay = Delay(duration, unit)
        delay.label = label
        return delay

    return _with_delays(stored["with_numbered_delays"], original)


def _with_delays(element: Element, change: Callable[[Delay], Delay]) -> Element:
    if isinstance(element, Delay):
        return change(element)
    if isinstance(element, QuantumCircuit):
        circuit = element.copy_empty_like()
        for item in element.data:
            circuit.append(_with_delays(item.operation, change), item.qubits, item.clbits)
        return circuit
    if is_users_circuit(element):
        packed = element.copy()
        packed.definition = _with_delays(element.definition, change)
        return packed
    return element
