"""`qiskit-rb-pauli resume`: finish a run that was stopped, paying for no job twice."""

import argparse
from pathlib import Path
from typing import Any

from qiskit_rb_pauli.cli.run import add_shared_arguments


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "resume",
        help="pick up a run that was stopped",
        description="Fetch the jobs that have finished, submit those that were never sent, wait "
        "for the rest and print the result. Offer to send again any job that IBM itself "
        "failed. No job is paid for twice.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that `run` made")
    add_shared_arguments(parser)
    parser.set_defaults(handler=_resume)


def _resume(args: argparse.Namespace) -> int:
    from qiskit_rb_pauli.cli.printing import Terminal, print_run
    from qiskit_rb_pauli.runs.benchmark import resume_run

    return print_run(resume_run(args.folder.expanduser(), Terminal(args), wait=args.wait), args)
