"""The variance of k on fewer than d/2 pairs of inputs. `docs/theory.md` has the proof."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.theory.moments import Floats, least_orbit

# A SPAM factor η limits the measurement's identity part to this many times √η.
IDENTITY_PER_ROOT_SPAM = 6


def few_pairs_deviation(
    num_qubits: int,
    num_input_pairs: int,
    *,
    gap: ArrayLike,
    diagonal: ArrayLike,
    measurement: ArrayLike,
    identity: ArrayLike,
    preparation: float,
    product: ArrayLike,
) -> Floats:
    """A bound on 2√V. Every keyword is an upper limit.

    Args:
        gap, diagonal: g and D.
        measurement, identity: The norm |e| of the measurement's other Paulis, and its part |q_I|.
        preparation, product: The norm |n| of the inputs' error, and |e||n|.
    """
    d, orbit = 2.0**num_qubits, least_orbit(num_qubits)
    g, variance, e = np.asarray(gap), np.asarray(diagonal), np.minimum(measurement, 1)
    size = d / (2 * num_input_pairs)

    def main(on_diagonal: float, off_diagonal: Floats) -> Floats:
        return np.sqrt(off_diagonal * g + np.maximum(on_diagonal - off_diagonal, 0) * variance)

    uncorrelated = size + (d - 3) / (d - 1)
    if num_qubits == 2:
        share = np.maximum(uncorrelated / orbit, size * e**2 / 4)
    else:
        correlated = (1 + np.minimum(identity, 1)) ** 2 * size
        share = np.maximum((d - 2) / (d - 4) * uncorrelated, correlated) / orbit
    any_measurement = main((d - 1) / (d - 2), share) + preparation * np.sqrt(g / orbit)

    # Counting the pairs as an error of preparation is the tighter way if e is nearly 0.
    others = math.sqrt(size - 1)
    as_error = main(1, (e + others + preparation) ** 2 / orbit) + e * others * np.sqrt(g)
    return np.minimum(any_measurement, as_error) + product * np.sqrt(g)
