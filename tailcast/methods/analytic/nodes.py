"""Rules for integrating over the factors, each with coarser or independent copies that show its error.

Factors are functions of normal drivers. One or two take the trapezoidal rule, whose error on smooth
integrands falls exponentially. More take Sobol points, shifted towards large losses.
"""

import math
from copy import copy as shallow_copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from tailcast.methods.analytic.conditional import Conditional, Points
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.distributions import normal_density

MAX_NODES = 2**18
_LINE_STEP, _PLANE_STEP = 0.25, 0.4
_PLANE_ANGLE = math.atan((math.sqrt(5) - 1) / 2)  # so that no row of nodes runs along a level of the loss
_COPIES, _COPY_NODES = 8, 128
_DESIGN_RADIUS = 3.0


@dataclass(frozen=True)
class Nodes:
    points: Points
    weights: Floats  # the rule's own in the first row, and then each copy's
    is_random: bool = False
    is_discrete: bool = False  # the nodes are the factors' own values
    line: Floats | None = None  # the driver at each node, if there is just one and it is continuous

    def error(self, values: Floats) -> float:
        """Returns a figure's error of integration, from its value under each row of weights.

        That is a 95% bound if the nodes are random, and otherwise the coarser rules' error.
        """
        if self.is_random:
            count = len(values) - 1
            spread = math.sqrt(((values[1:] - values[0]) ** 2).sum() / (count * (count - 1)))
            return float(special.stdtrit(count - 1, 0.975)) * spread
        return float(np.abs(values - values[0]).max())


