"""Signals of a layer's subsystems, drawn from a model with a known answer and no circuits."""

import numpy as np

from qiskit_rb_pauli.inference.layer.decays import LayerData

IBM_LENGTHS = (1, 10, 20, 30, 40, 60, 80, 100, 150, 200, 400)


def typical_rates(num_pairs, seed=0):
    return 0.005 * np.exp(0.5 * np.random.default_rng(seed).normal(size=num_pairs))


def true_loss(rates):
    return -np.log((1 + 15 * np.exp(-np.asarray(rates))) / 16).sum()


def draw_layer(
    generator,
    rates,
    *,
    lengths=IBM_LENGTHS,
    samples=6,
    shots=200,
    amplitudes=0.93,
    spread=0.0,
    shared=0.0,
    offsets=0.0,
):
    """Pairs with the mean signal A exp(-γ m) + B.

    Each sequence has its own rate, from a gamma distribution with the relative variance `spread`,
    as under coherent noise. With `shared`, that is one draw for all pairs.
    """
    m = np.tile(lengths, samples)
    steps = m - (m == 1) / 2 - (m == 2) / 6
    exponents = np.outer(rates, steps)
    if variance := spread or shared:
        draws = generator.gamma(1 / variance, variance, exponents.shape if spread else len(m))
        # This scale keeps the mean of exp(-exponent) where it was.
        exponents = np.expm1(np.minimum(variance * exponents, 50)) / variance * draws
    signals = np.reshape(amplitudes, (-1, 1)) * np.exp(-exponents) + np.reshape(offsets, (-1, 1))
    returned = generator.binomial(shots, (1 + 3 * signals) / 4) / shots
    widths, each = np.full(len(rates), 2), np.full(returned.shape, shots)
    return LayerData(widths, (4 * returned - 1) / 3, m, np.ones_like(m), each)
