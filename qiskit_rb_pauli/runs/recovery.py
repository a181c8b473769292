"""Fetching a run's jobs, and picking up one that was stopped without paying for a job twice."""

import time
from collections.abc import Mapping

from qiskit_experiments.framework import Job
from qiskit_ibm_runtime import QiskitRuntimeService

from qiskit_rb_pauli.counts.records import records_from_result
from qiskit_rb_pauli.device.backends import talking_to
from qiskit_rb_pauli.execution.jobs import FAILED_STATES, failure_of, state_of
from qiskit_rb_pauli.runs.console import Console
from qiskit_rb_pauli.runs.folder import RunFolder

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
            raise ValueError(f"This provider cannot say whether it got job {entry.number}.")
        with talking_to(service, f"find out whether job {entry.number} was submitted"):
            found = service.jobs(job_tags=[entry.tag])
            if not found:
                console.say(f"Making sure that job {entry.number} was not submitted...")
                time.sleep(LISTING_SECONDS)
                found = service.jobs(job_tags=[entry.tag])
        if found:
            folder.update(entry, "submitted", job_id=found[0].job_id())
            console.say(f"Job {entry.number} had been submitted: {entry.job_id}")
        else:
            folder.update(entry, "planned")


def collect(
    folder: RunFolder,
    service: QiskitRuntimeService | None,
    console: Console,
    *,
    wait: bool,
    sent: Mapping[int, Job] | None = None,
) -> None:
    """Store the counts of each finished job, and with `wait` go on until none is left.

    A job that cannot be reached is left for a later `resume`, and does not hold up the others.
    """
    awaited = [entry for entry in folder.awaited() if entry.job_id]
    jobs = dict(sent or {})
    states: dict[int, str] = {}
    errors: dict[int, int] = {}
    pause = POLL_SECONDS[0]
    while awaited:
        for entry in awaited.copy():
            try:
                with talking_to(service, f"fetch job {entry.number} ({entry.job_id})"):
                    if service and entry.number not in jobs:
                        jobs[entry.number] = service.job(entry.job_id)
                    job = jobs[entry.number]
                    state = state_of(job)
                    records = records_from_result(job.result()) if state == "DONE" else None
                    failure = failure_of(job, service).text if state in FAILED_STATES else None
            except ConnectionError as error:
                errors[entry.number] = errors.get(entry.number, 0) + 1
                if not wait or errors[entry.number] == _FETCH_ATTEMPTS:
                    console.say(str(error))
                    awaited.remove(entry)
                continue
            errors[entry.number] = 0
            if records is not None:
                folder.store_counts(entry, job.job_id(), records)
            elif failure is not None:
                folder.update(entry, "failed", failure=failure)
            if states.get(entry.number) != state:
                states[entry.number] = state
                fate = failure or f"is {state.lower()}"
                console.say(f"Job {entry.number} of {len(folder.jobs)} {fate}.")
            if not wait or records is not None or failure is not None:
                awaited.remove(entry)
        if awaited:
            time.sleep(pause)
            pause = min(2 * pause, POLL_SECONDS[1])
