"""The fit of many subsystems and their total, on signals drawn from a known model."""

from dataclasses import replace

import numpy as np
import pytest
from layer_signals import IBM_LENGTHS, draw_layer, true_loss, typical_rates
from scipy.optimize import curve_fit

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.layer.decays import LayerData, fit_decays
from qiskit_rb_pauli.inference.layer.least_squares import DecayProblem
from qiskit_rb_pauli.inference.layer.totals import total_loss
from qiskit_rb_pauli.kinds.fitting import fit_table

FEW = {"lengths": (4, 40, 120, 300), "samples": 5}


def total(data):
    decays = fit_decays(data, 0.95)
    return decays, total_loss(decays, np.ones(len(data.widths), bool), 0.95)


def result_of(data):
    """The pairs as a chain's two layers would hold them, were no qubit idle."""
    links = [(qubit, qubit + 1) for qubit in range(len(data.widths))]
    order = [*range(0, len(links), 2), *range(1, len(links), 2)]
    table = SequenceTable(
        kind="layer",
        num_qubits=len(links) + 1,
        layers=(tuple(links[::2]), tuple(links[1::2])),
        lengths=data.lengths,
        values=data.signals[order] / 2,
        shots=data.shots,
    )
    return fit_table(table)


def true_eplg(rates):
    return -np.expm1(-true_loss(rates) / len(rates))


@pytest.mark.parametrize("offset_scale", [0, 1e4])
def test_least_squares_agree_with_scipy(offset_scale):
    generator = np.random.default_rng(0)
    m = np.array([3.0, 20, 60, 150, 400])
    means = 0.9 * np.exp(-0.008 * m) + 0.005 * generator.normal(size=5)
    sigma = generator.uniform(0.003, 0.01, 5)
    fit = DecayProblem(
        m[None], np.ones((5, 1)), means[None], sigma[None] ** -2, offset_scale
    ).solve()
    start = [0.01, 1, 0][: 2 + bool(offset_scale)]
    best, covariance = curve_fit(
        lambda m, rate, a, b=0: a * np.exp(-rate * m) + b, m, means, start, sigma, True
    )
    assert fit.rates[0] == pytest.approx(best[0], rel=1e-4)
    assert (fit.sensitivity[0] ** 2) @ sigma**2 == pytest.approx(covariance[0, 0], rel=1e-2)


@pytest.mark.parametrize(
    ("num_pairs", "noise"),
    [
        (20, {"shots": 20}),
        (20, {"spread": 0.33, **FEW}),
        (12, {"shared": 0.1}),
        (2, {"spread": 0.33, **FEW}),
    ],
    ids=["few shots", "coherent", "shared", "two pairs"],
)
def test_intervals_cover(num_pairs, noise):
    generator, rates = np.random.default_rng(3), typical_rates(num_pairs)
    fits = [total(draw_layer(generator, rates, **noise)) for _ in range(200)]
    assert np.mean([loss.low <= true_loss(rates) <= loss.high for _, loss in fits]) >= 0.93
    assert np.mean([(fit.low <= rates) & (rates <= fit.high) for fit, _ in fits]) >= 0.93
    spread = np.std([loss.value for _, loss in fits])
    assert np.mean([loss.stderr for _, loss in fits]) == pytest.approx(spread, rel=0.25)


def test_shared_noise_is_far_more_than_independent_errors_add_up_to():
    decays, loss = total(draw_layer(np.random.default_rng(0), typical_rates(50), shared=0.1))
    assert loss.stderr > 4 * np.linalg.norm(decays.stderrs)


def test_the_fits_bias_does_not_add_up_over_pairs():
    rates = np.full(3000, 0.005)
    decays, _ = total(draw_layer(np.random.default_rng(0), rates, shots=4, **FEW))
    error = decays.rates.std() / np.sqrt(len(rates))
    assert decays.fit.rates.mean() - 0.005 > 3 * error
    assert abs(decays.rates.mean() - 0.005) < 2.5 * error


def test_each_round_has_its_own_amplitude():
    generator, rates = np.random.default_rng(0), typical_rates(10)
    first = draw_layer(generator, rates, lengths=(4, 50), amplitudes=0.95)
    second = draw_layer(generator, rates, lengths=(4, 200, 300), amplitudes=0.7)
    signals, lengths, shots = (
        np.concatenate([getattr(first, name), getattr(second, name)], axis=-1)
        for name in ("signals", "lengths", "shots")
    )
    rounds = np.r_[first.rounds, second.rounds + 1]
    decays, loss = total(LayerData(first.widths, signals, lengths, rounds, shots))
    assert loss.value == pytest.approx(true_loss(rates), rel=0.04)
    assert decays.fit.amplitudes.mean(axis=0) == pytest.approx([0.95, 0.7], abs=0.02)
    assert not decays.doubts.any()


