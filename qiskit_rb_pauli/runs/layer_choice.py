"""From a request for a chain or for every coupling, to its layers, its goal and its first plan."""

import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from qiskit.providers import Backend

from qiskit_rb_pauli.device.calibration import readout_errors
from qiskit_rb_pauli.device.chip_layers import chain_on, couplings_on, layer_timing
from qiskit_rb_pauli.errors import check_integer
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.planning.timing import DeviceTiming, check_timing
from qiskit_rb_pauli.results.layer_chip import ChipLayers
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import likely_seconds, next_round, refuse_if_endless
from qiskit_rb_pauli.runs.plan_choice import own_sizes
from qiskit_rb_pauli.runs.request import RunRequest
from qiskit_rb_pauli.theory.prior import NoisePrior

_CHAIN_PRECISION, _COUPLING_PRECISION = 0.03, 0.2
# A first guess where the backend states no errors. Rounds correct it.
_UNCALIBRATED = 0.01
# The usual budget, as a multiple of the likely cost, leaves room for coherent and shared noise.
_ALLOWANCE = 8
_LEAST_CONTRAST, _MOST_CONTRAST = 0.1, 0.85
_UNUSED = (
    *("interleave", "plan", "minimize", "bound", "unitarity", "spam", "amplitude"),
    *("gate_infidelity", "epsilon", "inequality"),
)


def choose_layers(request: RunRequest, backend: Backend) -> tuple[list[int], ChipLayers]:
    if request.couplings:
        return couplings_on(backend)
    return chain_on(backend, _length_or_qubits(request))


def is_same_layers(request: RunRequest, qubits: list[int], chip: ChipLayers | None) -> bool:
    """Which couplings work can change from one day to the next, so none are chosen again."""
    if chip is None or not request.is_layered or chip.every_coupling != request.couplings:
        return False
    return request.couplings or _length_or_qubits(request) in (qubits, len(qubits))


def plan_layers(
    request: RunRequest, backend: Backend, qubits: list[int], chip: ChipLayers
) -> tuple[Campaign | None, Plan]:
    """The campaign and its first round, or else a design of the user's own."""
    request.refuse(_UNUSED, "`couplings`" if chip.every_coupling else "`chain`")
    for name, only in {"interval": "standard", "readout": "all"}.items():
        if getattr(request, name) not in (None, only):
            raise ValueError(f'Layer fidelity has only {name}="{only}"; leave `{name}` out.')
    timing = check_timing(None, 1)
    with suppress(ValueError):
        timing = layer_timing(backend, qubits, chip)
    timing = replace(timing, **request.given("circuit_seconds"))
    level = 0.95 if request.confidence_level is None else request.confidence_level
    listed = [each and min(each[1], 1 / 3) for each in chip.calibration]
    usual = statistics.median([error for error in listed if error] or [_UNCALIBRATED])
    if request.given("lengths", "num_samples", "shots") and not request.in_rounds:
        return None, _own_design(request, chip, NoisePrior(2, usual), timing, level)

    precision = request.precision
    if precision is None and request.max_seconds is None:
        precision = _COUPLING_PRECISION if chip.every_coupling else _CHAIN_PRECISION
    errors = [e or usual if request.infidelity is None else request.infidelity for e in listed]
    campaign = Campaign(
        kind="layer",
        priors=tuple(
            NoisePrior(2, error, amplitude=_amplitude(backend, pair))  # type: ignore[arg-type]
            for error, pair in zip(errors, itertools.chain(*chip.two_qubit_layers), strict=True)
        ),
        gate_infidelities=None,
        precision=precision,
        confidence_level=level,
        interval="standard",
        readout="all",
        timing=timing,
        num_layers=len(chip.two_qubit_layers),
        each_pair=chip.every_coupling,
        **request.given("max_seconds", "max_rounds")
        | ({} if request.in_rounds else {"max_rounds": 1}),
    )
    if campaign.max_seconds is None:
        refuse_if_endless(campaign)
        campaign = replace(campaign, max_seconds=_ALLOWANCE * likely_seconds(campaign))
    plan = next_round(campaign, [], [])
    assert plan is not None
    return campaign, plan


def _amplitude(backend: Backend, pair: Sequence[int]) -> float | None:
    """The signal that the calibrated readout leaves, or None if that is too little to plan for.

    It comes from the share of inputs that are read back, so one good qubit keeps a third of it.
    """
    errors = readout_errors(backend, pair)
    returned = math.prod(1 - (up + down) / 2 for up, down in errors) if errors else 0
    contrast = (4 * returned - 1) / 3
    return min(contrast, _MOST_CONTRAST) / 2 if contrast > _LEAST_CONTRAST else None


def _length_or_qubits(request: RunRequest) -> int | list[int]:
    if not isinstance(request.chain, Iterable):
        return check_integer("chain", request.chain, 2)
    listed = list(request.chain)
    if len(listed) < 2:
        return check_integer("chain", listed[0] if listed else listed, 2)
    qubits = [check_integer("chain entry", qubit, 0) for qubit in listed]
    if len(set(qubits)) < len(qubits):
        raise ValueError(f"chain={qubits} has a repeated qubit; name each once.")
    return qubits


def _own_design(
    request: RunRequest, chip: ChipLayers, prior: NoisePrior, timing: DeviceTiming, level: float
) -> Plan:
    request.refuse(("precision", "infidelity"), "a design of your own")
    lengths, num_samples, shots = own_sizes(request)
    return Plan(
        lengths=lengths,
        num_samples=num_samples,
        num_input_pairs=1,
        shots=shots,
        prior=prior,
        timing=timing,
        confidence_level=level,
        readout="all",
        kind="layer",
        num_layers=len(chip.two_qubit_layers),
    )
