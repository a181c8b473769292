"""The one form of a result."""

import copy
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from qiskit_rb_pauli import display
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.results.parts import ChipLayout, Curve, Estimate, Fact, Goal, Json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Value = TypeVar("_Value")


class _Key(Generic[_Value]):
    """An attribute that is a key of `to_dict()`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "BenchmarkResult | None", owner: type) -> _Value:
        return self if result is None else result.__getattr__(self._name)  # type: ignore[return-value]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BenchmarkResult:
    """An analysed benchmark. Printing it gives words. Look at `quality` before you use a number.

    Each key of `to_dict()` is also an attribute, with the same plain value. Every result has `epc`,
    `epc_stderr`, `alpha`, `confidence_interval`, `certified_interval` and `warnings`.

    Attributes:
        kind: The kind of benchmark, such as "difference", or "device" for many groups at once.
        quality: "good", or "bad" with the reason among the warnings.
        estimates: The measured numbers, the main one first. Each has `name`, `value` and `stderr`,
            and its `confidence`, `certified` and `systematic` intervals as `Interval` or None.
        parts: The result of each group, where there are several. `to_dict()` has a part under the
            key that is its `listed_under`.
    """

    kind: str
    title: str
    subject: str
    quality: str
    confidence_level: float
    num_qubits: int | None
    qubits: tuple[int, ...] | None = None
    estimates: tuple[Estimate, ...] = ()
    facts: tuple[Fact, ...] = ()
    curves: tuple[Curve, ...] = ()
    notes: tuple[str, ...] = ()
    parts: tuple["BenchmarkResult", ...] = ()
    listed_under: str = "groups"
    layout: ChipLayout | None = None
    verdict: Goal | None = None
    table: SequenceTable | None = None

    epc = _Key[float | None]()
    epc_stderr = _Key[float | None]()
    alpha = _Key[float | None]()
    alpha_stderr = _Key[float | None]()
    amplitude = _Key[float | None]()
    confidence_interval = _Key[list[float] | None]()
    certified_interval = _Key[list[float] | None]()
    certified_void = _Key[bool]()
    warnings = _Key[list[str]]()
    num_sequences = _Key[int]()
    physical_qubits = _Key[list[int] | None]()
    groups = _Key[list[Json]]()
    goal = _Key[Json | None]()

    @property
    def main(self) -> Estimate | None:
        """The estimate that the benchmark is for, or None if nothing was fitted."""
        return self.estimates[0] if self.estimates else None

    def estimate(self, name: str) -> Estimate | None:
        """Return the estimate with this key, such as "epc", or None."""
        return next((each for each in self.estimates if each.name == name), None)

    def to_dict(self) -> Json:
        """Return the result as plain values, the same that the command prints with `--json`."""
        return copy.deepcopy(self._plain)

    def figure(self, title: str | None = None) -> "Figure":
        """Draw the sequences, the fit and its residuals; for a whole device, its map."""
        return display.figure_of(self, title)

    @cached_property
    def _plain(self) -> Json:
        plain: Json = {"kind": self.kind, "num_qubits": self.num_qubits}
        if self.qubits is not None:
            plain["physical_qubits"] = self.qubits
        for estimate in self.estimates:
            plain |= estimate.to_json(is_main=estimate is self.main)
        plain |= {fact.name: fact.value for fact in self.facts}
        plain |= {"confidence_level": self.confidence_level, "quality": self.quality}
        plain["warnings"] = self.notes
        if self.verdict is not None:
            plain["goal"] = asdict(self.verdict)
        for key in dict.fromkeys(part.listed_under for part in self.parts):
            plain[key] = [part._plain for part in self.parts if part.listed_under == key]
        if self.layout is not None:
            plain["device"] = asdict(self.layout)
        return dict(json.loads(json.dumps(plain)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._plain:
            raise AttributeError(f"This result has no {name!r}; it has {', '.join(self._plain)}.")
        return copy.deepcopy(self._plain[name])

    def __dir__(self) -> list[str]:
        absent = {name for name, value in vars(type(self)).items() if isinstance(value, _Key)}
        return list({*super().__dir__()} - absent | {*self._plain})

    def __str__(self) -> str:
        return display.text_of(self)

    def __repr__(self) -> str:
        main = self.main.name if self.main else "epc"
        names = ("kind", "quality", main, f"{main}_stderr")
        return f"BenchmarkResult({', '.join(f'{n}={self._plain.get(n)!r}' for n in names)})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        if "_summary" in state:
            state = vars(_from_version_1(state["_summary"], state["_fit"]))
        vars(self).update(state)


def main_parts(result: BenchmarkResult) -> list[Estimate]:
    """The estimates that add up to the main one, if the result can be relied on and has any."""
    return [each for each in result.estimates if each.is_part and result.quality == "good"]


def amended(
    result: BenchmarkResult,
    *facts: Fact,
    estimates: tuple[Estimate, ...] = (),
    before: tuple[str, ...] = (),
    after: tuple[str, ...] = (),
) -> BenchmarkResult:
    """Return `result` with more facts and estimates, and with warnings around its own."""
    renewed = {fact.name for fact in facts}
    return replace(
        result,
        facts=(*(fact for fact in result.facts if fact.name not in renewed), *facts),
        estimates=(*result.estimates, *estimates),
        notes=(*before, *result.notes, *after),
    )


def voided(result: BenchmarkResult, *reasons: str) -> BenchmarkResult:
    """Return `result` with every certified interval void, and these warnings last."""
    estimates = tuple(
        replace(each, certified=each.certified and replace(each.certified, void=True))
        for each in result.estimates
    )
    return replace(result, estimates=estimates, notes=(*result.notes, *reasons))


def reworded(result: BenchmarkResult, reword: Callable[[str], str]) -> BenchmarkResult:
    """Return `result` with its warnings and its advice in other words."""
    verdict = result.verdict and replace(result.verdict, advice=reword(result.verdict.advice))
    parts = tuple(reworded(part, reword) for part in result.parts)
    return replace(result, notes=tuple(map(reword, result.notes)), verdict=verdict, parts=parts)


def _from_version_1(summary: Json, fit: Any) -> BenchmarkResult:
    """Version 0.1 pickled a result as its JSON and its fit."""
    level, main, curves = summary["confidence_level"], [], []
    subject = "error of the interleaved gate" if "alpha_c" in summary else "error per Clifford"

    def interval(key: str, word: str, void: bool = False) -> Interval | None:
        ends, assumptions = summary.get(key), summary.get(f"{word}_assumptions", "")
        return Interval(ends[0], ends[1], level, assumptions, void) if ends else None

    if summary["epc"] is not None:
        intervals: Json = {
            "confidence": interval("confidence_interval", "confidence"),
            "certified": interval("certified_interval", "certified", summary["certified_void"]),
            "systematic": interval("systematic_bounds", "systematic"),
        }
        main = [Estimate("epc", subject, summary["epc"], summary["epc_stderr"], **intervals)]
    if fit is not None:
        names = [name for name in ("reference", "interleaved") if hasattr(fit, name)] or [""]
        curves = [Curve(n, n.title(), getattr(fit, n, fit), "Signal", (-0.5, 1)) for n in names]
    qubits = summary.get("physical_qubits")
    return BenchmarkResult(
        **{name: summary[name] for name in ("kind", "quality", "confidence_level", "num_qubits")},
        title="RB",
        subject=subject,
        qubits=qubits and tuple(qubits),
        estimates=tuple(main),
        facts=tuple(Fact(name, value) for name, value in summary.items()),
        curves=tuple(curves),
        notes=tuple(summary["warnings"]),
        parts=tuple(_from_version_1(group, None) for group in summary.get("groups", ())),
        layout=ChipLayout(**summary["device"]) if "device" in summary else None,
    )
