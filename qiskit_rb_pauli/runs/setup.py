"""From a request to a run's groups of qubits, its settings and its first plan."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace

from qiskit.providers import Backend
from qiskit_ibm_runtime import IBMBackend

from qiskit_rb_pauli.circuits.named_element import typical_gate_infidelity
from qiskit_rb_pauli.counts.squares import refuse_single_shot
from qiskit_rb_pauli.device import whole_device
from qiskit_rb_pauli.device.reported_errors import reported_errors
from qiskit_rb_pauli.device.whole_device import Groups
from qiskit_rb_pauli.errors import check_choice, check_list
from qiskit_rb_pauli.experiments.arguments import check_qubits
from qiskit_rb_pauli.phrases import counted, format_duration
from qiskit_rb_pauli.planning.plan import Plan, fit_settings, kind_for
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.results.parts import ChipLayout
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import next_round
from qiskit_rb_pauli.runs.campaign_choice import (
    SURVEY_PRECISION,
    choose_campaign,
    has_room_for_a_pilot,
)
from qiskit_rb_pauli.runs.console import Console
from qiskit_rb_pauli.runs.driver import Run
from qiskit_rb_pauli.runs.folder import ENGINES, JobEntry, RunSettings
from qiskit_rb_pauli.runs.layer_choice import choose_layers, plan_layers
from qiskit_rb_pauli.runs.plan_choice import choose_plan, own_design
from qiskit_rb_pauli.runs.request import JOB_LIMITS, RunRequest
from qiskit_rb_pauli.simulator.simulation import is_simulator, takes_a_seed
from qiskit_rb_pauli.theory.measured_unitarity import refuse_other_qubits

_BUDGET_STEPS = 6
_MOST_CUTS = 5
# Other random sequences take a little more or less time.
_SEED_MARGIN = 1.01
_SURVEY_GOAL = {"precision": SURVEY_PRECISION, "interval": "standard"}


def set_up(
    request: RunRequest, backend: Backend, say: Callable[[str], None]
) -> tuple[RunSettings, Plan]:
    """Return the settings, and the fixed plan or the first round."""
    engine = _engine(request, backend)
    _check_place(request)
    if request.is_layered:
        qubits, layers = choose_layers(request, backend)
        groups, layout = [qubits], None
        campaign, plan = plan_layers(request, backend, qubits, layers)
    else:
        (groups, layout), layers = choose_groups(request, backend), None
        campaign, plan = _plan_groups(request, backend, groups, say)
    for group in groups:
        refuse_other_qubits(plan.prior.unitarity_qubits, len(group), group)
    analysis = fit_settings(plan)
    if layout is not None and campaign is None and not request.error_budget:
        # Each group's own readout errors set its SPAM factor, and the unitarity that sized a
        # survey's plan is no limit to certify for.
        unitarity = analysis.unitarity if request.plan else request.unitarity or 1.0
        analysis = replace(analysis, spam=request.spam, unitarity=unitarity)

    options = {name: getattr(request, name) for name in JOB_LIMITS}
    if not request.size_limit:
        options.update(max_qubits=None, max_gates=None)
    settings = RunSettings(
        backend=backend.name,
        engine=engine,
        seed=secrets.randbits(32) if request.seed is None else request.seed,
        groups=groups,
        interleave=request.interleave,
        analysis=analysis,
        experiment_options=options,
        device=layout,
        kind=plan.kind,
        campaign=campaign,
        calibration=None if layers else [reported_errors(backend, group) for group in groups],
        layers=layers,
        other_provider=engine is None and not isinstance(backend, IBMBackend),
    )
    return settings, plan


def lay_out_fixed(
    request: RunRequest, settings: RunSettings, plan: Plan, backend: Backend, console: Console
) -> tuple[Plan, Run, list[JobEntry]]:
    """Divide a fixed plan among jobs, within the budget.

    The best plan for a time allows for one job, so it is cut if the device needs more of them.
    """
    budget = request.max_seconds or math.inf
    for cuts_left in reversed(range(_MOST_CUTS + 1)):
        run = Run(settings, plan, backend, console)
        run.check_size()
        jobs = run.lay_out()
        cost = run.cost(jobs)
        if (excess := cost.device_seconds - budget) <= 0:
            return plan, run, jobs
        if not (request.fills_its_time and cuts_left):
            break
        # The last try is the smallest plan, so that the budget which a refusal names will do.
        seconds = max(plan.device_seconds - excess, plan.device_seconds / 2) if cuts_left > 1 else 0
        _, smaller = set_up(
            replace(request, max_seconds=seconds + JOB_SECONDS), backend, console.say
        )
        if smaller == plan:
            break
        plan = smaller
    which, other = ("The smallest", "") if request.fills_its_time else ("This", ", or ask for less")
    if request.max_rounds == 1 and replace(request, max_rounds=None).in_rounds:
        other += ", or leave out `max_rounds`, since rounds can start smaller"
    raise ValueError(
        f"{which} fixed plan takes {format_duration(cost.device_seconds)} in "
        f"{counted(cost.num_jobs, 'job')}, past max_seconds={budget:g}; give "
        f"max_seconds={math.ceil(_SEED_MARGIN * cost.device_seconds)}{other}."
    )


def choose_groups(request: RunRequest, backend: Backend) -> tuple[Groups, ChipLayout | None]:
    """The qubits of each experiment and, for a whole device, its layout."""
    _check_place(request)
    if request.physical_qubits is not None:
        return [list(check_qubits(request.physical_qubits))], None
    left_out: dict[str, str] = {}
    if request.all_qubits:
        groups, left_out = whole_device.working_qubits(backend)
    elif request.pairs and request.pairs is not True:
        groups = whole_device.check_pairs(backend, _named_pairs(request.pairs))
    else:
        groups = whole_device.disjoint_pairs(backend)
        left_out = whole_device.broken_couplings(backend)
    return groups, whole_device.describe_layout(backend, left_out)


def _named_pairs(given: Sequence[Sequence[int]]) -> Groups:
    listed = (check_list("pairs entry", pair, "(0, 1)") for pair in given)
    pairs = [list(check_qubits(pair)) for pair in listed]
    if len(set(map(len, pairs))) > 1:
        raise ValueError("`pairs` holds groups of different sizes; give two qubits in each.")
    return pairs


def _check_place(request: RunRequest) -> None:
    places = (request.all_qubits, request.pairs not in (None, False), request.couplings)
    if len(request.given("physical_qubits", "chain")) + sum(map(bool, places)) != 1:
        raise ValueError(
            "Say what to benchmark with one of `physical_qubits`, `all_qubits`, `pairs`, `chain` "
            "and `couplings`."
        )


def _plan_groups(
    request: RunRequest, backend: Backend, groups: Groups, say: Callable[[str], None]
) -> tuple[Campaign | None, Plan]:
    campaign = choose_campaign(request, backend, groups, say) if request.in_rounds else None
    if campaign and request.max_seconds is None and not has_room_for_a_pilot(campaign):
        say("One fixed plan costs less here than a pilot round would.")
        campaign = None
    plan = next_round(campaign, [], []) if campaign else _fixed_plan(request, backend, groups, say)
    assert plan is not None
    return campaign, plan


def _engine(request: RunRequest, backend: Backend) -> str | None:
    if is_simulator(backend) or (request.engine and takes_a_seed(backend)):
        return check_choice("engine", request.engine or "auto", ENGINES)
    if request.engine:
        raise ValueError(f"`engine` is for snapshots and {backend.name} is a device; drop it.")
    return None


def _fixed_plan(
    request: RunRequest, backend: Backend, groups: Groups, say: Callable[[str], None]
) -> Plan:
    if request.error_budget:
        own = own_design(request, backend, groups[0])
        refuse_single_shot(own.shots)
        kind = kind_for(request.interleave, error_budget=True)
        return replace(own, kind=kind, num_input_pairs=1, readout="all")
    planned_for, defaults = groups[0], {}
    if request.physical_qubits is None and not request.given("plan", "num_samples", "shots"):
        defaults = dict(_SURVEY_GOAL) if request.lengths is None else {}
        if request.infidelity is None:
            planned_for, noise = whole_device.typical_noise(backend, groups)
            defaults.update(noise)
        if request.interleave and request.gate_infidelity is None:
            defaults["gate_infidelity"] = typical_gate_infidelity(
                backend, groups, request.interleave
            )
    chosen = replace(request, **defaults | request.given(*defaults))  # type: ignore[arg-type]
    if request.max_seconds is None or not request.fills_its_time:
        return choose_plan(chosen, backend, planned_for, say)

    # The best in the time allowed. The cost falls with the precision squared.
    precision, best, seconds = 0.2, None, request.max_seconds - JOB_SECONDS
    for _ in range(_BUDGET_STEPS):
        plan = choose_plan(replace(chosen, precision=precision), backend, planned_for, say)
        if plan.device_seconds <= seconds and (
            best is None or plan.device_seconds > best.device_seconds
        ):
            best = plan
        precision = min(1.02 * precision * math.sqrt(plan.device_seconds / max(seconds, 1e-3)), 0.9)
    return best or plan
