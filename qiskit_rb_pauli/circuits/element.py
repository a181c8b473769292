"""The element of interleaved RB, as the backend plays it."""

import hashlib
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Delay,
    Gate,
    Operation,
    QuantumCircuit,
    Qubit,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.quantum_info import Clifford, Operator
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_rb_pauli.circuits.element_check import (
    Element,
    as_circuit,
    check_element,
    clifford_of,
    is_users_circuit,
    refusal,
)
from qiskit_rb_pauli.circuits.instructions import instructions_by_code
from qiskit_rb_pauli.clifford.stages import connected_parts
from qiskit_rb_pauli.clifford.synthesis import synthesize
from qiskit_rb_pauli.clifford.tableau import Tableaus
from qiskit_rb_pauli.device.faults import is_broken
from qiskit_rb_pauli.device.gate_set import GateSet, alphabet_of, is_plain_simulator
from qiskit_rb_pauli.device.native_gates import is_symmetric, spelt, standard_gates, supports
from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.phrases import name_group, name_qubits


@dataclass(frozen=True, eq=False)
class NativeElement:
    """An element as it is played, on qubits 0..n-1, and the Clifford that it makes."""

    name: str
    circuit: QuantumCircuit
    tableau: Tableaus

    @property
    def label(self) -> str:
        """A name for what it holds, since a circuit's own changes from process to process."""
        circuit = self.circuit
        contents = [
            (item.name, item.params, [circuit.find_bit(qubit).index for qubit in item.qubits])
            for item in circuit.data
        ]
        digest = hashlib.sha256(repr(contents).encode()).hexdigest()[:8]
        return f"{'+'.join(sorted(circuit.count_ops())) or 'nothing'} ({digest})"

    def instructions(self, qubits: Sequence[Qubit]) -> list[CircuitInstruction]:
        """Return its instructions on `qubits`."""
        moved = dict(zip(self.circuit.qubits, qubits, strict=True))
        return [item.replace(qubits=[moved[q] for q in item.qubits]) for item in self.circuit.data]


def native_element(
    element: Element,
    gate_set: GateSet,
    backend: BackendV2 | None,
    noise_model: NoiseModel | None = None,
) -> NativeElement:
    """Return `element` as it is played: a Clifford object is synthesised, and gates run as given.

    A device refuses a gate that it lacks, since the error of a translation would be reported under
    the gate's name. Without a device, the few gates that cannot run as they are get synthesised,
    unless noise could be attached to them: those run as one unitary that carries their label.
    `noise_model` is a run's own, in place of the simulator's.
    """
    clifford = check_element(element, gate_set.num_qubits)
    translator = _Translator(element, gate_set, backend, noise_model)
    given = as_circuit(element, gate_set.num_qubits)
    circuit = QuantumCircuit(gate_set.num_qubits)
    for operation, qubits in translator.unroll(given, range(gate_set.num_qubits)):
        circuit.append(operation, qubits)
    return NativeElement(element.name, circuit, Tableaus.from_matrices(clifford.tableau[None]))


_Placed = tuple[Operation, Sequence[int]]


