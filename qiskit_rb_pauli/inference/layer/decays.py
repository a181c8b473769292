"""The decay of every subsystem, with what each sequence contributes to it.

A subsystem is a pair of one layer, or a qubit that the layer leaves idle. A sequence runs every
layer at one length. A signal is (d S - 1)/(d - 1), where S is the share of shots that return a
subsystem's input.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc, stdtr, stdtrit

from qiskit_rb_pauli.inference.layer.least_squares import DecayProblem, Linearized
from qiskit_rb_pauli.theory.moments import Floats

# A pair's inverse has 3/2 entanglers on average, but only 1 after one layer and 4/3 after two. So
# those lengths count for less.
_SHORTFALLS = {1: 1 / 2, 2: 1 / 6}
# How much less depends on where the noise is. This share of it, and of the offset's scale, is taken
# as one standard deviation of an error that all subsystems have in common.
_ALLOWANCE = 0.4
# The chance that any sound subsystem of a whole experiment is doubted for its shape.
_FALSE_ALARM = 0.002
_LEAST_SIGNAL = 5.0
# Twice what coherent noise gives one qubit. Without a limit, chance scatter on a flat curve would
# be taken for a spread that grows without bound.
_MOST_EXCESS = 2.0
_REWEIGHTINGS = 3
_ROUNDING = 1e-5
LEAST_SPARE_SEQUENCES = 3


class Doubt(IntEnum):
    """Why a subsystem's rate is known only to lie in a wide range."""

    NONE = 0
    NO_SIGNAL = 1
    UNRESOLVED = 2
    MISSHAPEN = 3


@dataclass(frozen=True, eq=False)
class LayerData:
    """The sequences of a layer fidelity experiment.

    Attributes:
        widths: The qubits in each subsystem.
        signals, shots: A row for each subsystem, and a column for each sequence.
        lengths, rounds: Of each sequence.
    """

    widths: NDArray[np.int64]
    signals: Floats
    lengths: NDArray[np.int64]
    rounds: NDArray[np.int64]
    shots: Floats

    @cached_property
    def cells(self) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
        """Each distinct (round, length), and the place of each sequence among them."""
        found, places = np.unique(np.c_[self.rounds, self.lengths], axis=0, return_inverse=True)
        return found, places.ravel()

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.cells[1])

    def cell_means(self, values: Floats) -> Floats:
        return values @ (np.eye(len(self.counts))[self.cells[1]] / self.counts)

    def spare(self, has_offset: bool) -> tuple[int, int]:
        """The cells, and the sequences, beyond the number of parameters."""
        parameters = len(set(self.rounds.tolist())) + 1 + has_offset
        return len(self.counts) - parameters, len(self.lengths) - parameters


@dataclass(frozen=True, eq=False)
class LayerDecays:
    """Rates γ = -ln α, one for each subsystem.

    Attributes:
        rates: Estimates without bias, which may therefore be negative.
        freedom: The degrees of freedom of each standard error.
        influence: What each sequence moved each rate by. The squares of a row add up to its
            variance, and those of a sum of rows to the variance of that sum.
        shares: What those squares are expected to be.
        shot_variances: The variance that finite shots alone give each rate.
        allowances: Standard deviations for what the model assumes. They move all rates together.
        low, high: The confidence interval; for a doubted subsystem, all that is not ruled out.
        variances: Of each cell's mean.
    """

    data: LayerData
    fit: Linearized
    rates: Floats
    stderrs: Floats
    freedom: Floats
    low: Floats
    high: Floats
    doubts: NDArray[np.intp]
    influence: Floats
    shares: Floats
    shot_variances: Floats
    allowances: Floats
    variances: Floats
    chi_squared: Floats
    degrees_of_freedom: int


