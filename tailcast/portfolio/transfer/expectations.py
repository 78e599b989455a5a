"""Expected losses where they depend on the dependence model: under tied recoveries and supplied scenarios."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.backend.loss_terms import ABSENT, Terms, Variables
from tailcast.backend.tables import Curves
from tailcast.interruption import checked, checkpoint
from tailcast.numerics.arrays import Floats, Ints, starts_of
from tailcast.numerics.distributions import normal_density
from tailcast.numerics.quadrature import gauss_panels
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.dependence.supplied import Supplied

_REACH = 7.5  # of a residual draw
_CHUNK_CELLS = 2**18


class Curve(NamedTuple):
    origin: float
    density: float
    nodes: Floats

    @classmethod
    def of(cls, curves: Curves, index: int) -> "Curve":
        nodes = curves.values[curves.starts[index] : curves.starts[index + 1]]
        return cls(curves.origins[index], curves.densities[index], nodes)

    def __call__(self, z: Floats) -> Floats:
        alone = Curves(
            np.array([0, len(self.nodes)]), np.array([self.origin]), np.array([self.density]), self.nodes
        )
        return alone.at(np.array(0), z)

    def smoothed(self, centres: Floats, spread: float, threshold: float = -np.inf) -> Floats:
        """Returns the curve's mean over a normal score about each centre, taking 0 below the threshold."""
        if not spread:
            return self(centres) * (centres >= threshold)
        # The answer is smooth on the scale of the spread, so many centres can share a grid.
        first, density = float(centres.min()), 16 / spread
        count = math.ceil(min((centres.max() - first) * density, len(centres))) + 4
        if count < len(centres):
            grid = first + np.arange(-1, count - 1) / density
            return Curve(first, density, self.smoothed(grid, spread, threshold))(centres)

        intervals = len(self.nodes) - 3
        ends = np.maximum([self.origin, self.origin + intervals / self.density], threshold)
        at_start, at_stop = self(ends)
        start, stop = (ends[:, None] - centres) / spread
        means: Floats = at_start * (special.ndtr(start) - special.ndtr((threshold - centres) / spread))
        means += at_stop * special.ndtr(-stop)
        start, stop = np.clip([start, stop], -_REACH, _REACH)
        nodes, weights = gauss_panels(max(int(min(intervals, 2 * _REACH * spread * self.density)) // 24, 5))
        step = _CHUNK_CELLS // len(nodes)
        for rows in (slice(first, first + step) for first in range(0, len(centres), step)):
            checkpoint()
            width = stop[rows] - start[rows]
            draws = start[rows, None] + width[:, None] * nodes
            values = self(centres[rows, None] + spread * draws)
            means[rows] += width * (values * normal_density(draws) * weights).sum(axis=1)
        return means


def with_tied_recoveries(
    dependence: Elliptical, variables: Variables, terms: Terms, curves: Curves, pds: Floats, means: Floats
) -> Floats:
    """Returns the terms' means, corrected for recoveries that are correlated with default.

    Given the obligor's variable `y`, its recovery variable is normal around `correlation * y`.
    """
    tied = np.flatnonzero((terms.recovery != ABSENT) & (pds < 1))
    correlations = dependence.covariances(
        variables.loadings.take(terms.recovery[tied]), variables.loadings.take(terms.variable[tied])
    )
    tied, correlations = tied[correlations != 0], np.clip(correlations[correlations != 0], -1, 1)
    first, place = distinct_rows(correlations, pds[tied], terms.curve[tied])
    found = np.zeros(len(first))
    for index, (term, correlation) in enumerate(zip(tied[first], correlations[first], strict=True)):
        checkpoint()
        curve, spread = Curve.of(curves, terms.curve[term]), math.sqrt(1 - correlation**2)
        step = min(max(spread / 2, 2 / curve.density, 1 / 256), 0.4)
        values, weights = dependence.given_default(pds[term], step)
        found[index] = pds[term] * (curve.smoothed(correlation * values, spread) * weights).sum()
    means = means.copy()
    means[tied] = found[place]
    return means


def under_supplied_scenarios(
    supplied: Supplied, variables: Variables, terms: Terms, curves: Curves
) -> tuple[Floats, Floats]:
    """Returns each term's probability, and its mean per unit.

    Within a scenario all variables are independent.
    """
    laws, weights = laws_of(variables), supplied.probabilities
    second_laws = np.where(terms.recovery == ABSENT, ABSENT, laws[terms.recovery])
    first, place = distinct_rows(terms.lower, terms.upper, terms.curve, second_laws, laws[terms.variable])
    distinct = terms.take(first)  # in order of law
    probabilities, means = np.zeros(len(first)), np.zeros(len(first))

    def law_of(variable: int) -> tuple[Floats, float]:
        return supplied.systematic(variables, variable), float(variables.residuals[variable])

    starts = starts_of(np.unique(laws[distinct.variable], return_counts=True)[1]).tolist()
    for alike in map(range, starts[:-1], starts[1:]):
        centres, spread = law_of(distinct.variable[alike[0]])
        for term in alike:
            checkpoint()
            lower, upper = distinct.lower[term], distinct.upper[term]
            losses = inside = _below(upper, centres, spread) - _below(lower, centres, spread)
            if distinct.curve[term] != ABSENT:
                curve = Curve.of(curves, distinct.curve[term])
                if distinct.recovery[term] == ABSENT:
                    losses = curve.smoothed(centres, spread, lower)
                else:
                    losses = inside * curve.smoothed(*law_of(distinct.recovery[term]))
            probabilities[term], means[term] = (inside * weights).sum(), (losses * weights).sum()
    return np.minimum(probabilities, 1)[place], means[place]


def _below(threshold: float, centres: Floats, spread: float) -> Floats:
    if spread and math.isfinite(threshold):
        return special.ndtr((threshold - centres) / spread)
    return (centres < threshold).astype(np.float64)


def laws_of(variables: Variables) -> Ints:
    """Returns a number for each variable, which those with equal loadings and residuals share."""
    starts, columns, values = (array.tolist() for array in variables.loadings)
    seen: dict[tuple[float, ...], int] = {}
    rows = checked(zip(starts[:-1], starts[1:], variables.residuals.tolist(), strict=True))
    return np.array(
        [seen.setdefault((residual, *columns[a:b], *values[a:b]), len(seen)) for a, b, residual in rows]
    )
