"""Randomized benchmarking that plans for a precision and gives intervals that hold.

Names load on first use, because importing qiskit-experiments takes seconds and neither planning
nor fitting needs it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qiskit_rb_pauli import released_paths as released_paths

if TYPE_CHECKING:
    from qiskit_rb_pauli.device.calibration import prior_from_backend as prior_from_backend
    from qiskit_rb_pauli.device.calibration import timing_from_backend as timing_from_backend
    from qiskit_rb_pauli.errors import BenchmarkWarning as BenchmarkWarning
    from qiskit_rb_pauli.experiments.analysis import (
        PauliDifferenceAnalysis as PauliDifferenceAnalysis,
    )
    from qiskit_rb_pauli.experiments.composite import run_composite as run_composite
    from qiskit_rb_pauli.experiments.interleaved_rb import (
        InterleavedPauliDifferenceRB as InterleavedPauliDifferenceRB,
    )
    from qiskit_rb_pauli.experiments.layer import (
        PauliDifferenceLayerFidelity as PauliDifferenceLayerFidelity,
    )
    from qiskit_rb_pauli.experiments.purity_rb import (
        PauliDifferencePurityRB as PauliDifferencePurityRB,
    )
    from qiskit_rb_pauli.experiments.rb import PauliDifferenceRB as PauliDifferenceRB
    from qiskit_rb_pauli.experiments.retrieval import analyze_jobs as analyze_jobs
    from qiskit_rb_pauli.inference.decay import DecayFit as DecayFit
    from qiskit_rb_pauli.inference.decay import fit_decay as fit_decay
    from qiskit_rb_pauli.inference.interval import Interval as Interval
    from qiskit_rb_pauli.planning.fixed_lengths import plan_sequences as plan_sequences
    from qiskit_rb_pauli.planning.plan import Plan as Plan
    from qiskit_rb_pauli.planning.precision import plan_experiment as plan_experiment
    from qiskit_rb_pauli.planning.timing import DeviceTiming as DeviceTiming
    from qiskit_rb_pauli.results.result import BenchmarkResult as BenchmarkResult
    from qiskit_rb_pauli.rounds.planner import AdaptivePlanner as AdaptivePlanner
    from qiskit_rb_pauli.runs.benchmark import run_benchmark as run_benchmark
    from qiskit_rb_pauli.sources.analyze import analyze as analyze
    from qiskit_rb_pauli.theory.bounds import variance_bound as variance_bound
    from qiskit_rb_pauli.theory.concentration import catoni_mean as catoni_mean
    from qiskit_rb_pauli.theory.concentration import required_sequences as required_sequences
    from qiskit_rb_pauli.theory.exact import exact_variance as exact_variance
    from qiskit_rb_pauli.theory.prior import NoisePrior as NoisePrior
    from qiskit_rb_pauli.theory.spam import spam_factor as spam_factor

__version__ = "0.2.0"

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
    "AdaptivePlanner": "rounds.planner",
    "DecayFit": "inference.decay",
    "fit_decay": "inference.decay",
    "PauliDifferenceRB": "experiments.rb",
    "InterleavedPauliDifferenceRB": "experiments.interleaved_rb",
    "PauliDifferencePurityRB": "experiments.purity_rb",
    "PauliDifferenceLayerFidelity": "experiments.layer",
    "PauliDifferenceAnalysis": "experiments.analysis",
    "prior_from_backend": "device.calibration",
    "timing_from_backend": "device.calibration",
    "run_composite": "experiments.composite",
    "analyze_jobs": "experiments.retrieval",
    "analyze": "sources.analyze",
    "run_benchmark": "runs.benchmark",
    "BenchmarkResult": "results.result",
    "Interval": "inference.interval",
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
