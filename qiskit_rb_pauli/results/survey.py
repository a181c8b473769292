"""Many results at once: of the qubits or pairs of a device, or of the groups of a table."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.results.error_budget import survey_budget
from qiskit_rb_pauli.results.parts import ChipLayout, Goal, facts
from qiskit_rb_pauli.results.result import BenchmarkResult, amended

GroupValues = Mapping[str, int | str]

# The whole has no single value of these. They are present so that every result has the same keys.
_PER_GROUP = ("epc", "epc_stderr", "alpha", "confidence_interval", "certified_interval")

NO_CROSSTALK = (
    "The groups were simulated apart. A snapshot's noise on one group does not depend on the "
    "others, so this result shows no crosstalk."
)


def survey_of(
    groups: Sequence[BenchmarkResult], layout: ChipLayout, *, simulated: bool
) -> BenchmarkResult:
    survey = _gathered("device", groups, [group.qubits for group in groups])
    unreliable = survey.unreliable
    warnings = [NO_CROSSTALK] if simulated else []
    if survey.quality == "good" and unreliable:
        warnings.append(
            f"No reliable number for {', '.join(map(name_group, unreliable))}, which may be worse "
            "than the worst named. Run each alone, to get lengths that suit it."
        )
    survey = replace(survey, notes=(*warnings, *layout.warnings()), layout=layout)
    return amended(survey, *facts(readout=groups[0].readout), *survey_budget(groups))


def groups_of(groups: Sequence[BenchmarkResult]) -> BenchmarkResult:
    """Gather the results of a table's groups, each of which names its values as `group`."""
    survey = _gathered("groups", groups, [group.group for group in groups])
    warnings = [f"{names}: {text}" for text, names in warnings_by_group(groups).items()]
    total = sum(group.num_sequences for group in groups)
    extra = facts(group_by=list(groups[0].group), num_sequences=total)
    return amended(survey, *extra, after=tuple(warnings))


def name_part(part: BenchmarkResult) -> str:
    return name_values(part.group) if hasattr(part, "group") else name_group(part.qubits)


def name_values(values: GroupValues, *, with_columns: bool = False) -> str:
    """A value such as "zone 1" already says its column."""
    return ", ".join(
        f"{name} {each}" if with_columns and not str(each).startswith(name) else str(each)
        for name, each in values.items()
    )


def warnings_by_group(groups: Sequence[BenchmarkResult]) -> dict[str, str]:
    """Each distinct warning, with the names of the groups that have it."""
    names: dict[str, list[str]] = {}
    for group in groups:
        for warning in group.notes:
            names.setdefault(warning, []).append(name_part(group))
    return {
        warning: ("; " if ", " in listed[0] else ", ").join(listed)
        for warning, listed in names.items()
    }


def _gathered(kind: str, groups: Sequence[BenchmarkResult], keys: list[object]) -> BenchmarkResult:
    """Name, by its key, the worst of the groups that have a reliable number."""
    keyed = list(zip(groups, keys, strict=True))
    good = [(group.estimates[0].value, key) for group, key in keyed if group.quality == "good"]
    worst_error, worst = max(good, key=lambda entry: entry[0], default=(None, None))
    return BenchmarkResult(
        kind=kind,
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
            unreliable=[key for group, key in keyed if group.quality != "good"],
        ),
        parts=tuple(groups),
        verdict=_joint_verdict([group.verdict for group in groups if group.verdict]),
    )


def _joint_verdict(verdicts: list[Goal]) -> Goal | None:
    if not verdicts:
        return None
    num_met = sum(verdict.met for verdict in verdicts)
    advice = f"It was met on {num_met} of {len(verdicts)}."
    if num_met < len(verdicts):
        advice += " The table marks the others; run any of them alone."
    return Goal(num_met == len(verdicts), verdicts[0].precision, None, advice)
