"""The layers of a run on a device, with what its calibration says about them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from qiskit.providers import Backend

from qiskit_rb_pauli.clifford.gates import ORDER
from qiskit_rb_pauli.device import whole_device
from qiskit_rb_pauli.device.calibration import (
    duration,
    process_infidelity,
    readout_errors,
    timing_from_backend,
)
from qiskit_rb_pauli.device.chains import Pair, chain_layers, cheapest_chain, fewest_layers
from qiskit_rb_pauli.device.gate_set import alphabet_of, is_plain_simulator
from qiskit_rb_pauli.device.layer_gates import layer_gate_set, link_for
from qiskit_rb_pauli.device.properties import properties_of
from qiskit_rb_pauli.errors import check_integer
from qiskit_rb_pauli.planning.timing import DeviceTiming
from qiskit_rb_pauli.results.layer_chip import ChipLayers

# A qubit with a readout error beyond this gives a chain too little signal.
_WORST_READOUT = 0.4


def chain_on(backend: Backend, chain: int | Sequence[int]) -> tuple[list[int], ChipLayers]:
    """The qubits and layers of a chain that is given, or of a good one of that length."""
    published = _published_chains(backend)
    if isinstance(chain, Sequence):
        qubits, origin = list(chain), "given"
    elif is_plain_simulator(backend):
        qubits, origin = list(range(check_integer("chain", chain, 2))), "given"
    else:
        size = check_integer("chain", chain, 2, backend.num_qubits)
        qubits, origin = _good_chain(backend, size, published.get(size, ([], 0))[0])
    if qubits in (own := published.get(len(qubits), ([], 0))[0], own[::-1]):
        origin = "published"
    values = [(size, fidelity) for size, (_, fidelity) in published.items()]
    chip = _described(backend, qubits, chain_layers(qubits), {})
    return qubits, replace(chip, origin=origin, published=values)


def couplings_on(backend: Backend) -> tuple[list[int], ChipLayers]:
    """The qubits and layers of every working coupling."""
    pairs = [] if is_plain_simulator(backend) else whole_device.working_couplings(backend)
    if not pairs:
        raise ValueError(f"{backend.name} lists no working coupling; name qubits with `chain`.")
    qubits = sorted({qubit for pair in pairs for qubit in pair})
    chip = _described(backend, qubits, fewest_layers(pairs), whole_device.broken_couplings(backend))
    return qubits, replace(chip, every_coupling=True)


def layer_timing(backend: Backend, qubits: Sequence[int], chip: ChipLayers) -> DeviceTiming:
    """Its `clifford_seconds` is one layer, which waits for its slowest gate and slowest pulses."""
    pairs = [(one, other) for layer in chip.two_qubit_layers for one, other in layer]
    gates = layer_gate_set(backend, qubits, pairs)
    target, (forms, alphabet) = backend.target, gates.one_qubit_forms()
    gate = max(duration(target, name, tuple(pair)) for name, *pair in gates.couplings)
    pulses = max(
        sum(duration(target, forms[code].name, (qubit,)) for code in word)
        for qubit in qubits
        for word in alphabet.words.values()
    )
    return replace(timing_from_backend(backend, pairs[0]), clifford_seconds=gate + pulses)


def _good_chain(backend: Backend, size: int, published: list[int]) -> tuple[list[int], str]:
    def is_legible(qubit: int) -> bool:
        return sum((readout_errors(backend, [qubit]) or [(0, 0)])[0]) / 2 <= _WORST_READOUT

    pairs = [pair for pair in whole_device.working_couplings(backend) if all(map(is_legible, pair))]
    if published and {(min(pair), max(pair)) for pair in pairwise(published)} <= set(pairs):
        return published, "published"
    found = None
    if pairs:
        errors = _calibration(backend, sorted({q for pair in pairs for q in pair}), pairs)
        costs = [-math.log1p(-each[1]) if each else 1.0 for each in errors]
        found = cheapest_chain(dict(zip(pairs, costs, strict=True)), size)
    if found is None:
        raise ValueError(
            f"No chain of {size} qubits was found among the {len(pairs)} working couplings of "
            f"{backend.name}; ask for a shorter `chain`, or measure them all with `couplings`."
        )
    return found, "calibration"


def _described(
    backend: Backend, qubits: list[int], layers: list[list[Pair]], left_out: dict[str, str]
) -> ChipLayers:
    pairs = [pair for layer in layers for pair in layer]
    gates = layer_gate_set(backend, qubits, pairs)
    played = [[list(link_for(gates, pair)[1:]) for pair in layer] for layer in layers]
    if is_plain_simulator(backend):
        return ChipLayers(played, False, None, None, [None] * len(pairs), [])
    layout = whole_device.describe_layout(backend, left_out)
    return ChipLayers(played, False, None, layout, _calibration(backend, qubits, pairs), [])


def _calibration(
    backend: Backend, qubits: list[int], pairs: Sequence[Pair]
) -> list[tuple[float, float] | None]:
    """For each pair, the average error of its gate, and of that with the one-qubit Cliffords."""
    gates = layer_gate_set(backend, qubits, pairs)
    forms, alphabet = gates.one_qubit_forms()
    uses = Counter(forms[code].name for word in alphabet.words.values() for code in word)

    def errors(name: str, *on: int) -> tuple[float, float] | None:
        one_pair = replace(gates, physical_qubits=(0, 1), couplings=((name, 0, 1),))
        try:
            gate = 1 - process_infidelity(backend, name, on)
            gate **= alphabet_of(one_pair).couplings[0].gate.repeats
            pulses = math.prod(
                (1 - process_infidelity(backend, pulse, (qubit,))) ** (count / ORDER)
                for pulse, count in uses.items()
                for qubit in on
            )
        except ValueError:
            return None
        return (0.8 * (1 - gate), 0.8 * (1 - gate * pulses)) if gate * pulses < 1 else None

    return [errors(*link_for(gates, pair)) for pair in pairs]


def _published_chains(backend: Backend) -> dict[int, tuple[list[int], float]]:
    """IBM lists its best chain of each length, and its layer fidelity, as lf_4 to lf_100."""
    properties = properties_of(backend)
    values = {entry.name: entry.value for entry in getattr(properties, "general", None) or ()}
    return {
        len(entry["qubits"]): (list(map(int, entry["qubits"])), float(values[entry["name"]]))
        for entry in getattr(properties, "general_qlists", None) or ()
        if entry["name"].startswith("lf_")
        and len(entry["qubits"]) > 1
        and 0 < values.get(entry["name"], 0) <= 1
    }
