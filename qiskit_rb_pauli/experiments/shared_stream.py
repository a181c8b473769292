"""A warning for the one way of running a composite that makes its simulated shots dependent."""

import inspect
import warnings

from qiskit_experiments.framework import BaseExperiment

from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.simulator.simulation import is_simulator


def warn_if_circuits_share_a_stream(child: BaseExperiment) -> None:
    """Warn if `child` is about to run in a seeded composite on the framework's own Sampler.

    That Sampler gives every circuit the same random stream, whereas `backend_run=True` and a
    Sampler of the user's do not. A child is told neither, so they are read from the call of `run`.
    """
    if child.run_options.get("seed_simulator") is None:
        return
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not BaseExperiment.run.__code__:
        frame = frame.f_back
    if frame is None:
        return
    outermost = frame.f_locals.get("experiment", child)
    if outermost is child or frame.f_locals.get("backend_run") or frame.f_locals.get("sampler"):
        return
    is_separate = outermost.experiment_options.get("separate_jobs")
    submits_itself = is_separate and child in outermost.component_experiment()
    if not submits_itself and is_simulator(child.backend):
        warnings.warn(
            "With seed_simulator, a composite's own run gives every circuit the same random "
            "stream, which makes the intervals wrong. Use run_composite, or backend_run=True.",
            BenchmarkWarning,
            stacklevel=2,
        )