def fit_decays(data: LayerData, confidence_level: float, offset_scale: float = 0.0) -> LayerDecays:
    """Fit data that have at least as many cells as parameters, and some spare sequences."""
    (found, cell), counts = data.cells, data.counts
    shortfalls = np.outer(data.widths == 2, [_SHORTFALLS.get(m, 0) for m in found[:, 1].tolist()])
    lengths = found[:, 1].astype(float) - shortfalls
    problem, fit, shot_noise, modelled = _reweighted(data, lengths, offset_scale)
    spare_cells, spare_sequences = data.spare(bool(offset_scale))

    weight = fit.sensitivity / counts
    influence = weight[:, cell] * _residuals(data, fit)
    shares = (weight**2 * modelled)[:, cell]
    shot_variances = (weight**2 * shot_noise) @ counts
    signal = fit.fitted - fit.offsets[:, None]
    shifted = fit.rates * (fit.sensitivity * signal * shortfalls).sum(axis=1)
    allowances = _ALLOWANCE * np.hypot(shifted, fit.offset_pull)
    stderrs = np.sqrt(np.maximum((influence**2).sum(axis=1), shot_variances) + allowances**2)
    freedom = np.maximum(welch_freedom(shares) * spare_sequences / len(cell), 2)
    quantiles = stdtrit(freedom, (1 + confidence_level) / 2)
    reach = quantiles * stderrs

    # Tests take the larger of two variances, since a few skewed values often scatter too little.
    scatter = data.cell_means((data.signals - problem.means[:, cell]) ** 2)
    within = scatter * counts / np.maximum(counts - 1, 1)
    variances = np.maximum(_pooled_scatter(data, within, shot_noise, fit), within) / counts
    chi_squared = ((problem.means - fit.fitted) ** 2 / variances).sum(axis=1)
    chance = fdtrc(max(spare_cells, 1), spare_sequences, chi_squared / max(spare_cells, 1))
    rises = stdtr(freedom, fit.rates / np.maximum(stderrs, 1e-300))
    is_misshapen = np.minimum(chance, rises) < _FALSE_ALARM / len(data.widths) / 2

    matched = problem.weights * signal
    noise = np.sqrt((matched**2 * variances).sum(axis=1))
    has_signal = (abs(matched) * problem.means).sum(axis=1) > _LEAST_SIGNAL * noise
    has_signal &= fit.amplitudes.mean(axis=1) > 0

    # Where the fit is far from linear, the interval follows χ².
    modelled_variance = (fit.sensitivity**2 / problem.weights).sum(axis=1) + fit.offset_pull**2
    rise = quantiles**2 * np.maximum(stderrs**2 / np.maximum(modelled_variance, 1e-300), 1)
    allowed = problem.profile <= (problem.profile.min(axis=1) + rise)[:, None]
    first, last = allowed.argmax(axis=1), allowed.shape[1] - 1 - allowed[:, ::-1].argmax(axis=1)
    far = np.maximum(fit.rates + 3 * reach, 1.25 * abs(fit.rates) + 0.01 / found[:, 1].max())
    is_unresolved = (problem.grid[last] > far) | allowed[:, -1]

    doubts = np.select(
        [~has_signal, is_misshapen, is_unresolved],
        [Doubt.NO_SIGNAL, Doubt.MISSHAPEN, Doubt.UNRESOLVED],
    )
    rates = fit.rates - np.where(doubts, 0, np.clip(fit.bias, -stderrs / 2, stderrs / 2))
    rates[abs(rates) * lengths.max() < _ROUNDING] = 0
    # The spread grows with the rate, so an estimate that is too low comes with too small an error.
    skew = reach / np.maximum(np.maximum(rates, reach), 1e-300) / 2
    low, high = rates - reach, np.maximum(rates, 0) + reach * (1 + skew)
    ceiling, steepest = _fastest(problem, variances, quantiles)
    edges = np.concatenate([[0], problem.grid, [np.inf]])
    low = np.select([doubts == Doubt.NONE, doubts == Doubt.UNRESOLVED], [low, edges[first]])
    high = np.select(
        [doubts == Doubt.NONE, doubts == Doubt.UNRESOLVED, doubts == Doubt.MISSHAPEN],
        [high, np.minimum(edges[last + 2], ceiling), np.maximum(steepest, high)],
        np.inf,
    )
    rates = np.where(doubts, np.clip(np.where(has_signal, rates, np.inf), low, high), rates)
    return LayerDecays(
        data,
        fit,
        rates,
        stderrs,
        freedom,
        np.maximum(low, 0),
        high,
        doubts,
        influence,
        shares,
        shot_variances,
        allowances,
        variances,
        chi_squared,
        spare_cells,
    )


def welch_freedom(shares: Floats) -> Floats:
    """The degrees of freedom of a sum of squares with these means, along the last axis."""
    fractions = shares / (shares.sum(axis=-1, keepdims=True) + 1e-300)
    return 1 / np.maximum((fractions**2).sum(axis=-1), 1e-6)


