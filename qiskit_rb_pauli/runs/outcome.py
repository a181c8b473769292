"""A run's result: fitted from its folder, and written there with its figure."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from qiskit_rb_pauli.atomic import write_atomically, write_figure
from qiskit_rb_pauli.counts.grouping import NO_COUNTS
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.fitting import DEFAULTS, empty_table, fit_table, table_of_records
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.phrases import counted, format_duration, group_noun
from qiskit_rb_pauli.planning.goal_check import assess_goal
from qiskit_rb_pauli.planning.paper_recipe import paper_sequences
from qiskit_rb_pauli.planning.plan import Plan, kind_for
from qiskit_rb_pauli.planning.request import Request
from qiskit_rb_pauli.planning.timing import JOB_SECONDS
from qiskit_rb_pauli.report.layer_text import layers_csv
from qiskit_rb_pauli.report.numbers import format_number
from qiskit_rb_pauli.report.render import has_figure
from qiskit_rb_pauli.report.survey_text import survey_csv
from qiskit_rb_pauli.results.gate_errors import beside_calibration
from qiskit_rb_pauli.results.layer_chip import least_precise, on_chip
from qiskit_rb_pauli.results.layer_fidelity import pairs_of
from qiskit_rb_pauli.results.parts import Fact, Goal, Json, facts
from qiskit_rb_pauli.results.result import BenchmarkResult, amended
from qiskit_rb_pauli.results.survey import survey_of
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import assess, likely_seconds, spent_seconds
from qiskit_rb_pauli.runs.console import Cost
from qiskit_rb_pauli.runs.folder import RunFolder, RunSettings, write_json

Fits = Mapping[int, list[BenchmarkResult]]


class Spent(NamedTuple):
    """What the jobs that were sent cost, by the plans' estimate."""

    rounds: int
    circuits: int
    shots: int
    device_seconds: float


def spent_by(folder: RunFolder, last_round: int | None = None) -> Spent:
    rounds = circuits = shots = 0
    seconds = 0.0
    for number, plan in enumerate(folder.plans[:last_round], 1):
        sent = [job for job in folder.jobs if job.round == number and job.state != "planned"]
        if not folder.settings.other_provider:
            # IBM bills what it reports for a failure of its own, which is usually nothing.
            seconds += sum(job.charged or 0 for job in sent if job.cause == "error")
            sent = [job for job in sent if job.cause != "error"]
        # The groups of a simulated device repeat one range, and would share a job.
        ranges = {job.indices: job.charged or 0 for job in sent}
        count, each = sum(map(len, ranges)), plan.device_seconds / plan.num_circuits
        rounds, circuits, shots = rounds + bool(sent), circuits + count, shots + count * plan.shots
        seconds += sum(max(each * len(job), bill - JOB_SECONDS) for job, bill in ranges.items())
        num_jobs = len({job.indices for job in sent if not job.continues})
        seconds += folder.settings.overhead_seconds(num_jobs)
    return Spent(rounds, circuits, shots, seconds)


def tables_of(folder: RunFolder, settings: FitSettings, last_round: int) -> Iterator[SequenceTable]:
    for qubits, records in folder.records_by_group(last_round):
        if records:
            yield table_of_records(records, settings)
        else:
            yield _no_data(folder.settings, qubits, NO_COUNTS)


def fit_groups(
    folder: RunFolder,
    settings: FitSettings = DEFAULTS,
    *,
    last_round: int,
    tables: Sequence[SequenceTable] = (),
) -> list[BenchmarkResult]:
    """Each group's result, from the counts that are in the folder up to that round."""
    run, fits = folder.settings, []
    settings = settings.over(run.analysis)
    for index, table in enumerate(tables or tables_of(folder, settings, last_round)):
        reported = run.calibration[index] if run.calibration else {}
        fit = fit_table(table, settings)
        if run.layers:
            fits.append(on_chip(fit, run.layers, simulated=run.simulated))
        else:
            fits.append(beside_calibration(fit, reported, run.interleave))
    return fits


