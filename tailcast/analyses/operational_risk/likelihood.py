"""Profile likelihood intervals for figures of several independent fits.

The groups' deviances add up, so the joint region is again a ball of scores (see `tail.profile`). It has too
many dimensions to cover with points, so a figure's extremes on it are found by following the gradient.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from tailcast.analyses.operational_risk.compound import Compound, Sources
from tailcast.analyses.operational_risk.uncertainty import Figure, Members, Reading, Stated, side_by_side
from tailcast.analyses.tail.parameters import Summary
from tailcast.analyses.tail.pareto import ParetoFit
from tailcast.analyses.tail.profile import NORMAL_95, STEP, Region, log_rate_ratio
from tailcast.numerics.arrays import Floats

_MOST_STEPS, _HALVINGS = 40, 4
_SETTLED = 1e-4
_HEAVIER = np.array([0.9, 0.4, 0.17])  # about the way in which a shape rises fastest
_OFTENER = np.array([0.0, 0.0, 1.0])


class _Objective(NamedTuple):
    values: Callable[[Sources], Floats]
    nudged: Callable[[Sources, Sources], tuple[float, Floats]]


def lower_radius(groups: int) -> float:
    """Returns the radius for the lower end of a figure that may follow the heaviest of several tails.

    To lower it, every group that chance has made heavy must come down. At worst the deviance is then the sum
    of the squares of all positive scores: a binomial mixture of chi-square laws.
    """
    sizes = np.arange(1, groups + 1)
    weights = special.binom(groups, sizes) / 2.0**groups
    return float(
        np.sqrt(optimize.brentq(lambda x: weights @ special.chdtrc(sizes, x) - 0.025, 1, 4 * groups + 1))
    )


class _Ball:
    """The groups' joint likelihood region, as a ball of scores.

    Scores are three rows, with a column for each group.
    """

    def __init__(self, fits: Sequence[ParetoFit], exposure: float, objective: _Objective) -> None:
        self._fits, self._exposure, self._objective = fits, exposure, objective
        self._widening = np.array([fit.radius for fit in fits]) / NORMAL_95

    def summary(self) -> Summary:
        size = len(self._fits)
        value, slopes = self._slopes(np.zeros((3, size)))
        together = [slopes, *(np.outer(way, np.ones(size)) for way in (_HEAVIER, _OFTENER))]
        alone = [np.outer(_HEAVIER, own) for own in np.eye(size)]
        # Where the value is infinite, only lowering the heaviest shapes finds a finite one.
        weights = np.maximum(self._at(np.zeros((1, 3, size))).tails.shape[0] - 0.9, 0.01)
        lower = [-each for each in (*together, np.outer(_HEAVIER, weights))]
        low = self._extreme(-1, lower_radius(size), lower)
        high = self._extreme(1, NORMAL_95, together + alone * (size > 1))
        return Summary(
            value, np.hypot.reduce((slopes / self._widening).ravel()), min(low, value), max(high, value)
        )

    def _at(self, scores: Floats) -> Sources:
        """Returns the groups' parameters at these cases of scores.

        Each fit's own radius stands where the normal quantile would.
        """
        groups = [fit.at(own) for fit, own in zip(self._fits, (scores * self._widening).T, strict=True)]
        return side_by_side(groups, self._exposure)

    def _slopes(self, scores: Floats) -> tuple[float, Floats]:
        cases = self._at(scores + STEP * np.eye(4, 3, -1)[:, :, None])
        value, nudged = self._objective.nudged(cases.take([0]), cases.take([1, 2, 3]))
        return value, (nudged - value) / STEP

    def _extreme(self, side: int, radius: float, starts: list[Floats]) -> float:
        def on_sphere(ways: Floats) -> Floats:
            scaled: Floats = (
                radius * ways / np.hypot.reduce(ways.reshape(len(ways), -1), axis=1)[:, None, None]
            )
            return scaled

        tried = on_sphere(np.array([each for each in starts if np.isfinite(each).all() and each.any()]))
        best = -np.inf
        for _ in range(_MOST_STEPS):
            heights = side * self._objective.values(self._at(tried))
            scores, gain, best = tried[heights.argmax()], heights.max() - best, max(best, heights.max())
            if not np.isfinite(best) or gain <= _SETTLED * abs(best):
                break
            slopes = side * self._slopes(scores)[1]
            if not (np.isfinite(slopes).all() and slopes.any()):
                break
            # At an extreme the gradient points along the radius. Go towards where it points now.
            towards = on_sphere(slopes[None]) - scores
            tried = on_sphere(scores + towards * 0.4 ** np.arange(_HALVINGS)[:, None, None])
        return float(side * best)


class Likelihood(Stated):
    def __init__(self, fits: Sequence[ParetoFit], regions: Sequence[Region], exposure: float) -> None:
        self._fits, self._regions, self._exposure = fits, regions, exposure
        super().__init__(side_by_side([fit.at(np.zeros((3, 1))) for fit in fits], exposure))

    def total(self, figure: Figure, members: Members) -> Summary:
        if len(members) == 1:
            region = self._regions[members[0]]
            return region.summary(figure(side_by_side([(region.tails, region.counts)], self._exposure))[:, 0])

        def nudged(case: Sources, moved: Sources) -> tuple[float, Floats]:
            parts = figure(case)
            return parts.sum(), parts.sum() - parts + figure(moved)

        return self._ball(members, _Objective(lambda cases: figure(cases).sum(axis=1), nudged)).summary()

    def count(self, members: Members) -> Summary:
        seen = sum(self._fits[group].count for group in members)
        low, high = seen * np.exp(log_rate_ratio(np.array([-NORMAL_95, NORMAL_95]), seen))
        return Summary(*(self._exposure * each for each in (seen, np.sqrt(seen), low, high)))

    def shape(self, group: int) -> Summary:
        return self._regions[group].shape_summary()

    def measure(self, compound: Compound, members: Members) -> Reading:
        fine, error, rough = compound.refined(self.case.take((slice(None), members)))
        found = self._ball(members, _Objective(rough.values, rough.nudged)).summary()
        correction = fine / found.value if 0 < fine < np.inf else 1.0
        found = Summary(fine, *(correction * each for each in found[1:]))
        if any(np.isinf(self.shape(group).high) for group in members):
            found = found._replace(high=np.inf)
        return Reading(found, error)

    def _ball(self, members: Members, objective: _Objective) -> _Ball:
        return _Ball([self._fits[group] for group in members], self._exposure, objective)
