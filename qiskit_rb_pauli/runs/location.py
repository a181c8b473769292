"""Where a run's folder is: finding, checking, making and locking it."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from qiskit_rb_pauli.atomic import check_unused, check_writable

DEFAULT_PARENT = Path("rb-runs")


def check_output(path: Path) -> Path:
    """Return `path` if a run can start there, also over one that was killed before it began."""
    if _never_began(path):
        return check_writable(path)
    return check_unused(path)


def _never_began(path: Path) -> bool:
    return (path / ".lock").exists() and all(map(_is_unspent_leftover, path.iterdir()))


def _is_unspent_leftover(file: Path) -> bool:
    if file.name != "jobs.json":
        return bool(re.fullmatch(r"\.lock|plan\.json|\.(plan|jobs|run)\.json\.\w+\.tmp", file.name))
    with suppress(KeyError, TypeError, ValueError):
        return all(job["state"] == "planned" for job in json.loads(file.read_bytes())["jobs"])
    return False


def is_run_folder(path: str | os.PathLike[str]) -> bool:
    return (Path(path) / "run.json").is_file()


def existing(path: str | os.PathLike[str]) -> Path:
    if not is_run_folder(path):
        cause = "it has no run.json" if Path(path).exists() else "it does not exist"
        if _never_began(Path(path)):
            raise ValueError(
                f"The run in {path} stopped before it sent anything; start it again there."
            )
        raise ValueError(f"{path} is not a run folder: {cause}. Name one that `run` made.")
    return Path(path)


def fresh_folder(backend: str) -> Path:
    DEFAULT_PARENT.mkdir(exist_ok=True)
    # Another maker's name for a device may hold a slash or a colon.
    name = re.sub(r'[\\/:*?"<>|]', "_", backend)
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{name}"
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
def locked(folder: Path) -> Iterator[None]:
    """Keep out a second process, which would submit the same jobs. A kill frees the lock."""
    try:
        held = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another process is working on {folder}; let it finish, or stop it first."
        ) from None
    with held:
        yield
