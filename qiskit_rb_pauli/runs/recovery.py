"""Fetching a run's jobs, and picking up one that was stopped without paying for a job twice."""

import time
from collections.abc import Callable, Sequence

from qiskit_ibm_runtime import QiskitRuntimeService

from qiskit_rb_pauli.counts.records import Record
from qiskit_rb_pauli.device.backends import tagged_job, talking_to
from qiskit_rb_pauli.execution.jobs import (
    FAILED_STATES,
    Failure,
    NoCountsError,
    TolerantJob,
    charge_of,
    failure_of,
    state_of,
)
from qiskit_rb_pauli.runs.console import Console
from qiskit_rb_pauli.runs.folder import JobEntry, RunFolder

# How long the provider is given to list a job that it accepted just before a crash.
LISTING_SECONDS = 15.0
POLL_SECONDS = (1.0, 30.0)
_FETCH_ATTEMPTS = 6


def settle_doubts(
    folder: RunFolder, service: QiskitRuntimeService | None, console: Console
) -> None:
    """Find out, by its tag, whether the provider got a job whose id was never written."""
    for entry in folder.jobs_in("submitting"):
        if service is None:
            lost = "may have reached the provider, which cannot be asked, and is not sent again"
            _fail(folder, entry, Failure("lost", lost))
            console.say(f"Job {entry.number} of {len(folder.jobs)} {lost}.")
            continue
        with talking_to(service, f"find out whether job {entry.number} was submitted"):
            found = tagged_job(service, entry.tag)
            if found is None:
                console.say(f"Making sure that job {entry.number} was not submitted...")
                time.sleep(LISTING_SECONDS)
                found = tagged_job(service, entry.tag)
        if found is not None:
            folder.update(entry, "submitted", job_id=found.job_id())
            console.say(f"Job {entry.number} had been submitted: {entry.job_id}")
        else:
            folder.update(entry, "planned")


def collect(
    folder: RunFolder,
    entries: Sequence[JobEntry],
    find: Callable[[JobEntry], TolerantJob | None],
    service: QiskitRuntimeService | None,
    console: Console,
    *,
    wait: bool,
) -> None:
    """Store the counts of each finished job, and with `wait` go on until none is left.

    A job that cannot be reached is left for a later `resume`, and does not hold up the others.

    Args:
        find: Gives an entry's job, or None if the provider has no way to give it back.
    """
    awaited = [entry for entry in entries if entry.job_id]
    states: dict[int, str] = {}
    errors: dict[int, int] = {}
    pause = POLL_SECONDS[0]
    while awaited:
        for entry in awaited.copy():
            try:
                with talking_to(service, f"fetch job {entry.number} ({entry.job_id})"):
                    job = find(entry)
                    state, outcome = _look_at(job, service)
            except ConnectionError as error:
                errors[entry.number] = errors.get(entry.number, 0) + 1
                if not wait or errors[entry.number] == _FETCH_ATTEMPTS:
                    console.say(str(error))
                    awaited.remove(entry)
                continue
            errors[entry.number] = 0
            if isinstance(outcome, Failure):
                _fail(folder, entry, outcome, charge_of(job) if service else None)
            elif outcome is not None:
                folder.store_counts(entry, str(entry.job_id), outcome)
            if states.get(entry.number) != state:
                states[entry.number] = state
                fate = entry.failure or f"is {state.lower()}"
                console.say(f"Job {entry.number} of {len(folder.jobs)} {fate}.")
            if not wait or outcome is not None:
                awaited.remove(entry)
        if awaited:
            time.sleep(pause)
            pause = min(2 * pause, POLL_SECONDS[1])


def _look_at(
    job: TolerantJob | None, service: QiskitRuntimeService | None
) -> tuple[str, list[Record] | Failure | None]:
    """The job's state and, once it has ended, its counts or why there are none."""
    if job is None:
        lost = "cannot be fetched by its id from this provider, and is not sent again"
        return "LOST", Failure("lost", lost)
    if (state := state_of(job)) != "DONE":
        return state, failure_of(job, service) if state in FAILED_STATES else None
    try:
        records = job.records()
    except NoCountsError as error:
        return state, Failure("empty", str(error))
    if not all(record["metadata"] for record in records):
        raise ValueError("it has no metadata, and its circuits cannot be rebuilt to restore them")
    return state, records


def _fail(folder: RunFolder, entry: JobEntry, why: Failure, charged: float | None = None) -> None:
    folder.update(entry, "failed", failure=why.text, cause=why.cause, charged=charged)
