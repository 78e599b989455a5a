"""The granularity adjustment (Martin and Wilde, 2002), and Pykhtin's (2004) for several factors.

Let `z` be the combination of the drivers along which the loss rises most, and `l(z)` and `v(z)` the mean and
variance of the loss given `z` alone. To second order in all other risk, at the `z` of the level:

    VaR = l - (v' - v (z + l'' / l')) / (2 l')        ES = E[l | beyond z] + phi(z) v / (2 l' Phi(-z))

`v` holds the obligors' own variance, which is the granularity adjustment, and that from the other drivers,
which is Pykhtin's. Integrating over those drivers, in place of his sum over pairs, serves every instrument.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import interpolate, special

from tailcast.errors import InvalidRequest
from tailcast.measures.distortions import tail_of
from tailcast.methods.analytic.conditional import Conditional, Moments
from tailcast.methods.analytic.cross_check import CrossCheck, normal_along
from tailcast.methods.analytic.large_portfolio import law_along
from tailcast.methods.analytic.nodes import FactorSpace, Nodes, grid_rule, mirrored_rule
from tailcast.methods.analytic.solution import OverNodes, Split
from tailcast.numerics.arrays import Floats
from tailcast.numerics.distributions import normal_density
from tailcast.numerics.quadrature import gauss_panels
from tailcast_schemas import measures
from tailcast_schemas.faults import Fault

LOWEST_LEVEL, HIGHEST_LEVEL = 0.001, 1 - 1e-10
_FIRST, _LAST = -7.0, 8.0
_ALONG, _ACROSS = 301, 41  # values of z, for one driver and for several
_OTHER_REACH = 6.0
_SHOWN = np.linspace(-3.5, 7.5, 551)
_CHECKED = np.linspace(_FIRST, _LAST, 121)
_NOTABLE_SHARE = 0.01  # of the tail's probability


def node_count(space: FactorSpace, level: int) -> int:
    if space.dimension == 1:
        return _ALONG
    return _ACROSS * (48 if space.dimension == 2 else 64) << level


@lru_cache(maxsize=8)
def _basis(count: int) -> interpolate.BSpline:
    """Reads a function, or a derivative, as a weighted sum of its values along `z`."""
    return interpolate.make_interp_spline(np.linspace(_FIRST, _LAST, count), np.eye(count), k=5)


class Granularity(OverNodes):
    def __init__(self, conditional: Conditional, space: FactorSpace, level: int) -> None:
        count = _ACROSS if space.dimension > 1 else _ALONG
        line, is_random = np.linspace(_FIRST, _LAST, count), space.dimension > 2
        others, self._across = (
            mirrored_rule(space.dimension - 1, level)
            if is_random
            else grid_rule(space.dimension - 1, level, _OTHER_REACH)
        )
        drivers = np.vstack([np.repeat(line, others.shape[1]), np.tile(others, count)])
        weights = np.kron(normal_density(line) / normal_density(line).sum(), self._across)
        super().__init__(conditional, Nodes(space.points(space.axes @ drivers), weights, is_random))
        self.largest_approximated, self._basis = self.book.largest_range, _basis(count)
        self._space, self._level, self._line = space, level, line

        means, variances = (each.reshape(count, -1) for each in self.moments)
        self._means = self._across @ means.T
        self._deviations = means - self._means[0][:, None]
        self._variances = (
            self._across @ (variances + self._deviations**2).T - (self._means - self._means[0]) ** 2
        )
        self.laws = [law_along(_SHOWN, self._rising(copy)) for copy in range(len(self._across))]

    def _rising(self, copy: int) -> Floats:
        """Returns the adjusted quantiles, held level wherever the adjustment would turn them back."""
        means, variances = self._means[copy], self._variances[copy]
        mean, slope, bend = (self._basis(_SHOWN, order) @ means for order in range(3))
        variance, growth = (self._basis(_SHOWN, order) @ variances for order in range(2))
        is_steep = slope > 1e-6 * np.abs(slope).max()
        slope = np.where(is_steep, slope, np.inf)
        losses = mean - (growth - variance * (_SHOWN + bend / slope)) / (2 * slope)
        middle = len(losses) // 2
        body = np.minimum.accumulate(losses[middle::-1])[:0:-1]
        rising = np.append(body, np.maximum.accumulate(losses[middle:]))
        return rising.clip(*self.book.loss_limits)

    @cached_property
    def cross_check(self) -> CrossCheck:
        """Compares with a conditionally normal loss on the first rule, which is fine enough to show a gap."""
        if self._level:
            return Granularity(self.conditional, self._space, 0).cross_check
        line = max(self._line, _CHECKED, key=len)
        # Unlike the spline, this interpolation does not swing about a steep rise.
        with np.errstate(over="ignore"):
            moments = Moments._make(
                interpolate.pchip_interpolate(self._line, each.reshape(len(self._line), -1), line)
                for each in self.moments
            )
        fuller = normal_along(line, moments, self._across[0], self.book.loss_limits)
        return CrossCheck(lambda measure: float(self.values(measure)[0]), self.laws[0], fuller)

    def _gradient(
        self, measure: measures.Measure, means: Floats, variances: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Returns the unadjusted weights on `l`, and the adjustment's derivatives by `l` and by `v`."""
        assert isinstance(measure, measures.MeasureAtLevel)
        z = -float(special.ndtri(tail := tail_of(measure.level)))
        at, first, second = (self._basis(z, order) for order in range(3))
        slope, bend, variance, growth = first @ means, second @ means, at @ variances, first @ variances
        # The loss must keep rising beyond the level, and must not pass the same height far on the other side.
        is_near = self._line > z - 1
        beyond, is_other_tail = np.diff(means[is_near]), ~is_near & (means > at @ means)
        other_tail = normal_density(self._line[is_other_tail]).sum() * (self._line[1] - self._line[0])
        if (
            not slope > 1e-9 * np.abs(means).max()
            or beyond.min() < -1e-3 * slope
            or other_tail > _NOTABLE_SHARE * tail
        ):
            detail = (
                f"granularity needs a mean loss that rises along one direction of the factors, and around "
                f"{measure.name} this book's does not; use saddlepoint or monte_carlo"
            )
            raise InvalidRequest([Fault.at("method", "kind", detail=detail)])
        if isinstance(measure, measures.ValueAtRisk):
            by_slope = (growth - variance * (z + 2 * bend / slope)) / (2 * slope**2)
            by_means = by_slope * first + variance / (2 * slope**2) * second
            return at, by_means, ((z + bend / slope) * at - first) / (2 * slope)
        nodes, weights = gauss_panels(16)
        tail_scores = z + (_LAST - z) * nodes
        weights = weights * normal_density(tail_scores)
        ratio = math.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * 2 * tail * slope)
        return (
            weights @ self._basis(tail_scores) / weights.sum(),
            -ratio * variance / slope * first,
            ratio * at,
        )

    def values(self, measure: measures.Measure) -> Floats:
        """Returns the adjusted measure, held within the possible losses.

        The adjustment grows without bound as the mean loss nears its limit.
        """
        return np.clip(self._adjusted(measure), *self.book.loss_limits)

    def _adjusted(self, measure: measures.Measure) -> Floats:
        found = []
        for means, variances in zip(self._means, self._variances, strict=True):
            plain, _, by_variances = self._gradient(measure, means, variances)
            found.append(plain @ means + by_variances @ variances)
        return np.array(found)

    def adjustment(self, measure: measures.Measure) -> float:
        return abs(float(self._gradient(measure, self._means[0], self._variances[0])[2] @ self._variances[0]))

    def split(self, measures: Sequence[measures.Measure], allocate: bool) -> Split:
        """Returns each position's systematic part of the measures, and its whole contribution.

        The systematic part is that of the same adjustment without the obligors' own variance.
        """
        points, across = self.nodes.points, self._across[0]

        def parts(variances: Floats) -> tuple[Floats, Floats]:
            gradients = np.array(
                [self._gradient(measure, self._means[0], variances) for measure in measures]
            )[..., None]
            plain, by_means, by_variances = gradients.transpose(1, 0, 2, 3)
            on_means = (plain + by_means + 2 * by_variances * self._deviations) * across
            return on_means.reshape(len(measures), -1), (2 * by_variances * across).reshape(len(measures), -1)

        on_means, on_variances = parts(self._variances[0])
        on_systematic = parts(self._deviations**2 @ across)[0]
        means = self.conditional.means_by_position(points, np.vstack([on_systematic, on_means]))
        systematic, totals = means[: len(measures)], means[len(measures) :]
        if allocate:
            totals += self.conditional.covariances_by_position(points, on_variances)
        values = np.array([self._adjusted(measure)[0] for measure in measures])
        return Split(
            self.book.within_limits(systematic, systematic.sum(axis=1)),
            self.book.within_limits(totals, values) if allocate else None,
        )
