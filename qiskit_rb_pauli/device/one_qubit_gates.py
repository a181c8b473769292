"""The one-qubit gates from which Cliffords are spelt in each kind of basis."""

from collections.abc import Collection, Sequence
from functools import cache
from math import pi

from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping

from qiskit_rb_pauli.clifford.gates import one_qubit_number

_QUARTERS = (0.0, pi / 2, -pi / 2, pi)
_TURNS = [(angle,) for angle in _QUARTERS[1:]]
_EULER = [
    (theta, phi, lam) for theta in (0.0, pi / 2, pi) for phi in _QUARTERS for lam in _QUARTERS
]

# Where two gates do the same, the earlier is used.
_CLIFFORD_ANGLES: dict[str, Sequence[tuple[float, ...]]] = {
    "rz": _TURNS,
    **{name: [()] for name in ("sx", "x", "h", "s", "sdg", "z", "y", "sxdg")},
    **dict.fromkeys(("rx", "ry", "p", "u1"), _TURNS),
    "r": [(theta, phi) for theta in (pi / 2, pi) for phi in _QUARTERS],
    "u2": [(phi, lam) for phi in _QUARTERS for lam in _QUARTERS],
    "u": _EULER,
    "u3": _EULER,
}
KNOWN_NAMES = tuple(_CLIFFORD_ANGLES)
IBM_NAMES = ("rz", "sx", "x")


def choose_names(available: Collection[str]) -> tuple[str, ...]:
    """Return the gates to use: rz, sx and x if rz and sx are there, else all that are known."""
    names = IBM_NAMES if "rz" in available and "sx" in available else KNOWN_NAMES
    return tuple(name for name in names if name in available)


@cache
def clifford_gates(names: tuple[str, ...]) -> dict[int, Gate]:
    """Return a gate for each one-qubit Clifford that one of `names` makes, by its number."""
    gates: dict[int, Gate] = {}
    for name in names:
        for angles in _CLIFFORD_ANGLES[name]:
            gate = standard_gates()[name].base_class(*angles)
            gates.setdefault(one_qubit_number(gate.to_matrix()), gate)
    return gates


@cache
def standard_gates() -> dict[str, Gate]:
    """Return Qiskit's standard instructions by name."""
    return get_standard_gate_name_mapping()