class _Translator:
    def __init__(
        self,
        element: Element,
        gate_set: GateSet,
        backend: BackendV2 | None,
        noise_model: NoiseModel | None,
    ) -> None:
        self._element = element
        self._gate_set = gate_set
        self._owner = "the gate set" if backend is None else backend.name
        self._plain = backend is None or is_plain_simulator(backend)
        self._target: Target | None = None if backend is None else backend.target
        model = noise_model or getattr(getattr(backend, "options", None), "noise_model", None)
        self._noisy_names = getattr(model, "noise_instructions", ())

    def unroll(self, circuit: QuantumCircuit, places: Sequence[int]) -> Iterator[_Placed]:
        for item in circuit.data:
            operation = item.operation
            qubits = [places[circuit.find_bit(qubit).index] for qubit in item.qubits]
            if isinstance(operation, Delay):
                yield self._delay(operation, qubits), qubits
            elif isinstance(operation, Barrier) or self._is_native(operation, qubits):
                yield operation, qubits
            elif label := self._noise_label(operation):
                yield self._labelled_unitary(operation, label), qubits
            elif self._runs_reversed(operation, qubits):
                yield operation, qubits[::-1]
            elif is_users_circuit(operation):
                self._warn_of_lost_label(operation)
                yield from self.unroll(operation.definition, qubits)
            elif self._plain or isinstance(operation, Clifford):
                self._warn_of_lost_label(operation)
                yield from self._synthesize(operation, qubits)
            else:
                raise self._not_native(operation, qubits)

    def _noise_label(self, operation: Operation) -> str | None:
        """Return the name under which the simulator's noise would find this gate, if it has any."""
        label = getattr(operation, "label", None)
        if label is None and self._plain and not _is_impostor(operation):
            label = operation.name
        return label if label in self._noisy_names else None

    def _warn_of_lost_label(self, operation: Operation) -> None:
        if self._noisy_names and (label := getattr(operation, "label", None)):
            warnings.warn(
                f"The noise model has no error under the label {label!r}, only on "
                f"{', '.join(self._noisy_names)}. So {operation.name} is played as other gates, "
                "and has their errors; check the label, or drop it.",
                BenchmarkWarning,
                stacklevel=2,
            )

    def _labelled_unitary(self, operation: Operation, label: str) -> UnitaryGate:
        with suppress(QiskitError):
            if self._plain:
                return UnitaryGate(Operator(operation), label=label)
        raise refusal(
            self._element,
            f"has noise under the label {label!r}, but {self._owner} cannot run it as one gate; "
            "give native gates, and label one of those",
        )

    def _runs_reversed(self, operation: Operation, qubits: Sequence[int]) -> bool:
        is_gate = isinstance(operation, Gate) and len(qubits) == 2
        return is_gate and is_symmetric(operation) and self._is_native(operation, qubits[::-1])

    def _not_native(self, operation: Operation, qubits: Sequence[int]) -> ValueError:
        physical = self._physical(qubits)
        remedy = f"use its own gates ({', '.join(self._gate_set.gate_names)})"
        if len(qubits) == 2 and self._is_native(operation, qubits[::-1]):
            remedy = f"it runs on {name_group(physical[::-1])}, so reverse the two qubits"
        return refusal(
            self._element,
            f"needs {spelt(operation)} on {name_qubits(physical)}, which {self._owner} does not "
            f"have; {remedy}, or in Python give Clifford(element) to have it synthesised",
        )

    def _physical(self, qubits: Sequence[int]) -> tuple[int, ...]:
        return tuple(self._gate_set.physical_qubits[qubit] for qubit in qubits)

    def _is_native(self, operation: Operation, qubits: Sequence[int]) -> bool:
        target, name, physical = self._target, operation.name, self._physical(qubits)
        if not isinstance(operation, Gate) or _is_impostor(operation):
            return False
        if target is None:
            return name in (*standard_gates(), "unitary", *self._gate_set.gate_names)
        if self._plain:
            # A noise model narrows the simulator's target, but not what it can run.
            return name in _simulated_gates()
        if not supports(target, operation, physical):
            return False
        if len(physical) > 1 and is_broken(target[name].get(physical)):
            raise refusal(
                self._element,
                f"needs {name} on {name_qubits(physical)}, which the calibration of {self._owner} "
                "marks as broken; choose other qubits",
            )
        return True

    def _synthesize(self, operation: Operation, qubits: Sequence[int]) -> Iterator[_Placed]:
        physical = self._physical(qubits)
        clifford = clifford_of(as_circuit(operation, len(qubits)))
        if clifford is None:
            raise refusal(
                self._element,
                f"holds {operation.name}, which is neither a standard gate nor a Clifford; "
                "give Clifford(element) to have it synthesised",
            )
        if not qubits:
            return
        links = tuple(link for link in self._gate_set.couplings if set(link[1:]) <= set(physical))
        part = replace(self._gate_set, physical_qubits=physical, couplings=links)
        alphabet = alphabet_of(part)
        if len(connected_parts(len(qubits), alphabet.edges)) > 1:
            raise refusal(
                self._element,
                f"has {operation.name} on {name_qubits(physical)}, which {self._owner} does not "
                "couple; use coupled qubits, or give Clifford(element) to have it synthesised",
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
            raise refusal(self._element, f"cannot run: {self._owner} has no delay on that qubit")
        if delay.unit == "expr":
            raise refusal(self._element, "has a delay of no fixed length; give a number")
        if target.dt is None:
            return delay
        samples = delay.duration
        if delay.unit != "dt":
            samples = apply_prefix(samples, delay.unit) / target.dt
        step = math.lcm(target.pulse_alignment, target.acquire_alignment)
        nearest = step * round(samples / step)
        if not math.isclose(samples, nearest, rel_tol=1e-9):
            raise refusal(
                self._element,
                f"waits {delay.duration:g} {delay.unit}, but {self._owner} can only wait multiples "
                f"of {step} dt ({step * target.dt * 1e9:.4g} ns); use Delay({nearest or step}), "
                f"or delay:{nearest or step}dt on the command line",
            )
        rounded = Delay(nearest, "dt")
        rounded.label = delay.label
        return rounded


@cache
def _simulated_gates() -> frozenset[str]:
    return frozenset(AerSimulator().target.operation_names)


def _is_impostor(operation: Operation) -> bool:
    """Return whether this is a user's own gate with the name of a standard one."""
    standard = standard_gates().get(operation.name)
    return standard is not None and not isinstance(operation, standard.base_class)
