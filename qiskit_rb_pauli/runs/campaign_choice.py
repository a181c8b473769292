"""From a request, and a backend's calibration, to the goal and the budget of a run in rounds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from qiskit.providers import Backend

from qiskit_rb_pauli.device.gate_set import is_plain_simulator
from qiskit_rb_pauli.device.whole_device import Groups, where_possible
from qiskit_rb_pauli.planning.plan import Plan, kind_for
from qiskit_rb_pauli.planning.precision import plan_experiment
from qiskit_rb_pauli.rounds.budget import span
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import likely_seconds, next_round, spent_seconds
from qiskit_rb_pauli.runs.plan_choice import (
    DEFAULT_PRECISION,
    choose_gate_infidelity,
    choose_prior,
    choose_timing,
    usual_readout,
)
from qiskit_rb_pauli.runs.request import RunRequest

_Estimate = TypeVar("_Estimate")

# A survey pays for its precision on every group at once, so it asks for less.
SURVEY_PRECISION = 0.25
# Where no goal is stated, a certificate is dropped if it is likely to cost more than this.
_USUAL_SECONDS = 60.0
# A first guess for a simulator or a device that states no error rates. Rounds correct it.
_UNCALIBRATED = (1e-3, 3e-2)
# A fixed plan can take hours, so a budget also stops at this many times the likely cost, or at
# this many seconds if that is more.
_ALLOWANCE, _LEAST_ALLOWANCE = 10, 300.0


def choose_campaign(
    request: RunRequest, backend: Backend, groups: Groups, say: Callable[[str], None]
) -> Campaign:
    if is_plain_simulator(backend) or not _reports_errors(backend):
        guesses = {"infidelity": _UNCALIBRATED} | (
            {"gate_infidelity": _UNCALIBRATED} if request.interleave else {}
        )
        request = replace(request, **guesses | request.given(*guesses))  # type: ignore[arg-type]
    is_survey = request.physical_qubits is None
    precision = request.precision
    if precision is None and request.max_seconds is None:
        precision = SURVEY_PRECISION if is_survey else DEFAULT_PRECISION
    gates = _for_each(groups, lambda group: choose_gate_infidelity(request, backend, group))
    timings = (choose_timing(request, backend, group) for group in groups)
    campaign = Campaign(
        kind=kind_for(request.interleave, error_budget=request.error_budget),
        priors=_for_each(groups, lambda group: choose_prior(request, backend, group)),
        gate_infidelities=gates if request.interleave else None,  # type: ignore[arg-type]
        precision=precision,
        confidence_level=0.95 if request.confidence_level is None else request.confidence_level,
        interval=request.interval or ("standard" if is_survey else "certified"),
        readout=request.readout or usual_readout(len(groups[0])),
        timing=max(timings, key=lambda timing: timing.clifford_seconds),
        **request.given("max_seconds", "max_rounds"),
    )
    if request.error_budget:
        return _for_a_budget(campaign, request, say)
    if request.max_seconds:
        return campaign
    likely = likely_seconds(campaign)
    if not (is_survey or request.given("precision", "interval")) and likely > _USUAL_SECONDS:
        say(
            "A certificate would be costly here, so the goal is on the standard interval; "
            "set `interval` to choose."
        )
        campaign = replace(campaign, interval="standard")
        likely = likely_seconds(campaign)
    return replace(campaign, max_seconds=_usual_budget(campaign, likely))


def _reports_errors(backend: Backend) -> bool:
    listed = (entries for name, entries in backend.target.items() if name != "measure")
    return any(getattr(entry, "error", None) for entries in listed for entry in entries.values())


def _for_a_budget(campaign: Campaign, request: RunRequest, say: Callable[[str], None]) -> Campaign:
    """An error budget has no certificate, and no fixed plan to take its limit from."""
    most_rounds = 1 if request.is_single else campaign.max_rounds
    campaign = replace(campaign, interval="standard", readout="all", max_rounds=most_rounds)
    if request.max_seconds:
        return campaign
    is_usual = request.precision is None and campaign.precision != SURVEY_PRECISION
    likely = likely_seconds(campaign)
    if is_usual and likely > _USUAL_SECONDS:
        say("The usual goal would be costly here, so it is looser; set `precision` to choose.")
        campaign = replace(campaign, precision=SURVEY_PRECISION)
        likely = likely_seconds(campaign)
    return replace(campaign, max_seconds=_ALLOWANCE * likely)


def has_room_for_a_pilot(campaign: Campaign) -> bool:
    pilot = next_round(replace(campaign, max_seconds=None), [], [])
    return pilot is not None and spent_seconds([pilot]) <= (campaign.max_seconds or math.inf)


def _fixed_plan_for(campaign: Campaign, precision: float) -> Plan:
    """The one plan that would meet this precision on groups of median readout, at any noise."""
    priors, gates = campaign.priors, campaign.gate_infidelities
    typical = sorted(priors, key=lambda prior: prior.amplitude or 0.5)[len(priors) // 2]
    return plan_experiment(
        replace(typical, infidelity=span(prior.infidelity for prior in priors)),
        precision=precision,
        confidence_level=campaign.confidence_level,
        interval=campaign.interval,
        readout=campaign.readout,
        timing=campaign.timing,
        gate_infidelity=span(gates) if gates else None,
    )


def _usual_budget(campaign: Campaign, likely: float) -> float:
    """One group never gets more than its fixed plan would spend. A survey may need more."""
    assert campaign.precision is not None
    try:
        fixed = spent_seconds([_fixed_plan_for(campaign, campaign.precision)])
    except ValueError:
        if likely > 86400:
            raise
        return _ALLOWANCE * likely
    # A fixed plan that also served the worst readout would cost far more than this.
    most = fixed if len(campaign.priors) == 1 else max(fixed, 3 * likely)
    return min(most, max(_ALLOWANCE * likely, _LEAST_ALLOWANCE))


def _for_each(groups: Groups, estimate: Callable[[list[int]], _Estimate]) -> tuple[_Estimate, ...]:
    """A group too noisy to plan for is still run, on the guess for another."""
    found = {tuple(group): value for group, value in where_possible(groups, estimate)}
    spare = next(iter(found.values()))
    return tuple(found.get(tuple(group), spare) for group in groups)
