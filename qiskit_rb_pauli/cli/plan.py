"""`qiskit-rb-pauli plan`, and the planning flags that `run` and `export` share with it."""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_rb_pauli.atomic import write_atomically, write_figure
from qiskit_rb_pauli.cli.paths import new_figure_file, new_file

if TYPE_CHECKING:
    from qiskit.providers import Backend

    from qiskit_rb_pauli.planning.plan import Plan
    from qiskit_rb_pauli.theory.prior import NoisePrior

DEFAULT_PRECISION = 0.1

# Flags default to None so that one given beside --plan or --lengths can be refused, not ignored.
_PRECISION_FLAGS = ("precision", "interval", "minimize", "readout", "gate_infidelity")
_LENGTH_FLAGS = ("lengths", "epsilon", "inequality")
_PRIOR_FLAGS = ("infidelity", "unitarity", "spam", "amplitude")
_COMMON_FLAGS = ("confidence_level", "bound")


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plan",
        help="show the cheapest experiment for a precision, without running it",
        description="Plan from a backend's calibration (--backend, --qubits) or from noise that "
        "you state (--num-qubits, --infidelity).",
    )
    parser.add_argument("--backend", metavar="NAME", help="such as fake_torino or ibm_torino")
    parser.add_argument("--qubits", type=int, nargs="+", metavar="Q", help="connected qubits")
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
        type=float,
        metavar="P",
        help=f"relative half-width (default: {DEFAULT_PRECISION}, or looser to keep a run small)",
    )
    add("--confidence-level", type=float, metavar="C", help="default: 0.95")
    add("--interval", choices=("certified", "standard"), help="default: certified")
    add("--minimize", choices=("time", "sequences"), help="default: time")
    add("--bound", choices=("sharp", "paper", "paper_simple"), help="default: sharp")
    add("--readout", choices=("parity", "all"), help="default: all, from two qubits on")
    add("--interleave", metavar="GATE", help="measure one gate's error, such as cz or delay:200ns")
    add("--plan", type=Path, metavar="FILE", help="use a saved plan instead")

    add = parser.add_argument_group("noise (default: from the backend's calibration)").add_argument
    add("--infidelity", type=float, nargs="+", metavar="R", help="error per Clifford, or LOW HIGH")
    add("--gate-infidelity", type=float, nargs="+", metavar="R", help="the same for the gate")
    add("--unitarity", type=float, metavar="U", help="an upper limit (default: 1, the worst case)")
    add("--spam", type=float, metavar="ETA", help="the SPAM factor")
    add("--amplitude", type=float, metavar="A", help="the signal that SPAM leaves, up to 0.5")

    add = parser.add_argument_group("the paper's goal, instead of a precision").add_argument
    add("--lengths", type=int, nargs="+", metavar="M", help="the lengths to run")
    add("--epsilon", type=float, metavar="E", help="the error allowed in each length's mean")
    add("--inequality", choices=("hoeffding", "catoni"), help="default: hoeffding")


def plan_from_arguments(
    args: argparse.Namespace, backend: "Backend | None" = None, qubits: Sequence[int] | None = None
) -> "Plan":
    from qiskit_rb_pauli.planning.default_goal import modest_plan
    from qiskit_rb_pauli.planning.fixed_lengths import plan_sequences
    from qiskit_rb_pauli.planning.precision import plan_experiment

    num_qubits = len(qubits) if qubits else getattr(args, "num_qubits", None)
    if args.plan:
        return _saved_plan(args, num_qubits)
    prior = _prior(args, backend, qubits, num_qubits)
    choices = _given(args, _COMMON_FLAGS) | {"timing": _timing(backend, qubits)}
    if _given(args, _LENGTH_FLAGS):
        _refuse(args, _PRECISION_FLAGS, "--lengths and --epsilon")
        if args.lengths is None or args.epsilon is None:
            raise ValueError("The paper's goal needs both --lengths and --epsilon; give both.")
        _refuse(args, ("interleave",), "--lengths and --epsilon")
        return plan_sequences(prior, **choices, **_given(args, _LENGTH_FLAGS))

    choices["readout"] = "all" if prior.num_qubits > 1 else "parity"
    choices |= _given(args, _PRECISION_FLAGS)
    if args.interleave and args.gate_infidelity is None:
        choices["gate_infidelity"] = _calibrated_gate(args.interleave, backend, qubits)
    elif args.gate_infidelity is not None and not args.interleave:
        raise ValueError(
            "--gate-infidelity describes an interleaved gate; name it with --interleave."
        )
    if args.precision is not None or backend is None:
        choices.setdefault("precision", DEFAULT_PRECISION)
        return plan_experiment(prior, **choices)
    is_calibrated = args.infidelity is None and args.gate_infidelity is None
    plan = modest_plan(prior, may_narrow=is_calibrated, **choices)
    if (plan.precision, plan.interval) != (DEFAULT_PRECISION, args.interval or "certified"):
        print(
            "The usual goal would be a very large run; set --precision to choose.", file=sys.stderr
        )
    return plan


