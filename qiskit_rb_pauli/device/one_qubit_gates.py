"""The one-qubit gates from which Cliffords are spelt in each kind of basis."""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

from qiskit_rb_pauli.clifford.alphabet import Alphabet
from qiskit_rb_pauli.clifford.gates import ORDER, as_one_qubit_clifford
from qiskit_rb_pauli.device.native_gates import NativeGate, useful

IBM_NAMES = ("rz", "sx", "x")
# Where two gates do the same, the earlier is used.
_OTHER_NAMES = ("h", "s", "sdg", "z", "y", "sxdg", "rx", "ry", "p", "u1", "r", "u2", "u", "u3")
_USUAL_NAMES = IBM_NAMES + _OTHER_NAMES


def choose_names(
    available: Collection[str], forms: Callable[[str], Sequence[NativeGate]]
) -> tuple[str, ...] | None:
    """Return the first that makes every Clifford of: rz, sx and x; the usual gates; all gates."""
    for wanted in (IBM_NAMES, _USUAL_NAMES, (*_USUAL_NAMES, *sorted(available))):
        names = [name for name in dict.fromkeys(wanted) if name in available]
        gates = [gate for name in names for gate in forms(name) if gate.num_qubits == 1]
        if len(one_qubit_alphabet(tuple(gates))[1].words) == ORDER:
            return tuple(dict.fromkeys(gate.name for gate in gates))
    return None


@lru_cache(maxsize=64)
def one_qubit_alphabet(gates: tuple[NativeGate, ...]) -> tuple[tuple[int, ...], Alphabet]:
    """Return the places of the gates that are worth having, and their alphabet on one qubit."""
    kept = useful(gates)
    made = [clifford for gate in kept if (clifford := as_one_qubit_clifford(gate.unitary))]
    numbers, repeats = (tuple(clifford[part] for clifford in made) for part in (0, 1))
    return tuple(map(gates.index, kept)), Alphabet(1, numbers, (), repeats)
