"""The result of a whole-device run: many groups of qubits, each with a result of its own."""

import statistics
from collections.abc import Sequence

from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.results.parts import ChipLayout, facts
from qiskit_rb_pauli.results.result import BenchmarkResult

# A device has no single value of these. They are present so that every result has the same keys.
_PER_GROUP = ("epc", "epc_stderr", "alpha", "confidence_interval", "certified_interval")

NO_CROSSTALK = (
    "The groups were simulated apart. A snapshot's noise on one group does not depend on the "
    "others, so this result shows no crosstalk."
)


def survey_of(
    groups: Sequence[BenchmarkResult], layout: ChipLayout, *, simulated: bool
) -> BenchmarkResult:
    """Gather the groups' results, and name the worst of those that have a reliable number."""
    good = [(group.estimates[0].value, group.qubits) for group in groups if group.quality == "good"]
    unreliable = [group.qubits for group in groups if group.quality != "good"]
    warnings = [NO_CROSSTALK] if simulated else []
    if good and unreliable:
        warnings.append(
            f"No reliable number for {', '.join(map(name_group, unreliable))}, which may be worse "
            "than the worst named. Run each alone, to get lengths that suit it."
        )
    for why in dict.fromkeys(layout.left_out.values()):
        names = [name for name, reason in layout.left_out.items() if reason == why]
        warnings.append(f"Left out {', '.join(names)}: {'for each, ' if names[1:] else ''}{why}.")
    worst_error, worst = max(good, key=lambda entry: entry[0], default=(None, None))
    return BenchmarkResult(
        kind="device",
        title=groups[0].title,
        subject=groups[0].subject,
        quality="good" if good else "bad",
        confidence_level=groups[0].confidence_level,
        num_qubits=groups[0].num_qubits,
        facts=facts(
            **dict.fromkeys(_PER_GROUP),
            median_epc=statistics.median(error for error, _ in good) if good else None,
            worst=worst,
            worst_epc=worst_error,
            unreliable=unreliable,
            readout=groups[0].readout,
        ),
        notes=tuple(warnings),
        parts=tuple(groups),
        layout=layout,
    )
