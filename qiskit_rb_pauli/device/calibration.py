"""What a backend's calibration says about a benchmark before it runs: its noise and its time."""

import math
from collections.abc import Sequence
from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_rb_pauli.device.gate_set import (
    GateSet,
    gate_set_for,
    is_plain_simulator,
    mean_depths,
    mean_gate_counts,
)
from qiskit_rb_pauli.device.properties import configured, properties_of
from qiskit_rb_pauli.phrases import name_qubits
from qiskit_rb_pauli.planning.timing import DeviceTiming
from qiskit_rb_pauli.theory.prior import DEFAULT_SPAM, NoisePrior, infidelity_ratio
from qiskit_rb_pauli.theory.spam import spam_factor

Qubits = tuple[int, ...]

# How far the truth may lie from the calibration, either way.
_MARGIN = 2
# The variance bounds hold up to this infidelity.
_LARGEST_INFIDELITY = 1 / 3
_SMALLEST_CONTRAST = 0.1
_USUAL_REPETITION_DELAY = 250e-6
_READOUT_RATES = ("prob_meas1_prep0", "prob_meas0_prep1")
_BY_HAND = "state the noise yourself, as in infidelity=0.01 or with a NoisePrior"


def prior_from_backend(backend: BackendV2, physical_qubits: Sequence[int]) -> NoisePrior:
    """Return a prior for planning, from the backend's calibration of these qubits.

    The infidelity runs from half to twice what the gates of a mean Clifford add up to. A gate's
    error is its reported one or its qubits' relaxation while it plays, whichever is larger, as in
    Aer's model of a device. The upper end also counts relaxation while a qubit waits for the
    others, which hardware has and that model lacks. The unitarity is the worst case, 1. The SPAM
    factor and the amplitude follow from the readout errors.

    Raises:
        ValueError: If there is no calibration, or these qubits are too noisy to plan for.
    """
    gate_set = calibrated_gate_set(backend, physical_qubits)
    target, qubits = backend.target, gate_set.physical_qubits
    counts = mean_gate_counts(gate_set)
    gates = [(process_infidelity(backend, name, on), count) for name, on, count in counts]
    if not any(error for error, _ in gates):
        raise _uncalibrated(backend, f"no gate errors for {name_qubits(qubits)}")

    waiting = dict.fromkeys(qubits, _clifford_seconds(target, gate_set))
    for name, on, count in counts:
        for qubit in on:
            waiting[qubit] -= count * duration(target, name, on)
    waits = [
        (relaxation_error(target, (q,), max(seconds, 0)), 1.0) for q, seconds in waiting.items()
    ]
    infidelity = infidelity_range(gates, waits, len(qubits), f"A Clifford on {name_qubits(qubits)}")
    return NoisePrior(len(qubits), infidelity, **spam_from_backend(backend, qubits))


def spam_from_backend(backend: BackendV2, physical_qubits: Sequence[int]) -> dict[str, Any]:
    """Return a prior's `spam` and `amplitude`, or nothing if the readout is not calibrated.

    The amplitude is that of readout errors twice as large as the calibration's.
    """
    qubits = gate_set_for(_checked(backend), physical_qubits).physical_qubits
    errors = readout_errors(backend, qubits)
    if errors is None:
        return {}
    for qubit, (up, down) in zip(qubits, errors, strict=True):
        if 1 - up - down < _SMALLEST_CONTRAST:
            raise ValueError(
                f"The calibration of {backend.name} gives qubit {qubit} a readout error of "
                f"{(up + down) / 2:.0%}, which leaves no signal to plan for; choose other qubits."
            )
    # The factor for every Z-string also holds for the parity alone.
    spam = max(DEFAULT_SPAM, spam_factor(readout_errors=errors, readout="all"))
    contrast = math.prod(1 - up - down for up, down in errors)
    return {"spam": spam, "amplitude": contrast**_MARGIN / 2}


def timing_from_backend(backend: BackendV2, physical_qubits: Sequence[int]) -> DeviceTiming:
    """Return the time of a mean Clifford and of a shot's delay, reset and readout.

    Raises:
        ValueError: If the backend does not say how long its gates take.
    """
    gate_set = gate_set_for(_checked(backend), physical_qubits)
    target, qubits = backend.target, gate_set.physical_qubits
    clifford_seconds = _clifford_seconds(target, gate_set)
    if clifford_seconds == 0:
        raise ValueError(
            f"{backend.name} gives no gate durations for {name_qubits(qubits)}; build a "
            "DeviceTiming yourself, or plan without one."
        )
    delay = configured(backend, "default_rep_delay") or _USUAL_REPETITION_DELAY
    reset, readout = (
        max(duration(target, name, (qubit,)) for qubit in qubits) for name in ("reset", "measure")
    )
    return DeviceTiming(clifford_seconds, delay + reset + readout)


