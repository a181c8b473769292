"""The analysis class: the fit of counts, behind the interface of qiskit-experiments."""

import logging
from collections.abc import Mapping
from typing import Any, NoReturn

from matplotlib.figure import Figure
from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    ExperimentData,
    Options,
)

from qiskit_rb_pauli.counts.grouping import NO_COUNTS
from qiskit_rb_pauli.experiments import _compat
from qiskit_rb_pauli.experiments.artifacts import artifacts_of, planned_artifacts
from qiskit_rb_pauli.experiments.result_rows import result_rows
from qiskit_rb_pauli.experiments.shared_stream import shared_stream_warnings
from qiskit_rb_pauli.experiments.stock_options import ANALYSIS_OPTIONS, refuse, screen_options
from qiskit_rb_pauli.kinds.fitting import empty_table, fit_records
from qiskit_rb_pauli.kinds.registry import KINDS
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.phrases import name_qubits
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.report.render import has_figure
from qiskit_rb_pauli.results.gate_errors import (
    check_epg_1_qubit,
    check_gate_error_ratio,
    with_gate_errors,
)
from qiskit_rb_pauli.results.result import BenchmarkResult, amended
from qiskit_rb_pauli.theory.measured_unitarity import LIMIT_FIELDS, measured_fields

_LOG = logging.getLogger(__name__)
_SETTINGS = ("readout", "bound", "confidence_level", *LIMIT_FIELDS, "spam")


