"""Taking a run from wherever it stands to its end: jobs, counts, the next round, and again."""

import gc
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from qiskit.providers import Backend
from qiskit_ibm_runtime import QiskitRuntimeService

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.device.backends import job_by_id, job_finder, load_backend, open_service
from qiskit_rb_pauli.execution.jobs import TolerantJob
from qiskit_rb_pauli.execution.quota import read_quota
from qiskit_rb_pauli.execution.submission import Submitter
from qiskit_rb_pauli.phrases import counted, format_duration
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.rounds.schedule import next_round, spent_seconds
from qiskit_rb_pauli.runs.console import Console, Cost
from qiskit_rb_pauli.runs.driver import Run
from qiskit_rb_pauli.runs.folder import JobEntry, RunFolder, RunSettings
from qiskit_rb_pauli.runs.outcome import describe_round, fit_groups, spent_by, tables_of
from qiskit_rb_pauli.runs.recovery import collect, settle_doubts

_CIRCUITS_WORTH_COLLECTING = 100
_MOST_CUTS = 5


class Loop:
    """Every step is on disk before the next, so a new loop picks up where a killed one stopped.

    Args:
        backend: If None, the run's own is loaded by name, and only once it is needed.
        first: The first plan of a new run, whose cost the user has agreed to.

    Attributes:
        fits: Each group's result after each round that this loop saw to its end.
    """

    def __init__(
        self,
        folder: RunFolder,
        console: Console,
        *,
        wait: bool,
        backend: Backend | None = None,
        first: Run | None = None,
    ) -> None:
        self._folder, self._console, self._wait = folder, console, wait
        self._given_backend = backend
        console.is_brief = folder.settings.campaign is not None
        self._runs = {1: first} if first else {}
        self._submitter = first.submitter if first else None
        self._is_approved = first is not None or folder.settings.simulated
        self._jobs: dict[int, TolerantJob] = {}
        # Only what an earlier process began is sent again, so a failure cannot repeat unwatched.
        self._num_inherited = 0 if first else len(folder.jobs)
        self.fits: dict[int, list[BenchmarkResult]] = {}

    def run(self) -> None:
        folder = self._folder
        if folder.settings.other_provider and not (self._given_backend or folder.is_finished):
            raise ValueError(
                f"This run is on {folder.settings.backend}, which only Python can open; call "
                f"run_benchmark as before, with {str(folder.path)!r} as its output."
            )
        while (
            self._bring_in_counts()
            and self._resend()
            and not folder.is_closed
            and self._add_round()
        ):
            pass

    @cached_property
    def _backend(self) -> Backend:
        return self._given_backend or load_backend(self._folder.settings.backend)

    @cached_property
    def _service(self) -> QiskitRuntimeService | None:
        if self._folder.settings.other_provider:
            return None
        return getattr(self._given_backend, "service", None) or open_service()

    def _bring_in_counts(self) -> bool:
        """Return whether no job is still awaited."""
        folder = self._folder
        if folder.settings.simulated:
            for run in self._runs_of(folder.awaited()):
                run.simulate(folder)
        elif folder.awaited():
            if folder.jobs_in("planned", "submitting"):
                # First, and without the device, so that nothing below can cost counts that exist.
                self._collect(folder.awaited(), wait=False)
                self._send_the_rest()
            self._collect(folder.awaited(), wait=self._wait)
        return not folder.awaited()

    def _collect(self, entries: list[JobEntry], *, wait: bool) -> None:
        collect(self._folder, entries, self._find, self._service, self._console, wait=wait)
        self._forget_ended_jobs()

    def _forget_ended_jobs(self) -> None:
        """A job keeps its result, in cycles that the collector would not hurry to find."""
        ended = [
            e for e in self._folder.jobs_in("done", "failed") if self._jobs.pop(e.number, None)
        ]
        if sum(len(entry.indices) for entry in ended) >= _CIRCUITS_WORTH_COLLECTING:
            gc.collect()

    def _find(self, entry: JobEntry) -> TolerantJob | None:
        self._forget_ended_jobs()
        if entry.number not in self._jobs:
            service = self._service
            retrieve = partial(job_by_id, service) if service else job_finder(self._backend)
            if retrieve is None:
                return None
            sent = None
            if self._service is None:
                # Needed only if the provider drops metadata, so changed gates are no obstacle yet.
                with suppress(ValueError):
                    sent = self._runs_of([entry])[0].sent_with(entry)
            self._jobs[entry.number] = TolerantJob(retrieve(str(entry.job_id)), self._service, sent)
        return self._jobs[entry.number]

    def _send_the_rest(self) -> None:
        folder = self._folder
        try:
            settle_doubts(folder, self._service, self._console)
            runs = self._runs_of(folder.jobs_in("planned"))
        except ValueError as error:
            self._console.say(f"The remaining jobs cannot be submitted. {error}")
            return
        for run in runs:
            unsent = [entry for entry in folder.jobs_in("planned") if entry.round == run.round]
            if not self._may_send("Still to submit", run.cost(unsent)):
                return
            for entry in unsent:
                self._jobs[entry.number] = run.submit(folder, entry)
                if self._service is None and job_finder(self._backend) is None:
                    # A stop would lose every job that is under way, so there is only one.
                    self._collect([entry], wait=True)

    def _resend(self) -> bool:
        """Offer to send in smaller pieces what IBM failed. Return whether the run can go on."""
        folder = self._folder
        failed = [entry for entry in folder.resendable() if entry.number <= self._num_inherited]
        if not failed:
            return True
        pieces: list[JobEntry] = []
        try:
            [run] = self._runs_of(failed)
            for entry in failed:
                pieces += run.lay_out(len(folder.jobs) + len(pieces) + 1, again=entry)
            cost, campaign = run.cost(pieces), folder.settings.campaign
            if campaign and spent_by(folder).device_seconds + cost.device_seconds > (
                campaign.max_seconds or 0
            ):
                raise ValueError("The pieces would pass the run's budget.")
        except ValueError as error:
            self._console.say(f"What IBM failed cannot be sent again. {error}")
            self._runs.clear()
            return True
        self._is_approved = False
        if not self._may_send(f"IBM failed {counted(len(failed), 'job')}. To send again", cost):
            return False
        folder.replace_jobs(failed, pieces)
        return self._bring_in_counts()

    def _may_send(self, heading: str, cost: Cost) -> bool:
        quota = read_quota(self._backend)
        words = {"what": "The unsent jobs take", "remedy": "resume when it has more"}
        if refusal := quota and quota.refusal(cost.device_seconds, **words):
            self._console.say(refusal)
            return False
        return self._approves(f"{heading}: {cost.on(self._backend.name)}")

    def _approves(self, cost: str) -> bool:
        """Ask once. The answer covers every later round, up to the budget that it showed."""
        if not self._is_approved:
            if campaign := self._folder.settings.campaign:
                most = format_duration(campaign.max_seconds or 0)
                cost += f" With any later rounds, the run spends at most {most} in all."
            self._console.say(cost)
            self._is_approved = bool(self._console.approve(cost))
            if not self._is_approved:
                self._console.say("They were not submitted; add yes=True to submit them.")
        return self._is_approved

    def _runs_of(self, entries: list[JobEntry]) -> list[Run]:
        """The rounds of these jobs, rebuilt and checked if another process began them."""
        folder, numbers = self._folder, sorted({entry.round for entry in entries})
        for number in numbers:
            if number not in self._runs:
                run = Run(
                    folder.settings,
                    folder.plans[number - 1],
                    self._backend,
                    self._console,
                    self._submitter,
                )
                self._submitter = run.submitter
                run.check_unchanged([entry for entry in entries if entry.round == number])
                self._runs[number] = run
        return [self._runs[number] for number in numbers]

    def _add_round(self) -> bool:
        """Return whether there is a new round to run."""
        folder, number = self._folder, len(self._folder.plans)
        is_own = number in self._runs
        self._runs.clear()
        if len(folder.settings.groups) == 1:
            self.fits[number] = fit_groups(folder, last_round=number)
            tables = [fit.table for fit in self.fits[number] if fit.table is not None]
        else:
            # Certifying every group takes longer than simulating it, and only the end needs it.
            tables = list(tables_of(folder, folder.settings.analysis, number))
        self._console.say(describe_round(folder, self.fits.get(number, [])))
        jobs = [entry for entry in folder.jobs if entry.round == number]
        is_stopped = any(entry.cause in ("cancelled", "timeout", "empty") for entry in jobs)
        if is_stopped or all(entry.failure for entry in jobs):
            # Somebody stopped it, or the device is not well: more would be spent unwatched.
            if is_own:
                self._console.say("No further round was started, since a job did not finish.")
                return False
            self._is_approved = folder.settings.simulated
        try:
            laid_out = lay_out_round(
                folder.settings,
                folder.plans,
                tables,
                self._backend,
                self._console,
                folder,
                self._submitter,
            )
        except ValueError as error:
            self._console.say(f"No further round can be run. {error}")
            laid_out = None
        if laid_out is None:
            folder.close()
            if number not in self.fits:
                self.fits[number] = fit_groups(folder, last_round=number, tables=tables)
            return False
        plan, self._runs[number + 1], entries = laid_out
        self._submitter = self._runs[number + 1].submitter
        folder.add_round(plan, entries)
        return True


