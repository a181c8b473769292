"""A round's plan, its circuits, and the way back from their counts."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from experiment_helpers import depolarized_records
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import StabilizerState
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder
from stored_values import roughly

from qiskit_rb_pauli import (
    AdaptivePlanner,
    DeviceTiming,
    InterleavedPauliDifferenceRB,
    NoisePrior,
    PauliDifferenceAnalysis,
    PauliDifferenceRB,
    Plan,
    analyze,
)
from qiskit_rb_pauli.circuits.inputs import drawn_inputs, input_states
from qiskit_rb_pauli.inference.rounds.certificate import BettingCertificate
from qiskit_rb_pauli.kinds.fitting import fit_records, table_of_records
from qiskit_rb_pauli.rounds.campaign import Campaign

SAMPLE = Path(__file__).parents[1] / "samples" / "plan_v2.json"
OWN = Plan(
    lengths=(2, 5),
    num_samples=(4, 4),
    num_input_pairs=1,
    shots=10,
    prior=NoisePrior(3, 0.02),
    timing=DeviceTiming(1e-6, 3e-4),
)
FIRST = replace(OWN, round=1, aim=0.1, readout="all", confidence_level=0.9)


def _circuits(plan):
    return PauliDifferenceRB.from_plan(plan, [0, 1, 2], seed=5).circuits()


def _records(plan):
    return [{"metadata": c.metadata, "counts": {c.metadata["input"]: 10}} for c in _circuits(plan)]


def test_rounds_and_own_designs_are_stored_as_version_2():
    assert Plan.load(SAMPLE).to_dict() == roughly(json.loads(SAMPLE.read_text()))
    for plan, words in ((OWN, "a design of your own"), (FIRST, "Round 1 for 3 qubits")):
        assert plan.to_dict()["version"] == 2
        assert Plan.from_dict(plan.to_dict()) == plan
        assert words in str(plan)


def test_an_own_design_shows_no_prior_since_nothing_was_planned_from_one():
    assert "Prior" not in str(OWN)
    assert "Prior: error per Clifford" in str(FIRST)


def test_a_campaign_survives_json():
    priors = (NoisePrior(2, (0.01, 0.02)),)
    goal = (0.1, 0.95, "standard", "all", OWN.timing)
    campaign = Campaign("interleaved", priors, ((0.001, 0.004),), *goal)
    assert Campaign.from_json(json.loads(json.dumps(campaign.to_json()))) == campaign


def test_input_pairs_are_drawn_uniformly():
    drawn = Counter(tuple(drawn_inputs("XIZ", 1, str(key))) for key in range(4000))
    every = input_states("XIZ", 4)
    assert set(drawn) == set(zip(every[::2], every[1::2], strict=True))
    assert all(abs(count - 1000) < 100 for count in drawn.values())


def test_each_circuit_of_a_round_returns_its_own_input():
    circuits = _circuits(FIRST)
    assert len({circuit.metadata["input"] for circuit in circuits}) > 2
    for circuit in circuits:
        state = StabilizerState(circuit.remove_final_measurements(inplace=False))
        assert state.probabilities_dict() == {circuit.metadata["input"]: 1}


def test_two_rounds_of_one_design_and_seed_share_no_sequence():
    first, second = _circuits(FIRST), _circuits(replace(FIRST, round=2))
    assert all(one.data[8:] != other.data[8:] for one in first for other in second)


def test_both_arms_share_their_inputs_and_the_experiment_survives_json():
    plan = replace(FIRST, prior=NoisePrior(2, 0.02), gate_infidelity=0.01)
    experiment = InterleavedPauliDifferenceRB.from_plan(plan, CXGate(), [0, 1], seed=1)
    circuits = experiment.circuits()
    inputs = np.reshape([circuit.metadata["input"] for circuit in circuits], (-1, 2, 2))
    assert (inputs[:, 0] == inputs[:, 1]).all()
    again = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert [(c, c.metadata) for c in again.circuits()] == [(c, c.metadata) for c in circuits]


def test_the_records_alone_give_rounds_readout_and_level():
    records = _records(replace(FIRST, round=2, aim=0.2)) + _records(FIRST)
    table = table_of_records(records)
    assert table.rounds.tolist() == [1] * 8 + [2] * 8
    assert table.aims.tolist() == [0.1] * 8 + [0.2] * 8
    assert (table.readout, table.warnings) == ("all", ())
    assert fit_records(records).confidence_level == 0.9


def test_a_round_is_scored_by_its_share_of_returned_inputs():
    records = _records(FIRST)
    for record in records:
        record["counts"] = {f"{outcome:03b}": 1 for outcome in range(8)}
        record["counts"][record["metadata"]["input"]] += 8
    assert table_of_records(records).values == pytest.approx(0.25)


def _noisy_records(seed, number, lengths=(2, 10, 30), shots_seed=0):
    plan = replace(FIRST, lengths=lengths, num_samples=(12,) * 3, round=number, aim=0.3)
    experiment = PauliDifferenceRB.from_plan(plan, [0, 1, 2], seed=seed)
    return depolarized_records(experiment, 0.96, seed=[seed, number, shots_seed])


def test_the_stakes_of_pooled_runs_never_depend_on_another_run():
    """Either run may have been planned from the other's result, and nothing says which."""
    runs = [_noisy_records(seed, 1) + _noisy_records(seed, 2) for seed in (1, 2)]
    pooled = fit_records(runs[0] + runs[1])
    assert not pooled.certified_void
    together, rates = pooled.curves[0].fit, [0.02, 0.035, 0.05, 0.08]
    alone = [fit_records(run).curves[0].fit for run in runs]
    for fit in alone:
        fit.certificate = BettingCertificate(fit.measured, fit._protocol, [0.3] * 2, together.rate)
    expected = sum(fit.certificate.log_wealth(rates) for fit in alone)
    assert together.certificate.log_wealth(rates) == pytest.approx(expected)


