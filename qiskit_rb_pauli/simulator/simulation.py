"""Running circuits on a local simulator: the noise model, the method and the random streams."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.providers import Backend
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qiskit_rb_pauli.circuits.tape import Operation, Tape
from qiskit_rb_pauli.errors import BenchmarkWarning, check_integer
from qiskit_rb_pauli.simulator.channels import Channels, snapshot_noise
from qiskit_rb_pauli.simulator.sampling import Counts, ExactSampler

# Aer seeds the circuits of a job 2113 apart and their shots 1 apart, so with more shots than that
# a circuit repeats the errors of the next one.
_INDEPENDENT_SHOTS = 2113
# Aer takes this many instructions at a time, which bounds its memory and lets progress show.
_INSTRUCTIONS_AT_ONCE = 300_000
# The options that the fast methods honour. Setting any other asks for Aer itself.
_HONOURED = ("shots", "seed_simulator", "noise_model", "memory")


def is_simulator(backend: Backend) -> bool:
    """Whether the backend computes its counts on this machine, from a seed."""
    return not isinstance(backend, IBMBackend) and "seed_simulator" in vars(backend.options)


class Simulator:
    """Simulates circuits as `backend` would, and leaves `backend` as it is.

    Args:
        backend: One for which `is_simulator` holds.
        seed: Joined by `seed_simulator`, from the run options or the backend, if there is one.
        backend_run: Leave the whole simulation to Aer, or to whatever else `backend.run` uses.
        run_options: Options for `backend.run`.
    """

    def __init__(
        self, backend: Backend, *, seed: int, backend_run: bool, run_options: Mapping[str, Any]
    ) -> None:
        self._backend = backend
        self._run_options = dict(run_options)
        self._options = {**vars(backend.options), **run_options}
        self._entropy = [seed]
        if (extra := self._options["seed_simulator"]) is not None:
            self._entropy.append(1 + check_integer("seed_simulator", extra, 0))
        # A subclass may add what no noise model can, such as crosstalk, so it runs by itself.
        self._is_snapshot = type(backend).run is FakeBackendV2.run
        self._aer_options = {
            name: self._options[name]
            for name, default in vars(AerSimulator().options).items()
            if name not in _HONOURED and self._options.get(name, default) != default
        }
        is_plain = self._is_snapshot or type(backend) is AerSimulator
        self._may_be_fast = is_plain and not backend_run and not self._aer_options
        self._prepared: tuple[Tape, Channels, ExactSampler | None, np.ndarray] | None = None

    def run(
        self,
        tape: Tape,
        indices: range,
        shots: int,
        advance: Callable[[float], None] = lambda _: None,
    ) -> tuple[list[Counts], np.random.Generator | None]:
        """Simulate those circuits of the tape. `advance` is told how many more are done.

        Beside the counts comes a stream to order the single shots by, if they were asked for.
        """
        channels, sampler, entropy = self._prepare(tape)
        part = tape.part(indices)
        # Keyed by position in the whole run, so that counts do not depend on the split into jobs.
        seeds = [np.random.SeedSequence(entropy, spawn_key=(0, shots, index)) for index in indices]
        generator = np.random.default_rng(
            np.random.SeedSequence(entropy, spawn_key=(1, shots, indices.start))
        )
        fast = sampler.counts(part, shots, seeds, advance) if sampler else []
        counts = {index: found for index, found in enumerate(fast) if found is not None}
        rest = [index for index in range(len(indices)) if index not in counts]
        sizes = np.cumsum([part.circuits[index].size for index in rest]) // _INSTRUCTIONS_AT_ONCE
        for size in np.unique(sizes):
            chosen = [rest[position] for position in np.flatnonzero(sizes == size)]
            circuits = [part.part(range(i, i + 1)).qiskit_circuits()[0] for i in chosen]
            slow = self._on_backend(circuits, shots, channels.noise_model, generator)
            counts.update(zip(chosen, slow, strict=True))
            advance(len(chosen))
        memory_order = generator if self._options.get("memory") else None
        return [counts[index] for index in range(len(indices))], memory_order

    @cached_property
    def _properties(self) -> Any:
        return self._backend.properties() if self._backend.props_filename else None

    def _prepare(self, tape: Tape) -> tuple[Channels, ExactSampler | None, np.ndarray]:
        operations = tape.operations
        if self._prepared is None or self._prepared[0] is not tape:
            noise_model = self._options.get("noise_model")
            if noise_model is not None:
                channels = Channels(noise_model)
                _warn_if_gates_are_spared(channels, operations)
                _warn_if_element_is_spared(channels, tape)
            elif self._is_snapshot and self._properties:
                channels = Channels(snapshot_noise(self._properties, self._backend.dt, operations))
            else:
                channels = Channels(None)
            is_fast = self._may_be_fast and channels.reads_qubits_apart
            sampler = ExactSampler(operations, channels) if is_fast else None
            # With the circuits mixed in, different experiments under one seed share no shot noise.
            words = [int(tape.fingerprint(), 16), *self._entropy]
            self._prepared = tape, channels, sampler, np.random.SeedSequence(words).pool
        return self._prepared[1:]

    def _on_backend(
        self,
        circuits: list[QuantumCircuit],
        shots: int,
        noise_model: NoiseModel | None,
        generator: np.random.Generator,
    ) -> list[Counts]:
        backend = self._backend
        if self._is_snapshot:
            backend = AerSimulator(noise_model=noise_model, **self._aer_options)
        options = {name: value for name, value in self._run_options.items() if name != "memory"}
        totals: list[Counter[int]] = [Counter() for _ in circuits]
        at_once = _INDEPENDENT_SHOTS
        while shots:
            options.update(shots=min(shots, at_once), seed_simulator=int(generator.integers(2**62)))
            result = backend.run(circuits, **options).result()
            if not result.success:
                raise ValueError(
                    f"{self._backend.name} could not simulate the circuits ({result.status}). "
                    "Use fewer qubits, or noise made of Pauli errors only."
                )
            for index, total in enumerate(totals):
                found = result.data(index).get("counts", {})
                total.update({int(outcome, 16): count for outcome, count in found.items()})
            shots -= options["shots"]
            if all(map(_drew_from_one_state, result.results)):
                at_once = shots
        return [dict(total) for total in totals]


def _drew_from_one_state(result: Any) -> bool:
    """Whether Aer used a single random stream for all the shots of this circuit."""
    metadata = getattr(result, "metadata", {})
    return metadata.get("method") == "density_matrix" and bool(metadata.get("measure_sampling"))


def _warn_if_element_is_spared(channels: Channels, tape: Tape) -> None:
    circuits = (
        c for c in tape.circuits if c.metadata.get("interleaved") and "element" in c.metadata
    )
    circuit = next(circuits, None)
    if circuit is None or not any(map(channels.touches, tape.operations)):
        return
    # The element is the third block: after the preparation and the first Clifford.
    codes = circuit.codes
    barriers = np.flatnonzero(np.array([op.name == "barrier" for op in tape.operations])[codes])
    played = [tape.operations[code] for code in codes[barriers[1] + 1 : barriers[2]]]
    if played and all(
        isinstance(op.instruction, Gate) and not channels.touches(op) for op in played
    ):
        name, qubits = played[0].label or played[0].name, played[0].qubits
        warnings.warn(
            f"The noise model has no error on the interleaved {name} on qubits {list(qubits)}, so "
            "its error will come out as zero. Add one for that gate, in that direction.",
            BenchmarkWarning,
            stacklevel=2,
        )


def _warn_if_gates_are_spared(channels: Channels, operations: Sequence[Operation]) -> None:
    assert channels.noise_model is not None
    gates = [operation for operation in operations if isinstance(operation.instruction, Gate)]
    has_delay = any(operation.name == "delay" for operation in operations)
    if (
        channels.noise_model.is_ideal()
        or has_delay
        or not gates
        or any(map(channels.touches, gates))
    ):
        return
    names = sorted({gate.label or gate.name for gate in gates})
    qubits = sorted({qubit for gate in gates for qubit in gate.qubits})
    warnings.warn(
        f"The noise model touches none of the experiment's gates ({', '.join(names)} on qubits "
        f"{qubits}), so the error per Clifford will be zero. It has errors on "
        f"{', '.join(channels.noise_model.noise_instructions) or 'delays'}; put them on those "
        "gates and qubits.",
        BenchmarkWarning,
        stacklevel=2,
    )
