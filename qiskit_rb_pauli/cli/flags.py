"""Between the command's flags and Python's arguments, in both directions."""

import argparse
import json
import re
import shlex
from collections.abc import Iterator
from dataclasses import fields
from typing import TypeVar

_Request = TypeVar("_Request")

BOUNDS, READOUTS = ("sharp", "paper", "paper_simple"), ("parity", "all")

# A message names an argument in backticks, or as name=value.
_VALUE = r""""[^"]*"|'[^']*'|[(\[][^)\]]*[)\]]|[-+\w]+(?:\.\d[-+\w]*)?"""
_TEXT = r'"(?:[^"\\]|\\.)*"'
_TEXTS = rf"[\[{{](?:{_TEXT}[:,]? ?)+[\]}}]|{_TEXT}"
_MENTION = re.compile(rf"`(\w+)`|(?<![\w(.-])(\w+)(?: entry)?=({_TEXTS}|{_VALUE})")
# These take the headings of a table, which may hold any character, one to a flag.
_REPEATED = ("columns", "group_by")
_SYNONYMS = {"max_gates": "size_limit", "max_qubits": "size_limit"}


def request_from(args: argparse.Namespace, request: type[_Request]) -> _Request:
    """Fill a request from the flags that have the names of its fields."""
    values = {field.name: getattr(args, field.name) for field in fields(request)}  # type: ignore[arg-type]
    for name in ("infidelity", "gate_infidelity", "num_samples"):
        if len(values[name] or ()) == 1:
            [values[name]] = values[name]
    return request(**values)


class FlagSpeller:
    """Rewrites the Python arguments in a message as the flags of one command."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._actions = {action.dest: action for action in _options(parser)}

    def __call__(self, message: str) -> str:
        message = re.sub(r"set_experiment_options\((\w+=None)\)", r"\1", message)
        return _MENTION.sub(self._as_flag, message)

    def _as_flag(self, mention: re.Match[str]) -> str:
        name = mention[1] or mention[2]
        action = self._actions.get(_SYNONYMS.get(name, name))
        if action is None:
            return mention[0]
        if name in _REPEATED and re.fullmatch(_TEXTS, mention[3] or ""):
            flag = action.option_strings[-1]
            return " ".join(f"{flag} {shlex.quote(each)}" for each in _entries(mention[3]))
        value = "" if action.nargs == 0 else re.sub(r"""["'()\[\],]""", "", mention[3] or "")
        return f"{action.option_strings[-1]} {value}".rstrip()


def _entries(text: str) -> list[str]:
    value = json.loads(text)
    if isinstance(value, dict):
        return [f"{key}={entry}" for key, entry in value.items()]
    return [value] if isinstance(value, str) else value


def _options(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    # argparse has no public list of a parser's arguments.
    return (action for action in parser._actions if action.option_strings)
