"""What can be played on an experiment's qubits, read from a backend or given by hand."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import permutations

from qiskit.providers import BackendV2
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.noise import NoiseModel

from qiskit_rb_pauli.clifford.alphabet import Alphabet, Coupling
from qiskit_rb_pauli.clifford.costs import mean_costs
from qiskit_rb_pauli.clifford.gates import as_entangler
from qiskit_rb_pauli.device.faults import Faults
from qiskit_rb_pauli.device.links import (
    USUAL_ENTANGLERS,
    Link,
    entanglers_among,
    joined_parts,
    noisy_links,
    one_per_pair,
    target_links,
)
from qiskit_rb_pauli.device.native_gates import (
    NativeGate,
    gates_from_text,
    gates_of_backend,
    useful,
    usual_gates,
)
from qiskit_rb_pauli.device.one_qubit_gates import IBM_NAMES, choose_names, one_qubit_alphabet
from qiskit_rb_pauli.errors import check_integer
from qiskit_rb_pauli.phrases import coupling_name, name_group, name_qubits

_Forms = Callable[[str], Sequence[NativeGate]]


@dataclass(frozen=True)
class GateSet:
    """The gates that random Cliffords are made of.

    Attributes:
        physical_qubits: The experiment's qubits.
        one_qubit_gates: Names of gates that all of them have.
        couplings: One (name, control, target) for each coupled pair, on physical qubits.
        special_gates: The forms of each gate that is not a standard one taking any angle.
    """

    physical_qubits: tuple[int, ...]
    one_qubit_gates: tuple[str, ...]
    couplings: tuple[Link, ...]
    special_gates: tuple[NativeGate, ...] = ()

    def __post_init__(self) -> None:
        # JSON brings tuples back as lists, which cannot be hashed.
        object.__setattr__(self, "physical_qubits", tuple(self.physical_qubits))
        object.__setattr__(self, "one_qubit_gates", tuple(self.one_qubit_gates))
        object.__setattr__(self, "couplings", tuple(map(tuple, self.couplings)))
        special = (NativeGate(**g) if isinstance(g, dict) else g for g in self.special_gates)
        object.__setattr__(self, "special_gates", tuple(special))

    @property
    def num_qubits(self) -> int:
        return len(self.physical_qubits)

    @property
    def gate_names(self) -> tuple[str, ...]:
        """The names of all its gates."""
        return (*self.one_qubit_gates, *dict.fromkeys(name for name, _, _ in self.couplings))

    def forms(self, name: str) -> tuple[NativeGate, ...]:
        """Return the named gate at each angle that is used."""
        return tuple(gate for gate in self.special_gates if gate.name == name) or usual_gates(name)

    def one_qubit_forms(self) -> tuple[list[NativeGate], Alphabet]:
        """Return the one-qubit gates in the order of their codes, and their alphabet."""
        gates = tuple(gate for name in self.one_qubit_gates for gate in self.forms(name))
        kept, alphabet = one_qubit_alphabet(gates)
        return [gates[place] for place in kept], alphabet


def gate_set_for(
    backend: BackendV2 | None, physical_qubits: Sequence[int], noise_model: NoiseModel | None = None
) -> GateSet:
    """Return the gates that `backend` has on `physical_qubits`.

    Without a backend, and on a simulator that stands for no device, these are rz, sx, x and cx
    between all qubits, or the entangler and the pairs that the simulator's noise is attached to.
    `noise_model` is a run's own, in place of the simulator's.
    """
    qubits = _check_qubits(physical_qubits)
    if backend is None:
        return gate_set_from((*IBM_NAMES, "cx"), None, qubits)
    if is_plain_simulator(backend):
        return _from_simulator(backend, qubits, noise_model)
    try:
        return _from_target(backend, qubits)
    except ValueError:
        _refuse_faults(backend, qubits)
        raise


def gate_set_from(
    basis_gates: Collection[str],
    coupling: Iterable[Sequence[int]] | None,
    physical_qubits: Sequence[int],
    special_gates: Sequence[NativeGate] = (),
) -> GateSet:
    """Return a gate set from gate names and (control, target) pairs; None couples all qubits.

    A name such as "rx(pi/2)" fixes the angle. Other names mean what `special_gates` says, if any.
    """
    qubits = _check_qubits(physical_qubits)
    pairs = list(permutations(qubits, 2) if coupling is None else map(_check_pair, coupling))
    fixed = [gate for text in basis_gates if "(" in text for gate in gates_from_text(text)]
    names = dict.fromkeys(text.partition("(")[0].strip() for text in basis_gates)

    def forms(name: str) -> Sequence[NativeGate]:
        given = [g for g in (special_gates if name in basis_gates else fixed) if g.name == name]
        return useful(given) if given else usual_gates(name)

    links = [(name, *pair) for name in entanglers_among(names, forms) for pair in pairs]
    owner = f"the basis {', '.join(basis_gates)}"
    if len(qubits) > 1 and not entanglers_among(names, forms):
        raise _no_entangler(owner)
    return _assemble(qubits, names, forms, links, owner)


def is_plain_simulator(backend: BackendV2) -> bool:
    """Return whether `backend` is an Aer simulator that stands for no device."""
    if not isinstance(backend, AerBackend):
        return False
    target = backend.target
    return all(None in target[name] for name in set(target.operation_names) - {"measure", "delay"})


@lru_cache(maxsize=256)
def alphabet_of(gate_set: GateSet) -> Alphabet:
    """Return the gate set as synthesis takes it, on qubits 0..n-1."""
    place = {qubit: index for index, qubit in enumerate(gate_set.physical_qubits)}
    names = {name for name, _, _ in gate_set.couplings}
    entanglers = {name: as_entangler(gate_set.forms(name)[0].unitary) for name in names}
    couplings = []
    for name, one, other in gate_set.couplings:
        entangler = entanglers[name]
        assert entangler is not None
        couplings.append(Coupling(entangler, place[one], place[other]))
    _, one_qubit = gate_set.one_qubit_forms()
    return replace(one_qubit, num_qubits=gate_set.num_qubits, couplings=tuple(couplings))


def gates_by_code(gate_set: GateSet) -> list[tuple[str, tuple[int, ...]]]:
    """Return the name and physical qubits of each code of the alphabet but the barrier."""
    names = [gate.name for gate in gate_set.one_qubit_forms()[0]]
    return [
        *((name, (qubit,)) for qubit in gate_set.physical_qubits for name in names),
        *((name, tuple(pair)) for name, *pair in gate_set.couplings),
    ]


def mean_gate_counts(gate_set: GateSet) -> list[tuple[str, tuple[int, ...], float]]:
    """Return (name, physical qubits, mean count per Clifford) for every gate that is used."""
    means: dict[tuple[str, tuple[int, ...]], float] = {}
    counts = mean_costs(alphabet_of(gate_set)).counts
    for gate, count in zip(gates_by_code(gate_set), counts, strict=True):
        means[gate] = means.get(gate, 0.0) + count
    return [(*gate, mean) for gate, mean in means.items() if mean]


def mean_depths(gate_set: GateSet) -> tuple[float, float]:
    """Return the mean layers of two-qubit gates, and of pulses, in a Clifford."""
    costs = mean_costs(alphabet_of(gate_set))
    return costs.entangler_depth, costs.pulse_depth


def _check_qubits(physical_qubits: Sequence[int]) -> tuple[int, ...]:
    qubits = tuple(check_integer("qubit", qubit, 0) for qubit in physical_qubits)
    if not qubits:
        raise ValueError("No qubits were given; name at least one.")
    if len(set(qubits)) < len(qubits):
        repeated = next(qubit for qubit in qubits if qubits.count(qubit) > 1)
        raise ValueError(f"Qubit {repeated} is repeated in {name_group(qubits)}; name each once.")
    return qubits


def _check_pair(pair: Sequence[int]) -> tuple[int, int]:
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"{name_group(pair)!r} is not a coupling; give two different qubits.")
    return check_integer("qubit", pair[0], 0), check_integer("qubit", pair[1], 0)


def _from_target(backend: BackendV2, qubits: tuple[int, ...]) -> GateSet:
    target, owner = backend.target, backend.name
    if target.num_qubits is not None and max(qubits) >= target.num_qubits:
        raise ValueError(
            f"Qubit {max(qubits)} does not exist on {owner}; "
            f"choose from qubits 0 to {target.num_qubits - 1}."
        )
    everywhere = [
        name
        for name in target.operation_names
        if all(target.instruction_supported(name, (qubit,)) for qubit in qubits)
    ]
    forms = cache(partial(gates_of_backend, backend))
    usual = [name for name in USUAL_ENTANGLERS if name in target.operation_names]
    working, broken = target_links(target, entanglers_among(usual, forms), qubits)
    if len(joined_parts(working, qubits)) > 1:
        names = [name for name in target.operation_names if name not in everywhere]
        working, broken = target_links(target, entanglers_among(names, forms), qubits)
        if not working + broken:
            raise _no_entangler(owner)
    return _assemble(qubits, everywhere, forms, working, owner, broken)


def _refuse_faults(backend: BackendV2, qubits: tuple[int, ...]) -> None:
    """Name a faulty part, since IBM's targets only leave its gates out."""
    faults = Faults.of(backend)
    parts = [f"qubit {qubit}" for qubit in qubits if qubit in faults.qubits] or [
        coupling_name(sorted(pair))
        for pair in sorted(faults.couplings, key=sorted)
        if pair <= set(qubits)
    ]
    if parts:
        raise ValueError(
            f"On {backend.name}, {' and '.join(parts)} {'is' if len(parts) == 1 else 'are'} "
            "marked faulty; choose other qubits."
        ) from None


