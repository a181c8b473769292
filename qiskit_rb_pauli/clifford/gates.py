"""The 24 one-qubit Cliffords and the three entanglers, as tables that act on blocks.

A *signed block* is a block with two more bits, 4 and 5, that flip the signs of its two Paulis.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.clifford.tableau import Bytes, X, Y, Z

# A one-qubit Clifford is numbered by its place here, which holds its images of X and Z.
SIGNED_BLOCKS = np.array(
    [
        x | z << 2 | signs << 4
        for x, z in ((X, Z), (X, Y), (Z, X), (Z, Y), (Y, X), (Y, Z))
        for signs in range(4)
    ],
    np.uint8,
)
ORDER = len(SIGNED_BLOCKS)
IDENTITY = 0
NUMBER_OF_BLOCK = np.zeros(64, np.uint8)
NUMBER_OF_BLOCK[SIGNED_BLOCKS] = range(ORDER)

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


class Entangler(NamedTuple):
    """A two-qubit gate: up to Paulis, a turn about Z and `target_axis`."""

    target_axis: int
    turns_each_qubit: bool
    """Whether it also gives each qubit a quarter turn about its own axis."""
    terms: tuple[tuple[int, int, int], ...]
    """Its matrix up to a factor, as (coefficient, Pauli on the control, Pauli on the target)."""


ENTANGLERS = {
    "cz": Entangler(Z, True, ((1, 0, 0), (1, Z, 0), (1, 0, Z), (-1, Z, Z))),
    "ecr": Entangler(X, False, ((1, X, 0), (-1, Y, X))),
    "cx": Entangler(X, True, ((1, 0, 0), (1, Z, 0), (1, 0, X), (-1, Z, X))),
}


def one_qubit_number(unitary: NDArray) -> int:
    """Return the number of a one-qubit Clifford, given as a matrix."""
    images, signs = _conjugate(unitary, _PAULIS)
    return int(NUMBER_OF_BLOCK[images[X] | images[Z] << 2 | signs[X] << 4 | signs[Z] << 5])


@cache
def one_qubit_action() -> Bytes:
    """Return what each one-qubit Clifford makes of each signed block, with shape (24, 64)."""
    x, z = SIGNED_BLOCKS & 3, (SIGNED_BLOCKS >> 2) & 3
    x_sign, z_sign = (SIGNED_BLOCKS >> 4) & 1, SIGNED_BLOCKS >> 5
    # Y = iXZ, so its image gains a minus sign when theirs are in the order X, Y, Z, X.
    cyclic = np.array([0, Y, X, Z])[x] == z
    images = np.stack([0 * x, x, z, x ^ z], axis=1)
    signs = np.stack([0 * x, x_sign, z_sign, x_sign ^ z_sign ^ cyclic], axis=1)
    blocks = np.arange(64, dtype=np.uint8)
    low, high = blocks & 3, (blocks >> 2) & 3
    flips = signs[:, low] << 4 | signs[:, high] << 5
    return np.ascontiguousarray(images[:, low] | images[:, high] << 2 | flips ^ (blocks & 0x30))


@cache
def one_qubit_products() -> Bytes:
    """Return the number of the product, with shape (later, earlier)."""
    return NUMBER_OF_BLOCK[one_qubit_action()[:, SIGNED_BLOCKS]]


@cache
def entangler_action(name: str) -> Bytes:
    """Return the two signed blocks that a gate makes of 64 · control's + target's."""
    pairs = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(16, 4, 4)
    unitary = sum(factor * pairs[4 * one + other] for factor, one, other in ENTANGLERS[name].terms)
    images, signs = _conjugate(np.asarray(unitary), pairs)
    control, target = np.divmod(np.arange(64 * 64), 64)
    low = 4 * (control & 3) + (target & 3)
    high = 4 * ((control >> 2) & 3) + ((target >> 2) & 3)
    flips = signs[low] << 4 | signs[high] << 5
    on_control = images[low] >> 2 | (images[high] >> 2) << 2 | flips ^ (control & 0x30)
    on_target = images[low] & 3 | (images[high] & 3) << 2 | target & 0x30
    return np.array([on_control, on_target], np.uint8)


def _conjugate(unitary: NDArray, paulis: NDArray) -> tuple[NDArray, NDArray]:
    overlaps = np.einsum("pij,qji->pq", unitary @ paulis @ unitary.conj().T, paulis).real
    images = np.abs(overlaps).argmax(axis=1)
    return images, (overlaps[np.arange(len(paulis)), images] < 0).astype(np.intp)
