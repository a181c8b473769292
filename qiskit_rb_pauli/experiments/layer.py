"""The experiment class for layer fidelity."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from qiskit.providers import Backend
from qiskit_experiments.framework import Options

from qiskit_rb_pauli.circuits.layers import PairLayers, estimate_layer_instructions, layer_tape
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.device.gate_set import GateSet
from qiskit_rb_pauli.device.layer_gates import layer_gate_set
from qiskit_rb_pauli.errors import BenchmarkWarning, check_integer, check_list
from qiskit_rb_pauli.experiments.arguments import Seed
from qiskit_rb_pauli.experiments.base import Progress, SequenceExperiment
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.results.parts import Json


class PauliDifferenceLayerFidelity(SequenceExperiment):
    """The layer fidelity of a set of two-qubit gates, and their error per layered gate (EPLG).

    Each layer of disjoint pairs is benchmarked by simultaneous direct RB (McKay et al.,
    "Benchmarking quantum processor performance at scale", arXiv:2311.05933). Every sequence runs
    on a random input and on its complement, so that no decay has an offset to fit.

    The results are those of `LayerFidelity`: `ProcessFidelity` for each pair and each idle qubit of
    each layer, their product `SingleLF` for each layer, the product `LF` of those, and `EPLG` =
    1 - LF^(1/gates). Each has a `confidence_interval` column. `EPL` and `alpha` are columns of
    `ProcessFidelity`.

    Args:
        physical_qubits: All the qubits. Those that a layer leaves out idle in it, and count too.
        two_qubit_layers: For each layer, its disjoint pairs, as (control, target). A pair that the
            device plays only the other way is reversed.
        lengths: How many times a layer is repeated.
        backend: Where to run. Without one, circuits use rz, sx, x and cx.
        num_samples: Sequences at each length: one number, or one for each length. A sequence is
            two circuits for each layer.
        seed: Fixes the circuits. Any kind becomes the integer `experiment_options.seed`.
        two_qubit_gate: The layers' gate, such as "cz". The default is the backend's own.
        one_qubit_basis_gates: The gates for one-qubit Cliffords, in place of the backend's.
        layer_barrier: False gives each subsystem its own barriers, which is not layer fidelity.
        min_delay: For each layer, a delay in dt that its first idle qubit plays beside the gates.
        benchmark_suffix: Text to add to the name of every result.
    """

    _kind = "layer"

    def __init__(
        self,
        physical_qubits: Sequence[int],
        two_qubit_layers: PairLayers,
        lengths: Iterable[int],
        backend: Backend | None = None,
        num_samples: int | Iterable[int] = 6,
        seed: Seed = None,
        *,
        two_qubit_gate: str | None = None,
        one_qubit_basis_gates: Sequence[str] | None = None,
        layer_barrier: bool = True,
        min_delay: Sequence[int] | None = None,
        benchmark_suffix: str = "",
    ) -> None:
        super().__init__(
            physical_qubits,
            backend,
            two_qubit_layers=two_qubit_layers,
            lengths=lengths,
            num_samples=num_samples,
            seed=seed,
            two_qubit_gate=two_qubit_gate,
            one_qubit_basis_gates=one_qubit_basis_gates,
            layer_barrier=layer_barrier,
            min_delay=min_delay,
        )
        if benchmark_suffix:
            self.analysis.set_options(benchmark_suffix=benchmark_suffix)
        if backend is not None:
            self._gate_set()

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            two_qubit_layers, two_qubit_gate, one_qubit_basis_gates, layer_barrier, min_delay: As in
                the constructor.
        """
        options = super()._default_experiment_options()
        options.update_options(
            two_qubit_layers=None,
            two_qubit_gate=None,
            one_qubit_basis_gates=None,
            layer_barrier=True,
            min_delay=None,
            max_qubits=None,
        )
        return options

    def set_experiment_options(self, **fields: Any) -> None:
        """Set experiment options, refusing at once any that is unknown or has a bad value."""
        merged = {**self.experiment_options, **fields}
        layers = _check_layers(merged["two_qubit_layers"], self.physical_qubits)
        gate, basis = merged["two_qubit_gate"], merged["one_qubit_basis_gates"]
        if not isinstance(gate, str | None):
            raise TypeError(f"two_qubit_gate={gate!r} is not a name; use one such as 'cz'.")
        if basis is not None:
            basis = list(map(str, check_list("one_qubit_basis_gates", basis, "['rz', 'sx', 'x']")))
        checked = {
            "two_qubit_layers": layers,
            "one_qubit_basis_gates": basis,
            "layer_barrier": bool(merged["layer_barrier"]),
            "min_delay": _check_delays(merged["min_delay"], layers, self.num_qubits),
        }
        super().set_experiment_options(**{key: checked.get(key, fields[key]) for key in fields})
        if fields.keys() & {"two_qubit_gate", "one_qubit_basis_gates"}:
            self._stored_gate_set = None

    def set_transpile_options(self, **fields: Any) -> None:
        """Nothing is transpiled; choose gates with `two_qubit_gate` and `one_qubit_basis_gates`."""
        for name in fields.keys() & {"basis_gates", "coupling_map"}:
            raise ValueError(
                f"{name} has no meaning here; set two_qubit_gate, one_qubit_basis_gates or "
                "two_qubit_layers."
            )
        super().set_transpile_options(**fields)

    def _metadata(self) -> Json:
        return super()._metadata() | {"two_qubit_layers": self.experiment_options.two_qubit_layers}

    def _record(self, gate_set: GateSet, *, physical: bool, progress: Progress | None) -> Tape:
        options = self.experiment_options
        return layer_tape(
            gate_set,
            options.two_qubit_layers,
            **self._size(),
            seed=options.seed,
            physical=physical,
            labels=self._labels(),
            layer_barrier=options.layer_barrier,
            min_delay=options.min_delay,
            progress=progress,
        )

    def _gate_set(self) -> GateSet:
        return self._offered_gate_set() or self._gates_of(None)

    def _offered_gate_set(self) -> GateSet | None:
        return self._stored_gate_set if self.backend is None else self._gates_of(self.backend)

    def _gates_of(self, backend: Backend | None) -> GateSet:
        options = self.experiment_options
        pairs = [(one, other) for layer in options.two_qubit_layers for one, other in layer]
        chosen = options.two_qubit_gate, options.one_qubit_basis_gates
        return layer_gate_set(backend, self.physical_qubits, pairs, *chosen)

    def _num_gates(self, gate_set: GateSet) -> int:
        num_layers = len(self.experiment_options.two_qubit_layers)
        return estimate_layer_instructions(gate_set, num_layers, **self._size())

    def _circuits_per_sequence(self) -> int:
        return 2 * len(self.experiment_options.two_qubit_layers)


