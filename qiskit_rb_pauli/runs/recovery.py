"""Fetching a run's jobs, and picking up one that was stopped without paying for a job twice."""

import time
from collections.abc import Callable

from qiskit_experiments.framework import Job
from qiskit_ibm_runtime import QiskitRuntimeService

from qiskit_rb_pauli.counts.records import records_from_result
from qiskit_rb_pauli.device.backends import load_backend, open_service, talking_to
from qiskit_rb_pauli.execution.jobs import FAILED_STATES, failure_of, state_of
from qiskit_rb_pauli.runs.driver import Cost, Reporter, Run
from qiskit_rb_pauli.runs.folder import RunFolder

# How long the provider is given to list a job that it accepted just before a crash.
LISTING_SECONDS = 15.0
POLL_SECONDS = (1.0, 30.0)
_FETCH_ATTEMPTS = 6


def resume(
    folder: RunFolder, reporter: Reporter, *, approve: Callable[[Cost], bool], wait: bool
) -> None:
    """Bring in the counts that the folder lacks. Unsent jobs go out only if `approve` agrees."""
    if not folder.awaited():
        return
    if folder.settings.simulated:
        run = Run(folder.settings, folder.plan, load_backend(folder.settings.backend), reporter)
        run.check_unchanged(folder.awaited())
        run.simulate(folder)
        return
    service = open_service()
    if folder.jobs_in("planned", "submitting"):
        # First, and without the device, so that nothing below can cost counts that exist.
        collect(folder, service, reporter, wait=False)
        _send_the_rest(folder, reporter, approve)
    collect(folder, service, reporter, wait=wait)


def _send_the_rest(folder: RunFolder, reporter: Reporter, approve: Callable[[Cost], bool]) -> None:
    try:
        backend = load_backend(folder.settings.backend)
        _settle_doubts(folder, backend.service, reporter)
        if not (unsent := folder.jobs_in("planned")):
            return
        run = Run(folder.settings, folder.plan, backend, reporter)
        run.check_unchanged(unsent)
    except ValueError as error:
        reporter.say(f"The remaining jobs cannot be submitted. {error}")
        return
    if approve(run.cost(unsent)):
        run.submit(folder)


def _settle_doubts(folder: RunFolder, service: QiskitRuntimeService, reporter: Reporter) -> None:
    """Find out, by its tag, whether the provider got a job whose id was never written."""
    for entry in folder.jobs_in("submitting"):
        with talking_to(service, f"find out whether job {entry.number} was submitted"):
            found = service.jobs(job_tags=[entry.tag])
            if not found:
                reporter.say(f"Making sure that job {entry.number} was not submitted...")
                time.sleep(LISTING_SECONDS)
                found = service.jobs(job_tags=[entry.tag])
        if found:
            folder.update(entry, "submitted", job_id=found[0].job_id())
            reporter.say(f"Job {entry.number} had been submitted: {entry.job_id}")
        else:
            folder.update(entry, "planned")


def collect(
    folder: RunFolder, service: QiskitRuntimeService, reporter: Reporter, *, wait: bool
) -> None:
    """Store the counts of each finished job, and with `wait` go on until none is left.

    A job that cannot be reached is left for a later `resume`, and does not hold up the others.
    """
    awaited = [entry for entry in folder.awaited() if entry.job_id]
    jobs: dict[int, Job] = {}
    states: dict[int, str] = {}
    errors: dict[int, int] = {}
    pause = POLL_SECONDS[0]
    while awaited:
        for entry in awaited.copy():
            try:
                with talking_to(service, f"fetch job {entry.number} ({entry.job_id})"):
                    if entry.number not in jobs:
                        jobs[entry.number] = service.job(entry.job_id)
                    job = jobs[entry.number]
                    state = state_of(job)
                    records = records_from_result(job.result()) if state == "DONE" else None
                    failure = failure_of(job, service) if state in FAILED_STATES else None
            except ConnectionError as error:
                errors[entry.number] = errors.get(entry.number, 0) + 1
                if not wait or errors[entry.number] == _FETCH_ATTEMPTS:
                    reporter.say(str(error))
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
                reporter.say(f"Job {entry.number} of {len(folder.jobs)} {fate}.")
            if not wait or records is not None or failure is not None:
                awaited.remove(entry)
        if awaited:
            time.sleep(pause)
            pause = min(2 * pause, POLL_SECONDS[1])