def test_two_runs_of_one_seed_cannot_be_told_apart_and_get_no_certificate():
    first = _noisy_records(1, 1) + _noisy_records(1, 2)
    second = _noisy_records(1, 1, shots_seed=1) + _noisy_records(1, 2, (2, 12, 25))
    result = fit_records(first + second)
    assert (result.quality, result.certified_void) == ("good", True)
    assert "its own seed" in " ".join(result.warnings)


def test_two_designs_of_one_seed_each_have_their_own_readout_even_if_sequences_are_lost():
    designs = [_noisy_records(1, 1, lengths) for lengths in ((2, 10, 30), (2, 12, 25))]
    designs.sort(key=lambda records: records[0]["metadata"]["design"])
    table = table_of_records(designs[0][:20] + designs[1][40:])
    assert table.run_numbers.tolist() == [0] * 10 + [1] * 16


def test_rounds_are_not_pooled_with_a_fixed_plan():
    with pytest.raises(ValueError, match="running in rounds"):
        table_of_records(_records(FIRST) + _records(OWN))


def test_the_counts_alone_give_the_planners_intervals_again():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), ["cx"])
    backend, goal = AerSimulator(noise_model=noise), {"precision": 0.2, "confidence_level": 0.9}
    planner, records = AdaptivePlanner(NoisePrior(2, 0.1), **goal), []
    while plan := planner.next_round():
        experiment = PauliDifferenceRB.from_plan(plan, [0, 1], backend, seed=3)
        own = experiment.run(analysis=None).block_for_results().data()
        returned = [record["counts"].get(record["metadata"]["input"], 0) for record in own]
        shares = np.reshape(returned, (-1, 2)).mean(axis=1) / plan.shots
        lengths = [record["metadata"]["xval"] for record in own[::2]]
        planner.add_round(lengths, (4 * shares - 1) / 6, 2 * plan.shots)
        records = own + records
    expected, data = planner.result(), ExperimentData()
    data.add_data(records)
    assert expected.goal["met"]
    assert records[0]["metadata"]["round"] > 1

    rows = PauliDifferenceAnalysis().run(data).block_for_results()
    row = rows.analysis_results("EPC", dataframe=True).iloc[0]
    for found in (analyze(data), row):
        assert found.certified_interval == pytest.approx(expected.certified_interval)
        assert found.confidence_interval == pytest.approx(expected.confidence_interval)
