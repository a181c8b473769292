"""The paper's model, simulated with Pauli transfer matrices and none of the package's code.

With the same channel after every Clifford, a sequence is a product of copies of that channel, each
conjugated by an independent uniform Clifford, and then the inverse's own copy.
"""

import itertools
from functools import cache, reduce

import numpy as np
import scipy.linalg
import scipy.optimize

ONE_QUBIT_PAULIS = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
)
NOISES = ("depolarizing", "damping", "mixed", "coherent")


def tensor(factors):
    return reduce(np.kron, factors)


@cache
def paulis(num_qubits):
    return np.array([tensor(p) for p in itertools.product(ONE_QUBIT_PAULIS, repeat=num_qubits)])


def transfer_matrix(kraus):
    kraus = np.asarray(kraus, dtype=complex)
    basis = paulis(kraus.shape[-1].bit_length() - 1)
    images = sum(k @ basis @ k.conj().T for k in kraus)
    return (
        basis.reshape(len(basis), -1).conj() @ images.reshape(len(basis), -1).T
    ).real / kraus.shape[-1]


def infidelity_of(matrix):
    d = np.sqrt(len(matrix))
    return (d - 1) / d * (1 - np.diag(matrix)[1:].mean())


def unitarity_of(matrix):
    return (matrix[1:, 1:] ** 2).sum() / (len(matrix) - 1)


def random_hermitian(num_qubits, rng):
    d = 2**num_qubits
    matrix = rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d))
    return (matrix + matrix.conj().T) / (2 * d)


def rotation(hamiltonian):
    return transfer_matrix([scipy.linalg.expm(-1j * hamiltonian)])


def random_channel(num_qubits, rank, strength, rng):
    """A channel near the identity: a small unitary on the qubits and an environment."""
    d = 2**num_qubits
    generator = rng.normal(size=(d * rank,) * 2) + 1j * rng.normal(size=(d * rank,) * 2)
    unitary = scipy.linalg.expm(
        -1j * strength * (generator + generator.conj().T) / np.sqrt(d * rank)
    )
    return transfer_matrix(unitary[:, :d].reshape(rank, d, d))


def channel(noise, num_qubits, infidelity):
    """A channel of the named kind with exactly this infidelity."""
    hamiltonian = random_hermitian(num_qubits, np.random.default_rng(5))

    def damping(rate):
        one = transfer_matrix([[[1, 0], [0, np.sqrt(1 - rate)]], [[0, np.sqrt(rate)], [0, 0]]])
        return tensor([one] * num_qubits)

    def of_kind(kind, target):
        family = {
            "depolarizing": lambda x: np.diag([1] + [1 - x] * (4**num_qubits - 1)),
            "dephasing": lambda x: np.kron(
                np.diag([1, 1 - x, 1 - x, 1]), np.eye(4 ** (num_qubits - 1))
            ),
            "damping": damping,
            "coherent": lambda x: rotation(x * hamiltonian),
            "mixed": lambda x: rotation(np.sqrt(x) * hamiltonian) @ damping(x),
        }[kind]
        return family(scipy.optimize.brentq(lambda x: infidelity_of(family(x)) - target, 0, 1))

    return of_kind(noise, infidelity)


