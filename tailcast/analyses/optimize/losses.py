"""Each group's loss in each scenario, and the risk of any sizes of the groups."""

import math

import numpy as np
from scipy import sparse

from tailcast.backend.factor_model import FactorModel
from tailcast.backend.protocol import Backend
from tailcast.limits import Limits
from tailcast.measures.distortions import distortion_of
from tailcast.numerics.arrays import HOST, Array, Floats, starts_of
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.groups import Grouping
from tailcast.progress import Progress, part_of
from tailcast_schemas import measures

_SPARSE_SHARE = 1 / 3  # of scenarios with a loss; up to it, a list of them is smaller even while it is copied
_CELL_WORDS = 3  # of a listed loss, at that peak


def check_room(portfolio: CompiledPortfolio, grouping: Grouping, count: int, limits: Limits) -> None:
    """Refuses a problem whose losses would not fit in the limit.

    It counts the losses that plain sampling would draw, so that most refusals come at once.
    """
    groups = grouping.of_position[portfolio.book.terms.position]
    shares = np.minimum(_CELL_WORDS * np.bincount(groups, portfolio.term_probabilities), 1)
    _check(int(shares.sum() * count), limits)


def _check(cells: int, limits: Limits) -> None:
    limits.check("max_optimize_cells", cells, "cells to hold (groups times scenarios)", "by")


class GroupLosses:
    """Each group's loss in each scenario, kept on the host, where the solver is.

    A loan mostly loses nothing, so such groups are kept sparse.
    """

    def __init__(
        self,
        portfolio: CompiledPortfolio,
        grouping: Grouping,
        sampler: FactorModel,
        count: int,
        backend: Backend,
        limits: Limits,
        progress: Progress,
    ) -> None:
        to_host, money, groups = backend.arrays.to_host, portfolio.money, len(grouping.keys)
        dense = np.empty(
            (min(groups, limits.max_optimize_cells // count), count)
        )  # untouched rows cost nothing
        self._constants, self._is_dense = np.zeros(groups), np.zeros(groups, bool)
        places, values, cells = list[Array](), list[Array](), 0
        for group, members in enumerate(grouping.members()):
            book, watch = (
                portfolio.book.select(members),
                part_of(progress, group / groups, (group + 1) / groups),
            )
            watch(0.0)
            drawn = backend.simulate(sampler, book, 0, count, watch)
            units = to_host(drawn.losses) - book.constants.sum()
            self._constants[group], listed = money.to_currency(book.constants.sum()), np.flatnonzero(units)
            _check(cells := cells + min(_CELL_WORDS * len(listed), count), limits)
            if len(listed) > _SPARSE_SHARE * count:
                dense[self._is_dense.sum()], self._is_dense[group] = money.to_currency(units), True
                listed = listed[:0]
            places.append(listed.astype(np.int32))
            values.append(money.to_currency(units[listed]))
        weights = np.ones(count) if drawn.weights is None else to_host(drawn.weights)
        self.probabilities: Floats = weights / weights.sum()
        self._dense = dense[: self._is_dense.sum()]
        starts: Array = starts_of(np.array(list(map(len, places)))).astype(
            np.int32 if cells < 2**31 else np.int64
        )
        self._sparse = sparse.csr_array((np.hstack(values), np.hstack(places), starts), (groups, count))

    def of(self, sizes: Floats) -> Floats:
        """Returns the book's loss in each scenario."""
        losses: Floats = (
            self._sparse.T @ sizes + sizes[self._is_dense] @ self._dense + sizes @ self._constants
        )
        return losses

    def weighted(self, weights: Floats) -> Floats:
        """Returns each group's weighted sum over the scenarios."""
        sums: Floats = self._sparse @ weights + self._constants * weights.sum()
        sums[self._is_dense] += self._dense @ weights
        return sums


class Risk:
    """A convex measure that is in proportion to size. Its contributions per unit of size are its gradient."""

    def __init__(self, losses: GroupLosses, measure: measures.Measure) -> None:
        self._losses, self._is_std = losses, isinstance(measure, measures.Std)
        self._distortion = distortion_of(measure)

    def __call__(self, sizes: Floats) -> tuple[float, Floats]:
        losses = self._losses.of(sizes)
        weights = self._std_weights(losses) if self._is_std else self._spectral_weights(losses)
        gradient = self._losses.weighted(weights)
        return float(gradient @ sizes), gradient

    def _std_weights(self, losses: Floats) -> Floats:
        probabilities = self._losses.probabilities
        centred = losses - probabilities @ losses
        centred -= probabilities @ centred
        weights: Floats = probabilities * centred / (math.sqrt(probabilities @ centred**2) or 1.0)
        return weights

    def _spectral_weights(self, losses: Floats) -> Floats:
        """Returns the measure's weight on each scenario.

        Ties may fall in any order: each gives a subgradient, and the same value.
        """
        order, weights = np.argsort(-losses), np.zeros(len(losses))
        tails = np.cumsum(self._losses.probabilities[order])
        depth = min(int(np.searchsorted(tails, self._distortion.reach)), len(tails) - 1)
        weights[order[: depth + 1]] = np.diff(
            self._distortion.value(tails[:depth], HOST), prepend=0, append=1
        )
        return weights
