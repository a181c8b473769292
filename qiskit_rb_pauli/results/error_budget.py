"""An error's parts as estimates, in JSON, and in a sentence on what recalibration could gain."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.purity.arm import Arm
from qiskit_rb_pauli.inference.purity.budget import Budget
from qiskit_rb_pauli.inference.purity.contrast import Contrast
from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.results.parts import Estimate, Fact, Json, facts
from qiskit_rb_pauli.results.result import BenchmarkResult, main_parts
from qiskit_rb_pauli.theory.prior import infidelity_ratio

ASSUMPTIONS = (
    "Assumes that the difference and the purity each decay as one exponential, and independent "
    "sequences; approximate, from their spread."
)
ROWS = ("EPC", "EPC_pur", "EPC_coherent")
# The share of a result's risk that its upper limit on the unitarity takes.
_LIMIT_SHARE = 0.1
_MOST_NAMED = 8


class BudgetReader:
    """Turns the fitted arms into estimates at one confidence level."""

    def __init__(self, arms: Sequence[Arm], level: float) -> None:
        self._arms, self.level = arms, level
        self.fits = [arm.joint for arm in arms]
        self.reference = Budget.of(self.fits[:1])
        self.is_good = not any(arm.faults for arm in arms)
        self._is_resolved = not any(arm.unresolved for arm in arms)
        self._largest = infidelity_ratio(self.fits[0].data.num_qubits)

    def interval(self, ends: tuple[float, float], assumptions: str) -> Interval:
        low, high = ends if self._is_resolved else (0.0, self._largest)
        return Interval(low, high, self.level, assumptions, void=not self.is_good)

    def estimate(
        self, name: str, label: str, error: Contrast, assumptions: str = ASSUMPTIONS
    ) -> Estimate:
        confidence = self.interval(error.interval(self.level), assumptions)
        stderr = error.stderr if self._is_resolved else self._largest
        return Estimate(name, label, error.value, stderr, confidence=confidence)

    def parts(self, budget: Budget, subject: str, assumptions: str) -> list[Estimate]:
        return [
            replace(self.estimate(name, label, error, assumptions), row=row, is_part=row != "EPC")
            for row, name, label, error in zip(
                ROWS,
                ("epc", "epc_incoherent", "epc_coherent"),
                (subject, "incoherent part", "coherent part"),
                (budget.total, budget.incoherent, budget.coherent),
                strict=True,
            )
        ]

    def budget(self, budget: Budget, parts: list[Estimate], limit: float | None) -> Sequence[Fact]:
        if not self.is_good:
            return facts(relaxation_limit=limit, error_budget=None)
        total, incoherent, coherent = parts
        share = None
        if total.confidence and total.confidence.low > 0:
            low, high = np.clip(budget.coherent.share_of(budget.total).interval(self.level), 0, 1)
            share = float(low), float(high)
        return _budget_facts(total, incoherent, coherent, share, limit)

    def decays(self) -> list[Estimate]:
        """The Cliffords' u and f, and the amplitude of the difference k."""
        budget, overlap = self.reference, self._arms[0].overlap
        error = self.estimate("", "", budget.incoherent)
        assert error.confidence is not None
        high, low = map(budget.unitarity, (error.confidence.low, error.confidence.high))
        return [
            Estimate(
                "unitarity",
                "unitarity of the Cliffords",
                budget.unitarity(error.value),
                min(2 * budget.decay(error.value) * (error.stderr or 0) / self._largest, 1),
                row="unitarity",
                confidence=replace(error.confidence, low=low, high=high),
            ),
            Estimate(
                "alpha", "", budget.decay(budget.total.value), budget.total.stderr / self._largest
            ),
            Estimate("amplitude", "", overlap.amplitude / 2, float(overlap.stderrs([0])[0]) / 2),
        ]

    def facts(self) -> tuple[Fact, ...]:
        risk = round(_LIMIT_SHARE * (1 - self.level), 12)
        least = self.reference.incoherent.interval(1 - 2 * risk)[0]
        decays = [decay.alone for arm in self._arms for decay in (arm.overlap, arm.purity)]
        return facts(
            unitarity_limit=min(self.reference.unitarity(least), 1.0) if self.is_good else None,
            unitarity_risk=risk,
            chi_squared=sum(decay.chi_squared for decay in decays),
            degrees_of_freedom=sum(decay.degrees_of_freedom for decay in decays),
        )


