"""Randomized benchmarking that plans for a precision and gives intervals that hold.

Names load on first use, because importing qiskit-experiments takes seconds and neither planning
nor fitting needs it.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "NoisePrior": "theory.prior",
    "variance_bound": "theory.bounds",
    "exact_variance": "theory.exact",
    "spam_factor": "theory.spam",
    "required_sequences": "theory.concentration",
    "catoni_mean": "theory.concentration",
    "Plan": "planning.plan",
    "DeviceTiming": "planning.timing",
    "plan_sequences": "planning.fixed_lengths",
    "plan_experiment": "planning.precision",
    "DecayFit": "inference.decay",
    "fit_decay": "inference.decay",
    "PauliDifferenceRB": "experiments.rb",
    "InterleavedPauliDifferenceRB": "experiments.interleaved_rb",
    "PauliDifferenceAnalysis": "experiments.analysis",
    "prior_from_backend": "experiments.calibration",
    "timing_from_backend": "experiments.calibration",
    "run_composite": "experiments.running.composite",
    "analyze_jobs": "experiments.running.retrieval",
    "analyze": "files.analyze",
    "BenchmarkWarning": "errors",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
