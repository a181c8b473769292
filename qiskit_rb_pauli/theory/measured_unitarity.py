"""A purity experiment's result as an upper limit on the unitarity, and the risk that it takes."""

from typing import Any

from qiskit_rb_pauli.errors import check_real


def limit_and_risk(source: object, num_qubits: int | None = None) -> tuple[float, float] | None:
    """Return the limit in a result, and the chance that it is too low; None for a plain number."""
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
    if num_qubits not in (None, found["num_qubits"]):
        raise ValueError(
            f"`unitarity` was measured with num_qubits={found['num_qubits']}, not {num_qubits}; "
            "measure it on the qubits that it is for."
        )
    return found["unitarity_limit"], found["unitarity_risk"]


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
