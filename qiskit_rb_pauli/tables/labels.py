"""Columns that name things: sequences, signs, arms and groups."""

from typing import Any

import numpy as np

from qiskit_rb_pauli.tables.cells import Column
from qiskit_rb_pauli.tables.header import argument
from qiskit_rb_pauli.tables.numbers import parse_whole_number, plain_characters

_SIGNS = {"1": 1, "+": 1, "plus": 1, "-1": -1, "-": -1, "minus": -1}
_REFERENCE_WORDS = ("reference", "ref", "standard", "std", "rb", "srb", "none")
_ARMS = {
    **dict.fromkeys(["0", "false", "no", *_REFERENCE_WORDS], 0),
    **dict.fromkeys(["1", "true", "yes", "interleaved", "int", "irb"], 1),
}


def signs_of(column: Column) -> np.ndarray:
    return _choices(column, _SIGNS, "write +1 or -1.")


def arms_of(column: Column) -> np.ndarray:
    """Beside a word for the reference, one other word is the interleaved gate's name."""
    keys = set(map(_choice_key, column.texts))
    gates = keys.difference(_REFERENCE_WORDS)
    meanings = {gates.pop(): 1} | _ARMS if len(gates) == 1 < len(keys) else _ARMS
    return _choices(column, meanings, "write 0 (reference) or 1 (interleaved).")


def rank_names(column: Column, decimal_mark: str) -> tuple[list[Any], np.ndarray]:
    """Return the distinct names in order, and each row's index among them."""
    keys: list[Any] = [parse_whole_number(text, decimal_mark) for text in column.texts]
    return _ranked(column.texts if None in keys else keys, column)


def rank_groups(column: Column) -> tuple[list[Any], np.ndarray]:
    """As `rank_names`, but the pair 01 is not the qubit 1, nor the version 1.0."""
    texts = [text.removesuffix(" 00:00:00") for text in column.texts]
    numbers = [parse_whole_number(text, ".") for text in texts]
    return _ranked(numbers if list(map(str, numbers)) == texts else texts, column)


def rows_by_group(ranks: np.ndarray) -> list[np.ndarray]:
    """Return the indices of the rows of each rank that occurs, in order."""
    order = np.argsort(ranks, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(ranks[order])) + 1)


def how_to_separate(column: Column, grouping: list[Column]) -> str:
    """Advise on an ignored column that tells apart rows which must not be pooled."""
    names = [each.name for each in (*grouping, column)]
    advice = f"Fit each with {argument('group_by', names if grouping else column.name)}"
    keys = set(map(_choice_key, column.texts))
    if len(keys) == 2 and keys & {*_REFERENCE_WORDS, "interleaved", "true"}:
        arms = argument("columns", {"interleaved": column.name})
        return f"{advice} or, if they are the arms of interleaved RB, give {arms}."
    if {_SIGNS.get(key) for key in keys} == {1, -1}:
        signs = argument("columns", {"sign": column.name})
        return f"{advice} or, if they are the two inputs of a sequence, give {signs}."
    return f"{advice}."


def _ranked(keys: list[Any], column: Column) -> tuple[list[Any], np.ndarray]:
    names = sorted(set(keys))
    if isinstance(names[0], str):
        # Shorter first, so that s2 comes before s10.
        names.sort(key=len)
    rank = {name: index for index, name in enumerate(names)}
    return names, np.array([rank[key] for key in keys])[column.codes]


def _choices(column: Column, meanings: dict[str, int], remedy: str) -> np.ndarray:
    values = [meanings.get(_choice_key(text)) for text in column.texts]
    column.refuse_first([value is None for value in values], remedy)
    return np.array(values)[column.codes]


def _choice_key(text: str) -> str:
    number = parse_whole_number(text.replace(",", "."), ".")
    return plain_characters(text).casefold() if number is None else str(number)
