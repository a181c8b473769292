"""What the package's experiment classes share: options, limits, jobs and storage."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import fields as fields_of
from functools import wraps
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend, Job
from qiskit_experiments.framework import BaseExperiment, ExperimentConfig, ExperimentData, Options
from qiskit_ibm_runtime import IBMBackend

from qiskit_rb_pauli.circuits.element import NativeElement
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.device.gate_set import GateSet, gate_set_for, gate_set_from
from qiskit_rb_pauli.execution.duration import Clock
from qiskit_rb_pauli.execution.job_count import count_jobs
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.pickling import AccountFree, DeviceConfig, Reduced, data_class
from qiskit_rb_pauli.execution.run_options import samplers_backend
from qiskit_rb_pauli.execution.stock_composite import check_child, checked_later, goes_unchecked
from qiskit_rb_pauli.execution.submission import DEFAULT_SHOTS, submit
from qiskit_rb_pauli.experiments import _compat, stored_config
from qiskit_rb_pauli.experiments.analysis import PauliDifferenceAnalysis
from qiskit_rb_pauli.experiments.arguments import (
    check_backend,
    check_experiment_options,
    check_qubits,
    check_transpile_options,
)
from qiskit_rb_pauli.experiments.shared_stream import note_of_seed
from qiskit_rb_pauli.experiments.stock_options import EXPERIMENT_OPTIONS, screen_options
from qiskit_rb_pauli.kinds.registry import circuit_kind
from qiskit_rb_pauli.planning.plan import Plan, fit_settings, round_labels
from qiskit_rb_pauli.results.parts import Json
from qiskit_rb_pauli.theory.measured_unitarity import refuse_other_qubits

Progress = Callable[[int, int], None]

_BYTES_PER_GATE = 80
_RUNS_FROM_TAPE = ContextVar("runs_from_tape", default=False)


class SequenceExperiment(AccountFree, BaseExperiment):
    """Random sequences of given lengths, built in native gates and never transpiled.

    A subclass names its `_kind`, and records its circuits in `_record`.

    Args:
        design: The constructor's arguments that are experiment options.
    """

    _kind: str

    def __init__(
        self, physical_qubits: Sequence[int], backend: Backend | None, **design: Any
    ) -> None:
        self._stored_gate_set: GateSet | None = None
        super().__init__(
            check_qubits(physical_qubits),
            analysis=PauliDifferenceAnalysis(),
            backend=check_backend(backend),
        )
        self.set_experiment_options(**design)
        _compat.replace_arguments(
            self,
            physical_qubits=list(self.physical_qubits),
            **{name: self.experiment_options[name] for name in design},
        )

    @abstractmethod
    def _record(self, gate_set: GateSet, *, physical: bool, progress: Progress | None) -> Tape:
        """Return the circuits with `_labels()` in their metadata, on 0..n-1 unless `physical`."""

    @abstractmethod
    def _num_gates(self, gate_set: GateSet) -> int:
        """Estimate the instructions in all circuits, at once and somewhat high."""

    def _native_element(self, gate_set: GateSet) -> NativeElement | None:
        return None

    def _check_playable(self) -> None:
        # Qubits that the backend lacks are refused now. The size limits wait until circuits are
        # asked for, since the options that lift them cannot be set any earlier.
        if self.backend is not None and self.num_qubits <= self.experiment_options.max_qubits:
            self._native_element(self._gate_set())

    def _circuits_per_sequence(self) -> int:
        pairs = self.experiment_options.get("num_input_pairs") or 1
        return int(2 * pairs * circuit_kind(self._kind).num_arms(self.num_qubits))

    def _follow(self, plan: Plan) -> None:
        """Take a plan's shots, its analysis settings and its round."""
        refuse_other_qubits(plan.prior.unitarity_qubits, self.num_qubits, self.physical_qubits)
        self.set_run_options(shots=plan.shots)
        self.analysis.set_options(**fit_settings(plan).chosen())
        if plan.round is None:
            self.analysis.set_options(plan=plan)
        else:
            self.set_experiment_options(round=round_labels(plan))

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            lengths, num_samples, seed: As in the constructor.
            max_circuits, max_executions, max_instructions, max_bytes (int | None): Limits on one
                job, under which a run is split. None is the default for the provider.
            max_qubits, max_gates (int | None): Limits on the whole experiment, past which no
                circuit is built. None lifts them.
            round (dict | None): What the circuits of one round of an adaptive run carry in their
                metadata. `from_plan` sets it.
        """
        options = super()._default_experiment_options()
        options.update_options(
            lengths=None,
            num_samples=None,
            seed=None,
            max_executions=None,
            max_instructions=None,
            max_bytes=None,
            max_qubits=50,
            max_gates=100_000_000,
            round=None,
        )
        return options

    def set_experiment_options(self, **fields: Any) -> None:
        """Set experiment options, refusing at once any that is unknown or has a bad value."""
        current = dict(self.experiment_options)
        fields = screen_options(fields, current, EXPERIMENT_OPTIONS)
        super().set_experiment_options(**check_experiment_options(fields, current, self.num_qubits))

    def set_transpile_options(self, **fields: Any) -> None:
        """Set `basis_gates` or `coupling_map` in place of the backend's; nothing is transpiled."""
        super().set_transpile_options(**check_transpile_options(fields))

    def set_run_options(self, **fields: Any) -> None:
        """Set run options, such as `shots` for each circuit."""
        if fields.get("meas_level") not in (None, 2):
            raise ValueError(
                f"meas_level={fields['meas_level']!r} gives no counts to analyse; use meas_level=2."
            )
        super().set_run_options(**fields)

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits in native gates, on qubits 0 to n - 1."""
        return self._tape(physical=False).qiskit_circuits()

    def native_circuits(self, progress: Progress | None = None) -> list[QuantumCircuit]:
        """Return the circuits as they are submitted, calling `progress(done, total)` on the way."""
        return self.tape(progress).qiskit_circuits()

    def tape(self, progress: Progress | None = None) -> Tape:
        """Return the native circuits in the compact form that this package runs them from."""
        with checked_later():
            self._finalize()
        return self._tape(physical=True, progress=progress)

    def _finalize(self) -> None:
        if goes_unchecked(self.backend):
            check_child(
                self._tape(physical=True), self.backend, self.run_options, self._job_limits()
            )

    def _metadata(self) -> Json:
        return super()._metadata() | note_of_seed(self)

    @wraps(BaseExperiment.run, assigned=())
    def run(self, *args: Any, **kwargs: Any) -> ExperimentData:
        """Run as `BaseExperiment.run` does, making circuits for one job at a time."""
        given = dict(zip(("backend", "sampler"), args, strict=False)) | kwargs
        samplers_backend(given.get("sampler"), given.get("backend"))
        # A composite, or a subclass with its own hooks, gets the circuits that it expects.
        hooks = ("_transpiled_circuits", "_run_jobs")
        is_ours = all(getattr(type(self), h) is getattr(SequenceExperiment, h) for h in hooks)
        before = _RUNS_FROM_TAPE.set(is_ours)
        try:
            with checked_later():
                return super().run(*args, **kwargs)
        finally:
            _RUNS_FROM_TAPE.reset(before)

    def _transpiled_circuits(self) -> list[QuantumCircuit] | Tape:
        tape = self._tape(physical=True)
        return tape if _RUNS_FROM_TAPE.get() else tape.qiskit_circuits()

    def _tape(self, *, physical: bool, progress: Progress | None = None) -> Tape:
        return self._record(self._checked_gate_set(), physical=physical, progress=progress)

    def _labels(self) -> Json:
        """Return the metadata that tell this run's circuits from another's when they are pooled."""
        options = self.experiment_options
        design = hashlib.sha256(repr(self._size()).encode()).hexdigest()[:8]
        # The seed is text, because the runtime's encoder is not known to keep every large integer.
        return {"seed": str(options.seed), "design": design, **(options.get("round") or {})}

    def _size(self) -> Json:
        options = self.experiment_options
        counts = options.num_samples
        return {
            "lengths": options.lengths,
            "num_samples": [counts] * len(options.lengths) if isinstance(counts, int) else counts,
        }

    def _gate_set(self) -> GateSet:
        offered = self._offered_gate_set() or gate_set_for(None, self.physical_qubits)
        basis, coupling = map(self.transpile_options.get, ("basis_gates", "coupling_map"))
        if basis is None and coupling is None:
            return offered
        pairs = coupling or [pair for _, *pair in offered.couplings]
        return gate_set_from(
            basis or offered.gate_names, pairs, self.physical_qubits, offered.special_gates
        )

    def _offered_gate_set(self) -> GateSet | None:
        """Return the backend's gates, or those of the backend that a stored experiment had."""
        if self.backend is None:
            return self._stored_gate_set
        return gate_set_for(self.backend, self.physical_qubits, self.run_options.get("noise_model"))

    def _checked_gate_set(self) -> GateSet:
        """Return the gate set, once the experiment is known to be within its size limits."""
        options = self.experiment_options
        if options.max_qubits is not None and self.num_qubits > options.max_qubits:
            raise _too_large(f"{self.num_qubits:,} qubits", "max_qubits", options.max_qubits)
        gate_set = self._gate_set()
        gates = self._num_gates(gate_set)
        if options.max_gates is not None and gates > options.max_gates:
            size = f"about {gates:,} gates ({gates * _BYTES_PER_GATE / 1e9:,.1f} GB of circuits)"
            raise _too_large(size, "max_gates", options.max_gates)
        return gate_set

    def job_info(self, backend: Backend | None = None) -> Json:
        """Return the numbers of circuits and of jobs, under the keys of the base class."""
        if backend is not None:
            experiment = self.copy()
            experiment.backend = backend
            return experiment.job_info()
        self._max_circuits()  # Refuses an experiment that has no backend.
        limits = self._job_limits().on(self.backend)
        num_sequences = sum(self._size()["num_samples"])
        per_sequence = self._circuits_per_sequence()
        num_jobs = count_jobs(
            num_sequences=num_sequences,
            circuits_per_sequence=per_sequence,
            num_gates=self._num_gates(self._checked_gate_set()),
            shots=self.run_options.get("shots") or DEFAULT_SHOTS,
            width=self.backend.num_qubits or self.num_qubits,
            limits=limits,
            clock=Clock.of(self.backend, self.run_options.get("rep_delay")),
            build=self.tape,
        )
        return {
            "Total number of circuits in the experiment": num_sequences * per_sequence,
            "Maximum number of circuits per job": limits.max_circuits,
            "Total number of jobs": num_jobs,
        }

    def _job_limits(self) -> JobLimits:
        options = self.experiment_options
        return JobLimits(*(options.get(limit.name) for limit in fields_of(JobLimits)))

    def _initialize_experiment_data(self) -> ExperimentData:
        return data_class(self.backend)(experiment=self)

    def _holds_account(self) -> bool:
        held = [self.backend, *_compat.remembered_arguments(self)]
        return any(isinstance(value, IBMBackend) for value in held)

    def _plainly_reduced(self) -> Reduced:
        """With the gates of the device that is dropped, so that the circuits stay the same."""
        make, arguments, state, *rest = super()._plainly_reduced()
        return make, arguments, {**state, "_stored_gate_set": self._offered_gate_set()}, *rest

    def _run_jobs(
        self,
        circuits: list[QuantumCircuit] | Tape,
        sampler: BaseSamplerV2 | None = None,
        **run_options: Any,
    ) -> list[Job]:
        return submit(
            circuits,
            self.backend,
            sampler=sampler,
            limits=self._job_limits(),
            seed=self.experiment_options.seed,
            backend_run=_compat.uses_backend_run(self),
            **run_options,
        )

    def config(self) -> ExperimentConfig:
        """Return what rebuilds this experiment, with its circuits and its analysis options."""
        config = stored_config.extend(super().config(), self._offered_gate_set(), self.analysis)
        return DeviceConfig(**vars(config)) if self._holds_account() else config

    @classmethod
    def from_config(cls, config: ExperimentConfig | Json) -> Self:
        """Rebuild an experiment from its `config()`."""
        plain, gate_set, analysis_options = stored_config.split(config)
        experiment = super().from_config(plain)
        experiment._stored_gate_set = gate_set
        experiment.analysis.set_options(**analysis_options)
        return experiment


def estimated_gates(experiment: SequenceExperiment) -> int:
    """The instructions in all its circuits, found without building them or checking any limit."""
    return experiment._num_gates(experiment._gate_set())


def _too_large(size: str, option: str, limit: int) -> ValueError:
    return ValueError(
        f"This experiment has {size}, past the limit of {limit:,}; make it smaller, or lift the "
        f"limit with set_experiment_options({option}=None)."
    )
