"""The choices of an analysis."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from qiskit_rb_pauli.errors import check_choice
from qiskit_rb_pauli.inference.survival import OFFSETS
from qiskit_rb_pauli.theory.bounds import BOUNDS
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.measured import READOUTS
from qiskit_rb_pauli.theory.measured_unitarity import (
    check_unitarity_qubits,
    check_unitarity_risk,
    measured_fields,
)
from qiskit_rb_pauli.theory.prior import check_spam, check_unitarity_limit

_CHECKS = {
    "readout": lambda value: check_choice("readout", value, READOUTS),
    "bound": lambda value: check_choice("bound", value, BOUNDS),
    "confidence_level": check_confidence_level,
    "unitarity": check_unitarity_limit,
    "unitarity_risk": check_unitarity_risk,
    "unitarity_qubits": check_unitarity_qubits,
    "spam": check_spam,
    "offset": lambda value: check_choice("offset", value, OFFSETS),
}


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """None is a choice that was not made, which leaves it to the data or to the default.

    Attributes:
        readout: "parity" for the experiment's Pauli alone, "all" for every Z-string it serves.
        bound: The variance bound behind the weights and the certified interval.
        unitarity: The largest that the certified interval allows for, or a purity result.
        unitarity_risk: The chance that a measured `unitarity` is too low.
        unitarity_qubits: The qubits on which it was measured. Data from others are refused.
        spam: The largest SPAM factor that it allows for. The default is the larger of 0.001 and
            the factor that the readout errors in the metadata imply.
        offset: For ordinary RB, whether B is "free" or "fixed".
    """

    readout: str | None = None
    bound: str | None = None
    confidence_level: float | None = None
    unitarity: float | None = None
    unitarity_risk: float | None = None
    unitarity_qubits: tuple[int, ...] | None = None
    spam: float | None = None
    offset: str | None = None

    def __post_init__(self) -> None:
        vars(self).update(measured_fields(self.unitarity) or {})
        for name, value in self.chosen().items():
            object.__setattr__(self, name, _CHECKS[name](value))

    @property
    def level(self) -> float:
        return self.confidence_level or 0.95

    def chosen(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def over(self, defaults: Self) -> Self:
        """These choices, with `defaults` where none was made."""
        if self.unitarity is not None:
            defaults = replace(defaults, unitarity_risk=None, unitarity_qubits=None)
        return replace(defaults, **self.chosen())
