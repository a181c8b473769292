"""`qiskit-rb-pauli analyze`: the result of counts that were already measured."""

import argparse
import sys
from pathlib import Path
from typing import Any

from qiskit_rb_pauli.atomic import write_figure
from qiskit_rb_pauli.cli.flags import BOUNDS, READOUTS
from qiskit_rb_pauli.cli.paths import new_figure_file
from qiskit_rb_pauli.cli.values import fraction
from qiskit_rb_pauli.errors import check_fraction


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "analyze",
        help="find the error per Clifford in a table of counts or a run folder",
        description="Fit data that were already measured. A table (CSV or Excel) has the columns "
        "length,sequence,shots,successes, or length and survival (a probability), or length and "
        "a column for each sequence. It may add sign, interleaved and leaked.",
    )
    parser.add_argument(
        "source", type=Path, metavar="FILE_OR_DIR", help="a table, a run folder or an export folder"
    )
    parser.add_argument(
        "--num-qubits", type=int, metavar="N", help="how many qubits a table is about"
    )
    parser.add_argument(
        "--offset",
        choices=("fixed", "free"),
        help="for ordinary RB, whether B in A f^m + B is 1/2^N or is fitted (default: free)",
    )
    parser.add_argument(
        "--figure",
        type=new_figure_file,
        metavar="FILE",
        help="save the figure as .png, .svg or .pdf",
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    group = parser.add_argument_group("tables")
    group.add_argument(
        "--group-by",
        action="append",
        metavar="COLUMN",
        help="fit each qubit, date or other value of this column on its own; may be repeated",
    )
    group.add_argument(
        "--column",
        dest="columns",
        action="append",
        type=_role_and_heading,
        metavar="ROLE=HEADING",
        help="say which column is which, as in length=depth; may be repeated",
    )
    group.add_argument("--shots", type=int, metavar="N", help="of every row, if no column has them")
    group.add_argument("--sheet", metavar="NAME", help="the sheet, if a workbook has several")
    group = parser.add_argument_group(
        "intervals", "A run folder or an export supplies these, unless you give them."
    )
    group.add_argument(
        "--confidence-level", type=fraction, metavar="P", help="of both intervals (default: 0.95)"
    )
    group.add_argument(
        "--unitarity", type=float, metavar="U", help="the largest to certify for (default: 1)"
    )
    group.add_argument(
        "--spam",
        type=float,
        metavar="ETA",
        help="the largest state preparation and measurement (SPAM) factor (default: 0.001)",
    )
    group.add_argument("--bound", choices=BOUNDS, help="on variance (default: sharp)")
    group.add_argument("--readout", choices=READOUTS, help="which Paulis to read from a run folder")
    parser.set_defaults(handler=_analyze)


def _role_and_heading(text: str) -> tuple[str, str]:
    role, equals, heading = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROLE=HEADING, such as length=depth")
    return role.strip().lower(), heading


def _analyze(args: argparse.Namespace) -> None:
    from qiskit_rb_pauli.cli.printing import print_result
    from qiskit_rb_pauli.sources.analyze import analyze

    if args.confidence_level is not None:
        check_fraction("confidence_level", args.confidence_level)
    result = analyze(
        args.source,
        num_qubits=args.num_qubits,
        offset=args.offset,
        confidence_level=args.confidence_level,
        unitarity=args.unitarity,
        spam=args.spam,
        bound=args.bound,
        readout=args.readout,
        sheet=args.sheet,
        group_by=args.group_by,
        columns=dict(args.columns or ()),
        shots=args.shots,
    )
    if args.figure is not None:
        title = args.source.name if args.source.is_file() else None
        write_figure(args.figure, result.figure(title), dpi=150)
        print(f"Saved the figure as {args.figure}", file=sys.stderr)
    print_result(result, args)
