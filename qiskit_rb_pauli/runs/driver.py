"""Carrying a run from its settings to counts on disk, in steps that survive being killed."""

import secrets
import uuid
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from typing import Any

from qiskit.providers import Backend

from qiskit_rb_pauli.circuits.named_element import gate_from_name
from qiskit_rb_pauli.circuits.simultaneous import simultaneous_tape
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.device.backends import talking_to
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.jobs import Sent, TolerantJob, is_refusal, sent_with
from qiskit_rb_pauli.execution.submission import Submitter
from qiskit_rb_pauli.experiments.base import SequenceExperiment, estimated_gates
from qiskit_rb_pauli.experiments.interleaved_rb import InterleavedPauliDifferenceRB
from qiskit_rb_pauli.experiments.layer import layer_experiment
from qiskit_rb_pauli.experiments.purity_rb import purity_experiment
from qiskit_rb_pauli.experiments.rb import PauliDifferenceRB
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.runs.console import Console, Cost
from qiskit_rb_pauli.runs.folder import JobEntry, RunFolder, RunSettings
from qiskit_rb_pauli.runs.simulated import pieces
from qiskit_rb_pauli.simulator.forecast import Forecast

# Groups become circuits one at a time, so together they may be this many times the limit on gates.
_WHOLE_DEVICE_ALLOWANCE = 3
# A plan's time and that of its circuits are both estimates, and agree to well within this factor.
_MISTIMED = 1.25


