"""`qiskit-rb-pauli plan`, and the planning flags that `run` and `export` share with it."""

import argparse
import json
from pathlib import Path
from typing import Any

from qiskit_rb_pauli.atomic import write_atomically, write_figure
from qiskit_rb_pauli.cli.flags import BOUNDS, READOUTS, request_from
from qiskit_rb_pauli.cli.paths import new_figure_file, new_file
from qiskit_rb_pauli.cli.values import add_qubits_argument, fraction
from qiskit_rb_pauli.errors import check_integer


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plan",
        help="show the cheapest experiment for a precision, without running it",
        description="Plan from a backend's calibration (--backend, --qubits) or from noise that "
        "you state (--num-qubits, --infidelity).",
    )
    parser.add_argument("--backend", metavar="NAME", help="such as fake_torino or ibm_kingston")
    add_qubits_argument(parser)
    parser.add_argument("--num-qubits", type=int, metavar="N", help="when there is no backend")
    parser.add_argument("--json", action="store_true", help="print the plan as one JSON object")
    parser.add_argument("--output", type=new_file, metavar="FILE", help="save the plan, for --plan")
    parser.add_argument(
        "--figure",
        type=new_figure_file,
        metavar="FILE",
        help="draw cost against precision (png, svg or pdf)",
    )
    add_planning_arguments(parser)
    parser.set_defaults(handler=_plan)


def add_planning_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("goal").add_argument
    add(
        "--precision",
        type=fraction,
        metavar="P",
        help="the interval's half-width over the error, such as 0.05 or 5%% (default: 0.1)",
    )
    add("--confidence-level", type=fraction, metavar="C", help="default: 0.95")
    add("--interval", choices=("certified", "standard"), help="default: certified")
    add("--minimize", choices=("time", "sequences"), help="default: time")
    add("--bound", choices=BOUNDS, help="default: sharp")
    add(
        "--readout", choices=READOUTS, help="default: all from two qubits on, but parity for export"
    )
    add("--interleave", metavar="GATE", help="measure one gate's error, such as cz or delay:200ns")
    add(
        "--circuit-seconds",
        type=float,
        metavar="S",
        help="device time to load a circuit (default: 0.003)",
    )
    add("--plan", type=Path, metavar="FILE", help="use a saved plan instead")

    add = parser.add_argument_group("noise (default: from the backend's calibration)").add_argument
    add("--infidelity", type=float, nargs="+", metavar="R", help="error per Clifford, or LOW HIGH")
    add("--gate-infidelity", type=float, nargs="+", metavar="R", help="the same for the gate")
    add("--unitarity", type=float, metavar="U", help="an upper limit (default: 1, the worst case)")
    add(
        "--spam",
        type=float,
        metavar="ETA",
        help="the largest state preparation and measurement (SPAM) factor",
    )
    add("--amplitude", type=float, metavar="A", help="the signal that SPAM leaves, up to 0.5")

    add = parser.add_argument_group("lengths of your own, instead of a precision").add_argument
    add("--lengths", type=int, nargs="+", metavar="M", help="the lengths to run")
    add(
        "--num-samples",
        type=int,
        nargs="+",
        metavar="N",
        help="sequences: one number, or one a length",
    )
    add("--shots", type=int, metavar="S", help="shots of each circuit, with --num-samples")
    add(
        "--epsilon",
        type=float,
        metavar="E",
        help="or the paper's goal: the error in each length's mean",
    )
    add("--inequality", choices=("hoeffding", "catoni"), help="default: hoeffding")


def qubits_from(args: argparse.Namespace) -> list[int] | None:
    if args.num_qubits is None:
        return args.physical_qubits
    return list(range(check_integer("num_qubits", args.num_qubits, 1, 1000)))


def backend_from(args: argparse.Namespace) -> Any:
    if args.backend is None:
        return None

    from qiskit_rb_pauli.device.backends import load_backend

    return load_backend(args.backend)


def _plan(args: argparse.Namespace) -> None:
    has_qubits = args.physical_qubits is not None
    if (args.backend is not None) != has_qubits or (args.backend and args.num_qubits):
        raise ValueError("Give either --backend and --qubits, or --num-qubits and --infidelity.")

    from qiskit_rb_pauli.cli.printing import Terminal
    from qiskit_rb_pauli.runs.plan_choice import choose_plan
    from qiskit_rb_pauli.runs.request import PlanRequest

    request = request_from(args, PlanRequest)
    plan = choose_plan(request, backend_from(args), qubits_from(args), Terminal(args).say)
    stored = json.dumps(plan.to_dict(), indent=2)
    # Drawn first, since not every plan has a figure, and a refusal must leave no file behind.
    figure = plan.figure() if args.figure else None
    if args.output:
        write_atomically(args.output, stored + "\n")
    if figure is not None:
        write_figure(args.figure, figure)
    print(stored if args.json else plan)