def _plan(args: argparse.Namespace) -> None:
    if (args.backend is None) != (args.qubits is None) or (args.backend and args.num_qubits):
        raise ValueError("Give either --backend and --qubits, or --num-qubits and --infidelity.")
    backend = None
    if args.backend:
        from qiskit_rb_pauli.device.backends import load_backend

        backend = load_backend(args.backend)
    plan = plan_from_arguments(args, backend, args.qubits)
    stored = json.dumps(plan.to_dict(), indent=2)
    if args.output:
        write_atomically(args.output, stored + "\n")
    if args.figure:
        write_figure(args.figure, plan.figure())
    print(stored if args.json else plan)


def _given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    for name in given.keys() & {"infidelity", "gate_infidelity"}:
        if isinstance(given[name], list) and len(given[name]) == 1:
            given[name] = given[name][0]
    return given


def _refuse(args: argparse.Namespace, names: Sequence[str], beside: str) -> None:
    for name in _given(args, names):
        raise ValueError(f"--{name.replace('_', '-')} has no effect beside {beside}; drop one.")


def _saved_plan(args: argparse.Namespace, num_qubits: int | None) -> "Plan":
    from qiskit_rb_pauli.planning.plan import Plan

    _refuse(args, (*_PRECISION_FLAGS, *_LENGTH_FLAGS, *_PRIOR_FLAGS, *_COMMON_FLAGS), "--plan")
    plan = Plan.load(args.plan)
    if num_qubits not in (None, plan.prior.num_qubits):
        raise ValueError(
            f"{args.plan} is for {plan.prior.num_qubits} qubits, not {num_qubits}; plan again."
        )
    if (plan.gate_infidelity is None) == bool(args.interleave):
        remedy = (
            "is not for an interleaved run; drop"
            if args.interleave
            else "is for an interleaved run; add"
        )
        raise ValueError(f"{args.plan} {remedy} --interleave.")
    return plan


def _prior(
    args: argparse.Namespace,
    backend: "Backend | None",
    qubits: Sequence[int] | None,
    num_qubits: int | None,
) -> "NoisePrior":
    from qiskit_rb_pauli.theory.prior import NoisePrior

    stated = _given(args, _PRIOR_FLAGS)
    if backend is None or qubits is None:
        if num_qubits is None or args.infidelity is None:
            raise ValueError(
                "Give either --backend and --qubits, or --num-qubits and --infidelity."
            )
        return NoisePrior(num_qubits, **stated)

    from qiskit_rb_pauli.device.calibration import prior_from_backend, spam_from_backend

    if args.infidelity is None:
        return replace(prior_from_backend(backend, qubits), **stated)
    return NoisePrior(len(qubits), **spam_from_backend(backend, qubits) | stated)


def _timing(backend: "Backend | None", qubits: Sequence[int] | None) -> Any:
    if backend is None or qubits is None:
        return None
    from qiskit_rb_pauli.device.calibration import timing_from_backend

    try:
        return timing_from_backend(backend, qubits)
    except ValueError:
        # A backend without durations is still worth planning for, at typical speeds.
        return None


def _calibrated_gate(
    name: str, backend: "Backend | None", qubits: Sequence[int] | None
) -> tuple[float, float]:
    if backend is None or qubits is None:
        raise ValueError("Without a backend, --interleave needs --gate-infidelity; give it.")
    from qiskit_rb_pauli.circuits.named_element import gate_from_name, gate_infidelity_from_backend

    return gate_infidelity_from_backend(backend, qubits, gate_from_name(name, backend, qubits))
