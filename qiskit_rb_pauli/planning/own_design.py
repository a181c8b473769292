"""Lengths and sequences that a user chose, and the inputs that they run on."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

from qiskit_rb_pauli.errors import check_integer, check_list

_MOST_USUAL_PAIRS = 4


def usual_input_pairs(num_qubits: int) -> int:
    return min(1 << (num_qubits - 1), _MOST_USUAL_PAIRS)


def check_design(lengths: Any, num_samples: Any) -> tuple[list[int], int | list[int]]:
    """Return the lengths in increasing order, and their sample counts in the same order."""
    listed = check_list("lengths", lengths, "[1, 20, 50, 100]")
    checked = [check_integer("lengths entry", length, 1) for length in listed]
    if len(set(checked)) < len(checked):
        raise ValueError(
            f"lengths={checked} has a repeated length; name each once and raise num_samples."
        )
    if isinstance(num_samples, Mapping | Set):
        raise TypeError("num_samples must be one number, or a list in the order of lengths.")
    if not isinstance(num_samples, Iterable) or isinstance(num_samples, str):
        return sorted(checked), check_integer("num_samples", num_samples, 1)

    counts = [check_integer("num_samples entry", count, 1) for count in num_samples]
    if len(counts) != len(checked):
        raise ValueError(
            f"num_samples has {len(counts)} entries for {len(checked)} lengths; give one number, "
            "or one for each length."
        )
    pairs = sorted(zip(checked, counts, strict=True))
    return [length for length, _ in pairs], [count for _, count in pairs]
