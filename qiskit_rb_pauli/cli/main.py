"""The `qiskit-rb-pauli` command: its subcommands, and how errors and warnings are shown."""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from qiskit_rb_pauli import __version__
from qiskit_rb_pauli.cli.flags import FlagSpeller

PROGRAM = "qiskit-rb-pauli"
SUBCOMMANDS = ("run", "resume", "plan", "analyze", "export")
BAD_INPUT = 2
INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # An abbreviation that works today would break as soon as a flag is added.
        super().__init__(*args, **{"allow_abbrev": False, **kwargs})

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Randomized benchmarking that plans for a precision and gives intervals "
        "that hold.",
        epilog=f"Try it with no account: {PROGRAM} run --backend fake_torino --qubits 0 1",
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in SUBCOMMANDS:
        import_module(f"qiskit_rb_pauli.cli.{name}").register(subparsers)
        command = subparsers.choices[name]
        command.set_defaults(as_flags=FlagSpeller(command), refuse=command.error)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if argv is None:
        # The process is the command's own. Importing Qiskit leaves a million objects that stay,
        # which the collector would walk again and again, and once more at the exit.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A console or pipe in a narrow code page must not turn ± or χ into a crash.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    as_flags = str

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"Warning: {as_flags(str(message))}", file=sys.stderr)

    try:
        arguments, unknown = build_parser().parse_known_args(argv)
        if unknown:
            # argparse would point at the program's help, which lists no flags.
            arguments.refuse(f"unrecognized arguments: {' '.join(unknown)}")
        as_flags = arguments.as_flags
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            return arguments.handler(arguments) or 0
    except (ValueError, OSError) as error:
        print(f"{PROGRAM}: error: {as_flags(_one_line(error))}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        print(f"\n{PROGRAM}: interrupted. {interrupt}".rstrip(), file=sys.stderr)
        return INTERRUPTED


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}."
    return " ".join(str(error).split())
