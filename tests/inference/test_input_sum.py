"""Leakage from the sum of the inputs, against a simulator with a third level."""

import itertools

import numpy as np
import pytest
from three_levels import infidelity, measured_table, noise, sequence_pool

from qiskit_rb_pauli import analyze
from qiskit_rb_pauli.counts.schema import stamp
from qiskit_rb_pauli.kinds.fitting import fit_records

LENGTHS = (2, 30, 80, 200, 500)


def is_warned(result):
    return "share of ones" in " ".join(result.warnings)


def results_of(channel, trials, lengths=LENGTHS, samples=8, shots=100, size=400):
    pool, rng = sequence_pool(channel, lengths, size), np.random.default_rng(5)
    tables = (measured_table(pool, lengths, samples, shots, rng) for _ in range(trials))
    return [analyze(table, num_qubits=1) for table in tables]


def test_a_leakage_of_half_the_error_is_seen_in_forty_sequences_and_its_rate_covers():
    channel = noise(damping=4.5e-3, leakage=1e-3, seepage=5e-4)
    results = results_of(channel, 40)
    assert np.median([result.epc for result in results]) == pytest.approx(2e-3, rel=0.15)
    assert np.mean([is_warned(result) for result in results]) >= 0.9
    for name, truth in (("leakage", 1e-3), ("epc_with_leakage", infidelity(channel))):
        given = [found.confidence for result in results if (found := result.estimate(name))]
        assert len(given) > 20
        assert np.mean([each.low <= truth <= each.high for each in given]) >= 0.9


def test_leakage_that_returns_is_named_with_its_rate():
    channel = noise(damping=6e-4, leakage=4e-4, seepage=2e-3)
    [result] = results_of(channel, 1, (2, 200, 600, 1500), samples=50, shots=500, size=200)
    assert result.epc < 0.75 * infidelity(channel)
    assert "leakage" in result.warnings[-1]
    assert result.leakage == pytest.approx(4e-4, abs=3 * result.leakage_stderr)
    assert result.epc_with_leakage == pytest.approx(infidelity(channel), rel=0.1)


@pytest.mark.parametrize("rates", [{"damping": 6e-3}, {"angle": 0.11}])
def test_noise_inside_the_qubit_raises_no_alarm(rates):
    assert sum(map(is_warned, results_of(noise(**rates), 30, shots=2000))) == 0


def test_inputs_that_are_prepared_unequally_well_raise_no_alarm():
    pool, rng = sequence_pool(noise(damping=6e-3), LENGTHS, 400), np.random.default_rng(1)
    pool[..., 1] += 0.02 * (pool[..., 0] - pool[..., 1])
    for _ in range(5):
        table = measured_table(pool, LENGTHS, 100, 2000, rng)
        assert not is_warned(analyze(table, num_qubits=1))


def two_qubit_rounds(leakage, rng):
    """Depolarized counts with drawn inputs, a readout that shifts, and a leak on qubit 1."""
    records = []
    for number, index in itertools.product((1, 2), range(120)):
        length = (2, 20, 60, 150)[index % 4]
        spectator, leaked = rng.integers(2), -np.expm1(-leakage * length)
        for flipped in (0, 1):
            bits = np.tile([spectator, flipped], (200, 1))
            is_leaked = rng.random(200) < leaked
            is_lost = is_leaked | (rng.random(200) > 0.99**length)
            bits[is_lost] = rng.integers(2, size=(is_lost.sum(), 2))
            bits[is_leaked, 0] = 1
            bits &= rng.random(bits.shape) > 0.04 * number
            outcomes, tallies = np.unique(bits @ [2, 1], return_counts=True)
            metadata = {
                **stamp("difference"),
                **{"xval": length, "sequence": index, "num_sequences": 120, "seed": "1"},
                **{"input": f"{spectator}{flipped}", "sign": (-1) ** int(spectator + flipped)},
                **{"pauli": "ZZ", "flipped_qubit": 0, "num_input_pairs": 1},
                **{"round": number, "aim": 0.1, "readout": "all", "confidence_level": 0.95},
                "physical_qubits": [0, 1],
            }
            counts = {f"{o:02b}": int(n) for o, n in zip(outcomes, tallies, strict=True)}
            records.append({"counts": counts, "metadata": metadata})
    return records


def test_rounds_see_a_leak_on_the_qubit_that_the_inputs_share_and_not_a_shift_of_readout():
    rng = np.random.default_rng(0)
    assert not is_warned(fit_records(two_qubit_rounds(0, rng)))
    leaky = fit_records(two_qubit_rounds(2e-3, rng))
    assert is_warned(leaky)
    assert leaky.leakage == pytest.approx(2e-3, abs=3 * leaky.leakage_stderr)
    assert leaky.leakage_stderr < 4e-4
