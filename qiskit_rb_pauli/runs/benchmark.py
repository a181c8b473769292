"""A benchmark from its request to its result: all that the commands `run` and `resume` do."""

import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from qiskit.providers import Backend

from qiskit_rb_pauli.atomic import check_writable
from qiskit_rb_pauli.device.backends import job_finder, load_backend
from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.execution.quota import Quota, read_quota
from qiskit_rb_pauli.experiments.arguments import check_backend
from qiskit_rb_pauli.experiments.stock_options import screen_options
from qiskit_rb_pauli.phrases import counted, format_duration, group_noun, name_group
from qiskit_rb_pauli.report.plan_text import format_plan
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.rounds.schedule import likely_seconds
from qiskit_rb_pauli.runs.console import Console, Cost
from qiskit_rb_pauli.runs.folder import RunFolder, RunSettings
from qiskit_rb_pauli.runs.layer_choice import is_same_layers
from qiskit_rb_pauli.runs.location import DEFAULT_PARENT, check_output, is_run_folder
from qiskit_rb_pauli.runs.loop import Loop, lay_out_round
from qiskit_rb_pauli.runs.outcome import dry_run_result, write_result
from qiskit_rb_pauli.runs.plan_choice import DEFAULT_PRECISION
from qiskit_rb_pauli.runs.request import RunRequest
from qiskit_rb_pauli.runs.restated import restated_choices
from qiskit_rb_pauli.runs.setup import choose_groups, lay_out_fixed, set_up
from qiskit_rb_pauli.runs.simulated import announcement


class _Unstated(float):
    """A default, told apart from the same number given on purpose."""


_USUAL_PRECISION = _Unstated(DEFAULT_PRECISION)


class DeclinedError(RuntimeError):
    """The user did not agree to spend the device time."""


def run_benchmark(
    backend: Backend | str,
    physical_qubits: Sequence[int] | None = None,
    *,
    precision: float | None = _USUAL_PRECISION,
    seed: int | None = None,
    output: str | os.PathLike[str] | None = None,
    yes: bool = False,
    quiet: bool = False,
    **choices: Any,
) -> BenchmarkResult:
    """Plan a benchmark, run it and return its result, as the command `run` does.

    It runs in rounds, and stops at the precision. On a real device it shows the likely cost and the
    most that it may spend, and asks once. To pick up a run that was stopped, make the same call
    with its folder as `output`: no job is paid for twice.

    Args:
        backend: A backend, or the name of a snapshot or of an IBM device.
        physical_qubits: Connected qubits. For a whole device, give `all_qubits=True`, `pairs=True`
            or `pairs=[(0, 1), ...]` instead. For layer fidelity, give `chain=100`,
            `chain=[0, 1, 2, ...]` or `couplings=True`.
        precision: The interval's half-width over the error; 0.1 is ±10%. If it is not given, a
            whole device gets ±25%, a chain ±3%, each coupling ±20%, and `max_seconds` gets the best
            that fits in that time.
        seed: Repeats the circuits, and a simulation's counts.
        output: The run's folder. Without one, a device's run goes under ./rb-runs, and a
            simulated run is not kept.
        yes: Spend device time without asking.
        quiet: Print no plan and no progress.
        choices: Any other flag of `run`, spelt with underscores, such as `interleave="cz"`,
            `error_budget=True`, `max_seconds=30` or `dry_run=True`. `plan` takes a `Plan` or its
            file. `--no-wait` and `--no-size-limit` are `wait=False` and `size_limit=False`.

    Raises:
        ValueError: For bad input, before anything is spent.
        RuntimeError: If the answer to the question was no.
    """
    request = RunRequest(
        physical_qubits=physical_qubits,
        precision=None if isinstance(precision, _Unstated) else precision,
        seed=seed,
        **screen_options(choices, [field.name for field in fields(RunRequest)], {}),
    )
    console = Console(yes=yes, quiet=quiet)
    path = None if output is None else Path(output).expanduser()
    if path is None or not is_run_folder(path):
        return start_run(request, backend, path, console, keep=False)
    loaded = _loaded(backend)
    _check_is_same_run(RunFolder(path), request, loaded)
    if request.dry_run:
        raise ValueError(f"{path} holds a run that has begun; leave out `dry_run` or `output`.")
    return resume_run(path, console, wait=request.wait, backend=loaded)


def start_run(
    request: RunRequest,
    backend: Backend | str,
    output: Path | None,
    console: Console,
    *,
    keep: bool = True,
) -> BenchmarkResult:
    """Without `keep`, a simulated run that has no `output` leaves nothing behind."""
    if output is not None:
        check_output(output)
    backend = _loaded(backend)
    settings, plan = set_up(request, backend, console.say)
    is_kept = keep or output is not None or not settings.simulated
    if is_kept and output is None and not request.dry_run:
        check_writable(DEFAULT_PARENT)
    if settings.other_provider and not request.wait and job_finder(backend) is None:
        raise ValueError(
            f"{backend.name} cannot give a job back by its id, so its counts would be lost; drop "
            "wait=False."
        )
    if quota := read_quota(backend):
        settings = _within_quota(settings, quota, console)
    console.is_brief = settings.campaign is not None
    if settings.campaign:
        laid_out = lay_out_round(settings, [], [], backend, console)
        assert laid_out is not None
        plan, run, jobs = laid_out
    else:
        plan, run, jobs = lay_out_fixed(request, settings, plan, backend, console)
    cost = run.cost(jobs)

    console.show(f"{format_plan(plan, len(settings.groups))}\n\nSeed: {settings.seed}")
    if settings.engine:
        likely = likely_seconds(settings.campaign) if settings.campaign else 0.0
        later = max(likely - cost.device_seconds, 0) / plan.device_seconds if likely else 0.0
        console.show(announcement(run.forecast, later))
    price = _describe_cost(settings, cost)
    if request.dry_run or settings.campaign or not settings.simulated:
        console.show(price)
    if quota:
        _check_quota(settings, cost, quota, console, refuse=not request.dry_run)
    if request.dry_run:
        return dry_run_result(settings, plan, cost)
    if not settings.simulated and not (answer := console.approve(price)):
        if answer is None:
            raise ValueError("Nothing was submitted: there is no terminal to ask on; add yes=True.")
        raise DeclinedError("Nothing was submitted.")

    with ExitStack() as stack:
        if not is_kept:
            output = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder = stack.enter_context(RunFolder.create(output, settings, plan, jobs))
        if is_kept:
            stack.enter_context(_resumable(folder, console))
        if not settings.simulated:
            console.say(f"If this stops, go on with: {console.resume_hint(folder.path)}")
        loop = Loop(folder, console, wait=request.wait, backend=backend, first=run)
        del run  # Its circuits are freed with its round.
        loop.run()
        return write_result(folder, loop.fits, to_disk=is_kept)


