"""Mixes conditional laws, each given by some of its quantiles, into the law of the loss.

At each node the loss is an outcome of the names that are treated exactly, plus the rest. The rest is linear
in its normal score between the quantiles. A position's contribution is the weighted mean of the rates at
which it moves those quantiles, which is the measure's own derivative (Martin, chapter 13).
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.methods.analytic.conditional import Conditional
from tailcast.methods.analytic.distributions import Pieces, resolution_of
from tailcast.methods.analytic.nodes import Nodes
from tailcast.methods.analytic.solution import OverNodes, Split
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.measures import Measure

GRID_CELLS, _FINE_CELLS, _FEW_LAWS = 512, 1536, 500
_ANCHOR_SCORES = np.linspace(-4.5, 9, 28)
_LEAST_CELL = 8  # in margins, so that no cell is taken for an atom
_WIDENINGS = 4.0 ** np.arange(1, 16)


class Quantiles(NamedTuple):
    """The conditional quantiles, as nodes by points that rise along a row.

    What lies beyond the first or the last is an atom there.
    """

    losses: Floats
    scores: Floats


class Outcomes(NamedTuple):
    losses: Floats
    probabilities: Floats  # nodes by outcomes


class Mixture(OverNodes):
    def _mix(self, quantiles: Quantiles, outcomes: Outcomes, like: "Mixture | None") -> None:
        """Mixes the nodes' conditional distributions on one grid.

        If `like` is given, a book that is nearly the same, its grid is used so that differences are smooth.
        """
        self._quantiles, self._outcomes, weights = quantiles, outcomes, self.nodes.weights
        self._anchors: Floats = like._anchors if like else _anchors(quantiles, weights[0])
        # Where there are many nodes, their error is far above that of a coarser grid.
        cells = _FINE_CELLS if len(weights[0]) * len(outcomes.losses) <= _FEW_LAWS else GRID_CELLS
        lows, highs = quantiles.losses[:, 0], quantiles.losses[:, -1]
        margin = resolution_of(lows, highs, np.abs(outcomes.losses).max())
        self._grid = grid = _grid(self._anchors, lows.min(), highs.max(), margin, cells)
        masses = np.zeros((len(weights), len(outcomes.losses), len(grid) - 1))
        for rows in self.work.chunks(len(quantiles.losses), len(grid)):
            joint = weights[:, None, rows] * outcomes.probabilities[rows].T
            masses += joint @ self._cell_masses(rows)
        ends = outcomes.losses[:, None] + grid
        self._masses = masses[0]
        self.laws = [
            Pieces(ends[:, :-1].ravel(), ends[:, 1:].ravel(), each.ravel(), margin) for each in masses
        ]

    @abstractmethod
    def _contributions(self, on_points: Floats, on_outcomes: Floats, means: Floats) -> Floats:
        """Returns the positions' contributions.

        They come from each measure's weights on nodes by points and on the outcomes, and from its systematic
        parts.
        """

    def split(self, measures: Sequence[Measure], allocate: bool) -> Split:
        losses, shape = self._quantiles.losses, self._masses.shape
        weights = np.array([self.laws[0].weights(measure).reshape(shape) for measure in measures])
        slopes = np.divide(weights, self._masses, out=np.zeros_like(weights), where=self._masses > 1e-290)
        on_points, middles = np.zeros((len(measures), *losses.shape)), (self._grid[1:] + self._grid[:-1]) / 2
        for rows in self.work.chunks(len(losses), len(self._grid)):
            masses = self._cell_masses(rows) * self.nodes.weights[0, rows, None]
            place, share = _locate(losses[rows], middles)
            for total, slope in zip(on_points[:, rows], slopes, strict=True):
                cells = masses * (self._outcomes.probabilities[rows] @ slope)
                for side, part in ((0, cells * (1 - share)), (1, cells * share)):
                    total += np.bincount(place.ravel() + side, part.ravel(), total.size).reshape(total.shape)
        systematic = self.conditional.means_by_position(self.nodes.points, on_points.sum(axis=2))
        if not allocate:
            return Split(systematic, None)
        return Split(systematic, self._contributions(on_points, weights.sum(axis=2), systematic))

    def _cell_masses(self, rows: slice) -> Floats:
        losses, scores = (each[rows] for each in self._quantiles)
        place, share = _locate(losses, self._grid)
        low = scores.ravel()[place]
        tails = special.ndtr(-low - share * (scores.ravel()[place + 1] - low))
        tails[self._grid < losses[:, :1]] = 1
        tails[self._grid >= losses[:, -1:]] = 0
        masses: Floats = np.maximum(tails[:, :-1] - tails[:, 1:], 0)
        return masses


def _locate(losses: Floats, grid: Floats) -> tuple[Ints, Floats]:
    """Locates each point of the grid in each row of losses.

    It returns the flat index of the loss before the point, and the share of the way to the next.
    """
    count, width = losses.shape
    marks = np.searchsorted(grid, losses[:, 1:-1]) + (len(grid) + 1) * np.arange(count)[:, None]
    passed = np.bincount(marks.ravel(), minlength=count * (len(grid) + 1)).reshape(count, -1)
    place = np.cumsum(passed[:, :-1], axis=1) + width * np.arange(count)[:, None]
    low = losses.ravel()[place]
    gaps = np.maximum(losses.ravel()[place + 1] - low, 1e-200)
    return place, np.clip((grid - low) / gaps, 0, 1)


def _anchors(quantiles: Quantiles, weights: Floats) -> Floats:
    """Returns rough quantiles of the mixture, half a standard deviation apart."""
    tails = special.ndtr(-quantiles.scores)
    edges = np.pad((tails[:, 1:] + tails[:, :-1]) / 2, ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0)))
    order = np.argsort(-quantiles.losses.ravel(), kind="stable")
    cumulative = np.cumsum((-np.diff(edges) * weights[:, None]).ravel()[order])
    anchors = np.interp(special.ndtr(-_ANCHOR_SCORES), cumulative, quantiles.losses.ravel()[order])
    return _bridged(np.unique(anchors))


def _bridged(anchors: Floats) -> Floats:
    """Adds anchors, in widening steps, to each gap that is far wider than its neighbour.

    A giant obligor leaves such gaps.
    """
    gaps = np.diff(anchors)
    found = [anchors]
    for near, wide, side in ((gaps[:-1], gaps[1:], 1), (gaps[1:], gaps[:-1], -1)):
        steps = np.maximum(near, wide / _WIDENINGS[-1])[:, None] * _WIDENINGS
        is_inside = (steps < wide[:, None] / 4) & (near > 1e-11 * wide)[:, None]
        found.append((anchors[1:-1, None] + side * steps)[is_inside])
    return np.concatenate(found)


def _grid(anchors: Floats, least: float, most: float, margin: float, cells: int) -> Floats:
    """Returns a grid that is even between the anchors, with a narrow cell at each end for its atom."""
    anchors = np.unique(
        np.clip(np.append(anchors, [least, most]), least + margin, max(most - margin, least + margin))
    )
    anchors = anchors[np.diff(anchors, prepend=-np.inf) > _LEAST_CELL * margin]
    inner = np.interp(np.linspace(0, len(anchors) - 1, cells), np.arange(len(anchors)), anchors)
    inner = inner[np.unique(np.floor((inner - least) / (_LEAST_CELL * margin)), return_index=True)[1]]
    inner = inner[np.diff(inner, prepend=-np.inf) > 3 * margin]
    if len(inner) > 1:
        inner[-1] = most - margin  # Thinning may have dropped it, and the last cell must stay narrow.
    return np.unique(np.concatenate([[least - margin], inner, [most + margin]]))


class Normal(Mixture):
    """The central limit theorem, given the factors (Martin, chapter 8)."""

    _SCORES = np.linspace(-12, 12, 25)

    def __init__(self, conditional: Conditional, nodes: Nodes, like: Mixture | None = None) -> None:
        super().__init__(conditional, nodes)
        self.largest_approximated = self.book.largest_range
        self._stds = np.sqrt(self.moments.variances)
        losses = self.moments.means[:, None] + self._stds[:, None] * self._SCORES
        quantiles = Quantiles(losses, np.tile(self._SCORES, (len(losses), 1)))
        self._mix(quantiles, Outcomes(np.zeros(1), np.ones((len(losses), 1))), like)

    def values(self, measure: Measure) -> Floats:
        """Returns the measure, held within the possible losses, since a normal distribution has no ends."""
        return np.clip(super().values(measure), *self.book.loss_limits)

    def split(self, measures: Sequence[Measure], allocate: bool) -> Split:
        systematic, found = super().split(measures, allocate)
        values = np.array([self.laws[0].value(measure) for measure in measures])
        return Split(systematic, None if found is None else self.book.within_limits(found, values))

    def _contributions(self, on_points: Floats, on_outcomes: Floats, means: Floats) -> Floats:
        points, scores = self.nodes.points, on_points @ self._SCORES
        per_std = np.divide(scores, self._stds, out=np.zeros_like(scores), where=self._stds > 0)
        return means + self.conditional.covariances_by_position(points, per_std)
