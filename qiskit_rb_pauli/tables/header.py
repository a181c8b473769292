"""Which column holds what: by its heading, by a usual synonym, or as the user says."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

OUTCOMES = ("successes", "survival", "failures")
ROLES = ("length", "sequence", "shots", *OUTCOMES, "sign", "input", "interleaved", "leaked")
HEADER_SEARCH_ROWS = 1_000

# A header with all of these is read by its own names alone, whatever other columns it has.
_FULL_HEADER = ("length", "sequence", "shots", "successes")
_COUNT_OF = "(n|no|num|number|numberof|total)?"
_SYNONYMS = {
    "length": rf"(rb|seq|sequence|clifford|circuit)?(length|len|depth)s?|{_COUNT_OF}cliffords?"
    "|cliffordcount|ncl|m|xval",
    "sequence": "(rb|random)?(seq|sequence|seed|sample|randomi[sz]ation)"
    "(id|idx|index|no|num|number|name)?",
    "shots": rf"{_COUNT_OF}(shots|repetitions|reps)|shotcount",
    "successes": rf"{_COUNT_OF}(success|successes|survived|correct)|counts?|successcounts?",
    "survival": "(mean|avg|average)?(survival|success|return|ground|groundstate)"
    "(probability|prob|rate|fraction|population|percent|pct)|(mean|avg|average)survival"
    "|p(survival|surv|success|ground|g|0+)|probability|prob|(sequence)?fidelity",
    "failures": rf"{_COUNT_OF}(failures?|fails|failed)|failure(probability|prob|rate|counts?)",
}
# One of the numbered columns of a wide table. Not q0 or p0, which are qubits and outcomes.
_SEQUENCE_HEADING = re.compile(
    r"(\D*(?:seq|seed|sample|random|run|rep|trial|circ|iter|instance|survival)\D*|[srk]?)\d+"
)
_BRACKETS = re.compile(r"\(\D*?\)|\[\D*?\]")
_ANY_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_PUNCTUATION = re.compile(r"[\W_]")

Row = Sequence[Any]


@dataclass(frozen=True)
class Hints:
    """What the user says of a table. A role's heading is empty if no column has that role."""

    columns: Mapping[str, str] = field(default_factory=dict)
    group_by: tuple[str, ...] = ()
    shots: int | None = None


@dataclass(frozen=True)
class Layout:
    """A row, read as a header.

    Attributes:
        found: The columns that could have each role. Only a wide table's outcome needs several.
        is_full: Whether it has the four usual columns under their own names.
    """

    headings: list[str]
    found: dict[str, list[int]]
    is_wide: bool
    is_full: bool

    @property
    def outcome(self) -> str | None:
        return next((role for role in OUTCOMES if role in self.found), None)

    @property
    def is_header(self) -> bool:
        return "length" in self.found and self.outcome is not None


def cell_text(cell: Any) -> str:
    """Return what a cell shows, without the space around it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).strip().strip("\ufeff\u200b")


def shown(text: str) -> str:
    """Quote a cell for a message of one line."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def argument(name: str, value: object) -> str:
    """Spell an argument as it would be typed in Python."""
    return f"{name}={json.dumps(value, ensure_ascii=False)}"


def column_name(heading: str, brackets: re.Pattern[str] = _ANY_BRACKETS) -> str:
    """Return a heading without its case, spacing, punctuation and bracketed unit.

    >>> column_name(" Length (Cliffords) ")
    'length'
    """
    plain = unicodedata.normalize("NFKC", heading[:200])
    return _PUNCTUATION.sub("", brackets.sub("", plain)).casefold()


def could_be(role: str, heading: str) -> bool:
    """Whether a heading is a usual name for this role. P(0) is one, and P(1) is not."""
    names = (column_name(heading, brackets) for brackets in (_BRACKETS, _ANY_BRACKETS))
    return any(re.fullmatch(_SYNONYMS[role], name) for name in names)


def columns_named(wanted: str, headings: list[str]) -> list[int]:
    """Return the columns with this heading, as closely as any has it. A * stands for any text."""
    wanted = cell_text(wanted)
    for key in (str, str.casefold, column_name):
        if key(wanted) and (found := [i for i, h in enumerate(headings) if key(h) == key(wanted)]):
            return found
        if "*" in wanted:
            pattern = wanted.casefold().replace("[", "[[]")
            return [i for i, h in enumerate(headings) if h and fnmatchcase(h.casefold(), pattern)]
    return []


def layout_of(row: Row, hints: Hints) -> Layout:
    """Give each role to the column that the user names, or else its own, or else a synonym."""
    headings = list(map(cell_text, row))
    free = {index: column_name(heading) for index, heading in enumerate(headings)}
    is_full = set(_FULL_HEADER) <= set(free.values())
    found: dict[str, list[int]] = {}
    is_wide = False

    def take(role: str, indices: list[int]) -> None:
        if indices := [index for index in indices if free.pop(index, None) is not None]:
            found[role] = indices

    def is_open(role: str) -> bool:
        rivals = OUTCOMES if role in OUTCOMES else (role,)
        return role not in hints.columns and not any(
            rival in found or hints.columns.get(rival) for rival in rivals
        )

    for name in hints.group_by:
        for index in columns_named(name, headings):
            free.pop(index, None)
    patterns = {role: name for role, name in hints.columns.items() if "*" in name}
    for role in hints.columns.keys() - patterns.keys():
        take(role, columns_named(hints.columns[role], headings))
    for role in filter(is_open, ROLES):
        take(role, [index for index, name in free.items() if name == role])
    for role in filter(is_open, _SYNONYMS):
        if role == "successes" and "sequence" not in found and (wide := _numbered(headings, free)):
            is_wide = True
            take("survival", wide)
        else:
            take(role, [index for index in free if could_be(role, headings[index])])
    for role, pattern in patterns.items():
        take(role, columns_named(pattern, headings))
        is_wide |= role in OUTCOMES
    if "sign" not in found:
        found.pop("input", None)
    if len(found.get("leaked", ())) > 1:
        del found["leaked"]
    return Layout(headings, found, is_wide, is_full)


