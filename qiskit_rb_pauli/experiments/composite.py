"""Running `ParallelExperiment` and `BatchExperiment` without losing what a child has alone."""

import secrets
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import groupby
from numbers import Integral
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    AnalysisResultData,
    BaseAnalysis,
    BaseExperiment,
    BatchExperiment,
    CompositeAnalysis,
    ExperimentData,
    ParallelExperiment,
)

from qiskit_rb_pauli.circuits.tape import read_circuits
from qiskit_rb_pauli.counts.records import leaves
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.pickling import data_class
from qiskit_rb_pauli.execution.run_options import samplers_backend
from qiskit_rb_pauli.execution.stock_composite import checked_later
from qiskit_rb_pauli.execution.submission import Submitter
from qiskit_rb_pauli.experiments import _compat

_COMPOSITES = (BatchExperiment, ParallelExperiment)


def run_composite(
    composite: BatchExperiment | ParallelExperiment,
    backend: Backend | None = None,
    *,
    sampler: BaseSamplerV2 | None = None,
    timeout: float | None = None,
    backend_run: bool = False,
    **run_options: Any,
) -> ExperimentData:
    """Run a composite as `composite.run` does, but keep its children's ways of running.

    Jobs are checked and split under the tightest limits of any child, each child gets at least its
    own shots, and a simulator takes the fast path. A failed job leaves the rest analysed, and a
    child whose analysis fails gets a result named "failure". The composite is not changed.

    Args:
        composite: May be nested, and may hold any experiments that need only counts.
        backend: Where to run, if not on the sampler's backend or the composite's.
        sampler: A Sampler to submit through, such as one in a Session or a Batch.
        timeout: Seconds after which unfinished jobs are cancelled.
        backend_run: Give a simulator's own `run` the whole circuits.
        run_options: As for `composite.run`. `shots` overrides that of every child.
    """
    if not isinstance(composite, _COMPOSITES):
        raise TypeError(
            f"A {type(composite).__name__} is not a ParallelExperiment or a BatchExperiment; "
            "call its own run method."
        )
    experiment = composite.copy()
    experiment.backend = backend = _choose_backend(backend, sampler, composite)
    experiment.set_run_options(**run_options)
    submitter = Submitter(
        backend,
        sampler=sampler,
        limits=_tightest_limits(experiment),
        seed=_joint_seed(experiment),
        backend_run=backend_run,
        **vars(experiment.run_options),
    )
    shares = dict(_shares(experiment, submitter.shots))
    # The submitter has these two now. Left as they are, they would draw warnings that apply only
    # to the composite's own way of running.
    most_shots = max(shots for _, shots in shares.values())
    experiment.set_run_options(shots=most_shots, seed_simulator=None)
    with checked_later():
        circuits = _compat.final_circuits(experiment)

    tape = submitter.checked(read_circuits(circuits))
    parts = [
        (tape, job, shots)
        for indices, shots in _stretches(circuits, shares)
        for job in submitter.split(tape, indices, shots)
    ]
    data = data_class(backend)(experiment=experiment)
    data.add_jobs(submitter.send_all(parts), timeout=timeout)
    if experiment.analysis is None:
        return data
    paths = sorted(path for path, child in _walk(experiment) if not isinstance(child, _COMPOSITES))
    data.add_analysis_callback(_hold_places, paths=paths)
    return _guarded(experiment.analysis.copy()).run(data, replace_results=True)


def _choose_backend(
    backend: Backend | None, sampler: BaseSamplerV2 | None, composite: BaseExperiment
) -> Backend:
    candidates = [samplers_backend(sampler, backend), backend]
    for candidate in [*candidates, *(child.backend for _, child in _walk(composite))]:
        if isinstance(candidate, Backend):
            return candidate
        if candidate is not None:
            raise TypeError(f"backend={candidate!r} is not a Backend; give the object itself.")
    raise ValueError("There is nowhere to run; give a backend, or a sampler that has one.")


