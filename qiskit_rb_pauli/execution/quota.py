"""What an IBM account may still spend, and what else its plan limits."""

import warnings
from typing import NamedTuple

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_ibm_runtime import Batch, IBMBackend, QiskitRuntimeService

from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.phrases import format_duration


class Quota(NamedTuple):
    """The device time that is left, and whether IBM stops at its end or only bills on."""

    seconds: float
    is_enforced: bool

    def refusal(
        self, seconds: float, what: str = "This run takes", remedy: str = "ask for less, or wait"
    ) -> str | None:
        """Why that much is not to be submitted, if it is not."""
        if seconds <= self.seconds:
            return None
        amounts = f"{what} about {format_duration(seconds)} of device time, and your IBM instance"
        left = format_duration(self.seconds)
        if self.is_enforced:
            return f"{amounts} has {left} left; {remedy}."
        warnings.warn(
            f"{amounts} has {left} of its allocation left. It has no limit, so the run goes ahead.",
            BenchmarkWarning,
            stacklevel=2,
        )
        return None


def read_quota(backend: Backend) -> Quota | None:
    """None if there is no quota in seconds, or it cannot be read: that must not stop a run."""
    if not isinstance(backend, IBMBackend):
        return None
    try:
        usage = _on_its_instance(backend).usage()
        if usage.get("usage_limit_reached"):
            return Quota(0.0, True)
        limit, allocation = usage.get("usage_limit_seconds"), usage.get("usage_allocation_seconds")
        left = usage.get("usage_remaining_seconds")
        if left is None:
            left = (limit or allocation) - usage.get("usage_consumed_seconds", 0)
        return Quota(max(float(left), 0.0), bool(limit or not allocation))
    except Exception:
        return None


def check_quota(backend: Backend, seconds: float) -> None:
    if (quota := read_quota(backend)) and (refusal := quota.refusal(seconds)):
        raise ValueError(f"{refusal} Nothing was submitted.")


def warn_of_open_batch(backend: Backend, sampler: BaseSamplerV2 | None) -> None:
    if not isinstance(getattr(sampler, "mode", None), Batch):
        return
    try:
        service = _on_its_instance(backend)
        plans = {instance["crn"]: instance.get("plan") for instance in service.instances()}
        is_open = plans.get(service.active_instance()) == "open"
    except Exception:
        return
    if is_open:
        warnings.warn(
            "The Open plan closes a Batch after 10 minutes on the wall clock, and the jobs that "
            "have not begun by then are lost. Run with no sampler, unless the run is short.",
            BenchmarkWarning,
            stacklevel=2,
        )


def _on_its_instance(backend: IBMBackend) -> QiskitRuntimeService:
    """The service, which reports on the instance that it used last, turned to this backend's."""
    service = backend.service
    # The runtime has no public name for a backend's instance.
    instance = getattr(backend, "_instance", None)
    if instance and instance != service.active_instance():
        service.backends(backend.name, instance=instance)
    return service
