"""Lugannani and Rice's (1980) tail probability, made a proper law, and its derivatives.

At the loss `x = K'(s)`, with `r = sign(s) sqrt(2 (s x - K))` and `u = s sqrt(K'')`:

    P[L > x] = Phi(-r) + phi(r) (1 / u - 1 / r)

The formula is read at chosen values of `s`, so no equation is solved, and `s = 0` is never among them.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.arrays import Floats
from tailcast.model.numerics import normal_density

_LARGEST_SCORE = 37.0
_LEAST_DENSITY = 0.1  # of the saddlepoint density; below, the formula is about to turn back


class Tails(NamedTuple):
    """Nodes by points. A change in the book at fixed `s` moves the quantile by `rates . (dK, dK', dK'')`."""

    scores: Floats
    rates: Floats


def lugannani_rice(s: Floats, cumulants: Floats, log_ends: Floats) -> Tails:
    """From points in rising order of `s`. A point at each end of the range is added to the scores."""
    logs, losses, variances, thirds = cumulants
    with np.errstate(all="ignore"):
        r = np.copysign(np.sqrt(2 * np.maximum(s * losses - logs, 0)), s)
        u = s * np.sqrt(variances)
        tails = special.ndtr(-r) + normal_density(r) * (1 / u - 1 / r)
        # These slopes are over phi(r): by r, by u, and along s.
        by_r, by_u = 1 / r**2 - r / u, -1 / u**2
        slope = by_r * s * variances / r + by_u * (u / s + u * thirds / (2 * variances))
        of_r, of_u = -by_r * variances / (r * slope), -by_u * u / (2 * slope)
        rates = np.array([-of_r, 1 + of_r * s, of_u])

    # The formula fails within the last step of either end, where the tail is known. Chernoff's bound holds.
    most, least, bound = -np.expm1(log_ends[0])[:, None], np.exp(log_ends[1])[:, None], np.exp(-(r**2) / 2)
    held = np.where(np.isfinite(tails), tails, 0.5)
    held = np.where(s > 0, np.minimum(held, bound), np.maximum(held, 1 - bound))
    held = np.hstack([most, np.minimum(np.maximum(held, least), most), np.minimum(least, most)])
    is_right_skewed = thirds[:, s.shape[1] // 2, None] >= 0
    falling = np.maximum.accumulate(held[:, ::-1], axis=1)[:, ::-1]
    held = np.where(is_right_skewed, falling, np.minimum.accumulate(held, axis=1))

    is_sound = (held[:, 1:-1] == tails) & (-slope > _LEAST_DENSITY * np.sqrt(variances))
    is_sound &= np.isfinite(rates).all(axis=0)
    # Elsewhere a quantile moves as the tilted mean does.
    rates = np.where(is_sound, rates, np.array([1 / s, 0 * s, 0 * s]))
    return Tails(np.clip(-special.ndtri(np.clip(held, 0, 1)), -_LARGEST_SCORE, _LARGEST_SCORE), rates)
