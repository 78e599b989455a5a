"""What the book does given the factors: the probabilities of its states, and its mean and variance."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailcast.backend.loss_terms import ABSENT
from tailcast.methods.analytic.pools import Cuts, ObligorPools, read_curves
from tailcast.methods.analytic.variance import gaussian_covariances
from tailcast.methods.analytic.work import Work
from tailcast.numerics.arrays import Array, Floats

_LEAST_RESIDUAL = 1e-12


class Points(NamedTuple):
    """Values of the factors, a column each, and of the scale."""

    factors: Floats
    scales: Floats

    def take(self, chosen: Array) -> "Points":
        return Points(self.factors[:, chosen], self.scales[chosen])

    @property
    def size(self) -> int:
        return len(self.scales)


class Moments(NamedTuple):
    means: Floats
    variances: Floats


class Conditional:
    """A pooled book on the device."""

    def __init__(self, book: ObligorPools, work: Work) -> None:
        self.book, self.work = book, work
        upload = work.xp.asarray
        self._residuals = upload(np.maximum(book.residuals, _LEAST_RESIDUAL))
        self._cuts = [
            [Cuts._make(map(upload, cuts)) for cuts in (block.cuts, block.recovery_cuts)]
            for block in book.blocks
        ]
        self._shapes = [upload(block.shapes) for block in book.blocks]

    @cached_property
    def closed_covariances(self) -> tuple[Floats, Floats] | None:
        return gaussian_covariances(self.book)

    def probabilities(self, points: Points) -> list[Array]:
        """Returns the states' probabilities for each block, as points by states by pools."""
        xp, arrays, dependence = self.work.xp, self.work.arrays, self.book.portfolio.dependence
        systematic = xp.asarray(np.ascontiguousarray((self.book.loadings @ points.factors).T))
        scales = xp.asarray(points.scales)[:, None, None]

        def room(cuts: Cuts, scale: Array) -> Array:
            return (cuts.thresholds * scale - xp.take(systematic, cuts.laws, axis=1)) / self._residuals[
                cuts.laws
            ]

        def between(below: Array) -> Array:
            states = xp.empty((below.shape[0], below.shape[1] + 1, below.shape[2]))
            states[:, :-1], states[:, -1] = below, 1.0
            states[:, 1:] -= below
            return xp.maximum(states, 0.0, out=states)

        found = []
        for own, recovery in self._cuts:
            states = between(dependence.residual_below(room(own, scales), arrays))
            if len(recovery.laws):
                shares = between(arrays.ndtr(room(recovery, 1.0)))
                states = (states[:, :, None] * shares[:, None]).reshape(points.size, -1, states.shape[2])
            found.append(states)
        return found

    def direct_losses(self, points: Points) -> Floats:
        """Returns the losses of the terms without a residual, as terms by points."""
        terms, portfolio = self.book.direct, self.book.portfolio
        if not terms.amount.size:
            return np.zeros((0, points.size))
        ratios = np.asarray(self.book.loadings[terms.variable] @ points.factors) / points.scales
        losses: Floats = ((ratios >= terms.lower[:, None]) & (ratios < terms.upper[:, None])) * terms.amount[
            :, None
        ]
        curved = np.flatnonzero(terms.curve != ABSENT)
        scores = portfolio.dependence.score_of(ratios[curved])
        losses[curved] *= read_curves(portfolio.book.curves, terms.curve[curved], scores)
        return losses

    def moments(self, points: Points) -> Moments:
        xp, to_host = self.work.xp, self.work.arrays.to_host
        sums = [[xp.asarray(block.size_sums(power)) for power in (1, 2)] for block in self.book.blocks]
        means, variances = np.full(points.size, self.book.constants.sum()), np.zeros(points.size)
        for rows in self.work.chunks(points.size, self.book.width):
            part = points.take(rows)
            means[rows] += self.direct_losses(part).sum(axis=0)
            for states, shapes, (sizes, squares) in zip(
                self.probabilities(part), self._shapes, sums, strict=True
            ):
                mean = (states * shapes).sum(axis=1)
                means[rows] += to_host(mean @ sizes)
                variances[rows] += to_host((states * (shapes - mean[:, None]) ** 2).sum(axis=1) @ squares)
        return Moments(means, variances)

    def means_by_position(self, points: Points, weights: Floats) -> Floats:
        """Returns each position's conditional mean, summed under each row of weights on the points."""
        found = self.direct_by_position(points, weights)
        for block, sums in zip(self.book.blocks, self._state_sums(points, weights, False), strict=True):
            found += block.by_position(sums, block.pool, self.book.position_count)
        return found

    def covariances_by_position(self, points: Points, weights: Floats) -> Floats:
        """Returns each position's conditional covariance with the book, summed under each row of weights."""
        found = np.zeros((len(weights), self.book.position_count))
        for block, sums in zip(self.book.blocks, self._state_sums(points, weights, True), strict=True):
            found += block.by_position(sums, block.pool, self.book.position_count, block.sizes)
        return found

    def direct_by_position(self, points: Points, weights: Floats) -> Floats:
        """Sums each position's loss that is certain given the factors, under each row of weights."""
        terms = self.book.direct
        found, sums = (
            np.outer(weights.sum(axis=1), self.book.constants),
            np.zeros((len(terms.amount), len(weights))),
        )
        for rows in self.work.chunks(points.size if sums.size else 0, len(sums)):
            sums += self.direct_losses(points.take(rows)) @ weights[:, rows].T
        np.add.at(found.T, terms.position, sums)
        return found

    def _state_sums(self, points: Points, weights: Floats, times_deviation: bool) -> list[Floats]:
        xp, used = self.work.xp, np.flatnonzero(weights.any(axis=0))
        sums = [xp.zeros((len(weights), shapes.size)) for shapes in self._shapes]
        for rows in self.work.chunks(len(used), self.book.width):
            part = xp.asarray(weights[:, used[rows]])
            found = self.probabilities(points.take(used[rows]))
            for total, states, shapes in zip(sums, found, self._shapes, strict=True):
                if times_deviation:
                    states = states * (shapes - (states * shapes).sum(axis=1)[:, None])
                total += part @ states.reshape(len(states), -1)
        return [
            self.work.arrays.to_host(total).reshape(len(weights), *shapes.shape)
            for total, shapes in zip(sums, self._shapes, strict=True)
        ]
