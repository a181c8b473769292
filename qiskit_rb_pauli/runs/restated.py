"""The choices in a call that picks a run up, beside those that the run began with."""

import warnings

from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.phrases import format_duration
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.runs.folder import RunFolder
from qiskit_rb_pauli.runs.plan_choice import own_sizes
from qiskit_rb_pauli.runs.request import JOB_LIMITS, RunRequest
from qiskit_rb_pauli.theory.measured_unitarity import measured_fields


def restated_choices(folder: RunFolder, request: RunRequest) -> dict[str, tuple[object, object]]:
    """The stored and the asked value of each limit and each choice of analysis that is given.

    What only sized the first plan, such as `infidelity`, is not among them.
    """
    settings, plan, campaign = folder.settings, folder.plan, folder.settings.campaign
    stored: dict[str, object] = {
        "engine": settings.engine,
        "confidence_level": plan.confidence_level,
        "readout": plan.readout,
        "bound": plan.bound,
        "epsilon": plan.epsilon,
        "inequality": plan.inequality,
        "spam": settings.analysis.spam,
        **{name: settings.experiment_options.get(name) for name in JOB_LIMITS},
    }
    if plan.interval and plan.precision:
        stored["interval"] = plan.interval
    if campaign:
        stored |= {"max_rounds": campaign.max_rounds, "interval": campaign.interval}
    found = {f"`{name}`": (stored[name], asked) for name, asked in request.given(*stored).items()}
    if request.unitarity is not None:
        measured = measured_fields(request.unitarity)
        limit = measured["unitarity"] if measured else request.unitarity
        found["`unitarity`"] = settings.analysis.unitarity, limit

    if request.given("num_samples", "shots"):
        design = plan.lengths, plan.num_samples, plan.shots
        found["lengths, sequences and shots"] = design, own_sizes(request)
    elif request.lengths is not None:
        found["`lengths`"] = sorted(plan.lengths), sorted(request.lengths)
    if request.plan is not None:
        asked = request.plan if isinstance(request.plan, Plan) else Plan.load(request.plan)
        if asked.to_dict() != plan.to_dict():
            found["`plan`"] = "the one in its plan.json", "the one given"
    if request.max_seconds is not None:
        budget = campaign.max_seconds or 0 if campaign else plan.device_seconds
        if request.max_seconds < budget:
            found["`max_seconds`"] = round(budget, 1), request.max_seconds
        elif campaign and request.max_seconds > budget and not folder.is_finished:
            # Not refused, since the very same call may have had its budget cut to the quota.
            warnings.warn(
                f"The run keeps the budget of {format_duration(budget)} that it began with.",
                BenchmarkWarning,
                stacklevel=4,
            )
    return found
