"""A purity experiment's result as an upper limit on the unitarity, and the risk that it takes."""

from collections.abc import Iterable, Sequence
from typing import Any

from qiskit_rb_pauli.errors import check_integer, check_real
from qiskit_rb_pauli.phrases import name_qubits

# A limit travels with the chance that it is too low, and with the qubits that it is of.
LIMIT_FIELDS = ("unitarity", "unitarity_risk", "unitarity_qubits")


def measured_fields(source: object) -> dict[str, Any] | None:
    """Return the `LIMIT_FIELDS` of a result; None for a plain number."""
    if hasattr(source, "block_for_results"):
        raise TypeError("`unitarity` is an ExperimentData; give its result, analyze(data).")
    if not hasattr(source, "estimates") or not hasattr(source, "to_dict"):
        return None
    found = source.to_dict()
    if "unitarity_limit" not in found:
        raise ValueError(
            f"`unitarity` is a result of the kind {found['kind']!r}, which sets no limit on it; "
            "give that of one PauliDifferencePurityRB, or a number."
        )
    if found["unitarity_limit"] is None:
        raise ValueError(
            f"`unitarity` is a purity result of bad quality; leave it out. {found['warnings'][0]}"
        )
    values = found["unitarity_limit"], found["unitarity_risk"], found.get("physical_qubits")
    return dict(zip(LIMIT_FIELDS, values, strict=True))


def check_unitarity_qubits(qubits: Any) -> tuple[int, ...]:
    if not isinstance(qubits, Iterable):
        raise TypeError(f"unitarity_qubits={qubits!r} is not allowed; use a list of qubits.")
    return tuple(check_integer("unitarity_qubits entry", qubit, 0) for qubit in qubits)


def refuse_other_qubits(
    measured: Sequence[int] | None, num_qubits: int | None, qubits: Sequence[int] | None = None
) -> None:
    """Refuse a limit that was `measured` elsewhere, as far as either side names its qubits."""
    if not measured:
        return
    if qubits and set(measured) != set(qubits):
        place = f"on {name_qubits(measured)}, not {name_qubits(qubits)}"
    elif num_qubits not in (None, len(measured)):
        place = f"with num_qubits={len(measured)}, not {num_qubits}"
    else:
        return
    raise ValueError(f"`unitarity` was measured {place}; measure it on the qubits that it is for.")


def check_unitarity_risk(risk: Any) -> float:
    return check_real("unitarity_risk", risk, 0, 1, ends="[)")


def level_given(confidence_level: float, risk: float) -> float:
    """The level that a statement needs if the limit holds, to have `confidence_level` in all."""
    if risk and confidence_level + risk >= 1 - 1e-12:
        raise ValueError(
            f"The measured `unitarity` takes a risk of {risk:g}, which leaves none for "
            f"confidence_level={confidence_level:g}; analyse the purity data at that level too."
        )
    return confidence_level + risk