def _reweighted(
    data: LayerData, lengths: Floats, offset_scale: float
) -> tuple[DecayProblem, Linearized, Floats, Floats]:
    """The fit, and for one sequence of each cell its shot noise and its whole variance."""
    rounds, counts = data.cells[0][:, 0], data.counts
    membership = (rounds[:, None] == np.unique(rounds)).astype(float)
    means = data.cell_means(data.signals)
    shot_noise = for_weights = _shot_noise(data, means)
    for _ in range(_REWEIGHTINGS):
        problem = DecayProblem(lengths, membership, means, counts / for_weights, offset_scale)
        fit = problem.solve()
        shot_noise, growth = _shot_noise(data, fit.fitted), _growth(data, fit)
        squares = data.cell_means(_residuals(data, fit) ** 2)
        own = _excess(squares, shot_noise, growth, counts)
        # Weights from a subsystem's own skewed scatter would bias it, and all of them one way.
        for_weights = shot_noise + _typical(data, own) * growth
    return problem, fit, shot_noise, shot_noise + own * growth


def _residuals(data: LayerData, fit: Linearized) -> Floats:
    """Enlarged for what the fit has absorbed, so that their squares estimate the variances."""
    cell = data.cells[1]
    free = np.maximum(1 - fit.leverage / data.counts, 0.01)
    return (data.signals - fit.fitted[:, cell]) / np.sqrt(free)[:, cell]


def _shot_noise(data: LayerData, signals: Floats) -> Floats:
    d, per_shot = 2.0 ** data.widths[:, None], data.cell_means(1 / data.shots)
    # No error seen is not the same as none possible.
    margin = 0.5 / (data.counts / per_shot + 1)
    returned = np.clip((1 + (d - 1) * signals) / d, 1 / (2 * d), 1 - margin)
    return returned * (1 - returned) * (d / (d - 1)) ** 2 * per_shot


def _growth(data: LayerData, fit: Linearized) -> Floats:
    """How the spread between sequences depends on length: as the square of what has decayed."""
    lengths = data.cells[0][:, 1]
    rates = np.maximum(fit.rates, 1e-3 / lengths.max())[:, None]
    return (1 / (1 + 1 / (rates * lengths))) ** 2 / np.sqrt(1 + rates * lengths)


def _excess(squares: Floats, shot_noise: Floats, growth: Floats, counts: NDArray) -> Floats:
    """For each subsystem, the factor on `growth` that best explains the mean squares."""
    factor = np.zeros((len(squares), 1))
    for _ in range(3):
        weights = counts * growth / (shot_noise + factor * growth) ** 2
        explained = (weights * (squares - shot_noise)).sum(axis=1, keepdims=True)
        factor = explained / ((weights * growth).sum(axis=1, keepdims=True) + 1e-300)
        factor = np.clip(factor, 0, _MOST_EXCESS)
    return factor


def _pooled_scatter(data: LayerData, within: Floats, shot_noise: Floats, fit: Linearized) -> Floats:
    """One sequence's variance, from the scatter within cells, which a wrong shape cannot raise."""
    growth = _growth(data, fit)
    if len(data.lengths) - len(data.counts) < LEAST_SPARE_SEQUENCES:
        return shot_noise + growth / 2
    own = _excess(within, shot_noise, growth, data.counts - 1)
    return shot_noise + np.maximum(own, _typical(data, own)) * growth


def _typical(data: LayerData, factors: Floats) -> Floats:
    """For each subsystem, the median over those of its width."""
    typical = np.zeros_like(factors)
    for width in set(data.widths.tolist()):
        typical[data.widths == width] = np.median(factors[data.widths == width])
    return typical


def _fastest(problem: DecayProblem, variances: Floats, quantiles: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of the rates that would bring a perfect start down to a cell.

    No amplitude exceeds 1, so the first bounds an exponential's rate. The second leaves out cells
    that have decayed into the noise, and serves for a curve that is no exponential.
    """
    least = problem.means - quantiles[:, None] * np.sqrt(variances) - problem.offset_scale
    is_clear = least > 0.02
    rates = -np.log(np.where(is_clear, least, 1)) / problem.lengths
    ceiling = np.where(is_clear, rates, np.inf).min(axis=1)
    return ceiling, np.where(is_clear.any(axis=1), rates.max(axis=1), np.inf)
