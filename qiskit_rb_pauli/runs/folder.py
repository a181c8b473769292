"""The folder in which the command keeps a run: what was asked, each job's fate, and the counts."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from platform import python_version
from typing import Any, Literal, get_args

from qiskit_rb_pauli.atomic import new_folder, write_atomically
from qiskit_rb_pauli.counts.records import Record, split_records
from qiskit_rb_pauli.kinds.from_counts import CountsResult, analyze_counts
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.results.survey import summarize_device

FORMAT = 1
DEFAULT_PARENT = Path("rb-runs")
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
        analysis: Keyword arguments of `analyze_counts`.
        experiment_options: Limits on the size of a job and of the experiment.
        device: For a whole-device run, its qubits' positions, its couplings and what was left out.
    """

    backend: str
    engine: str | None
    seed: int
    groups: list[list[int]]
    interleave: str | None
    analysis: dict[str, Any]
    experiment_options: dict[str, int | None]
    device: dict[str, Any] | None = None

    @property
    def simulated(self) -> bool:
        return self.engine is not None


@dataclass
class JobEntry:
    """One job of a run.

    Attributes:
        circuits: The first of its circuits and one past the last.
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

    @property
    def indices(self) -> range:
        return range(*self.circuits)


class RunFolder:
    """A run on disk. Every change is written at once, and atomically."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = _existing(path)
        with self._reading("run.json") as content:
            self.settings = RunSettings(**content["settings"])
        with self._reading("jobs.json") as content:
            self.jobs = [JobEntry(**entry) for entry in content["jobs"]]
            if any(entry.state not in get_args(State) for entry in self.jobs):
                raise TypeError("a job's state is not known")
        self.plan = Plan.load(self.path / "plan.json")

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
            write_atomically(path / "plan.json", json.dumps(plan.to_dict(), indent=1) + "\n")
            write_json(path / "jobs.json", {"jobs": [asdict(entry) for entry in jobs]})
            versions = {"python": python_version()} | {name: version(name) for name in _PACKAGES}
            created = datetime.now().astimezone().isoformat(timespec="seconds")
            # Last, since it is what marks the folder as a run.
            about = {"created": created, "versions": versions, "settings": asdict(settings)}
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
        write_json(self.path / "jobs.json", {"jobs": [asdict(job) for job in self.jobs]})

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

    def analyze(self, **overrides: Any) -> CountsResult:
        """Fit the counts that are here, and say which jobs are not."""
        settings = self.settings
        options = settings.analysis | {k: v for k, v in overrides.items() if v is not None}
        parts: dict[tuple[int, ...], list[Record]] = {tuple(group): [] for group in settings.groups}
        for entry in self.jobs:
            records = self.records(entry)
            with self._blaming(_counts_name(entry)):
                for part in split_records(records).values():
                    parts[tuple(part[0]["metadata"]["physical_qubits"])] += part
        results = [analyze_counts(part, **options) for part in parts.values()]
        summaries: list[dict[str, Any]] = [
            result.summary | {"physical_qubits": group, "num_qubits": len(group)}
            for result, group in zip(results, settings.groups, strict=True)
        ]
        result, summary = results[0], summaries[0]
        if settings.device is not None:
            result = replace(result, fit=None)
            summary = summarize_device(summaries, settings.device, simulated=settings.simulated)
        about_run: dict[str, Any] = {
            "warnings": [*self._missing_jobs(), *summary["warnings"]],
            "backend": settings.backend,
            "simulated": settings.simulated,
            "seed": settings.seed,
            "job_ids": [entry.job_id for entry in self.jobs if entry.job_id],
            "finished": not self.awaited(),
        }
        return replace(result, summary=summary | about_run)

    def _missing_jobs(self) -> list[str]:
        total = len(self.jobs)
        notes = [
            f"Job {entry.number} of {total} ({entry.job_id}) {entry.failure}, so its "
            f"{len(entry.indices):,} circuits are missing."
            for entry in self.jobs_in("failed")
        ]
        if awaited := len(self.awaited()):
            notes.append(
                f"The counts of {awaited} of the {total} jobs are not in the folder yet; "
                "`qiskit-rb-pauli resume` picks the run up."
            )
        return notes

    @contextmanager
    def _reading(self, name: str) -> Iterator[dict[str, Any]]:
        with self._blaming(name):
            content = json.loads((self.path / name).read_bytes())
            found = content["format"]
        if found != FORMAT:
            raise ValueError(
                f"{self.path / name} has format {found!r} and this version reads format {FORMAT}; "
                "upgrade qiskit-rb-pauli."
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


def analyze_run_folder(path: str | os.PathLike[str], **overrides: Any) -> CountsResult:
    """Fit a run folder's counts, with the run's own analysis settings unless overridden.

    For a whole-device run there is no single fit, and the summary's kind is "device".
    """
    return RunFolder(path).analyze(**overrides)


def write_json(path: Path, content: dict[str, Any], indent: int | None = 1) -> None:
    write_atomically(path, json.dumps({"format": FORMAT, **content}, indent=indent) + "\n")


def _counts_name(entry: JobEntry) -> str:
    return f"counts/job-{entry.number:04d}.json"


def _existing(path: str | os.PathLike[str]) -> Path:
    if not (Path(path) / "run.json").is_file():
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
    """Keep out a second process, which would submit the same jobs.

    SQLite's is the standard library's only lock that works on every system and dies with its
    process. Nothing is ever written to the database.
    """
    lock = folder / ".lock"
    lock.touch()
    with closing(sqlite3.connect(lock, timeout=0)) as connection:
        try:
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise ValueError(
                f"Another process seems to be working on {folder} ({error}); let it finish, or "
                "stop it first."
            ) from None
        yield