class Run:
    """The circuits of a fixed plan or of one round, and the way to its backend.

    Args:
        submitter: That of an earlier round, which has read the calibration and the noise already.
    """

    def __init__(
        self,
        settings: RunSettings,
        plan: Plan,
        backend: Backend,
        console: Console,
        submitter: Submitter | None = None,
    ) -> None:
        self._settings, self._plan, self._backend = settings, plan, backend
        self._console = console
        self.round = 1 if settings.campaign is None else plan.round or 1
        options = settings.experiment_options
        limits = JobLimits(*(options.get(limit.name) for limit in fields(JobLimits)))
        self.submitter = submitter or Submitter(
            backend,
            limits=limits,
            seed=settings.seed,
            backend_run=settings.engine == "aer",
            may_simulate=settings.simulated,
        )
        # One group at a time is in memory, where all together would take gigabytes.
        self._is_apart = settings.simulated and settings.device is not None
        self._latest_group: tuple[int, Tape] | None = None

    def check_size(self) -> None:
        """Refuse a run that is past the experiment's limits, before any work."""
        groups, options = self._settings.groups, self._experiments[0].experiment_options
        gates = list(map(estimated_gates, self._experiments))
        for what, amount, limit in [
            ("qubits", len(groups[0]), options.max_qubits),
            ("gates", max(gates), options.max_gates),
            ("gates in all", sum(gates), _WHOLE_DEVICE_ALLOWANCE * (options.max_gates or 0)),
        ]:
            if limit and amount > limit:
                raise ValueError(
                    f"This run has {amount:,} {what}, past the limit of {limit:,}; ask for a "
                    'looser `precision`, interval="standard" or fewer qubits, or lift the limit '
                    "with size_limit=False."
                )

    def lay_out(self, first_number: int = 1, *, again: JobEntry | None = None) -> list[JobEntry]:
        """Check the plan and divide it among jobs, or divide one job to send it `again`.

        Nothing is sent or written.
        """
        everything = again.indices if again else range(self._plan.num_circuits)
        parts: list[tuple[range, int | None, str | None]]
        if self._is_apart:
            jobs, groups = [everything], range(len(self._experiments))
            parts = [(job, group, None) for group in groups for job in self._pieces(jobs)]
        else:
            jobs = self.submitter.split(self._tape, everything, self._plan.shots, finer=bool(again))
            ranges = self._pieces(jobs) if self._settings.simulated else jobs
            parts = [(job, None, self._tape.part(job).fingerprint()) for job in ranges]
        starts = {job.start for job in jobs}
        run_tag = f"rb-pauli-{secrets.token_hex(6)}"
        return [
            JobEntry(
                number,
                [job.start, job.stop],
                group,
                fingerprint,
                f"{run_tag}-{number}",
                round=self.round,
                continues=job.start not in starts,
            )
            for number, (job, group, fingerprint) in enumerate(parts, first_number)
        ]

    def _pieces(self, jobs: list[range]) -> list[range]:
        groups = self._settings.groups
        seconds = self.forecast.seconds / len(groups)
        return [part for job in jobs for part in pieces(job, self._plan, len(groups[0]), seconds)]

    @cached_property
    def forecast(self) -> Forecast:
        """What will simulate the run, and for how long. The first group stands for all."""
        assert self.submitter.simulator is not None
        first = self.submitter.simulator.forecast(self._tape_of(0), self._plan.shots)
        return first._replace(seconds=first.seconds * len(self._settings.groups))

    def cost(self, entries: list[JobEntry]) -> Cost:
        """What these jobs would take on a device."""
        plan = self._plan
        if self._is_apart:
            # On a device the groups would share their circuits.
            return Cost(plan.num_circuits, 1, plan.device_seconds + JOB_SECONDS)
        num_circuits = sum(len(entry.indices) for entry in entries)
        seconds = plan.device_seconds * num_circuits / plan.num_circuits
        num_jobs = sum(not entry.continues for entry in entries)
        seconds += self._settings.overhead_seconds(num_jobs)
        if self.submitter.service and self._settings.campaign is None:
            # A saved plan may have been timed for a much faster device.
            own = sum(self.submitter.seconds(self._tape, e.indices, plan.shots) for e in entries)
            seconds = own if own > _MISTIMED * seconds else seconds
        return Cost(num_circuits, num_jobs, seconds)

    def sent_with(self, entry: JobEntry) -> Sent:
        return sent_with(self._tape.part(entry.indices))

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
        entries = [entry for entry in folder.awaited() if entry.round == self.round]
        advance = self._counter("Simulating", sum(len(e.indices) for e in entries))
        for entry in entries:
            tape = self._tape_of(entry.group or 0)
            records = self.submitter.simulate(tape, entry.indices, self._plan.shots, advance)
            folder.store_counts(entry, str(uuid.uuid4()), records)

    def submit(self, folder: RunFolder, entry: JobEntry) -> TolerantJob:
        """Send a job, with the intent on disk before it and the id after it."""
        name = f"job {entry.number} of {len(folder.jobs)}"
        folder.update(entry, "submitting")
        with talking_to(self.submitter.service, f"submit {name}"):
            try:
                job = self.submitter.send(
                    self._tape, entry.indices, self._plan.shots, tags=[entry.tag]
                )
            except Exception as error:
                # IBM can be asked later whether it has the job. Others are taken at their word.
                if self._settings.other_provider and is_refusal(error):
                    folder.update(entry, "planned")
                raise
        folder.update(entry, "submitted", job_id=job.job_id())
        self._console.say(f"Submitted {name}: {entry.job_id}")
        return job

    @cached_property
    def _experiments(self) -> list[SequenceExperiment]:
        settings, backend = self._settings, self._backend
        experiments = []
        experiment: SequenceExperiment
        for qubits in settings.groups:
            rest: tuple[Any, ...] = (qubits, backend, settings.seed)
            if settings.layers:
                layers = settings.layers.two_qubit_layers
                experiment = layer_experiment(self._plan, layers, *rest)
            elif settings.kind.endswith("purity"):
                name = settings.interleave
                element = None if name is None else gate_from_name(name, backend, qubits)
                experiment = purity_experiment(self._plan, element, *rest)
            elif settings.interleave is None:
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
            self._console.progress("Building circuits", done, total)

        if self._settings.device is None:
            tape = self._experiments[0].tape(progress)
        else:
            tape = simultaneous_tape(self._experiments, progress)
        return self.submitter.checked(tape)

    def _tape_of(self, group: int) -> Tape:
        if not self._is_apart:
            return self._tape
        if self._latest_group is None or self._latest_group[0] != group:
            self._latest_group = group, self.submitter.checked(self._experiments[group].tape())
        return self._latest_group[1]

    def _counter(self, stage: str, total: float) -> Callable[[float], None]:
        done = 0.0

        def advance(amount: float) -> None:
            nonlocal done
            done += amount
            self._console.progress(stage, done, total)

        advance(0)
        return advance
