"""From native circuits to jobs: check them, split them, and send or simulate them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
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
from qiskit_rb_pauli.execution.job_split import JobLimits, split_into_jobs
from qiskit_rb_pauli.execution.jobs import FinishedJob, TolerantJob
from qiskit_rb_pauli.execution.runnable import check_runnable
from qiskit_rb_pauli.simulator.simulation import Simulator, is_simulator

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
        **run_options: Any,
    ) -> None:
        self.backend = backend
        self.service = backend.service if isinstance(backend, IBMBackend) else None
        self._sampler = None if backend_run else sampler
        if backend_run and self.service:
            raise ValueError("IBM devices run only through a Sampler; leave backend_run unset.")
        self._options = {name: value for name, value in run_options.items() if value is not None}
        if self._options.get("meas_level", 2) != 2:
            raise ValueError("Randomized benchmarking needs counts; use meas_level=2.")
        default = _default_shots(self._sampler) or DEFAULT_SHOTS
        self.shots = check_integer("shots", self._options.pop("shots", default), 1)
        most = [limit for limit in (limits.max_circuits, backend.max_circuits) if limit]
        self._limits = replace(limits, max_circuits=min(most, default=None))
        self._faults = Faults.of(backend)
        self.simulator = None
        if self._sampler is not None:
            _warn_about_sampler(self._sampler, backend)
        elif is_simulator(backend):
            self.simulator = Simulator(
                backend, seed=seed, backend_run=backend_run, run_options=self._options
            )

    def checked(self, tape: Tape) -> Tape:
        """Return the tape, unless the device would refuse it."""
        check_runnable(tape, self.backend, self._faults)
        return tape

    def split(self, tape: Tape, indices: range, shots: int) -> list[range]:
        """Divide those circuits of the tape among jobs."""
        jobs = split_into_jobs(tape.part(indices), shots, self._limits)
        return [indices[job.start : job.stop] for job in jobs]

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
        if self._sampler is not None:
            job = self._sampler.run(circuits, shots=shots)
        elif self.service:
            job = self._own_sampler(tags).run(circuits, shots=shots)
        else:
            job = self.backend.run(circuits, shots=shots, **self._options)
        return TolerantJob(job, self.service)

    def send_all(self, parts: Sequence[tuple[Tape, range, int]]) -> list[Job]:
        """Submit a job for each part. If one is refused, keep the jobs that were accepted."""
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

    def _own_sampler(self, tags: Sequence[str]) -> SamplerV2:
        sampler = SamplerV2(self.backend)
        for name in ("init_qubits", "rep_delay"):
            if name in self._options:
                setattr(sampler.options.execution, name, self._options[name])
        if "max_execution_time" in self._options:
            sampler.options.max_execution_time = self._options["max_execution_time"]
        if tags := [*tags, *self._options.get("job_tags", ())]:
            sampler.options.environment.job_tags = tags
        return sampler


def _option(sampler: BaseSamplerV2 | None, path: str) -> Any:
    """A nested option of any Sampler, or None where it has no such option or leaves it unset."""
    value = getattr(sampler, "options", None)
    for name in path.split("."):
        value = getattr(value, name, None)
    return value if isinstance(value, int) else None


def _default_shots(sampler: BaseSamplerV2 | None) -> int | None:
    return _option(sampler, "default_shots") or getattr(sampler, "default_shots", None)


def _warn_about_sampler(sampler: BaseSamplerV2, backend: Backend) -> None:
    switches = {
        "twirling.enable_gates": "gate twirling",
        "twirling.enable_measure": "measurement twirling",
        "dynamical_decoupling.enable": "dynamical decoupling",
    }
    if enabled := {path: what for path, what in switches.items() if _option(sampler, path)}:
        warnings.warn(
            f"The sampler turns on {' and '.join(enabled.values())}, which changes the noise that "
            f"is measured. To benchmark the plain gates, set {' and '.join(enabled)} to False in "
            "its options.",
            BenchmarkWarning,
            stacklevel=2,
        )
    if is_simulator(backend) and _option(sampler, "simulator.seed_simulator") is not None:
        warnings.warn(
            "A seeded runtime Sampler gives every simulated circuit the same random stream, which "
            "makes the intervals wrong. Run on the backend with no sampler: that is seeded too.",
            BenchmarkWarning,
            stacklevel=2,
        )
