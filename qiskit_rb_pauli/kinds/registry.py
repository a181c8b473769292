"""Every kind of benchmark, by name."""

from qiskit_rb_pauli.kinds.difference import Difference
from qiskit_rb_pauli.kinds.interleaved import Interleaved
from qiskit_rb_pauli.kinds.kind import CircuitKind, Kind
from qiskit_rb_pauli.kinds.layer import Layer, SurvivalLayer
from qiskit_rb_pauli.kinds.purity import InterleavedPurity, Purity
from qiskit_rb_pauli.kinds.survival import Survival
from qiskit_rb_pauli.kinds.survival_interleaved import SurvivalInterleaved

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        Difference(),
        Interleaved(),
        Survival(),
        SurvivalInterleaved(),
        Layer(),
        SurvivalLayer(),
        Purity(),
        InterleavedPurity(),
    )
}


def circuit_kind(name: str) -> CircuitKind:
    """The kind that metadata, a plan or a run folder names."""
    kind = KINDS.get(name)
    if not isinstance(kind, CircuitKind):
        raise ValueError(
            f"This version cannot read benchmarks of the kind {name!r}; upgrade qiskit-rb-pauli."
        )
    return kind
