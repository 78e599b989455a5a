"""What every analytic method provides, and the part that they share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailcast.methods.analytic.conditional import Conditional, Moments
from tailcast.methods.analytic.distributions import IntervalDistribution
from tailcast.methods.analytic.nodes import Nodes
from tailcast.methods.analytic.pools import ObligorPools
from tailcast.numerics.arrays import Floats
from tailcast_schemas.measures import Measure


class Split(NamedTuple):
    """The measures' allocation, as measures by positions.

    The systematic part puts each position's conditional mean for its loss.
    """

    systematic: Floats
    contributions: Floats | None  # if they were asked for


class Solution(ABC):
    """A book solved by an analytic method.

    Figures come as arrays: under the rule of integration, and then under each of its copies.
    """

    book: ObligorPools
    laws: list[IntervalDistribution]
    node_count: int | None = None
    has_unsystematic_risk = True
    largest_approximated = 0.0  # the largest obligor's range of loss, among those not treated exactly

    def values(self, measure: Measure) -> Floats:
        return np.array([law.value(measure) for law in self.laws])

    def adjustment(self, measure: Measure) -> float:
        """Returns the size of the part of the measure that comes from a second-order expansion."""
        return 0.0

    @abstractmethod
    def error(self, values: Floats) -> float: ...

    @abstractmethod
    def split(self, measures: Sequence[Measure], allocate: bool) -> Split: ...

    @abstractmethod
    def stds(self) -> Floats: ...

    @abstractmethod
    def split_variance(self) -> tuple[Floats, Floats]:
        """Returns each position's covariance with the book: between values of the factors, and given them."""


class OverNodes(Solution):
    """A solution that integrates over the nodes.

    Variance is that of the conditional mean plus the mean conditional variance (Martin, chapter 12).
    """

    def __init__(self, conditional: Conditional, nodes: Nodes) -> None:
        self.conditional, self.nodes, self.node_count = conditional, nodes, nodes.points.size
        self.book, self.work = conditional.book, conditional.work

    @cached_property
    def moments(self) -> Moments:
        return self.conditional.moments(self.nodes.points)

    def error(self, values: Floats) -> float:
        return self.nodes.error(values)

    def stds(self) -> Floats:
        if self.conditional.closed_covariances is None:
            return self._integrated_stds()
        variance = sum(part.sum() for part in self.split_variance())
        return np.full(len(self.nodes.weights), np.sqrt(max(variance, 0.0)))

    def _integrated_stds(self) -> Floats:
        (means, variances), weights = self.moments, self.nodes.weights
        squares = (means - (weights @ means)[:, None]) ** 2 + variances * self.has_unsystematic_risk
        stds: Floats = np.sqrt((weights * squares).sum(axis=1))
        return stds

    def split_variance(self) -> tuple[Floats, Floats]:
        if closed := self.conditional.closed_covariances:
            return closed[0], closed[1] * self.has_unsystematic_risk
        points, weights, means = self.nodes.points, self.nodes.weights[:1], self.moments.means
        between = self.conditional.means_by_position(points, weights * (means - weights[0] @ means))
        given = self.conditional.covariances_by_position(points, weights * self.has_unsystematic_risk)
        return between[0], given[0]
