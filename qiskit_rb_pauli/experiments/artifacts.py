"""The tables that an analysis keeps beside its results."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from qiskit_experiments.curve_analysis import ScatterTable
from qiskit_experiments.framework import ArtifactData

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.planning.goal_check import assess_goal
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.results.parts import Curve, Json
from qiskit_rb_pauli.results.result import BenchmarkResult

_CURVE_POINTS = 100
_ONE_SIGMA = 0.6827


def artifacts_of(
    result: BenchmarkResult, planned: Json, *, analysis_name: str
) -> list[ArtifactData]:
    """Return `fit_summary`, `curve_data`, `sequence_data`, and what the plan promised.

    Tables are dicts of columns, which JSON keeps and `pandas.DataFrame` takes.
    """
    payloads: Json = {"fit_summary": result.to_dict()}
    if result.curves and result.table:
        payloads["curve_data"] = _curve_data(result, analysis_name)
        payloads["sequence_data"] = _sequence_data(result.table)
    return [ArtifactData(name, payload) for name, payload in (payloads | planned).items()]


def _sequence_data(table: SequenceTable) -> dict[str, list[Any]]:
    assert table.names is not None
    columns = {
        "seed": list(table.seeds),
        "sequence": table.names.tolist(),
        "length": table.lengths.tolist(),
    }
    for prefix, values, shots in zip(("", "interleaved_"), table.values, table.shots, strict=False):
        columns[f"{prefix}difference"] = values.tolist()
        columns[f"{prefix}shots"] = np.rint(shots).astype(int).tolist()
    for prefix, values in zip(("", "interleaved_"), table.extras.get("purity", ()), strict=False):
        columns[f"{prefix}purity"] = values.tolist()
    return columns


def _curve_data(result: BenchmarkResult, analysis_name: str) -> ScatterTable:
    frames = [
        pd.DataFrame(columns).assign(
            series_name=curve.name, series_id=index, category=category, analysis=analysis_name
        )
        for index, curve in enumerate(result.curves)
        for category, columns in _categories(curve).items()
    ]
    return ScatterTable.from_dataframe(pd.concat(frames, ignore_index=True)[ScatterTable.COLUMNS])


def _categories(curve: Curve) -> dict[str, Json]:
    fit, data, (least, most) = curve.fit, curve.fit.data, curve.limits
    shots = np.rint(data.shots)
    # Half a shot for each outcome keeps a perfect sequence's error bar above zero.
    probability = (np.clip((data.values - least) / (most - least), 0, 1) * shots + 0.5) / (
        shots + 1
    )
    grid = np.linspace(data.distinct_lengths[0], data.distinct_lengths[-1], _CURVE_POINTS)
    low, high = fit.band(grid, _ONE_SIGMA)
    return {
        "raw": {
            "xval": data.lengths,
            "yval": data.values,
            "yerr": (most - least) * np.sqrt(probability * (1 - probability) / shots),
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


def planned_artifacts(result: BenchmarkResult, plan: Plan | None) -> Json:
    """Return `goal` for a plan with a precision, and `length_means` for one with given lengths."""
    if plan is None or not (sequences := result.table):
        return {}
    if plan.precision is not None:
        return {"goal": asdict(assess_goal(plan, result))} if plan.kind == result.kind else {}
    means = plan.estimate_means(sequences.lengths, sequences.values[0])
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
