"""The gate errors that a calibration reports, to set beside the measured ones."""

from collections import defaultdict
from collections.abc import Sequence

from qiskit.providers import BackendV2

from qiskit_rb_pauli.device.gate_set import gate_set_for, is_plain_simulator, mean_gate_counts


def reported_errors(backend: BackendV2, qubits: Sequence[int]) -> dict[str, float]:
    """Each gate's error on these qubits, averaged as often as a Clifford plays it on each."""
    if is_plain_simulator(backend):
        return {}
    totals: dict[str, float] = defaultdict(float)
    counts: dict[str, float] = defaultdict(float)
    for name, on, count in mean_gate_counts(gate_set_for(backend, qubits)):
        listed = backend.target[name]
        if (error := getattr(listed.get(on) or listed.get(None), "error", None)) is not None:
            totals[name] += error * count
            counts[name] += count
    return {name: totals[name] / counts[name] for name in totals}
