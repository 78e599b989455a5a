"""The tests of independence and of conditional coverage of Christoffersen (1998), with their exact laws.

The statistics depend on a history only through its number of exceptions, the number of runs that they form,
and whether its first and last days are exceptions. Histories of each such shape can be counted (Wald and
Wolfowitz, 1940), so the p-values are finite sums.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.analyses.backtest import binomial, kupiec
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.progress import Progress

_NEGLIGIBLE = 1e-15
# Beyond this variance of the count, the sum over counts takes seconds and the chi-square law is close.
_LARGEST_EXACT_VARIANCE = 50_000
_HOPELESS_STATISTIC = 200  # its p-value is far below what the sums resolve


class Shape(NamedTuple):
    days: int
    exceptions: int
    runs: Array  # of exceptions on successive days
    first: Array  # 1 if the first day is an exception
    last: Array

    @classmethod
    def of(cls, places: Ints, days: int) -> "Shape":
        """Builds the shape from the places of the exceptions, in rising order."""
        runs = int(np.count_nonzero(np.diff(places, prepend=-2) > 1))
        return cls(days, len(places), runs, int(0 in places[:1]), int(days - 1 in places[-1:]))

    @property
    def quiet_runs(self) -> Array:
        return self.runs + 1 - self.first - self.last


def statistic(shape: Shape) -> Array:
    """Returns twice the log of the likelihood ratio of a Markov chain to independent days."""
    pairs = (
        (shape.days - shape.exceptions - shape.quiet_runs, shape.runs - shape.first),
        (shape.runs - shape.last, shape.exceptions - shape.runs),
    )
    before = [row[0] + row[1] for row in pairs]
    after = [(pairs[0][column] + pairs[1][column]) / max(shape.days - 1, 1) for column in (0, 1)]
    divergence = sum(special.rel_entr(pairs[i][j], before[i] * after[j]) for i in (0, 1) for j in (0, 1))
    return np.maximum(2 * divergence, 0.0)


def independence_p_value(shape: Shape) -> float:
    """Returns the exact p-value of independence.

    It is conditional on the number of exceptions, so that it holds whatever their rate.
    """
    statistics, chances = _law_given(shape.days, shape.exceptions)
    return min(float(chances[statistics >= kupiec.with_ties(statistic(shape))].sum()), 1.0)


def coverage_p_value(observed: float, days: int, rate: float, progress: Progress) -> float | None:
    """Returns the exact p-value of the sum of Kupiec's statistic and that of independence.

    It is `None` where the chi-square distribution will do.
    """
    if days * rate * (1 - rate) > _LARGEST_EXACT_VARIANCE or observed > _HOPELESS_STATISTIC:
        return None
    least = kupiec.with_ties(observed)
    low, high = (binomial.quantile(tail, days, rate) for tail in (_NEGLIGIBLE, 1 - _NEGLIGIBLE))
    counts = np.arange(low, high + 1)
    logs = _log_choose(days, counts) + counts * math.log(rate) + (days - counts) * math.log1p(-rate)
    shares = np.ones(len(counts))
    shortfalls = least - kupiec.statistic(counts, days, rate)
    for place in np.flatnonzero(shortfalls > 0):
        progress(place / len(counts))
        statistics, chances = _law_given(days, int(counts[place]))
        shares[place] = chances[statistics >= shortfalls[place]].sum()
    return min(float(special.softmax(logs) @ shares), 1.0)


def _law_given(days: int, count: int) -> tuple[Floats, Floats]:
    """Returns the statistic and the chance of each shape, when `count` exceptions fall at random."""
    quiet = days - count
    if not count or not quiet:
        return np.zeros(1), np.ones(1)
    usual = count * quiet / days
    reach = 9 * usual / math.sqrt(days) + 30  # in standard deviations, and more for few runs' longer tail
    runs = np.arange(max(int(usual - reach), 1), min(int(usual + reach), count) + 1)
    grid = Shape(days, count, *(each.ravel() for each in np.meshgrid(runs, [0, 1], [0, 1])))
    is_possible = (grid.quiet_runs >= 1) & (grid.quiet_runs <= quiet)
    shapes = Shape(days, count, grid.runs[is_possible], grid.first[is_possible], grid.last[is_possible])
    ways = _log_choose(count - 1, shapes.runs - 1) + _log_choose(quiet - 1, shapes.quiet_runs - 1)
    return statistic(shapes), special.softmax(ways)


def _log_choose(total: int, chosen: Ints) -> Floats:
    """Returns the log of the binomial coefficient, short of a term that depends on `total` alone."""
    logs: Floats = -special.gammaln(chosen + 1) - special.gammaln(total - chosen + 1)
    return logs
