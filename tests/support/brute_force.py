"""Moments of k by averaging over the whole Clifford group, on one and two qubits."""

import numpy as np
from twirl_simulator import cliffords


def conjugates(matrix):
    """G† `matrix` G for every Clifford G."""
    group = cliffords(len(matrix).bit_length() // 2)
    images, signs = abs(group) - 1, np.sign(group)
    return matrix[images[:, :, None], images[:, None, :]] * signs[:, :, None] * signs[:, None, :]


def twirls(matrix):
    """The averages of G† Λ G and of its tensor square."""
    size = len(matrix)
    flat = conjugates(matrix).reshape(-1, size**2)
    second = (flat.T @ flat / len(flat)).reshape((size,) * 4).transpose(0, 2, 1, 3)
    return flat.mean(axis=0).reshape(size, size), second.reshape(size**2, size**2)


def mean_and_variance(twirled, length, observable, state):
    """Of k = observable · (product of `length` conjugated channels) · state / 2."""
    first, second = (np.linalg.matrix_power(twirl, length) for twirl in twirled)
    mean = observable @ first @ state / 2
    return mean, np.kron(observable, observable) @ second @ np.kron(state, state) / 4 - mean**2
