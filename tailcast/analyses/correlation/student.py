"""Student-t M-estimates of each pair's correlation (Martin, chapter 11), with common degrees of freedom.

The code works with `fatness`, the reciprocal of the degrees of freedom, for which the normal law is 0.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import optimize, special

from tailcast.analyses.correlation.faults import refuse
from tailcast.analyses.correlation.jackknife import Estimates, Jackknife, groups_of, membership
from tailcast.analyses.correlation.moves import Moves
from tailcast.numerics.arrays import Floats, Ints
from tailcast.progress import Progress
from tailcast_schemas.from_data.shared import Estimated

_CELLS = 2**15  # worked on at once, to stay in the processor's cache
_ROUNDS = 500
_TOLERANCE = 1e-8
_COLLINEAR = 1e-10
_COLLAPSED = 1e-6  # of a scale, against the series' typical move
_FATNESSES = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.4, 2.0)
_NUDGE = 0.005
_SHIFT = 0.1
_NORMAL_INFORMATION = 4  # Fisher's, on the fatness, in one bivariate normal draw
_MOST_PAIRS_FOR_DOF = 200


class _Pairs:
    """The bivariate fits of some pairs. Arrays are pairs by windows."""

    def __init__(self, moves: Moves, table: Floats, ones: Ints, others: Ints) -> None:
        self._moves, self.ones, self.others = moves, ones, others
        self.both = 1.0 * ~np.isnan(table[ones] + table[others])
        self._x, self._y = (np.nan_to_num(table[rows]) * self.both for rows in (ones, others))
        self._terms = np.stack(
            [self.both, self._x, self._y, self._x**2, self._y**2, self._x * self._y], axis=1
        )
        # Weights that fall with the size of a move keep an outlier from setting the start.
        self._fit = self._weighted(1 / (1 + self._x**2 + self._y**2))
        self.is_collinear = 1 - self.correlations**2 < _COLLINEAR

    @property
    def correlations(self) -> Floats:
        return np.asarray(self._fit[4])

    def _weighted(self, weights: Floats) -> Floats:
        """Returns the weighted centres, scales and correlation.

        Dividing by the sum of the weights, not their number, has the same fixed point and reaches it sooner
        (Kent, Tyler and Vardi).
        """
        sums = (self._terms @ weights[:, :, None])[:, :, 0].T
        x, y, xx, yy, xy = sums[1:] / sums[0]
        scales = np.sqrt(np.maximum([xx - x * x, yy - y * y], 0))
        if (collapsed := (scales < _COLLAPSED).any(axis=0)).any():
            self._refuse(int(collapsed.argmax()))
        return np.array([x, y, *scales, np.clip((xy - x * y) / scales.prod(axis=0), -1, 1)])

    def _standardised(self) -> tuple[Floats, Floats, Floats]:
        """Returns both moves, and their squared Mahalanobis distance."""
        x_centre, y_centre, x_scale, y_scale, rho = self._fit[:, :, None]
        x, y = (self._x - x_centre) / x_scale, (self._y - y_centre) / y_scale
        return x, y, x * x + (y - rho * x) ** 2 / np.maximum(1 - rho**2, _COLLINEAR)

    def settle(self, fatness: float, tick: Callable[[], None]) -> None:
        for _ in range(_ROUNDS):
            before, self._fit = self._fit, self._weighted(1 / (1 + fatness * self._standardised()[2]))
            units = np.vstack([before[2:4], before[2:4], np.ones_like(before[4])])
            changes = np.abs((self._fit - before) / units).max(axis=0)
            if changes.max() < _TOLERANCE:
                return
            tick()
        self._refuse(int(changes.argmax()))

    def _refuse(self, pair: int) -> None:
        one, other = (self._moves.names[each[pair]] for each in (self.ones, self.others))
        detail = (
            f"the Student-t fit of {one!r} with {other!r} does not converge, as happens when many moves are "
            "equal; set repeats_are_gaps, lengthen the window, state a larger dof or use the kendall method"
        )
        refuse(self._moves.field, one, detail=detail)

    def log_likelihoods(self, fatness: float) -> Floats:
        """Returns each window's log likelihood, summed over the pairs.

        In two dimensions the constant is the same for any dof.
        """
        distances = self._standardised()[2]
        kernels = (1 + 2 * fatness) * np.log1p(fatness * distances) / fatness if fatness else distances
        spreads = (
            np.log(self._fit[2] * self._fit[3]) + np.log(np.maximum(1 - self._fit[4] ** 2, _COLLINEAR)) / 2
        )
        return np.asarray(-((kernels / 2 + spreads[:, None]) * self.both)[~self.is_collinear].sum(axis=0))

    def estimates(self, fatness: float, by_group: Floats) -> Estimates:
        """Returns the correlations with their errors.

        Those come from the influence function of an M-estimate of shape, under any elliptical distribution
        (Tyler).
        """
        x, y, distances = self._standardised()
        weights = self.both / (1 + fatness * distances)
        scores = weights * (x * y - self.correlations[:, None] / 2 * (x * x + y * y))
        pulls = weights * distances
        bends = pulls / 2 - fatness * pulls**2 / 4
        slopes = np.where(self.is_collinear, np.inf, bends.sum(axis=1))
        left = slopes - by_group @ bends.T  # a group that is left out takes its part of the slope with it
        jackknife = Jackknife(self._moves.window, slopes.shape)
        jackknife.add(by_group @ scores.T / left, by_group @ self.both.T / self.both.sum(axis=1))
        return jackknife.of_correlations(self.correlations)


def _batches(moves: Moves, ones: Ints, others: Ints) -> Iterator[_Pairs]:
    centred = moves.values.T - np.nanmedian(moves.values, axis=0)[:, None]
    table = centred / np.nanmedian(np.where(centred == 0, np.nan, np.abs(centred)), axis=1, keepdims=True)
    table, size = np.ascontiguousarray(table), max(_CELLS // len(moves.values), 1)
    for start in range(0, len(ones), size):
        yield _Pairs(moves, table, ones[start : start + size], others[start : start + size])


def student_t(moves: Moves, dof: float | None, progress: Progress) -> Estimates:
    """Estimates each pair's correlation under a Student-t distribution. A `dof` of `None` is infinite."""
    count, fatness = len(moves.names), 0.0 if dof is None else 1 / dof
    by_group, found = membership(groups_of(moves)).T, np.zeros((4, count, count))
    found[[0, 2, 3]] = np.eye(count)
    ones, others = np.triu_indices(count, 1)
    done = 0

    def tick() -> None:
        progress(done / len(ones))

    for pairs in _batches(moves, ones, others):
        pairs.settle(fatness, tick)
        estimates = pairs.estimates(fatness, by_group)
        found[:, pairs.ones, pairs.others] = found[:, pairs.others, pairs.ones] = estimates
        done += len(pairs.ones)
        tick()
    return Estimates(*found)


