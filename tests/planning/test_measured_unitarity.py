"""A purity result as the `unitarity` of a prior, a certificate and a gate's bounds."""

import json
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import depolarized_records, reanalyze, row
from purity_simulator import PuritySimulator, noise_channel, true_budget
from qiskit.circuit.library import XGate
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from stored_values import roughly

from qiskit_rb_pauli import (
    BenchmarkWarning,
    InterleavedPauliDifferenceRB,
    NoisePrior,
    PauliDifferenceRB,
    Plan,
    analyze,
    plan_experiment,
    plan_sequences,
    run_benchmark,
)
from qiskit_rb_pauli.kinds.fitting import fit_table

LENGTHS, EPC = [1, 10, 25, 50], 0.01
SAMPLES = Path(__file__).parents[1] / "samples"


@cache
def purity(infidelity=EPC, num_samples=30, qubit=0):
    source = PuritySimulator(noise_channel("depolarizing", 1, infidelity), LENGTHS, pool=100)
    table = source.table(num_samples, 2000, np.random.default_rng(0))
    return fit_table(replace(table, physical_qubits=(qubit,)))


@cache
def measured(*element):
    build = InterleavedPauliDifferenceRB if element else PauliDifferenceRB
    experiment = build(*[XGate()] * len(element), [0], LENGTHS, num_samples=30, seed=1)
    return reanalyze(depolarized_records(experiment, 1 - 2 * EPC, alpha_c=0.99, shots=2000))


def test_a_prior_takes_the_upper_limit_and_no_infidelity_that_it_rules_out():
    prior = NoisePrior(1, (0.005, 0.02), unitarity=purity())
    truth = true_budget(noise_channel("depolarizing", 1, EPC))["unitarity"]
    assert truth < prior.unitarity < truth + 0.1 * (1 - truth)
    assert prior.unitarity > purity().unitarity_confidence_interval[1]
    assert prior.unitarity_risk == pytest.approx(0.005)
    assert prior.infidelity == pytest.approx(((1 - np.sqrt(prior.unitarity)) / 2, 0.02))


@pytest.mark.parametrize(
    "plan",
    [
        lambda prior, level: plan_sequences(prior, [30], epsilon=0.002, confidence_level=level),
        lambda prior, level: plan_experiment(prior, precision=0.1, confidence_level=level),
    ],
)
def test_a_plan_takes_the_limits_risk_out_of_its_own_and_still_saves(plan):
    prior = NoisePrior(1, EPC, unitarity=purity())
    shared = plan(prior, 0.99)
    assert shared.num_samples == plan(replace(prior, unitarity_risk=0), 0.995).num_samples
    assert shared.num_sequences < plan(NoisePrior(1, EPC), 0.99).num_sequences / 3
    assert Plan.from_dict(json.loads(json.dumps(shared.to_dict()))) == shared
    assert "at a risk of 0.5%" in str(shared)
    with pytest.raises(ValueError, match="leaves none"):
        plan(prior, 0.999)


def test_the_certificate_takes_the_limits_risk_out_of_its_own():
    shared = analyze(measured(), unitarity=purity())
    stated = analyze(measured(), unitarity=purity().unitarity_limit, confidence_level=0.955)
    assert shared.certified_interval == pytest.approx(stated.certified_interval)
    assert shared.main.certified.confidence_level == 0.95
    assert "risk of 0.5%" in shared.certified_assumptions
    assert np.ptp(shared.certified_interval) < np.ptp(analyze(measured()).certified_interval) / 3
    assert shared.certified_interval[0] < EPC < shared.certified_interval[1]
    again = reanalyze(measured().data(), unitarity=purity())
    assert row(again).certified_interval == shared.certified_interval


def test_the_risk_follows_a_plan_into_a_stored_experiment_and_goes_with_its_limit():
    plan = plan_sequences(NoisePrior(1, EPC, unitarity=purity()), [30], epsilon=0.01)
    text = json.dumps(PauliDifferenceRB.from_plan(plan, [0]), cls=ExperimentEncoder)
    analysis = json.loads(text, cls=ExperimentDecoder).analysis
    assert analysis.options.unitarity_risk == pytest.approx(0.005)
    analysis.set_options(unitarity=0.99)
    assert analysis.options.unitarity_risk is None