class FactorSpace:
    """The directions of the drivers that the book can feel. Each level of a rule has twice the nodes."""

    def __init__(self, conditional: Conditional, reach: float) -> None:
        self._conditional, self._reach = conditional, reach
        book = conditional.book
        self._sampler = sampler = book.portfolio.sampler
        rows, splines = sampler.root, sampler.splines
        root = sparse.csr_array((rows.values, rows.columns, rows.starts), (rows.height, sampler.driver_count))
        is_curved = np.diff(splines.starts) > 0
        is_used = np.append(np.bincount(book.loadings.indices, minlength=sampler.factor_count) > 0, True)
        curved = np.unique(root[np.flatnonzero(is_curved & is_used[: rows.height])].indices)
        straight = np.flatnonzero(~is_curved)
        loadings, part = book.loadings[:, straight], root[straight].toarray()
        sizes, axes = np.linalg.eigh(part.T @ (loadings.T @ loadings).toarray() @ part)
        axes = axes[:, sizes > 1e-12 * sizes.max(initial=0)][:, ::-1]
        self._root = root @ np.hstack([np.eye(sampler.driver_count)[:, curved], axes])
        self.dimension: int = self._root.shape[1]
        self.is_supplied = sampler.supplied.weights.size > 0
        self.has_atoms = book.portfolio.dependence.has_atoms and self.dimension > 0
        self._across: Floats | None = None

    def facing(self, conditional: Conditional) -> "FactorSpace":
        """Returns this space, turned for the same positions in other sizes.

        The first axis is theirs, and the rest stay near these.
        """
        if conditional is self._conditional:
            return self
        turned = shallow_copy(self)
        turned._conditional, turned._across = conditional, self.axes[:, 1:]
        vars(turned).pop("axes", None)
        return turned

    def points(self, drivers: Floats) -> Points:
        rows, (starts, knots, cubics) = self._root @ drivers, self._sampler.splines
        for row in np.flatnonzero(np.diff(starts)).tolist():
            x = np.maximum(rows[row], knots[starts[row]])
            piece = starts[row] + np.searchsorted(knots[starts[row] : starts[row + 1]], x, side="right") - 1
            rows[row] = np.polynomial.polynomial.polyval(x - knots[piece], cubics[piece].T, tensor=False)
        scales = np.exp(np.maximum(rows[-1], -700)) if self._sampler.has_scale else np.ones(drivers.shape[1])
        return Points(rows[: self._sampler.factor_count], scales)

    @cached_property
    def axes(self) -> Floats:
        """The axes, as orthonormal columns.

        The first points towards the largest mean loss at three standard deviations.
        """
        eye = np.eye(self.dimension)
        tried = np.hstack([eye, -eye])
        point = np.zeros(self.dimension)
        for _ in range(5):
            up, down = self._means(point[:, None] + 0.25 * tried).reshape(2, -1)
            if not (length := np.linalg.norm(up - down)):
                break
            point = point / 2 + _DESIGN_RADIUS * (up - down) / length
            point *= _DESIGN_RADIUS / np.linalg.norm(point)
        # A book that is short gamma is flat in the middle, and loses most along some axis.
        tried = np.hstack([point[:, None], _DESIGN_RADIUS * tried])[:, 0 if point.any() else 1 :]
        direction = tried[:, np.argmax(self._means(tried))]
        others = (
            np.delete(eye, np.argmax(np.abs(direction)), axis=1) if self._across is None else self._across
        )
        axes = np.linalg.qr(np.hstack([direction[:, None], others]))[0]
        return np.asarray(axes * np.sign(axes[:, 0] @ direction), np.float64)

    def count(self, level: int) -> int:
        """Returns about how many nodes the rule has."""
        if self.is_supplied or not self.dimension:
            return max(self._sampler.supplied.weights.size, 1)
        if self.has_atoms:
            return int(self._steps(level)[2].sum())
        if self.dimension == 1:
            return int(2 * self._reach / _LINE_STEP * 2**level)
        if self.dimension == 2:
            return int(math.pi * (self._reach / _PLANE_STEP) ** 2 * 2**level)
        return _COPIES * _COPY_NODES << level

    def nodes(self, level: int) -> Nodes:
        if self.is_supplied:
            factors, weights = self._sampler.supplied
            return Nodes(Points(factors, np.ones(len(weights))), _normalised(weights[None]), is_discrete=True)
        if self.has_atoms:
            return self._atoms(level)
        if self.dimension > 2:
            return self._shifted_sobol(level)
        drivers, weights = grid_rule(self.dimension, level, self._reach)
        line = drivers[0] if self.dimension == 1 else None
        return Nodes(self.points(drivers), weights, is_discrete=not self.dimension, line=line)

    def _shifted_sobol(self, level: int) -> Nodes:
        """Returns Sobol nodes that favour the tail.

        The first driver is evenly spaced under a wider law, moved towards the tail, and weighted back.
        """
        count = _COPY_NODES << level
        drivers = sobol_scores(self.dimension, count)
        scores = drivers[0].copy()
        places = self._reach / 5 + self._reach / 4 * scores
        # In the tail each node slides back by what the other drivers add, so that losses are evenly spaced.
        drivers[0] = _DESIGN_RADIUS
        line = _DESIGN_RADIUS + np.linspace(-1.5, 1.5, 13)
        along = self._means(self.axes[:, :1] * line)
        slides = np.zeros(len(scores))
        if (np.diff(along) > 0).all():
            slides = np.interp(self._means(self.axes @ drivers), along, line) - _DESIGN_RADIUS
        drivers[0] = places - slides * special.ndtr(places - 1)
        weights = np.exp((scores**2 - drivers[0] ** 2) / 2) * (1 - slides * normal_density(places - 1))
        weights = _with_copies(weights, np.arange(len(scores)) // count)
        return Nodes(self.points(self.axes @ drivers), weights, is_random=True)

    def _means(self, drivers: Floats) -> Floats:
        return self._conditional.moments(self.points(drivers)).means

    def _steps(self, level: int) -> tuple[Floats, Floats, Floats]:
        """Returns where each piece of the factor's spline starts and stops, and how many nodes it takes."""
        starts, knots, cubics = self._sampler.splines
        knots, is_smooth = knots[: starts[1]], cubics[: starts[1], 1:].any(axis=1)
        stops = np.append(knots[1:], 41.0)
        return knots, stops, np.where(is_smooth, 2 << level, 1) * (knots < max(self._reach, 9))

    def _atoms(self, level: int) -> Nodes:
        knots, stops, counts = self._steps(level)
        piece = np.repeat(np.arange(len(knots)), counts.astype(np.int64))
        place, width = (
            np.arange(len(piece)) - np.searchsorted(piece, piece),
            (stops - knots)[piece] / counts[piece],
        )
        lows = knots[piece] + place * width
        masses = normal_masses(np.append(lows, np.inf))
        halves = [np.where(counts[piece] > 1, 2.0 * (place % 2 == side), 1.0) for side in (0, 1)]
        weights = _normalised(masses * np.array([np.ones(len(piece)), *halves]))
        return Nodes(self.points((lows + width / 2)[None]), weights, is_discrete=True)


def normal_masses(edges: Floats) -> Floats:
    """Returns the normal probabilities between rising edges, each computed from its nearer tail."""
    return np.where(edges[1:] <= 0, np.diff(special.ndtr(edges)), -np.diff(special.ndtr(-edges)))


def grid_rule(dimension: int, level: int, reach: float) -> tuple[Floats, Floats]:
    """Returns the drivers and weights of an even grid. The copies are the grids of twice the step."""
    if not dimension:
        return np.zeros((0, 1)), np.ones((1, 1))
    step = (_LINE_STEP if dimension == 1 else _PLANE_STEP) / 2 ** (level / dimension)
    side = math.ceil(reach / step)
    places = np.indices((2 * side + 1,) * dimension).reshape(dimension, -1) - side
    places = places[:, (places**2).sum(axis=0) <= side**2]
    drivers = (step * places).astype(np.float64)
    copy = (places % 2).T @ 2 ** np.arange(dimension)
    if dimension == 2:
        cos, sin = math.cos(_PLANE_ANGLE), math.sin(_PLANE_ANGLE)
        drivers = np.array([[cos, -sin], [sin, cos]]) @ drivers
    return drivers, _with_copies(np.exp(-(drivers**2).sum(axis=0) / 2), copy)


def sobol_scores(dimension: int, count: int) -> Floats:
    """Returns copies of `count` normal points, side by side, with evenly spaced first coordinates."""
    uniforms = sobol_copies(dimension + 1, count)
    offsets = np.repeat(np.random.default_rng(0).random(_COPIES), count)
    uniforms[0] = (np.floor(uniforms[0] * count) + offsets) / count
    drivers: Floats = special.ndtri(np.delete(uniforms, 1, axis=0))
    # Across the direction of the loss it is mostly the distance that matters, so that is spread evenly too.
    radii = np.sqrt(special.chdtri(dimension - 1, uniforms[1]))
    drivers[1:] *= radii / np.linalg.norm(drivers[1:], axis=0)
    return drivers


def mirrored_rule(dimension: int, level: int) -> tuple[Floats, Floats]:
    """Returns a rule for nearly quadratic integrands.

    It takes Sobol directions and their opposites, at Gauss-Laguerre radii.
    """
    count = 2 << level
    directions = special.ndtri(sobol_copies(dimension, count))
    directions /= np.linalg.norm(directions, axis=0)
    # Each direction has a near and a far node, which together are exact for powers up to the seventh.
    shape = dimension / 2
    offset = math.sqrt(shape + 1)
    near, far = (math.sqrt(2 * (shape + 1 + side * offset)) for side in (-1, 1))
    drivers = np.hstack([radius * directions for radius in (near, -near, far, -far)])
    weights = np.repeat([offset + 1, offset - 1], 2 * _COPIES * count)
    return drivers, _with_copies(weights, np.tile(np.arange(_COPIES * count) // count, 4))


def sobol_copies(dimension: int, count: int) -> Floats:
    """Returns independently scrambled and shifted sets of uniform points, side by side.

    The seeds are fixed.
    """
    from scipy.stats import qmc  # slow to import, and only books with many factors need it

    sets = [qmc.Sobol(dimension, rng=np.random.default_rng(copy)).random(count) for copy in range(_COPIES)]
    return np.vstack(sets).T + 2.0**-31  # never 0


def _with_copies(weights: Floats, copy: Array) -> Floats:
    return _normalised(np.vstack([weights, weights * (copy == np.unique(copy)[:, None])]))


def _normalised(weights: Floats) -> Floats:
    normalised: Floats = weights / weights.sum(axis=1, keepdims=True)
    return normalised
