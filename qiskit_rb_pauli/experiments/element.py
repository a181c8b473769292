"""The element of interleaved RB: checked to be a Clifford, and made native once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Delay,
    Gate,
    Instruction,
    Operation,
    QuantumCircuit,
    Qubit,
)
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.quantum_info import Clifford, Operator
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix
from qiskit_aer import AerSimulator

from ..clifford.stages import connected_parts
from ..clifford.synthesis import synthesize
from ..clifford.tableau import Tableaus
from .gate_set import GateSet, alphabet_of, is_broken, is_plain_simulator
from .instructions import instructions_by_code
from .one_qubit_gates import standard_gates

Element = Instruction | QuantumCircuit | Clifford

# A circuit whose gates are not each a Clifford is judged by its matrix, up to this width.
_WIDEST_MATRIX = 6


@dataclass(frozen=True, eq=False)
class NativeElement:
    """An element as it is played, on qubits 0..n-1, and the Clifford that it makes."""

    name: str
    circuit: QuantumCircuit
    tableau: Tableaus

    def instructions(self, qubits: Sequence[Qubit]) -> list[CircuitInstruction]:
        """Return its instructions on `qubits`."""
        moved = dict(zip(self.circuit.qubits, qubits, strict=True))
        return [item.replace(qubits=[moved[q] for q in item.qubits]) for item in self.circuit.data]


def check_element(element: Element, num_qubits: int) -> Clifford:
    """Return the Clifford that `element` makes. A delay applies to each of the qubits."""
    if not isinstance(element, Instruction | QuantumCircuit | Clifford):
        raise TypeError(
            f"The interleaved element {element!r} is a {type(element).__name__}; "
            "give a gate, a Clifford, a circuit or a delay, such as CZGate()."
        )
    if not isinstance(element, Delay) and element.num_qubits != num_qubits:
        raise _refusal(
            element,
            f"acts on {element.num_qubits} qubit(s) and the experiment on {num_qubits}; "
            "give as many physical qubits as it has",
        )
    if isinstance(element, Clifford):
        if not element.is_unitary():
            raise _refusal(element, "has a tableau that is not a Clifford's; check its rows")
        return element
    circuit = _as_circuit(element, num_qubits)
    if circuit.parameters:
        raise _refusal(element, "has unbound parameters; assign them first")
    clifford = _clifford_of(circuit)
    if clifford is None:
        raise _refusal(
            element,
            "is not a Clifford; interleave a Clifford gate, a circuit of them or a delay, "
            "without measurements or resets",
        )
    return clifford


def native_element(element: Element, gate_set: GateSet, backend: BackendV2 | None) -> NativeElement:
    """Return `element` with each instruction as given where it is native, else translated.

    Without a backend every standard gate counts as native.
    """
    clifford = check_element(element, gate_set.num_qubits)
    translator = _Translator(element, gate_set, backend)
    given = _as_circuit(element, gate_set.num_qubits)
    circuit = QuantumCircuit(gate_set.num_qubits)
    for operation, qubits in translator.unroll(given, range(gate_set.num_qubits)):
        circuit.append(operation, qubits)
    return NativeElement(element.name, circuit, Tableaus.from_matrices(clifford.tableau[None]))


_Placed = tuple[Operation, Sequence[int]]


class _Translator:
    def __init__(self, element: Element, gate_set: GateSet, backend: BackendV2 | None) -> None:
        self._element = element
        self._gate_set = gate_set
        self._owner = "the gate set" if backend is None else backend.name
        self._plain = backend is None or is_plain_simulator(backend)
        self._target: Target | None = None if backend is None else backend.target

    def unroll(self, circuit: QuantumCircuit, places: Sequence[int]) -> Iterator[_Placed]:
        for item in circuit.data:
            operation = item.operation
            qubits = [places[circuit.find_bit(qubit).index] for qubit in item.qubits]
            if isinstance(operation, Delay):
                yield self._delay(operation, qubits), qubits
            elif isinstance(operation, Barrier) or self._is_native(operation, qubits):
                yield operation, qubits
            elif _is_users_circuit(operation):
                yield from self.unroll(operation.definition, qubits)
            else:
                yield from self._synthesize(operation, qubits)

    def _physical(self, qubits: Sequence[int]) -> tuple[int, ...]:
        return tuple(self._gate_set.physical_qubits[qubit] for qubit in qubits)

    def _is_native(self, operation: Operation, qubits: Sequence[int]) -> bool:
        target, name, physical = self._target, operation.name, self._physical(qubits)
        if not isinstance(operation, Gate) or _is_impostor(operation):
            return False
        if target is None:
            return name in standard_gates() or name == "unitary"
        if self._plain:
            # A noise model narrows the simulator's target, but not what it can run.
            return name in _simulated_gates()
        angles = operation.params if name in standard_gates() and operation.params else None
        if not target.instruction_supported(name, physical, parameters=angles):
            return False
        if len(physical) > 1 and is_broken(target[name].get(physical)):
            raise _refusal(
                self._element,
                f"needs {name} on qubits {list(physical)}, which the calibration of {self._owner} "
                "marks as broken; choose other qubits",
            )
        return True

    def _synthesize(self, operation: Operation, qubits: Sequence[int]) -> Iterator[_Placed]:
        physical = self._physical(qubits)
        clifford = _clifford_of(_as_circuit(operation, len(qubits)))
        if clifford is None:
            raise _refusal(
                self._element,
                f"holds {operation.name}, which is neither native to {self._owner} nor a Clifford; "
                "write it in native gates, or give it as a Clifford",
            )
        if not qubits:
            return
        links = tuple(link for link in self._gate_set.couplings if set(link[1:]) <= set(physical))
        part = GateSet(physical, self._gate_set.one_qubit_gates, links)
        alphabet = alphabet_of(part)
        if len(connected_parts(len(qubits), alphabet.edges)) > 1:
            raise _refusal(
                self._element,
                f"has {operation.name} on qubits {list(physical)}, which {self._owner} does not "
                "couple; use coupled qubits, or give the element as a Clifford",
            )
        places = {Qubit(): qubit for qubit in qubits}
        table = instructions_by_code(part, list(places))
        codes = synthesize(Tableaus.from_matrices(clifford.tableau[None]), alphabet).codes
        for item in (table[code] for code in codes[:-1]):
            yield item.operation, [places[qubit] for qubit in item.qubits]

    def _delay(self, delay: Delay, qubits: Sequence[int]) -> Delay:
        """Return the delay in the device's own time steps, if it is a whole number of them."""
        target = self._target
        if target is None or self._plain:
            return delay
        if not target.instruction_supported("delay", self._physical(qubits)):
            raise _refusal(self._element, f"cannot run: {self._owner} has no delay on that qubit")
        if delay.unit == "expr":
            raise _refusal(self._element, "has a delay of no fixed length; give a number")
        if target.dt is None:
            return delay
        samples = delay.duration
        if delay.unit != "dt":
            samples = apply_prefix(samples, delay.unit) / target.dt
        step = math.lcm(target.pulse_alignment, target.acquire_alignment)
        nearest = step * round(samples / step)
        if not math.isclose(samples, nearest, rel_tol=1e-9):
            raise _refusal(
                self._element,
                f"waits {delay.duration:g} {delay.unit}, but {self._owner} can only wait multiples "
                f"of {step} dt ({step * target.dt * 1e9:.4g} ns); use Delay({nearest or step})",
            )
        rounded = Delay(nearest, "dt")
        rounded.label = delay.label
        return rounded


