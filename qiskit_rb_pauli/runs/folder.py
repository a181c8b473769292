"""The folder in which a run is kept: what was asked, each job's fate, and the counts."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Literal, get_args

from qiskit_rb_pauli.atomic import write_atomically
from qiskit_rb_pauli.counts.records import Record, split_records
from qiskit_rb_pauli.errors import Cause
from qiskit_rb_pauli.kinds.registry import circuit_kind
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.planning.plan import Plan, kind_for
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.results.layer_chip import ChipLayers
from qiskit_rb_pauli.results.parts import ChipLayout, Json
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.runs.location import check_output, existing, fresh_folder, locked
from qiskit_rb_pauli.spool import Shelf, Spool

# Format 2 added the kind of benchmark, and rounds.
FORMAT = 2
ENGINES = ("auto", "aer")
_PACKAGES = (
    "qiskit-rb-pauli",
    "qiskit",
    "qiskit-aer",
    "qiskit-experiments",
    "qiskit-ibm-runtime",
    "numpy",
    "scipy",
)

# "submitting" is written before a job is sent, so the provider may or may not have it.
State = Literal["planned", "submitting", "submitted", "done", "failed"]


@dataclass(frozen=True)
class RunSettings:
    """All that, with the plan, rebuilds a run's circuits and repeats its analysis.

    Attributes:
        engine: What simulates a snapshot, "auto" or "aer". None for a real device.
        groups: The qubits of each experiment. Only a whole-device run has more than one.
        experiment_options: Limits on the size of a job and of the experiment.
        device: For a whole-device run, its qubits' positions, its couplings and what was left out.
        campaign: The goal and the limits of a run in rounds. None for one fixed plan.
        calibration: For each group, the error that the backend reported for each gate.
        layers: For layer fidelity, the layers of its one group.
        other_provider: Whether the backend is neither IBM's nor simulated here.
    """

    backend: str
    engine: str | None
    seed: int
    groups: list[list[int]]
    interleave: str | None
    analysis: FitSettings
    experiment_options: dict[str, int | None]
    device: ChipLayout | None
    kind: str
    campaign: Campaign | None = None
    calibration: list[dict[str, float]] | None = None
    layers: ChipLayers | None = None
    other_provider: bool = False

    @classmethod
    def from_json(cls, stored: Json) -> "RunSettings":
        layout = stored.get("device")
        typed: Json = {
            "analysis": FitSettings(**stored["analysis"]),
            "device": layout and ChipLayout(**layout),
            "campaign": stored.get("campaign") and Campaign.from_json(stored["campaign"]),
            "layers": stored.get("layers") and ChipLayers.from_json(stored["layers"]),
            "kind": stored.get("kind") or kind_for(stored["interleave"]),
        }
        return cls(**stored | typed)

    def to_json(self) -> Json:
        plain = asdict(self)
        # They were compared with the groups when the run was set up.
        del plain["analysis"]["unitarity_qubits"]
        return plain | {"campaign": self.campaign and self.campaign.to_json()}

    @property
    def simulated(self) -> bool:
        return self.engine is not None

    def overhead_seconds(self, num_jobs: int) -> float:
        """What a round's jobs cost beyond their circuits. Only IBM is known to bill for each."""
        return JOB_SECONDS * (min(num_jobs, 1) if self.other_provider else num_jobs)


@dataclass
class JobEntry:
    """One job of a run.

    Attributes:
        circuits: The first of its circuits and one past the last, within its round.
        group: The index of the one group that it simulates, or None if it holds them all.
        fingerprint: A digest of its instructions, to tell whether a rebuild gave the same ones.
        tag: Unique to the job, and given to the provider with it.
        failure, cause: Why it gave no counts, in words and as a class.
        charged: The seconds that IBM reported for it, if it failed.
        resent: Whether it failed, and later jobs took its circuits over.
        continues: Whether it is a later piece of a simulation that a device would take as one job.
    """

    number: int
    circuits: list[int]
    group: int | None
    fingerprint: str | None
    tag: str
    state: State = "planned"
    job_id: str | None = None
    failure: str | None = None
    round: int = 1
    cause: Cause | None = None
    charged: float | None = None
    resent: bool = False
    continues: bool = False

    @property
    def indices(self) -> range:
        return range(*self.circuits)