class PauliDifferenceAnalysis(BaseAnalysis):
    """Fit A f^m to the differences of a plain or an interleaved Pauli-difference experiment.

    Everything is read from the counts and their metadata, in any order. The results are `alpha`
    and `EPC`, with `EPG_<gate>` and `EPC_corrected` for plain data and `alpha_c` for interleaved
    data. It also fits the package's other experiments, which list their own results. Data that
    cannot support a number give rows with `quality="bad"` and the reason in the `warnings` column,
    since a composite experiment would hide an exception.
    """

    @classmethod
    def _default_options(cls) -> Options:
        """Default analysis options.

        Analysis Options:
            readout (str): "parity" of the experiment's Pauli, or "all" Z-strings that it serves.
            bound (str): The variance bound: "sharp", "paper" or "paper_simple".
            confidence_level (float): The level of both intervals.
            unitarity (float): The largest unitarity that the certified interval allows for. The
                result of a purity experiment gives its upper limit, which also narrows an
                interleaved gate's systematic bounds.
            unitarity_risk (float | None): The chance that this limit is too low, set with it.
            unitarity_qubits (tuple | None): The qubits that it was measured on, set with it.
                Counts from others give `quality="bad"`.
            spam (float | None): The largest SPAM factor that it allows for. None is the larger
                of 0.001 and the factor that the backend's readout errors imply.
            plan (Plan | None): The plan that was run, which `from_plan` sets.
            gate_error_ratio (dict | str | None): The assumed ratio of the gates' errors, for
                `EPG_<gate>`. None leaves those rows out.
            epg_1_qubit (DataFrame | list | None): Results of one-qubit RB, for `EPC_corrected`.
            plot (bool | None): Whether to draw the figure. None follows an enclosing composite.
            extra (dict): Columns to add to every result.
            benchmark_suffix (str): Text to add to the name of every result.
            filter_data (dict): Metadata that a circuit must have to be analysed.
        """
        options = super()._default_options()
        options.update_options(
            readout="parity",
            bound="sharp",
            confidence_level=0.95,
            unitarity=1.0,
            unitarity_risk=None,
            unitarity_qubits=None,
            spam=None,
            plan=None,
            gate_error_ratio="default",
            epg_1_qubit=None,
            plot=None,
            extra={},
            benchmark_suffix="",
            filter_data={},
        )
        return options

    def set_options(self, **fields: Any) -> None:
        """Set analysis options, refusing at once any that is unknown or has a bad value."""
        known = dict(self.options)
        if fields.pop("broadcast", None):
            # A composite sends every option to every child, also those meant for the others.
            fields = {k: v for k, v in fields.items() if k in known or k in ANALYSIS_OPTIONS}
        fields = screen_options(fields, known, ANALYSIS_OPTIONS)
        if "unitarity" in fields:
            # What came with an earlier limit goes with it.
            stale = {name: None for name in LIMIT_FIELDS if known[name]}
            fields = stale | fields | (measured_fields(fields["unitarity"]) or {})
        merged = known | fields
        checked = FitSettings(**{name: merged[name] for name in _SETTINGS}).chosen() | {
            "gate_error_ratio": check_gate_error_ratio(merged["gate_error_ratio"]),
            "epg_1_qubit": check_epg_1_qubit(merged["epg_1_qubit"]),
            "plot": None if merged["plot"] is None else bool(merged["plot"]),
        }
        if not isinstance(merged["plan"], Plan | None):
            raise TypeError(f"plan={merged['plan']!r} is not a Plan; use one from plan_experiment.")
        if not isinstance(merged.get("benchmark_suffix", ""), str):
            raise TypeError(f"benchmark_suffix={merged['benchmark_suffix']!r} is not text.")
        for name in ("extra", "filter_data"):
            if not isinstance(merged[name], Mapping):
                raise TypeError(f"{name}={merged[name]!r} is not allowed; use a dict.")
        super().set_options(**{name: checked.get(name, value) for name, value in fields.items()})

    @property
    def plotter(self) -> NoReturn:
        """Not available: the figure is not drawn by a plotter."""
        raise AttributeError(refuse("plotter", ANALYSIS_OPTIONS))

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[Figure]]:
        result = self._with_gate_errors(self._analyze(experiment_data))
        result = amended(result, after=shared_stream_warnings(experiment_data))
        figures, planned = [], {}
        try:
            figures = [result.figure()] if self._wants_figure(result) else []
        except Exception as error:
            result = amended(result, after=(_failure("The figure", error),))
        try:
            planned = planned_artifacts(result, self.options.plan)
        except ValueError as error:
            result = amended(result, after=(f"The data do not match the plan: {error}",))
        artifacts = artifacts_of(result, planned, analysis_name=type(self).__name__)
        num_qubits = len(experiment_data.metadata.get("physical_qubits", ()))
        suffix = self.options.get("benchmark_suffix", "")
        rows = result_rows(result, self.options.extra, num_qubits=num_qubits, suffix=suffix)
        return [*rows, *artifacts], figures

    def _get_experiment_components(self, experiment_data: ExperimentData) -> list[Qubit]:
        """Return the qubits, from the circuits if the data were put together by hand."""
        if components := super()._get_experiment_components(experiment_data):
            return components
        records = experiment_data.data()
        metadata = (records[0].get("metadata") or {}) if records else {}
        return [Qubit(qubit) for qubit in metadata.get("physical_qubits", ())]

    def _analyze(self, experiment_data: ExperimentData) -> BenchmarkResult:
        settings = settings_of(self)
        wanted = self.options.filter_data.items()
        records = [
            record
            for record in experiment_data.data()
            if all(record.get("metadata", {}).get(key) == value for key, value in wanted)
        ]
        try:
            if not records:
                raise ValueError(NO_COUNTS)
            result = fit_records(records, settings)
            _check_qubits(result, experiment_data)
            return result
        except ValueError as error:
            reason = str(error)
        except Exception as error:
            reason = _failure("The analysis", error)
        # The settings may be the very cause, and the rows should still be those of the experiment.
        ran = experiment_data.experiment_type
        kinds = (name for name, kind in KINDS.items() if getattr(kind, "experiment_type", 0) == ran)
        table = empty_table(reason, next(kinds, "difference"))
        return KINDS[table.kind].without_fit(table, settings)

    def _with_gate_errors(self, result: BenchmarkResult) -> BenchmarkResult:
        ratio, epg_1_qubit = self.options.gate_error_ratio, self.options.epg_1_qubit
        if result.main is None:
            return result
        if result.kind != "difference":
            unused = (
                "gate_error_ratio and epg_1_qubit are not used: they share out a plain "
                f"experiment's error per Clifford, and this one gives the {result.subject}."
            )
            is_asked = epg_1_qubit or isinstance(ratio, Mapping)
            return amended(result, after=(unused,)) if is_asked else result
        try:
            return with_gate_errors(result, ratio, epg_1_qubit)
        except Exception as error:
            return amended(result, after=(_failure("The errors per gate", error),))

    def _wants_figure(self, result: BenchmarkResult) -> bool:
        wanted = self.options.plot
        if wanted is None:
            policy = _compat.figure_policy(self)
            wanted = policy == "always" or (policy == "selective" and result.quality == "bad")
        return wanted and has_figure(result)


def settings_of(analysis: BaseAnalysis) -> FitSettings:
    """The choices that were made on an analysis. Its defaults give way to what the data say."""
    chosen = analysis.config().options
    return FitSettings(**{name: chosen.get(name) for name in _SETTINGS})


def _check_qubits(result: BenchmarkResult, experiment_data: ExperimentData) -> None:
    """Refuse another child's counts, which a composite hands on when one child has none."""
    measured = result.physical_qubits
    expected = experiment_data.metadata.get("physical_qubits")
    if measured and expected and sorted(measured) != sorted(expected):
        raise ValueError(
            f"The counts are from {name_qubits(measured)}, not {name_qubits(expected)}. In a "
            "composite this happens when an earlier experiment has no data; run the missing jobs "
            "again."
        )


def _failure(step: str, error: Exception) -> str:
    """Log an unexpected error with its traceback, and return a sentence for the results."""
    _LOG.warning("%s failed.", step, exc_info=error)
    return f"{step} failed with {type(error).__name__}: {error}"
