"""A proved bound on a quantile of a sum: the convolution bound of Blanchet, Lam, Liu and Wang.

Share the tail's probability among the risks and one window. Each risk gives up its share of worst outcomes,
and is averaged over the window that follows. The sum of these means is a bound for every way of sharing, so a
search that stops early costs sharpness and never truth.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import optimize, special

from tailcast.analyses.bounds.margins import Margin
from tailcast.numerics.arrays import Floats

_LOG_SHARES = (-25.0, 12.0)  # of a risk's share over the window


def quantile_bound(margins: Sequence[Margin], tail: float, is_var: bool, tick: Callable[[], None]) -> float:
    count = len(margins)
    shares = np.array([tail, tail / count, 0.0])
    whole, even, tops = np.array([(each.var if is_var else each.floor)(shares) for each in margins]).T
    # The ends of the search, which it cannot reach itself: no window, and nothing but the window.
    bounds = [
        math.fsum(even),
        *(math.fsum([whole[place], *np.delete(tops, place)]) for place in range(count)),
        math.fsum(margin.mean_between(0, tail) for margin in margins),
    ]
    least = math.fsum(whole)
    spread = min(bounds) - least
    if spread <= 1e-12 * abs(least):
        return min(bounds)

    @cache
    def window_of(margin: Margin, near: float, width: float) -> tuple[float, float, float]:
        """Returns the window's mean loss, and the losses at its ends."""
        top, bottom = margin.var(np.array([near, near + width])).tolist()
        return margin.mean_between(near, near + width), top, bottom

    def excess(log_shares: Floats) -> tuple[float, Floats]:
        tick()
        parts = tail * special.softmax(np.append(log_shares, 0))
        *nears, width = parts.tolist()
        windows = [window_of(margin, near, width) for margin, near in zip(margins, nears, strict=True)]
        means, tops, bottoms = np.array(windows).T
        bounds.append(math.fsum(means))
        slopes = parts * np.append(bottoms - tops, (bottoms - means).sum()) / width
        gradient = (slopes - parts * slopes.sum() / tail)[:-1]
        # The logarithm tames heavy tails.
        size = max(bounds[-1] - least, 0.0) + spread
        return math.log(size / spread), gradient / size

    widest = np.arange(count) == (even - whole).argmax()
    for start in (
        np.full(count, 1 / count),
        np.full(count, 0.02 / count),
        np.where(widest, 10.0, 0.1 / count),
    ):
        optimize.minimize(
            excess,
            np.log(start),
            jac=True,
            method="L-BFGS-B",
            bounds=[_LOG_SHARES] * count,
            options={"maxfun": 60, "ftol": 1e-9, "gtol": 1e-8},
        )
    return min(bounds)
