"""Job objects for `ExperimentData`: one that has already run, and one whose failure is survived."""

import uuid
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import PrimitiveResult
from qiskit.providers import Backend, JobStatus, JobV1
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit_experiments.framework import Job

from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape
from qiskit_rb_pauli.device.backends import without_token
from qiskit_rb_pauli.errors import BenchmarkWarning

FAILED_STATES = ("ERROR", "CANCELLED")


def state_of(job: Job) -> str:
    """QUEUED, RUNNING, DONE, ERROR or CANCELLED, whichever way the job spells its status."""
    status = job.status()
    return str(getattr(status, "name", status))


def failure_of(job: Job, service: Any = None) -> str:
    """What became of a job that is in one of `FAILED_STATES`."""
    if state_of(job) == "CANCELLED":
        return "was cancelled"
    message = job.error_message() if hasattr(job, "error_message") else None
    reason = without_token(message or "", service).removeprefix(f"Job {job.job_id()} has failed: ")
    return f"failed ({reason[:300]})" if reason else "failed"


class FinishedJob(JobV1):
    """The counts of a simulation, with outcomes as integers."""

    def __init__(
        self,
        backend: Backend,
        tape: Tape,
        counts: Sequence[Mapping[int, int]],
        *,
        memory_order: np.random.Generator | None = None,
    ) -> None:
        super().__init__(backend, str(uuid.uuid4()))
        self._result = Result(
            backend_name=backend.name,
            backend_version=backend.backend_version,
            job_id=self.job_id(),
            success=True,
            results=[
                _circuit_result(circuit, tape.num_clbits(index), counts[index], memory_order)
                for index, circuit in enumerate(tape.circuits)
            ],
        )

    def submit(self) -> None:
        """There is nothing left to submit."""

    def cancel(self) -> None:
        """There is nothing left to cancel."""

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def result(self) -> Result:
        return self._result


class TolerantJob:
    """A provider's job, except that it gives an empty result if it failed or was cancelled.

    `ExperimentData` cancels the analysis when any job's result raises. The status and the error
    message are still the real job's, so the failure stays visible.
    """

    def __init__(self, job: Job, service: Any = None) -> None:
        self._job = job
        self._service = service

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._job, name)

    def __repr__(self) -> str:
        return repr(self._job)

    def error_message(self) -> str | None:
        message = self._job.error_message() if hasattr(self._job, "error_message") else None
        return message and without_token(message, self._service)

    def result(self, *args: Any, **kwargs: Any) -> Result | PrimitiveResult:
        try:
            return self._job.result(*args, **kwargs)
        except Exception:
            if state_of(self._job) not in FAILED_STATES:
                raise
        warnings.warn(
            f"Job {self._job.job_id()} {failure_of(self._job, self._service)}; "
            "the other jobs are analysed without it.",
            BenchmarkWarning,
            stacklevel=2,
        )
        return PrimitiveResult([])


def _circuit_result(
    circuit: CodedCircuit,
    num_clbits: int,
    counts: Mapping[int, int],
    memory_order: np.random.Generator | None,
) -> ExperimentResult:
    hexadecimal = {hex(outcome): count for outcome, count in counts.items()}
    memory = None
    if memory_order is not None:
        shots = np.repeat(list(hexadecimal), list(hexadecimal.values()))
        memory = memory_order.permutation(shots).tolist()
    return ExperimentResult(
        shots=sum(counts.values()),
        success=True,
        data=ExperimentResultData(counts=hexadecimal, memory=memory),
        header={
            "name": circuit.name,
            "memory_slots": num_clbits,
            "metadata": circuit.metadata,
        },
    )
