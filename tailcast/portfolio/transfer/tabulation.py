"""Turns formulas into curves, with as many nodes as their measured error calls for.

A formula is cut at its known kinks, and halved where one grid would need too many nodes. Curves are flat
beyond their ends, so the pieces simply add up, once each is measured from its end nearest the centre.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.backend.tables import Curves
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats, Ints, starts_of
from tailcast.numerics.distributions import normal_density
from tailcast.numerics.quadrature import gauss_panels

_INTERVALS = np.array([16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096])
_MOST_HALVINGS = 10
_MOST_PARTS = 12  # a sharp bend is local; a formula that is rough in so many places is rounding noise
_CHUNK_CELLS = 2**15
_FARTHEST_SCORE = 37.0  # the normal tail underflows beyond


class TooManyNodes(Exception):
    """The curves need more room than is left."""


@dataclass(frozen=True)
class Shapes:
    """Continuous losses per unit of size, `formula(z, *parameters)`, with a row for each position."""

    formula: Callable[..., Floats]
    parameters: Sequence[Array]
    kinks: Sequence[Floats] = ()
    low: Array = -np.inf  # the loss is flat below this score
    high: Array = np.inf
    # The error is within `tolerance` times the loss, or times `small` where the loss is smaller.
    tolerance: float = 1e-6
    small: float = 1.0


class Pieces(NamedTuple):
    """Curves, each with the row that it is part of."""

    curves: Curves
    row: Ints
    means: Floats  # of the curve above the row's threshold, under a standard normal score


class _Parts(NamedTuple):
    row: Ints
    left: Floats
    right: Floats
    intervals: Ints
    halvings: Ints

    def take(self, chosen: Array) -> "_Parts":
        return _Parts._make(column[chosen] for column in self)


class Tabulation:
    """Tabulates continuous losses as curves.

    Each array has an entry for each row. `start` and `stop` bound the scores that can occur.
    """

    def __init__(
        self, shapes: Shapes, start: Floats, stop: Floats, threshold: Floats, with_means: bool
    ) -> None:
        self._shapes, self._start, self._stop = shapes, start, stop
        self._threshold, self._with_means = threshold, with_means
        low, high = np.clip(shapes.low, start, stop), np.clip(shapes.high, start, stop)
        self._low, self._high = np.where(low < high, low, start), np.where(low < high, high, stop)
        self._centre = np.clip(0.0, self._low, self._high)

    def pieces(self, room: int) -> Pieces:
        """Tabulates every row to the tolerance.

        A row that cannot be tabulated gets a curve that is not finite.
        """
        done: list[Pieces] = []
        parts, is_noisy = self._cut_at_kinks(), np.zeros(len(self._low), bool)
        while len(parts.row):
            if (parts.intervals + 3).sum() > room:
                raise TooManyNodes
            later = []
            for count in np.unique(parts.intervals).tolist():
                alike = np.flatnonzero(parts.intervals == count)
                for first in range(0, len(alike), _CHUNK_CELLS // count):
                    chunk = parts.take(alike[first : first + _CHUNK_CELLS // count])
                    values = self._evaluate(
                        chunk.row, np.linspace(chunk.left, chunk.right, count + 1, axis=1)
                    )
                    values[is_noisy[chunk.row]] = np.nan
                    excess = self._excess(values)
                    is_last = (count == _INTERVALS[-1]) & (chunk.halvings == _MOST_HALVINGS)
                    is_done = ~(excess > 1) | is_last
                    if is_done.any():
                        done.append(self._finish(chunk.take(is_done), values[is_done]))
                        room -= len(done[-1].curves.values)
                    later += _refined(chunk.take(~is_done), excess[~is_done])
            parts = _Parts._make(map(np.concatenate, zip(*later, strict=True)))
            is_noisy = np.bincount(parts.row) > _MOST_PARTS
        checkpoint()
        curves, rows, means = zip(*done, strict=True)
        return Pieces(joined_curves(curves), np.concatenate(rows), np.concatenate(means))

    def _cut_at_kinks(self) -> _Parts:
        inner = [np.clip(kink, self._low, self._high) for kink in self._shapes.kinks]
        edges = np.sort(np.stack([self._low, *inner, self._high], axis=1), axis=1)
        row, place = np.nonzero(np.diff(edges, axis=1) > 0)
        return _Parts(
            row, edges[row, place], edges[row, place + 1], np.full_like(row, _INTERVALS[0]), 0 * row
        )

    def _evaluate(self, row: Ints, z: Floats) -> Floats:
        checkpoint()
        shapes = self._shapes
        z = np.clip(z, shapes.low[row, None], shapes.high[row, None], order="C")
        return shapes.formula(z, *(parameter[row, None] for parameter in shapes.parameters))

    def _excess(self, values: Floats) -> Floats:
        """Returns each row's worst error over what is allowed.

        A cubic errs by up to 1/24 of a fourth difference.
        """
        sizes, small = np.abs(values), self._shapes.small
        floor = np.clip(sizes.max(axis=1, keepdims=True), 1e-6 * small, small)
        least = np.minimum(sizes[:, :-4], sizes[:, 4:]) * (values[:, :-4] * values[:, 4:] > 0)
        worst: Floats = (np.abs(np.diff(values, 4)) / np.maximum(least, floor)).max(axis=1)
        return np.where(np.isfinite(worst), worst, np.nan) / (24 * self._shapes.tolerance)

    def _finish(self, parts: _Parts, values: Floats) -> Pieces:
        count, row, centre = values.shape[1] - 1, parts.row, self._centre[parts.row]
        is_below = (parts.right <= centre) & (parts.right < self._high[row])
        offsets = np.where(parts.left > centre, values[:, 0], np.where(is_below, values[:, -1], 0.0))
        means = self._means(parts, values, offsets) if self._with_means else np.zeros(len(row))
        # The outer nodes continue the end cubics, since the formula may have a kink there.
        nodes = np.empty((len(row), count + 3))
        nodes[:, 1:-1] = values - offsets[:, None]
        for outer, inward in ((0, nodes[:, 1:5]), (-1, nodes[:, -2:-6:-1])):
            nodes[:, outer] = 4 * (inward[:, 0] + inward[:, 2]) - 6 * inward[:, 1] - inward[:, 3]
        starts = np.arange(len(row) + 1) * (count + 3)
        return Pieces(
            Curves(starts, parts.left, count / (parts.right - parts.left), nodes.ravel()), row, means
        )

    def _means(self, parts: _Parts, values: Floats, offsets: Floats) -> Floats:
        row, left, right = parts.row, parts.left, parts.right
        below, above = np.maximum(special.ndtr(left) - self._threshold[row], 0), special.ndtr(-right)
        means = self._integral(row, left, right, offsets, max(values.shape[1] // 24, 9))
        means += (values[:, 0] - offsets) * below + (values[:, -1] - offsets) * above

        # The curve ends where scenarios do, but a heavy tail's mean does not.
        for edge, limit, value, beyond, side in (
            (left, self._start, values[:, 0], below, -1.0),
            (right, self._stop, values[:, -1], above, 1.0),
        ):
            heavy = np.flatnonzero((edge == limit[row]) & (np.abs(value) * beyond > 1e-14))
            if heavy.size:
                far = np.full(len(heavy), side * _FARTHEST_SCORE)
                means[heavy] += side * self._integral(row[heavy], edge[heavy], far, value[heavy], 24)
        # What is left of an odd function is rounding.
        return np.where(np.abs(means) < 1e-14 * np.minimum(np.abs(values).max(axis=1), 1), 0.0, means)

    def _integral(self, row: Ints, left: Floats, right: Floats, offsets: Floats, panels: int) -> Floats:
        nodes, weights = gauss_panels(panels)
        z = left[:, None] + (right - left)[:, None] * nodes
        sums: Floats = ((self._evaluate(row, z) - offsets[:, None]) * normal_density(z) * weights).sum(axis=1)
        return sums * (right - left)


def _refined(parts: _Parts, excess: Floats) -> list[_Parts]:
    """Returns the parts on finer grids, or in halves where no grid is fine enough.

    The error falls with the fourth power of the nodes, but a coarse grid can overstate it.
    """
    wanted = np.searchsorted(_INTERVALS, parts.intervals * np.minimum(1.02 * excess**0.25, 12))
    finer = parts._replace(intervals=_INTERVALS[np.minimum(wanted, len(_INTERVALS) - 1)])
    is_split = (wanted == len(_INTERVALS)) & (parts.intervals >= 1024) & (parts.halvings < _MOST_HALVINGS)
    if not is_split.any():
        return [finer]
    split = parts.take(is_split)
    middle = (split.left + split.right) / 2
    halves = split._replace(intervals=np.full_like(split.row, _INTERVALS[0]), halvings=split.halvings + 1)
    return [finer.take(~is_split), halves._replace(right=middle), halves._replace(left=middle)]


def joined_curves(parts: Sequence[Curves]) -> Curves:
    if len(parts) <= 1:
        return parts[0] if parts else Curves.none()
    starts, *rest = zip(*parts, strict=True)
    return Curves(starts_of(np.concatenate(list(map(np.diff, starts)))), *map(np.concatenate, rest))
