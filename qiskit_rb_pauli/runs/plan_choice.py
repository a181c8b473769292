"""From a request, and a backend's calibration, to a fixed plan."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from qiskit_rb_pauli.phrases import counted
from qiskit_rb_pauli.planning.default_goal import modest_plan
from qiskit_rb_pauli.planning.fixed_lengths import plan_sequences
from qiskit_rb_pauli.planning.own_design import check_design, usual_input_pairs
from qiskit_rb_pauli.planning.plan import Plan, kind_for
from qiskit_rb_pauli.planning.precision import plan_experiment
from qiskit_rb_pauli.planning.timing import DeviceTiming, check_timing
from qiskit_rb_pauli.runs.request import PlanRequest
from qiskit_rb_pauli.theory.prior import NoisePrior

if TYPE_CHECKING:
    from qiskit.providers import Backend

DEFAULT_PRECISION = 0.1
_PRECISION = ("precision", "interval", "minimize", "readout", "gate_infidelity")
_LENGTHS = ("lengths", "epsilon", "inequality")
_PRIOR = ("infidelity", "unitarity", "spam", "amplitude")
_OWN_DESIGN = ("num_samples", "shots")
_COMMON = ("confidence_level", "bound")


def choose_plan(
    request: PlanRequest,
    backend: "Backend | None",
    qubits: Sequence[int] | None,
    say: Callable[[str], None],
) -> Plan:
    """Without a backend, `qubits` tell only how many there are, and Qiskit is never imported."""
    if request.plan is not None:
        return _saved_plan(request, request.plan, qubits)
    if qubits and request.given(*_OWN_DESIGN):
        return own_design(request, backend, qubits)
    if not qubits or (backend is None and request.infidelity is None):
        raise ValueError(
            "Give either `backend` and `physical_qubits`, or `num_qubits` and `infidelity`."
        )
    prior = choose_prior(request, backend, qubits)
    choices = request.given(*_COMMON)
    choices["timing"] = choose_timing(request, backend, qubits)
    if request.given(*_LENGTHS):
        request.refuse((*_PRECISION, "interleave"), "`lengths` and `epsilon`")
        if request.lengths is None or request.epsilon is None:
            raise ValueError(
                "The paper's goal needs both `lengths` and `epsilon`; give both. For a design of "
                "your own, give `lengths`, `num_samples` and `shots`."
            )
        return plan_sequences(prior, **choices, **request.given(*_LENGTHS))

    choices["readout"] = usual_readout(prior.num_qubits)
    choices |= request.given(*_PRECISION)
    choices["gate_infidelity"] = choose_gate_infidelity(request, backend, qubits)
    if request.precision is not None or backend is None:
        choices.setdefault("precision", DEFAULT_PRECISION)
        return plan_experiment(prior, **choices)
    is_calibrated = request.infidelity is None and request.gate_infidelity is None
    plan = modest_plan(prior, may_narrow=is_calibrated, **choices)
    if (plan.precision, plan.interval) != (DEFAULT_PRECISION, request.interval or "certified"):
        say("The usual goal would be a very large run; set `precision` to choose.")
    return plan


def choose_export_plan(
    request: PlanRequest,
    backend: "Backend | None",
    qubits: Sequence[int] | None,
    say: Callable[[str], None],
) -> Plan:
    """A plan for a table of counts, which holds only the parity of each outcome."""
    if not request.given("readout", "plan", "epsilon"):
        request = replace(request, readout="parity")
    plan = choose_plan(request, backend, qubits, say)
    if plan.round is not None:
        raise ValueError(
            "This plan is one round of an adaptive run, and a table cannot say so; export a fixed "
            "plan, or run rounds on your own stack with AdaptivePlanner."
        )
    if plan.readout != "parity":
        raise ValueError(
            "An exported table holds only each outcome's parity, so this plan would miss its "
            'goal; plan with readout="parity".'
        )
    return plan


def choose_prior(
    request: PlanRequest, backend: "Backend | None", qubits: Sequence[int]
) -> NoisePrior:
    stated = request.given(*_PRIOR)
    if backend is None:
        return NoisePrior(len(qubits), **stated)

    from qiskit_rb_pauli.device.calibration import prior_from_backend, spam_from_backend

    if request.infidelity is None:
        return replace(prior_from_backend(backend, qubits), **stated)
    return NoisePrior(len(qubits), **spam_from_backend(backend, qubits) | stated)


def choose_timing(
    request: PlanRequest, backend: "Backend | None", qubits: Sequence[int]
) -> DeviceTiming:
    timing = check_timing(None, len(qubits))
    if backend is not None:
        from qiskit_rb_pauli.circuits.named_element import element_seconds
        from qiskit_rb_pauli.device.calibration import timing_from_backend

        # A backend without durations is still worth planning for, at typical speeds.
        with suppress(ValueError):
            timing = timing_from_backend(backend, qubits)
        extra = 0.0
        # A gate that the backend lacks can be planned for, if its error is stated.
        with suppress(ValueError):
            if name := request.interleave:
                extra = max(element_seconds(backend, qubits, name) - timing.clifford_seconds, 0)
        # A plan prices the gate as a Clifford, and the two arms play one gate to two Cliffords.
        timing = replace(timing, clifford_seconds=timing.clifford_seconds + extra / 3)
    return replace(timing, **request.given("circuit_seconds"))


def choose_gate_infidelity(
    request: PlanRequest, backend: "Backend | None", qubits: Sequence[int]
) -> float | Sequence[float] | None:
    if request.interleave is None and request.gate_infidelity is not None:
        raise ValueError(
            "`gate_infidelity` describes an interleaved gate; name it with `interleave`."
        )
    if request.interleave is None or request.gate_infidelity is not None:
        return request.gate_infidelity
    if backend is None:
        raise ValueError("Without a backend, `interleave` needs `gate_infidelity`; give it.")

    from qiskit_rb_pauli.circuits.named_element import gate_from_name, gate_infidelity_from_backend

    gate = gate_from_name(request.interleave, backend, qubits)
    return gate_infidelity_from_backend(backend, qubits, gate)


def _saved_plan(
    request: PlanRequest, saved: Plan | str | os.PathLike[str], qubits: Sequence[int] | None
) -> Plan:
    request.refuse(
        (*_PRECISION, *_LENGTHS, *_PRIOR, *_COMMON, *_OWN_DESIGN, "circuit_seconds"), "`plan`"
    )
    name, plan = ("The plan", saved) if isinstance(saved, Plan) else (saved, Plan.load(saved))
    if qubits and len(qubits) != plan.prior.num_qubits:
        width = counted(plan.prior.num_qubits, "qubit")
        raise ValueError(f"{name} is for {width}, not {len(qubits)}; plan again.")
    if plan.kind == "layer":
        raise ValueError(f"{name} is for layer fidelity; use `chain` or `couplings` without it.")
    if plan.kind == "difference" and request.interleave:
        raise ValueError(f"{name} is not for an interleaved run; drop `interleave`.")
    if plan.kind == "interleaved" and not request.interleave:
        raise ValueError(f"{name} is for an interleaved run; add `interleave`.")
    return plan


def own_design(request: PlanRequest, backend: "Backend | None", qubits: Sequence[int]) -> Plan:
    unused = ("precision", "interval", "minimize", "epsilon", "inequality", "amplitude")
    request.refuse((*unused, "infidelity", "gate_infidelity"), "a design of your own")
    lengths, num_samples, shots = own_sizes(request)
    # Nothing is planned from this prior. It only carries the certificate's limits, and its
    # infidelity is the one at which any unitarity is possible.
    limits = request.given("unitarity", "spam")
    if backend is not None:
        from qiskit_rb_pauli.device.calibration import spam_from_backend

        limits = spam_from_backend(backend, qubits) | limits
    return Plan(
        lengths=lengths,
        num_samples=num_samples,
        num_input_pairs=usual_input_pairs(len(qubits)),
        shots=shots,
        prior=NoisePrior(len(qubits), 1 / 3, **limits),
        timing=choose_timing(request, backend, qubits),
        readout=request.readout or usual_readout(len(qubits)),
        kind=kind_for(request.interleave),
        **request.given(*_COMMON),
    )


def own_sizes(request: PlanRequest) -> tuple[tuple[int, ...], tuple[int, ...], int]:
    """The lengths, the sequences at each, and the shots of a design of the user's own."""
    if request.lengths is None or request.num_samples is None or request.shots is None:
        raise ValueError(
            "A design of your own needs `lengths`, `num_samples` and `shots`; give all three."
        )
    lengths, counts = check_design(request.lengths, request.num_samples)
    each = [counts] * len(lengths) if isinstance(counts, int) else counts
    return tuple(lengths), tuple(each), request.shots


def usual_readout(num_qubits: int) -> str:
    return "all" if num_qubits > 1 else "parity"
