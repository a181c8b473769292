"""What the commands print."""

import argparse
import json
import shlex
import sys

from qiskit_rb_pauli.results.result import BenchmarkResult, reworded
from qiskit_rb_pauli.runs.console import Console

# The run is not over, or the user said no: there is something left to do, but no input was bad.
UNFINISHED = 1


class Terminal(Console):
    """The console of a command, which speaks of flags."""

    def __init__(self, args: argparse.Namespace) -> None:
        super().__init__(yes=getattr(args, "yes", False))
        self._args = args

    def say(self, text: str) -> None:
        super().say(self._args.as_flags(text))

    def show(self, text: str) -> None:
        stream = sys.stderr if self._args.json else sys.stdout
        print(self._args.as_flags(text), file=stream, flush=True)

    def resume_hint(self, folder: object) -> str:
        return f"qiskit-rb-pauli resume {shlex.quote(str(folder))}"


def print_result(result: BenchmarkResult, args: argparse.Namespace) -> None:
    print(json.dumps(result.to_dict(), indent=2) if args.json else reworded(result, args.as_flags))


def print_run(result: BenchmarkResult, args: argparse.Namespace) -> int:
    """Print the result of a run, and return the exit status."""
    if args.json:
        print_result(result, args)
    else:
        _print_in_words(reworded(result, args.as_flags))
    if result.finished:
        return 0
    hint = Terminal(args).resume_hint(result.folder)
    print(f"The run is not finished; pick it up with: {hint}", file=sys.stderr)
    return UNFINISHED if args.wait else 0


def _print_in_words(result: BenchmarkResult) -> None:
    plain = result.to_dict()
    if result.finished or any(group.main for group in (result, *result.parts)):
        print(f"\n{result}\n")
    for row in plain.get("length_means", ()):
        print(f"Mean difference at length {row['length']:,}: {row['mean']:.4f}")
    if plain["figure"]:
        print(f"Figure: {plain['figure']}")
    print(f"Run folder: {result.folder}")
