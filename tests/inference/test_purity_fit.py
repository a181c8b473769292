"""The parts of the error, against the channels that an independent simulator was given."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from purity_simulator import PuritySimulator, in_rounds, noise_channel, true_budget
from twirl_simulator import infidelity_of, random_hermitian, rotation

from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.report.survey_text import survey_csv
from qiskit_rb_pauli.results.parts import ChipLayout, facts
from qiskit_rb_pauli.results.result import amended
from qiskit_rb_pauli.results.survey import survey_of

LENGTHS = (1, 5, 12, 25)
UNEVEN = [(0.01, 0.04), (0.04, 0.14), (0.0, 0.01)]


@cache
def simulator(noise, num_qubits=2, is_read_well=False):
    matrix = noise_channel(noise, num_qubits, 0.025)
    readout = None if is_read_well else UNEVEN[:num_qubits]
    pool = 1500 if num_qubits < 3 else 200
    return PuritySimulator(matrix, LENGTHS, readout=readout, pool=pool), true_budget(matrix)


def fitted(noise="damping", num_samples=10, shots=200, **changes):
    table = simulator(noise)[0].table(num_samples, shots, np.random.default_rng(0))
    return fit_table(replace(table, **{name: edit(table) for name, edit in changes.items()}))


@pytest.mark.parametrize(
    ("noise", "num_qubits", "shots"),
    [("dephasing", 2, 1000), ("50% coherent", 2, 20), ("coherent", 1, 200)],
)
def test_all_four_intervals_cover(noise, num_qubits, shots):
    (source, truth), rng = simulator(noise, num_qubits), np.random.default_rng(1)
    results = [fit_table(source.table(10, shots, rng)) for _ in range(100)]
    assert sum(bool(result.notes) for result in results) <= 8
    for name, value in truth.items():
        found = [result.estimate(name) for result in results]
        assert sum(e.confidence.low <= value <= e.confidence.high for e in found) >= 91, name
        widths = [e.confidence.high - e.confidence.low for e in found]
        assert np.median(widths) < 7 * np.std([e.value for e in found]), name


@pytest.mark.parametrize(("num_qubits", "shots"), [(1, 2), (2, 3), (3, 8)])
def test_a_few_shots_and_uneven_readout_leave_no_bias(num_qubits, shots):
    source, truth = simulator("50% coherent", num_qubits)
    result = fit_table(source.table(6000 // num_qubits**2, shots, np.random.default_rng(2)))
    for name in ("epc", "epc_incoherent", "epc_coherent"):
        found = result.estimate(name)
        assert found.stderr < 0.05 * truth["epc"]
        assert found.value == pytest.approx(truth[name], abs=3.5 * found.stderr)


def test_the_parts_add_up_and_a_small_coherent_one_is_known_far_better_than_the_total():
    result = fitted(shots=2000)
    assert result.epc_incoherent + result.epc_coherent == pytest.approx(result.epc)
    assert result.epc_incoherent == pytest.approx(0.75 * (1 - np.sqrt(result.unitarity)))
    assert result.epc_coherent_stderr < result.epc_stderr / 2
    assert "No coherent error stands out" in result.error_budget["advice"]
    assert "could remove the coherent part" in fitted("50% coherent").error_budget["advice"]


def test_the_scatter_from_uneven_readout_is_taken_out():
    blind = {"on_qubit": np.full((2, 40), 2 / 3)}
    without = fitted("depolarizing", shots=4000, extras=lambda t: t.extras | blind)
    assert fitted("depolarizing", shots=4000).epc_stderr < without.epc_stderr / 1.5


def test_a_unitarity_above_one_is_shown_as_it_is():
    source, rng = simulator("coherent")[0], np.random.default_rng(3)
    results = [fit_table(source.table(5, 50, rng)) for _ in range(8)]
    highest = max(results, key=lambda result: result.unitarity)
    assert (highest.quality, highest.unitarity_limit) == ("good", 1)
    assert highest.unitarity > 1
    assert highest.epc_incoherent < 0


def test_a_purity_that_rises_is_no_misfit():
    def rising(table):
        return table.extras | {"purity": table.extras["purity"] * 1.005**table.lengths}

    result = fitted("coherent", 40, extras=rising)
    assert (result.quality, result.unitarity) == ("good", pytest.approx(1.005, abs=0.002))


def test_each_round_has_its_own_amplitude():
    rng = np.random.default_rng(4)
    (good, truth), (poor, _) = simulator("damping", 2, True), simulator("damping")
    table = in_rounds([good.table(20, 300, rng, [1, 5, 12]), poor.table(20, 300, rng, [5, 12, 25])])
    result = fit_table(table)
    assert (result.quality, result.notes) == ("good", ())
    assert result.epc == pytest.approx(truth["epc"], abs=3 * result.epc_stderr)
    assert fit_table(replace(table, rounds=None)).epc > 1.2 * truth["epc"]


def _only_at_first(table):
    return np.where(table.lengths == 1, 1, 0)


def _noise(table):
    return np.random.default_rng(0).normal(0, 0.01, table.values.shape)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"lengths": lambda t: np.ones_like(t.lengths)}, "single length"),
        ({"values": _noise, "extras": lambda t: t.extras | {"purity": _noise(t)}}, "No signal"),
        (
            {
                "values": lambda t: 0 * t.values,
                "extras": lambda t: t.extras | {"purity": 0 * t.values},
            },
            "signal",
        ),
        ({"values": lambda t: 0 * t.values + 0.5}, "No decay is resolved"),
        ({"values": lambda t: -t.values}, "negative"),
        (
            {"extras": lambda t: t.extras | {"purity": _only_at_first(t) + _noise(t)}},
            "[Pp]urity|too long",
        ),
        (
            {"extras": lambda t: t.extras | {"purity": t.extras["purity"] / 2 + 0.3}},
            "not one exponential",
        ),
        ({"num_samples": 1}, "too few sequences"),
    ],
)
def test_poor_data_are_bad_with_the_reason_and_no_budget(changes, reason):
    result = fitted(**{"num_samples": 40} | changes)
    assert (result.quality, result.error_budget, result.unitarity_limit) == ("bad", None, None)
    assert re.search(reason, result.notes[0])
    assert all(each.confidence.void for each in result.estimates if each.confidence)
    json.dumps(result.to_dict(), allow_nan=False)
    assert "No reliable" in str(result)


def test_drift_is_warned_of():
    def fading(table):
        return 1 - 0.25 * (np.arange(len(table)) % 20) / 20

    result = fitted(
        num_samples=20,
        values=lambda t: t.values * fading(t),
        extras=lambda t: t.extras | {"purity": t.extras["purity"] * fading(t) ** 2},
    )
    assert "drift over the run" in " ".join(result.notes)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_gates_bounds_hold_whether_its_rotation_adds_to_the_cliffords_or_cancels_it(sign):
    turn = random_hermitian(2, np.random.default_rng(1))
    matrix = rotation(0.06 * turn) @ noise_channel("damping", 2, 0.02)
    gate = noise_channel("depolarizing", 2, 0.006) @ rotation(sign * 0.12 * turn)
    source = PuritySimulator(matrix, LENGTHS, readout=UNEVEN[:2], gate=gate, pool=500)
    result = fit_table(source.table(60, 400, np.random.default_rng(5)))
    low, high = result.systematic_bounds
    assert low < infidelity_of(gate) < high < 2.5 * infidelity_of(gate)
    assert not result.confidence_interval[0] < infidelity_of(gate) < result.confidence_interval[1]
    assert result.epc_incoherent == pytest.approx(0.006, abs=3 * result.epc_incoherent_stderr)
    assert result.reference_epc == pytest.approx(infidelity_of(matrix), rel=0.1)


def test_a_device_names_the_groups_that_are_worth_recalibrating():
    groups = [fitted(), fitted("50% coherent"), fitted(num_samples=1)]
    groups = [replace(group, qubits=(2 * i, 2 * i + 1)) for i, group in enumerate(groups)]
    layout = ChipLayout(6, [[q, q + 1] for q in range(5)], None, {})
    survey = amended(
        survey_of(groups, layout, simulated=False), *facts(backend="chip", simulated=False)
    )
    assert survey.error_budget["worth_recalibrating"] == [[2, 3]]
    assert "coherent share of the error of Q2 Q3 (" in str(survey)
    assert [len(line.split(",")) for line in survey_csv(survey).splitlines()[:3]] == [16] * 3
    assert [len(bars) for bars in survey.figure().axes[1].containers] == [2, 2]