@cache
def _simulated_gates() -> frozenset[str]:
    return frozenset(AerSimulator().target.operation_names)


def _as_circuit(element: Operation | QuantumCircuit, num_qubits: int) -> QuantumCircuit:
    if isinstance(element, QuantumCircuit):
        return element
    circuit = QuantumCircuit(num_qubits, element.num_clbits)
    qubits = [circuit.qubits] if isinstance(element, Delay) else circuit.qubits
    circuit.append(element, qubits, circuit.clbits)
    return circuit


def _is_impostor(operation: Operation) -> bool:
    """Return whether this is a user's own gate with the name of a standard one."""
    standard = standard_gates().get(operation.name)
    return standard is not None and not isinstance(operation, standard.base_class)


def _is_users_circuit(operation: Operation) -> bool:
    """Return whether this is a circuit that was packed into one instruction."""
    return type(operation) in (Gate, Instruction) and operation.definition is not None


def _flatten(circuit: QuantumCircuit) -> QuantumCircuit:
    """Unpack users' circuits, whose names Qiskit would trust, and drop what does nothing."""
    flat = QuantumCircuit(circuit.qubits)
    for item in circuit.data:
        if _is_users_circuit(item.operation):
            flat.compose(_flatten(item.operation.definition), item.qubits, inplace=True)
        elif item.clbits or item.name == "reset" or item.is_control_flow():
            raise QiskitError(f"{item.name} is not unitary")
        elif not isinstance(item.operation, Barrier | Delay):
            flat.append(item)
    return flat


def _clifford_of(circuit: QuantumCircuit) -> Clifford | None:
    try:
        flat = _flatten(circuit)
    except QiskitError:
        return None
    try:
        return Clifford(flat)
    except QiskitError:
        if flat.num_qubits > _WIDEST_MATRIX:
            return None
    try:
        matrix = Operator(flat)
        clifford = Clifford.from_operator(matrix)
    except QiskitError:
        return None
    return clifford if matrix.equiv(clifford.to_operator()) else None


def _refusal(element: Element, reason: str) -> ValueError:
    return ValueError(f"The interleaved element {element.name!r} {reason}.")