def _numbered(headings: list[str], free: Iterable[int]) -> list[int]:
    """Return the columns of a wide table, whose headings differ only in a number."""
    names = {index: column_name(headings[index], _BRACKETS) for index in free}
    stems = {i: m[1] for i, name in names.items() if (m := _SEQUENCE_HEADING.fullmatch(name))}
    are_outcomes = not any(names[index].strip("01") for index in stems)
    return list(stems) if len(set(stems.values())) == 1 < len(stems) and not are_outcomes else []


def check_layout(layout: Layout, hints: Hints) -> None:
    """Refuse a header that lacks a column which the user named, or has two for one role."""
    headings = layout.headings
    named = [("columns", name) for name in hints.columns.values() if name]
    # The columns of a wide table can be the groups.
    grouping = [name for name in hints.group_by if not layout.is_wide or name != "sequence"]
    for option, name in [*named, *(("group_by", name) for name in grouping)]:
        if not columns_named(name, headings):
            raise ValueError(
                f"`{option}` names {shown(name)}, but the columns are {_listed(headings)}."
            )
    if layout.outcome == "successes" and "shots" not in layout.found and hints.shots is None:
        _check_not_grouped(["shots"], headings, hints)
    if layout.is_wide and layout.outcome and "sequence" not in hints.group_by:
        _check_one_family(layout.outcome, [headings[i] for i in layout.found[layout.outcome]])
    for role, (first, *others) in layout.found.items():
        if not others or (layout.is_wide and role == layout.outcome):
            continue
        if column_name(headings[first]) == column_name(headings[others[0]]) == role:
            raise ValueError(
                f"columns {first + 1} and {others[0] + 1} are both named {role!r}; "
                "rename or delete one."
            )
        raise ValueError(
            f"{shown(headings[first])} and {shown(headings[others[0]])} could each be the {role} "
            f"column; say which, as in {argument('columns', {role: headings[first]})}."
        )


def _check_not_grouped(missing: Iterable[str], headings: list[str], hints: Hints) -> None:
    """Refuse a `group_by` that took the column of a role which the fit needs."""
    ungrouped = layout_of(headings, replace(hints, group_by=()))
    grouped = {index for name in hints.group_by for index in columns_named(name, headings)}
    for role in missing:
        for index in grouped.intersection(ungrouped.found.get(role, ())):
            raise ValueError(
                f"`group_by` names {shown(headings[index])}, which is the {role} column, and every "
                "fit needs that. Leave it out, or name a column that tells experiments apart, such "
                "as the qubit or the date."
            )


def _check_one_family(role: str, headings: list[str]) -> None:
    """Refuse to pool q0_seq1 with q1_seq1, or numbered sequences with their mean."""
    families = Counter(re.sub(r"\d+\W*$", "", heading).casefold() for heading in headings)
    [(stem, size)] = families.most_common(1)
    if size > 1 and len(set(map(column_name, families))) > 1:
        raise ValueError(
            f"the columns {_listed(headings)} are not numbered alike, so they may be of different "
            f"qubits or arms. Name one family, as in {argument('columns', {role: stem + '*'})}."
        )


def no_header_error(layouts: Iterable[tuple[int, Layout]], hints: Hints) -> ValueError:
    """Return the error for a file whose first rows are these, and hold no header."""

    def likeness(entry: tuple[int, Layout]) -> tuple[int, bool]:
        return len(entry[1].found), len(entry[1].headings) > 1

    worded = (e for e in layouts if any(text[:1].isalpha() for text in e[1].headings))
    number, layout = max(worded, key=likeness, default=(0, None))
    if layout is None or not any(likeness((number, layout))):
        return ValueError(
            f"no header in the first {HEADER_SEARCH_ROWS:,} rows. Above the numbers, add a row "
            "that names the columns, such as length, sequence, shots and successes."
        )
    if any(name and not columns_named(name, layout.headings) for name in hints.columns.values()):
        check_layout(layout, hints)
    lacking = [] if "length" in layout.found else ["length"]
    _check_not_grouped([*lacking, *(() if layout.outcome else OUTCOMES)], layout.headings, hints)
    taken = {index for indices in layout.found.values() for index in indices}
    spare = [text for i, text in enumerate(layout.headings) if text and i not in taken]
    guesses = iter(spare)
    missing, mapping, other = [], dict(hints.columns), ""
    if "length" not in layout.found:
        missing.append("'length'")
        mapping["length"] = next(guesses, "NAME")
    if layout.outcome is None:
        missing.append("'successes' or 'survival'")
        mapping["successes" if "shots" in layout.found else "survival"] = next(guesses, "NAME")
        if next(guesses, None) and "sequence" not in layout.found:
            wide = argument("columns", {"survival": "*"})
            other = (
                f" If each other column is a random sequence on the same qubits, give {wide}; if "
                'each is a qubit, add group_by="sequence".'
            )
    return ValueError(
        f"row {number} has no column {' and no '.join(missing)}; it has "
        f"{_listed(layout.headings)}. Say which is which, as in "
        f"{argument('columns', mapping)}.{other}"
    )


def _listed(headings: list[str]) -> str:
    names = [shown(heading) for heading in headings if heading]
    return ", ".join(names[:12]) + ", …" * (len(names) > 12)
