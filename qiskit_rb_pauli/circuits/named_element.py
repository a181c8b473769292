"""An interleaved gate from its name, and the error that the calibration gives it."""

import re
from collections.abc import Sequence

from qiskit.circuit import Delay, Gate, Instruction
from qiskit.providers import Backend, BackendV2
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from qiskit_rb_pauli.circuits.element import Element, native_element
from qiskit_rb_pauli.device.calibration import (
    calibrated_gate_set,
    duration,
    infidelity_range,
    process_infidelity,
    relaxation_error,
)
from qiskit_rb_pauli.device.gate_set import GateSet, gate_set_for, is_plain_simulator
from qiskit_rb_pauli.device.native_gates import gates_from_text, gates_of_backend, standard_gates
from qiskit_rb_pauli.device.whole_device import Groups, covering_range, where_possible

_DELAY_NAME = re.compile(r"delay:(\d+(?:\.\d+)?)(dt|ns|us|ms)")


def gate_from_name(
    name: str,
    backend: Backend | None,
    physical_qubits: Sequence[int],
    gate_set: GateSet | None = None,
) -> Instruction:
    """Return the Clifford gate or the delay written as in "cz", "rx(pi/2)" or "delay:200ns".

    A gate that has only one useful angle, such as rzz, needs none.

    Raises:
        ValueError: If there is none, or the backend cannot run it on these qubits.
    """
    gate_set = gate_set or gate_set_for(backend, physical_qubits)
    wanted = name.strip().lower()
    if match := _DELAY_NAME.fullmatch(wanted):
        length, unit = float(match[1]), match[2]
        if unit == "dt" and not length.is_integer():
            raise ValueError(f"The delay {name!r} is not a whole number of dt; round it.")
        gate = Delay(int(length) if unit == "dt" else length, unit)
    else:
        gate = _named_gate(name.strip(), backend, gate_set)
    native_element(gate, gate_set, backend)
    return gate


def _named_gate(name: str, backend: Backend | None, gate_set: GateSet) -> Gate:
    listed = (
        () if backend is None or is_plain_simulator(backend) else backend.target.operation_names
    )
    wanted = name if name in listed else name.lower()
    standard = standard_gates().get(wanted)
    if isinstance(standard, Gate) and not standard.params:
        return standard
    if backend is not None and wanted in listed:
        forms = gates_of_backend(backend, wanted)
    else:
        forms = gate_set.forms(wanted) or gates_from_text(wanted)
    if len(forms) != 1:
        raise ValueError(
            f"There is no fixed gate named {name!r} to interleave; use a Clifford gate such as cz, "
            "iswap, rzz, sx or rx(pi/2), or a delay such as delay:200ns."
        )
    return forms[0].operation()


def gate_infidelity_from_backend(
    backend: BackendV2, physical_qubits: Sequence[int], element: Element
) -> tuple[float, float]:
    """Return a range for the error of an interleaved element, as `prior_from_backend` does."""
    gate_set = calibrated_gate_set(backend, physical_qubits)
    target, qubits = backend.target, gate_set.physical_qubits
    circuit = native_element(element, gate_set, backend).circuit
    gates = []
    for item in circuit.data:
        on = tuple(qubits[circuit.find_bit(qubit).index] for qubit in item.qubits)
        if isinstance(item.operation, Delay):
            gates.append(
                (relaxation_error(target, on, _delay_seconds(target, item.operation)), 1.0)
            )
        elif item.name != "barrier":
            gates.append((process_infidelity(backend, item.name, on), 1.0))
    if not any(error for error, _ in gates):
        raise ValueError(
            f"The calibration of {backend.name} gives {element.name!r} no error, so no relative "
            "precision can be planned; state one with `gate_infidelity`."
        )
    return infidelity_range(gates, [], len(qubits), f"The element {element.name!r}")


def element_seconds(backend: BackendV2, physical_qubits: Sequence[int], name: str) -> float:
    """How long the named gate or delay plays, or 0 if the backend does not say."""
    gate = gate_from_name(name, backend, physical_qubits)
    if isinstance(gate, Delay):
        return _delay_seconds(backend.target, gate)
    qubits = tuple(physical_qubits)
    return max(duration(backend.target, gate.name, on) for on in (qubits, qubits[::-1]))


def _delay_seconds(target: Target, delay: Delay) -> float:
    if delay.unit == "dt":
        return delay.duration * (target.dt or 0.0)
    return apply_prefix(delay.duration, delay.unit)


def typical_gate_infidelity(backend: Backend, groups: Groups, name: str) -> tuple[float, float]:
    """A range for the error of the named gate over the groups that are planned for."""

    def of(group: list[int]) -> tuple[float, float]:
        return gate_infidelity_from_backend(backend, group, gate_from_name(name, backend, group))

    return covering_range([found for _, found in where_possible(groups, of)])