def test_it_narrows_a_gates_systematic_bounds():
    low, high = analyze(measured("x"), unitarity=purity()).systematic_bounds
    assert low < 0.005 < high < low + np.ptp(analyze(measured("x")).systematic_bounds) / 2.5


def test_a_limit_that_the_data_rule_out_is_not_used():
    result = analyze(measured("x"), unitarity=purity(2 * EPC))
    assert "was not used" in result.warnings[0]
    assert result.systematic_bounds == analyze(measured("x")).systematic_bounds
    assert "unitarity ≤ 1 " in result.certified_assumptions


def test_what_sets_no_limit_is_refused():
    for source, qubits, reason in [
        (purity(num_samples=1), 1, "bad quality"),
        (analyze(measured()), 1, "sets no limit"),
        (purity(), 2, "num_qubits=1, not 2"),
    ]:
        with pytest.raises(ValueError, match=reason):
            NoisePrior(qubits, EPC, unitarity=source)
    with pytest.raises(TypeError, match=r"analyze\(data\)"):
        NoisePrior(1, EPC, unitarity=measured())


OTHERS = "measured on qubit 7, not qubit"


def test_other_qubits_are_refused_by_analyze():
    for source in (measured(), SAMPLES / "release_0_1" / "run_device"):
        with pytest.raises(ValueError, match=OTHERS):
            analyze(source, unitarity=purity(qubit=7))


def test_other_qubits_are_refused_by_a_stored_analysis_until_the_limit_is_replaced():
    experiment = PauliDifferenceRB([0], LENGTHS, seed=1)
    experiment.analysis.set_options(unitarity=purity(qubit=7), plot=False)
    text = json.dumps(experiment, cls=ExperimentEncoder)
    analysis = json.loads(text, cls=ExperimentDecoder).analysis
    found = row(analysis.run(measured().copy(), replace_results=True).block_for_results())
    assert found.quality == "bad"
    assert "measured on qubit 7, not qubit 0" in str(found.warnings)
    analysis.set_options(unitarity=1.0)
    found = row(analysis.run(measured().copy(), replace_results=True).block_for_results())
    assert found.quality == "good"


def test_other_qubits_are_refused_by_a_stored_plan():
    stored = json.loads((SAMPLES / "plan_v3.json").read_text())
    plan = Plan.from_dict(stored)
    assert plan.to_dict() == roughly(stored)
    assert PauliDifferenceRB.from_plan(plan, [7]).analysis.options.unitarity < 1
    with pytest.raises(ValueError, match=OTHERS):
        PauliDifferenceRB.from_plan(plan, [0])


@pytest.mark.parametrize("place", [{"physical_qubits": [0]}, {"all_qubits": True}])
def test_other_qubits_are_refused_before_a_run(place, tmp_path):
    design = {"lengths": [1, 5], "num_samples": 3, "shots": 10, "output": tmp_path / "run"}
    with pytest.raises(ValueError, match=OTHERS):
        run_benchmark("fake_manila", **place, **design, unitarity=purity(qubit=7))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "design",
    [
        {"lengths": [1, 5], "num_samples": 3, "shots": 10},
        {"precision": 0.5, "infidelity": EPC, "interval": "standard"},
    ],
)
def test_a_run_is_picked_up_with_the_same_purity_result_and_no_other(design, tmp_path):
    run = partial(run_benchmark, "fake_manila", [0], **design, output=tmp_path, quiet=True)
    first = run(unitarity=purity())
    with pytest.warns(BenchmarkWarning, match="holds a finished run"):
        assert run(unitarity=purity()).job_ids == first.job_ids
    with pytest.raises(ValueError, match=r"other settings .*unitarity"):
        run(unitarity=purity(num_samples=20))


def test_a_table_names_no_qubits_so_only_their_number_is_checked_and_the_rest_is_said():
    rows = [
        (m, n, sign, 100, 50 + sign * round(48 * (1 - 2 * EPC) ** m))
        for n, m in enumerate(LENGTHS * 5)
        for sign in (1, -1)
    ]
    table = pd.DataFrame(rows, columns=["length", "sequence", "sign", "shots", "successes"])
    with pytest.raises(ValueError, match="num_qubits=1, not 2"):
        analyze(table, num_qubits=2, unitarity=purity(qubit=7))
    result = analyze(table, num_qubits=1, unitarity=purity(qubit=7))
    assert any("measured on qubit 7" in warning for warning in result.warnings)