@cache
def cliffords(num_qubits):
    """Cliffords as signed permutations of the Paulis: all of them up to two qubits, else a sample.

    An entry ±(j + 1) in column i says that Pauli i goes to ± Pauli j.
    """
    size, gates = 4**num_qubits, []
    for gate in (
        np.array([[1, 1], [1, -1]]) / np.sqrt(2),
        np.diag([1, 1j]),
        np.diag([1, 1, 1, -1]),
    ):
        for before in range(num_qubits - len(gate) // 2 + 1):
            after = 2**num_qubits // len(gate) // 2**before
            matrix = transfer_matrix([tensor([np.eye(2**before), gate, np.eye(after)])])
            gates.append(np.rint(np.arange(1, size + 1) @ matrix).astype(np.int16))
    gates = np.array(gates)
    elements = np.arange(1, size + 1, dtype=np.int16)[None]
    if num_qubits <= 2:
        while True:
            products = [np.sign(elements) * gate[abs(elements) - 1] for gate in gates]
            grown = np.unique(np.vstack([elements, *products]), axis=0)
            if len(grown) == len(elements):
                return elements
            elements = grown
    # A long lazy random walk on the generators is uniform to well within sampling error.
    rng = np.random.default_rng(0)
    gates = np.vstack([gates, elements])
    elements = np.repeat(elements, 3000 if num_qubits < 5 else 200, axis=0)
    for _ in range(60 * num_qubits**2):
        chosen = rng.integers(len(gates), size=(len(elements), 1))
        elements = np.sign(elements) * gates[chosen, abs(elements) - 1]
    return elements


def random_cliffords(num_qubits, count, rng):
    group = cliffords(num_qubits)
    first = group[rng.integers(len(group), size=count)]
    if num_qubits <= 2:
        return first
    # Products of two keep the small stored sample from biasing the mean.
    second = group[rng.integers(len(group), size=count)]
    return np.sign(first) * np.take_along_axis(second, abs(first) - 1, axis=1)


def apply_conjugated(matrix, elements, vectors):
    """Apply G† `matrix` G to `vectors[sequence, pauli, input]`, with one G for each sequence."""
    rows, images, signs = np.arange(len(elements))[:, None], abs(elements) - 1, np.sign(elements)
    moved = np.empty_like(vectors)
    moved[rows, images] = vectors * signs[..., None]
    return (matrix @ moved)[rows, images] * signs[..., None]


@cache
def basis_states(num_qubits):
    """Column x holds the expectation of every Pauli in the state |x>."""
    return np.einsum("aii->ai", paulis(num_qubits)).real


def flips(rates, num_qubits):
    up, down = rates
    return tensor([np.array([[1 - up, down], [up, 1 - down]])] * num_qubits)


class Simulator:
    """A pool of random sequences at each length, from which experiments are drawn."""

    def __init__(
        self,
        matrix,
        lengths,
        *,
        pool=2000,
        num_input_pairs=None,
        readout_errors=(0.0, 0.0),
        preparation_errors=(0.0, 0.0),
        inverse_noise=None,
        seed=0,
    ):
        self.num_qubits = n = len(matrix).bit_length() // 2
        self.infidelity = infidelity_of(matrix)
        self.lengths = list(lengths)
        d = 2**n
        self.num_input_pairs = num_input_pairs or d // 2
        self.inputs = np.arange(2 * self.num_input_pairs)
        rng = np.random.default_rng(seed)
        start = basis_states(n) @ flips(preparation_errors, n)[:, self.inputs]
        inverse_noise = matrix if inverse_noise is None else inverse_noise
        read = flips(readout_errors, n) @ basis_states(n).T @ inverse_noise / d
        decay = 1 - self.infidelity * d / (d - 1)
        vectors = np.repeat(start[None], pool, axis=0)
        self.probabilities, self.expected = {}, {}
        for length in range(1, max(lengths) + 1):
            vectors = apply_conjugated(matrix, random_cliffords(n, pool, rng), vectors)
            if length in self.lengths:
                self.probabilities[length] = np.clip(read @ vectors, 0, 1).swapaxes(1, 2)
                twirled = np.vstack([start[:1], start[1:] * decay**length])
                self.expected[length] = (read @ twirled).T

    def scores(self, readout):
        """What outcome y of input x contributes, as `scores[x, y]`."""
        d = 2**self.num_qubits
        difference = self.inputs[:, None] ^ np.arange(d)
        if readout == "survival":
            return (difference == 0) * 1.0
        exact = len(self.inputs) == d
        strings = [d - 1] if readout == "parity" else range(1, d, 1 if exact else 2)
        return np.mean([(-1.0) ** np.bitwise_count(difference & s) for s in strings], axis=0) / 2

    def exact_values(self, length, readout="parity"):
        return (self.probabilities[length] * self.scores(readout)).sum(axis=2).mean(axis=1)

    def run(self, num_samples, shots, rng, readout="parity", recentre=False):
        """Lengths and values of one experiment, with `shots` shots of each sequence in all.

        "survival" is ordinary RB: every shot goes to the input 0, and values are frequencies.
        """
        inputs = slice(1 if readout == "survival" else None)
        scores = self.scores(readout)[inputs]
        each, counts = shots // len(scores), np.broadcast_to(num_samples, len(self.lengths))
        values = []
        for length, count in zip(self.lengths, counts, strict=True):
            pool = self.probabilities[length][:, inputs]
            chosen = pool[rng.integers(len(pool), size=count)]
            outcomes = rng.multinomial(each, chosen / chosen.sum(axis=2, keepdims=True))
            # The pool's own mean is off by chance, which large experiments or studies of bias see.
            error = (
                ((pool.mean(axis=0) - self.expected[length][inputs]) * scores).sum(axis=1).mean()
            )
            error = error if recentre or count > len(pool) / 50 else 0
            drawn = (outcomes * scores).sum(axis=2).mean(axis=1) / each
            values.append(np.clip(drawn - error, scores.min(), scores.max()))
        return np.repeat(self.lengths, counts), np.concatenate(values)
