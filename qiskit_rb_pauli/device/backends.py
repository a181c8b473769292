"""Backends by name: device snapshots, and IBM's devices through the user's saved account."""

import difflib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus

from qiskit.providers import Backend, Job
from qiskit_ibm_runtime import QiskitRuntimeService, fake_provider
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

_SAVE_ACCOUNT = (
    'python -c "from qiskit_ibm_runtime import QiskitRuntimeService; '
    "QiskitRuntimeService.save_account(token=input('API key: '), overwrite=True)\""
)


def load_backend(name: str) -> Backend:
    """Return the snapshot (`fake_torino`) or the IBM device (`ibm_kingston`) of that name."""
    wanted = name.strip().lower()
    snapshots = snapshot_classes()
    for snapshot_name, snapshot in snapshots.items():
        if wanted in (snapshot_name, snapshot.__name__.lower()):
            return snapshot()
    if wanted.startswith("ibm_"):
        return _load_device(wanted)
    places = [known.removeprefix("fake_") for known in snapshots]
    nearest = _nearest(wanted.removeprefix("fake").lstrip("_-"), places)
    if nearest:
        hint = f"the nearest names are {', '.join(f'fake_{place}' for place in nearest)}"
    else:
        hint = "use a snapshot such as fake_torino, or an IBM device such as ibm_kingston"
    raise ValueError(f"There is no backend named {name!r}; {hint}.")


def snapshot_classes() -> dict[str, type[FakeBackendV2]]:
    """Every snapshot that qiskit-ibm-runtime ships, by name, without loading any."""
    return {
        member.backend_name: member
        for member in vars(fake_provider).values()
        if isinstance(member, type)
        and issubclass(member, FakeBackendV2)
        and hasattr(member, "backend_name")
    }


def open_service() -> QiskitRuntimeService:
    """Connect with the account that the user saved for Qiskit."""
    try:
        return QiskitRuntimeService()
    except AccountNotFoundError:
        raise ValueError(
            "No IBM Quantum account is saved. A snapshot such as fake_torino needs none. "
            f"To save one, run: {_SAVE_ACCOUNT}"
        ) from None
    except Exception as error:
        # Only the type is shown: messages about a malformed account quote its token.
        raise ConnectionError(
            f"The saved IBM Quantum account could not be opened ({type(error).__name__}). "
            f"Check the network, or save the account again with: {_SAVE_ACCOUNT}"
        ) from None


def tagged_job(service: QiskitRuntimeService, tag: str) -> Job | None:
    """The job with this tag on any instance of the account. A listing covers only one."""
    for instance in _instances(service):
        try:
            if found := service.jobs(limit=1, job_tags=[tag], instance=instance):
                return found[0]
        except RequestsApiError as error:
            # No job can have been sent to an instance that is closed to this user.
            if error.status_code != HTTPStatus.FORBIDDEN:
                raise
    return None


def job_by_id(service: QiskitRuntimeService, job_id: str) -> Job:
    """The job, on whichever instance. A service looks only on those that it has used."""
    for instance in _instances(service):
        with suppress(RequestsApiError, RuntimeJobNotFound):
            if instance is not None:
                service.jobs(limit=1, instance=instance)
            return service.job(job_id)
    return service.job(job_id)


def _instances(service: QiskitRuntimeService) -> Iterator[str | None]:
    """The active instance, as None, and only then are the others asked for."""
    active = service.active_instance()
    yield None
    yield from (each["crn"] for each in service.instances() if each["crn"] != active)


def job_finder(backend: Backend) -> Callable[[str], Job] | None:
    """How another provider's backend gives a job back by its id. Qiskit has no standard way."""
    provider = getattr(backend, "provider", None)
    provider = provider() if callable(provider) else provider
    ways = [(backend, "retrieve_job"), (provider, "retrieve_job"), (provider, "get_job")]
    return next((getattr(*way) for way in ways if hasattr(*way)), None)


def without_token(text: object, service: QiskitRuntimeService | None) -> str:
    """`text` on one line, fit to print or store."""
    text = str(text)
    token = (service.active_account() or {}).get("token") if service else None
    return " ".join((text.replace(token, "<token>") if token else text).split())


@contextmanager
def talking_to(service: QiskitRuntimeService | None, action: str) -> Iterator[None]:
    """Turn the many failures of a remote call into one ConnectionError without the token."""
    try:
        yield
    except Exception as error:
        reason = without_token(error, service).strip("'\".") or type(error).__name__
        raise ConnectionError(f"Could not {action}: {reason}.") from None


def _load_device(name: str) -> Backend:
    service = open_service()
    with talking_to(service, f"load {name}"):
        # Asking for the target fetches the calibration now, where a failure gets a clear message.
        if (found := service.backends(name)) and found[0].target is not None:
            return found[0]
        available = sorted(backend.name for backend in service.backends())
    hint = f"it has {', '.join(available) or 'none'}"
    if (snapshot := name.replace("ibm_", "fake_", 1)) in snapshot_classes():
        hint += f". {snapshot} simulates that device, which may have been retired"
    raise ValueError(f"Your IBM Quantum account has no device named {name!r}; {hint}.")


def _nearest(name: str, known: list[str]) -> list[str]:
    return difflib.get_close_matches(name, known, n=3, cutoff=0.55)
