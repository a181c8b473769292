"""What is known about the noise before the experiment."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from qiskit_rb_pauli.errors import check_integer, check_real
from qiskit_rb_pauli.theory.measured_unitarity import (
    check_unitarity_qubits,
    check_unitarity_risk,
    measured_fields,
    refuse_other_qubits,
)

# d² must fit in a float.
MAX_QUBITS = 500
DEFAULT_SPAM = 1e-3
# A unitarity computed as f**2 can round to just below the exact f².
_ROUNDING = 1e-15


def infidelity_ratio(num_qubits: int) -> float:
    """(d-1)/d, which turns 1 - f into r."""
    return 1 - 0.5**num_qubits


def check_num_qubits(num_qubits: Any) -> int:
    return check_integer("num_qubits", num_qubits, 1, MAX_QUBITS)


def check_spam(spam: Any) -> float:
    return check_real("spam", spam, 0, math.inf, ends="[)")


def check_unitarity_limit(unitarity: Any) -> float:
    """An upper limit on u for a certificate, which has no one r to hold it against."""
    return check_real("unitarity", unitarity, 0, 1, ends="(]")


def check_input_pairs(num_input_pairs: Any, num_qubits: int) -> int:
    """The number of input pairs K, where None stands for the exact mixture, d/2."""
    most: int = 2 ** (num_qubits - 1)
    if num_input_pairs is None:
        return most
    return check_integer("num_input_pairs", num_input_pairs, 1, most)


def check_infidelity(name: str, infidelity: Any) -> float | tuple[float, float]:
    """One infidelity, or an ordered pair of them, as plain floats."""
    if np.ndim(infidelity) == 0:
        return check_real(name, infidelity, 0, 1 / 3, ends="(]")
    if len(infidelity) == 2:
        low, high = (check_real(name, end, 0, 1 / 3, ends="(]") for end in infidelity)
        if low <= high:
            return low, high
    raise ValueError(
        f"{name}={infidelity!r} is not allowed; use a number in (0, 1/3], "
        "or a pair (low, high) of them with low <= high."
    )


def as_range(infidelity: float | tuple[float, float]) -> tuple[float, float]:
    return infidelity if isinstance(infidelity, tuple) else (infidelity, infidelity)


@dataclass(frozen=True)
class NoisePrior:
    """The noise that a plan must allow for.

    Args:
        num_qubits: The number of qubits benchmarked together; d = 2**num_qubits.
        infidelity: The error per Clifford r, in (0, 1/3], or a range `(low, high)` for it.
        unitarity: The largest unitarity u to allow for, from f² (depolarizing noise) to 1
            (coherent noise, the worst case), where f = 1 - d r/(d-1). Or the result of a purity
            experiment, `analyze(data)`: its upper limit is taken, and `infidelity` is raised to
            the least that this allows.
        spam: The largest state preparation and measurement (SPAM) factor η; see `spam_factor`.
        amplitude: The signal that preparation and readout leave, in (0, 1/2]. It sets the weight
            of shot noise in a plan. The default allows for 1.5% readout error on up to four
            qubits, or for what the paper's formula for η allows if that is more.
        unitarity_risk: The chance that `unitarity` is too low, which a purity result sets. Plans
            and certificates take it out of their own risk.
        unitarity_qubits: The qubits on which `unitarity` was measured, which a purity result sets.
            A plan from this prior runs on no others.

    >>> NoisePrior(2, (0.005, 0.02)).infidelity_range
    (0.005, 0.02)
    """

    num_qubits: int
    infidelity: float | tuple[float, float]
    unitarity: float = 1.0
    spam: float = DEFAULT_SPAM
    amplitude: float | None = field(default=None, kw_only=True)
    unitarity_risk: float = field(default=0.0, kw_only=True, repr=False)
    unitarity_qubits: tuple[int, ...] | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "num_qubits", check_num_qubits(self.num_qubits))
        object.__setattr__(self, "infidelity", check_infidelity("infidelity", self.infidelity))
        measured = measured_fields(self.unitarity)
        vars(self).update(measured or {})
        if self.unitarity_qubits is not None:
            vars(self).update(unitarity_qubits=check_unitarity_qubits(self.unitarity_qubits))
            refuse_other_qubits(self.unitarity_qubits, self.num_qubits)
        if measured:
            self._raise_infidelity()
        object.__setattr__(self, "unitarity", self._checked_unitarity())
        object.__setattr__(self, "unitarity_risk", check_unitarity_risk(self.unitarity_risk))
        object.__setattr__(self, "spam", check_spam(self.spam))
        if self.amplitude is not None:
            amplitude = check_real("amplitude", self.amplitude, 0, 0.5, ends="(]")
            object.__setattr__(self, "amplitude", amplitude)

    def _raise_infidelity(self) -> None:
        least = infidelity_ratio(self.num_qubits) * (1 - math.sqrt(self.unitarity))
        infidelity = check_infidelity("infidelity", np.maximum(self.infidelity, least).tolist())
        vars(self).update(infidelity=infidelity)

    def _checked_unitarity(self) -> float:
        infidelity = self.infidelity_range[0]
        least = (1 - infidelity / infidelity_ratio(self.num_qubits)) ** 2
        try:
            return check_real("unitarity", self.unitarity, least - _ROUNDING, 1, ends="[]")
        except ValueError:
            raise ValueError(
                f"unitarity={self.unitarity!r} is impossible at infidelity {infidelity:g}; "
                f"use a number in [f², 1] = [{least!r}, 1]."
            ) from None

    @property
    def infidelity_range(self) -> tuple[float, float]:
        """The lowest and the highest r; they are equal if one r was given."""
        return as_range(self.infidelity)

    def __json_encode__(self) -> dict[str, Any]:
        return {k: v for k, v in asdict(self).items() if v or not k.startswith("unitarity_")}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> "NoisePrior":
        return cls(**value)


def check_prior(prior: Any) -> NoisePrior:
    if not isinstance(prior, NoisePrior):
        raise TypeError(
            f"prior={prior!r} is not a NoisePrior; build one, as in NoisePrior(2, 0.01)."
        )
    return prior


def least_amplitude(prior: NoisePrior) -> float:
    """The amplitude before gate noise; the paper's η is at least (1 - 2A)²/2."""
    if prior.amplitude is not None:
        return prior.amplitude
    good_readout = max(0.97**prior.num_qubits, 0.88)
    return 0.5 * min(good_readout, max(1 - math.sqrt(2 * prior.spam), 0.2))
