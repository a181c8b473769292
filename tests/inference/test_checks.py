import numpy as np
import pytest
from simulated_runs import binomial_differences, pool
from summaries import summarize
from twirl_simulator import channel, unitarity_of

from qiskit_rb_pauli import fit_decay

LENGTHS = np.tile([1, 15, 40, 80, 160], 40)
TIME = np.linspace(-1, 1, len(LENGTHS))
DECAY = 0.48 * 0.987**LENGTHS


def fit_of(means, seed, **options):
    values = binomial_differences(means, 1000, np.random.default_rng(seed))
    return fit_decay(LENGTHS, values, 1000, num_qubits=2, **options)


@pytest.mark.parametrize(
    ("means", "cause"),
    [
        (0.24 * (0.96**LENGTHS + 0.996**LENGTHS), "two rates"),
        (0.42 * 0.98**LENGTHS + 0.06 * 0.999**LENGTHS, "leakage"),
        (0.48 * (0.987 + 0.002 * TIME) ** LENGTHS, "drift"),
        (0.48 * (0.987 - 0.003 * TIME**2) ** LENGTHS, "drift"),
        (DECAY * (0.97 + 0.02 * TIME), "drift"),
        (DECAY * np.random.default_rng(0).choice([0.8, 1], len(DECAY)), "× the bound"),
    ],
)
def test_a_broken_model_is_named_and_voids_the_certificate(means, cause):
    for seed in range(3):
        fit = fit_of(means, seed)
        assert cause in " ".join(fit.warnings)
        assert fit.certified_interval().void
        assert fit.unitarity is None


def test_drift_is_not_sought_in_unordered_data():
    assert not fit_of(DECAY * (0.97 + 0.02 * TIME), 0, in_run_order=False).warnings


def test_a_unitarity_limit_that_the_spread_contradicts_voids_the_certificate():
    run = pool("coherent", 2).run(40, 1024, np.random.default_rng(0))
    fit = fit_decay(*run, 1024, num_qubits=2)
    assert not fit.certified_interval().void
    summary = summarize(fit, unitarity=0.975)
    assert summary["certified_void"]
    assert "unitarity above 0.975" in summary["warnings"][0]


def test_an_impossible_amplitude_voids_the_certificate_with_a_reason():
    lengths = np.tile([30, 50, 80, 120], 400)
    values = binomial_differences(0.65 * 0.99**lengths, 1000, np.random.default_rng(0))
    summary = summarize(fit_decay(lengths, values, 1000, num_qubits=3))
    assert summary["certified_void"]
    assert "A ≤ 1/2" in " ".join(summary["warnings"])


@pytest.mark.parametrize("noise", ["depolarizing", "coherent"])
@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_unitarity_is_given_only_where_the_data_fix_it(noise, num_qubits):
    rng, simulator = np.random.default_rng(1), pool(noise, num_qubits)
    poor, rich = (
        fit_decay(*simulator.run(count, shots, rng), shots, num_qubits=num_qubits)
        for count, shots in ((4, 16), (300, 4096))
    )
    assert poor.unitarity is None
    truth = unitarity_of(channel(noise, num_qubits, 0.01))
    assert rich.unitarity == pytest.approx(truth, abs=0.12 * (1 - rich.alpha**2))
