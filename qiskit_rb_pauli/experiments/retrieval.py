"""Analysing a run again from its jobs alone."""

import warnings
from collections.abc import Iterable
from typing import Any

from qiskit_experiments.framework import CompositeAnalysis, ExperimentData, Job
from qiskit_ibm_runtime import QiskitRuntimeService

from qiskit_rb_pauli.counts.records import (
    Record,
    records_from_result,
    split_records,
)
from qiskit_rb_pauli.counts.schema import is_benchmark, kind_name
from qiskit_rb_pauli.device.backends import job_by_id, open_service, talking_to
from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.execution.jobs import TolerantJob
from qiskit_rb_pauli.execution.pickling import data_class
from qiskit_rb_pauli.experiments.analysis import PauliDifferenceAnalysis
from qiskit_rb_pauli.kinds.registry import circuit_kind


def analyze_jobs(
    jobs: Iterable[Job | str] | Job | str,
    *,
    service: QiskitRuntimeService | None = None,
    **analysis_options: Any,
) -> ExperimentData:
    """Wait for the jobs of a run, and return their counts with the finished analysis.

    The circuits' metadata come back with the counts, so the experiment object is not needed. Jobs
    that failed or were cancelled are left out with a warning. The jobs of a composite give results
    for each of its children that is one of this package's experiments.

    Args:
        jobs: Jobs or their ids, in any order.
        service: Where to look ids up. The default is the saved IBM Quantum account.
        analysis_options: Options of `PauliDifferenceAnalysis`, such as `readout`.
    """
    analysis = PauliDifferenceAnalysis()
    analysis.set_options(**analysis_options)
    found = _look_up(jobs, service)
    records = []
    for job_id, job in found.items():
        with talking_to(service, f"fetch the result of job {job_id}"):
            records += records_from_result(TolerantJob(job, service).result())

    parts = list(split_records(records).values())
    ours = [part for part in parts if is_benchmark(part[0]["metadata"])]
    if not ours:
        cause = "hold no circuit of this package's experiments" if parts else "returned no counts"
        raise ValueError(f"The jobs {list(found)} {cause}; check the ids.")
    if len(ours) < len(parts):
        warnings.warn(
            f"{len(parts) - len(ours)} of the composite's experiments are of other kinds, and only "
            "their own analysis classes can fit them; they are left out.",
            BenchmarkWarning,
            stacklevel=2,
        )

    backend = _backend_of(found.values())
    data = data_class(backend)(backend=backend)
    # Not in `job_ids`, from which it would fetch every count a second time.
    data.metadata["job_ids"] = list(found)
    if len(ours) == 1:
        data.experiment_type = _experiment_type(ours[0])
        data.metadata.update(_experiment_metadata(ours[0]))
        data.add_data(ours[0])
        return analysis.run(data).block_for_results()
    data.experiment_type = "BatchExperiment"
    data.metadata["component_types"] = [_experiment_type(part) for part in ours]
    data.metadata["component_metadata"] = [_experiment_metadata(part) for part in ours]
    for index, part in enumerate(ours):
        for record in part:
            metadata = {"composite_index": [index], "composite_metadata": [record["metadata"]]}
            data.add_data({**record, "metadata": metadata})
    return CompositeAnalysis([analysis.copy() for _ in ours]).run(data).block_for_results()


def _look_up(
    jobs: Iterable[Job | str] | Job | str, service: QiskitRuntimeService | None
) -> dict[str, Job]:
    """The jobs by id, each once."""
    given: list[Any] = (
        [jobs] if isinstance(jobs, str) or not isinstance(jobs, Iterable) else [*jobs]
    )
    if not given:
        raise ValueError("jobs is empty; give the jobs of a run, or their ids.")
    found = {}
    for job in given:
        if isinstance(job, str):
            service = service or open_service()
            with talking_to(service, f"find job {job}"):
                job = job_by_id(service, job)
        elif not hasattr(job, "job_id"):
            raise TypeError(f"{job!r} is neither a job nor a job's id; give one of those.")
        found[job.job_id()] = job
    return found


def _backend_of(jobs: Iterable[Job]) -> Any:
    return next((job.backend() for job in jobs if hasattr(job, "backend")), None)


def _experiment_type(records: list[Record]) -> str:
    return circuit_kind(kind_name(records[0]["metadata"])).experiment_type


def _experiment_metadata(records: list[Record]) -> dict[str, list[Any]]:
    qubits = records[0]["metadata"]["physical_qubits"]
    return {"physical_qubits": qubits, "device_components": [f"Q{qubit}" for qubit in qubits]}
