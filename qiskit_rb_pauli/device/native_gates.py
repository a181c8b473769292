"""The angles at which a device's gates make Cliffords, found from their matrices."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import product
from math import pi
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate, Instruction, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.circuit.tools import pi_check
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from qiskit_rb_pauli.clifford.gates import (
    IDENTITY,
    MOST_REPEATS,
    as_entangler,
    as_one_qubit_clifford,
)

Angles = tuple[float, ...]

# Where two angles do the same, the earlier is used. The gates that a seed gives depend on this.
_QUARTERS = (0.0, pi / 2, -pi / 2, pi, 3 * pi / 2, -pi)
_SMALL_ANGLES = [sign * pi / (2 * n) for n in range(2, MOST_REPEATS + 1) for sign in (1, -1)]
# Some makers' own gates count their angles in whole turns.
_QUARTERS_OF_ONE = (0.0, 0.25, 0.5, 0.75)
_MOST_ANGLES = 4

_ANGLE = re.compile(r"(-?)(\d+\.?\d*)?\*?(pi)?(?:/([1-9]\d*))?")


@dataclass(frozen=True)
class NativeGate:
    """A gate at fixed angles, in plain values that JSON keeps.

    Attributes:
        matrix: The (real, imaginary) entries, row by row, of a gate that is not one of Qiskit's.
        given: The target's own object for such a gate. A stored experiment does without it.
    """

    name: str
    angles: Angles = ()
    matrix: tuple[tuple[float, ...], ...] = ()
    given: Gate | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "angles", tuple(map(float, self.angles)))
        object.__setattr__(self, "matrix", tuple(map(tuple, self.matrix)))

    @cached_property
    def unitary(self) -> NDArray:
        if not self.matrix:
            return self.operation().to_matrix()
        entries = np.array(self.matrix) @ [1, 1j]
        return entries.reshape(round(len(entries) ** 0.5), -1)

    @property
    def num_qubits(self) -> int:
        return len(self.unitary).bit_length() - 1

    def operation(self) -> Gate:
        """Return the gate as a circuit holds it."""
        if not self.matrix:
            return standard_gates()[self.name].base_class(*self.angles)
        if self.given is not None:
            return self.given
        if self.name == "unitary":
            return UnitaryGate(self.unitary)
        gate = Gate(self.name, self.num_qubits, list(self.angles))
        gate.definition = QuantumCircuit(self.num_qubits)
        gate.definition.unitary(self.unitary, range(self.num_qubits))
        return gate


@cache
def standard_gates() -> dict[str, Gate]:
    """Return Qiskit's standard instructions by name."""
    return get_standard_gate_name_mapping()


@cache
def usual_gates(name: str) -> tuple[NativeGate, ...]:
    """Return the useful forms of a standard gate that takes any angle."""
    gate = standard_gates().get(name)
    if not isinstance(gate, Gate) or gate.num_qubits not in (1, 2):
        return ()
    return useful(NativeGate(name, a) for a in product(_QUARTERS, repeat=len(gate.params)))


def gates_of_backend(backend: BackendV2, name: str) -> tuple[NativeGate, ...]:
    """Return the useful forms of a backend's gate, at angles that the backend allows."""
    gates = gates_in_target(backend.target, name)
    # AQT's client refuses a negative angle in r, though its target sets no bounds.
    if name == "r" and type(backend).__module__.startswith("qiskit_aqt_provider"):
        return tuple(NativeGate(name, tuple(a % (2 * pi) for a in g.angles)) for g in gates)
    return gates


def gates_in_target(target: Target, name: str) -> tuple[NativeGate, ...]:
    """Return the useful forms of a gate, as far as the target alone tells."""
    gate = target.operation_from_name(name)
    if not isinstance(gate, Gate) or gate.num_qubits not in (1, 2):
        return ()
    if len(gate.params) > _MOST_ANGLES:
        return ()
    slots = [] if isinstance(gate, UnitaryGate) else gate.params
    if not all(isinstance(slot, Real | ParameterExpression) for slot in slots):
        return ()
    fixed = [float(slot) if isinstance(slot, Real) else None for slot in slots]
    # Qiskit has angle bounds from 2.2 on.
    is_bounded = hasattr(target, "gate_has_angle_bounds") and target.gate_has_angle_bounds(name)
    is_standard = _is_standard(name, gate)
    if is_standard and not (standard_gates()[name].params and (is_bounded or set(fixed) != {None})):
        return usual_gates(name)
    tried = _candidates(fixed) + ([] if is_standard else [*_combinations(fixed, _QUARTERS_OF_ONE)])
    allowed = (a for a in tried if not is_bounded or target.supported_angle_bound(name, list(a)))
    forms = (NativeGate(name, a) if is_standard else _custom(name, gate, a) for a in allowed)
    return useful(filter(None, forms))


