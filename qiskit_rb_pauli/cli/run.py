"""`qiskit-rb-pauli run`: plan a benchmark, run it and print its result."""

import argparse
import json
import re
import secrets
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_rb_pauli.atomic import check_unused
from qiskit_rb_pauli.cli import run_output
from qiskit_rb_pauli.cli.plan import add_planning_arguments, plan_from_arguments
from qiskit_rb_pauli.errors import check_integer

if TYPE_CHECKING:
    from qiskit.providers import Backend

    from qiskit_rb_pauli.planning.plan import Plan
    from qiskit_rb_pauli.runs.folder import RunSettings

# A survey pays for its precision on every group at once, so it asks for less.
_SURVEY_GOAL = {"precision": 0.25, "interval": "standard"}
_ENGINES = {
    "auto": "Aer gives each gate's noisy channel and NumPy applies it",
    "aer": "Aer runs every circuit",
}
_JOB_LIMITS = {
    "max_circuits": "circuits in a job (default: no limit)",
    "max_executions": "circuits times shots in a job (default: IBM's limit)",
    "max_instructions": "control instructions on a qubit in a job (default: IBM's limit)",
}


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        help="plan a benchmark, run it and print the error per Clifford",
        description="Benchmark qubits of a device snapshot, simulated here, or of an IBM device. "
        "With --all-qubits or --pairs the default goal is a standard interval of 25 percent.",
    )
    parser.add_argument(
        "--backend", required=True, metavar="NAME", help="such as fake_torino or ibm_torino"
    )
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--qubits", type=int, nargs="+", metavar="Q", help="connected qubits")
    where.add_argument(
        "--all-qubits", action="store_true", help="every working qubit, each alone and all at once"
    )
    where.add_argument(
        "--pairs",
        type=_pair,
        nargs="*",
        metavar="A-B",
        help="these disjoint pairs all at once, or as many as the device has if none is named",
    )
    parser.add_argument("--seed", type=int, help="repeats the circuits, and a simulation's counts")
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="a new folder (default: one under ./rb-runs)"
    )
    run_output.add_shared_arguments(parser)
    parser.add_argument("--dry-run", action="store_true", help="show the plan and cost, and stop")
    parser.add_argument(
        "--engine",
        choices=tuple(_ENGINES),
        help="for a snapshot: auto (default) takes each gate's noisy channel from Aer and applies "
        "it in NumPy; aer leaves everything to Aer, with the same statistics but slowly",
    )
    add_planning_arguments(parser)
    limits = parser.add_argument_group("limits")
    for name, meaning in _JOB_LIMITS.items():
        limits.add_argument(f"--{name.replace('_', '-')}", type=int, metavar="N", help=meaning)
    limits.add_argument(
        "--no-size-limit", action="store_true", help="lift the limits on a run's qubits and gates"
    )
    parser.set_defaults(handler=_run)


def _pair(text: str) -> list[int]:
    if not re.fullmatch(r"\d+-\d+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a pair of qubits such as 0-1")
    return [int(qubit) for qubit in text.split("-")]


def _run(args: argparse.Namespace) -> int:
    seed = secrets.randbits(32) if args.seed is None else check_integer("seed", args.seed, 0)
    for name in _JOB_LIMITS:
        if getattr(args, name) is not None:
            check_integer(name, getattr(args, name), 1)
    output = args.output and check_unused(args.output.expanduser())

    from qiskit_rb_pauli.device.backends import load_backend
    from qiskit_rb_pauli.runs.driver import Run
    from qiskit_rb_pauli.runs.folder import RunFolder
    from qiskit_rb_pauli.runs.outcome import write_result
    from qiskit_rb_pauli.runs.recovery import collect

    backend = load_backend(args.backend)
    settings, plan = _design(args, backend, seed)
    console = run_output.Console()
    run = Run(settings, plan, backend, console)
    run.check_size()
    beside_result = sys.stderr if args.json else sys.stdout
    print(f"{plan}\n\nSeed: {seed}", file=beside_result, flush=True)
    jobs = run.lay_out()
    cost = run.cost(jobs)
    if settings.engine:
        print(f"Simulated here, at no cost: {_ENGINES[settings.engine]}.", file=beside_result)
    if args.dry_run or not settings.simulated:
        print(run_output.describe_cost(backend.name, *cost), file=beside_result, flush=True)

    if args.dry_run:
        if args.json:
            print(json.dumps({"dry_run": True, **cost._asdict(), "plan": plan.to_dict()}, indent=2))
        return 0
    if not (settings.simulated or args.yes):
        if not run_output.can_ask():
            raise ValueError("Nothing was submitted: there is no terminal to ask on; add --yes.")
        if not run_output.confirm():
            console.say("Nothing was submitted.")
            return run_output.UNFINISHED

    with (
        RunFolder.create(output, settings, plan, jobs) as folder,
        run_output.resumable(folder.path),
    ):
        if settings.simulated:
            run.simulate(folder)
        else:
            console.say(f"If this stops, go on with: {run_output.resume_command(folder.path)}")
            run.submit(folder)
            collect(folder, backend.service, console, wait=not args.no_wait)
        return run_output.print_outcome(write_result(folder), args)


def _design(
    args: argparse.Namespace, backend: "Backend", seed: int
) -> tuple["RunSettings", "Plan"]:
    from qiskit_rb_pauli.circuits.named_element import typical_gate_infidelity
    from qiskit_rb_pauli.device import whole_device
    from qiskit_rb_pauli.runs.folder import RunSettings
    from qiskit_rb_pauli.simulator.simulation import is_simulator

    if args.engine and not is_simulator(backend):
        raise ValueError(f"--engine is for snapshots and {backend.name} is a device; drop it.")
    left_out: dict[str, str] = {}
    if args.qubits:
        groups = [args.qubits]
    elif args.all_qubits:
        groups, left_out = whole_device.working_qubits(backend)
    elif args.pairs:
        groups = whole_device.check_pairs(backend, args.pairs)
    else:
        groups = whole_device.disjoint_pairs(backend)

    planned_for, device = groups[0], None
    defaults: dict[str, Any] = {}
    if not args.qubits:
        device = whole_device.describe_layout(backend) | {"left_out": left_out}
    if device and not args.plan:
        if args.lengths is None:
            defaults.update(_SURVEY_GOAL)
        if args.infidelity is None:
            planned_for, noise = whole_device.typical_noise(backend, groups)
            defaults.update(noise)
        if args.interleave and args.gate_infidelity is None:
            gate_range = typical_gate_infidelity(backend, groups, args.interleave)
            defaults["gate_infidelity"] = gate_range
    unset = {name: value for name, value in defaults.items() if getattr(args, name) is None}
    plan = plan_from_arguments(argparse.Namespace(**vars(args) | unset), backend, planned_for)

    options = {name: getattr(args, name) for name in _JOB_LIMITS}
    if args.no_size_limit:
        options.update(max_qubits=None, max_gates=None)
    analysis = {
        "readout": plan.readout,
        "bound": plan.bound,
        "confidence_level": plan.confidence_level,
        "unitarity": 1.0 if "unitarity" in unset else plan.prior.unitarity,
        # None lets each group's own readout errors set it.
        "spam": args.spam if device else plan.prior.spam,
    }
    settings = RunSettings(
        backend.name,
        (args.engine or "auto") if is_simulator(backend) else None,
        seed,
        groups,
        args.interleave,
        analysis,
        options,
        device,
    )
    return settings, plan
