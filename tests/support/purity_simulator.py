"""Purity RB in the paper's model, simulated with transfer matrices and not by the package."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
from twirl_simulator import (
    apply_conjugated,
    basis_states,
    channel,
    flips,
    infidelity_of,
    random_cliffords,
    unitarity_of,
)

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.rounds.schedule import next_round

# From purely incoherent to purely coherent: the incoherent noise, and the coherent share.
NOISES = {
    "depolarizing": ("depolarizing", 0),
    "damping": ("damping", 0),
    "dephasing": ("dephasing", 0),
    "5% coherent": ("damping", 0.05),
    "50% coherent": ("damping", 0.5),
    "95% coherent": ("damping", 0.95),
    "coherent": ("damping", 1),
}


def noise_channel(noise, num_qubits, infidelity):
    kind, share = NOISES[noise]
    matrix = np.eye(4**num_qubits)
    for name, part in ((kind, 1 - share), ("coherent", share)):
        if part:
            matrix = channel(name, num_qubits, part * infidelity) @ matrix
    return matrix


def true_budget(matrix):
    d, unitarity = np.sqrt(len(matrix)), unitarity_of(matrix)
    epc, incoherent = infidelity_of(matrix), (d - 1) / d * (1 - np.sqrt(unitarity))
    return {
        "unitarity": unitarity,
        "epc": epc,
        "epc_incoherent": incoherent,
        "epc_coherent": epc - incoherent,
    }


@cache
def settings(num_qubits):
    """d + 1 Cliffords that between them take every Pauli to a Z-string, found by search."""
    is_z = basis_states(num_qubits)[:, 0] != 0
    group = random_cliffords(num_qubits, 4000, np.random.default_rng(0))
    covers = {frozenset(np.flatnonzero(is_z[abs(each) - 1])[1:]): each for each in group}

    def extend(chosen, left):
        if not left:
            return chosen
        fitting = (each for each in covers if min(left) in each and each <= left)
        found = (extend([*chosen, covers[each]], left - each) for each in fitting)
        return next(filter(None, found), None)

    return np.array(extend([], frozenset(range(1, 4**num_qubits))))


def _apply(elements, vectors):
    moved = np.empty_like(vectors)
    moved[np.arange(len(vectors))[:, None], abs(elements) - 1] = (
        vectors * np.sign(elements)[..., None]
    )
    return moved


class PuritySimulator:
    """A pool of sequences at each length. A `gate` is the noise of an interleaved arm's gate."""

    def __init__(self, matrix, lengths, *, readout=None, gate=None, pool=1500, seed=0):
        self.num_qubits = n = len(matrix).bit_length() // 2
        self.lengths, d, rng = list(lengths), 2**n, np.random.default_rng(seed)
        confusion = np.eye(1)
        for rates in readout or [(0, 0)] * n:
            confusion = np.kron(flips(rates, 1), confusion)
        read, ideal_read = confusion @ basis_states(n).T @ matrix / d, basis_states(n).T / d
        steps = [matrix] if gate is None else [matrix, gate @ matrix]
        start = np.repeat(basis_states(n)[None, :, :2], pool, axis=0)
        arms, self.pools = [start] * len(steps), {}
        for length in range(1, max(lengths) + 1):
            drawn = random_cliffords(n, pool, rng)
            arms = [apply_conjugated(s, drawn, arm) for s, arm in zip(steps, arms, strict=True)]
            if length in self.lengths:
                last = random_cliffords(n, pool, rng)
                # Axes: sequence, setting, input, outcome.
                self.pools[length] = [
                    np.stack(
                        [by @ _apply(each[None], _apply(last, arm)) for each in settings(n)], axis=1
                    ).swapaxes(2, 3)
                    for by, arm in [(ideal_read, start), *itertools.product([read], arms)]
                ]

    def run(self, num_samples, shots, rng, lengths=None):
        """Lengths, (overlap, purity) by arm and sequence, and the qubits of the ideal strings."""
        lengths, d = lengths or self.lengths, 2**self.num_qubits
        counts, values, on_qubit = np.broadcast_to(num_samples, len(lengths)), [], []
        bits = np.arange(1, d)[:, None] >> np.arange(self.num_qubits) & 1
        parities = (-1.0) ** np.bitwise_count(np.arange(d)[:, None] & np.arange(1, d))
        for length, count in zip(lengths, counts, strict=True):
            size = len(self.pools[length][0])
            chosen = np.arange(size) if count == size else rng.integers(size, size=count)
            ideal, *arms = (pool[chosen] for pool in self.pools[length])
            chances = np.clip(arms, 0, 1)
            tallies = rng.multinomial(shots, chances / chances.sum(axis=-1, keepdims=True))
            plus, minus = np.moveaxis(tallies / shots @ parities, -2, 0)
            wanted = (ideal[:, :, 0] - ideal[:, :, 1]) @ parities
            squares = (shots * (plus**2 + minus**2) - 2) / (shots - 1) - 2 * plus * minus
            both = np.stack([wanted * (plus - minus), squares], axis=-1)
            values.append(both.sum(axis=(2, 3)) / (2 * d))
            on_qubit.append(abs(wanted).sum(axis=1) @ bits / d)
        return np.repeat(lengths, counts), np.concatenate(values, axis=1), np.vstack(on_qubit).T

    def table(self, num_samples, shots, rng, lengths=None):
        """One experiment, as the package would tabulate its counts."""
        lengths, values, on_qubit = self.run(num_samples, shots, rng, lengths)
        return SequenceTable(
            kind="purity" if len(values) == 1 else "interleaved_purity",
            num_qubits=self.num_qubits,
            lengths=lengths,
            values=values[..., 0] / 2,
            shots=np.full(values.shape[:2], 2.0 * shots * (2**self.num_qubits + 1)),
            extras={"purity": values[..., 1], "on_qubit": on_qubit},
        )


def play(plan, matrix, rng, **options):
    """A plan's table, on fresh sequences."""
    tables = [
        PuritySimulator(matrix, [m], pool=n, seed=rng, **options).table(n, plan.shots, rng)
        for m, n in zip(plan.lengths, plan.num_samples, strict=True)
    ]
    return replace(in_rounds(tables), rounds=None)


def run_rounds(campaign, matrices, rng, **options):
    """The rounds of an error budget, and each group's table."""
    done, played = [], []
    while plan := next_round(campaign, done, list(map(in_rounds, zip(*played, strict=True)))):
        done.append(plan)
        played.append([play(plan, matrix, rng, **options) for matrix in matrices])
    return done, list(map(in_rounds, zip(*played, strict=True)))


def in_rounds(tables):
    def joined(read):
        return np.concatenate([read(table) for table in tables], axis=-1)

    return replace(
        tables[0],
        lengths=joined(lambda table: table.lengths),
        values=joined(lambda table: table.values),
        shots=joined(lambda table: table.shots),
        extras={name: joined(lambda t, name=name: t.extras[name]) for name in tables[0].extras},
        rounds=np.repeat(np.arange(len(tables)) + 1, list(map(len, tables))),
    )