def resume_run(
    path: Path, console: Console, *, wait: bool, backend: Backend | None = None
) -> BenchmarkResult:
    """Finish the run in a folder. Without a backend, the run's own is loaded by name."""
    with RunFolder.reopen(path) as folder, _resumable(folder, console):
        loop = Loop(folder, console, wait=wait, backend=backend)
        loop.run()
        return write_result(folder, loop.fits)


def _within_quota(settings: RunSettings, quota: Quota, console: Console) -> RunSettings:
    """Cut the budget of a run in rounds to the quota, if the run is likely to fit into that."""
    campaign = settings.campaign
    if not (campaign and quota.is_enforced):
        return settings
    if not likely_seconds(campaign) <= quota.seconds < (campaign.max_seconds or 0):
        return settings
    console.show(
        f"The budget is cut from {format_duration(campaign.max_seconds or 0)} to the "
        f"{format_duration(quota.seconds)} that your IBM instance has left."
    )
    return replace(settings, campaign=replace(campaign, max_seconds=quota.seconds))


def _check_quota(
    settings: RunSettings, first: Cost, quota: Quota, console: Console, *, refuse: bool
) -> None:
    likely = likely_seconds(settings.campaign) if settings.campaign else 0.0
    refusal = quota.refusal(max(likely, first.device_seconds))
    if refusal and refuse:
        raise ValueError(f"{refusal} Nothing was submitted.")
    console.show(refusal or f"Your IBM instance has {format_duration(quota.seconds)} left.")


def _describe_cost(settings: RunSettings, first: Cost) -> str:
    if (campaign := settings.campaign) is None:
        return first.on(settings.backend)
    most = format_duration(campaign.max_seconds or 0)
    likely = max(likely_seconds(campaign), first.device_seconds)
    return (
        f"Round 1: {first.on(settings.backend)}\nAll rounds: likely {format_duration(likely)}, and "
        f"at most {most} in {counted(campaign.max_rounds, 'round')}."
    )


def _loaded(backend: Backend | str) -> Backend:
    loaded = load_backend(backend) if isinstance(backend, str) else check_backend(backend)
    if loaded is None:
        raise ValueError(
            'There is nowhere to run; give a backend, or a name such as "fake_kingston".'
        )
    return loaded


def _check_is_same_run(folder: RunFolder, request: RunRequest, backend: Backend) -> None:
    """Refuse to pass off another run as this request's. Its plan is not made again."""
    settings, is_survey = folder.settings, request.physical_qubits is None
    is_named = not is_survey or (request.pairs is not True and bool(request.pairs))
    is_layered = request.is_layered or settings.layers is not None
    groups = settings.groups if is_layered else choose_groups(request, backend)[0]
    if is_layered and not is_same_layers(request, groups[0], settings.layers):
        raise ValueError(
            f"{folder.path} holds a run on other qubits, and nothing is ever overwritten; name a "
            "new or empty folder."
        )

    def place(chosen: list[list[int]], is_whole: bool) -> str:
        # Which qubits work can change from one day to the next, so only named ones are compared.
        if is_whole and not is_named:
            return f"a survey of {group_noun(len(chosen[0]))}s"
        return ("a survey of " if is_whole else "") + ", ".join(map(name_group, chosen))

    found = {
        "backend": (settings.backend, backend.name),
        "qubits": (
            place(settings.groups, settings.device is not None),
            place(groups, is_survey and not is_layered),
        ),
        "interleaved gate": (settings.interleave, request.interleave),
        "error budget": (settings.kind.endswith("purity"), bool(request.error_budget)),
        "seed": (settings.seed, settings.seed if request.seed is None else request.seed),
        "precision": (folder.plan.precision, request.precision or folder.plan.precision),
    } | restated_choices(folder, request)
    for name, (stored, asked) in found.items():
        if stored != asked:
            raise ValueError(
                f"{folder.path} holds a run with other settings ({name}: {stored}, not {asked}), "
                "and nothing is ever overwritten; name a new or empty folder."
            )
    if (folder.path / "result.json").exists() and folder.is_finished and not folder.resendable():
        warnings.warn(
            f"{folder.path} holds a finished run, so this is its result and nothing new was "
            "measured. To measure again, name a new folder.",
            BenchmarkWarning,
            stacklevel=3,
        )


@contextmanager
def _resumable(folder: RunFolder, console: Console) -> Iterator[None]:
    """Add to an interruption or a lost connection the way to pick the run up."""
    hint = f"Nothing is lost; pick the run up with: {console.resume_hint(folder.path)}"
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(hint) from None
    except ConnectionError as error:
        raise ConnectionError(f"{error} {hint}") from None
