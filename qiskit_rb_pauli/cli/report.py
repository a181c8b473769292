"""Printing a result, for people or for programs."""

import json
from collections.abc import Mapping
from typing import Any

from qiskit_rb_pauli.report.result_text import format_result
from qiskit_rb_pauli.report.survey_text import format_device

__all__ = ["format_result", "print_result"]


def print_result(summary: Mapping[str, Any], *, as_json: bool) -> None:
    """Print a summary to standard output, in words or as one JSON object."""
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print(format_device(summary) if summary["kind"] == "device" else format_result(summary))
