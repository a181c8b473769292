import numpy as np
import pytest
from changing_noise import bursts, detuning, run_order, telegraph
from plain_fits import fit_interleaved, fit_survival
from simulated_runs import PairedPools, pool
from twirl_simulator import channel

from qiskit_rb_pauli import NoisePrior, fit_decay, plan_experiment
from qiskit_rb_pauli.inference import checks


def default_plan():
    plan = plan_experiment(NoisePrior(1, 1e-3), precision=0.1)
    return run_order(plan.lengths, plan.num_samples), 2 * plan.shots


@pytest.mark.parametrize(
    ("noise", "num_qubits", "design", "cause"),
    [
        (telegraph, 2, lambda: (run_order((1, 10, 25, 50, 100), 40), 1000), "telegraph"),
        (bursts, 1, lambda: (run_order((1, 50, 150, 300, 600), 30), 1000), "bursts"),
        (detuning, 1, default_plan, "detuning"),
    ],
)
def test_the_cause_is_named_and_the_certificate_is_void(noise, num_qubits, design, cause):
    rng, arguments = np.random.default_rng(0), design()
    fits = [fit_decay(*noise(rng, *arguments), num_qubits=num_qubits) for _ in range(30)]
    flagged = [fit for fit in fits if cause in " ".join(fit.warnings)]
    assert len(flagged) >= 0.8 * len(fits)
    assert all(fit.certified_interval().void for fit in flagged[:3])


def test_bursts_are_seen_in_ordinary_rb_too():
    lengths, values, shots = bursts(
        np.random.default_rng(0), run_order((1, 50, 150, 600), 30), 1000
    )
    fit = fit_survival(lengths, (values + 0.5) * shots, shots, num_qubits=1, offset="fixed")
    assert "bursts" in " ".join(fit.warnings)


def test_sound_runs_under_coherent_noise_seldom_get_a_warning():
    rng, lengths = np.random.default_rng(0), (1, 10, 25, 50, 100)
    order, fits = np.argsort(np.tile(np.arange(30), 5), kind="stable"), []
    for n in (1, 2):
        runs = (pool("coherent", n).run(30, 1000, rng) for _ in range(100))
        fits += [fit_decay(m[order], k[order], 1000, num_qubits=n) for m, k in runs]
    pools = PairedPools(channel("coherent", 1, 0.003), channel("mixed", 1, 0.003), lengths)
    runs = (pools.run(30, 1000, rng) for _ in range(50))
    fits += [fit_interleaved(*(x[order] for x in run), 1000, 1000, num_qubits=1) for run in runs]
    assert np.mean([bool(fit.warnings) for fit in fits]) <= 0.045


def test_the_levels_of_all_checks_add_up_to_at_most_five_percent():
    listed = checks.OF_ANY_DECAY | checks.OF_DIFFERENCES | checks.OF_RUN_ORDER
    others = checks.SHAPE_LEVEL + checks.VARIANCE_LEVEL + checks.LEAKAGE_LEVEL
    assert sum(listed.values()) + others <= 0.05
