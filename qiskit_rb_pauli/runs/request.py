"""What a user asks of a plan or a run. The command's flags have the names of these fields."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit_rb_pauli.errors import check_integer
from qiskit_rb_pauli.planning.plan import Plan

JOB_LIMITS = ("max_circuits", "max_executions", "max_instructions")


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
    seed: int | None = None
    engine: str | None = None
    max_circuits: int | None = None
    max_executions: int | None = None
    max_instructions: int | None = None
    size_limit: bool = True
    wait: bool = True
    dry_run: bool = False

    def __post_init__(self) -> None:
        for name, value in self.given("seed", *JOB_LIMITS).items():
            object.__setattr__(self, name, check_integer(name, value, 0 if name == "seed" else 1))
