"""Every use of qiskit-experiments beyond the hooks that it offers to subclasses.

A composite has no public way to be prepared without being run, nor to tell its children whether to
draw. These are the places to mend if a release renames something.
"""

from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData


def figure_policy(analysis: BaseAnalysis) -> str:
    """What an enclosing composite asks for: "always", "selective" or "never"."""
    return getattr(analysis, "_generate_figures", "always")


def uses_backend_run(experiment: BaseExperiment) -> bool:
    return bool(experiment._backend_run)


def final_circuits(experiment: BaseExperiment) -> list[QuantumCircuit]:
    """The circuits that `experiment.run` would submit."""
    experiment._finalize()
    return experiment._transpiled_circuits()


def run_analysis_now(analysis: BaseAnalysis, data: ExperimentData) -> tuple[list[Any], list[Any]]:
    return analysis._run_analysis(data)


def remembered_arguments(experiment: BaseExperiment) -> list[Any]:
    return [*experiment.__init_args__.values(), *experiment.__init_kwargs__.values()]


def replace_arguments(experiment: BaseExperiment, **plain_values: Any) -> None:
    """Put plain values in place of the constructor arguments that the framework remembered.

    It keeps them as they were passed, and JSON or pickle would lose a range or a generator.
    """
    for remembered in (experiment.__init_args__, experiment.__init_kwargs__):
        remembered.update({k: v for k, v in plain_values.items() if k in remembered})
