"""Runs that are pooled, and limits that come from another experiment."""

from dataclasses import replace

import numpy as np
import pytest

from qiskit_rb_pauli import NoisePrior, PauliDifferenceRB, Plan
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.fitting import fit_records, fit_table
from qiskit_rb_pauli.kinds.settings import FitSettings
from qiskit_rb_pauli.planning.timing import DeviceTiming


def pooled(first, second):
    """Two runs on three qubits, whose readout has fallen from 0.92 to 0.82 in between."""
    lengths = np.concatenate([first, second])
    is_second = np.arange(len(lengths)) >= len(first)
    signal = np.where(is_second, 0.82, 0.92) * 0.98**lengths
    returned = np.random.default_rng(0).binomial(64, (1 + 7 * signal) / 8) / 64
    return fit_table(
        SequenceTable(
            kind="difference",
            num_qubits=3,
            lengths=lengths,
            values=(8 * returned[None] - 1) / 14,
            shots=np.full((1, len(lengths)), 64.0),
            seeds=tuple(map(str, is_second)),
            readout="all",
            in_run_order=False,
        )
    )


def test_runs_of_other_lengths_get_no_certificate_since_their_readout_may_differ():
    uneven = pooled(np.tile([1, 3], 100), np.full(400, 30))
    assert uneven.certified_void
    assert "change of the readout" in uneven.warnings[-1]
    even = pooled(np.tile([1, 3, 30], 50), np.tile([1, 3, 30], 100))
    assert "change of the readout" not in " ".join(even.warnings)
    assert even.epc == pytest.approx(0.0175, abs=3 * even.epc_stderr)


@pytest.mark.parametrize("in_rounds", [False, True])
def test_a_measured_unitarity_that_the_spread_refutes_does_not_narrow_a_gates_bounds(in_rounds):
    """Each Clifford turns too far by 0.05 rad, and the gate by -0.09: a random walk on a sphere."""
    rng, lengths = np.random.default_rng(1), np.tile([2, 100, 300, 600], 40)
    values = []
    for angle in (0.05, -0.04):
        turned = np.tile([0.0, 0.0, 1.0], (len(lengths), 1))
        for step in range(lengths.max()):
            axes = np.eye(3)[rng.integers(3, size=len(lengths))] * rng.choice(
                [-1, 1], (len(lengths), 1)
            )
            along = axes * (axes * turned).sum(axis=1, keepdims=True)
            moved = (
                along + np.cos(angle) * (turned - along) + np.sin(angle) * np.cross(axes, turned)
            )
            turned = np.where((step < lengths)[:, None], moved, turned)
        values.append(rng.binomial(1000, 0.5 + 0.49 * turned[:, 2]) / 1000 - 0.5)
    shots = np.full((2, len(lengths)), 1000.0)
    table = SequenceTable(
        kind="interleaved", num_qubits=1, lengths=lengths, values=np.array(values), shots=shots
    )
    if in_rounds:
        table = replace(table, rounds=np.ones_like(lengths), aims=np.full(len(lengths), 0.1))
    incoherent = ((1 + 2 * np.cos(0.05)) / 3) ** 2 + 2e-4
    result = fit_table(table, FitSettings(unitarity=incoherent, unitarity_risk=0.005))
    assert "was not used" in " ".join(result.warnings)
    assert result.systematic_bounds[1] > (1 - np.cos(0.09)) / 3


@pytest.mark.parametrize("labels", [{}, {"round": 1, "aim": 0.1}])
def test_a_shift_of_the_readout_between_two_designs_of_one_seed_is_not_taken_for_leakage(labels):
    rng, records = np.random.default_rng(0), []
    about = {"prior": NoisePrior(1, 0.002), "timing": DeviceTiming(1e-6, 3e-4), **labels}
    for lengths, misread in (((2, 20), 0.01), ((100, 200), 0.12)):
        plan = Plan(lengths=lengths, num_samples=(15, 15), num_input_pairs=1, shots=2000, **about)
        for circuit in PauliDifferenceRB.from_plan(plan, [0], seed=1).circuits():
            one = 0.5 + (int(circuit.metadata["input"]) - 0.5) * 0.996 ** circuit.metadata["xval"]
            # The bias moves, and the contrast stays.
            ones = int(rng.binomial(2000, misread + 0.87 * one))
            records.append({"metadata": circuit.metadata, "counts": {"0": 2000 - ones, "1": ones}})
    assert "leakage" not in " ".join(fit_records(records).warnings)
