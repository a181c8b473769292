"""What `run` and `resume` print and ask."""

import argparse
import json
import shlex
import sys
import textwrap
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qiskit_rb_pauli.report.result_text import format_result
from qiskit_rb_pauli.report.survey_text import format_device

# The run is not over, or the user said no: there is something left to do, but no input was bad.
UNFINISHED = 1


class Console:
    """Progress on standard error: one line redrawn on a terminal, and a few lines elsewhere."""

    def __init__(self) -> None:
        self._shown: tuple[str, int] | None = None
        self._shown_at = 0.0

    def progress(self, stage: str, done: float, total: float) -> None:
        percent = int(100 * done / total + 1e-6)
        if self._shown == (stage, percent):
            return
        is_news = percent == 100 or self._shown is None or self._shown[0] != stage
        if sys.stderr.isatty():
            print(
                f"\r{stage}: {percent}%", end="\n" * (percent == 100), file=sys.stderr, flush=True
            )
        elif is_news or time.monotonic() > self._shown_at + 5:
            self.say(f"{stage}: {percent}%")
        else:
            return
        self._shown, self._shown_at = (stage, percent), time.monotonic()

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--yes", action="store_true", help="spend device time without asking")
    parser.add_argument(
        "--no-wait",
        action="store_true",
        help="do not wait for jobs on a device; `resume` fetches them later",
    )


def describe_cost(backend: str, num_circuits: int, num_jobs: int, seconds: float) -> str:
    from qiskit_rb_pauli.planning.timing import format_duration

    duration = f"about {format_duration(seconds)}"
    jobs = f"{num_jobs} job{'s' * (num_jobs != 1)}"
    return f"{num_circuits:,} circuits in {jobs} on {backend}: {duration} of device time."


def can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def confirm() -> bool:
    print("Submit? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def resume_command(folder: Path) -> str:
    return f"qiskit-rb-pauli resume {shlex.quote(str(folder))}"


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Add to an interruption or a lost connection the command that picks the run up."""
    hint = f"Nothing is lost; pick the run up with: {resume_command(folder)}"
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(hint) from None
    except ConnectionError as error:
        raise ConnectionError(f"{error} {hint}") from None


def print_outcome(outcome: Mapping[str, Any], args: argparse.Namespace) -> int:
    """Print what `write_result` returned, and return the exit status."""
    if args.json:
        print(json.dumps(outcome, indent=2))
    else:
        groups = outcome.get("groups", [outcome])
        if outcome["finished"] or any(group["num_sequences"] for group in groups):
            words = format_device if outcome["kind"] == "device" else format_result
            print(f"\n{words(outcome)}\n")
        if outcome["finished"] and outcome["goal"]:
            print(textwrap.fill(_describe_goal(outcome["goal"]), 96))
        for row in outcome.get("length_means", ()):
            print(f"Mean difference at length {row['length']:,}: {row['mean']:.4f}")
        if outcome["figure"]:
            print(f"Figure: {outcome['figure']}")
        print(f"Run folder: {outcome['folder']}")
    if outcome["finished"]:
        return 0
    command = resume_command(Path(outcome["folder"]))
    print(f"The run is not finished; pick it up with: {command}", file=sys.stderr)
    return 0 if args.no_wait else UNFINISHED


def _describe_goal(goal: Mapping[str, Any]) -> str:
    verdict = "met" if goal["met"] else "NOT met"
    if goal["achieved"] is not None:
        verdict += f", at ±{goal['achieved']:.1%}"
    return f"Goal of ±{100 * goal['precision']:.3g}%: {verdict}. {goal['advice']}"