def _from_simulator(
    backend: BackendV2, qubits: tuple[int, ...], noise_model: NoiseModel | None
) -> GateSet:
    """Use rz, sx and x, unless the user chose another basis that makes every Clifford."""
    basis = backend.target.operation_names
    is_own = not {"rz", "sx"} <= set(basis) and choose_names(basis, usual_gates)
    links = noisy_links(noise_model or getattr(backend.options, "noise_model", None), basis, qubits)
    if coupling := backend.configuration().coupling_map:
        names = {frozenset(pair): name for name, *pair in links}
        pairs = [pair for pair in coupling if frozenset(pair) in names]
        links = [(names[frozenset((one, other))], one, other) for one, other in pairs]
    return _assemble(qubits, basis if is_own else IBM_NAMES, usual_gates, links, backend.name)


def _assemble(
    qubits: tuple[int, ...],
    available: Collection[str],
    forms: _Forms,
    links: Sequence[Link],
    owner: str,
    broken: Sequence[Link] = (),
) -> GateSet:
    names, couplings = choose_names(available, forms), tuple(one_per_pair(links, qubits))
    if names is None:
        raise ValueError(
            f"The one-qubit gates that {owner} has on {name_qubits(qubits)} cannot make "
            "every Clifford; it takes quarter turns about two axes, such as rz and sx, or h and s."
        )
    gate_set = GateSet(qubits, names, couplings)
    special = [name for name in gate_set.gate_names if forms(name) != usual_gates(name)]
    gate_set = replace(gate_set, special_gates=tuple(g for name in special for g in forms(name)))
    parts = joined_parts(gate_set.couplings, qubits)
    if len(parts) == 1:
        return gate_set
    if len(joined_parts([*links, *broken], qubits)) == 1:
        part_of = {qubit: part[0] for part in parts for qubit in part}
        pairs = ", ".join(
            name_group((one, other))
            for _, one, other in one_per_pair(broken, qubits)
            if part_of[one] != part_of[other]
        )
        raise ValueError(
            f"Qubits {name_group(qubits)} are connected on {owner} only through couplings that its "
            f"calibration marks as broken ({pairs}); choose other qubits."
        )
    neighbours = {other for _, *pair in links if qubits[0] in pair for other in pair} - {qubits[0]}
    coupled = " or ".join(name_group((qubits[0], other)) for other in sorted(neighbours))
    hint = f", such as {coupled}" if coupled else ""
    raise ValueError(
        f"Qubits {name_group(qubits)} are not connected on {owner}: no coupling joins "
        f"{' and '.join(map(name_qubits, parts))}. Choose qubits that are coupled{hint}."
    )


def _no_entangler(owner: str) -> ValueError:
    return ValueError(
        f"There is no cz, ecr or cx gate in {owner}, and no other that makes an entangling "
        "Clifford, as rzz(pi/2) and iswap do; Cliffords on several qubits need one."
    )
