"""Devices for adaptive runs: any length on demand, with none of the package's code.

A sequence is a product of copies of one channel, each conjugated by a uniform Clifford. A pool of
such sequences is advanced once and read at every length, so a whole study shares its cost.
"""

from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation
from twirl_simulator import (
    apply_conjugated,
    basis_states,
    channel,
    cliffords,
    infidelity_of,
    random_cliffords,
    tensor,
)

from qiskit_rb_pauli import AdaptivePlanner, DeviceTiming, NoisePrior

TIMING = DeviceTiming(0.0, 2.7e-4, 3e-3)


def misread(rates):
    """The matrix of readout flips, from each qubit's (0 to 1, 1 to 0) rates."""
    return tensor([np.array([[1 - up, down], [up, 1 - down]]) for up, down in rates])


class Device:
    """Gives each sequence's output probabilities for a pair of inputs that it draws uniformly.

    `gate` is a channel to interleave. The pool is recentred on the exact mean at each length.
    """

    def __init__(self, noise, num_qubits, infidelity, *, readout=None, gate=None, pool=600):
        matrix = channel(noise, num_qubits, infidelity) if isinstance(noise, str) else noise
        self.num_qubits, self.dimension = num_qubits, 2**num_qubits
        self.readout = readout or [(0.01, 0.03)] * num_qubits
        self.steps = [matrix] if gate is None else [matrix, matrix @ gate]
        ratio = 1 - 1 / self.dimension
        self.decays = [1 - infidelity_of(step) / ratio for step in self.steps]
        self.truth = infidelity if gate is None else ratio * (1 - self.decays[1] / self.decays[0])
        self._rng = np.random.default_rng(0)
        first = np.arange(pool) % (self.dimension // 2) * 2
        # The third input is all zeros, for ordinary RB.
        self._inputs = np.column_stack([first, first + 1, 0 * first])
        self._start = basis_states(num_qubits).T[self._inputs].swapaxes(1, 2)
        self._read = basis_states(num_qubits).T @ matrix / self.dimension
        self._vectors, self._history = [self._start] * len(self.steps), []

    def _outputs(self, length):
        """Axes: arm, sequence, output, input. Beyond 12 folds every length looks the same."""
        length = min(length, int(-12 / np.log(self.decays[0])))
        while len(self._history) < length:
            gates = random_cliffords(self.num_qubits, len(self._inputs), self._rng)
            pairs = zip(self.steps, self._vectors, strict=True)
            self._vectors = [apply_conjugated(step, gates, vectors) for step, vectors in pairs]
            self._history.append((self._read @ np.array(self._vectors)).astype(np.float32))
        return self._history[length - 1]

    def shares(self, length, readout="all", errors=None):
        """The chance that a shot scores, by arm, sequence and input."""
        outputs = np.arange(self.dimension)[:, None] ^ self._inputs[:, None, :]
        scores = outputs == 0 if readout == "all" else np.bitwise_count(outputs) % 2 == 0
        scores = misread(errors or self.readout).T @ scores
        shares = (self._outputs(length) * scores).sum(axis=2)
        for share, decay in zip(shares, self.decays, strict=True):
            twirled = self._start * np.append(1, [decay**length] * (self.dimension**2 - 1))[:, None]
            share += (((self._read @ twirled) * scores).sum(axis=1) - share).mean(axis=0)
        return shares.clip(0, 1)

    def run(self, plan, rng, *, errors=None, failing=0.0):
        """The arguments of `add_round`. A `failing` share of the sequences gives noise."""
        shares = np.concatenate(
            [
                self.shares(m, plan.readout, errors)[:, rng.integers(len(self._inputs), size=count)]
                for m, count in zip(plan.lengths, plan.num_samples, strict=True)
            ],
            axis=1,
        )
        chance = 1 / self.dimension if plan.readout == "all" else 0.5
        shares[:, rng.random(plan.num_sequences) < failing] = chance
        return measured(plan, shares[..., :2], rng)


class GateDependentQubit:
    """One qubit on which each of the 24 Cliffords is followed by its own small rotation."""

    def __init__(self, angle, seed=0):
        rng, images = np.random.default_rng(seed), cliffords(1)[:, 1:]
        self._ideal = np.eye(3)[abs(images) - 2].swapaxes(1, 2) * np.sign(images)[:, None]
        turns = Rotation.from_rotvec(angle * (rng.normal(size=(24, 3)) + np.array([1, 0, 0])) / 2)
        self._noisy = turns.as_matrix() @ self._ideal
        # The decay is the leading eigenvalue of the mean of noisy ⊗ ideal (arXiv:1703.09835).
        product = np.mean(list(map(np.kron, self._noisy, self._ideal)), axis=0)
        self.truth = (1 - np.linalg.eigvals(product).real.max()) / 2

    def run(self, plan, rng):
        signals = []
        for length, count in zip(plan.lengths, plan.num_samples, strict=True):
            ideal = noisy = np.eye(3)
            for gates in rng.integers(24, size=(length, count)):
                ideal, noisy = self._ideal[gates] @ ideal, self._noisy[gates] @ noisy
            inverses = np.einsum("gij,sji->sg", self._ideal, ideal).argmax(axis=1)
            signals.append((self._noisy[inverses] @ noisy)[:, 2, 2])
        shares = (1 + 0.96 * np.concatenate(signals)) / 2
        return measured(plan, np.stack([shares] * 2, axis=1)[None], rng)


def measured(plan, shares, rng):
    """Draw the shots, for `shares` by arm, sequence and input, and mix the lengths in time."""
    scored = rng.binomial(plan.shots, shares).mean(axis=2) / plan.shots
    d = 2**plan.prior.num_qubits if plan.readout == "all" else 2
    values, order = (d * scored - 1) / (2 * (d - 1)), rng.permutation(plan.num_sequences)
    lengths = np.repeat(plan.lengths, plan.num_samples)
    return lengths[order], values.T[order].squeeze(), 2 * plan.shots


def ideal_run(plan, rng, mean):
    """Shot noise alone, around the difference `mean(lengths)`; a row for each arm."""
    d = 2**plan.prior.num_qubits if plan.readout == "all" else 2
    means = np.atleast_2d(mean(np.repeat(plan.lengths, plan.num_samples)))
    return measured(plan, np.stack([(1 + 2 * (d - 1) * means) / d] * 2, axis=2), rng)


def attacks():
    """Hard cases for a certificate, by name: a prior, the true r, and `run(plan, rng)`."""
    pair, qubit, prior = Device("mixed", 2, 0.03), GateDependentQubit(0.25), NoisePrior(2, 0.03)

    def shifting(plan, rng):
        return pair.run(plan, rng, errors=[(0.01, 0.03 if plan.round % 2 else 0.2)] * 2)

    def losing(plan, rng):
        lengths, values, shots = pair.run(plan, rng)
        kept = {1: len(lengths) // 2, 2: 0}.get(plan.round)
        return lengths[:kept], values[:kept], shots

    def all_or_nothing(plan, rng):
        """The widest spread that the range allows."""
        chances = 0.25 + 0.7 * 0.96 ** np.repeat(plan.lengths, plan.num_samples)
        return measured(plan, np.stack([rng.binomial(1, chances)] * 2, axis=1)[None], rng)

    return {
        "3% of sequences fail outright": (prior, 0.03, partial(pair.run, failing=0.03)),
        "Prior 10 times too high": (NoisePrior(2, 0.3), 0.03, pair.run),
        "Prior 10 times too low": (NoisePrior(2, 0.003), 0.03, pair.run),
        "Gate-dependent coherent noise": (NoisePrior(1, 0.01), qubit.truth, qubit.run),
        "Readout shifts between rounds": (prior, 0.03, shifting),
        "Half a round lost, then a whole one": (prior, 0.03, losing),
        "Every sequence all right or all wrong": (prior, 0.03, all_or_nothing),
    }


def adapt(run, prior: NoisePrior, **goal):
    """Loop a planner over `run(plan)`: its result, its plans and their device seconds."""
    planner, plans = AdaptivePlanner(prior, **{"precision": 0.1, "timing": TIMING} | goal), []
    while plan := planner.next_round():
        plans.append(plan)
        planner.add_round(*run(plan))
    return planner.result(), plans, sum(2 + plan.device_seconds for plan in plans)
