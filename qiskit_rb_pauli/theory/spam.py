"""The SPAM factor η: how much variance imperfect preparation and measurement can add."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_rb_pauli.errors import check_choice
from qiskit_rb_pauli.theory.few_pairs import IDENTITY_PER_ROOT_SPAM
from qiskit_rb_pauli.theory.measured import READOUTS
from qiskit_rb_pauli.theory.moments import Floats, least_orbit
from qiskit_rb_pauli.theory.prior import check_input_pairs, check_num_qubits

_PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class _Parts:
    """An operator as along·P + identity·I + a remainder of norm `rest`, in units where ‖P‖ = 1."""

    along: float
    identity: float
    rest: float

    @property
    def distance(self) -> float:
        return math.hypot(1 - self.along, self.identity, self.rest)


def spam_factor(
    states: tuple[Any, Any] | None = None,
    measurement: Any = None,
    *,
    readout_errors: ArrayLike | None = None,
    preparation_errors: ArrayLike | None = None,
    pauli: str | None = None,
    readout: str = "parity",
    bound: str = "sharp",
    num_input_pairs: int | None = None,
) -> float:
    """η, which limits the variance that state preparation and measurement (SPAM) errors add.

    It is not an error rate: symmetric readout errors only shrink the signal, and give η = 0. Give
    either the states and the measurement, or the error rates of each qubit.

    Args:
        states: The two density matrices that stand for (I + P)/d and (I - P)/d.
        measurement: The effect Q of the outcome +1, ideally (I + P)/2.
        readout_errors: `(P(read 1 | 0), P(read 0 | 1))` for each qubit, or one rate for both.
        preparation_errors: `(P(1 | meant 0), P(0 | meant 1))` for each qubit, or one for both.
        pauli: P, with the first qubit rightmost. The default is Z on every qubit.
        readout: "all" gives an η that holds for every Z-string at once; it needs error rates.
        bound: "sharp" counts only errors that add variance, and holds with every variance bound.
            "paper" is the paper's larger formula, which also counts a plain loss of signal.
        num_input_pairs: The pairs K of inputs; None is d/2. Fewer enlarge a coherent error of
            preparation by √(d/2K). Then give as `states` the means over those K pairs if you can,
            since an error that commutes with P shows only in them.

    >>> errors = {"readout_errors": [0.01], "preparation_errors": [(0.005, 0.008)]}
    >>> round(spam_factor(**errors, bound="paper"), 5), spam_factor(**errors)
    (0.00074, 0.0)
    """
    check_choice("bound", bound, ("sharp", "paper"))
    check_choice("readout", readout, READOUTS)
    has_rates = readout_errors is not None or preparation_errors is not None
    has_matrices = states is not None or measurement is not None
    if has_rates == has_matrices or (has_matrices and (states is None or measurement is None)):
        raise ValueError(
            "spam_factor needs either states and measurement, "
            "or readout_errors and/or preparation_errors; give one of the two."
        )
    if readout == "all" and (has_matrices or bound == "paper"):
        raise ValueError('readout="all" needs error rates and bound="sharp"; or use "parity".')
    if states is not None:
        num_qubits, observable, state = _from_matrices(states, measurement, pauli, num_input_pairs)
    else:
        num_qubits, observable, state = _from_rates(
            readout_errors, preparation_errors, pauli, readout, num_input_pairs
        )
    off_diagonal = (observable.rest + state.rest) ** 2 / least_orbit(num_qubits)
    product = observable.rest * state.rest
    factor = (off_diagonal + 2 * product * max(1, math.sqrt(off_diagonal)) + product**2) / 4
    # The allowance for the inverse's noise needs η to limit the error of the input as well.
    factor = max(factor, state.rest**2)
    if num_qubits > 2:
        factor = max(factor, (observable.identity / IDENTITY_PER_ROOT_SPAM) ** 2)
    if bound == "paper":
        return max(factor, _paper_factor(num_qubits, observable.distance, state.distance))
    return factor


def _paper_factor(num_qubits: int, observable_error: float, state_error: float) -> float:
    # Hilbert-Schmidt norms with √d divided out of Q and multiplied into ν, since it cancels.
    ideal_q, error_q, error_nu = math.sqrt(1 / 2), observable_error / 2, state_error
    diagonal = (ideal_q * error_nu) ** 2 + error_q**2 + (error_q * error_nu) ** 2
    mixed = error_q * error_nu * (error_q + 2 * ideal_q) * (error_nu + 2)
    return 2 * diagonal + mixed if num_qubits == 1 else 3 * diagonal + 5 * mixed


def _letters(pauli: str | None, num_qubits: int) -> str:
    label = "Z" * num_qubits if pauli is None else str(pauli)
    if len(label) != num_qubits or set(label) - set(_PAULIS) or set(label) == {"I"}:
        raise ValueError(
            f"pauli={pauli!r} is not allowed; use {num_qubits} of the letters I, X, Y, Z, "
            "not all I."
        )
    return label


def _from_matrices(
    states: tuple[Any, Any], measurement: Any, pauli: str | None, num_input_pairs: int | None
) -> tuple[int, _Parts, _Parts]:
    if len(states) != 2:
        raise ValueError("states must be two density matrices, for the inputs +P and -P.")
    effect = _effect("measurement", measurement)
    plus, minus = (_effect("states", state) for state in states)
    d = len(effect)
    if any(len(state) != d or abs(np.trace(state) - 1) > _TOLERANCE for state in (plus, minus)):
        raise ValueError(f"states must have trace 1 and the measurement's shape, {d} by {d}.")
    num_qubits = d.bit_length() - 1
    letters = _letters(pauli, num_qubits)
    target = reduce(np.kron, (_PAULIS[letter] for letter in letters))

    def parts(operator: NDArray[np.complex128]) -> _Parts:
        along, identity = np.vdot(target, operator).real / d, np.trace(operator).real / d
        rest = operator - along * target - identity * np.eye(d)
        return _Parts(float(along), float(identity), float(np.linalg.norm(rest)) / math.sqrt(d))

    difference = d * (plus - minus) / 2
    state, size = parts(difference), d / (2 * check_input_pairs(num_input_pairs, num_qubits))
    if size > 1:
        # The bound for few pairs covers what is diagonal in the inputs' basis, up to their norm.
        basis = reduce(np.kron, (np.linalg.eigh(_PAULIS[x])[1] for x in letters.replace("I", "Z")))
        diagonal = (abs(np.diag(basis.conj().T @ difference @ basis)) ** 2).mean()
        whole = max(state.along**2 + state.rest**2, 1e-30)
        excess = max(math.sqrt(max(diagonal - state.along**2, 0)) - math.sqrt(size - 1), 0)
        coherent = max(whole - diagonal, 0) * max(size / whole, 1)
        state = replace(state, rest=math.sqrt(coherent + excess**2))
    return num_qubits, parts(2 * effect - np.eye(d)), state


def _effect(name: str, operator: Any) -> NDArray[np.complex128]:
    matrix = np.asarray(operator, dtype=complex)
    d = len(matrix) if matrix.ndim == 2 else 0
    if d >= 2 and matrix.shape == (d, d) and d & (d - 1) == 0:
        is_hermitian = np.allclose(matrix, matrix.conj().T, atol=_TOLERANCE)
        if is_hermitian and abs(np.linalg.eigvalsh(matrix) - 0.5).max() <= 0.5 + _TOLERANCE:
            return matrix
    raise ValueError(f"{name} must be Hermitian, 2^q by 2^q, with eigenvalues from 0 to 1.")


def _from_rates(
    readout_errors: ArrayLike | None,
    preparation_errors: ArrayLike | None,
    pauli: str | None,
    readout: str,
    num_input_pairs: int | None,
) -> tuple[int, _Parts, _Parts]:
    given = {"readout_errors": readout_errors, "preparation_errors": preparation_errors}
    rates = {name: _rates(name, value) for name, value in given.items() if value is not None}
    sizes = {len(value) for value in rates.values()}
    if len(sizes) > 1:
        raise ValueError("readout_errors and preparation_errors must list the same qubits.")
    num_qubits = check_num_qubits(sizes.pop())
    support = np.array([letter != "I" for letter in reversed(_letters(pauli, num_qubits))])
    read, prepared = (rates.get(name, np.zeros((num_qubits, 2))) for name in given)

    # Flips turn a measured Z into (contrast Z + bias I), and a prepared I into (I + bias Z).
    contrast, bias = 1 - read.sum(axis=1), read[:, 1] - read[:, 0]
    prepared_bias = prepared[:, 1] - prepared[:, 0]
    along, identity = contrast[support].prod(), bias[support].prod()
    prepared_along = (1 - prepared.sum(axis=1))[support].prod()
    if num_qubits == 1:
        squared_rest = prepared_squared_rest = 0.0
    elif readout == "all":
        # Of all the strings, that of the most lopsided qubit has the largest identity part.
        identity = abs(bias).max()
        squared_rest = min((bias**2).sum(), 1)
        prepared_squared_rest = (1 + prepared_bias**2).prod() - 1
    else:
        squared_rest = max((contrast**2 + bias**2)[support].prod() - along**2 - identity**2, 0)
        prepared_squared_rest = prepared_along**2 * ((1 + prepared_bias[~support] ** 2).prod() - 1)
    pairs = check_input_pairs(num_input_pairs, num_qubits)
    if (size := 2 ** (num_qubits - 1) / pairs) > 1:
        # Flips only shrink each Z-string of one pair; lopsided ones can pile several pairs up.
        growth = np.delete(1 + abs(prepared_bias), support.argmax()).prod() - 1
        prepared_squared_rest = size * growth**2 if pairs > 1 else 0.0
    return (
        num_qubits,
        _Parts(float(along), float(identity), math.sqrt(squared_rest)),
        _Parts(float(prepared_along), 0.0, math.sqrt(prepared_squared_rest)),
    )


def _rates(name: str, value: ArrayLike) -> Floats:
    try:
        rates = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        rates = np.empty(0)
    if rates.ndim == 1:
        rates = np.column_stack([rates, rates])
    if not rates.size or rates.shape[1:] != (2,) or not ((rates >= 0) & (rates <= 1)).all():
        raise ValueError(
            f"{name}={value!r} is not allowed; give each qubit a pair of probabilities "
            "(0 to 1, 1 to 0), or give each one probability for both."
        )
    return rates