def fit_run(
    folder: RunFolder, settings: FitSettings = DEFAULTS, known: Fits | None = None
) -> BenchmarkResult:
    """Fit the counts that are here, with the run's own settings where none is given."""
    run, last = folder.settings, len(folder.plans)

    def after(number: int) -> list[BenchmarkResult]:
        return (known or {}).get(number) or fit_groups(folder, settings, last_round=number)

    groups = after(last)
    has_goal = not settings.chosen() and (run.campaign or folder.plan.precision)
    if has_goal:
        groups = [replace(group, verdict=_verdict(folder, group)) for group in groups]
    result = (
        groups[0] if run.device is None else survey_of(groups, run.device, simulated=run.simulated)
    )
    if run.campaign and run.device is None:
        fits = [*(after(number)[0] for number in range(1, last)), result]
        history = [_round_summary(folder, *each) for each in enumerate(fits, 1)]
        result = amended(result, Fact("rounds", history))
    about_run = facts(
        backend=run.backend,
        simulated=run.simulated,
        seed=run.seed,
        job_ids=[entry.job_id for entry in folder.jobs if entry.job_id],
        finished=folder.is_finished,
        spent=spent_by(folder)._asdict(),
    )
    return amended(result, *about_run, before=_missing_jobs(folder))


def write_result(folder: RunFolder, known: Fits, *, to_disk: bool = True) -> BenchmarkResult:
    """Fit what the folder holds, and return the result with its plan and its files."""
    result = fit_run(folder, known=known)
    if result.verdict is None:
        result = amended(result, Fact("goal", None))
    if folder.plan.epsilon is not None and result.table:
        # The estimates that the guarantee of a plan for given lengths is about.
        means = folder.plan.estimate_means(result.table.lengths, result.table.values[0])
        rows = [{"length": length, "mean": mean} for length, mean in means.items()]
        result = amended(result, Fact("length_means", rows))
    path = figure = None
    if to_disk:
        path = str(folder.path)
        if result.kind == "device":
            write_atomically(folder.path / "result.csv", survey_csv(result))
        elif folder.settings.layers and result.parts:
            write_atomically(folder.path / "result.csv", layers_csv(result))
        write_json(folder.path / "result.json", result.to_dict())
        if has_figure(result):
            figure = str(folder.path / "figure.png")
            write_figure(folder.path / "figure.png", result.figure(), dpi=150)
    return amended(result, *facts(plan=_as_one_plan(folder.plans), folder=path, figure=figure))


def describe_round(folder: RunFolder, groups: list[BenchmarkResult]) -> str:
    """One line on the round that has just ended. A survey's has no fits to report."""
    measured = folder.settings.groups
    state = f"{counted(len(measured), group_noun(len(measured[0])))} measured"
    if len(groups) == 1:
        main, achieved = groups[0].main, _verdict(folder, groups[0]).achieved
        state = "no interval yet"
        if main and achieved is not None:
            state = f"{main.label} {format_number(main.value)} ±{achieved:.1%}"
            if getattr(groups[0], "every_coupling", False):
                state = f"every coupling to ±{achieved:.1%} or better"
    circuits = folder.plans[-1].num_circuits
    spent = format_duration(spent_by(folder).device_seconds)
    return f"Round {len(folder.plans)}: {circuits:,} circuits, {spent} so far; {state}."


def dry_run_result(settings: RunSettings, plan: Plan, cost: Cost) -> BenchmarkResult:
    table = _no_data(
        settings, tuple(settings.groups[0]), "This was a dry run: nothing was measured."
    )
    likely = most = cost.device_seconds
    if campaign := settings.campaign:
        likely, most = max(likely_seconds(campaign), likely), campaign.max_seconds or most
    about = facts(
        dry_run=True, **cost._asdict(), likely_seconds=likely, max_seconds=most, plan=plan.to_dict()
    )
    if len(settings.groups) > 1:
        table = replace(table, physical_qubits=None)
    return amended(fit_table(table, settings.analysis), *about)


