"""Running circuits on a local simulator: the noise model, the method and the random streams."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import Backend
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerError, AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qiskit_rb_pauli.circuits.tape import CodedCircuit, Tape, by_body
from qiskit_rb_pauli.errors import check_integer
from qiskit_rb_pauli.simulator.channels import Channels, playable
from qiskit_rb_pauli.simulator.forecast import Forecast, forecast
from qiskit_rb_pauli.simulator.sampling import Counts, ExactSampler, Streams
from qiskit_rb_pauli.simulator.snapshot import snapshot_noise
from qiskit_rb_pauli.simulator.spared import warn_of_labels, warn_of_spared_noise
from qiskit_rb_pauli.simulator.transfer import MAX_QUBITS
from qiskit_rb_pauli.spool import in_batches

# Aer seeds the circuits of a job 2113 apart and their shots 1 apart, so with more shots than that
# a circuit repeats the errors of the next one.
_INDEPENDENT_SHOTS = 2113
# This many instructions are simulated at a time, which bounds the memory and lets progress show.
# The fast methods count a shared body once, and each circuit by the states that it holds.
_INSTRUCTIONS_AT_ONCE = 500_000
_ON_AER_AT_ONCE = 100_000
# The options that the fast methods honour. Setting any other asks for Aer itself.
_HONOURED = ("shots", "seed_simulator", "noise_model", "memory")


def is_simulator(backend: Backend) -> bool:
    """Whether the backend is known to compute its counts on this machine, at no cost."""
    return isinstance(backend, AerBackend | FakeBackendV2 | GenericBackendV2 | BasicSimulator)


def takes_a_seed(backend: Backend) -> bool:
    """Whether it can be run as a simulator. It need not be free: some devices have the option."""
    if isinstance(backend, IBMBackend) or "seed_simulator" not in vars(backend.options):
        return is_simulator(backend)
    allowed = getattr(backend.options, "validator", {}).get("seed_simulator")
    return allowed not in ([None], type(None))


@dataclass
class _Prepared:
    """What all the jobs of one tape share."""

    tape: Tape
    channels: Channels
    sampler: ExactSampler | None
    entropy: list[int]

    @cached_property
    def pool(self) -> np.ndarray:
        # With the circuits mixed in, different experiments under one seed share no shot noise.
        return np.random.SeedSequence([int(self.tape.fingerprint(), 16), *self.entropy]).pool

    @cached_property
    def noise_model(self) -> NoiseModel | None:
        return self.channels.model_for(self.tape.operations)


class Simulator:
    """Simulates circuits as `backend` would, and leaves `backend` as it is.

    The noise of each instruction is worked out once, however many tapes play it.

    Args:
        backend: One for which `takes_a_seed` holds.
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
        if (extra := self._options.get("seed_simulator")) is not None:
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
        self._model: NoiseModel | None = self._options.get("noise_model")
        if self._model is None and self._is_snapshot:
            self._channels = Channels(partial(snapshot_noise, backend), backend.target)
        else:
            self._channels = Channels(lambda _: self._model, backend.target if is_plain else ())
        self._prepared: _Prepared | None = None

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
        prepared, part = self._prepare(tape), tape.part(indices)
        counts: list[Counts | None] = []
        if prepared.sampler is not None:
            seed = np.random.SeedSequence(prepared.pool, spawn_key=(0, shots))
            for chunk in _chunks(part):
                fast = prepared.sampler.counts(chunk, shots, Streams(seed, indices[len(counts)]))
                counts += fast
                advance(len(fast) - fast.count(None))

        done = {index: found for index, found in enumerate(counts) if found is not None}
        generator = np.random.default_rng(
            np.random.SeedSequence(prepared.pool, spawn_key=(1, shots, indices.start))
        )
        rest = [index for index in range(len(part)) if index not in done]
        sizes = np.cumsum([part.circuits[index].size for index in rest]) // _ON_AER_AT_ONCE
        for size in np.unique(sizes):
            chosen = [rest[position] for position in np.flatnonzero(sizes == size)]
            slow = self._on_backend(part.pick(chosen), shots, prepared, generator)
            done.update(zip(chosen, slow, strict=True))
            advance(len(chosen))
        memory_order = generator if self._options.get("memory") else None
        return [done[index] for index in range(len(part))], memory_order

    def forecast(self, tape: Tape, shots: int) -> Forecast:
        sampler = self._prepare(tape).sampler
        expected = forecast(tape, shots, sampler, is_pauli=self._channels.is_pauli)
        if self._is_snapshot or isinstance(self._backend, AerSimulator):
            return expected
        return expected._replace(engine=f"{self._backend.name} runs every circuit itself")

    def _prepare(self, tape: Tape) -> _Prepared:
        if self._prepared is None or self._prepared.tape is not tape:
            channels = self._channels
            channels.learn(tape.operations, matrices=self._may_be_fast)
            if self._model is None and isinstance(self._backend, GenericBackendV2):
                warn_of_labels(tape, self._backend.name)
            warn_of_spared_noise(channels, tape, self._model)
            is_fast = self._may_be_fast and channels.is_understood
            sampler = ExactSampler(tape.operations, channels) if is_fast else None
            self._prepared = _Prepared(tape, channels, sampler, self._entropy)
        return self._prepared

    def _on_backend(
        self, tape: Tape, shots: int, prepared: _Prepared, generator: np.random.Generator
    ) -> list[Counts]:
        backend, circuits = self._backend, tape.qiskit_circuits()
        if self._is_snapshot:
            backend = AerSimulator(noise_model=prepared.noise_model, **self._aer_options)
        if isinstance(backend, AerSimulator):
            circuits = _for_aer(circuits, tape)
        options = {name: value for name, value in self._run_options.items() if name != "memory"}
        totals: list[Counter[int]] = [Counter() for _ in circuits]
        at_once = _INDEPENDENT_SHOTS
        while shots:
            options.update(shots=min(shots, at_once), seed_simulator=int(generator.integers(2**62)))
            try:
                result = backend.run(circuits, **options).result()
            except AerError as error:
                raise self._failure(error.message, "Use only instructions that Aer has") from None
            if not result.success:
                remedy = "Use fewer qubits, or noise made of Pauli errors only"
                raise self._failure(result.status, remedy)
            for index, total in enumerate(totals):
                found = result.data(index).get("counts", {})
                total.update({int(outcome, 16): count for outcome, count in found.items()})
            shots -= options["shots"]
            if all(map(_drew_from_one_state, result.results)):
                at_once = shots
        return [dict(total) for total in totals]

    def _failure(self, cause: str, remedy: str) -> ValueError:
        name = self._backend.name
        return ValueError(f"{name} could not simulate the circuits ({cause}). {remedy}.")


