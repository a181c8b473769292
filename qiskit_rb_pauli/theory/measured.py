"""A bound on the variance of a measured k: sequences, SPAM, the inverse's noise and shots.

Certified intervals and plans both rest on it. `docs/theory.md` has the proofs.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.errors import check_choice
from qiskit_rb_pauli.theory.bounds import BOUNDS, bound_at
from qiskit_rb_pauli.theory.few_pairs import IDENTITY_PER_ROOT_SPAM, few_pairs_deviation
from qiskit_rb_pauli.theory.moments import Floats, Moments, least_orbit
from qiskit_rb_pauli.theory.prior import check_input_pairs, check_num_qubits

READOUTS = ("parity", "all")

_PREPARATION_EDGES = np.array([0, 0.08, 0.4, 1])


@dataclass(frozen=True)
class DifferenceProtocol:
    """The choices, other than lengths and shots, that the variance of k depends on."""

    num_qubits: int
    num_input_pairs: int
    bound: str = "sharp"
    readout: str = "parity"

    @classmethod
    def checked(
        cls, num_qubits: int, num_input_pairs: int | None, bound: str, readout: str
    ) -> "DifferenceProtocol":
        num_qubits = check_num_qubits(num_qubits)
        return cls(
            num_qubits,
            check_input_pairs(num_input_pairs, num_qubits),
            check_choice("bound", bound, BOUNDS),
            check_choice("readout", readout, READOUTS),
        )

    @property
    def is_exact_mixture(self) -> bool:
        return bool(self.num_input_pairs == 2 ** (self.num_qubits - 1))

    @property
    def least_shot_value(self) -> float:
        """The lowest value that one shot can contribute to k; the highest is 1/2."""
        if self.readout == "all" and self.is_exact_mixture:
            return -0.5 / (2.0**self.num_qubits - 1)
        return -0.5

    def one_shot_variance(self, mean: Floats) -> Floats:
        """The most that a quantity with this mean and a shot's range can vary."""
        return np.maximum((0.5 - mean) * (mean - self.least_shot_value), 0)


# The name under which fits were pickled by version 0.1.
Protocol = DifferenceProtocol


def _most_readout_error(preparation: float, spam: float, orbit: float) -> float:
    """The root q of (q + n)²/c + 2 q n = 4η at n = `preparation`; q and q + n fall as n grows."""
    linear, rest = preparation * (1 + 1 / orbit), 4 * spam - preparation**2 / orbit
    return rest / (linear + math.sqrt(linear**2 + rest / orbit)) if spam else 0.0


class MeasuredVariance:
    """W as a function of the amplitude, for given lengths, infidelities and unitarities."""

    def __init__(self, protocol: DifferenceProtocol, moments: Moments, spam: float) -> None:
        self._protocol = protocol
        self._gap = moments.gap
        self._diagonal = moments.worst_diagonal_variance(moments.most_commuting)
        self.decay = moments.decay_power(moments.lengths) * np.where(
            (moments.loss > 1) & (moments.lengths % 2 == 1), -1, 1
        )

        # Norms of the parts of the measurement and of the input that are orthogonal to P. They
        # share η, so each range of the input's part leaves the measurement's its own limit.
        orbit = least_orbit(protocol.num_qubits)
        process_infidelity = moments.infidelity * (1 + 1 / moments.dimension)
        inverse = 2 * np.sqrt(process_infidelity)
        self._cases = []
        for least, most in pairwise(math.sqrt(spam) * _PREPARATION_EDGES):
            readout = _most_readout_error(least, spam, orbit)
            norm_sum = np.minimum(readout + least + inverse, 1 + most)
            norm_product = np.minimum(min(readout * most, 2 * spam) + inverse * most, most)
            self._cases.append((norm_sum**2 / orbit, norm_product))

        # Fewer pairs can lower the amplitude and leave the weight of P, so it does not enter.
        self._few_pairs: Floats | None = None
        if not protocol.is_exact_mixture:
            self._few_pairs = few_pairs_deviation(
                protocol.num_qubits,
                protocol.num_input_pairs,
                gap=self._gap,
                diagonal=self._diagonal,
                measurement=_most_readout_error(0, spam, orbit) + inverse,
                identity=IDENTITY_PER_ROOT_SPAM * math.sqrt(spam) + 2 * process_infidelity,
                preparation=math.sqrt(spam),
                product=np.max([product for _, product in self._cases], axis=0),
            )

        self._at_least: Floats = np.zeros(())
        if protocol.bound != "sharp":
            paper = bound_at(moments, protocol.bound, spam, protocol.num_input_pairs)
            paper = paper + process_infidelity / orbit * self._gap
            self._at_least = np.where(moments.infidelity <= 1 / 3, paper, 0.25)

    def over_sequences(self, amplitude: ArrayLike) -> Floats:
        """The bound with endless shots."""
        deviation = np.zeros(np.shape(amplitude))
        if self._few_pairs is not None:
            return np.maximum((deviation + self._few_pairs) ** 2 / 4, self._at_least)
        for off_diagonal, norm_product in self._cases:
            signal = np.minimum(2 * np.asarray(amplitude) + norm_product, 1)
            main = (
                off_diagonal * self._gap + np.maximum(signal**2 - off_diagonal, 0) * self._diagonal
            )
            deviation = np.maximum(deviation, np.sqrt(main) + norm_product * np.sqrt(self._gap))
        return np.maximum(deviation**2 / 4, self._at_least)

    def with_shots(self, amplitude: ArrayLike, shots: ArrayLike) -> Floats:
        """The bound when each sequence has `shots` shots over all its inputs."""
        most = self._protocol.one_shot_variance(np.asarray(amplitude) * self.decay)
        sequences = np.minimum(self.over_sequences(amplitude), most)
        return sequences + (most - sequences) / np.asarray(shots)