def _walk(
    experiment: BaseExperiment, path: tuple[int, ...] = ()
) -> Iterator[tuple[tuple[int, ...], BaseExperiment]]:
    yield path, experiment
    if isinstance(experiment, _COMPOSITES):
        for index, child in enumerate(experiment.component_experiment()):
            yield from _walk(child, (*path, index))


def _tightest_limits(experiment: BaseExperiment) -> JobLimits:
    options = [child.experiment_options for _, child in _walk(experiment)]
    names = (limit.name for limit in fields(JobLimits))
    return JobLimits(
        *(min(filter(None, (each.get(name) for each in options)), default=None) for name in names)
    )


def _joint_seed(experiment: BaseExperiment) -> int:
    seeds = [child.experiment_options.get("seed") for _, child in _walk(experiment)]
    # The children are simulated together, so one's own `seed_simulator` counts for all.
    seeds += [child.run_options.get("seed_simulator") for path, child in _walk(experiment) if path]
    fixed = [int(seed) for seed in seeds if isinstance(seed, Integral)]
    return zlib.crc32(str(fixed).encode()) if fixed else secrets.randbits(64)


def _shares(
    experiment: BaseExperiment,
    default_shots: int,
    path: tuple[int, ...] = (),
    jobs_of: tuple[int, ...] = (),
) -> Iterator[tuple[tuple[int, ...], tuple[tuple[int, ...], int]]]:
    """For each experiment: the path of the one whose jobs it shares, and its shots."""
    if isinstance(experiment, BatchExperiment):
        apart = experiment.experiment_options.separate_jobs
        for index, child in enumerate(experiment.component_experiment()):
            own = (*path, index)
            yield from _shares(child, default_shots, own, own if apart else jobs_of)
        return
    # Parallel children share circuits, so the one that asks for the most shots decides.
    family = list(_walk(experiment, path))
    asked = (child.run_options.get("shots") for _, child in family)
    shots = max(filter(None, asked), default=default_shots)
    for own, _ in family:
        yield own, (jobs_of, int(shots))


def _stretches(
    circuits: Sequence[QuantumCircuit], shares: dict[tuple[int, ...], tuple[tuple[int, ...], int]]
) -> Iterator[tuple[range, int]]:
    """Runs of circuits that may share jobs, with their shots."""
    start = 0
    keys = (shares[next(leaves(circuit.metadata)).path] for circuit in circuits)
    for (_, shots), members in groupby(keys):
        stop = start + len(list(members))
        yield range(start, stop), shots
        start = stop


def _hold_places(data: ExperimentData, paths: Sequence[tuple[int, ...]]) -> None:
    """Add an empty record for each child whose jobs all failed.

    `CompositeAnalysis` matches data to children by position among those that have any, so each
    later child would otherwise be given its neighbour's counts.
    """
    present = {leaf.path for record in data.data() for leaf in leaves(record["metadata"])}
    for path in paths:
        if path not in present:
            metadata: dict[str, Any] = {}
            for index in reversed(path):
                metadata = {"composite_index": [index], "composite_metadata": [metadata]}
            data.add_data({"metadata": metadata})


def _guarded(analysis: CompositeAnalysis) -> CompositeAnalysis:
    children = analysis.component_analysis()
    children[:] = [
        _guarded(child) if isinstance(child, CompositeAnalysis) else _VisibleFailure(child)
        for child in children
    ]
    return analysis


class _VisibleFailure(BaseAnalysis):
    """A child's analysis, with a result in place of the error that a composite would hide."""

    def __init__(self, analysis: BaseAnalysis) -> None:
        super().__init__()
        self._analysis = analysis
        self.set_options(figure_names=analysis.options.figure_names)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        reason = "None of its jobs returned any counts."
        if any("counts" in record for record in experiment_data.data()):
            try:
                return _compat.run_analysis_now(self._analysis, experiment_data)
            except Exception as error:
                reason = f"Its analysis raised {type(error).__name__}: {error}"
        row = AnalysisResultData("failure", reason, quality="bad", extra={"warnings": [reason]})
        return [row], []
