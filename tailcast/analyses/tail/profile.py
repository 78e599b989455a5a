"""Profile likelihood intervals, from coordinates in which the likelihood region is a ball.

Both laws are easy to fit once `shape / scale` is fixed (Grimshaw, 1993). So the deviance is a sum of three
squares: that of this ratio's profile, that of the scale given the ratio, and that of the rate given both.
Call their signed roots scores. A figure's profile interval is its range over the sphere of scores whose
radius is the root of the critical value.

The ratio is handled as `bend = log(1 + width * shape / scale)`, where `width` is the range of the data. Every
bend keeps all the data in the law's support, and none depends on the unit of money.
"""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, optimize, special

from tailcast.analyses.tail.parameters import ParameterUncertainty, Summary, Tails
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.roots import root_of

LEAST_BEND, MOST_BEND = -20.0, 80.0
NORMAL_95 = float(special.ndtri(0.975))
_MOST_SHAPE = 10.0
_SMALL_SAMPLE = 1.5  # set by simulation, so that an upper end is passed about once in 40
_SCAN = np.append(np.arange(LEAST_BEND, 12, 0.5), np.arange(12, MOST_BEND + 1, 2))
_OFFSETS = np.geomspace(1e-3, 100, 48)
STEP = 0.01  # of a score, for derivatives

_LOG_RATIOS = np.linspace(-12, 4, 4000)  # misses 0, where the next line's root has no sign
_ROOTS = np.sign(_LOG_RATIOS) * np.sqrt(2 * (np.expm1(_LOG_RATIOS) - _LOG_RATIOS))


class NoMaximum(Exception):
    """Says why the likelihood has no regular maximum."""


def critical_radius(count: int) -> float:
    """Returns the radius of the 95% region of a fit to this many losses.

    A small sample seldom shows how heavy its tail is, which biases the scores by the order of one over the
    root of its size. At the normal quantile alone, upper ends would fail twice as often as they claim.
    """
    return NORMAL_95 + _SMALL_SAMPLE / float(np.sqrt(count))


def log_rate_ratio(scores: Array, count: int) -> Floats:
    """Returns the logarithm of a Poisson mean over the observed count, at these scores."""
    roots = scores / np.sqrt(count)
    ratios: Floats = roots * np.interp(roots, _ROOTS, _LOG_RATIOS / _ROOTS)
    return ratios


def binomial_shares(scores: Floats, count: int, trials: int) -> Floats:
    seen = count / trials

    def score_of(share: Floats) -> Floats:
        divergence = special.kl_div(seen, share) + special.kl_div(1 - seen, 1 - share)
        found: Floats = np.sign(share - seen) * np.sqrt(2 * trials * np.abs(divergence))
        return found

    knots = np.linspace(-1, 1, 41) * np.abs(scores).max()
    most = min(seen * np.exp(log_rate_ratio(knots[-1], count)) * 1.01, 1.0)
    shares = root_of(lambda share: score_of(share) - knots, np.zeros(41), np.full(41, most), 30)
    shares[20] = seen
    return np.minimum(np.interp(scores, knots, shares), 1.0)


class BendProfile:
    """The profile likelihood of the bend.

    `best_at` gives, for each bend, the highest log-likelihood and the shape that has it. Past a shape of -1
    the likelihood is unbounded; `edge` is its highest value there.
    """

    def __init__(self, best_at: Callable[[Floats], tuple[Floats, Floats]], edge: float) -> None:
        heights, shapes = best_at(_SCAN)
        is_peak = (heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:])
        peaks = 1 + np.flatnonzero(is_peak & (shapes[2:] > -1) & (shapes[1:-1] < _MOST_SHAPE))
        at_edge = NoMaximum("it is highest at a shape of -1, as if the largest loss were a hard cap")
        if not peaks.size:
            if (heights[shapes > 0] > edge).any():
                raise NoMaximum("it keeps rising with the shape")
            raise at_edge
        peak = peaks[heights[peaks].argmax()]
        found = optimize.minimize_scalar(
            lambda bend: -best_at(np.array([bend]))[0][0],
            bounds=(_SCAN[peak - 1], _SCAN[peak + 1]),
            options={"xatol": 1e-8},
        )
        self.bend, self.height = float(found.x), -float(found.fun)
        if self.height < edge or best_at(np.array([self.bend]))[1][0] <= -1:
            raise at_edge
        (below, lower), (above, higher) = (self._side(best_at, side) for side in (-1, 1))
        if not below.size or not above.size:
            raise at_edge
        self.scores = np.concatenate([-below[::-1], [0.0], above])
        self.bends = np.concatenate([lower[::-1], [self.bend], higher])
        self.edge_score = float(np.sqrt(2 * (self.height - edge)))

    def _side(self, best_at: Callable[[Floats], tuple[Floats, Floats]], side: int) -> tuple[Floats, Floats]:
        """Returns the bends at which the deviance reaches a new high, and its roots."""
        bends = self.bend + side * _OFFSETS
        bends = bends[(bends > LEAST_BEND) & (bends < MOST_BEND)]
        heights, shapes = best_at(bends)
        roots = np.sqrt(2 * np.maximum(self.height - heights, 0))
        is_new = roots > np.maximum.accumulate(np.append(0, roots))[:-1]
        is_kept = is_new & (shapes >= -1) & (shapes <= _MOST_SHAPE)
        return roots[is_kept], bends[is_kept]

    def by_score(self, values: Floats) -> Callable[[Floats], Floats]:
        """Interpolates what is known at `bends`."""
        curve = interpolate.PchipInterpolator(self.scores, values, axis=-1)
        return lambda scores: curve(np.clip(scores, self.scores[0], self.scores[-1]))


def _sphere(rings: int, points: int) -> Floats:
    latitude, longitude = np.linspace(0, np.pi, rings)[:, None], np.arange(points) * 2 * np.pi / points
    across = np.sin(latitude)
    axes = np.broadcast_arrays(np.cos(latitude), across * np.cos(longitude), across * np.sin(longitude))
    return np.reshape(axes, (3, -1))


_CENTRE = np.hstack([np.zeros((3, 1)), STEP * np.eye(3), -STEP * np.eye(3)])
_SPHERE = _sphere(61, 120)  # so close that a range falls short by at most 0.1% of its width
_CIRCLE = _sphere(61, 2)


def region_scores(radius: float, has_rate: bool = True) -> Floats:
    """Returns scores in three rows: the maximum, a small step to each side of it, and then the sphere."""
    return np.hstack([_CENTRE, radius * (_SPHERE if has_rate else _CIRCLE)])


class Region(ParameterUncertainty):
    """The parameters at `region_scores`. A standard error is the delta method's."""

    def __init__(
        self, profile: BendProfile, radius: float, tails: Tails, counts: Floats, shares: Floats
    ) -> None:
        self.tails, self.counts, self.shares = tails, counts, shares
        self._is_open_below = profile.edge_score < radius
        self._is_open_above = profile.scores[-1] < radius

    def summary(self, figures: Floats) -> Summary:
        slopes = (figures[..., 1:4] - figures[..., 4:7]) / (2 * STEP)
        std_error = np.hypot.reduce(slopes, axis=-1)
        return Summary(figures[..., 0], std_error, figures.min(axis=-1), figures.max(axis=-1))

    def shape_summary(self) -> Summary:
        found = self.loss_summary(self.tails.shape)
        return found._replace(low=-np.inf) if self._is_open_below else found

    def loss_summary(self, losses: Floats) -> Summary:
        found = self.summary(losses)
        return found._replace(high=np.inf) if self._is_open_above else found
