"""Checks that turn an experiment's arguments into plain values, which JSON and pickle keep."""

import secrets
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from qiskit.providers import Backend
from qiskit.quantum_info import Pauli
from qiskit.transpiler import CouplingMap

from qiskit_rb_pauli.counts.schema import ROUND_KEYS
from qiskit_rb_pauli.errors import check_integer, check_list
from qiskit_rb_pauli.experiments.stock_options import (
    NOT_TRANSPILED,
    TRANSPILE_OPTIONS,
    screen_options,
)
from qiskit_rb_pauli.planning.own_design import check_design, usual_input_pairs
from qiskit_rb_pauli.theory.prior import check_input_pairs

Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

# A seed this small survives any JSON reader, also one that holds numbers as doubles.
_SEED_BITS = 53


def check_qubits(physical_qubits: Any) -> tuple[int, ...]:
    """Return distinct qubit indices, in the order given."""
    listed = check_list("physical_qubits", physical_qubits, "[0, 1]")
    qubits = tuple(check_integer("physical_qubits entry", qubit, 0) for qubit in listed)
    if len(set(qubits)) < len(qubits):
        raise ValueError(f"physical_qubits={list(qubits)} has a repeated qubit; name each once.")
    return qubits


def check_backend(backend: Any) -> Backend | None:
    """Return a backend or None; the framework would drop anything else in silence."""
    if backend is None or isinstance(backend, Backend):
        return backend
    raise TypeError(
        f"backend={backend!r} is not a Qiskit backend; use one such as AerSimulator() or "
        "service.backend(name), or None."
    )


def check_experiment_options(
    fields: Mapping[str, Any], current: Mapping[str, Any], num_qubits: int
) -> dict[str, Any]:
    """Return the options that setting `fields` changes, given the `current` ones."""
    checked = dict(fields)
    if "lengths" in fields or "num_samples" in fields:
        merged = {**current, **fields}
        checked["lengths"], checked["num_samples"] = check_design(
            merged["lengths"], merged["num_samples"]
        )
    if "seed" in fields:
        checked["seed"] = _resolve_seed(fields["seed"])
    if "pauli" in fields:
        checked["pauli"] = _check_pauli(fields["pauli"], num_qubits)
    if "num_input_pairs" in fields:
        checked["num_input_pairs"] = _check_input_pairs(fields["num_input_pairs"], num_qubits)
    labels = fields.get("round")
    if labels is not None and not (isinstance(labels, dict) and set(labels) == set(ROUND_KEYS)):
        raise ValueError(f"round={labels!r} is not allowed; give a round's plan to from_plan.")
    for name, limit in fields.items():
        if name.startswith("max_") and limit is not None:
            checked[name] = check_integer(name, limit, 1)
    return checked


def check_transpile_options(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the transpile options that apply to circuits built in native gates."""
    applicable = ("basis_gates", "coupling_map", "seed_transpiler")
    for name in fields:
        if name not in applicable and name not in TRANSPILE_OPTIONS:
            raise ValueError(f"The transpile option {name} has no meaning here: {NOT_TRANSPILED}.")
    checked = screen_options(fields, applicable, TRANSPILE_OPTIONS)
    if checked.get("basis_gates") is not None:
        checked["basis_gates"] = check_list(
            "basis_gates", fields["basis_gates"], "['rz', 'sx', 'cz']"
        )
    if (coupling := checked.get("coupling_map")) is not None:
        edges = coupling.get_edges() if isinstance(coupling, CouplingMap) else coupling
        checked["coupling_map"] = [
            list(check_qubits(edge)) for edge in check_list("coupling_map", edges, "[[0, 1]]")
        ]
    return checked


def _resolve_seed(seed: Any) -> int:
    """Return one integer for any kind of seed, so that the circuits can be built again."""
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(seed, Number):
        return check_integer("seed", seed, 0)
    try:
        return int(np.random.default_rng(seed).integers(2**_SEED_BITS))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"seed={seed!r} is not a seed; use None, an integer, a SeedSequence or a Generator."
        ) from error


def _check_pauli(pauli: Any, num_qubits: int) -> str:
    """Return the label of a Pauli other than the identity; None is Z on every qubit."""
    if pauli is None:
        return "Z" * num_qubits
    label = pauli.to_label() if isinstance(pauli, Pauli) else pauli
    if not isinstance(label, str):
        raise TypeError(f"pauli={pauli!r} is not a Pauli; use a label such as 'XZ'.")
    if len(label) != num_qubits or label.strip("IXYZ"):
        raise ValueError(
            f"pauli={label!r} is not allowed; use one of I, X, Y and Z for each of the "
            f"{num_qubits} qubits, with no sign."
        )
    if not label.strip("I"):
        raise ValueError(f"pauli={label!r} is the identity, which never decays; use X, Y or Z.")
    return label


def _check_input_pairs(num_input_pairs: Any, num_qubits: int) -> int:
    """Return the number of input pairs, at most d/2; None is min(d/2, 4)."""
    pairs = check_input_pairs(num_input_pairs, num_qubits)
    return usual_input_pairs(num_qubits) if num_input_pairs is None else pairs
