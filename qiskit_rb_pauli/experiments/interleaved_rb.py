"""The experiment class for the error of one gate."""

from collections.abc import Iterable, Sequence
from typing import Self

from qiskit.providers import Backend
from qiskit.quantum_info import Pauli

from qiskit_rb_pauli.circuits.element import (
    Element,
    NativeElement,
    check_element,
    native_element,
)
from qiskit_rb_pauli.device.gate_set import GateSet
from qiskit_rb_pauli.experiments import _compat
from qiskit_rb_pauli.experiments.arguments import Seed, check_qubits
from qiskit_rb_pauli.experiments.rb import PauliDifferenceRB
from qiskit_rb_pauli.experiments.stored_element import store_element
from qiskit_rb_pauli.planning.plan import Plan


class InterleavedPauliDifferenceRB(PauliDifferenceRB):
    """Pauli-difference RB of one element, from the ratio of two decays.

    Every sequence has two arms. The reference arm plays random Cliffords C_i. The interleaved arm
    plays the element after each of its Cliffords. These are C_1, and then single Cliffords that
    undo the element and do C_i. So they are uniformly random too, and without noise both arms are
    in the same state after each.

    `EPC` = (d - 1)(1 - alpha_c)/d estimates the element's error. Its error bar and two intervals
    are about the ratio of the decays; `EPC_systematic_bounds` hold the error itself.

    Args:
        interleaved_element: A Clifford gate, a circuit of them, a `Clifford` or a delay. Its
            qubit i is `physical_qubits[i]`. Barriers keep it from merging into its neighbours.
        circuit_order: Only "RIRIRI": a sequence's two arms run together.

    The other arguments are those of `PauliDifferenceRB`.
    """

    _kind = "interleaved"

    def __init__(
        self,
        interleaved_element: Element,
        physical_qubits: Sequence[int],
        lengths: Iterable[int],
        backend: Backend | None = None,
        num_samples: int | Iterable[int] = 10,
        seed: Seed = None,
        *,
        pauli: str | Pauli | None = None,
        num_input_pairs: int | None = None,
        full_sampling: bool = True,
        circuit_order: str = "RIRIRI",
    ) -> None:
        qubits = check_qubits(physical_qubits)
        check_element(interleaved_element, len(qubits))
        self._element = interleaved_element.copy()
        super().__init__(
            qubits,
            lengths,
            backend,
            num_samples,
            seed,
            pauli=pauli,
            num_input_pairs=num_input_pairs,
            full_sampling=full_sampling,
        )
        self.set_experiment_options(circuit_order=circuit_order)
        _compat.replace_arguments(self, interleaved_element=store_element(self._element))

    @classmethod
    def from_plan(  # type: ignore[override]
        cls,
        plan: Plan,
        interleaved_element: Element,
        physical_qubits: Sequence[int],
        backend: Backend | None = None,
        seed: Seed = None,
    ) -> Self:
        """Return the experiment that a plan made with `gate_infidelity` describes."""
        return cls._from_plan(
            plan, physical_qubits, backend, seed, interleaved_element=interleaved_element
        )

    def _native_element(self, gate_set: GateSet) -> NativeElement:
        noise_model = self.run_options.get("noise_model")
        return native_element(self._element, gate_set, self.backend, noise_model)

    def _num_gates(self, gate_set: GateSet) -> int:
        size = self._size()
        cliffords = sum(m * n for m, n in zip(size["lengths"], size["num_samples"], strict=True))
        element_size = len(self._native_element(gate_set).circuit)
        return super()._num_gates(gate_set) + 2 * size["num_input_pairs"] * cliffords * element_size

    def _element_labels(self, element: NativeElement | None) -> dict[str, str]:
        assert element is not None
        return {"element": element.label}
