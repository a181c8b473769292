"""`qiskit-rb-pauli run`: plan a benchmark, run it and print its result."""

import argparse
from pathlib import Path
from typing import Any

from qiskit_rb_pauli.cli.flags import request_from
from qiskit_rb_pauli.cli.plan import add_planning_arguments
from qiskit_rb_pauli.cli.values import ReadTogether, add_qubits_argument, chain, pairs

_JOB_LIMITS = {
    "max_circuits": "circuits in a job (default: 900 on an IBM device)",
    "max_executions": "circuits times shots in a job (default: IBM's limit)",
    "max_instructions": "control instructions on a qubit in a job (default: IBM's limit)",
    "max_bytes": "bytes of circuits in a job (default: 100 million)",
}


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        help="plan a benchmark, run it and print the error per Clifford",
        description="Benchmark qubits of a device snapshot, simulated here, or of an IBM device. "
        "The run goes in rounds, and stops at the precision. --plan, --bound, --unitarity, --spam, "
        "--lengths and a bare --no-wait run one fixed plan instead. "
        "With --all-qubits or --pairs the default goal is a standard interval of 25 percent.",
    )
    parser.add_argument(
        "--backend", required=True, metavar="NAME", help="such as fake_torino or ibm_kingston"
    )
    where = parser.add_mutually_exclusive_group(required=True)
    add_qubits_argument(where)
    where.add_argument(
        "--all-qubits", action="store_true", help="every working qubit, each alone and all at once"
    )
    where.add_argument(
        "--pairs",
        action=ReadTogether,
        read=pairs,
        nargs="*",
        metavar="PAIR",
        help="these disjoint pairs all at once, such as Q0 Q1 Q2 Q3 or 0-1 2-3, or as many as the "
        "device has if none is named",
    )
    where.add_argument(
        "--chain",
        action=ReadTogether,
        read=chain,
        nargs="+",
        metavar="N",
        help="the error per layered gate of a good chain of N qubits, or of these qubits in order "
        "(default goal: 3 percent)",
    )
    where.add_argument(
        "--couplings",
        action="store_true",
        help="every working coupling, in a few layers (default goal: 20 percent on each)",
    )
    parser.add_argument(
        "--error-budget",
        action="store_true",
        help="also split the error into its coherent and incoherent parts",
    )
    parser.add_argument("--seed", type=int, help="repeats the circuits, and a simulation's counts")
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="a new folder (default: one under ./rb-runs)"
    )
    add_shared_arguments(parser)
    parser.add_argument("--dry-run", action="store_true", help="show the plan and cost, and stop")
    parser.add_argument(
        "--engine",
        choices=("auto", "aer"),
        help="for a snapshot: auto (default) takes each gate's noisy channel from Aer and applies "
        "it in NumPy; aer leaves everything to Aer, with the same statistics but slowly",
    )
    add_planning_arguments(parser)
    limits = parser.add_argument_group("limits")
    limits.add_argument(
        "--max-seconds",
        type=float,
        metavar="S",
        help="a hard budget of device time; without --precision, the best in this time "
        "(default: what one fixed plan would take)",
    )
    limits.add_argument(
        "--max-rounds", type=int, metavar="N", help="default: 6; 1 runs one fixed plan"
    )
    for name, meaning in _JOB_LIMITS.items():
        limits.add_argument(f"--{name.replace('_', '-')}", type=int, metavar="N", help=meaning)
    limits.add_argument(
        "--no-size-limit",
        dest="size_limit",
        action="store_false",
        help="lift the limits on a run's qubits and gates",
    )
    parser.set_defaults(handler=_run)


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `resume` has too."""
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--yes", action="store_true", help="spend device time without asking")
    parser.add_argument(
        "--no-wait",
        dest="wait",
        action="store_false",
        help="do not wait for jobs on a device; `resume` fetches them later",
    )


def _run(args: argparse.Namespace) -> int:
    from qiskit_rb_pauli.cli.printing import UNFINISHED, Terminal, print_result, print_run
    from qiskit_rb_pauli.runs.location import check_output
    from qiskit_rb_pauli.runs.request import RunRequest

    # Qiskit takes seconds to import, so what can be refused without it is refused first.
    request, terminal = request_from(args, RunRequest), Terminal(args)
    output = args.output and check_output(args.output.expanduser())

    from qiskit_rb_pauli.runs.benchmark import DeclinedError, start_run

    try:
        result = start_run(request, args.backend, output, terminal)
    except DeclinedError as answer:
        terminal.say(str(answer))
        return UNFINISHED
    if not request.dry_run:
        return print_run(result, args)
    if args.json:
        print_result(result, args)
    return 0