def _no_data(settings: RunSettings, qubits: tuple[int, ...], reason: str) -> SequenceTable:
    return replace(
        empty_table(reason, settings.kind), physical_qubits=qubits, num_qubits=len(qubits)
    )


def _verdict(folder: RunFolder, group: BenchmarkResult) -> Goal:
    if (campaign := folder.settings.campaign) is None:
        return assess_goal(folder.plan, group)
    # The planner counts one job a round, and a device may have taken more.
    extra = spent_by(folder).device_seconds - spent_seconds(folder.plans)
    budget = max((campaign.max_seconds or 0) - max(extra, 0), 1e-9)
    judge = _assess_couplings if campaign.each_pair else assess
    return judge(replace(campaign, max_seconds=budget), folder.plans, group)


def _round_summary(folder: RunFolder, number: int, fit: BenchmarkResult) -> Json:
    """The cost and the main estimate of all rounds up to this one."""
    main = fit.main if fit.quality == "good" else None
    intervals = {"confidence": main and main.confidence, "certified": main and main.certified}
    return {
        "device_seconds": spent_by(folder, number).device_seconds,
        "estimate": main and main.value,
        **{
            f"{word}_interval": [ends.low, ends.high] if ends and not ends.void else None
            for word, ends in intervals.items()
        },
        "plan": folder.plans[number - 1].to_dict(),
    }


def _as_one_plan(plans: list[Plan]) -> Json:
    """All rounds together. The shots of a circuit are the last round's, and the totals are true."""
    counts: Counter[int] = Counter()
    for plan in plans:
        counts.update(dict(zip(plan.lengths, plan.num_samples, strict=True)))
    lengths, num_samples = zip(*sorted(counts.items()), strict=True)
    merged = replace(plans[-1], lengths=lengths, num_samples=num_samples).to_dict()
    if (last := plans[-1]).round and last.precision and last.kind == kind_for(last.gate_infidelity):
        # Programs that read a fixed plan's JSON find its keys here too.
        goal = (last.precision, last.confidence_level, str(last.interval), "time", last.bound)
        request = Request(last.prior, *goal, last.readout, last.timing, last.gate_infidelity)
        merged |= {
            "paper_sequences": paper_sequences(request),
            "expected_precision": last.precision,
            "minimize": "time",
        }
    return merged | {
        "total_shots": sum(plan.total_shots for plan in plans),
        "device_seconds": sum(plan.device_seconds for plan in plans),
    }


def _missing_jobs(folder: RunFolder) -> tuple[str, ...]:
    total, on_offer = len(folder.jobs), folder.resendable()
    notes = [
        f"Job {entry.number} of {total} ({entry.job_id}) {entry.failure}, so its "
        f"{len(entry.indices):,} circuits are missing."
        + (" `qiskit-rb-pauli resume` offers to send it again." if entry in on_offer else "")
        for entry in folder.jobs_in("failed")
        if not entry.resent
    ]
    if awaited := len(folder.awaited()):
        notes.append(
            f"The counts of {awaited} of the {total} jobs are not in the folder yet; "
            "`qiskit-rb-pauli resume` picks the run up."
        )
    elif not folder.is_closed:
        notes.append("Further rounds may follow; `qiskit-rb-pauli resume` picks the run up.")
    return tuple(notes)


def _assess_couplings(campaign: Campaign, done: list[Plan], result: BenchmarkResult) -> Goal:
    """The goal is met if it is on every coupling."""
    verdict = assess(campaign, done, least_precise(result))
    if verdict.met:
        return verdict
    met = [assess(campaign, done, pair).met for pair in pairs_of(result)]
    return replace(verdict, advice=f"It was met on {sum(met)} of {len(met)}. {verdict.advice}")