def layer_experiment(
    plan: Plan, layers: PairLayers, qubits: Sequence[int], backend: Backend, seed: int
) -> PauliDifferenceLayerFidelity:
    """The experiment of a run's plan, or of one of its rounds."""
    experiment = PauliDifferenceLayerFidelity(
        qubits, layers, plan.lengths, backend, plan.num_samples, seed
    )
    experiment._follow(plan)
    return experiment


def _check_layers(layers: Any, qubits: Sequence[int]) -> list[list[list[int]]]:
    example, checked = "[[(0, 1), (2, 3)], [(1, 2)]]", []
    for layer in check_list("two_qubit_layers", layers, example):
        try:
            pairs = [[one, other] for one, other in layer]
        except (TypeError, ValueError):
            raise ValueError(
                f"The layer {layer!r} is not a list of pairs; use layers such as {example}."
            ) from None
        pairs = [[check_integer("two_qubit_layers entry", q, 0) for q in pair] for pair in pairs]
        for qubit, uses in Counter(qubit for pair in pairs for qubit in pair).items():
            if qubit not in qubits:
                raise ValueError(f"Qubit {qubit} is in a layer; add it to physical_qubits.")
            if uses > 1:
                raise ValueError(
                    f"Qubit {qubit} is in one layer {uses} times, and a layer's gates run at once; "
                    "put the other pair in another layer."
                )
        checked.append(pairs)
    if not any(checked):
        raise ValueError(f"two_qubit_layers holds no pair; give it as in {example}.")
    return checked


def _check_delays(delays: Any, layers: PairLayers, num_qubits: int) -> list[int] | None:
    if delays is None:
        return None
    checked = [
        check_integer("min_delay entry", d, 0) for d in check_list("min_delay", delays, "[80]")
    ]
    if len(checked) != len(layers):
        raise ValueError(f"min_delay={checked} does not fit; give one delay for each layer.")
    for number, (delay, layer) in enumerate(zip(checked, layers, strict=True)):
        if delay and 2 * len(layer) == num_qubits:
            message = f"Layer {number} has no idle qubit to play its min_delay, so it has none."
            warnings.warn(message, BenchmarkWarning, stacklevel=2)
    return checked
