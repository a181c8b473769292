"""What an adaptive run is for, and the limits that it keeps to."""

import json
import math
from dataclasses import asdict, dataclass

from qiskit_rb_pauli.errors import check_choice, check_integer, check_real
from qiskit_rb_pauli.kinds.registry import circuit_kind
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.planning.plan import INTERVALS
from qiskit_rb_pauli.planning.timing import DeviceTiming, check_timing
from qiskit_rb_pauli.results.parts import Json
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.measured import READOUTS
from qiskit_rb_pauli.theory.prior import NoisePrior, check_infidelity, check_prior

_VERSION = 1


@dataclass(frozen=True)
class Campaign:
    """A goal for groups of qubits that all run in every round.

    Attributes:
        kind: The name of the kind of benchmark.
        priors: A guess at each group's noise. It places the first round, and no interval needs it.
        gate_infidelities: For interleaved RB, a guess at each group's gate error, or a range.
        precision: The interval's half-width over the estimate; None is the best in `max_seconds`.
        timing: The speed of the slowest group.
        max_seconds: The most device time that all rounds may take, by `timing`.
        num_layers: For layer fidelity, whose groups are pairs, the layers that hold them.
        each_pair: Whether its goal is on every pair, and not on the EPLG.
    """

    kind: str
    priors: tuple[NoisePrior, ...]
    gate_infidelities: tuple[float | tuple[float, float], ...] | None
    precision: float | None
    confidence_level: float
    interval: str
    readout: str
    timing: DeviceTiming
    max_seconds: float | None = None
    max_rounds: int = 6
    num_layers: int = 1
    each_pair: bool = False

    def __post_init__(self) -> None:
        priors = tuple(map(check_prior, self.priors))
        if not priors:
            raise ValueError("A campaign needs a prior for at least one group of qubits.")
        checked: Json = {
            "kind": circuit_kind(self.kind).name,
            "priors": priors,
            "confidence_level": check_confidence_level(self.confidence_level),
            "interval": check_choice("interval", self.interval, INTERVALS),
            "readout": check_choice("readout", self.readout, READOUTS),
            "timing": check_timing(self.timing, priors[0].num_qubits),
            "max_rounds": check_integer("max_rounds", self.max_rounds, 1),
        }
        if self.precision is not None:
            checked["precision"] = check_real("precision", self.precision, 0, 1)
        if self.max_seconds is not None:
            checked["max_seconds"] = check_real("max_seconds", self.max_seconds, 0, math.inf)
        elif self.precision is None:
            raise ValueError("Nothing would stop this run; give `precision` or `max_seconds`.")
        gates = tuple(check_infidelity("gate_infidelity", g) for g in self.gate_infidelities or ())
        if len(gates) != (len(priors) if self.kind.startswith("interleaved") else 0):
            raise ValueError("Only interleaved RB takes `gate_infidelity`, one for each group.")
        vars(self).update(checked, gate_infidelities=gates or None)

    @property
    def num_qubits(self) -> int:
        return max(prior.num_qubits for prior in self.priors)

    @property
    def settings(self) -> FitSettings:
        return FitSettings(readout=self.readout, confidence_level=self.confidence_level)

    def to_json(self) -> Json:
        plain = json.loads(json.dumps(asdict(self)))
        for prior in plain["priors"]:
            # Rounds use no limit on the unitarity, so the format has no place for its qubits.
            del prior["unitarity_qubits"]
        return {"version": _VERSION, **plain}

    @classmethod
    def from_json(cls, stored: Json) -> "Campaign":
        values = dict(stored)
        if (version := values.pop("version", None)) != _VERSION:
            raise ValueError(
                f"The run's goal has format version {version!r} and this release reads "
                f"{_VERSION}; upgrade qiskit-rb-pauli."
            )
        try:
            values["priors"] = tuple(NoisePrior(**prior) for prior in values["priors"])
            values["timing"] = DeviceTiming(**values["timing"])
            return cls(**values)
        except (KeyError, TypeError) as error:
            raise ValueError(f"The run's goal has a missing or unknown entry ({error}).") from None
