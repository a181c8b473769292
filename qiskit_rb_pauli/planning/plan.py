"""A planned experiment, and its stored form."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli import display
from qiskit_rb_pauli.counts.schema import ROUND_KEYS
from qiskit_rb_pauli.errors import check_choice, check_integer, check_real
from qiskit_rb_pauli.kinds.registry import circuit_kind
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.phrases import format_duration
from qiskit_rb_pauli.planning.timing import (
    MOST_DEVICE_SECONDS,
    DeviceTiming,
    check_timing,
    sequence_seconds,
)
from qiskit_rb_pauli.results.parts import Json
from qiskit_rb_pauli.theory.bounds import variance_bound
from qiskit_rb_pauli.theory.concentration import INEQUALITIES, catoni_mean, check_confidence_level
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.prior import NoisePrior, check_infidelity, check_prior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERVALS = ("certified", "standard")
COSTS = ("time", "sequences")

_FORMAT = "qiskit-rb-pauli plan"
# Version 2 added `kind`, `round`, `aim` and `num_layers`, and plans with no goal; version 3 the
# prior's `unitarity_qubits`. A plan is written in the earliest version that holds it, so that
# earlier releases read all that they can run.
_VERSION = 3


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """What to run, and what it was planned for. See `plan_experiment` and `plan_sequences`.

    A plan with neither `precision` nor `epsilon` is a design of one's own, and promises nothing.

    Attributes:
        lengths: The numbers m of random Cliffords, in increasing order.
        num_samples: The number of sequences at each length.
        num_input_pairs: The pairs K of inputs; a sequence takes 2K circuits.
        shots: The shots of each circuit.
        expected_precision: The relative half-width that nine runs in ten stay within, under the
            worst noise of the prior.
        kind: The kind of benchmark, as a result names it.
        paper_sequences: What the paper's bound with Hoeffding's inequality needs for the same goal.
        round: For one round of an adaptive run, its number from 1. Each of its sequences draws its
            own input pairs, uniformly, and `precision` is the goal of the whole run.
        aim: The relative distance from the truth at which a round's certificate is sharpest.
        num_layers: For layer fidelity, the layers, each of which runs every sequence. The prior is
            then that of one pair.

    The other attributes are the arguments of the function that made the plan; those of the other
    function are None.
    """

    lengths: tuple[int, ...]
    num_samples: tuple[int, ...]
    num_input_pairs: int
    shots: int
    prior: NoisePrior
    timing: DeviceTiming
    confidence_level: float = 0.95
    bound: str = "sharp"
    paper_sequences: int | None = None
    readout: str = "parity"
    precision: float | None = None
    expected_precision: float | None = None
    interval: str | None = None
    minimize: str | None = None
    gate_infidelity: float | tuple[float, float] | None = None
    epsilon: float | None = None
    inequality: str | None = None
    kind: str = "difference"
    round: int | None = None
    aim: float | None = None
    num_layers: int = 1

    def __post_init__(self) -> None:
        for name in ("lengths", "num_samples"):
            numbers = tuple(check_integer(name, number, 1) for number in getattr(self, name))
            object.__setattr__(self, name, numbers)
        if not self.lengths or len(self.lengths) != len(self.num_samples):
            raise ValueError("A plan needs at least one length, and one num_samples for each.")
        object.__setattr__(self, "shots", check_integer("shots", self.shots, 1))
        object.__setattr__(self, "num_layers", check_integer("num_layers", self.num_layers, 1))
        num_qubits = check_prior(self.prior).num_qubits
        protocol = DifferenceProtocol.checked(
            num_qubits, self.num_input_pairs, self.bound, self.readout
        )
        object.__setattr__(self, "num_input_pairs", protocol.num_input_pairs)
        object.__setattr__(self, "confidence_level", check_confidence_level(self.confidence_level))
        check_timing(self.timing, num_qubits)
        if self.paper_sequences is not None:
            check_integer("paper_sequences", self.paper_sequences, 1)
        if self.gate_infidelity is not None:
            gate_infidelity = check_infidelity("gate_infidelity", self.gate_infidelity)
            object.__setattr__(self, "gate_infidelity", gate_infidelity)
        is_implied = self.gate_infidelity is not None or self.paper_sequences is not None
        if circuit_kind(self.kind).name in ("difference", "interleaved") and is_implied:
            object.__setattr__(self, "kind", kind_for(self.gate_infidelity))
        self._check_goal()
        if self.paper_sequences is None and self.round is None:
            refuse_if_endless(self, "shorter `lengths`, or fewer `num_samples` or `shots`")

    def _check_goal(self) -> None:
        if self.round is not None:
            object.__setattr__(self, "round", check_integer("round", self.round, 1))
            object.__setattr__(self, "aim", check_real("aim", self.aim, 0, 1))
        if self.precision is not None:
            check_real("precision", self.precision, 0, 1)
            check_choice("interval", self.interval, INTERVALS)
            if self.paper_sequences is not None:
                check_real("expected_precision", self.expected_precision, 0, 1)
                check_choice("minimize", self.minimize, COSTS)
        elif self.epsilon is not None or self.paper_sequences is not None:
            check_real("epsilon", self.epsilon, 0, 1)
            check_choice("inequality", self.inequality, INEQUALITIES)

    @property
    def num_sequences(self) -> int:
        """The sequences over all lengths."""
        return sum(self.num_samples)

    @property
    def num_circuits(self) -> int:
        """One for each input state of each arm of each sequence."""
        arms = circuit_kind(self.kind).num_arms(self.prior.num_qubits)
        return self.num_sequences * 2 * self.num_input_pairs * arms * self.num_layers

    @property
    def total_shots(self) -> int:
        """The shots over all circuits."""
        return self.num_circuits * self.shots

    @property
    def device_seconds(self) -> float:
        """The estimated time on the device, from `timing`; queueing is not counted."""
        seconds = sequence_seconds(
            self.timing,
            circuit_kind(self.kind),
            self.prior.num_qubits,
            np.array(self.lengths, dtype=float),
            self.num_input_pairs,
            self.shots,
        )
        return float(seconds @ np.array(self.num_samples, dtype=float)) * self.num_layers

    def __str__(self) -> str:
        return display.text_of(self)

    def __repr__(self) -> str:
        return (
            f"Plan(lengths={self.lengths}, num_samples={self.num_samples}, "
            f"num_input_pairs={self.num_input_pairs}, shots={self.shots})"
        )

    def figure(self) -> "Figure":
        """Cost against precision for this prior, with this plan marked."""
        return display.figure_of(self)

    def estimate_means(self, lengths: ArrayLike, differences: ArrayLike) -> dict[int, float]:
        """E k at each length, by the estimator that this plan's `inequality` is about.

        Args:
            lengths: The length of each sequence.
            differences: The k of each sequence.
        """
        m, values = np.asarray(lengths), np.asarray(differences, dtype=float)
        if m.ndim != 1 or m.shape != values.shape:
            raise ValueError("lengths and differences must each have one entry for each sequence.")
        distinct = np.unique(m)
        if self.inequality != "catoni" or self.epsilon is None:
            return {int(length): float(values[m == length].mean()) for length in distinct}
        variances = variance_bound(
            distinct, self.prior, bound=self.bound, num_input_pairs=self.num_input_pairs
        )
        return {
            int(length): catoni_mean(values[m == length], variance=variance, epsilon=self.epsilon)
            for length, variance in zip(distinct, variances, strict=True)
        }

    def to_dict(self) -> Json:
        """The plan as plain JSON values, with its totals, which loading ignores."""
        totals = {name: getattr(self, name) for name in _TOTALS}
        plain: Json = json.loads(json.dumps(asdict(self) | {"prior": self.prior.__json_encode__()}))
        if self.num_layers == 1:
            del plain["num_layers"]
        implied = {"kind": kind_for(self.gate_infidelity), "round": None, "aim": None}
        is_released = self.paper_sequences and not self.prior.unitarity_risk
        if is_released and all(plain[name] == value for name, value in implied.items()):
            plain = {"version": 1} | {k: v for k, v in plain.items() if k not in implied}
        version = _VERSION if self.prior.unitarity_qubits else 2
        return {"format": _FORMAT, "version": version, **plain, **totals}

    @classmethod
    def from_dict(cls, stored: Json) -> "Plan":
        """Rebuild a plan from its `to_dict()`."""
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise ValueError("This is not a plan; give one that Plan.save or `plan --json` wrote.")
        if stored.get("version") not in range(1, _VERSION + 1):
            raise ValueError(
                f"The plan has format version {stored.get('version')!r} and this release reads "
                f"up to {_VERSION}; upgrade qiskit-rb-pauli."
            )
        values = {key: stored[key] for key in stored.keys() - {"format", "version", *_TOTALS}}
        try:
            values["prior"] = NoisePrior(**values["prior"])
            values["timing"] = DeviceTiming(**values["timing"])
            return cls(**values)
        except (KeyError, TypeError) as error:
            raise ValueError(
                f"The plan has a missing or unknown entry ({error}); plan again."
            ) from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan as JSON."""
        Path(path).write_text(json.dumps(self.to_dict(), indent=2) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Plan":
        """Read a plan that `save` wrote."""
        try:
            # From bytes, json detects the UTF-16 and byte-order marks that Windows tools write.
            return cls.from_dict(json.loads(Path(path).read_bytes()))
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            raise ValueError(f"{path} is not JSON ({error}); give a saved plan.") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def __setstate__(self, state: Json) -> None:
        vars(self).update({"kind": kind_for(state["gate_infidelity"]), **state})

    def __json_encode__(self) -> Json:
        return self.to_dict()

    @classmethod
    def __json_decode__(cls, value: Json) -> "Plan":
        return cls.from_dict(value)


_TOTALS = ("num_sequences", "num_circuits", "total_shots", "device_seconds")


def kind_for(gate_infidelity: object, *, error_budget: bool = False) -> str:
    if error_budget:
        return "purity" if gate_infidelity is None else "interleaved_purity"
    return "difference" if gate_infidelity is None else "interleaved"


def refuse_if_endless(plan: Plan, remedy: str) -> None:
    if plan.device_seconds > MOST_DEVICE_SECONDS:
        raise ValueError(
            f"These {plan.num_sequences:,} sequences would take "
            f"{format_duration(plan.device_seconds)} of device time, and plans stop at "
            f"{format_duration(MOST_DEVICE_SECONDS)}; use {remedy}."
        )


def round_labels(plan: Plan) -> Json | None:
    """What each circuit of a round must carry in its metadata; None for a fixed plan."""
    if plan.round is None:
        return None
    return {name: getattr(plan, name) for name in ROUND_KEYS}


def fit_settings(plan: Plan) -> FitSettings:
    """How the data must be analysed for the plan's promise to hold."""
    if plan.kind.endswith("purity"):
        return FitSettings(confidence_level=plan.confidence_level)
    if plan.round is not None or plan.kind == "layer":
        return FitSettings(readout=plan.readout, confidence_level=plan.confidence_level)
    return FitSettings(
        readout=plan.readout,
        bound=plan.bound,
        confidence_level=plan.confidence_level,
        unitarity=plan.prior.unitarity,
        unitarity_risk=plan.prior.unitarity_risk or None,
        spam=plan.prior.spam,
    )
