"""What a user asks of a plan or a run. The command's flags have the names of these fields."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit_rb_pauli.errors import check_fraction, check_integer, check_real
from qiskit_rb_pauli.planning.plan import Plan

_FIXING_A_PLAN = (
    "plan",
    "bound",
    "unitarity",
    "spam",
    "lengths",
    "epsilon",
    "inequality",
    "num_samples",
    "shots",
)
_NOT_FOR_A_BUDGET = (
    "plan",
    "bound",
    "unitarity",
    "spam",
    "epsilon",
    "inequality",
    "minimize",
    "readout",
)
JOB_LIMITS = ("max_circuits", "max_executions", "max_instructions", "max_bytes")


@dataclass(frozen=True, kw_only=True)
class PlanRequest:
    """None is a choice that was not made, so that one with no effect can be refused."""

    precision: float | None = None
    confidence_level: float | None = None
    interval: str | None = None
    minimize: str | None = None
    bound: str | None = None
    readout: str | None = None
    interleave: str | None = None
    plan: Plan | str | os.PathLike[str] | None = None
    infidelity: float | Sequence[float] | None = None
    gate_infidelity: float | Sequence[float] | None = None
    unitarity: float | None = None
    spam: float | None = None
    amplitude: float | None = None
    lengths: Sequence[int] | None = None
    epsilon: float | None = None
    inequality: str | None = None
    num_samples: int | Sequence[int] | None = None
    shots: int | None = None
    circuit_seconds: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.given("precision", "confidence_level").items():
            check_fraction(name, value)

    def given(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def refuse(self, names: Sequence[str], beside: str) -> None:
        for name in self.given(*names):
            raise ValueError(f"`{name}` has no effect beside {beside}; drop one.")


@dataclass(frozen=True, kw_only=True)
class RunRequest(PlanRequest):
    physical_qubits: Sequence[int] | None = None
    all_qubits: bool = False
    pairs: Sequence[Sequence[int]] | bool | None = None
    chain: int | Sequence[int] | None = None
    couplings: bool = False
    seed: int | None = None
    engine: str | None = None
    max_circuits: int | None = None
    max_executions: int | None = None
    max_instructions: int | None = None
    max_bytes: int | None = None
    max_seconds: float | None = None
    max_rounds: int | None = None
    size_limit: bool = True
    wait: bool = True
    dry_run: bool = False
    error_budget: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in self.given("seed", "max_rounds", *JOB_LIMITS).items():
            object.__setattr__(self, name, check_integer(name, value, 0 if name == "seed" else 1))
        if self.max_seconds is not None:
            check_real("max_seconds", self.max_seconds, 0, math.inf)
        if self.error_budget:
            self.refuse(_NOT_FOR_A_BUDGET, "`error_budget`")
            if self.is_layered:
                raise ValueError("Layer fidelity has no `error_budget`; drop it, or use `pairs`.")
            if self.interval == "certified":
                raise ValueError("An error budget has no certificate; leave `interval` out.")

    @property
    def is_layered(self) -> bool:
        """Whether it asks for layer fidelity."""
        return self.chain is not None or self.couplings

    @property
    def in_rounds(self) -> bool:
        """Whether the data decide how much is run, and not one plan made beforehand."""
        fixing = self.given(*_FIXING_A_PLAN)
        if fixing and (self.max_rounds or 1) > 1:
            raise ValueError(
                f"`{next(iter(fixing))}` runs one fixed plan, so `max_rounds` has no effect; "
                "drop one."
            )
        if self.error_budget:
            # Only the planner of rounds can size one, so a single plan is a run of one round.
            return not fixing
        return not (fixing or self.is_single or self.minimize == "sequences")

    @property
    def fills_its_time(self) -> bool:
        """Whether the goal is the best precision that fits into `max_seconds`."""
        return self.max_seconds is not None and not self.given("precision", "plan", "lengths")

    @property
    def is_single(self) -> bool:
        """Whether one round was asked for, or nobody will be there to start a second."""
        is_unattended = not self.wait and not self.given("max_seconds", "max_rounds")
        return self.max_rounds == 1 or is_unattended