def _chunks(tape: Tape) -> Iterator[list[CodedCircuit]]:
    width = len({qubit for operation in tape.operations for qubit in operation.qubits})
    per_circuit = 100 * width + 4 ** min(width, MAX_QUBITS) // 8

    def load_of(sharing: tuple[np.ndarray, list[CodedCircuit]]) -> int:
        body, circuits = sharing
        return len(body) + per_circuit * len(circuits)

    for batch in in_batches(by_body(tape.circuits), load_of, _INSTRUCTIONS_AT_ONCE):
        yield [circuit for _, circuits in batch for circuit in circuits]


def _for_aer(circuits: list[QuantumCircuit], tape: Tape) -> list[QuantumCircuit]:
    """The circuits, with a matrix in place of each gate that Aer lacks."""
    lacking = {op.name for op in tape.operations if playable(op.instruction) is not op.instruction}
    if not lacking:
        return circuits
    copies = [circuit.copy() for circuit in circuits]
    for copy in copies:
        for index, item in enumerate(copy.data):
            if item.name in lacking:
                copy.data[index] = item.replace(operation=playable(item.operation))
    return copies


def _drew_from_one_state(result: Any) -> bool:
    """Whether Aer used a single random stream for all the shots of this circuit."""
    metadata = getattr(result, "metadata", {})
    return metadata.get("method") == "density_matrix" and bool(metadata.get("measure_sampling"))
