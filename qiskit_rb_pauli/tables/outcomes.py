"""What a column of outcomes holds: counts, probabilities or percentages, of success or failure."""

from dataclasses import dataclass

import numpy as np

from qiskit_rb_pauli.tables.cells import Column
from qiskit_rb_pauli.tables.header import argument
from qiskit_rb_pauli.tables.numbers import is_whole_number, parse_real, parse_whole_number

# How far calibrated voltages, or a correction for readout error, may take a probability.
_MARGIN = 0.3
_SAMPLE = 200
_RISE_SIGMAS = 5


@dataclass(frozen=True)
class Probabilities:
    """One for each row, and half a unit of the last digit to which they were written."""

    values: np.ndarray
    rounding: float
    were_percentages: bool
    decimal_mark: str | None

    def as_counts(self, shots: np.ndarray) -> np.ndarray | None:
        """The counts whose frequencies these are, or None if no counts could have given them."""
        counts = np.rint(self.values * shots)
        is_near = abs(counts / shots - self.values) <= self.rounding + 1e-7
        if not is_near.all() or self.values.min() < 0 or self.values.max() > 1:
            return None
        return counts


def holds_counts(column: Column, role: str, totals: Column | None, *, says_percent: bool) -> bool:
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


def read_probabilities(column: Column, *, says_percent: bool, has_shots: bool) -> Probabilities:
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
    return Probabilities(values[column.codes], 0.5 * 0.1**decimals, is_percent, mark)


def rises_with_length(lengths: np.ndarray, frequencies: np.ndarray) -> bool:
    """Whether these start below a half and clearly grow, as failures do and survivals cannot."""
    if lengths.min() == lengths.max() or frequencies[lengths == lengths.min()].mean() >= 0.5:
        return False
    ranks = np.unique(lengths, return_inverse=True)[1]
    if len(lengths) < 4 or np.ptp(frequencies) == 0:
        return False
    correlation = np.corrcoef(ranks, frequencies)[0, 1]
    sigmas = correlation * np.sqrt((len(lengths) - 2) / (1.001 - correlation**2))
    return bool(sigmas > _RISE_SIGMAS)
