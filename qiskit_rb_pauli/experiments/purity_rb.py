"""The experiment class for the parts of the error."""

from collections.abc import Iterable, Sequence
from typing import Any

from qiskit.providers import Backend
from qiskit_experiments.framework import Options

from qiskit_rb_pauli.circuits.difference import estimate_instructions
from qiskit_rb_pauli.circuits.element import Element, NativeElement, native_element
from qiskit_rb_pauli.circuits.purity import purity_tape
from qiskit_rb_pauli.circuits.relaxation import relaxation_limits
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.counts.squares import refuse_single_shot
from qiskit_rb_pauli.device.gate_set import GateSet
from qiskit_rb_pauli.experiments.arguments import Seed
from qiskit_rb_pauli.experiments.base import Progress, SequenceExperiment
from qiskit_rb_pauli.planning.plan import Plan


class PauliDifferencePurityRB(SequenceExperiment):
    """The error per Clifford, and how much of it is coherent, from one set of counts.

    Each sequence of uniformly random Cliffords runs on two orthogonal inputs, and is measured in
    d + 1 settings. The difference between the two outputs keeps a purity B u^m and an overlap
    A f^m with the ideal one, neither with an offset (Dirkse et al., "Efficient unitarity randomized
    benchmarking of few-qubit Clifford gates", arXiv:1808.00850).

    The results are `unitarity` (u), `EPC`, its incoherent part `EPC_pur` = (d - 1)(1 - √u)/d, and
    the rest, `EPC_coherent`. Each has a `confidence_interval`. Chance can make a part negative.

    Args:
        physical_qubits: Connected qubits of the backend, in any order.
        lengths: Numbers of random Cliffords; the last, which picks the setting, is not counted.
        backend: Where to run. Without one, circuits use rz, sx, x and cx on all pairs.
        num_samples: Sequences at each length: one number, or one for each length.
        seed: Fixes the Cliffords. Any kind becomes the integer `experiment_options.seed`.
    """

    _kind = "purity"

    def __init__(
        self,
        physical_qubits: Sequence[int],
        lengths: Iterable[int],
        backend: Backend | None = None,
        num_samples: int | Iterable[int] = 10,
        seed: Seed = None,
    ) -> None:
        super().__init__(
            physical_qubits, backend, lengths=lengths, num_samples=num_samples, seed=seed
        )
        self._check_playable()

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            max_qubits (int | None): 8 here, since the settings double with every qubit.
        """
        options = super()._default_experiment_options()
        options.update_options(max_qubits=8)
        return options

    def set_run_options(self, **fields: Any) -> None:
        """Set run options, such as `shots` for each circuit."""
        refuse_single_shot(fields.get("shots"))
        super().set_run_options(**fields)

    def _record(self, gate_set: GateSet, *, physical: bool, progress: Progress | None) -> Tape:
        labels, element = self._labels(), self._native_element(gate_set)
        return purity_tape(
            gate_set,
            **self._size(),
            seed=self.experiment_options.seed,
            physical=physical,
            interleaved_element=element,
            progress=progress,
            round_number=labels.get("round"),
            labels=labels | ({"element": element.label} if element else {}),
            relaxation_limits=relaxation_limits(self.backend, self.physical_qubits, element),
        )

    def _num_gates(self, gate_set: GateSet) -> int:
        return estimate_instructions(
            gate_set,
            **self._size(),
            num_input_pairs=2**self.num_qubits + 1,
            interleaved=self._kind != "purity",
        )


class InterleavedPurityRB(PauliDifferencePurityRB):
    """What a run with `error_budget` and `interleave` plays: every setting in both arms."""

    _kind = "interleaved_purity"

    def __init__(self, element: Element, *arguments: Any, **keywords: Any) -> None:
        self._element = element
        super().__init__(*arguments, **keywords)

    def _native_element(self, gate_set: GateSet) -> NativeElement:
        return native_element(self._element, gate_set, self.backend)


def purity_experiment(
    plan: Plan, element: Element | None, qubits: Sequence[int], backend: Backend, seed: int
) -> PauliDifferencePurityRB:
    design = (qubits, plan.lengths, backend, plan.num_samples, seed)
    experiment = (
        PauliDifferencePurityRB(*design)
        if element is None
        else InterleavedPurityRB(element, *design)
    )
    experiment._follow(plan)
    return experiment
