"""What a child can check when a composite's own `run` is about to send its circuits to IBM.

That `run` submits through qiskit-experiments, and tells a child nothing but to get ready. So the
child holds its own circuits against the quota and the limits. The whole can only be larger.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

from qiskit.providers import Backend
from qiskit_experiments.framework import Options
from qiskit_ibm_runtime import IBMBackend

from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.execution.duration import Clock
from qiskit_rb_pauli.execution.job_split import MAX_BYTES, JobLimits, split_into_jobs
from qiskit_rb_pauli.execution.quota import read_quota
from qiskit_rb_pauli.execution.submission import DEFAULT_SHOTS

_IS_CHECKED_LATER = ContextVar("is_checked_later", default=False)


@contextmanager
def checked_later() -> Iterator[None]:
    """Experiments that get ready in this block are sent by a `Submitter`, or not at all."""
    before = _IS_CHECKED_LATER.set(True)
    try:
        yield
    finally:
        _IS_CHECKED_LATER.reset(before)


def goes_unchecked(backend: Backend | None) -> bool:
    return isinstance(backend, IBMBackend) and not _IS_CHECKED_LATER.get()


def check_child(tape: Tape, backend: Backend, run_options: Options, limits: JobLimits) -> None:
    """Refuse a child that is sure to exceed the quota, and warn of one too large for a job."""
    clock = Clock.of(backend, run_options.get("rep_delay"))
    shots = run_options.get("shots")
    if clock and (quota := read_quota(backend)):
        seconds = clock.job_seconds(tape, shots or DEFAULT_SHOTS)
        if shots and (refusal := quota.refusal(seconds, "One child of this composite takes")):
            raise ValueError(f"{refusal} Nothing was submitted.")
        # A sampler may have fewer shots of its own, so this is no ground for a refusal.
        what = f"Unless a sampler has fewer than {DEFAULT_SHOTS:,} shots, one child takes"
        if not shots and (doubt := quota.refusal(seconds, what, "`run_composite` checks this")):
            warnings.warn(doubt, BenchmarkWarning, stacklevel=2)
    limits = replace(limits.on(backend), max_bytes=limits.max_bytes or MAX_BYTES)
    if len(jobs := split_into_jobs(tape, shots or 1, limits, clock)) > 1:
        warnings.warn(
            f"One child of this composite needs {len(jobs)} jobs, and a composite's own run sends "
            "one unless it has max_circuits or separate_jobs. IBM may fail a job of that size; "
            "use run_composite.",
            BenchmarkWarning,
            stacklevel=2,
        )