def test_pooled_runs_have_their_own_amplitudes():
    generator, rates = np.random.default_rng(0), typical_rates(10)
    runs = [
        result_of(draw_layer(generator, rates, lengths=lengths, amplitudes=amplitude)).table
        for lengths, amplitude in (((3, 25), 0.96), ((50, 150), 0.8))
    ]
    joined = {
        name: np.hstack([getattr(run, name) for run in runs])
        for name in ("lengths", "values", "shots")
    }
    pooled = fit_table(replace(runs[0], **joined, seeds=("1",) * 12 + ("2",) * 12))
    assert pooled.eplg == pytest.approx(true_eplg(rates), rel=0.05)


@pytest.mark.parametrize("noise", [{}, {"spread": 0.33, **FEW}])
def test_a_hundred_sound_pairs_stay_good(noise):
    generator, rates = np.random.default_rng(1), typical_rates(100)
    results = [result_of(draw_layer(generator, rates, **noise)) for _ in range(15)]
    assert {result.quality for result in results} == {"good"}
    assert sum(len(result.unreliable) for result in results) <= 1


@pytest.mark.parametrize(("amplitude", "rate"), [(0, 0.005), (0.9, 9), (-0.3, 0.005)])
def test_a_dead_pair_is_named_and_the_rest_are_still_given(amplitude, rate):
    rates, amplitudes = typical_rates(40), np.full(40, 0.93)
    amplitudes[7], rates[7] = amplitude, rate
    result = result_of(draw_layer(np.random.default_rng(0), rates, amplitudes=amplitudes))
    assert (result.quality, result.unreliable) == ("bad", [[7, 8]])
    assert result.warnings[0].startswith("Pair Q7 Q8: no signal")
    assert result.confidence_interval[0] <= true_eplg(rates) <= result.confidence_interval[1]
    assert result.eplg_sound == pytest.approx(true_eplg(np.delete(rates, 7)), rel=0.02)
    assert "EPLG without those in doubt" in str(result)


def test_a_decay_too_fast_for_the_lengths_is_bounded():
    rates = typical_rates(40)
    rates[7] = 0.8
    result = result_of(draw_layer(np.random.default_rng(0), rates))
    assert result.quality == "bad"
    assert result.warnings[0] == "Pair Q7 Q8: a decay that these lengths do not resolve."
    assert result.confidence_interval[0] <= true_eplg(rates) <= result.confidence_interval[1]


def test_a_misshapen_decay_is_named_and_widens_the_interval():
    generator, rates = np.random.default_rng(0), typical_rates(100)
    sound = draw_layer(generator, rates)
    signals = sound.signals.copy()
    signals[7] = draw_layer(generator, [0.05], amplitudes=0.3, offsets=0.6).signals
    before, after = result_of(sound), result_of(replace(sound, signals=signals))
    assert after.unreliable == [[7, 8]]
    assert "not one exponential" in after.warnings[0]
    assert np.ptp(after.confidence_interval) > 2 * np.ptp(before.confidence_interval)


def test_a_very_poor_pair_that_is_well_measured_counts_and_is_named():
    rates = typical_rates(40)
    rates[7] = 0.1
    result = result_of(draw_layer(np.random.default_rng(0), rates))
    assert result.quality == "good"
    assert result.eplg == pytest.approx(true_eplg(rates), rel=0.04)
    assert result.warnings[0].startswith("Pair Q7 Q8: over 10 times the median")


def test_a_flat_curve_behind_poor_readout_is_not_doubted():
    generator = np.random.default_rng(0)
    data = (draw_layer(generator, [0.0], lengths=(1, 10, 40, 100)) for _ in range(400))
    assert sum(fit_decays(each, 0.95).doubts.sum() for each in data) <= 1


def test_perfect_pairs_have_no_error_and_a_narrow_interval():
    result = result_of(draw_layer(np.random.default_rng(0), np.zeros(5), amplitudes=1))
    assert result.quality == "good"
    assert result.eplg == pytest.approx(0, abs=1e-9)
    assert result.confidence_interval[0] == 0 < result.confidence_interval[1] < 1e-5


@pytest.mark.parametrize(
    ("design", "remedy"),
    [
        ({"lengths": (10,)}, "`lengths`"),
        ({"lengths": IBM_LENGTHS[:3], "samples": 1}, "`num_samples`"),
    ],
)
def test_too_little_data_give_a_reason(design, remedy):
    result = result_of(draw_layer(np.random.default_rng(0), typical_rates(3), **design))
    assert (result.quality, result.eplg) == ("bad", None)
    assert remedy in result.warnings[0]


def test_the_best_stretch_of_equal_pairs_does_not_look_better_than_they_are():
    generator, rates = np.random.default_rng(0), np.full(60, 0.005)
    results = [result_of(draw_layer(generator, rates, shots=10, **FEW)) for _ in range(25)]
    # The ends of a stretch answer for half a gate each, so 10 qubits carry 10 gates' loss.
    truth = true_eplg(rates) * 10 / 9
    shown = [result.eplg_by_length[6] for result in results]
    assert shown[0]["num_qubits"] == 10
    assert np.mean([entry["best"] for entry in shown]) == pytest.approx(truth, rel=0.04)
    assert results[0].eplg_by_length[-1]["best"] == pytest.approx(results[0].eplg)
