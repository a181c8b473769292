"""What can be played on an experiment's qubits, read from a backend or given by hand."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer.backends.aerbackend import AerBackend

from qiskit_rb_pauli.clifford.alphabet import Alphabet, Coupling
from qiskit_rb_pauli.clifford.costs import mean_costs
from qiskit_rb_pauli.clifford.gates import ENTANGLERS, ORDER
from qiskit_rb_pauli.device.links import Link, joined_parts, noisy_links, one_per_pair
from qiskit_rb_pauli.device.one_qubit_gates import IBM_NAMES, choose_names, clifford_gates
from qiskit_rb_pauli.errors import check_integer


@dataclass(frozen=True)
class GateSet:
    """The gates that random Cliffords are made of.

    Attributes:
        physical_qubits: The experiment's qubits.
        one_qubit_gates: Names of gates that all of them have.
        couplings: One (name, control, target) for each coupled pair, on physical qubits.
    """

    physical_qubits: tuple[int, ...]
    one_qubit_gates: tuple[str, ...]
    couplings: tuple[Link, ...]

    def __post_init__(self) -> None:
        # JSON brings tuples back as lists, which cannot be hashed.
        object.__setattr__(self, "physical_qubits", tuple(self.physical_qubits))
        object.__setattr__(self, "one_qubit_gates", tuple(self.one_qubit_gates))
        object.__setattr__(self, "couplings", tuple(map(tuple, self.couplings)))

    @property
    def num_qubits(self) -> int:
        return len(self.physical_qubits)

    @property
    def gate_names(self) -> tuple[str, ...]:
        """The names of all its gates."""
        return (*self.one_qubit_gates, *dict.fromkeys(name for name, _, _ in self.couplings))


def gate_set_for(backend: BackendV2 | None, physical_qubits: Sequence[int]) -> GateSet:
    """Return the gates that `backend` has on `physical_qubits`.

    Without a backend, and on a simulator that stands for no device, these are rz, sx, x and cx
    between all qubits, or the entangler and the pairs that the simulator's noise is attached to.
    """
    qubits = _check_qubits(physical_qubits)
    if backend is None:
        return gate_set_from((*IBM_NAMES, "cx"), None, qubits)
    if is_plain_simulator(backend):
        return _from_simulator(backend, qubits)
    return _from_target(backend.target, qubits, backend.name)


def gate_set_from(
    basis_gates: Collection[str],
    coupling: Iterable[Sequence[int]] | None,
    physical_qubits: Sequence[int],
) -> GateSet:
    """Return a gate set from gate names and (control, target) pairs; None couples all qubits."""
    qubits = _check_qubits(physical_qubits)
    pairs = list(permutations(qubits, 2) if coupling is None else map(_check_pair, coupling))
    links = [(name, *pair) for name in ENTANGLERS if name in basis_gates for pair in pairs]
    owner = f"the basis {', '.join(basis_gates)}"
    if len(qubits) > 1 and not ENTANGLERS.keys() & set(basis_gates):
        raise _no_entangler(owner)
    return _assemble(qubits, basis_gates, links, owner)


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
    return Alphabet(
        gate_set.num_qubits,
        tuple(clifford_gates(gate_set.one_qubit_gates)),
        tuple(Coupling(name, place[one], place[other]) for name, one, other in gate_set.couplings),
    )


def gates_by_code(gate_set: GateSet) -> list[tuple[str, tuple[int, ...]]]:
    """Return the name and physical qubits of each code of the alphabet but the barrier."""
    names = [gate.name for gate in clifford_gates(gate_set.one_qubit_gates).values()]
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
        raise ValueError(f"Qubit {repeated} is repeated in {list(qubits)}; name each qubit once.")
    return qubits


def _check_pair(pair: Sequence[int]) -> tuple[int, int]:
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"{list(pair)} is not a coupling; give two different qubits.")
    return check_integer("qubit", pair[0], 0), check_integer("qubit", pair[1], 0)


def _from_target(target: Target, qubits: tuple[int, ...], owner: str) -> GateSet:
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
    working, broken = _target_links(target, qubits)
    if len(qubits) > 1 and not working + broken:
        raise _no_entangler(owner)
    return _assemble(qubits, everywhere, working, owner, broken)


def is_broken(properties: object) -> bool:
    """Return whether a gate's calibration has error 1, which is how IBM marks a failed gate."""
    return (getattr(properties, "error", None) or 0) >= 1


def _target_links(target: Target, qubits: tuple[int, ...]) -> tuple[list[Link], list[Link]]:
    """Return a target's working links and its broken ones."""
    working: list[Link] = []
    broken: list[Link] = []
    for name in ENTANGLERS:
        listed = target[name] if name in target.operation_names else {}
        if None in listed:
            listed = dict.fromkeys(permutations(qubits, 2), listed[None])
        for (one, other), properties in listed.items():
            (broken if is_broken(properties) else working).append((name, one, other))
    return working, broken


def _from_simulator(backend: BackendV2, qubits: tuple[int, ...]) -> GateSet:
    """Use rz, sx and x, unless the user chose another basis that makes every Clifford."""
    basis = backend.target.operation_names
    own = GateSet(qubits[:1], choose_names(basis), ())
    is_own = not {"rz", "sx"} <= set(basis) and len(alphabet_of(own).words) == ORDER
    links = noisy_links(getattr(backend.options, "noise_model", None), basis, qubits)
    if coupling := backend.configuration().coupling_map:
        names = {frozenset(pair): name for name, *pair in links}
        pairs = [pair for pair in coupling if frozenset(pair) in names]
        links = [(names[frozenset((one, other))], one, other) for one, other in pairs]
    return _assemble(qubits, basis if is_own else IBM_NAMES, links, backend.name)


def _assemble(
    qubits: tuple[int, ...],
    available: Collection[str],
    links: Sequence[Link],
    owner: str,
    broken: Sequence[Link] = (),
) -> GateSet:
    gate_set = GateSet(qubits, choose_names(available), tuple(one_per_pair(links, qubits)))
    if len(alphabet_of(gate_set).words) < ORDER:
        raise ValueError(
            f"The one-qubit gates of {owner} cannot make every Clifford on qubits {list(qubits)}; "
            "use a basis that has rz and sx, h and s, rx and ry, or u."
        )
    parts = joined_parts(gate_set.couplings, qubits)
    if len(parts) == 1:
        return gate_set
    if len(joined_parts([*links, *broken], qubits)) == 1:
        part_of = {qubit: part[0] for part in parts for qubit in part}
        pairs = ", ".join(
            f"{one}-{other}"
            for _, one, other in one_per_pair(broken, qubits)
            if part_of[one] != part_of[other]
        )
        raise ValueError(
            f"Qubits {list(qubits)} are connected on {owner} only through couplings that its "
            f"calibration marks as broken ({pairs}); choose other qubits."
        )
    neighbours = {other for _, *pair in links if qubits[0] in pair for other in pair} - {qubits[0]}
    hint = f" (qubit {qubits[0]} is coupled to {sorted(neighbours)})" if neighbours else ""
    raise ValueError(
        f"Qubits {list(qubits)} are not connected on {owner}: no coupling joins "
        f"{' and '.join(map(str, parts))}. Choose qubits that are coupled to each other{hint}."
    )


def _no_entangler(owner: str) -> ValueError:
    return ValueError(
        f"There is no cz, ecr or cx gate in {owner}; Cliffords on several qubits need one of them."
    )
