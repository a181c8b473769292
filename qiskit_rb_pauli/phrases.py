"""Numbers and qubits as they read in a message, for every layer."""

from collections.abc import Sequence


def percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}%"


def format_infidelity(infidelity: float | tuple[float, float]) -> str:
    low, high = infidelity if isinstance(infidelity, tuple) else (infidelity, infidelity)
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"


def format_duration(seconds: float) -> str:
    for unit, size, least in (
        ("years", 3.15576e7, 2),
        ("days", 86400, 2),
        ("h", 3600, 2),
        ("min", 60, 2),
    ):
        if seconds >= least * size:
            count = seconds / size
            return f"{count:,.0f} {unit}" if count >= 10 else f"{count:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def name_group(qubits: Sequence[int] | None) -> str:
    """Write a qubit as 3, and a pair as Q0 Q1, which no spreadsheet takes for a date."""
    if qubits is None:
        return ""
    prefix = "Q" if len(qubits) > 1 else ""
    return " ".join(f"{prefix}{qubit}" for qubit in qubits)


def name_qubits(qubits: Sequence[int]) -> str:
    """The same within a sentence: "qubit 3", or "qubits Q0 Q1"."""
    return f"qubit{'s' * (len(qubits) > 1)} {name_group(qubits)}"


def group_noun(num_qubits: int) -> str:
    return {1: "qubit", 2: "pair"}.get(num_qubits, "group")


def coupling_name(pair: Sequence[int]) -> str:
    return f"coupling {name_group(pair)}"
