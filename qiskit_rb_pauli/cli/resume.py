"""`qiskit-rb-pauli resume`: finish a run that was stopped, paying for no job twice."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_rb_pauli.cli import run_output

if TYPE_CHECKING:
    from qiskit_rb_pauli.runs.driver import Cost


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "resume",
        help="pick up a run that was stopped",
        description="Fetch the jobs that have finished, submit those that were never sent, wait "
        "for the rest and print the result. No job is submitted twice.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that `run` made")
    run_output.add_shared_arguments(parser)
    parser.set_defaults(handler=_resume)


def _resume(args: argparse.Namespace) -> int:
    from qiskit_rb_pauli.runs.folder import RunFolder
    from qiskit_rb_pauli.runs.outcome import write_result
    from qiskit_rb_pauli.runs.recovery import resume

    console = run_output.Console()

    def approve(cost: "Cost") -> bool:
        console.say(f"Still to submit: {run_output.describe_cost(folder.settings.backend, *cost)}")
        if args.yes or (run_output.can_ask() and run_output.confirm()):
            return True
        console.say("They were not submitted; add --yes to submit them.")
        return False

    with RunFolder.reopen(args.folder.expanduser()) as folder, run_output.resumable(folder.path):
        resume(folder, console, approve=approve, wait=not args.no_wait)
        return run_output.print_outcome(write_result(folder), args)
