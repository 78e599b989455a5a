"""What is known of the groups' parameters, and so of any figure: here stated, or as a posterior."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.analyses.operational_risk.compound import Compound, Sources
from tailcast.analyses.tail.parameters import Summary, Tails
from tailcast.analyses.tail.posterior import QUANTILES, Draws, summary_of_quantiles
from tailcast.numerics.arrays import Floats
from tailcast_schemas.from_data.tail import FittedVar
from tailcast_schemas.results import Distribution

Figure = Callable[[Sources], Floats]  # by case and group
Members = list[int]
_LEAST_COUNT = 1e-12  # a gamma draw of a small shape can underflow
_STRATA = special.ndtr(np.linspace(-3, 4, 200))
_CURVE_POINTS, _MIXED_CURVE_POINTS = 2**15, 2**11


class Reading(NamedTuple):
    summary: Summary
    lattice_error: float
    predictive_quantile: float | None = None


def side_by_side(groups: Sequence[tuple[Tails, Floats]], exposure: float) -> Sources:
    """Joins the groups' tails and counts into one set of sources.

    `exposure` is the horizon over the time that they count.
    """
    shapes, scales = (np.column_stack([tails[part] for tails, _ in groups]) for part in (1, 2))
    thresholds = np.array([tails.threshold for tails, _ in groups])
    counts = np.column_stack([counts for _, counts in groups])
    return Sources(Tails(thresholds, shapes, scales), exposure * counts)


class SeverityUncertainty(ABC):
    """What is known of the groups' parameters, and so of each figure.

    `members` are the groups that a figure is for: one, or the whole firm.
    """

    @abstractmethod
    def total(self, figure: Figure, members: Members) -> Summary: ...

    @abstractmethod
    def measure(self, compound: Compound, members: Members) -> Reading: ...

    @abstractmethod
    def distribution(self, compound: Compound) -> Distribution:
        """Returns the distribution of the firm's total loss."""

    def count(self, members: Members) -> Summary:
        return self.total(lambda sources: sources.counts, members)

    def shape(self, group: int) -> Summary:
        return self.total(lambda sources: sources.tails.shape, [group])

    def infinite_mean_probability(self, members: Members) -> float | None:
        return None


class Stated(SeverityUncertainty):
    def __init__(self, case: Sources) -> None:
        self.case = case

    def total(self, figure: Figure, members: Members) -> Summary:
        return Summary(figure(self.case)[0, members].sum(), np.nan, np.nan, np.nan)

    def measure(self, compound: Compound, members: Members) -> Reading:
        value, error, _ = compound.refined(self.case.take((slice(None), members)))
        return Reading(Summary(value, np.nan, np.nan, np.nan), error)

    def distribution(self, compound: Compound) -> Distribution:
        points = max(compound.refined(self.case)[2].points, _CURVE_POINTS)
        return compound._replace(points=points).distribution(self.case, np.ones(1))


class Posterior(SeverityUncertainty):
    """The groups' parameters as draws from their posterior.

    Jeffreys' prior adds half an exceedance to a rate: to a group's, and only once to the firm's.
    """

    def __init__(
        self, draws: Sequence[Draws], seen: Sequence[int], exposure: float, random: np.random.Generator
    ) -> None:
        self._summary = draws[0].summary
        self._sources = side_by_side([(each.tails, each.counts) for each in draws], exposure)
        counts = random.gamma(np.add(seen, 0.5 / len(seen)), size=self._sources.counts.shape)
        self._firm = self._sources._replace(counts=exposure * np.maximum(counts, _LEAST_COUNT))

    def _of(self, members: Members) -> Sources:
        return self._firm if len(members) > 1 else self._sources.take((slice(None), members))

    def total(self, figure: Figure, members: Members) -> Summary:
        return self._summary(figure(self._of(members)).sum(axis=1))

    def infinite_mean_probability(self, members: Members) -> float:
        return float((self._sources.tails.shape[:, members] >= 1).any(axis=1).mean())

    def measure(self, compound: Compound, members: Members) -> Reading:
        cases, weights, middle = self._strata(compound, members)
        fine, error, rough = compound.refined(cases.take([middle]))
        values = rough.values(cases)
        if 0 < fine < np.inf:
            values *= fine / values[middle]
        order = np.argsort(values)
        quantiles = np.interp(QUANTILES, np.cumsum(weights[order]) - weights[order] / 2, values[order])
        predictive = rough.mixed_quantile(cases, weights) if isinstance(compound.wanted, FittedVar) else None
        return Reading(summary_of_quantiles(quantiles), error, predictive)

    def distribution(self, compound: Compound) -> Distribution:
        cases, weights, middle = self._strata(compound, list(range(self._sources.counts.shape[1])))
        points = max(compound.refined(cases.take([middle]))[2].points, _MIXED_CURVE_POINTS)
        return compound._replace(points=points).distribution(cases, weights)

    def _strata(self, compound: Compound, members: Members) -> tuple[Sources, Floats, int]:
        """Returns a draw for each stratum of the measure's guess, the weights, and the median's stratum.

        The guess ranks the draws almost as the measure does, so these few stand well for all.
        """
        sources = self._of(members)
        order = np.argsort(sources.guess(compound.wanted))
        edges = np.unique(np.concatenate([[0], _STRATA * len(order), [len(order)]]).astype(np.int64))
        middle = int(np.searchsorted(edges, len(order) // 2)) - 1
        return sources.take(order[(edges[:-1] + edges[1:]) // 2]), np.diff(edges) / len(order), middle