def readout_errors(
    backend: BackendV2 | None, physical_qubits: Sequence[int]
) -> list[tuple[float, float]] | None:
    """Return (P(read 1 | 0), P(read 0 | 1)) for each qubit, or None if any is not calibrated."""
    if backend is None or is_plain_simulator(backend):
        return None
    target = backend.target
    listed = getattr(properties_of(backend), "qubits", ())
    errors = []
    for qubit in physical_qubits:
        # A target holds only the mean of the two rates, and their difference is what adds variance.
        mean = getattr(_instruction(target, "measure", (qubit,)), "error", None)
        rates = {entry.name: entry.value for entry in listed[qubit]} if qubit < len(listed) else {}
        up, down = (rates.get(name, mean) for name in _READOUT_RATES)
        if up is None or down is None or not (0 <= up <= 1 and 0 <= down <= 1):
            return None
        errors.append((float(up), float(down)))
    return errors


def _checked(backend: Any) -> BackendV2:
    if not isinstance(backend, BackendV2):
        raise TypeError(
            f"backend={backend!r} is not a Qiskit backend; use a device or a snapshot, such as "
            "FakeTorino()."
        )
    return backend


def calibrated_gate_set(backend: BackendV2, physical_qubits: Sequence[int]) -> GateSet:
    gate_set = gate_set_for(_checked(backend), physical_qubits)
    if is_plain_simulator(backend):
        raise _uncalibrated(backend, "no calibration data")
    return gate_set


def _uncalibrated(backend: BackendV2, lack: str) -> ValueError:
    return ValueError(f"{backend.name} has {lack}; {_BY_HAND}.")


def _instruction(target: Target, name: str, qubits: Qubits) -> Any:
    listed = target[name] if name in target.operation_names else {}
    return listed.get(qubits) or listed.get(None)


def duration(target: Target, name: str, qubits: Qubits) -> float:
    return getattr(_instruction(target, name, qubits), "duration", None) or 0.0


def process_infidelity(backend: BackendV2, name: str, qubits: Qubits) -> float:
    """Return the process infidelity, which unlike the average one is the same among more qubits."""
    target = backend.target
    reported = getattr(_instruction(target, name, qubits), "error", None)
    if reported is None and len(qubits) > 1:
        raise _uncalibrated(backend, f"no calibration of {name} on {name_qubits(qubits)}")
    if reported is not None and reported >= 1:
        raise ValueError(
            f"The calibration of {backend.name} marks {name} on {name_qubits(qubits)} as broken; "
            "choose other qubits."
        )
    relaxation = relaxation_error(target, qubits, duration(target, name, qubits))
    return max(min((reported or 0.0) * (1 + 0.5 ** len(qubits)), 1.0), relaxation)


def relaxation_error(target: Target, qubits: Qubits, seconds: float) -> float:
    """Return the process infidelity of T1 and T2 acting on the qubits for that long."""
    fidelity = 1.0
    for qubit in qubits:
        properties = target.qubit_properties[qubit] if target.qubit_properties else None
        t1 = getattr(properties, "t1", None) or math.inf
        t2 = min(getattr(properties, "t2", None) or math.inf, 2 * t1)
        fidelity *= (1 + math.exp(-seconds / t1) + 2 * math.exp(-seconds / t2)) / 4
    return 1 - fidelity


def _clifford_seconds(target: Target, gate_set: GateSet) -> float:
    counts = mean_gate_counts(gate_set)
    seconds = 0.0
    for width, depth in zip((2, 1), mean_depths(gate_set), strict=True):
        timed = [(duration(target, name, on), n) for name, on, n in counts if len(on) == width]
        # Gates that take no time are virtual, and are not among the layers.
        if played := sum(count for each, count in timed if each):
            seconds += depth * sum(each * count for each, count in timed) / played
    return seconds


def infidelity_range(
    gates: list[tuple[float, float]],
    waits: list[tuple[float, float]],
    num_qubits: int,
    subject: str,
) -> tuple[float, float]:
    expected = _combined_infidelity(gates, num_qubits)
    if expected / _MARGIN >= _LARGEST_INFIDELITY:
        raise ValueError(
            f"{subject} has an error of about {expected:.2f} by the calibration, and plans hold "
            "up to 1/3; choose fewer or better qubits."
        )
    highest = _MARGIN * _combined_infidelity(gates + waits, num_qubits)
    return expected / _MARGIN, min(highest, _LARGEST_INFIDELITY)


def _combined_infidelity(errors: list[tuple[float, float]], num_qubits: int) -> float:
    """Return the average infidelity of (process infidelity, count) pairs whose decays multiply."""
    decays = (max(1 - error / (1 - 0.25**num_qubits), 0) ** count for error, count in errors)
    return infidelity_ratio(num_qubits) * (1 - math.prod(decays))
