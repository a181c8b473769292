"""From native circuits to jobs: check them, split them, and send or simulate them."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import Job
from qiskit_ibm_runtime import IBMBackend, SamplerV2

from qiskit_rb_pauli.circuits.tape import Tape, read_circuits
from qiskit_rb_pauli.counts.records import Record, plain
from qiskit_rb_pauli.device.backends import without_token
from qiskit_rb_pauli.device.faults import Faults
from qiskit_rb_pauli.errors import BenchmarkWarning, check_integer
from qiskit_rb_pauli.execution.duration import MOST_JOB_SECONDS, Clock, time_limit
from qiskit_rb_pauli.execution.job_split import JobLimits, split_into_jobs
from qiskit_rb_pauli.execution.jobs import FinishedJob, TolerantJob, sent_with
from qiskit_rb_pauli.execution.quota import check_quota, warn_of_open_batch
from qiskit_rb_pauli.execution.run_options import SAMPLER_PATHS, sampler_option, screen_run_options
from qiskit_rb_pauli.execution.runnable import check_runnable
from qiskit_rb_pauli.phrases import format_duration
from qiskit_rb_pauli.simulator.simulation import Simulator, is_simulator, takes_a_seed

# The runtime Sampler's default, which is what every other experiment gets.
DEFAULT_SHOTS = 4096


def submit(
    circuits: Sequence[QuantumCircuit] | Tape,
    backend: Backend,
    *,
    sampler: BaseSamplerV2 | None = None,
    limits: JobLimits,
    seed: int,
    backend_run: bool = False,
    **run_options: Any,
) -> list[Job]:
    """Run the circuits as one job or several, none of which is sent unless all pass the checks."""
    submitter = Submitter(
        backend, sampler=sampler, limits=limits, seed=seed, backend_run=backend_run, **run_options
    )
    tape = submitter.checked(circuits if isinstance(circuits, Tape) else read_circuits(circuits))
    ranges = submitter.split(tape, range(len(circuits)), submitter.shots)
    return submitter.send_all([(tape, indices, submitter.shots) for indices in ranges])


class Submitter:
    """The way to one backend: through a Sampler, a local simulation or `backend.run`."""

    def __init__(
        self,
        backend: Backend,
        *,
        sampler: BaseSamplerV2 | None = None,
        limits: JobLimits,
        seed: int,
        backend_run: bool = False,
        may_simulate: bool = True,
        **run_options: Any,
    ) -> None:
        self.backend = backend
        self.service = backend.service if isinstance(backend, IBMBackend) else None
        self._sampler = None if backend_run else sampler
        if backend_run and self.service:
            raise ValueError("IBM devices run only through a Sampler; leave backend_run unset.")
        if backend_run and sampler is not None:
            warnings.warn(
                "The sampler is not used beside backend_run=True; drop one.",
                BenchmarkWarning,
                stacklevel=2,
            )
        self._options = {name: value for name, value in run_options.items() if value is not None}
        screen_run_options(self._options, backend, self._sampler)
        default = _default_shots(self._sampler) or usual_shots(backend)
        self.shots = check_integer("shots", self._options.pop("shots", default), 1)
        self._limits = limits.on(backend)
        self._clock = Clock.of(backend, self._setting("rep_delay") if self.service else None)
        self._faults = Faults.of(backend)
        self.simulator = None
        warn_of_open_batch(backend, self._sampler)
        if may_simulate and self._sampler is None and takes_a_seed(backend):
            self.simulator = Simulator(
                backend, seed=seed, backend_run=backend_run, run_options=self._options
            )

    def checked(self, tape: Tape) -> Tape:
        """Return the tape, unless the device would refuse it."""
        check_runnable(tape, self.backend, self._faults)
        return tape

    def split(self, tape: Tape, indices: range, shots: int, *, finer: bool = False) -> list[range]:
        """Divide those circuits of the tape among jobs, or with `finer` among at least two."""
        check_integer("shots", shots, 1, _most_shots(self.backend))
        part = tape.part(indices)
        limits = self._limits.finer_than(part) if finer else self._limits
        jobs = split_into_jobs(part, shots, limits, self._clock)
        jobs = [indices[job.start : job.stop] for job in jobs]
        if self.service:
            self._check_time(max((self.seconds(tape, job, shots) for job in jobs), default=0))
        return jobs

    def seconds(self, tape: Tape, indices: range, shots: int) -> float:
        """What IBM is likely to bill for one job, or 0 for a backend that gives no times."""
        return self._clock.job_seconds(tape.part(indices), shots) if self._clock else 0.0

    def simulate(
        self, tape: Tape, indices: range, shots: int, advance: Callable[[float], None]
    ) -> list[Record]:
        """One job's records, on a simulator. `advance` is told how many more circuits are done."""
        assert self.simulator is not None
        part = tape.part(indices)
        counts, _ = self.simulator.run(tape, indices, shots, advance)
        return [
            {
                "counts": {f"{key:0{part.num_clbits(index)}b}": n for key, n in found.items()},
                "metadata": circuit.metadata,
            }
            for index, (circuit, found) in enumerate(zip(part.circuits, counts, strict=True))
        ]

    def send(self, tape: Tape, indices: range, shots: int, *, tags: Sequence[str] = ()) -> Job:
        """Submit one job. A simulation has ended when this returns."""
        part = tape.part(indices)
        if self.simulator:
            counts, memory_order = self.simulator.run(tape, indices, shots)
            return FinishedJob(self.backend, part, counts, memory_order=memory_order)
        circuits = part.qiskit_circuits()
        for circuit in circuits:
            circuit.metadata = plain(circuit.metadata)
        if self.service:
            with self._ibm_sampler(self.seconds(tape, indices, shots), tags) as sampler:
                job = sampler.run(circuits, shots=shots)
        elif self._sampler is not None:
            job = self._sampler.run(circuits, shots=shots)
        else:
            job = self.backend.run(circuits, shots=shots, **self._options)
        return TolerantJob(job, self.service, sent_with(part), self.backend)

    def send_all(self, parts: Sequence[tuple[Tape, range, int]]) -> list[Job]:
        """Submit a job for each part. If one is refused, keep the jobs that were accepted."""
        if self.service:
            check_quota(self.backend, sum(self.seconds(*part) for part in parts))
        jobs: list[Job] = []
        for part in parts:
            try:
                jobs.append(self.send(*part))
            except BaseException as error:
                if not jobs or self.simulator:
                    raise
                accepted = f"Jobs {[job.job_id() for job in jobs]} were accepted"
                if not isinstance(error, Exception):
                    error.add_note(f"{accepted}; analyze_jobs takes their ids.")
                    raise
                warnings.warn(
                    f"Job {len(jobs) + 1} of {len(parts)} could not be submitted "
                    f"({without_token(error, self.service)}), and no later one was tried. "
                    f"{accepted}, and only they are analysed.",
                    BenchmarkWarning,
                    stacklevel=2,
                )
                break
        return jobs

    def _setting(self, name: str) -> Any:
        """One of `SAMPLER_PATHS`, from where it takes effect."""
        if self._sampler is None:
            return self._options.get(name)
        return sampler_option(self._sampler, SAMPLER_PATHS[name])

    def _check_time(self, seconds: float) -> None:
        limit = min(self._setting("max_execution_time") or MOST_JOB_SECONDS, MOST_JOB_SECONDS)
        if seconds > limit:
            remedy = "use fewer shots"
            if limit < MOST_JOB_SECONDS:
                remedy = "raise `max_execution_time`, or lower `max_circuits`"
            raise ValueError(
                f"A job would take about {format_duration(seconds)}, and IBM would stop it after "
                f"{format_duration(limit)} with no counts; {remedy}. Nothing was submitted."
            )

    @contextmanager
    def _ibm_sampler(self, seconds: float, tags: Sequence[str]) -> Iterator[BaseSamplerV2]:
        """The Sampler for one job, with a limit on its time. The user's own is left as it was."""
        sampler = self._sampler
        if sampler is None:
            sampler = SamplerV2(self.backend)
            for name in ("init_qubits", "rep_delay"):
                if name in self._options:
                    setattr(sampler.options.execution, name, self._options[name])
            if tags := [*tags, *self._options.get("job_tags", ())]:
                sampler.options.environment.job_tags = tags
        options: Any = getattr(sampler, "options", None)
        if not hasattr(options, "max_execution_time"):
            yield sampler
            return
        before = options.max_execution_time
        usual = sampler_option(sampler, "environment.max_execution_time")
        usual = usual or (time_limit(seconds) if self._clock else MOST_JOB_SECONDS)
        options.max_execution_time = int(self._setting("max_execution_time") or usual)
        try:
            yield sampler
        finally:
            options.max_execution_time = before


def usual_shots(backend: Backend) -> int:
    return min(DEFAULT_SHOTS, _most_shots(backend) or DEFAULT_SHOTS)


def _most_shots(backend: Backend) -> int | None:
    """Another provider's limit, from Qiskit's validator or from where AQT states it."""
    if isinstance(backend, IBMBackend) or is_simulator(backend):
        return None
    allowed = getattr(backend.options, "validator", {}).get("shots")
    return allowed[1] if isinstance(allowed, tuple) else getattr(backend, "MAX_SHOTS", None)


def _default_shots(sampler: BaseSamplerV2 | None) -> int | None:
    return sampler_option(sampler, "default_shots") or getattr(sampler, "default_shots", None)
