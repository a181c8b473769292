"""Random Clifford sequences on one qubit with a third level. It shares no code with the package."""

from functools import cache

import numpy as np
import pandas as pd


@cache
def cliffords():
    """The 24 unitaries, as they act on three levels."""
    generators = [np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, 1j])]
    found = [np.eye(2, dtype=complex)]
    for known in found:
        for new in (generator @ known for generator in generators):
            if all(abs(np.trace(new.conj().T @ old)) < 1.99 for old in found):
                found.append(new)
    group = np.zeros((24, 3, 3), dtype=complex)
    group[:, :2, :2], group[:, 2, 2] = found, 1
    return group


def _channel(*operators):
    """Jumps with these Kraus operators, and whatever is left, on a flattened density matrix."""
    rest = np.sqrt(np.eye(3) - sum(op.T @ op for op in operators))
    return sum(np.kron(op, op) for op in (*operators, rest))


def _jump(to, source, probability):
    return np.sqrt(probability) * np.outer(np.eye(3)[to], np.eye(3)[source])


def noise(*, damping=0.0, angle=0.0, leakage=0.0, seepage=0.0):
    """Only level 1 leaks, so it does at twice the mean rate, and the population returns there."""
    turn = np.diag([np.exp(-0.5j * angle), np.exp(0.5j * angle), 1])
    leak = _channel(_jump(2, 1, 2 * leakage), _jump(1, 2, seepage))
    return leak @ _channel(_jump(0, 1, damping)) @ np.kron(turn, turn.conj())


def infidelity(channel):
    """Averaged over the six states of the qubit, which are a two-design."""
    states = cliffords()[:, :, 0]
    flat = np.einsum("ki,kj->kij", states, states.conj()).reshape(24, 9)
    return 1 - np.einsum("ki,ij,kj->", flat.conj(), channel, flat).real / 24


def sequence_pool(channel, lengths, size, seed=0):
    """By length, sequence and input (0, then 1): the probability of not being in level 0."""
    rng, group = np.random.default_rng(seed), cliffords()
    steps = np.array([channel @ np.kron(gate, gate.conj()) for gate in group])
    states = np.zeros((size, 9, 2), dtype=complex)
    states[:, 0, 0] = states[:, 4, 1] = 1
    totals, done, pool = np.tile(np.eye(3, dtype=complex), (size, 1, 1)), 0, []
    for length in lengths:
        for drawn in rng.integers(24, size=(length - done, size)):
            states, totals = steps[drawn] @ states, group[drawn] @ totals
        inverses = totals.conj().transpose(0, 2, 1)
        undone = np.einsum("sij,skl->sikjl", inverses, inverses.conj()).reshape(size, 9, 9) @ states
        pool.append(1 - (channel @ undone)[:, 0].real)
        done = length
    return np.array(pool)


def measured_table(pool, lengths, samples, shots, rng, readout=(0.01, 0.05)):
    """A count table, with its own draw from the pool for every sequence."""
    which = np.tile(np.arange(len(lengths)), samples)
    ones = pool[which, rng.integers(pool.shape[1], size=len(which))]
    read = np.clip(readout[0] + ones * (1 - sum(readout)), 0, 1)
    return pd.DataFrame(
        {
            "length": np.repeat(np.array(lengths)[which], 2),
            "sequence": np.repeat(np.arange(len(which)), 2),
            "sign": np.tile([1, -1], len(which)),
            "shots": shots,
            "successes": rng.binomial(shots, 1 - read).ravel(),
        }
    )
