"""A run's result: fitted from its folder, and written there with its figure."""

from dataclasses import replace

from qiskit_rb_pauli.atomic import write_atomically, write_figure
from qiskit_rb_pauli.counts.grouping import NO_COUNTS
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.fitting import DEFAULTS, empty_table, fit_table, table_of_records
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.planning.goal_check import assess_goal
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.report.render import has_figure
from qiskit_rb_pauli.report.survey_text import survey_csv
from qiskit_rb_pauli.results.parts import Fact, Goal, facts
from qiskit_rb_pauli.results.result import BenchmarkResult, amended
from qiskit_rb_pauli.results.survey import survey_of
from qiskit_rb_pauli.runs.console import Cost
from qiskit_rb_pauli.runs.folder import RunFolder, RunSettings, write_json


def tables_of(folder: RunFolder, settings: FitSettings = DEFAULTS) -> list[SequenceTable]:
    """Each group's sequences, from the counts that are in the folder."""
    settings = settings.over(folder.settings.analysis)
    return [
        table_of_records(records, settings)
        if records
        else _no_data(folder.settings, group, NO_COUNTS)
        for group, records in folder.records_by_group().items()
    ]


def fit_run(folder: RunFolder, settings: FitSettings = DEFAULTS) -> BenchmarkResult:
    """Fit the counts that are here, with the run's own settings where none is given."""
    run = folder.settings
    groups = [
        fit_table(table, settings.over(run.analysis)) for table in tables_of(folder, settings)
    ]
    result = (
        groups[0] if run.device is None else survey_of(groups, run.device, simulated=run.simulated)
    )
    about_run = facts(
        backend=run.backend,
        simulated=run.simulated,
        seed=run.seed,
        job_ids=[entry.job_id for entry in folder.jobs if entry.job_id],
        finished=not folder.awaited(),
    )
    return amended(result, *about_run, before=_missing_jobs(folder))


def write_result(folder: RunFolder, *, to_disk: bool = True) -> BenchmarkResult:
    """Fit what the folder holds, and return the result with its goal, plan and files."""
    result = _with_goal(fit_run(folder), folder.plan)
    path = figure = None
    if to_disk:
        path = str(folder.path)
        if result.kind == "device":
            write_atomically(folder.path / "result.csv", survey_csv(result))
        write_json(folder.path / "result.json", result.to_dict())
        if has_figure(result):
            figure = str(folder.path / "figure.png")
            write_figure(folder.path / "figure.png", result.figure(), dpi=150)
    return amended(result, *facts(plan=folder.plan.to_dict(), folder=path, figure=figure))


def dry_run_result(settings: RunSettings, plan: Plan, cost: Cost) -> BenchmarkResult:
    table = _no_data(
        settings, tuple(settings.groups[0]), "This was a dry run: nothing was measured."
    )
    about = facts(dry_run=True, **cost._asdict(), plan=plan.to_dict())
    return amended(fit_table(table, settings.analysis), *about)


def _no_data(settings: RunSettings, qubits: tuple[int, ...], reason: str) -> SequenceTable:
    return replace(
        empty_table(reason, settings.kind), physical_qubits=qubits, num_qubits=len(qubits)
    )


def _with_goal(result: BenchmarkResult, plan: Plan) -> BenchmarkResult:
    if plan.precision is None:
        if plan.epsilon is not None and result.table:
            # The estimates that the guarantee of a plan for given lengths is about.
            means = plan.estimate_means(result.table.lengths, result.table.values[0])
            rows = [{"length": length, "mean": mean} for length, mean in means.items()]
            result = amended(result, Fact("length_means", rows))
        return amended(result, Fact("goal", None))
    if result.kind != "device":
        return replace(result, verdict=assess_goal(plan, result))
    verdicts = [assess_goal(plan, group) for group in result.parts]
    num_met = sum(verdict.met for verdict in verdicts)
    advice = f"It was met on {num_met} of {len(verdicts)}."
    if num_met < len(verdicts):
        advice += " One plan serves them all; run any of the others alone."
    parts = (replace(g, verdict=v) for g, v in zip(result.parts, verdicts, strict=True))
    verdict = Goal(num_met == len(verdicts), plan.precision, None, advice)
    return replace(result, parts=tuple(parts), verdict=verdict)


def _missing_jobs(folder: RunFolder) -> tuple[str, ...]:
    total = len(folder.jobs)
    notes = [
        f"Job {entry.number} of {total} ({entry.job_id}) {entry.failure}, so its "
        f"{len(entry.indices):,} circuits are missing."
        for entry in folder.jobs_in("failed")
    ]
    if awaited := len(folder.awaited()):
        notes.append(
            f"The counts of {awaited} of the {total} jobs are not in the folder yet; "
            "`qiskit-rb-pauli resume` picks the run up."
        )
    return tuple(notes)