def _budget_facts(
    total: Estimate,
    incoherent: Estimate,
    coherent: Estimate,
    share: tuple[float, float] | None,
    limit: float | None,
) -> tuple[Fact, ...]:
    """Return `error_budget`, and the lines that go with it.

    Args:
        share: An interval on the coherent part over the total, if the total stands out from zero.
        limit: The error that T1 and T2 alone would give, if the calibration has them.
    """
    advice = _advice(total, coherent, share, is_gate=total.systematic is not None)
    parts = {"total": total, "incoherent": incoherent, "coherent": coherent}
    budget: Json = {name: _plain(part) for name, part in parts.items()}
    budget |= {"coherent_share_interval": share, "relaxation_limit": limit, "advice": advice}
    return (
        Fact(
            "relaxation_limit", limit, "T1 and T2 limit", _limit(limit, incoherent), "T1_T2_limit"
        ),
        Fact("error_budget", budget, "Recalibration", advice),
    )


def survey_budget(groups: Sequence[BenchmarkResult]) -> tuple[Fact, ...]:
    """The `error_budget` of a device, if its groups have one."""
    if not hasattr(groups[0], "error_budget"):
        return ()
    parts = {group.qubits: main_parts(group) for group in groups if main_parts(group)}
    if not parts:
        return facts(error_budget=None)
    # The groups share the risk, or a few of a hundred would stand out by chance.
    sigmas = -ndtri((1 - groups[0].confidence_level) / 2 / len(parts))
    shares = {
        qubits: min(coherent.value / max(incoherent.value + coherent.value, 1e-300), 1)
        for qubits, (incoherent, coherent) in parts.items()
        if coherent.confidence and coherent.confidence.low > 0
        if coherent.value > sigmas * (coherent.stderr or 0)
    }
    worth = sorted(shares, key=lambda qubits: -shares[qubits])
    advice = "No coherent error stands out, so there is no sign that recalibration would gain much."
    if worth:
        named = ", ".join(
            f"{name_group(each)} ({shares[each]:.0%})" for each in worth[:_MOST_NAMED]
        )
        more = f" and {len(worth) - _MOST_NAMED} more" if worth[_MOST_NAMED:] else ""
        advice = f"Recalibration could remove a coherent share of the error of {named}{more}."
    medians = np.median([[part.value for part in own] for own in parts.values()], axis=0).tolist()
    budget = dict(zip(("median_incoherent", "median_coherent"), medians, strict=True))
    return facts(error_budget=budget | {"worth_recalibrating": worth, "advice": advice})


def _plain(part: Estimate) -> Json:
    assert part.confidence is not None
    ends = [part.confidence.low, part.confidence.high]
    return {"value": part.value, "stderr": part.stderr, "confidence_interval": ends}


def _advice(
    total: Estimate, coherent: Estimate, share: tuple[float, float] | None, *, is_gate: bool
) -> str:
    assert coherent.confidence is not None
    if is_gate and coherent.confidence.high < 0:
        return (
            "The gate's coherent error cancels part of the Cliffords', so both have some, and the "
            "ratio understates the gate's. Recalibrate the gates that make up the Cliffords."
        )
    if share is None:
        return "The error is too uncertain to say what share of it recalibration could remove."
    low, high = share
    if low <= 0:
        return (
            "No coherent error stands out. Recalibration, which removes only that, could gain at "
            f"most {max(math.ceil(100 * high), 1)}%."
        )
    rest = total.value - coherent.value
    left = f", which would leave {rest:.2e}" if high < 1 else ""
    return (
        f"Recalibration could remove the coherent part: {min(coherent.value / total.value, 1):.0%} "
        f"of the error ({low:.0%} to {high:.0%}){left}."
    )


def _limit(limit: float | None, incoherent: Estimate) -> str:
    assert incoherent.confidence is not None
    if limit is None:
        return "not known without a device's calibration"
    text = f"{limit:.2e} by the calibration"
    if limit > incoherent.confidence.high:
        return f"{text}. The incoherent part is less, so the qubits relax less than that assumes."
    if limit >= incoherent.confidence.low:
        return f"{text}, which may be all of the incoherent part"
    return f"{text}, which is {limit / incoherent.value:.0%} of the incoherent part"
