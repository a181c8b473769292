"""Layer fidelity: the error per layered gate, from the decays of disjoint pairs and idle qubits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_rb_pauli.counts.grouping import MeasuredSequence
from qiskit_rb_pauli.counts.schema import Metadata
from qiskit_rb_pauli.counts.subsystems import differences, full_layers
from qiskit_rb_pauli.counts.table import SequenceTable, effective_shots
from qiskit_rb_pauli.inference.interval import Interval
from qiskit_rb_pauli.inference.layer.decays import LEAST_SPARE_SEQUENCES, LayerData, fit_decays
from qiskit_rb_pauli.kinds.kind import NOTHING_FITTED, CircuitKind
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.results.layer_fidelity import LayerFindings
from qiskit_rb_pauli.results.parts import Estimate, Fact
from qiskit_rb_pauli.results.result import BenchmarkResult

# A fitted offset is drawn towards 1/d on this scale, as a share of a perfect signal. That matters
# only where the decay is too slow to show its offset, as on an idle qubit.
_OFFSET_SCALE = 0.1


class Layer(CircuitKind):
    """The arms of a sequence are the layers. A table has a row for each of their subsystems."""

    name = "layer"
    title = "Layer fidelity"
    subject = "error per layered gate"
    experiment_type = "PauliDifferenceLayerFidelity"
    shared_keys: tuple[str, ...] = ("two_qubit_layers", "layer_settings")
    own_keys = ("two_qubit_layers", "arm")
    fit_keys = (
        *("eplg", "eplg_stderr", "eplg_average", "layer_fidelity"),
        *("confidence_interval", "confidence_assumptions"),
    )

    def arms_in(self, metadata: Metadata) -> int:
        return len(metadata["two_qubit_layers"])

    def check_settings(self, settings: FitSettings) -> None:
        super().check_settings(settings)
        _refuse_others(settings)

    def tabulate(
        self, sequences: Sequence[MeasuredSequence], table: SequenceTable, settings: FitSettings
    ) -> SequenceTable:
        qubits = table.physical_qubits or ()
        layers = full_layers(qubits, sequences[0].metadata["two_qubit_layers"])
        clbit_of = {qubit: index for index, qubit in enumerate(qubits)}
        values, shots = [], []
        for arm, layer in enumerate(layers):
            clbits = [[clbit_of[qubit] for qubit in own] for own in layer]
            circuits = [sequence.arms[arm] for sequence in sequences]
            measured = [
                [differences(one.counts, one.metadata["input"], clbits)[0] for one in inputs]
                for inputs in circuits
            ]
            values.append(np.mean(measured, axis=1).T)
            each = effective_shots([[one.shots for one in inputs] for inputs in circuits])
            shots.append(np.broadcast_to(each, values[-1].shape))
        return replace(
            table, values=np.vstack(values), shots=np.vstack(shots), layers=layers, readout="all"
        )

    def describe(self, table: SequenceTable, settings: FitSettings) -> tuple[Fact, ...]:
        layers = [[own for own in layer if len(own) == 2] for layer in table.layers]
        return (
            Fact("num_sequences", len(table), column="num_sequences"),
            Fact("two_qubit_layers", layers),
            # No single number is a layer's error per Clifford, and none is certified.
            *(Fact(name, None) for name in ("epc", "epc_stderr", "alpha", "certified_interval")),
        )

    def fit(self, table: SequenceTable, settings: FitSettings) -> BenchmarkResult:
        widths = np.array([len(own) for layer in table.layers for own in layer])
        data = LayerData(widths, 2 * table.values, table.lengths, table.run_numbers, table.shots)
        offset_scale = self._offset_scale(settings)
        if lack := _lack(data, bool(offset_scale)):
            return self.without_fit(replace(table, warnings=(lack, *table.warnings)), settings)
        found = LayerFindings(
            fit_decays(data, settings.level, offset_scale), table.layers, settings.level
        )
        result = self.result(
            table,
            settings,
            quality=found.quality,
            estimates=found.estimates(),
            facts=found.facts(),
            warnings=found.warnings(),
        )
        return replace(result, parts=found.parts(result))

    def whole_range(self, num_qubits: int, level: float) -> tuple[Estimate, ...]:
        whole = Interval(0.0, 1.0, level, NOTHING_FITTED, void=True)
        return (
            Estimate("eplg", "", 0.5, 0.5, "EPLG", confidence=whole),
            Estimate("layer_fidelity", "", 0.5, 0.5, "LF", confidence=whole),
        )

    def _offset_scale(self, settings: FitSettings) -> float:
        return 0.0


class SurvivalLayer(Layer):
    """The stock `LayerFidelity`, whose one input leaves each decay an offset."""

    name = "survival_layer"
    title = "Ordinary layer fidelity"

    def check_settings(self, settings: FitSettings) -> None:
        _refuse_others(settings)

    def describe(self, table: SequenceTable, settings: FitSettings) -> tuple[Fact, ...]:
        mode = settings.offset or "free"
        return (*super().describe(table, settings), Fact("offset_mode", mode, "Offsets", mode))

    def _offset_scale(self, settings: FitSettings) -> float:
        return 0.0 if settings.offset == "fixed" else _OFFSET_SCALE


def _refuse_others(settings: FitSettings) -> None:
    chosen = settings.chosen()
    if chosen.get("readout") == "all":
        del chosen["readout"]
    for name in sorted(chosen.keys() - {"offset", "confidence_level"}):
        raise ValueError(
            f"`{name}` does not apply to layer fidelity, which reads every outcome and has no "
            "certified interval; leave it out."
        )


def _lack(data: LayerData, has_offset: bool) -> str | None:
    spare_cells, spare_sequences = data.spare(has_offset)
    if spare_cells < 0:
        return f"A decay needs at least {2 + has_offset} lengths; add longer ones to `lengths`."
    if spare_sequences < LEAST_SPARE_SEQUENCES:
        return "There are too few sequences to show their spread; raise `num_samples` to 3 or more."
    return None
