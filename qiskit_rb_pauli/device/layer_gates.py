"""The gates of a layer fidelity experiment, whose qubits need not be connected."""

from collections.abc import Sequence
from dataclasses import replace

from qiskit.providers import BackendV2

from qiskit_rb_pauli.device.gate_set import GateSet, gate_set_for, gate_set_from, is_plain_simulator
from qiskit_rb_pauli.device.links import Link, entanglers_among
from qiskit_rb_pauli.device.native_gates import gates_in_target
from qiskit_rb_pauli.phrases import name_group

Pair = tuple[int, int]


def layer_gate_set(
    backend: BackendV2 | None,
    qubits: Sequence[int],
    pairs: Sequence[Pair],
    two_qubit_gate: str | None = None,
    one_qubit_gates: Sequence[str] | None = None,
) -> GateSet:
    """Return a gate set with a link for each pair, reversed if the device plays it only so."""
    target = None if backend is None or is_plain_simulator(backend) else backend.target
    offered = _offered(backend, qubits, pairs, is_device=target is not None)
    names = {frozenset(pair): name for name, *pair in offered.couplings}
    one_qubit_names, special = offered.one_qubit_gates, offered.special_gates
    chosen = two_qubit_gate and _name(two_qubit_gate)
    if two_qubit_gate or one_qubit_gates:
        basis = [*(one_qubit_gates or one_qubit_names), two_qubit_gate or offered.couplings[0][0]]
        if target is not None:
            listed = list(map(_name, basis))
            for name in sorted(set(listed) - set(target.operation_names)):
                raise ValueError(
                    f"The backend has no gate {name!r}; it has {', '.join(offered.gate_names)}."
                )
            special = tuple(gate for name in listed for gate in gates_in_target(target, name))
        one_pair = gate_set_from(basis, [pairs[0]], pairs[0], special)
        if chosen and not entanglers_among([chosen], one_pair.forms):
            raise ValueError(f"two_qubit_gate={chosen!r} does not entangle; use one such as 'cz'.")
        one_qubit_names, special = one_pair.one_qubit_gates, one_pair.special_gates

    def link(one: int, other: int) -> Link:
        name = chosen or names.get(frozenset((one, other)), offered.couplings[0][0])
        for control, acted_on in ((one, other), (other, one)):
            if target is None or target.instruction_supported(name, (control, acted_on)):
                return name, control, acted_on
        raise ValueError(
            f"The backend has no {name} on the pair {name_group((one, other))}; choose another "
            "pair, or leave `two_qubit_gate` out."
        )

    links = tuple(dict.fromkeys(link(*pair) for pair in pairs))
    return GateSet(tuple(qubits), one_qubit_names, links, special)


def link_for(gate_set: GateSet, pair: Sequence[int]) -> Link:
    """The link that plays a pair, in its own direction if there is one."""
    links = [link for link in gate_set.couplings if set(link[1:]) == set(pair)]
    if not links:
        raise ValueError(f"The stored gates lack the pair {name_group(pair)}; set a backend.")
    return min(links, key=lambda link: link[1] != pair[0])


def _name(text: str) -> str:
    """Of a gate that may be written with its angles, as in "rzz(pi/2)"."""
    return text.partition("(")[0].strip()


def _offered(
    backend: BackendV2 | None, qubits: Sequence[int], pairs: Sequence[Pair], *, is_device: bool
) -> GateSet:
    """Ask once if that serves, and else pair by pair, which also names any that is unusable."""
    try:
        whole = gate_set_for(backend, qubits)
        linked = {frozenset(pair) for _, *pair in whole.couplings}
        if not is_device or linked.issuperset(map(frozenset, pairs)):
            return whole
    except ValueError:
        pass
    paired = {qubit for pair in pairs for qubit in pair}
    groups = [*pairs, *((qubit,) for qubit in qubits if qubit not in paired)]
    each = [gate_set_for(backend, group) for group in groups]
    return replace(
        each[0],
        couplings=tuple(link for own in each for link in own.couplings),
        special_gates=tuple(dict.fromkeys(gate for own in each for gate in own.special_gates)),
    )
