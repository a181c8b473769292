"""From a precision on r to the cheapest plan that delivers it."""

from dataclasses import replace

import numpy as np

from qiskit_rb_pauli.errors import check_choice, check_real
from qiskit_rb_pauli.phrases import format_duration, percent
from qiskit_rb_pauli.planning.first_order_design import LEAST_SEQUENCES, Design, cheapest_design
from qiskit_rb_pauli.planning.forecast import Forecast
from qiskit_rb_pauli.planning.paper_recipe import paper_sequences
from qiskit_rb_pauli.planning.plan import COSTS, INTERVALS, Plan
from qiskit_rb_pauli.planning.request import Request
from qiskit_rb_pauli.planning.timing import MOST_DEVICE_SECONDS, DeviceTiming, check_timing
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.prior import NoisePrior, check_infidelity, check_prior

MOST_SEQUENCES = 1_000_000

_CLOSE_ENOUGH = 0.994
_MOST_ROUNDS = 30


def plan_experiment(
    prior: NoisePrior,
    *,
    precision: float,
    confidence_level: float = 0.95,
    interval: str = "certified",
    minimize: str = "time",
    bound: str = "sharp",
    readout: str = "parity",
    timing: DeviceTiming | None = None,
    gate_infidelity: float | tuple[float, float] | None = None,
) -> Plan:
    """Choose lengths, sequences, input pairs and shots for a relative half-width on r.

    Under any noise that fits the prior, at least nine runs in ten meet the precision, provided the
    analysis uses the plan's `readout` and `bound` and the prior's unitarity and SPAM factor.
    `from_plan` sees to that.

    Args:
        prior: The noise to allow for.
        precision: The interval's half-width over r; 0.1 is ±10%.
        confidence_level: The interval's level.
        interval: "certified" or "standard".
        minimize: Device "time", or the number of "sequences".
        bound: The variance bound; "paper" selects the paper's.
        readout: "parity", or "all" for every Z-string, which needs fewer shots.
        timing: The device's speed; see `timing_from_backend`. The default is a typical one.
        gate_infidelity: The error, or a range for it, of a gate to interleave. The precision is
            then that of the gate's error.

    Raises:
        ValueError: If the goal takes over a million sequences or 30 days of device time.

    >>> plan = plan_experiment(NoisePrior(2, 0.01), precision=0.1, minimize="sequences")
    >>> plan.num_sequences < 650, len(plan.lengths)
    (True, 4)
    """
    protocol = DifferenceProtocol.checked(check_prior(prior).num_qubits, None, bound, readout)
    if gate_infidelity is not None:
        gate_infidelity = check_infidelity("gate_infidelity", gate_infidelity)
    request = Request(
        prior=prior,
        precision=check_real("precision", precision, 1e-12, 1),
        confidence_level=check_confidence_level(confidence_level),
        interval=check_choice("interval", interval, INTERVALS),
        minimize=check_choice("minimize", minimize, COSTS),
        bound=protocol.bound,
        readout=protocol.readout,
        timing=check_timing(timing, prior.num_qubits),
        gate_infidelity=gate_infidelity,
    )
    design, expected = _sized(request, cheapest_design(request))
    return Plan(
        lengths=tuple(int(length) for length in design.lengths),
        num_samples=tuple(int(count) for count in design.counts),
        num_input_pairs=design.num_input_pairs,
        shots=design.shots,
        prior=prior,
        timing=request.timing,
        confidence_level=request.confidence_level,
        bound=bound,
        paper_sequences=paper_sequences(request),
        readout=readout,
        precision=request.precision,
        expected_precision=expected,
        interval=interval,
        minimize=minimize,
        gate_infidelity=gate_infidelity,
    )


def _sized(request: Request, design: Design) -> tuple[Design, float]:
    """Scale the first-order design until the forecast of the real interval just meets the goal."""
    _refuse_if_unreasonable(request, design)
    worst = int(Forecast(request, design).first_order().argmax())
    watched = {0, len(request.rates) - 1, worst}
    if not request.is_certified:
        watched = set(range(len(request.rates)))

    scale, too_few, enough = 1.15, 0.0, np.inf
    best = None
    for _ in range(_MOST_ROUNDS):
        counts = np.ceil(np.maximum(design.counts * scale, LEAST_SEQUENCES))
        sized = replace(design, counts=counts)
        forecast = Forecast(request, sized)
        expected = forecast.unlucky(worst)
        if expected <= request.precision:
            # The other scenarios are dear to forecast, and matter only once this one passes.
            others = [(forecast.unlucky(index), index) for index in watched - {worst}]
            expected, worst = max([(expected, worst), *others])
        if expected <= request.precision:
            best, enough = (sized, expected), scale
            if expected > _CLOSE_ENOUGH * request.precision or scale < 1:
                break
        else:
            too_few = scale
        if too_few > 0.985 * enough:
            break
        scale *= float(np.clip(1.005 * (expected / request.precision) ** 2, 0.5, 2))
        if not too_few < scale < enough:
            scale = float(np.sqrt(too_few * enough))
    _refuse_if_unreasonable(request, best[0] if best else sized, is_met=best is not None)
    assert best is not None
    return best


def _refuse_if_unreasonable(request: Request, design: Design, *, is_met: bool = True) -> None:
    each = request.sequence_seconds(design.lengths, design.num_input_pairs, design.shots)
    sequences, seconds = design.counts.sum(), float(each @ design.counts)
    if not is_met or sequences > MOST_SEQUENCES or seconds > MOST_DEVICE_SECONDS:
        standard = ', interval="standard"' if request.is_certified else ""
        raise ValueError(
            f"A precision of ±{percent(request.precision)} would take at least {sequences:,.0f} "
            f"sequences and {format_duration(seconds)} of device time, and plans stop at "
            f"{MOST_SEQUENCES:,} sequences or {format_duration(MOST_DEVICE_SECONDS)}. Ask for less "
            f"precision{standard} or a narrower prior; the cost falls with the precision squared."
        )
