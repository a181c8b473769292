import numpy as np
import pytest
from simulated_runs import pool

from qiskit_rb_pauli import (
    NoisePrior,
    catoni_mean,
    plan_sequences,
    required_sequences,
    variance_bound,
)

EXAMPLES = [(1, 100, 0, 0.01), (1, 5000, 0, 0.05), (4, 100, 0.05, 0.01)]


@pytest.mark.parametrize(
    ("bound", "inequality", "expected"),
    [
        ("paper", "hoeffding", [174, 471, 341]),
        ("sharp", "hoeffding", [106, 94, 246]),
        ("sharp", "catoni", [14, 56, 67]),
    ],
)
def test_the_papers_three_examples(bound, inequality, expected):
    found = []
    for num_qubits, length, spam, epsilon in EXAMPLES:
        decay = 1 - 1e-4 / (1 - 0.5**num_qubits)
        prior = NoisePrior(num_qubits, 1e-4, (1 + decay**2) / 2, spam)
        options = {"confidence_level": 0.99, "bound": bound, "inequality": inequality}
        found += plan_sequences(prior, [length], epsilon=epsilon, **options).num_samples
    assert found == expected


@pytest.mark.parametrize("num_qubits", [2, 5, 100])
def test_the_sequences_suffice_for_the_input_pairs_that_are_run(num_qubits):
    prior = NoisePrior(num_qubits, 0.01)
    plan = plan_sequences(prior, [100, 1, 20], epsilon=0.02)
    variances = variance_bound([1, 20, 100], prior, num_input_pairs=plan.num_input_pairs)
    assert plan.num_samples == tuple(required_sequences(v, epsilon=0.02) for v in variances)
    assert plan.num_input_pairs <= 64


def test_a_catoni_plan_estimates_with_catonis_mean_and_keeps_its_promise():
    prior, rng = NoisePrior(1, 0.01), np.random.default_rng(0)
    plan = plan_sequences(prior, [25], epsilon=0.05, inequality="catoni")
    simulator = pool("coherent", 1, (25,))
    truth = (simulator.expected[25] * simulator.scores("parity")).sum(axis=1).mean()
    runs = [simulator.run(plan.num_samples, 2 * plan.shots, rng) for _ in range(200)]
    estimates = np.array([plan.estimate_means(*run)[25] for run in runs])
    assert (abs(estimates - truth) <= 0.05).mean() >= 0.95
    variance = variance_bound([25], prior)
    assert estimates[0] == catoni_mean(runs[0][1], variance=variance, epsilon=0.05)


@pytest.mark.parametrize("lengths", [[], [5, 5]])
def test_lengths_must_be_given_once_each(lengths):
    with pytest.raises(ValueError, match="each once"):
        plan_sequences(NoisePrior(1, 0.01), lengths, epsilon=0.1)
