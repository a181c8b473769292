"""From the decays of a layer fidelity experiment to its estimates, its parts and its warnings."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qiskit_rb_pauli.counts.subsystems import chain_of
from qiskit_rb_pauli.counts.table import Layers
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.layer.curve import SubsystemCurve
from qiskit_rb_pauli.inference.layer.decays import Doubt, LayerDecays
from qiskit_rb_pauli.inference.layer.totals import Loss, losses, split_losses, total_loss
from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.results.parts import Curve, Estimate, Fact, Json, facts
from qiskit_rb_pauli.results.result import BenchmarkResult

# IBM's platform shows the average error of a two-qubit gate, which is d/(d + 1) of the process's.
AVERAGE_PER_PROCESS = 4 / 5
_ASSUMPTIONS = (
    "Independent sequences, and one exponential for each subsystem; they may share noise."
)
COUNTED_TOO = (
    "The total counts those too, and its interval allows for all that they could be. Leave them "
    "out, or run them with lengths that suit them."
)
_REASONS = {
    Doubt.NO_SIGNAL: "no signal even at the shortest length, so a gate or the readout is dead",
    Doubt.UNRESOLVED: "a decay that these lengths do not resolve",
    Doubt.MISSHAPEN: "a decay that is not one exponential, as with leakage or drift",
}
# Doubted subsystems may widen a total's interval by this share of it, or else by its own width.
_HARMLESS_DOUBT = 0.05
_WEAK_SIGNAL = 0.5
_OUTLYING = 10
_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class LayerFindings:
    decays: LayerDecays
    layers: Layers
    level: float

    @cached_property
    def subsystems(self) -> list[tuple[int, ...]]:
        return [own for layer in self.layers for own in layer]

    @cached_property
    def _layer_numbers(self) -> NDArray[np.intp]:
        return np.repeat(range(len(self.layers)), list(map(len, self.layers)))

    @cached_property
    def _is_pair(self) -> NDArray[np.bool_]:
        return self.decays.data.widths == 2

    @cached_property
    def _total(self) -> Loss:
        return total_loss(self.decays, np.ones_like(self._is_pair), self.level)

    @cached_property
    def quality(self) -> str:
        return self._quality(self._total, np.ones_like(self._is_pair))

    def estimates(self) -> list[Estimate]:
        eplg = self._per_gate("eplg", "error per layered gate", self._total, self._is_pair)
        average = scaled(eplg, AVERAGE_PER_PROCESS, "eplg_average", "as an average gate error")
        found = [
            replace(eplg, row="EPLG"),
            average,
            self._fidelity("layer_fidelity", "LF", self._total),
        ]
        is_sound = self.decays.doubts == 0
        if not is_sound.all() and (is_sound & self._is_pair).any():
            rest = total_loss(self.decays, is_sound, self.level)
            label = "without those in doubt"
            without = self._per_gate("eplg_sound", label, rest, is_sound & self._is_pair)
            found.append(replace(without, column="EPLG_sound"))
        return found

    def facts(self) -> list[Fact]:
        doubted = [self.subsystems[index] for index in np.flatnonzero(self.decays.doubts)]
        chain = chain_of(self.layers)
        by_length = self._by_length(chain) if chain and self.quality == "good" else None
        return [
            Fact("unreliable", doubted, column="unreliable"),
            *facts(num_gates=int(self._is_pair.sum()), chain=chain, eplg_by_length=by_length),
        ]

    def warnings(self) -> list[str]:
        decays, warnings = self.decays, []
        for doubt, reason in _REASONS.items():
            if (decays.doubts == doubt).any():
                warnings.append(f"{self._names(decays.doubts == doubt)}: {reason}.")
        if warnings:
            warnings.append(COUNTED_TOO)
        is_sound = decays.doubts == 0
        if (is_weak := is_sound & (decays.fit.amplitudes.mean(axis=1) < _WEAK_SIGNAL)).any():
            warnings.append(
                f"{self._names(is_weak)}: less than half the full signal, as with poor readout. "
                "That costs precision, and does not move the fitted error."
            )
        if (pairs := is_sound & self._is_pair).sum() > 2:
            median = np.median(decays.high[pairs])
            if (is_far := is_sound & (decays.low > _OUTLYING * median)).any():
                share = losses(decays.rates, decays.data.widths)[is_far].sum() / self._total.value
                warnings.append(
                    f"{self._names(is_far)}: over {_OUTLYING} times the median pair's error, "
                    f"which makes {share:.0%} of the total."
                )
        return warnings

    def parts(self, whole: BenchmarkResult) -> tuple[BenchmarkResult, ...]:
        """A result for each pair, each idle qubit and each layer."""
        blank = replace(whole, table=None)
        return (
            *(self._subsystem(blank, index) for index in range(len(self.subsystems))),
            *(self._layer(blank, number) for number in range(len(self.layers))),
        )

    def _subsystem(self, blank: BenchmarkResult, index: int) -> BenchmarkResult:
        decays, qubits = self.decays, self.subsystems[index]
        d, doubt = 2 ** len(qubits), Doubt(decays.doubts[index])
        rates = (max(decays.rates[index], 0), decays.low[index], decays.high[index])
        gap, low, high = (-math.expm1(-rate) for rate in rates)
        stderr = (high - low) / 2 if doubt else (1 - gap) * float(decays.stderrs[index])
        lost = self._estimate("", "", gap, stderr, (low, high))
        amplitude = float(decays.fit.amplitudes[index].mean()) / 2
        curve = SubsystemCurve(decays, index)
        return replace(
            blank,
            subject="error of its layer",
            listed_under="groups" if d == 4 else "idle_qubits",
            quality="bad" if doubt else "good",
            num_qubits=len(qubits),
            qubits=qubits,
            estimates=(
                replace(scaled(lost, 1 - 1 / d, "epc", "error of its layer"), column="EPL"),
                scaled(
                    lost, d**-2 - 1, "process_fidelity", "process fidelity", 1, "ProcessFidelity"
                ),
                replace(scaled(lost, -1, "alpha", "decay (alpha)", 1), column="alpha"),
            ),
            facts=(
                Fact("layer", int(self._layer_numbers[index]), column="layer"),
                Fact("amplitude", None if doubt else amplitude, column="amplitude"),
                *facts(
                    num_sequences=len(decays.data.lengths),
                    stderr_freedom=float(decays.freedom[index]),
                    chi_squared=float(decays.chi_squared[index]),
                    degrees_of_freedom=decays.degrees_of_freedom,
                ),
            ),
            curves=(Curve("rb_decay", "", curve, "Difference k", (-0.5, 0.5)),),
            notes=(f"It has {_REASONS[doubt]}.",) if doubt else (),
        )

    def _layer(self, blank: BenchmarkResult, number: int) -> BenchmarkResult:
        chosen = self._layer_numbers == number
        loss = total_loss(self.decays, chosen, self.level)
        is_doubted = chosen & (self.decays.doubts != 0)
        return replace(
            blank,
            subject="layer fidelity",
            listed_under="layers",
            quality=self._quality(loss, chosen),
            qubits=tuple(qubit for own in self.layers[number] for qubit in own),
            estimates=(self._fidelity("layer_fidelity", "SingleLF", loss),),
            facts=(
                Fact("layer", number, column="layer"),
                Fact("num_sequences", len(self.decays.data.lengths)),
            ),
            notes=(f"{self._names(is_doubted)}: in doubt.",) if is_doubted.any() else (),
        )

    def _quality(self, loss: Loss, chosen: NDArray[np.bool_]) -> str:
        doubts = self.decays.doubts[chosen]
        is_harmless = loss.doubt <= max(2 * loss.reach, _HARMLESS_DOUBT * loss.value)
        return "good" if is_harmless and Doubt.NO_SIGNAL not in doubts else "bad"

    def _per_gate(self, name: str, label: str, loss: Loss, gates: NDArray[np.bool_]) -> Estimate:
        count = int(gates.sum())
        return self._from_loss(name, label, loss, lambda x: -math.expm1(-x / count), count)

    def _fidelity(self, name: str, row: str, loss: Loss) -> Estimate:
        found = self._from_loss(name, "layer fidelity", loss, lambda x: math.exp(-x), 1)
        return replace(found, row=row)

    def _from_loss(
        self, name: str, label: str, loss: Loss, convert: Callable[[float], float], count: int
    ) -> Estimate:
        stderr = math.exp(-loss.value / count) * loss.stderr / count
        ends = map(convert, (loss.low, loss.high))
        return self._estimate(name, label, convert(loss.value), stderr, ends)

    def _estimate(
        self, name: str, label: str, value: float, stderr: float, ends: Iterable[float]
    ) -> Estimate:
        low, high = sorted(ends)
        interval = Interval(low, high, self.level, _ASSUMPTIONS)
        return Estimate(name, label, value, stderr, confidence=interval)

    def _by_length(self, chain: list[int]) -> list[Json]:
        """The EPLG of the best stretch of each length, and the mean over all stretches.

        A qubit answers for half of each of its pairs. The best of many noisy stretches looks better
        than it is, so each half of the sequences chooses the one that the other half measures.
        """
        shares = np.zeros((len(self.subsystems), len(chain)))
        place = {qubit: index for index, qubit in enumerate(chain)}
        for row, own in zip(shares, self.subsystems, strict=True):
            row[[place[qubit] for qubit in own]] = 1 / len(own)
        running = np.pad(np.cumsum(split_losses(self.decays) @ shares, axis=1), [(0, 0), (1, 0)])
        found = []
        for size in range(min(4, len(chain)), len(chain) + 1):
            halves = (running[:, size:] - running[:, :-size]) / (size - 1)
            best = halves[[1, 0], halves.argmin(axis=1)].mean()
            best, mean = (-math.expm1(-max(loss, 0)) for loss in (best, halves.mean()))
            found.append({"num_qubits": size, "best": best, "mean": mean})
        return found

    def _names(self, chosen: NDArray[np.bool_]) -> str:
        names = [
            f"pair {name_group(own)}" if len(own) == 2 else f"idle qubit {name_group(own)}"
            for own in map(self.subsystems.__getitem__, np.flatnonzero(chosen).tolist())
        ]
        names = list(dict.fromkeys(names))
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        text = ", ".join(names[:_MOST_NAMED]) + more
        return text[0].upper() + text[1:]


def pairs_of(result: BenchmarkResult) -> list[BenchmarkResult]:
    return [part for part in result.parts if part.listed_under == "groups"]


def scaled(
    estimate: Estimate,
    factor: float,
    name: str,
    label: str,
    offset: float = 0,
    row: str | None = None,
) -> Estimate:
    interval = estimate.confidence
    assert interval is not None
    low, high = sorted(offset + factor * end for end in (interval.low, interval.high))
    value, stderr = offset + factor * estimate.value, abs(factor) * (estimate.stderr or 0)
    return Estimate(
        name, label, value, stderr, row, confidence=replace(interval, low=low, high=high)
    )
