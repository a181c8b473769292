"""Run options and a Sampler's options: each is honoured, warned of or refused before sending."""

import inspect
import math
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend

from qiskit_rb_pauli.device.properties import configured
from qiskit_rb_pauli.errors import BenchmarkWarning, check_integer, check_real
from qiskit_rb_pauli.simulator.simulation import takes_a_seed

# The run options that reach an IBM device, and where a Sampler keeps each.
SAMPLER_PATHS = {
    "init_qubits": "execution.init_qubits",
    "rep_delay": "execution.rep_delay",
    "max_execution_time": "max_execution_time",
    "job_tags": "environment.job_tags",
}
# Counts are the same whatever `meas_return` is, and a Sampler always returns the single shots.
_ALWAYS = ("shots", "meas_level", "meas_return")
_CHANGING_THE_NOISE = {
    "twirling.enable_gates": "gate twirling",
    "twirling.enable_measure": "measurement twirling",
    "dynamical_decoupling.enable": "dynamical decoupling",
}


def sampler_option(sampler: BaseSamplerV2 | None, path: str) -> Any:
    """A nested option of any Sampler, or None where it has no such option or leaves it unset."""
    value = getattr(sampler, "options", None)
    for name in path.split("."):
        value = getattr(value, name, None)
    return value if isinstance(value, int | float | str | list) else None


def samplers_backend(sampler: BaseSamplerV2 | None, given: Backend | None) -> Any:
    """The sampler's backend, if it has one, which then takes the place of the given one."""
    # The runtime's Sampler has a method where Qiskit's has a property.
    own = getattr(sampler, "backend", None)
    own = own() if callable(own) and not isinstance(own, Backend) else own
    if isinstance(own, Backend) and isinstance(given, Backend) and own.name != given.name:
        _warn(f"The run goes to the sampler's backend, {own.name}, and not to {given.name}.")
    return own


def screen_run_options(
    options: Mapping[str, Any], backend: Backend, sampler: BaseSamplerV2 | None
) -> None:
    """Refuse what is misspelt or cannot be meant, and warn of what will have no effect."""
    if options.get("meas_level", 2) != 2:
        raise ValueError("Randomized benchmarking needs counts; use meas_level=2.")
    honoured, fate = _honoured(backend, sampler)
    others = [name for name in options if name not in {*_ALWAYS, *honoured}]
    for name in others:
        meant = get_close_matches(name.lower(), [*_ALWAYS, *SAMPLER_PATHS, *honoured], 1, 0.8)
        if meant and name not in {*SAMPLER_PATHS, *vars(AerSimulator().options)}:
            raise ValueError(f"There is no run option {name!r}; use {meant[0]}.")
    if sampler is not None:
        _screen_sampler(sampler, backend)
    elif isinstance(backend, IBMBackend):
        _screen_values(options, backend)
    if others:
        _warn(f"The run option{'s' * (len(others) > 1)} {', '.join(others)} {fate}.")


def _honoured(backend: Backend, sampler: BaseSamplerV2 | None) -> tuple[list[str], str]:
    """The options that take effect on this way to the backend, and what becomes of any other."""
    if sampler is not None:
        return ["memory"], "will have no effect beside a sampler; use the sampler's own options"
    if isinstance(backend, IBMBackend):
        return ["memory", *SAMPLER_PATHS], (
            f"will not reach {backend.name}, which takes shots, {', '.join(SAMPLER_PATHS)}; for "
            "anything else, give a sampler with those options"
        )
    listed = [*vars(backend.options), *inspect.signature(backend.run).parameters]
    if takes_a_seed(backend):
        listed += ["memory", "noise_model"]
        return listed, f"will have no effect on {backend.name}, which is simulated"
    return listed, f"will go to {backend.name}, which does not list any such and may ignore it"


def _screen_values(options: Mapping[str, Any], backend: Backend) -> None:
    if (delay := options.get("rep_delay")) is not None:
        low, high = configured(backend, "rep_delay_range") or (0, 1)
        if not low <= check_real("rep_delay", delay, 0, math.inf, ends="[)") <= high * (1 + 1e-9):
            raise ValueError(
                f"rep_delay={delay!r} is outside what {backend.name} allows; give seconds from "
                f"{low:g} to {high:g}."
            )
    if (limit := options.get("max_execution_time")) is not None:
        check_integer("max_execution_time", limit, 1)
    tags = options.get("job_tags")
    if tags is not None and not (
        isinstance(tags, list | tuple | set) and all(isinstance(tag, str) for tag in tags)
    ):
        raise ValueError(f'job_tags={tags!r} is not a list of strings; use one such as ["mine"].')
    if options.get("init_qubits") is not None and not options["init_qubits"]:
        _warn(
            "With init_qubits=False a shot starts from what the last one left, and the analysis "
            "takes every shot to start from 0. The result may be wrong; leave it True."
        )


def _screen_sampler(sampler: BaseSamplerV2, backend: Backend) -> None:
    if (kind := sampler_option(sampler, "execution.meas_type")) not in (None, "classified"):
        raise ValueError(
            f"The sampler returns {kind} data, and randomized benchmarking needs counts; set "
            'execution.meas_type to "classified" in its options.'
        )
    values = {name: sampler_option(sampler, path) for name, path in SAMPLER_PATHS.items()}
    _screen_values(values, backend)
    if on := [path for path in _CHANGING_THE_NOISE if sampler_option(sampler, path)]:
        _warn(
            f"The sampler turns on {' and '.join(_CHANGING_THE_NOISE[path] for path in on)}, which "
            "changes the noise that is measured. To benchmark the plain gates, set "
            f"{' and '.join(on)} to False in its options."
        )
    if takes_a_seed(backend) and sampler_option(sampler, "simulator.seed_simulator") is not None:
        _warn(
            "A seeded runtime Sampler gives every simulated circuit the same random stream, which "
            "makes the intervals wrong. Run on the backend with no sampler: that is seeded too."
        )


def _warn(message: str) -> None:
    warnings.warn(message, BenchmarkWarning, stacklevel=3)