def gates_from_text(text: str) -> tuple[NativeGate, ...]:
    """Return the forms of a gate that is written as in "rx" or "rx(pi/2)"."""
    name, bracket, rest = text.replace(" ", "").partition("(")
    if not bracket:
        return usual_gates(name)
    angles = (
        [_ANGLE.fullmatch(angle) for angle in rest[:-1].split(",")] if rest[-1:] == ")" else [None]
    )
    values = [
        float(f"{a[1]}{a[2] or 1}") * (pi if a[3] else 1) / int(a[4] or 1)
        for a in angles
        if a and (a[2] or a[3])
    ]
    gate = standard_gates().get(name)
    if not isinstance(gate, Gate) or not len(gate.params) == len(values) == len(angles):
        raise ValueError(
            f"{text!r} is not a standard gate with all its angles; write it as in rx(pi/2), "
            "rzz(-pi/2) or r(pi/2,0)."
        )
    return (NativeGate(name, tuple(values)),)


def useful(gates: Iterable[NativeGate]) -> tuple[NativeGate, ...]:
    """Keep the cheapest gate for each one-qubit Clifford, or the one best entangler."""
    best: dict[int | None, tuple[tuple[int, bool], NativeGate]] = {}
    for gate in gates:
        made, cost = None, None
        if gate.num_qubits == 1 and (clifford := as_one_qubit_clifford(gate.unitary)):
            made, cost = clifford[0], (clifford[1], False)
        elif gate.num_qubits == 2:
            cost = entangler_cost(gate)
        if cost and made != IDENTITY and (made not in best or cost < best[made][0]):
            best[made] = cost, gate
            if made is None and cost == (1, False):
                break
    return tuple(gate for _, gate in best.values())


def entangler_cost(gate: NativeGate) -> tuple[int, bool] | None:
    """Return how often it must be repeated, and whether it swaps, which costs on wide Cliffords."""
    entangler = as_entangler(gate.unitary)
    return None if entangler is None else (entangler.repeats, entangler.swaps)


def supports(target: Target, operation: Instruction, qubits: tuple[int, ...]) -> bool:
    """Return whether the target has the instruction on these qubits, at its angles."""
    if not target.instruction_supported(operation.name, qubits):
        return False
    listed = target.operation_from_name(operation.name) if target.operation_names else None
    angles = _angles(operation)
    if not (angles and isinstance(listed, Gate)):
        return True
    return target.instruction_supported(operation.name, qubits, parameters=angles)


def spelt(operation: Instruction) -> str:
    """Return a gate's name with its angles, as `gates_from_text` reads it."""
    angles = ",".join(pi_check(angle, output="qasm") for angle in _angles(operation))
    return f"{operation.name}({angles})" if angles else operation.name


def _angles(operation: Instruction) -> list[float]:
    is_angled = isinstance(operation, Gate) and all(isinstance(p, Real) for p in operation.params)
    return [float(angle) for angle in operation.params] if is_angled else []


def is_symmetric(gate: Instruction) -> bool:
    """Return whether a gate on two qubits is the same in both directions."""
    matrix = _matrix(gate) if gate.num_qubits == 2 else None
    return matrix is not None and np.allclose(matrix, matrix[[0, 2, 1, 3]][:, [0, 2, 1, 3]])


def _combinations(fixed: Sequence[float | None], free: Sequence[float]) -> Iterator[Angles]:
    return product(*(free if angle is None else [angle] for angle in fixed))


def _candidates(fixed: list[float | None]) -> list[Angles]:
    """Return quarter turns, and then fractions of one in the first angle that is free."""
    tried = list(_combinations(fixed, _QUARTERS))
    if None in fixed:
        first = fixed.index(None)
        for angle in _SMALL_ANGLES:
            tried += _combinations([*fixed[:first], angle, *fixed[first + 1 :]], _QUARTERS)
    return tried


def _is_standard(name: str, gate: Gate) -> bool:
    """Return whether a target's gate does what its name says, as far as its matrix tells."""
    standard = standard_gates().get(name)
    if not isinstance(standard, Gate) or standard.num_qubits != gate.num_qubits:
        return False
    if isinstance(gate, standard.base_class):
        return True
    if standard.params and len(standard.params) != len(gate.params):
        return False
    angles = tuple(float(slot) if isinstance(slot, Real) else 0.3 for slot in gate.params)
    own = _custom(name, gate, angles)
    named = NativeGate(name, angles if standard.params else ())
    return own is None or Operator(own.unitary).equiv(named.unitary)


def _custom(name: str, gate: Gate, angles: Angles) -> NativeGate | None:
    if gate.is_parameterized():
        circuit = QuantumCircuit(gate.num_qubits)
        circuit.append(gate, circuit.qubits)
        slots = zip(gate.params, angles, strict=True)
        values = {slot: angle for slot, angle in slots if slot in circuit.parameters}
        gate = circuit.assign_parameters(values).data[0].operation
    if (matrix := _matrix(gate)) is None:
        return None
    entries = tuple((entry.real, entry.imag) for entry in matrix.ravel().tolist())
    # A target may list a gate under another name, and that name is what the device knows.
    return NativeGate(name, angles, entries, gate if gate.name == name else None)


def _matrix(gate: Instruction) -> NDArray | None:
    try:
        return Operator(gate).data
    except (QiskitError, TypeError):
        return None
