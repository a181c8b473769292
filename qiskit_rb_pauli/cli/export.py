"""`qiskit-rb-pauli export`: a planned experiment as OpenQASM, for any control stack."""

import argparse
import functools
import json
import re
from pathlib import Path
from typing import Any

from qiskit_rb_pauli.atomic import check_unused
from qiskit_rb_pauli.cli.flags import request_from
from qiskit_rb_pauli.cli.plan import add_planning_arguments, backend_from, qubits_from
from qiskit_rb_pauli.cli.values import ReadTogether, add_qubits_argument, pairs

# Gates are parted by spaces or commas, but not inside the brackets of their angles.
_GATE = re.compile(r"[^\s,(]+(?:\([^)]*\)?)?")


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write a planned benchmark as OpenQASM, with a table for its counts",
        description="Write the circuits of a planned benchmark for another control stack, and a "
        "table to fill in that `analyze` reads back. Name a backend, or give your own gates and "
        "the --infidelity that you expect. The readout is always parity.",
    )
    parser.add_argument("--output", type=Path, required=True, metavar="DIR", help="a new folder")
    gates = parser.add_mutually_exclusive_group()
    gates.add_argument("--backend", metavar="NAME", help="take gates, coupling and noise from it")
    gates.add_argument(
        "--basis-gates",
        nargs="+",
        metavar="GATE",
        help="your own gates; fix an angle as in 'rx(pi/2)' (default: rz sx x cx)",
    )
    parser.add_argument(
        "--coupling",
        action=ReadTogether,
        read=pairs,
        nargs="+",
        metavar="PAIR",
        help="control-target pairs that have the two-qubit gate, such as Q0 Q1 or 0-1 "
        "(default: all)",
    )
    where = parser.add_mutually_exclusive_group()
    add_qubits_argument(where)
    where.add_argument("--num-qubits", type=int, metavar="N", help="short for --qubits 0 ... N-1")
    parser.add_argument(
        "--qasm", type=int, choices=(3, 2), default=3, help="the OpenQASM version (default: 3)"
    )
    parser.add_argument("--seed", type=int, help="repeats the circuits")
    parser.add_argument("--json", action="store_true", help="describe it as one JSON object")
    parser.add_argument(
        "--no-size-limit",
        dest="size_limit",
        action="store_false",
        help="lift the limits on qubits and gates",
    )
    add_planning_arguments(parser)
    parser.set_defaults(handler=_export)


def _export(args: argparse.Namespace) -> None:
    folder = check_unused(args.output.expanduser())
    if args.backend and args.coupling:
        raise ValueError("--coupling describes your own device; leave it out with --backend.")
    if args.backend and not args.physical_qubits:
        raise ValueError("--backend needs --qubits, such as --qubits 0 1.")
    if args.qasm == 2 and "delay" in (args.interleave or "").lower():
        raise ValueError("OpenQASM 2 has no delay; use --qasm 3.")
    qubits = qubits_from(args)
    if not (qubits or args.plan):
        raise ValueError("Name the qubits with --qubits or --num-qubits.")

    from qiskit_rb_pauli.cli.printing import Terminal
    from qiskit_rb_pauli.export.manifest import TABLE_NAME
    from qiskit_rb_pauli.export.note import NOTE_NAME
    from qiskit_rb_pauli.export.writer import exportable_experiment, write_export
    from qiskit_rb_pauli.runs.plan_choice import choose_export_plan
    from qiskit_rb_pauli.runs.request import PlanRequest

    backend, terminal = backend_from(args), Terminal(args)
    plan = choose_export_plan(request_from(args, PlanRequest), backend, qubits, terminal.say)
    experiment = exportable_experiment(
        plan,
        qubits or list(range(plan.prior.num_qubits)),
        backend,
        basis_gates=args.basis_gates and _GATE.findall(" ".join(args.basis_gates)),
        coupling=args.coupling,
        interleave=args.interleave,
        seed=args.seed,
        has_size_limit=args.size_limit,
    )
    terminal.show(f"{plan}\n")
    manifest = write_export(
        folder,
        experiment,
        plan,
        qasm_version=args.qasm,
        interleaved_gate=args.interleave,
        progress=functools.partial(terminal.progress, "Writing circuits"),
    )
    if args.json:
        paths = {"folder": str(folder), "table": str(folder / TABLE_NAME)}
        design = {"num_circuits": plan.num_circuits, "seed": int(manifest.seed)}
        print(json.dumps(paths | design | {"plan": manifest.plan}, indent=2))
        return
    print(
        f"Wrote {plan.num_circuits:,} circuits as OpenQASM {args.qasm}, from seed {manifest.seed}. "
        f"The Cliffords are made of {', '.join(manifest.gates_per_clifford)}.\n"
        f"{folder / NOTE_NAME} says how to run them and fill in {TABLE_NAME}."
    )
