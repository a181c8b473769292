"""The tables that an analysis keeps beside its results."""

from typing import Any

import numpy as np
import pandas as pd
from qiskit_experiments.curve_analysis import ScatterTable
from qiskit_experiments.framework import ArtifactData

from qiskit_rb_pauli.counts.grouping import Sequences
from qiskit_rb_pauli.inference.decay import DecayFit
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.kinds.from_counts import CountsResult
from qiskit_rb_pauli.planning.goal_check import assess_goal
from qiskit_rb_pauli.planning.plan import Plan

_CURVE_POINTS = 100
_ONE_SIGMA = 0.6827


def artifacts_of(
    result: CountsResult, plan: Plan | None, *, analysis_name: str
) -> list[ArtifactData]:
    """Return `fit_summary`, `curve_data`, `sequence_data`, and what the plan promised.

    Tables are dicts of columns, which JSON keeps and `pandas.DataFrame` takes.
    """
    payloads: dict[str, Any] = {"fit_summary": result.summary}
    if result.fit is not None:
        payloads["curve_data"] = _curve_data(result.fit, analysis_name)
        payloads["sequence_data"] = _sequence_data(result.sequences)
        if plan is not None:
            try:
                payloads |= _planned_figures(result, plan)
            except ValueError as error:
                result.summary["warnings"].append(f"The data do not match the plan: {error}")
    return [ArtifactData(name, payload) for name, payload in payloads.items()]


def _sequence_data(sequences: Sequences) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {
        "seed": list(sequences.seeds),
        "sequence": list(sequences.indices),
        "length": sequences.lengths.tolist(),
    }
    arms = zip(("", "interleaved_"), sequences.differences, sequences.shots, strict=False)
    for prefix, differences, shots in arms:
        columns[f"{prefix}difference"] = differences.tolist()
        columns[f"{prefix}shots"] = shots.astype(int).tolist()
    return columns


def _curve_data(fit: DecayFit | InterleavedFit, analysis_name: str) -> ScatterTable:
    if isinstance(fit, InterleavedFit):
        series = {"standard": fit.reference, "interleaved": fit.interleaved}
    else:
        series = {"rb_decay": fit}
    frames = [
        pd.DataFrame(columns).assign(
            series_name=name, series_id=index, category=category, analysis=analysis_name
        )
        for index, (name, arm) in enumerate(series.items())
        for category, columns in _categories(arm).items()
    ]
    return ScatterTable.from_dataframe(pd.concat(frames, ignore_index=True)[ScatterTable.COLUMNS])


def _categories(fit: DecayFit) -> dict[str, dict[str, Any]]:
    data = fit.data
    shots = np.rint(data.shots)
    # Half a shot for each outcome keeps a perfect sequence's error bar above zero.
    probability = ((data.values + 0.5) * shots + 0.5) / (shots + 1)
    grid = np.linspace(data.distinct_lengths[0], data.distinct_lengths[-1], _CURVE_POINTS)
    low, high = fit.band(grid, _ONE_SIGMA)
    return {
        "raw": {
            "xval": data.lengths,
            "yval": data.values,
            "yerr": np.sqrt(probability * (1 - probability) / shots),
            "shots": shots,
        },
        "formatted": {
            "xval": data.distinct_lengths,
            "yval": data.means,
            "yerr": fit.mean_stderrs,
            "shots": np.bincount(np.searchsorted(data.distinct_lengths, data.lengths), shots),
        },
        "fitted": {"xval": grid, "yval": fit.curve(grid), "yerr": (high - low) / 2},
    }


def _planned_figures(result: CountsResult, plan: Plan) -> dict[str, Any]:
    sequences = result.sequences
    if plan.precision is not None:
        same_kind = (plan.gate_infidelity is not None) == (result.summary["kind"] == "interleaved")
        return {"goal": assess_goal(plan, result.summary)} if same_kind else {}

    means = plan.estimate_means(sequences.lengths, sequences.differences[0])
    planned = dict(zip(plan.lengths, plan.num_samples, strict=True))
    counts = [int(np.sum(sequences.lengths == length)) for length in means]
    return {
        "length_means": {
            "length": [int(length) for length in means],
            "mean": [float(mean) for mean in means.values()],
            "num_sequences": counts,
            "planned_sequences": [int(planned.get(length, 0)) for length in means],
        }
    }
