"""The last step of a run: its result and its figure, written to its folder."""

from typing import Any

from qiskit_rb_pauli.atomic import write_atomically, write_figure
from qiskit_rb_pauli.counts.grouping import Sequences
from qiskit_rb_pauli.planning.goal_check import assess_goal
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.report.decay_figure import decay_figure
from qiskit_rb_pauli.report.device_map import device_figure
from qiskit_rb_pauli.report.survey_text import device_table
from qiskit_rb_pauli.runs.folder import RunFolder, write_json


def write_result(folder: RunFolder) -> dict[str, Any]:
    """Analyse what the folder holds, and return the summary with the goal and the files' paths."""
    result = folder.analyze()
    summary = result.summary
    figure = None
    if summary["kind"] == "device":
        summary["goal"] = _goal_of_groups(folder, summary["groups"])
        write_atomically(folder.path / "result.csv", device_table(summary))
        figure = device_figure(summary)
    else:
        summary["goal"] = assess_goal(folder.plan, summary) if folder.plan.precision else None
        if result.fit is not None:
            figure = decay_figure(result.fit, summary)
            if folder.plan.precision is None:
                summary["length_means"] = _length_means(folder.plan, result.sequences)
    write_json(folder.path / "result.json", summary)

    figure_path = None
    if figure is not None:
        figure_path = folder.path / "figure.png"
        write_figure(figure_path, figure, dpi=150)
    return summary | {
        "plan": folder.plan.to_dict(),
        "folder": str(folder.path),
        "figure": figure_path and str(figure_path),
    }


def _length_means(plan: Plan, sequences: Sequences) -> list[dict[str, float]]:
    """The estimates that the guarantee of a plan for given lengths is about."""
    means = plan.estimate_means(sequences.lengths, sequences.differences[0])
    return [{"length": int(length), "mean": float(mean)} for length, mean in means.items()]


def _goal_of_groups(folder: RunFolder, groups: list[dict[str, Any]]) -> dict[str, Any] | None:
    if not folder.plan.precision:
        return None
    for group in groups:
        group["goal"] = assess_goal(folder.plan, group)
    num_met = sum(group["goal"]["met"] for group in groups)
    advice = f"It was met on {num_met} of {len(groups)}."
    if num_met < len(groups):
        advice += " One plan serves them all; run any of the others alone with --qubits."
    return {
        "met": num_met == len(groups),
        "precision": folder.plan.precision,
        "achieved": None,
        "advice": advice,
    }
