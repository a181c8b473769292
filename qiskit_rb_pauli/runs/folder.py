"""The folder in which a run is kept: what was asked, each job's fate, and the counts."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from platform import python_version
from typing import Literal, get_args

from filelock import FileLock, Timeout

from qiskit_rb_pauli.atomic import new_folder, write_atomically
from qiskit_rb_pauli.counts.records import Record, split_records
from qiskit_rb_pauli.kinds.registry import circuit_kind
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.planning.plan import Plan, kind_for
from qiskit_rb_pauli.results.parts import ChipLayout, Json
from qiskit_rb_pauli.rounds.campaign import Campaign

# Format 2 added the kind of benchmark, and rounds.
FORMAT = 2
DEFAULT_PARENT = Path("rb-runs")
ENGINES = {
    "auto": "Aer gives each gate's noisy channel and NumPy applies it",
    "aer": "Aer runs every circuit",
}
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

    @classmethod
    def from_json(cls, stored: Json) -> "RunSettings":
        layout = stored.get("device")
        typed: Json = {
            "analysis": FitSettings(**stored["analysis"]),
            "device": layout and ChipLayout(**layout),
            "campaign": stored.get("campaign") and Campaign.from_json(stored["campaign"]),
            "kind": stored.get("kind") or kind_for(stored["interleave"]),
        }
        return cls(**stored | typed)

    def to_json(self) -> Json:
        return asdict(self) | {"campaign": self.campaign and self.campaign.to_json()}

    @property
    def simulated(self) -> bool:
        return self.engine is not None


@dataclass
class JobEntry:
    """One job of a run.

    Attributes:
        circuits: The first of its circuits and one past the last, within its round.
        group: The index of the one group that it simulates, or None if it holds them all.
        fingerprint: A digest of its instructions, to tell whether a rebuild gave the same ones.
        tag: Unique to the job, and given to the provider with it.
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

    @property
    def indices(self) -> range:
        return range(*self.circuits)


class RunFolder:
    """A run on disk. Every change is written at once, and atomically."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = _existing(path)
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
        path = new_folder(path) if path else _fresh_folder(settings.backend)
        with _locked(path):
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
        with _locked(_existing(path)):
            yield cls(path)

    def jobs_in(self, *states: State) -> list[JobEntry]:
        return [entry for entry in self.jobs if entry.state in states]

    def awaited(self) -> list[JobEntry]:
        """The jobs whose counts are not here, and may yet come."""
        return [job for job in self.jobs if job.state != "failed" and not self._has_counts(job)]

    def update(self, entry: JobEntry, state: State, **facts: str) -> None:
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
        jobs = [asdict(job) for job in self.jobs]
        write_json(self.path / "jobs.json", {"jobs": jobs, "closed": self.is_closed})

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

    def records_by_group(self, last_round: int) -> dict[tuple[int, ...], list[Record]]:
        groups: dict[tuple[int, ...], list[Record]] = {tuple(g): [] for g in self.settings.groups}
        for entry in self.jobs:
            records = self.records(entry) if entry.round <= last_round else []
            with self._blaming(_counts_name(entry)):
                for part in split_records(records).values():
                    groups[tuple(part[0]["metadata"]["physical_qubits"])] += part
        return groups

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


def is_run_folder(path: str | os.PathLike[str]) -> bool:
    return (Path(path) / "run.json").is_file()


def _existing(path: str | os.PathLike[str]) -> Path:
    if not is_run_folder(path):
        cause = "it has no run.json" if Path(path).exists() else "it does not exist"
        raise ValueError(f"{path} is not a run folder: {cause}. Name one that `run` made.")
    return Path(path)


def _fresh_folder(backend: str) -> Path:
    DEFAULT_PARENT.mkdir(exist_ok=True)
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{backend}"
    attempts = count(2)
    path = DEFAULT_PARENT / stem
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            path = DEFAULT_PARENT / f"{stem}-{next(attempts)}"
        else:
            return path


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep out a second process, which would submit the same jobs. A kill frees the lock."""
    try:
        held = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another process is working on {folder}; let it finish, or stop it first."
        ) from None
    with held:
        yield
