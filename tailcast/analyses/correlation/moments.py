"""Pearson's correlation, volatilities and variance ratios, with or without weights.

Over windows of several steps these are the estimates of Kiesel, Perraudin and Taylor (equation 2.1): moves
are taken about the drift of the whole series.
"""

from typing import NamedTuple

import numpy as np

from tailcast.analyses.correlation.jackknife import Estimates, Jackknife, groups_of, membership
from tailcast.analyses.correlation.moves import Moves
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.progress import Progress

_ROUNDING = 1e-12
_MOST_PRODUCTS = 2**32  # at once; about a fifth of a second


def summed_products(left: Floats, right: Floats) -> Floats:
    """Returns `left.T @ right`, in blocks of rows with a checkpoint before each."""
    sums = np.zeros((left.shape[1], right.shape[1]))
    step = max(_MOST_PRODUCTS // max(sums.size, 1), 1)
    for start in range(0, len(left), step):
        checkpoint()
        sums += left[start : start + step].T @ right[start : start + step]
    return sums


class _Sums(NamedTuple):
    """Weighted sums over the windows that a pair has in common. Row `i`, column `j` sums series `i`."""

    weights: Floats
    firsts: Floats
    squares: Floats
    products: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "_Sums":
        checkpoint()
        present, known = 1.0 * ~np.isnan(values), np.nan_to_num(values)
        checkpoint()
        weighted = weights[:, None] * known
        return cls(
            summed_products(weights[:, None] * present, present),
            summed_products(weighted, present),
            summed_products(weighted * known, present),
            summed_products(weighted, known),
        )

    def correlations(self, recentre: bool, whole: "_Sums") -> Floats:
        """Returns the correlations, with NaN where a series does not vary."""
        means = self.firsts / self.weights * recentre
        squares = self.squares - means * self.firsts
        spreads = np.sqrt(np.where(squares > _ROUNDING * whole.squares, squares, np.nan))
        ratios: Floats = (self.products - means * self.firsts.T) / (spreads * spreads.T)
        return np.clip((ratios + ratios.T) / 2, -1, 1)


def is_weighted(weights: Floats) -> bool:
    return bool(weights[0] != weights[-1])


def pearson(moves: Moves, weights: Floats, progress: Progress) -> Estimates:
    values = moves.about_drift
    recentre = moves.window == 1 or is_weighted(weights)
    whole = _Sums.of(values, weights)
    correlations = whole.correlations(recentre, whole)
    jackknife, groups = Jackknife(moves.window, correlations.shape), groups_of(moves)
    for done, rows in enumerate(groups):
        part = _Sums.of(values[rows], weights[rows])
        rest = _Sums(*(total - each for total, each in zip(whole, part, strict=True)))
        without = np.nan_to_num(rest.correlations(recentre, whole))
        jackknife.add(without - correlations, part.weights / whole.weights)
        progress(done / len(groups))
    return jackknife.of_correlations(correlations)


def annual_volatilities(moves: Moves, weights: Floats, columns: Ints) -> Estimates:
    squares = moves.about_drift[:, columns] ** 2
    variances, changes, shares = _mean_squares(moves, squares, weights)
    annual = variances * _cochrane(moves.window, moves.spans[columns]) * moves.steps_per_year / moves.window
    _, errors, lows, highs = _with_errors(moves, annual, changes, shares)
    return Estimates(np.sqrt(annual), errors / np.sqrt(annual) / 2, np.sqrt(lows), np.sqrt(highs))


def variance_ratios(moves: Moves, weights: Floats, columns: Ints) -> Estimates:
    """Returns each series' variance over a window, as a ratio to what its single steps imply.

    For the error, each window is set against its own steps, so that a change of volatility cancels.
    """
    squares, steps = moves.about_drift[:, columns] ** 2, moves.step_squares_within[:, columns]
    gaps = np.isnan(squares + steps)
    long, long_changes, shares = _mean_squares(moves, np.where(gaps, np.nan, squares), weights)
    short, short_changes, _ = _mean_squares(moves, np.where(gaps, np.nan, steps), weights)
    if not is_weighted(weights):
        short = np.maximum(moves.step_squares[columns], np.finfo(float).tiny)
    spans = moves.spans[columns]
    ratios = long * _cochrane(moves.window, spans) / (moves.window * short * _cochrane(1, spans))
    return _with_errors(moves, ratios, long_changes - short_changes, shares)


def _cochrane(window: int, spans: Floats) -> Floats:
    """Makes a mean square unbiased for a random walk.

    Without gaps, the mean over `T - k + 1` windows times this is the sum over `T - k` times Cochrane's
    `T / (T - k + 1)`.
    """
    return spans / (spans - window)


def _mean_squares(moves: Moves, squares: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the mean squares, each group's effect on their logarithms, and each group's share."""
    checkpoint()
    by_group = membership(groups_of(moves)).T * weights
    sums, totals = by_group @ np.nan_to_num(squares), by_group @ ~np.isnan(squares)
    means = np.maximum(sums.sum(axis=0) / totals.sum(axis=0), np.finfo(float).tiny)
    shares = totals / totals.sum(axis=0)
    left = np.maximum(1 - sums / (means * totals.sum(axis=0)), _ROUNDING)
    return means, np.log(left / (1 - shares)), shares


def _with_errors(moves: Moves, values: Floats, changes: Floats, shares: Floats) -> Estimates:
    jackknife = Jackknife(moves.window, values.shape)
    jackknife.add(changes, shares)
    return jackknife.of_variances(values)
