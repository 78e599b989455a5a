"""Errors that allow for overlap, gaps, weights and fat tails: leave out one group of windows at a time."""

from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.analyses.correlation.moves import Moves
from tailcast.numerics.arrays import Floats, Ints

_GROUPS = 41  # a prime, so that no group keeps to one day of the week or one month of the year
_WIDEST_MARGIN = 6.0  # of a log variance; the interval then spans 16 powers of ten


class Estimates(NamedTuple):
    values: Floats
    std_errors: Floats
    lows: Floats
    highs: Floats


def membership(groups: list[Ints]) -> Floats:
    """Returns an indicator matrix of windows by groups, so that a product with it sums each group."""
    table = np.zeros((sum(map(len, groups)), len(groups)))
    for group, rows in enumerate(groups):
        table[rows, group] = 1
    return table


def groups_of(moves: Moves) -> list[Ints]:
    """Runs of `window` windows are dealt to the groups in turn, so a short series still reaches many."""
    labels = moves.ages // moves.window % _GROUPS
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


class Jackknife:
    """Gathers how an array of estimates changes as each group is left out."""

    def __init__(self, window: int, shape: tuple[int, ...]) -> None:
        self._window = window
        self._squares, self._fourths, self._concentration = np.zeros((3, *shape))

    def add(self, changes: Floats, shares: Floats) -> None:
        """Adds the estimates' changes without one group, or with a row for each of several.

        `shares` are the group's part of the weight behind each estimate.
        """
        shape = (len(changes) if changes.ndim > self._squares.ndim else 1, *self._squares.shape)
        squares = ((1 - shares) * changes**2).reshape(shape)
        self._squares += squares.sum(axis=0)
        self._fourths += (squares**2).sum(axis=0)
        self._concentration += (shares**2).reshape(shape).sum(axis=0)

    def add_influences(self, influences: Floats, shares: Floats) -> None:
        """Adds first-order changes, from each group's sum of influences over the number of windows."""
        self.add(influences / (1 - shares), shares)

    @property
    def std_errors(self) -> Floats:
        # Neighbouring runs share steps. Where dependence falls linearly with the lag, as it does for a
        # jump, this is the variance of a long sum over the part of it that lies within runs.
        overlap = 3 * self._window**2 / (2 * self._window**2 + 1)
        return np.asarray(np.sqrt(overlap * self._squares))

    @property
    def margins(self) -> Floats:
        """The half-widths of the 95% intervals.

        They are wider where a few groups hold the variance (Satterthwaite).
        """
        total = np.maximum(self._squares**2, np.finfo(float).tiny)
        unevenness = np.maximum(self._fourths / total - self._concentration, 1e-9)
        dof = np.clip(2 / unevenness, 1, np.maximum(1 / self._concentration - 1, 1))
        margins: Floats = special.stdtrit(dof, 0.975) * self.std_errors
        return margins

    def of_correlations(self, values: Floats) -> Estimates:
        """Returns the correlations with their errors, and intervals that are symmetric in Fisher's z."""
        # tanh(z - m) and tanh(z + m), in a form that holds at a correlation of 1.
        reach = np.minimum(np.tanh(self.margins / np.maximum(1 - values**2, 1e-12)), 1 - 1e-12)
        lows, highs = (values - reach) / (1 - values * reach), (values + reach) / (1 + values * reach)
        return Estimates(values, self.std_errors, np.clip(lows, -1, values), np.clip(highs, values, 1))

    def of_variances(self, values: Floats) -> Estimates:
        """Returns the variances with their errors, where the changes added were in their logarithms.

        The interval is that of a chi-square with the same margin.
        """
        shapes = (special.ndtri(0.975) / np.clip(self.margins, 1e-6, _WIDEST_MARGIN)) ** 2
        lows, highs = (values * shapes / special.gammaincinv(shapes, p) for p in (0.975, 0.025))
        return Estimates(values, values * self.std_errors, lows, highs)
