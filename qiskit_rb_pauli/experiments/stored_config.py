"""What an experiment's `config()` holds beyond the framework's, and how it is read back.

The framework stores a backend as None and leaves out the analysis. The experiment option
`stored` therefore adds the gates that the backend offered and the analysis options that were set.
"""

from dataclasses import asdict, replace
from typing import Any

from qiskit_experiments.framework import BaseAnalysis, ExperimentConfig

from qiskit_rb_pauli.device.gate_set import GateSet
from qiskit_rb_pauli.experiments.analysis import PauliDifferenceAnalysis
from qiskit_rb_pauli.experiments.stored_element import restore_element

# Format 2 adds gates at fixed angles and custom gates. It is written only where there are any.
FORMAT = 2
_KEY = "stored"


def extend(
    config: ExperimentConfig, gate_set: GateSet | None, analysis: BaseAnalysis | None
) -> ExperimentConfig:
    """Return `config` with the format, the gate set and the analysis options."""
    is_ours = isinstance(analysis, PauliDifferenceAnalysis)
    stored = {
        "format": FORMAT if gate_set and gate_set.special_gates else 1,
        "gate_set": _as_json(gate_set) if gate_set else None,
        "analysis_options": analysis.config().options if analysis and is_ours else {},
    }
    return replace(config, experiment_options={**config.experiment_options, _KEY: stored})


def _as_json(gate_set: GateSet) -> dict[str, Any]:
    fields = asdict(replace(gate_set, special_gates=()))
    del fields["special_gates"]
    special = [
        {"name": gate.name, "angles": gate.angles, "matrix": gate.matrix}
        for gate in gate_set.special_gates
    ]
    return fields | ({"special_gates": special} if special else {})


def split(
    config: ExperimentConfig | dict[str, Any],
) -> tuple[ExperimentConfig, GateSet | None, dict[str, Any]]:
    """Undo `extend`: return the framework's config, the gate set and the analysis options."""
    whole = ExperimentConfig(**config) if isinstance(config, dict) else config
    options = dict(whole.experiment_options)
    stored = options.pop(_KEY, {})
    if stored.get("format", 1) not in range(1, FORMAT + 1):
        raise ValueError(
            f"This experiment was stored in format {stored['format']!r}, and this version reads "
            f"up to format {FORMAT}; upgrade qiskit-rb-pauli."
        )
    gate_set = GateSet(**stored["gate_set"]) if stored.get("gate_set") else None
    plain = replace(whole, args=tuple(map(restore_element, whole.args)), experiment_options=options)
    return plain, gate_set, stored.get("analysis_options", {})
