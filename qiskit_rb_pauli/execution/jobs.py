"""Job objects for `ExperimentData`: one that has already run, and one whose faults are survived."""

import re
import uuid
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import PrimitiveResult
from qiskit.providers import Backend, JobStatus, JobV1
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit_experiments.framework import Job

from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape
from qiskit_rb_pauli.counts.records import Record, plain, records_from_result
from qiskit_rb_pauli.device.backends import without_token
from qiskit_rb_pauli.errors import BenchmarkWarning, Cause

FAILED_STATES = ("ERROR", "CANCELLED")
_LOST = re.compile(r"connect|time[d ]*out|network|gateway|protocol|\b50[0234]\b", re.IGNORECASE)
# HTTP's timeout, and its conflict, which a client's own second try meets if the first arrived.
_UNCERTAIN_STATUSES = (408, 409)
# Each circuit's metadata and its number of classical bits.
Sent = Sequence[tuple[dict[str, Any], int]]


class Failure(NamedTuple):
    """Why a job gave no counts. `text` follows the job's name in a sentence."""

    cause: Cause
    text: str


class NoCountsError(Exception):
    """A job ended well, but asking again will not give its counts."""


def state_of(job: Job) -> str:
    """QUEUED, RUNNING, DONE, ERROR or CANCELLED, whichever way the job spells its status."""
    status = job.status()
    return str(getattr(status, "name", status))


def failure_of(job: Job, service: Any = None) -> Failure:
    """What became of a job that is in one of `FAILED_STATES`."""
    job = getattr(job, "original", job)
    message = job.error_message() if hasattr(job, "error_message") else None
    # The runtime keeps the reason for a cancellation, and has no public way to read it.
    message = message or getattr(job, "_reason", None)
    reason = without_token(message or "", service).removeprefix(f"Job {job.job_id()} has failed: ")
    detail = f" ({reason[:300]})" if reason else ""
    if state_of(job) == "CANCELLED":
        return Failure("cancelled", f"was cancelled{detail}")
    if "maximum execution time" in reason or "code 1305" in reason:
        return Failure("timeout", "ran past its `max_execution_time` and was stopped")
    return Failure("error", f"failed{detail}")


def is_refusal(error: BaseException) -> bool:
    """Whether a call that raised is known to have made no job. In doubt it may have made one."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    for link in chain:
        status = getattr(getattr(link, "response", link), "status_code", None)
        if isinstance(status, int):
            return 400 <= status < 500 and status not in _UNCERTAIN_STATUSES
    # Not its subclasses, which are how an unreadable answer to an accepted job shows.
    return type(chain[-1]) is ValueError and not any(
        isinstance(link, OSError) or _LOST.search(f"{type(link).__name__} {link}") for link in chain
    )


def charge_of(job: Job) -> float | None:
    """The seconds that IBM reports for a job, where it does.

    The job's own `usage` says 0 while IBM is still counting, and older runtimes know only one name.
    """
    try:
        usage = job.metrics()["usage"]
        return float(usage.get("qpu_charge_time_seconds", usage.get("quantum_seconds")))
    except Exception:
        return None


def sent_with(tape: Tape) -> Sent:
    return [(plain(c.metadata), tape.num_clbits(i)) for i, c in enumerate(tape.circuits)]


def _completed(result: Any, sent: Sent | None) -> Any:
    """The result, with whatever the provider left out of it put back from what was sent."""
    items = [] if result is None else list(getattr(result, "results", result))
    if not items:
        raise NoCountsError("ended with an empty result")
    for item in items:
        if not getattr(item, "success", True):
            raise NoCountsError(f"ended without counts ({getattr(item, 'status', None)})")
    if sent is None:
        return result
    if len(items) != len(sent):
        raise NoCountsError(f"returned {len(items):,} results for {len(sent):,} circuits")
    for item, (metadata, num_clbits) in zip(items, sent, strict=True):
        if hasattr(result, "results"):
            header = item.header = dict(getattr(item, "header", None) or {})
            header.setdefault("memory_slots", num_clbits)
            holder, key = header, "metadata"
        else:
            holder, key = item.metadata, "circuit_metadata"
        if not metadata.keys() <= (holder.get(key) or {}).keys():
            holder[key] = metadata
    return result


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
    """A provider's job, except that it gives an empty result if it has no counts to give.

    `ExperimentData` cancels the analysis when any job's result raises. The status and the error
    message are still the real job's, so the failure stays visible.
    """

    def __init__(
        self,
        job: Job,
        service: Any = None,
        sent: Sent | None = None,
        backend: Backend | None = None,
    ) -> None:
        self.original = job
        if backend is not None:
            # `ExperimentData` asks for this after the job is paid for, and some jobs raise.
            self.backend = lambda: backend
        self._sent = sent
        self._service = service

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "original":
            raise AttributeError(name)
        return getattr(self.original, name)

    def __repr__(self) -> str:
        return repr(self.original)

    def error_message(self) -> str | None:
        message = self.original.error_message() if hasattr(self.original, "error_message") else None
        return message and without_token(message, self._service)

    def records(self) -> list[Record]:
        """The counts of a job that is done.

        Raises:
            NoCountsError: If it has none.
        """
        return records_from_result(_completed(self.original.result(), self._sent))

    def result(self, *args: Any, **kwargs: Any) -> Result | PrimitiveResult:
        try:
            return _completed(self.original.result(*args, **kwargs), self._sent)
        except NoCountsError as error:
            fate = str(error)
        except Exception:
            if state_of(self.original) not in FAILED_STATES:
                raise
            fate = failure_of(self.original, self._service).text
        warnings.warn(
            f"Job {self.original.job_id()} {fate}; the other jobs are analysed without it.",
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
