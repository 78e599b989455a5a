"""A distortion's measure of a named law: the integral of the quantile against `dg`.

Each half of the law is integrated over the depth `-log(p)` of its own tail, with the integrand held as a
logarithm. So neither a probability that underflows nor a quantile that overflows loses any weight.
"""

import math
from typing import NamedTuple

import numpy as np

from tailcast.analyses.shared.named_distributions import NamedDistribution, other_depth
from tailcast.measures.distortions import Distortion, Power, Wang, WorstOf
from tailcast.numerics.arrays import Floats
from tailcast.numerics.quadrature import gauss_panels

# Even steps as far as a distortion can have a narrow peak, and then on to where the slowest decay has ended.
_EDGES = np.concatenate([[math.log(2), 1, 2], np.arange(4, 720, 4), np.geomspace(720, 1e17, 120)])
_NEGLIGIBLE = 55.0  # in logarithms
_TOLERANCE = 1e-13  # for each panel, as a share of the whole
_MOST_ROUNDS, _MOST_PANELS = 12, 2000
_EDGE_OF_FINITE = 1e-12
_LOG_SMALLEST, _LOG_LARGEST = -800.0, math.log(1e300)
_EPSILON = float(np.finfo(float).eps)


class Integral(NamedTuple):
    value: float  # infinite if it is, or if a double cannot hold it; NaN if both tails are infinite
    error: float = 0.0


def divergence(law: NamedDistribution, distortion: Distortion) -> float:
    """Returns 0 if the measure is finite, and otherwise its value: infinite of either sign, or NaN."""
    above = distortion.exponent if isinstance(distortion, Power) else 1.0
    below = distortion.draws if isinstance(distortion, WorstOf) else 1.0
    # Wang's weight on gains falls more slowly than any further power, which decides only the very edge.
    is_saved = isinstance(distortion, Wang) and distortion.shift >= 1e-6 and law.lower_index == 1
    loses = above * law.upper_index <= 1 + _EDGE_OF_FINITE
    gains = distortion.reach == 1 and below * law.lower_index <= 1 + _EDGE_OF_FINITE and not is_saved
    return (math.inf if loses else 0.0) - (math.inf if gains else 0.0)


def distorted_mean(law: NamedDistribution, distortion: Distortion) -> Integral:
    if infinite := divergence(law, distortion):
        return Integral(infinite)
    with np.errstate(all="ignore"):
        halves = [_Half(law, distortion, is_upper) for is_upper in (True, False)]
        top = max(_LOG_SMALLEST, *(float(half.areas.max()) for half in halves))
        upper, lower = (half.integral(top) for half in halves)
    value = law.location + (upper.value + lower.value)
    return Integral(value, upper.error + lower.error + _EPSILON * abs(value))


class _Half:
    def __init__(self, law: NamedDistribution, distortion: Distortion, is_upper: bool) -> None:
        self._law, self._distortion, self._is_upper = law, distortion, is_upper
        self._side = law.upper_side if is_upper else -law.upper_side
        kinks = np.array(distortion.kinks)
        depths = -np.log(kinks if is_upper else 1 - kinks)
        self._edges = np.union1d(_EDGES, depths[(depths > _EDGES[0]) & (depths < _EDGES[-1])])
        heights = self._integrand(self._edges)[1]
        self.areas = np.maximum(heights[:-1], heights[1:]) + np.log(np.diff(self._edges))  # rough logarithms

    def integral(self, top: float) -> Integral:
        """Integrates this half. `top` is the largest of the areas of both halves."""
        if not (kept := self.areas >= top - _NEGLIGIBLE).any():
            return Integral(0.0)
        if top > 2 * _LOG_LARGEST:
            return Integral(math.inf if self._is_upper else -math.inf)
        starts, widths = self._edges[:-1][kept], np.diff(self._edges)[kept]

        # Panels are halved until that no longer changes their sums.
        value = error = 0.0
        coarse, sizes, _, top = self._sums(starts, widths, top, may_rise=True)
        whole = float(sizes.sum())
        for remaining in reversed(range(_MOST_ROUNDS)):
            starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
            halves, _, noise, _ = self._sums(starts, widths, top)
            fine, noise = halves.reshape(2, -1).sum(axis=0), noise.reshape(2, -1).sum(axis=0)
            change = np.abs(fine - coarse)
            is_rough = (change > _TOLERANCE * whole + noise) & (remaining > 0 and len(starts) < _MOST_PANELS)
            value, error = value + fine[~is_rough].sum(), error + (change + noise)[~is_rough].sum()
            if not is_rough.any():
                break
            starts, widths, coarse = (each[np.tile(is_rough, 2)] for each in (starts, widths, halves))

        log_unit = top + math.log(abs(self._law.scale))
        value *= self._law.upper_side
        if log_unit > _LOG_LARGEST:
            return Integral(math.copysign(math.inf, value))
        return Integral(float(value) * math.exp(log_unit), float(error) * math.exp(log_unit))

    def _sums(
        self, starts: Floats, widths: Floats, top: float, may_rise: bool = False
    ) -> tuple[Floats, Floats, Floats, float]:
        """Returns each panel's integral, that of the size, and its rounding, then `top`.

        The first three are in units of `exp(top)`.
        """
        nodes, weights = gauss_panels(1)
        signs, logs, spans = self._integrand(starts[:, None] + widths[:, None] * nodes)
        logs = logs + np.log(widths[:, None] * weights)
        top = max(top, float(logs.max())) if may_rise else top
        terms = np.exp(logs - top)
        noise = _EPSILON * np.where(terms > 0, terms * (64 + 2 * spans), 0.0)
        return (signs * terms).sum(axis=1), terms.sum(axis=1), noise.sum(axis=1), top

    def _integrand(self, depths: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the integrand's sign, its logarithm, and the size of the logarithms that add up to that."""
        family, near, far = self._law.family, -depths, -other_depth(depths)
        quantiles = family.quantile(self._side, depths)
        sizes = np.log(np.abs(quantiles))
        if (is_huge := sizes > _LOG_LARGEST / 2).any():
            sizes[is_huge] = family.log_size(self._side, depths[is_huge])
        if self._is_upper:
            weights = self._distortion.log_weight(near, far)
        else:
            weights = self._distortion.log_weight(far, near) - far + near
        return np.sign(quantiles), sizes + weights, np.abs(sizes) + np.abs(weights)