def fitted_dof(moves: Moves, tick: Callable[[], None]) -> Estimated:
    """Maximises the sum of the pairs' profile likelihoods. `None` if the normal law fits best."""
    batches = list(_batches(moves, *_pairs_for_dof(moves.names)))
    if all(pairs.is_collinear.all() for pairs in batches):
        detail = "the series move exactly together, so their degrees of freedom cannot be fitted; state dof"
        refuse("method", "dof", detail=detail)

    @cache
    def profile(fatness: float) -> Floats:
        for pairs in batches:
            pairs.settle(fatness, tick)
            tick()
        return np.asarray(np.sum([pairs.log_likelihoods(fatness) for pairs in batches], axis=0))

    fatness = _best_fatness(lambda fatness: float(profile(fatness).sum()))
    middle = max(fatness, _NUDGE)
    below, at, above = (profile(middle + step) for step in (-_NUDGE, 0, _NUDGE))
    scores, curvature = (above - below) / (2 * _NUDGE), (2 * at - above - below).sum() / _NUDGE**2
    by_group = membership(groups_of(moves)).T
    sizes = np.sum([pairs.both.sum(axis=0) for pairs in batches], axis=0)
    shares = by_group @ sizes / sizes.sum()
    jackknife = Jackknife(moves.window, (1,))
    influences = (by_group @ scores - shares * scores.sum()) / curvature
    jackknife.add_influences(influences[:, None], shares[:, None])
    error, margin = float(jackknife.std_errors[0]), float(jackknife.margins[0])
    if not fatness:
        # The likelihood need not curve at the edge of its range. One pair's normal theory bounds the margin.
        draws = sizes.sum() / sum(len(pairs.ones) for pairs in batches) / moves.window
        margin = min(margin, float(special.ndtri(0.975)) / math.sqrt(_NORMAL_INFORMATION * draws))
    # The error grows with the fatness, so the interval is symmetric in a shifted logarithm of it.
    reach = math.exp(min(margin / (fatness + _SHIFT), 10))
    least, most = (fatness + _SHIFT) / reach - _SHIFT, (fatness + _SHIFT) * reach - _SHIFT
    interval = (1 / most, 1 / least if least > 0 else None)
    if not fatness:
        return Estimated(value=None, std_error=None, interval=interval)
    return Estimated(value=1 / fatness, std_error=error / fatness**2, interval=interval)


def _best_fatness(likelihood: Callable[[float], float]) -> float:
    """Returns `1 / dof` at the likelihood's first peak, going out from the normal distribution.

    Further out, equal moves can make the likelihood unbounded.
    """
    for place in range(1, len(_FATNESSES)):
        if likelihood(_FATNESSES[place - 1]) > likelihood(_FATNESSES[place]):
            break
    bounds = (_FATNESSES[max(place - 2, 0)], _FATNESSES[place])
    best = float(optimize.minimize_scalar(lambda x: -likelihood(x), bounds=bounds, options={"xatol": 1e-5}).x)
    if best > _FATNESSES[-1] - _NUDGE:
        detail = (
            f"the degrees of freedom do not converge, but fall below {1 / _FATNESSES[-1]:g}; look for stale "
            "or wrong quotes, state dof, or use the kendall method"
        )
        refuse("method", "dof", detail=detail)
    return best if best > 1e-4 else 0.0


def _pairs_for_dof(names: list[str]) -> tuple[Ints, Ints]:
    """Returns the pairs from which to estimate the degrees of freedom.

    Among many series each is paired only with its next few by name, since further pairs add little.
    """
    count = len(names)
    if count * (count - 1) // 2 <= _MOST_PAIRS_FOR_DOF:
        ones, others = np.triu_indices(count, 1)
        return ones, others
    by_name = np.array(sorted(range(count), key=names.__getitem__))
    shifts = range(1, max(_MOST_PAIRS_FOR_DOF // count, 1) + 1)
    return np.tile(by_name, len(shifts)), np.concatenate([np.roll(by_name, shift) for shift in shifts])