def lay_out_round(
    settings: RunSettings,
    done: list[Plan],
    tables: list[SequenceTable],
    backend: Backend,
    console: Console,
    folder: RunFolder | None = None,
    submitter: Submitter | None = None,
) -> tuple[Plan, Run, list[JobEntry]] | None:
    """Plan the next round and divide it among jobs, or return None if there is to be none.

    The planner allows for one job a round, so the budget that it sees leaves out the others.
    """
    campaign, spent = settings.campaign, spent_by(folder).device_seconds if folder else 0.0
    assert campaign is not None
    budget, reserve = campaign.max_seconds or 0.0, spent - spent_seconds(done)
    for _ in range(_MOST_CUTS):
        plan = next_round(replace(campaign, max_seconds=max(budget - reserve, 1e-9)), done, tables)
        if plan is None:
            return None
        run = Run(settings, plan, backend, console, submitter)
        submitter = run.submitter
        run.check_size()
        entries = run.lay_out(len(folder.jobs) + 1 if folder else 1)
        if (excess := spent + run.cost(entries).device_seconds - budget) <= 1e-9:
            return plan, run, entries
        # Whatever the planner left unspent counts towards the cut too.
        reserve = budget - spent_seconds([*done, plan]) + min(excess, plan.device_seconds / 2)
    raise ValueError(
        f"At {JOB_SECONDS:g} s a job, a round does not fit into max_seconds={budget:.3g}; "
        "allow more time or larger jobs."
    )
