"""What a column of outcomes holds: counts, probabilities or percentages, of success or failure."""

from dataclasses import dataclass, replace

import numpy as np

from qiskit_rb_pauli.tables.cells import Column, RawTable
from qiskit_rb_pauli.tables.header import argument, column_name
from qiskit_rb_pauli.tables.numbers import is_whole_number, parse_real, parse_whole_number
from qiskit_rb_pauli.tables.whole_columns import checked_counts, read_whole_columns

# How far calibrated voltages, or a correction for readout error, may take a probability.
_MARGIN = 0.3
_SAMPLE = 200
_RISE_SIGMAS = 5


@dataclass(frozen=True)
class Outcomes:
    """The numbers of each row, as `CountTable` holds them, and the file's decimal mark."""

    lengths: np.ndarray
    shots: np.ndarray
    successes: np.ndarray
    is_counted: bool
    mark: str
    read_as: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_outcomes(raw: RawTable, columns: dict[str, Column], ignored: list[Column]) -> Outcomes:
    role = raw.layout.outcome
    assert role is not None
    heading = raw.layout.headings[raw.layout.found[role][0]]
    says_percent = "%" in heading or column_name(heading).endswith(("percent", "pct"))
    whole = {name: column for name, column in columns.items() if name in ("length", "shots")}
    if _holds_counts(columns[role], role, columns.get("shots"), says_percent=says_percent):
        read, unit = _from_counts(columns[role], whole, raw.delimiter, ignored), "counts"
    else:
        shares = _probabilities(columns[role], says_percent=says_percent, has_shots=len(whole) > 1)
        read = _from_probabilities(shares, whole, raw.delimiter)
        unit = "percentages" if shares.were_percentages else "probabilities"
    if raw.layout.is_wide or unit != ("probabilities" if role == "survival" else "counts"):
        read = replace(read, read_as=(f"the outcomes as {unit}",))
    if role == "failures":
        read = replace(read, successes=read.shots - read.successes)
    if "sign" in columns and not read.is_counted:
        raise ValueError(
            "with a sign column, probabilities must be counts divided by their shots, which the "
            "certified interval rests on; give uncorrected ones, and `shots`."
        )
    if "sign" in columns or not _rises_with_length(read.lengths, read.successes / read.shots):
        return read
    warning = (
        f"The outcomes were read as {'successes' if role == 'failures' else 'failures'}, because "
        "survival would otherwise start low and rise with the length. Check that they are."
    )
    return replace(read, successes=read.shots - read.successes, warnings=(warning,))


def leaked_shots(column: Column, read: Outcomes, *, has_shots: bool) -> np.ndarray:
    if not has_shots:
        raise ValueError("leaked is a count, so it needs `shots`.")
    return _within_shots(column, checked_counts(column, read.mark, "leaked"), read.shots)


def _from_counts(
    column: Column, whole: dict[str, Column], delimiter: str | None, ignored: list[Column]
) -> Outcomes:
    if "shots" not in whole:
        steady = (each.name for each in ignored if len(each.texts) == 1 and each.texts[0].isdigit())
        raise ValueError(
            "it has counts but no column 'shots'; give their number with `shots`, or name the "
            f"column, as in {argument('columns', {'shots': next(steady, 'NAME')})}."
        )
    mark, counts = read_whole_columns(whole | {"successes": column}, delimiter)
    successes = _within_shots(column, counts["successes"], counts["shots"])
    return Outcomes(counts["length"], counts["shots"], successes, True, mark)


def _within_shots(column: Column, counts: np.ndarray, shots: np.ndarray) -> np.ndarray:
    if (above := np.flatnonzero(counts > shots)).size:
        first = above[0]
        raise ValueError(
            f"row {column.row_numbers[first]}: {column.name} ({counts[first]}) is above shots "
            f"({shots[first]}); correct it, or see whether the columns are swapped."
        )
    return counts


@dataclass(frozen=True)
class _Probabilities:
    """One for each row, and half a unit of the last digit to which they were written."""

    values: np.ndarray
    rounding: float
    were_percentages: bool
    decimal_mark: str | None


