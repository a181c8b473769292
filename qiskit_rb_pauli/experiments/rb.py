"""The experiment class for Pauli-difference randomized benchmarking."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Self

from qiskit.providers import Backend
from qiskit.quantum_info import Pauli
from qiskit_experiments.framework import Options

from qiskit_rb_pauli.circuits.difference import difference_tape, estimate_instructions
from qiskit_rb_pauli.circuits.element import NativeElement
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.device.calibration import readout_errors
from qiskit_rb_pauli.device.gate_set import GateSet
from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.experiments import _compat
from qiskit_rb_pauli.experiments.arguments import (
    Seed,
    check_qubits,
)
from qiskit_rb_pauli.experiments.base import Progress, SequenceExperiment
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.results.parts import Json


class PauliDifferenceRB(SequenceExperiment):
    """Randomized benchmarking of the difference between the inputs (I + P)/d and (I - P)/d.

    Each sequence of m uniformly random Cliffords and their inverse runs on pairs of product
    eigenstates of the Pauli P. Half the difference in the probability of P = +1 has the mean
    A f^m, with no offset, and a variance small enough to plan with (Helsen et al., "Multiqubit
    randomized benchmarking using few samples", arXiv:1701.04299).

    Args:
        physical_qubits: Connected qubits of the backend, in any order.
        lengths: Numbers of random Cliffords; as in `StandardRB`, the inverse is not counted.
        backend: Where to run. Without one, circuits use rz, sx, x and cx on all pairs.
        num_samples: Sequences at each length: one number, or one for each length.
        seed: Fixes the Cliffords. Any kind becomes the integer `experiment_options.seed`.
        pauli: P, by default Z on every qubit. The rightmost letter acts on `physical_qubits[0]`.
        num_input_pairs: Pairs of input states for each sequence, by default min(d/2, 4).
        full_sampling: Only True, since the intervals need independent sequences.
    """

    _kind = "difference"

    def __init__(
        self,
        physical_qubits: Sequence[int],
        lengths: Iterable[int],
        backend: Backend | None = None,
        num_samples: int | Iterable[int] = 10,
        seed: Seed = None,
        *,
        pauli: str | Pauli | None = None,
        num_input_pairs: int | None = None,
        full_sampling: bool = True,
    ) -> None:
        self._readout_errors: list[tuple[float, float]] | None = None
        super().__init__(
            physical_qubits,
            backend,
            lengths=lengths,
            num_samples=num_samples,
            seed=seed,
            pauli=pauli,
            num_input_pairs=num_input_pairs,
        )
        self.set_experiment_options(full_sampling=full_sampling)
        _compat.replace_arguments(self, full_sampling=True)
        self._check_playable()

    @classmethod
    def from_plan(
        cls,
        plan: Plan,
        physical_qubits: Sequence[int],
        backend: Backend | None = None,
        seed: Seed = None,
    ) -> Self:
        """Return the experiment that a plan describes, with its shots and analysis settings."""
        return cls._from_plan(plan, physical_qubits, backend, seed)

    @classmethod
    def _from_plan(
        cls,
        plan: Plan,
        physical_qubits: Sequence[int],
        backend: Backend | None,
        seed: Seed,
        **element: Any,
    ) -> Self:
        if not isinstance(plan, Plan):
            raise TypeError(f"plan={plan!r} is not a Plan; use plan_experiment or Plan.load.")
        qubits = check_qubits(physical_qubits)
        if len(qubits) != plan.prior.num_qubits:
            raise ValueError(
                f"The plan has num_qubits={plan.prior.num_qubits}, which does not fit "
                f"physical_qubits={list(qubits)}; plan again for these qubits."
            )
        if plan.precision is not None and plan.kind != cls._kind:
            warnings.warn(
                f"The plan's precision does not apply to {cls.__name__}: plan with "
                "gate_infidelity for an interleaved experiment, and without it for a plain one.",
                BenchmarkWarning,
                stacklevel=3,
            )
        experiment = cls(
            **element,
            physical_qubits=qubits,
            lengths=plan.lengths,
            backend=backend,
            num_samples=plan.num_samples,
            seed=seed,
            num_input_pairs=plan.num_input_pairs,
        )
        experiment._follow(plan)
        return experiment

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            pauli, num_input_pairs: As in the constructor.
        """
        options = super()._default_experiment_options()
        options.update_options(pauli=None, num_input_pairs=None)
        return options

    def _finalize(self) -> None:
        # The calibration travels with the circuits, so that job ids alone give the certificate.
        self._readout_errors = readout_errors(self.backend, self.physical_qubits)
        super()._finalize()

    def _record(self, gate_set: GateSet, *, physical: bool, progress: Progress | None) -> Tape:
        options = self.experiment_options
        element = self._native_element(gate_set)
        labels = self._labels()
        return difference_tape(
            gate_set,
            **self._size(),
            seed=options.seed,
            pauli=options.pauli,
            physical=physical,
            interleaved_element=element,
            progress=progress,
            round_number=labels.get("round"),
            labels=labels | self._element_labels(element),
            readout_errors=self._readout_errors if physical else None,
        )

    def _element_labels(self, element: NativeElement | None) -> dict[str, str]:
        return {}

    def _size(self) -> Json:
        return super()._size() | {"num_input_pairs": self.experiment_options.num_input_pairs}

    def _num_gates(self, gate_set: GateSet) -> int:
        return estimate_instructions(
            gate_set, **self._size(), interleaved=self._kind == "interleaved"
        )
