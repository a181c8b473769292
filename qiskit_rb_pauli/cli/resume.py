"""`qiskit-rb-pauli resume`: finish a run that was stopped, paying for no job twice."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_rb_pauli.cli import run_output

if TYPE_CHECKING:
    from qiskit_rb_pauli.files.run_folder import RunFolder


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
    from qiskit_rb_pauli.experiments.backends import load_backend, open_service
    from qiskit_rb_pauli.files.run_driver import Run, collect
    from qiskit_rb_pauli.files.run_folder import RunFolder
    from qiskit_rb_pauli.files.run_result import write_result

    console = run_output.Console()
    with RunFolder.reopen(args.folder.expanduser()) as folder, run_output.resumable(folder.path):
        if folder.awaited() and folder.settings.simulated:
            run = Run(folder.settings, folder.plan, load_backend(folder.settings.backend), console)
            run.check_unchanged(folder.awaited())
            run.simulate(folder)
        elif folder.awaited():
            service = open_service()
            # First, and without the device, so that nothing below can cost counts that exist.
            collect(folder, service, console, wait=False)
            was_sending = bool(folder.jobs_in("planned", "submitting"))
            if was_sending:
                _send_the_rest(folder, args, console)
            if was_sending or not args.no_wait:
                collect(folder, service, console, wait=not args.no_wait)
        return run_output.print_outcome(write_result(folder), args)


def _send_the_rest(
    folder: "RunFolder", args: argparse.Namespace, console: run_output.Console
) -> None:
    from qiskit_rb_pauli.experiments.backends import load_backend
    from qiskit_rb_pauli.files.run_driver import Run, settle_doubts

    try:
        backend = load_backend(folder.settings.backend)
        settle_doubts(folder, backend.service, console)
        if not (unsent := folder.jobs_in("planned")):
            return
        run = Run(folder.settings, folder.plan, backend, console)
        run.check_unchanged(unsent)
    except ValueError as error:
        console.say(f"The remaining jobs cannot be submitted. {error}")
        return
    console.say(f"Still to submit: {run_output.describe_cost(backend.name, *run.cost(unsent))}")
    if args.yes or (run_output.can_ask() and run_output.confirm()):
        run.submit(folder)
    else:
        console.say("They were not submitted; add --yes to submit them.")
