"""Finding an ignored column that splits a table's rows into different error rates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.fit import CurveFit
from qiskit_rb_pauli.inference.ordinary.scatter import solve_survival
from qiskit_rb_pauli.inference.survival import SurvivalFit
from qiskit_rb_pauli.kinds.difference import Difference
from qiskit_rb_pauli.kinds.fitting import DEFAULTS
from qiskit_rb_pauli.kinds.survival import survivals_of
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.tables.cells import Column
from qiskit_rb_pauli.tables.count_table import CountTable
from qiskit_rb_pauli.tables.header import argument, could_be, shown
from qiskit_rb_pauli.tables.labels import how_to_separate, rank_groups, rows_by_group
from qiskit_rb_pauli.tables.to_sequences import sequences_of

# Shared among the parts of a grouped table. The intervals are cautious, so false alarms are fewer.
_LEVEL = 0.01
_OFFSET_LEVEL = 0.02
_INTERVAL_LEVEL = 0.95
_MOST_FITS = 12
_LEAST_LENGTHS = 2


def pooling_warnings(table: CountTable, pooled: BenchmarkResult, num_parts: int) -> tuple[str, ...]:
    """Fit apart the groups that each ignored column makes, and name it if they disagree."""
    warnings, seen = [], set()
    for column in table.ignored:
        names, ranks = rank_groups(column)
        groups = _comparable_groups(table, column, ranks)
        partition = tuple(sorted((rows[0], len(rows), rows.sum()) for rows in groups))
        if len(groups) < 2 or partition in seen:
            continue
        seen.add(partition)
        chosen = _most_unlike(table, groups, max(_MOST_FITS // num_parts, 2))
        for arm in _fits_by_arm(table, chosen, pooled):
            if _chance(list(arm.values()), len(groups)) < _LEVEL / num_parts / len(pooled.curves):
                labels = {shown(str(names[ranks[row]])): fit for row, fit in arm.items()}
                warnings.append(_warning(table, column, labels))
                break
    return tuple(warnings)


def _comparable_groups(table: CountTable, column: Column, ranks: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each group with enough lengths for a fit."""
    # A column computed from the outcomes, such as their ratio, only cuts their range into bands.
    by_outcome = ranks[np.argsort(table.successes / table.shots)] if np.ptp(ranks) else ranks
    if np.count_nonzero(np.diff(by_outcome)) < len(np.unique(ranks)):
        return []
    groups = [
        rows
        for rows in rows_by_group(ranks)
        if len(rows) >= _LEAST_LENGTHS and np.ptp(table.lengths[rows]) > 0
    ]
    # Under coherent noise each random sequence has a rate of its own, and that is no fault.
    is_sequence = could_be("sequence", column.name) or (
        table.named_by and not any(np.ptp(table.sequences[rows]) for rows in groups)
    )
    return [] if is_sequence and all(_is_one_sequence(table, rows) for rows in groups) else groups


def _is_one_sequence(table: CountTable, rows: np.ndarray) -> bool:
    slots = [table.lengths, table.signs, table.arms, table.inputs]
    keys = np.column_stack([slot[rows] for slot in slots if slot is not None])
    return np.ptp(table.sequences[rows]) == 0 or len(np.unique(keys, axis=0)) == len(rows)


def _most_unlike(table: CountTable, groups: list[np.ndarray], most: int) -> list[np.ndarray]:
    """Where groups are many, only those farthest above and below the rest are worth a fit."""
    if len(groups) <= most:
        return groups
    signs = 1 if table.signs is None else table.signs
    data = SequenceData(table.lengths, signs * table.successes / table.shots, table.shots)
    excess = data.values - data.means[data.group]
    groups = sorted(groups, key=lambda rows: excess[rows].sum() / np.sqrt(len(rows)))
    return groups[: most // 2] + groups[-(most // 2) :]


def _fits_by_arm(
    table: CountTable, groups: list[np.ndarray], pooled: BenchmarkResult
) -> Iterator[dict[int, CurveFit]]:
    """Yield, for each arm, the fit of each group by its first row."""
    assert pooled.num_qubits is not None
    plain = replace(table, ignored=[], leaked=None, arms=None)
    for arm, curve in enumerate(pooled.curves):
        members = groups if table.arms is None else [g[table.arms[g] == arm] for g in groups]
        try:
            tables = {
                rows[0]: sequences_of(plain.take(rows), pooled.num_qubits)
                for rows in members
                if rows.size
            }
        except ValueError:
            # The column parts a sequence's inputs from each other, so it is not a group's.
            return
        if isinstance(curve.fit, SurvivalFit):
            yield _ordinary_fits(tables, curve.fit)
        else:
            yield {row: Difference().fit_arms(each, DEFAULTS)[0] for row, each in tables.items()}


def _ordinary_fits(tables: dict[int, SequenceTable], pooled: SurvivalFit) -> dict[int, CurveFit]:
    """A small group cannot fix an offset of its own, so all get one unless they clearly differ."""

    def fits_at(offset: float | None) -> dict[int, CurveFit]:
        fits = {}
        for row, each in tables.items():
            data = survivals_of(each)
            solution = solve_survival(data, pooled.num_qubits, offset, averaged=each.averaged)
            fits[row] = CurveFit(solution, pooled.num_qubits, 3 if offset is None else 2)
        return fits

    free = fits_at(None)
    solutions = [fit._solution for fit in free.values() if not fit._has_no_signal]
    if len(solutions) > 1:
        offsets, errors = np.transpose([(s.curve.offset, s.stderrs[2] + 1e-9) for s in solutions])
        sigmas = (offsets - np.average(offsets, weights=errors**-2)) / errors
        if chdtrc(len(solutions) - 1, sigmas @ sigmas) < _OFFSET_LEVEL:
            return free
    return fits_at(pooled.offset)


def _chance(fits: list[CurveFit], num_groups: int) -> float:
    """How likely one error rate is to give estimates so far apart, by their own intervals."""
    if len(fits) < 2:
        return 1.0
    intervals = [fit.confidence_interval(_INTERVAL_LEVEL) for fit in fits]
    values = np.array([fit.epc for fit in fits])
    ends = np.array([(each.low, each.high) for each in intervals]).T
    below, above = np.maximum(abs(ends - values), 1e-30) / ndtri((1 + _INTERVAL_LEVEL) / 2)
    below[ends[0] <= 0] = np.maximum(below, above)[ends[0] <= 0]
    ordered = np.sort(values)
    common = np.linspace(ordered[:-1], ordered[1:], 50).reshape(-1, 1)
    sigmas = abs(values - common) / np.where(values > common, below, above)
    together = chdtrc(num_groups - 1, (sigmas**2).sum(axis=1).min())
    return float(min(together, 2 * num_groups * ndtr(-sigmas.max(axis=1).min())))


def _warning(table: CountTable, column: Column, fits: dict[str, CurveFit]) -> str:
    resolved = {name: fit for name, fit in fits.items() if not fit._has_no_signal}
    best, *_, worst = sorted(resolved if len(resolved) > 1 else fits, key=lambda n: fits[n].epc)
    advice = how_to_separate(column, table.grouping)
    if all(fit.data.counts.max() == 1 for fit in fits.values()) and len(fits) > 2:
        names = argument("columns", {"sequence": column.name})
        advice += f" If each is one random sequence on the same qubits, give {names}."
    return (
        f"The column {shown(column.name)} splits the rows into groups with different error rates, "
        f"from about {fits[best].epc:.2g} for {best} to {fits[worst].epc:.2g} for {worst}. This "
        f"result pools them, and may be true of none. {advice}"
    )
