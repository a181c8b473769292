"""A layer fidelity result beside what the device says of itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy.special import stdtr

from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.results.layer_fidelity import (
    AVERAGE_PER_PROCESS,
    COUNTED_TOO,
    pairs_of,
    scaled,
)
from qiskit_rb_pauli.results.parts import ChipLayout, Fact, Json, facts
from qiskit_rb_pauli.results.result import BenchmarkResult, amended

_LEFT_OUT = "The totals leave those out, and are therefore those of the rest."
_SIMULATED = (
    "A snapshot's model has no crosstalk and no error while a qubit waits, so it does not show "
    "what the device's layers add to its calibration."
)


@dataclass(frozen=True)
class ChipLayers:
    """The layers of a run, and what is needed to report on them without the backend.

    Attributes:
        every_coupling: Whether the goal is on each coupling, and not on a chain's EPLG.
        origin: Where a chain came from: "published", "calibration" or "given".
        calibration: For each pair in the order of the layers, the average error of its gate and of
            its whole layer, or None.
        published: The device's own layer fidelities, as (qubits in the chain, fidelity).
    """

    two_qubit_layers: Sequence[Sequence[Sequence[int]]]
    every_coupling: bool
    origin: str | None
    layout: ChipLayout | None
    calibration: Sequence[Sequence[float] | None]
    published: Sequence[Sequence[float]]

    @classmethod
    def from_json(cls, stored: Json) -> "ChipLayers":
        typed: Json = {"layout": stored["layout"] and ChipLayout(**stored["layout"])}
        return cls(**stored | typed)


def on_chip(result: BenchmarkResult, chip: ChipLayers, *, simulated: bool) -> BenchmarkResult:
    """Add the map, the calibration and the published values to a result that has numbers."""
    if not result.parts:
        return result
    pairs = pairs_of(result)
    risk = (1 - result.confidence_level) / len(pairs)
    pairs = [_compared(*each, risk) for each in zip(pairs, chip.calibration, strict=True)]
    differing = [pair.qubits for pair in pairs if pair.differs] if any(chip.calibration) else None
    warnings = chip.layout.warnings() if chip.layout else []
    if simulated and any(chip.calibration):
        warnings.append(_SIMULATED)
    result = amended(
        replace(result, parts=(*pairs, *_others(result)), layout=chip.layout),
        *facts(every_coupling=chip.every_coupling, differing=differing),
        after=tuple(warnings),
    )
    return (
        _as_survey(result) if chip.every_coupling else amended(result, *_about_chain(result, chip))
    )


def least_precise(result: BenchmarkResult) -> BenchmarkResult:
    """The pair that is furthest from a goal on each coupling."""

    def relative_width(pair: BenchmarkResult) -> float:
        low, high = pair.confidence_interval or (0, 0)
        return (high - low) / pair.epc if pair.quality == "good" and pair.epc else math.inf

    return max(pairs_of(result), key=relative_width, default=result)


def _others(result: BenchmarkResult) -> list[BenchmarkResult]:
    return [part for part in result.parts if part.listed_under != "groups"]


def _compared(
    pair: BenchmarkResult, calibration: Sequence[float] | None, risk: float
) -> BenchmarkResult:
    gate, expected = calibration or (None, None)
    main, differs = pair.estimates[0], None
    assert main.confidence is not None
    if expected and pair.quality == "good":
        # A low estimate comes with too small an error, so that is scaled to the calibration's.
        stderr = (main.stderr or 0) * math.sqrt(max(expected / max(main.value, expected / 4), 1))
        if stdtr(pair.stderr_freedom, -abs(main.value - expected) / stderr) < risk / 2:
            differs = "worse" if main.value > expected else "better"
    elif expected and main.confidence.low > 2 * expected:
        differs = "worse"
    return amended(
        pair, *facts(calibrated_gate_error=gate, calibrated_epc=expected, differs=differs)
    )


def _as_survey(result: BenchmarkResult) -> BenchmarkResult:
    """The couplings are the result, so what is in doubt is left out of the totals."""
    sound = result.estimate("eplg_sound")
    if sound is None or sound.confidence is None:
        return result
    count = sum(pair.quality == "good" for pair in pairs_of(result))
    interval, (eplg, average, fidelity, _) = sound.confidence, result.estimates
    ends = replace(interval, low=(1 - interval.high) ** count, high=(1 - interval.low) ** count)
    value, slope = (1 - sound.value) ** count, count * (1 - sound.value) ** (count - 1)
    estimates = (
        scaled(sound, 1, eplg.name, eplg.label),
        scaled(sound, AVERAGE_PER_PROCESS, average.name, average.label),
        replace(fidelity, value=value, stderr=slope * (sound.stderr or 0), confidence=ends),
    )
    notes = (_LEFT_OUT if note == COUNTED_TOO else note for note in result.notes)
    return replace(result, quality="good", estimates=estimates, notes=tuple(notes))


def _about_chain(result: BenchmarkResult, chip: ChipLayers) -> list[Fact]:
    by_length = {int(size): 1 - fidelity ** (1 / (size - 1)) for size, fidelity in chip.published}
    published, text = by_length.get(result.num_qubits or 0), "none for a chain of this length"
    if published is not None:
        text = f"{published:.3e} ({AVERAGE_PER_PROCESS * published:.3e} as an average gate error)"
        text += "" if chip.origin == "published" else ", for another chain of this length"
    origins = {
        "published": "the device's published one",
        "calibration": "chosen by the calibration",
    }
    said = f"{origins[chip.origin]}: " if chip.origin in origins else ""
    entries = [{"num_qubits": size, "eplg": eplg} for size, eplg in sorted(by_length.items())]
    return [
        Fact("published_eplg", published, "Published EPLG", text),
        Fact("published_by_length", entries),
        Fact("chain_origin", chip.origin, "Chain", said + name_group(result.chain)),
    ]