def _from_probabilities(
    shares: _Probabilities, whole: dict[str, Column], delimiter: str | None
) -> Outcomes:
    """Probabilities become counts again, if counts of the stated shots could have given them."""
    mark, numbers = read_whole_columns(whole, delimiter, shares.decimal_mark)
    values, shots = shares.values, numbers.get("shots", np.ones_like(numbers["length"]))
    counts = np.rint(values * shots)
    is_near = abs(counts / shots - values) <= shares.rounding + 1e-7
    is_counted = "shots" in whole and bool(np.all(is_near & (abs(values - 0.5) <= 0.5)))
    return Outcomes(
        numbers["length"], shots, counts if is_counted else values * shots, is_counted, mark
    )


def _holds_counts(column: Column, role: str, totals: Column | None, *, says_percent: bool) -> bool:
    """Tell counts from probabilities and percentages. `totals` is the column of shots."""
    texts = totals.texts if totals else []
    shots = max((parse_whole_number(t, mark) or 0 for t in texts for mark in ".,"), default=0)
    if role != "survival":
        # Fractions up to 100 could also be corrected counts, of about that many shots.
        largest = 2 if 0 < shots <= 200 and shots != 100 and not says_percent else 130
        sample = set(column.texts[:_SAMPLE]) - {"0", "1"}
        shares = [t for t in sample if not is_whole_number(t) and abs(parse_real(t)) < largest]
        return 2 * len(shares) <= len(sample) and not (says_percent and sample and not shots)
    if not shots or says_percent or not all(map(is_whole_number, column.texts)):
        return False
    readings = ([parse_whole_number(text, mark) or 0 for text in column.texts] for mark in ".,")
    largest = max((most for most in map(max, readings) if most <= shots), default=0)
    if 1 < largest <= 100 < shots <= 2 * largest:
        raise ValueError(
            f"its outcomes reach {largest}, so they could be percentages or counts of {shots} "
            f"shots. For counts, give {argument('columns', {'successes': _key_of(column)})}; "
            "for percentages, add (%) to the heading."
        )
    return largest > 100 or 1 < largest <= shots <= 100


def _key_of(column: Column) -> str:
    """What names this column, or these columns of a wide table, in `columns`."""
    if column.headings is None:
        return column.name.strip("'")
    return column.headings.texts[0].rstrip("0123456789") + "*"


def _probabilities(column: Column, *, says_percent: bool, has_shots: bool) -> _Probabilities:
    values = np.array(list(map(parse_real, column.texts)))
    column.refuse_first(np.isnan(values), "write a probability, such as 0.95.")
    has_sign = np.array([text.endswith("%") for text in column.texts])
    typical = values.max() if says_percent else np.median(values[column.codes])
    if is_scaled := bool(typical > 1 + _MARGIN):
        values = np.where(has_sign, values, values / 100)
    remedy = f"write a {'percentage from 0 to 100' if is_scaled else 'probability from 0 to 1'}."
    if is_scaled and not has_shots:
        remedy += " If these are counts, give `shots`."
    column.refuse_first(abs(values - 0.5) > 0.5 + _MARGIN, remedy)
    decimals = next((n for n in range(8) if np.allclose(values.round(n), values, 0, 1e-12)), 8)
    mark = next((mark for mark in ",." if any(mark in text for text in column.texts)), None)
    is_percent = is_scaled or bool(has_sign.any())
    return _Probabilities(values[column.codes], 0.5 * 0.1**decimals, is_percent, mark)


def _rises_with_length(lengths: np.ndarray, frequencies: np.ndarray) -> bool:
    """Whether these start below a half and clearly grow, as failures do and survivals cannot."""
    if lengths.min() == lengths.max() or frequencies[lengths == lengths.min()].mean() >= 0.5:
        return False
    ranks = np.unique(lengths, return_inverse=True)[1]
    if len(lengths) < 4 or np.ptp(frequencies) == 0:
        return False
    correlation = np.corrcoef(ranks, frequencies)[0, 1]
    sigmas = correlation * np.sqrt((len(lengths) - 2) / (1.001 - correlation**2))
    return bool(sigmas > _RISE_SIGMAS)
