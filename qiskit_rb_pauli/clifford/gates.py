"""The 24 one-qubit Cliffords and the entanglers, as tables that act on blocks.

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
_PAIRS = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(16, 4, 4)

# A gate that is no Clifford may make one when it is repeated, as t makes s.
MOST_REPEATS = 8
# A gate this close to a Clifford differs from it by an infidelity of about 1e-10.
_TOLERANCE = 1e-5


class Entangler(NamedTuple):
    """A two-qubit Clifford that is one turn (like cz), or one turn and a swap (like iswap).

    Up to Paulis it is a turn about `axes`, then the one-qubit Cliffords `after`, then the swap.
    """

    swaps: bool
    repeats: int
    """How many times the native gate is played to make it."""
    axes: tuple[int, ...]
    after: tuple[int, ...]
    images: tuple[int, ...]
    """Of each two-qubit Pauli, numbered 4 · control's + target's, with 16 for a minus sign."""


def as_one_qubit_clifford(unitary: NDArray) -> tuple[int, int] | None:
    """Return the number of a gate's lowest power that is a Clifford, and that power."""
    images, repeats = _first_clifford_power(unitary, _PAULIS)
    if not repeats:
        return None
    x, z = images[X], images[Z]
    return int(NUMBER_OF_BLOCK[x & 3 | (z & 3) << 2 | x & 16 | (z & 16) << 1]), repeats


def as_entangler(unitary: NDArray) -> Entangler | None:
    """Return the entangler that a gate makes, if any. The control is the matrix's low bit."""
    control_first = unitary.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
    images, repeats = _first_clifford_power(control_first, _PAIRS)
    if not repeats:
        return None
    # For each qubit and each Pauli on it alone: the image's parts on that qubit and on the other.
    parts = np.array(
        [
            [divmod(images[4 * pauli] & 15, 4) for pauli in range(4)],
            [divmod(images[pauli] & 15, 4)[::-1] for pauli in range(4)],
        ]
    )
    stays_alone = (parts[:, 1:] == 0).any(axis=2)
    if stays_alone.all():
        return None
    axes = stays_alone.argmax(axis=1) + 1
    swaps = bool(parts[0, axes[0], 0] == 0)
    after = []
    for moved, axis in zip(parts[:, :, int(swaps)], axes, strict=True):
        x, z = (moved[pauli if pauli == axis else pauli ^ axis] for pauli in (X, Z))
        after.append(int(NUMBER_OF_BLOCK[x | z << 2]))
    return Entangler(swaps, repeats, tuple(axes.tolist()), tuple(after), images)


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
def entangler_action(gate: Entangler) -> Bytes:
    """Return the two signed blocks that a gate makes of 64 · control's + target's."""
    signs, images = np.divmod(gate.images, 16)
    control, target = np.divmod(np.arange(64 * 64), 64)
    low = 4 * (control & 3) + (target & 3)
    high = 4 * ((control >> 2) & 3) + ((target >> 2) & 3)
    flips = signs[low] << 4 | signs[high] << 5
    on_control = images[low] >> 2 | (images[high] >> 2) << 2 | flips ^ (control & 0x30)
    on_target = images[low] & 3 | (images[high] & 3) << 2 | target & 0x30
    return np.array([on_control, on_target], np.uint8)


def _first_clifford_power(unitary: NDArray, paulis: NDArray) -> tuple[tuple[int, ...], int]:
    """Return that power's signed images of `paulis`, and the exponent, which is 0 if none is."""
    moved = unitary @ paulis @ unitary.conj().T
    power = transfer = np.einsum("pij,qji->pq", moved, paulis).real / len(unitary)
    for repeats in range(1, MOST_REPEATS + 1):
        if np.abs(power - power.round()).max() < _TOLERANCE:
            images = np.abs(power).argmax(axis=1) + 16 * (power.sum(axis=1) < 0)
            return tuple(images.tolist()), repeats
        power = power @ transfer
    return (), 0
