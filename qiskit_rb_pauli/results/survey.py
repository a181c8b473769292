"""The result of a whole-device run, and the phrases that its table and map share."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

Summary = Mapping[str, Any]

# A device has no single value of these. They are present so that every result has the same keys.
_PER_GROUP = ("epc", "epc_stderr", "alpha", "confidence_interval", "certified_interval")
NO_CROSSTALK = (
    "The groups were simulated apart. A snapshot's noise on one group does not depend on the "
    "others, so this result shows no crosstalk."
)


def summarize_device(
    groups: Sequence[Summary], device: Mapping[str, Any], *, simulated: bool
) -> dict[str, Any]:
    """Gather the groups' summaries, and name the worst of those that have a reliable number."""
    good = [group for group in groups if group["quality"] == "good"]
    unreliable = [group["physical_qubits"] for group in groups if group["quality"] != "good"]
    warnings = [NO_CROSSTALK] if simulated else []
    if good and unreliable:
        warnings.append(
            f"No reliable number for {', '.join(map(name_group, unreliable))}, which may be worse "
            "than the worst named. Run each alone with --qubits, to get lengths that suit it."
        )
    warnings += [f"Left out {name}: {why}." for name, why in device["left_out"].items()]
    worst = max(good, key=lambda group: group["epc"], default=None)
    return {
        "kind": "device",
        "num_qubits": groups[0]["num_qubits"],
        **dict.fromkeys(_PER_GROUP),
        "quality": "good" if good else "bad",
        "warnings": warnings,
        "median_epc": statistics.median(group["epc"] for group in good) if good else None,
        "worst": worst and worst["physical_qubits"],
        "worst_epc": worst and worst["epc"],
        "unreliable": unreliable,
        "readout": groups[0]["readout"],
        "confidence_level": groups[0]["confidence_level"],
        "groups": list(groups),
        "device": dict(device),
    }


def name_group(qubits: Sequence[int]) -> str:
    return "-".join(map(str, qubits))


def describe_device(summary: Summary) -> str:
    groups = summary["groups"]
    method = "Interleaved RB" if groups[0]["kind"] == "interleaved" else "Simultaneous RB"
    noun = group_noun(summary) + "s" * (len(groups) > 1)
    return f"{method} on {len(groups)} {noun} of {summary['backend']}"


def subject_of_device(summary: Summary) -> str:
    is_interleaved = summary["groups"][0]["kind"] == "interleaved"
    return "Error of the gate" if is_interleaved else "Error per Clifford"


def describe_worst(summary: Summary) -> str:
    if summary["worst"] is None:
        return f"No {group_noun(summary)} has a reliable number."
    worst = f"{group_noun(summary)} {name_group(summary['worst'])}"
    return f"Worst: {worst}, at {summary['worst_epc']:.2e}. Median: {summary['median_epc']:.2e}."


def group_noun(summary: Summary) -> str:
    return "qubit" if len(summary["groups"][0]["physical_qubits"]) == 1 else "pair"
