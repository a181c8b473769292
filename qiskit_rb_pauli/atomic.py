"""Writing that leaves either the whole file or none of it, and never replaces an earlier run."""

import io
import os
import secrets
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Put `data` at `path`, so that a crash leaves the old content or the new, never a part."""
    path = Path(path)
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, path)
    except OSError as error:
        # The scratch name means nothing to the user.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if scratch.exists():
            scratch.unlink()
    _sync_folder(path.parent)


def write_figure(path: Path, figure: "Figure", *, dpi: float | None = None) -> None:
    """Write a figure atomically, in the format that the suffix names."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=dpi)
    write_atomically(path, image.getvalue())


def check_unused(path: str | os.PathLike[str]) -> Path:
    """Return `path` if nothing is there, or an empty folder, and files can be written there."""
    path = Path(path)
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file; name a new or empty folder.")
    if path.is_dir() and any(path.iterdir()):
        raise ValueError(
            f"{path} is not empty, and nothing is ever overwritten; name a new or empty folder."
        )
    return check_writable(path)


def check_writable(folder: Path) -> Path:
    """Return the folder if it can be made and written to. Nothing is left behind."""
    nearest = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    try:
        # Permissions alone would miss a read-only disk, or a file in a folder's place.
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(
            f"{folder} cannot be written ({nearest}: {error.strerror}); name another `output`."
        ) from None
    return folder


def new_folder(path: str | os.PathLike[str]) -> Path:
    """Create the folder and its parents. One that already holds anything is refused."""
    path = check_unused(path)
    path.mkdir(parents=True, exist_ok=True)
    return path


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on file systems that can."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return
    try:
        os.fsync(descriptor)
    except OSError:
        return
    finally:
        os.close(descriptor)