class RunFolder:
    """A run on disk. Every change is written at once, and atomically."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = existing(path)
        with self._reading("run.json") as content:
            self.settings = RunSettings.from_json(content["settings"])
        circuit_kind(self.settings.kind)
        with self._reading("jobs.json") as content:
            self.jobs = [JobEntry(**entry) for entry in content["jobs"]]
            if any(entry.state not in get_args(State) for entry in self.jobs):
                raise TypeError("a job's state is not known")
            self.is_closed = bool(content.get("closed", self.settings.campaign is None))
            num_rounds = max(entry.round for entry in self.jobs)
        self.plans = [Plan.load(self.path / _plan_name(n)) for n in range(1, num_rounds + 1)]

    @property
    def plan(self) -> Plan:
        """The fixed plan, or the first round."""
        return self.plans[0]

    @property
    def is_finished(self) -> bool:
        return self.is_closed and not self.awaited()

    @classmethod
    @contextmanager
    def create(
        cls, path: Path | None, settings: RunSettings, plan: Plan, jobs: list[JobEntry]
    ) -> Iterator["RunFolder"]:
        """Start a run at `path`, or in a fresh folder under ./rb-runs, and hold it for changes."""
        path = check_output(path) if path else fresh_folder(settings.backend)
        path.mkdir(parents=True, exist_ok=True)
        with locked(path):
            if (path / "run.json").exists():
                raise ValueError(f"Another run has just started in {path}; name another folder.")
            _write_plan(path, 1, plan)
            write_json(path / "jobs.json", {"jobs": [asdict(entry) for entry in jobs]})
            versions = {"python": python_version()} | {name: version(name) for name in _PACKAGES}
            created = datetime.now().astimezone().isoformat(timespec="seconds")
            # Last, since it is what marks the folder as a run.
            about = {"created": created, "versions": versions, "settings": settings.to_json()}
            write_json(path / "run.json", about)
            yield cls(path)

    @classmethod
    @contextmanager
    def reopen(cls, path: str | os.PathLike[str]) -> Iterator["RunFolder"]:
        """Hold an existing run for changes."""
        with locked(existing(path)):
            yield cls(path)

    def jobs_in(self, *states: State) -> list[JobEntry]:
        return [entry for entry in self.jobs if entry.state in states]

    def awaited(self) -> list[JobEntry]:
        """The jobs whose counts are not here, and may yet come."""
        return [job for job in self.jobs if job.state != "failed" and not self._has_counts(job)]

    def resendable(self) -> list[JobEntry]:
        """The jobs that IBM failed by itself and did not bill, if no later round followed."""
        return [
            job
            for job in self.jobs
            if job.cause == "error"
            and (job.charged or 0) <= JOB_SECONDS
            and job.round == len(self.plans)
            and not (job.resent or self.settings.other_provider)
        ]

    def replace_jobs(self, failed: list[JobEntry], pieces: list[JobEntry]) -> None:
        """In one write, so that a kill leaves the failed jobs on offer or their pieces planned."""
        for entry in failed:
            entry.resent = True
        self.jobs += pieces
        self._write_jobs()

    def update(self, entry: JobEntry, state: State, **facts: str | float | None) -> None:
        vars(entry).update(facts, state=state)
        self._write_jobs()

    def add_round(self, plan: Plan, jobs: list[JobEntry]) -> None:
        """The round exists once its jobs are listed. A plan without them is made again."""
        number = len(self.plans) + 1
        _write_plan(self.path, number, plan)
        self.plans.append(plan)
        self.jobs += jobs
        self._write_jobs()

    def close(self) -> None:
        """Record that no round will follow."""
        self.is_closed = True
        self._write_jobs()

    def _write_jobs(self) -> None:
        jobs = [vars(job) for job in self.jobs]
        # Rewritten after every job, and only unindented JSON is written at the speed of C.
        write_json(self.path / "jobs.json", {"jobs": jobs, "closed": self.is_closed}, indent=None)

    def store_counts(self, entry: JobEntry, job_id: str, records: list[Record]) -> None:
        (self.path / "counts").mkdir(exist_ok=True)
        content = {"job_id": job_id, "records": records}
        write_json(self.path / _counts_name(entry), content, indent=None)
        self.update(entry, "done", job_id=job_id)

    def records(self, entry: JobEntry) -> list[Record]:
        """The job's counts, or none if they are not here."""
        if not self._has_counts(entry):
            return []
        with self._reading(_counts_name(entry)) as content:
            return [
                {"counts": dict(record["counts"]), "metadata": dict(record["metadata"])}
                for record in content["records"]
            ]

    def _has_counts(self, entry: JobEntry) -> bool:
        return (self.path / _counts_name(entry)).exists()

    def records_by_group(
        self, last_round: int
    ) -> Iterator[tuple[tuple[int, ...], Sequence[Record]]]:
        """Each group's qubits and records. One job's worth is in memory at a time."""
        spool, jobs = Spool(), [entry for entry in self.jobs if entry.round <= last_round]
        shelves = {tuple(group): Shelf[Record](spool) for group in self.settings.groups}

        def shelve(owner: int | None) -> None:
            for entry in (job for job in jobs if job.group == owner):
                records = self.records(entry)
                with self._blaming(_counts_name(entry)):
                    for part in split_records(records).values():
                        shelves[tuple(part[0]["metadata"]["physical_qubits"])].add(part)

        shelve(None)
        for index, (qubits, shelf) in enumerate(shelves.items()):
            shelve(index)
            yield qubits, shelf.items()

    @contextmanager
    def _reading(self, name: str) -> Iterator[Json]:
        with self._blaming(name):
            content = json.loads((self.path / name).read_bytes())
            found = content["format"]
        if found not in range(1, FORMAT + 1):
            raise ValueError(
                f"{self.path / name} has format {found!r} and this version reads formats up to "
                f"{FORMAT}; upgrade qiskit-rb-pauli."
            )
        with self._blaming(name):
            yield content

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except (KeyError, IndexError, TypeError, ValueError) as error:
            remedy = "restore it from a copy"
            if name.startswith("counts"):
                remedy = "delete it, and `qiskit-rb-pauli resume` fetches it again"
            raise ValueError(
                f"{self.path / name} is damaged ({type(error).__name__}: {error}); {remedy}."
            ) from None


def write_json(path: Path, content: Json, indent: int | None = 1) -> None:
    write_atomically(path, json.dumps({"format": FORMAT, **content}, indent=indent) + "\n")


def _plan_name(number: int) -> str:
    return "plan.json" if number == 1 else f"plan-{number}.json"


def _write_plan(folder: Path, number: int, plan: Plan) -> None:
    write_atomically(folder / _plan_name(number), json.dumps(plan.to_dict(), indent=1) + "\n")


def _counts_name(entry: JobEntry) -> str:
    return f"counts/job-{entry.number:04d}.json"
