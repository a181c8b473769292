"""A backend's configuration, and its properties, which a snapshot would parse at every call."""

from typing import Any
from weakref import WeakKeyDictionary

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

_PARSED: WeakKeyDictionary[BackendV2, tuple[Target, Any]] = WeakKeyDictionary()


def properties_of(backend: BackendV2) -> Any:
    """Return `backend.properties()`, or None if it has none. A new target means new properties."""
    if not hasattr(backend, "properties") or not getattr(backend, "props_filename", True):
        return None
    if not hasattr(backend, "props_filename"):
        return backend.properties()
    if backend not in _PARSED or _PARSED[backend][0] is not backend.target:
        _PARSED[backend] = backend.target, backend.properties()
    return _PARSED[backend][1]


def configured(backend: BackendV2, name: str) -> Any:
    """An entry of the backend's configuration, or None. Not every backend has a configuration."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration, name, None)
