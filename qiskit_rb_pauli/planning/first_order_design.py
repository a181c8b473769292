"""The cheapest lengths, sequences, inputs and shots, by the first-order error of the fit."""

import math
from dataclasses import dataclass

import numpy as np

from qiskit_rb_pauli.planning.request import Request
from qiskit_rb_pauli.theory.moments import Floats

# Enough at every length to measure its spread.
LEAST_SEQUENCES = 5

_SHOTS = np.array([16, 25, 40, 64, 100, 160, 250, 400, 640, 1000, 1600, 2500, 4000, 8000])
_MOST_PAIRS = 16
# The main length, as m γ at the highest rate. Below 0.2, small departures from one exponential
# at the first few Cliffords would weigh on the estimate.
_DECAY_DEPTHS = np.geomspace(0.2, 2.4, 16)
_LENGTH_STEP = 2.5
# Noise that changes from shot to shot bends the decay, which shows only from about this m γ on,
# and only in about so many sequences. A small plan gives them at most three times the least share.
_BEND_DEPTH = 3.0
_BEND_SEQUENCES = 36
# Length 1 is left out where it could bias r by this share of the precision, unless the main length
# is so short that no signal would be left.
_BIAS_SHARE = 0.1
_LEAST_MAIN = 4
_MOST_MAIN_LENGTHS = 8
_ROUNDS = 40
# Each length's least share of the sequences, so that the check of the shape sharpens with the goal.
_CHECK_SHARE = {"time": 0.03, "sequences": 0.01}
# With minimize="sequences", the quickest design within this factor of the fewest is taken.
_NEAR_FEWEST = 1.01


@dataclass(frozen=True, eq=False)
class Design:
    """An experiment whose numbers of sequences need not be whole yet."""

    lengths: Floats
    counts: Floats
    num_input_pairs: int
    shots: int


def cheapest_design(request: Request) -> Design:
    lengths = np.unique([_lengths(request, depth) for depth in _DECAY_DEPTHS], axis=0)
    most_pairs = min(2 ** (request.prior.num_qubits - 1), _MOST_PAIRS)
    pair_choices = [2**power for power in range(most_pairs.bit_length())]

    # Axes: input pairs, shots, set of lengths, scenario, arm, length.
    m, shots = lengths[:, None, None, :], _SHOTS[:, None, None, None, None]
    weights, seconds = [], []
    for pairs in pair_choices:
        mean, variance = request.mean_and_variance(request.rates[..., None], m, pairs, shots)
        weights.append(mean**2 / variance)
        seconds.append(request.sequence_seconds(m, pairs, shots))
    prices = np.array(seconds) if request.minimize == "time" else np.ones_like(seconds)
    counts = _allocate(request, m, np.array(weights), prices)

    totals, times = counts.sum(axis=(3, 4, 5)), (counts * seconds).sum(axis=(3, 4, 5))
    if request.minimize == "sequences":
        times = np.where(totals <= _NEAR_FEWEST * totals.min(), times, np.inf)
    best = np.unravel_index(times.argmin(), times.shape)
    return Design(
        lengths[best[2]], counts[best].ravel(), pair_choices[best[0]], int(_SHOTS[best[1]])
    )


def rate_variances(lengths: Floats, counts: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Var γ̂ = 1 / Σ N w (m - m̄)², with w = μ²/W, and what one more sequence adds to that sum."""
    total = counts * weights
    centre = (total * lengths).sum(axis=-1, keepdims=True) / (
        total.sum(axis=-1, keepdims=True) + 1e-300
    )
    gains = weights * (lengths - centre) ** 2
    return 1 / ((counts * gains).sum(axis=-1, keepdims=True) + 1e-60), gains


def _lengths(request: Request, depth: float) -> list[float]:
    """A short length for the amplitude, main ones across the rates, others to check the shape."""
    slowest, fastest = request.rates.min(), request.rates.max()
    steps = min(math.ceil(math.log(fastest / slowest, _LENGTH_STEP)), _MOST_MAIN_LENGTHS - 1)
    main = depth / math.sqrt(slowest * fastest)
    bend = _BEND_DEPTH / math.sqrt(slowest * fastest)
    if steps < 2:
        wanted = [main / 2, main, max(1.7 * main, bend)]
    else:
        wanted = list(np.geomspace(depth / fastest, max(depth, 0.7) / slowest, steps + 1))
        wanted.append(max(1.5 * wanted[-1], bend))
    # Coherent, gate-dependent noise can move the mean at length 1 by half a Clifford's decay, and
    # hardly moves it from length 2 on.
    lengths = [2.0 if _LEAST_MAIN < main < 0.5 / (_BIAS_SHARE * request.precision) else 1.0]
    for length in wanted:
        lengths.append(max(float(f"{length:.2g}") // 1, lengths[-1] + 1))
    return lengths


def _allocate(request: Request, lengths: Floats, weights: Floats, prices: Floats) -> Floats:
    """Share sequences among lengths so that the worst scenario just meets the goal, cheaply.

    Sequences move to the lengths that buy the most precision for their price, averaged over the
    scenarios; the average shifts towards the scenarios that lag.
    """
    allowed = (request.tolerances[:, None, None] / request.sigmas) ** 2
    # Certified half-widths add over the arms; standard errors add in squares.
    power = 0.5 if request.is_certified else 1.0
    floor, check_share = LEAST_SEQUENCES, _CHECK_SHARE[request.minimize]
    counts = np.full(prices.shape, 1e3)
    emphasis = np.ones((*weights.shape[:-2], 1, 1))
    for remaining in range(_ROUNDS, -1, -1):
        variances, gains = rate_variances(lengths, counts, weights)
        parts = variances**power
        need = parts.sum(axis=-2, keepdims=True) ** (1 / power) / allowed
        worst = need.max(axis=-3, keepdims=True)
        if remaining:
            emphasis = emphasis * (need / worst) + 1e-9
            emphasis /= emphasis.sum(axis=-3, keepdims=True)
            shares = parts / parts.sum(axis=-2, keepdims=True) * variances * gains
            worth = (emphasis * shares).sum(axis=(-3, -2), keepdims=True) / prices
            spent = counts * prices
            average = (spent * worth).sum(axis=-1, keepdims=True) / spent.sum(
                axis=-1, keepdims=True
            )
            counts = counts * np.sqrt(worth / (average + 1e-300))
            least = check_share * counts.sum(axis=-1, keepdims=True)
            counts = np.maximum(counts, least)
            counts[..., -1:] = np.maximum(counts[..., -1:], np.minimum(_BEND_SEQUENCES, 3 * least))
        counts = np.clip(counts * worst, floor, 1e30)
    return counts
