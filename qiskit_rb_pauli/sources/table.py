"""Fitting a table that someone wrote: as a whole, or one group of its rows at a time."""

from collections.abc import Callable

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.parts import Fact
from qiskit_rb_pauli.results.result import BenchmarkResult, amended, voided
from qiskit_rb_pauli.results.survey import GroupValues, groups_of, name_values
from qiskit_rb_pauli.sources.pooling import pooling_warnings
from qiskit_rb_pauli.tables.count_table import CountTable
from qiskit_rb_pauli.tables.header import shown
from qiskit_rb_pauli.tables.labels import rank_groups, rows_by_group

MAX_GROUPS = 5_000


def fit_counts(
    table: CountTable, tabulate: Callable[[CountTable], SequenceTable], settings: FitSettings
) -> BenchmarkResult:
    if settings.readout == "all" and table.signs is not None:
        raise ValueError("a table holds only the parity of each outcome; leave `readout` out.")
    groups = _groups(table) if table.grouping else [({}, table)]
    parts = []
    for values, rows in groups:
        try:
            result = fit_table(tabulate(rows), settings)
        except ValueError as error:
            place = f"{name_values(values, with_columns=True)}: " if values else ""
            raise ValueError(f"{place}{error}") from None
        if warnings := pooling_warnings(rows, result, len(groups)):
            result = voided(amended(result, before=warnings))
        parts.append(amended(result, Fact("group", values)) if values else result)
    result = groups_of(parts) if table.grouping else parts[0]
    if not table.read_as:
        return result
    return amended(result, Fact("read_as", table.read_as, "Read", "; ".join(table.read_as)))


def _groups(table: CountTable) -> list[tuple[GroupValues, CountTable]]:
    ranked = {column.name: rank_groups(column) for column in table.grouping}
    codes = np.zeros_like(table.lengths)
    for names, ranks in ranked.values():
        codes = np.unique(codes * len(names) + ranks, return_inverse=True)[1]
    members = rows_by_group(codes)
    if len(members) > MAX_GROUPS or all(len(rows) == 1 for rows in members):
        raise ValueError(
            f"{' and '.join(map(shown, ranked))} would make {len(members):,} groups of "
            f"{len(codes):,} rows. A group needs several lengths, and the limit is "
            f"{MAX_GROUPS:,} groups; name another column in `group_by`."
        )
    return [
        ({name: names[ranks[rows[0]]] for name, (names, ranks) in ranked.items()}, table.take(rows))
        for rows in members
    ]
