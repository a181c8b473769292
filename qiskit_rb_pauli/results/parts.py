"""What a result is made of. Text, rows, JSON and figures loop over these, whatever the kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.theory.moments import Floats

Json = dict[str, Any]


@dataclass(frozen=True)
class Estimate:
    """A measured number.

    Attributes:
        name: Its key in JSON.
        label: Its name in text, as it reads within a sentence. Without one it is not printed.
        row: Its row in the results of qiskit-experiments, if it has one.
        column: Or else its column in the row of the main estimate.
        systematic: Bounds that also allow for what more data cannot settle.
        assumption: What it rests on, beyond the fit.
        is_part: Whether it is one of the terms that add up to the main estimate.
        quality: "bad" if it alone rests on something unreliable; None for that of the result.
        calibrated: What the device's calibration says that it is.
    """

    name: str
    label: str
    value: float
    stderr: float | None = None
    row: str | None = None
    column: str | None = None
    confidence: Interval | None = None
    certified: Interval | None = None
    systematic: Interval | None = None
    assumption: str = ""
    is_part: bool = False
    quality: str | None = None
    calibrated: float | None = None

    def to_json(self, *, is_main: bool) -> Json:
        """The intervals of the main estimate have keys of their own, without its name."""
        plain: Json = {self.name: self.value}
        if self.stderr is not None:
            plain[f"{self.name}_stderr"] = self.stderr
        if self.calibrated is not None:
            plain[f"{self.name}_calibrated"] = self.calibrated
        prefix = "" if is_main else f"{self.name}_"
        for word, interval in (("confidence", self.confidence), ("certified", self.certified)):
            if interval is not None:
                plain[f"{prefix}{word}_interval"] = [interval.low, interval.high]
                if is_main:
                    plain[f"{word}_assumptions"] = interval.assumptions
        if self.certified is not None:
            plain[f"{prefix}certified_void"] = self.certified.void
        if self.systematic is not None:
            plain[f"{prefix}systematic_bounds"] = [self.systematic.low, self.systematic.high]
        return plain


@dataclass(frozen=True)
class Fact:
    """Anything else that a result states.

    Attributes:
        name: Its key in JSON.
        value: A plain JSON value.
        label, text: Its line in the printed result. Without text it is not printed.
        column: Its column in the row of the main estimate, if it has one.
    """

    name: str
    value: Any
    label: str = ""
    text: str = ""
    column: str | None = None


def facts(**values: object) -> tuple[Fact, ...]:
    """Facts that appear in JSON alone."""
    return tuple(Fact(name, value) for name, value in values.items())


class FittedCurve(Protocol):
    """What a figure needs of a fit."""

    @property
    def data(self) -> SequenceData: ...

    @property
    def mean_stderrs(self) -> Floats: ...

    def curve(self, lengths: ArrayLike) -> Floats: ...

    def band(self, lengths: ArrayLike, confidence_level: float) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Curve:
    """One decay of a result.

    Attributes:
        name: Its series in the `curve_data` artifact.
        label: Its name in a legend; a lone curve needs none.
        quantity: What decays, for an axis.
        limits: The least and the greatest value that a sequence can give.
    """

    name: str
    label: str
    fit: FittedCurve
    quantity: str
    limits: tuple[float, float]


@dataclass(frozen=True)
class Goal:
    """Whether a result reached the precision that was asked for and, if not, what would."""

    met: bool
    precision: float | None
    achieved: float | None
    advice: str


@dataclass(frozen=True)
class ChipLayout:
    """What a map needs, so that it can be drawn again without the backend.

    Attributes:
        left_out: The reason for each part of the chip that was not measured.
    """

    num_qubits: int
    couplings: Sequence[Sequence[int]]
    coordinates: Sequence[Sequence[float]] | None
    left_out: Mapping[str, str]

    def warnings(self) -> list[str]:
        """Name what was left out, in one sentence for each reason."""
        by_reason: dict[str, list[str]] = {}
        for name, why in self.left_out.items():
            by_reason.setdefault(why, []).append(name)
        return [
            f"Left out {', '.join(names)}: {'for each, ' if names[1:] else ''}{why}."
            for why, names in by_reason.items()
        ]
