"""The d + 1 measurement settings that between them read every Pauli exactly once."""

from functools import cache

import numpy as np

from qiskit_rb_pauli.clifford.tableau import Tableaus, X, Z


@cache
def unbiased_settings(num_qubits: int) -> Tableaus:
    """Return d + 1 Cliffords. Each Pauli becomes a Z-string under exactly one of them.

    The first reads the Z-strings. Each other reads the Paulis X^x Z^(Mx), for one of d binary
    matrices M. They commute because M is symmetric, and no two settings share one because any two M
    differ by an invertible matrix: M[i, j] is the constant term of a·t^(i+j) in the field GF(d).
    """
    modulus, qubits = _irreducible(num_qubits), np.arange(num_qubits)
    powers = [np.arange(2**num_qubits)]
    while len(powers) < 2 * num_qubits - 1:
        doubled = powers[-1] << 1
        powers.append(doubled ^ (doubled >> num_qubits) * modulus)
    paulis = np.zeros((2 * num_qubits, num_qubits, 2**num_qubits), np.uint8)
    paulis[1::2] = Z * (np.array(powers)[qubits[:, None] + qubits] & 1)
    paulis[2 * qubits + 1, qubits] |= X
    paulis[2 * qubits, qubits] = Z
    bases = Tableaus(paulis, np.zeros_like(paulis[:, 0]))
    return Tableaus.join([Tableaus.identity(num_qubits, 1), bases.inverse()])


def _irreducible(degree: int) -> int:
    """The first polynomial of this degree over GF(2) that has no factor, as a bit pattern."""
    factors = range(2, 2 ** (degree // 2 + 1))
    candidates = range(2**degree + 1, 2 ** (degree + 1))
    return next(each for each in candidates if all(_remainder(each, by) for by in factors))


def _remainder(polynomial: int, divisor: int) -> int:
    while (excess := polynomial.bit_length() - divisor.bit_length()) >= 0:
        polynomial ^= divisor << excess
    return polynomial
