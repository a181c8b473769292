"""Carrying a run from its settings to counts on disk, in steps that survive being killed."""

import secrets
import time
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from typing import Any, Protocol

from qiskit.providers import Backend
from qiskit_experiments.framework import Job
from qiskit_ibm_runtime import QiskitRuntimeService

from qiskit_rb_pauli.experiments.backends import talking_to
from qiskit_rb_pauli.experiments.circuits import estimate_instructions
from qiskit_rb_pauli.experiments.gate_set import gate_set_for
from qiskit_rb_pauli.experiments.interleaved_rb import InterleavedPauliDifferenceRB, gate_from_name
from qiskit_rb_pauli.experiments.job_split import JobLimits
from qiskit_rb_pauli.experiments.jobs import FAILED_STATES, failure_of, state_of
from qiskit_rb_pauli.experiments.rb import PauliDifferenceRB
from qiskit_rb_pauli.experiments.records import records_from_result
from qiskit_rb_pauli.experiments.submission import Submitter
from qiskit_rb_pauli.experiments.tape import Tape
from qiskit_rb_pauli.experiments.whole_device import simultaneous_circuits
from qiskit_rb_pauli.files.run_folder import JobEntry, RunFolder, RunSettings
from qiskit_rb_pauli.planning.plan import Plan

# How long the provider is given to list a job that it accepted just before a crash.
LISTING_SECONDS = 15.0
POLL_SECONDS = (1.0, 30.0)
_FETCH_ATTEMPTS = 6
# IBM's own estimate of what loading a job adds to its usage.
_SECONDS_PER_JOB = 2.0


class Reporter(Protocol):
    def progress(self, stage: str, done: float, total: float) -> None: ...

    def say(self, text: str) -> None: ...


class Run:
    """The circuits of a run, and the way to its backend."""

    def __init__(
        self, settings: RunSettings, plan: Plan, backend: Backend, reporter: Reporter
    ) -> None:
        self._settings, self._plan, self._backend = settings, plan, backend
        self._reporter = reporter
        options = settings.experiment_options
        limits = JobLimits(*(options.get(limit.name) for limit in fields(JobLimits)))
        self._submitter = Submitter(
            backend, limits=limits, seed=settings.seed, backend_run=settings.engine == "aer"
        )
        # One group at a time is in memory, where all together would take gigabytes.
        self._is_apart = settings.simulated and settings.device is not None

    def check_size(self) -> None:
        """Apply the experiment's limits to all the groups together, before any work."""
        groups, limits = self._settings.groups, self._experiments[0].experiment_options
        size = {
            "qubits": len(groups[0]),
            "gates": sum(
                estimate_instructions(
                    gate_set_for(self._backend, qubits),
                    lengths=self._plan.lengths,
                    num_samples=self._plan.num_samples,
                    num_input_pairs=self._plan.num_input_pairs,
                    interleaved=self._settings.interleave is not None,
                )
                for qubits in groups
            ),
        }
        for what, amount in size.items():
            if (limit := limits[f"max_{what}"]) is not None and amount > limit:
                raise ValueError(
                    f"This run has {amount:,} {what}, past the limit of {limit:,}; ask for a "
                    "looser --precision or fewer qubits, or lift the limit with --no-size-limit."
                )

    def lay_out(self) -> list[JobEntry]:
        """Check the run and divide it among jobs. Nothing is sent or written."""
        everything = range(self._plan.num_circuits)
        parts: list[tuple[range, int | None, str | None]]
        if self._is_apart:
            parts = [(everything, group, None) for group in range(len(self._experiments))]
        else:
            ranges = self._submitter.split(self._tape, everything, self._plan.shots)
            parts = [(job, None, self._tape.part(job).fingerprint()) for job in ranges]
        run_tag = f"rb-pauli-{secrets.token_hex(6)}"
        return [
            JobEntry(number, [job.start, job.stop], group, fingerprint, f"{run_tag}-{number}")
            for number, (job, group, fingerprint) in enumerate(parts, 1)
        ]

    def cost(self, entries: list[JobEntry]) -> tuple[int, int, float]:
        """The circuits, the jobs and the device's seconds that these entries stand for."""
        plan = self._plan
        if self._is_apart:
            # On a device the groups would share their circuits.
            return plan.num_circuits, len(entries), plan.device_seconds
        num_circuits = sum(len(entry.indices) for entry in entries)
        seconds = plan.device_seconds * num_circuits / plan.num_circuits
        return num_circuits, len(entries), seconds + _SECONDS_PER_JOB * len(entries)

    def check_unchanged(self, entries: list[JobEntry]) -> None:
        """Refuse to go on if the jobs would now hold other circuits than the run began with."""
        for entry in entries:
            if entry.fingerprint is None:
                continue
            if entry.fingerprint != self._tape.part(entry.indices).fingerprint():
                raise ValueError(
                    "The same seed now gives other gates, so the device or this package has "
                    "changed since the run began; install the versions in run.json, or start anew."
                )

    def simulate(self, folder: RunFolder) -> None:
        """Simulate each job whose counts are not in the folder."""
        entries = folder.awaited()
        advance = self._counter("Simulating", sum(len(e.indices) for e in entries))
        for entry in entries:
            if entry.group is None:
                tape = self._tape
            else:
                tape = self._submitter.check(self._experiments[entry.group].native_circuits())
            job = self._submitter.send(tape, entry.indices, self._plan.shots, advance=advance)
            folder.store_counts(entry, job.job_id(), records_from_result(job.result()))

    def submit(self, folder: RunFolder) -> None:
        """Send each planned job, with the intent on disk before it and the id after it."""
        for entry in folder.jobs_in("planned"):
            tape, name = self._tape, f"job {entry.number} of {len(folder.jobs)}"
            folder.update(entry, "submitting")
            with talking_to(self._submitter.service, f"submit {name}"):
                job = self._submitter.send(tape, entry.indices, self._plan.shots, tags=[entry.tag])
            folder.update(entry, "submitted", job_id=job.job_id())
            self._reporter.say(f"Submitted {name}: {entry.job_id}")

    @cached_property
    def _experiments(self) -> list[PauliDifferenceRB]:
        settings, backend = self._settings, self._backend
        experiments = []
        for qubits in settings.groups:
            rest: tuple[Any, ...] = (qubits, backend, settings.seed)
            if settings.interleave is None:
                experiment = PauliDifferenceRB.from_plan(self._plan, *rest)
            else:
                gate = gate_from_name(settings.interleave, backend, qubits)
                experiment = InterleavedPauliDifferenceRB.from_plan(self._plan, gate, *rest)
            experiment.set_experiment_options(**settings.experiment_options)
            experiments.append(experiment)
        return experiments

    @cached_property
    def _tape(self) -> Tape:
        def progress(done: int, total: int) -> None:
            self._reporter.progress("Building circuits", done, total)

        if self._settings.device is None:
            return self._submitter.check(self._experiments[0].native_circuits(progress))
        return self._submitter.check(simultaneous_circuits(self._experiments, progress))

    def _counter(self, stage: str, total: float) -> Callable[[float], None]:
        done = 0.0

        def advance(amount: float) -> None:
            nonlocal done
            done += amount
            self._reporter.progress(stage, done, total)

        advance(0)
        return advance


def settle_doubts(folder: RunFolder, service: QiskitRuntimeService, reporter: Reporter) -> None:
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
