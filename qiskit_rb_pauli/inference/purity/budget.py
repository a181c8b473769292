"""An error and its two parts, of the Cliffords or of an interleaved gate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_rb_pauli.inference.purity.contrast import Contrast
from qiskit_rb_pauli.inference.purity.joint import JointFit
from qiskit_rb_pauli.theory.prior import infidelity_ratio
from qiskit_rb_pauli.theory.systematic import gate_error_bounds


@dataclass(frozen=True)
class Budget:
    """r = (d-1)(1-f)/d, its incoherent part (d-1)(1-√u)/d, and the coherent rest."""

    total: Contrast
    incoherent: Contrast

    @classmethod
    def of(cls, fits: Sequence[JointFit]) -> "Budget":
        """That of one arm's decays; or of a gate, whose are the second arm's over the first's."""
        powers = [-1, 1][-len(fits) :]
        ratio = infidelity_ratio(fits[0].data.num_qubits)

        def error(of_rates: list[float]) -> Contrast:
            weights = np.outer(powers, of_rates)
            rate = float((weights * [fit.rates for fit in fits]).sum())
            return Contrast(-ratio * float(np.expm1(-rate)), fits, ratio * np.exp(-rate) * weights)

        return cls(error([1, 0]), error([0, 0.5]))

    @property
    def coherent(self) -> Contrast:
        return self.total - self.incoherent

    def decay(self, error: float) -> float:
        return 1 - error / infidelity_ratio(self.total.fits[0].data.num_qubits)

    def unitarity(self, incoherent: float) -> float:
        return max(self.decay(incoherent), 0) ** 2


def gate_bounds(reference: Budget, gate: Budget, confidence_level: float) -> tuple[float, float]:
    """Bounds on a gate's own error, which close in as the Cliffords' coherent error goes to zero.

    They widen with the Cliffords' error and with its coherent part, so each of these needs only an
    upper limit. Those take a quarter of the risk each, and the ratio of the decays takes half.
    """
    level, num_qubits = (1 + confidence_level) / 2, gate.total.fits[0].data.num_qubits
    most = max(reference.total.interval(level)[1], 0)
    coherent = max(reference.coherent.interval(level)[1], 0)
    low, high = (most + ratio * reference.decay(most) for ratio in gate.total.interval(level))
    unitarity = reference.unitarity(most - coherent)
    return gate_error_bounds(num_qubits, (most, most), (low, high), (unitarity, unitarity))
