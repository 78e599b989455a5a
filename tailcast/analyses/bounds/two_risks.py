"""The VaR of a sum of two risks, exactly: at its most extreme, and under independence."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from tailcast.analyses.bounds.margins import TIE, Continuous, Discrete, Margin
from tailcast.analyses.copula.moments import panel_rule
from tailcast.numerics.arrays import Floats
from tailcast.numerics.distributions import normal_density

_EDGES = np.linspace(-8.25, 8.25, 67)


def highest_quantile(first: Margin, second: Margin, tail: float, is_var: bool) -> float:
    """Returns the least sum when the two tails are laid against each other.

    See Makarov (1981) and Rueschendorf (1982). VaR, the lower quantile, also counts the atoms that only touch
    the tail. The upper quantile does not.
    """
    if isinstance(first, Discrete):
        rests = tail - first.edges[:-1]
        rests = rests[rests >= -TIE if is_var else rests > TIE]
        rests[rests <= TIE] = 0
        return float((first.losses[: len(rests)] + (second.var if is_var else second.floor)(rests)).min())
    if isinstance(second, Discrete):
        return highest_quantile(second, first, tail, is_var)

    def sums(logits: Floats) -> Floats:
        return first.var(tail * special.expit(logits)) + second.var(tail * special.expit(-logits))

    logits = np.sinh(np.linspace(-6, 6, 601))
    least = float(sums(np.array([-np.inf, np.inf])).min())
    for _ in range(6):
        values = sums(logits)
        place = int(values.argmin())
        least = min(least, float(values[place]))
        logits = np.linspace(logits[max(place - 1, 0)], logits[min(place + 1, len(logits) - 1)], 33)
    return least


def independent_var(
    first: Margin, second: Margin, tail: float, low: float, high: float, tick: Callable[[], None]
) -> float:
    """Returns the sum's VaR under independence.

    It lies between the best VaR, `low`, and the worst, `high`.
    """
    if isinstance(second, Discrete) and isinstance(first, Continuous):
        first, second = second, first

    def excess(total: float) -> float:
        tick()
        losses, masses = (
            (first.losses, first.masses) if isinstance(first, Discrete) else _nodes(first, second, total)
        )
        return float(second.exceedance(total - losses) @ masses) - tail - TIE

    if excess(low) <= 0:
        return low
    if excess(high) > 0 and isinstance(second, Continuous):
        return high
    if isinstance(first, Continuous) or isinstance(second, Continuous):
        # The stretch lets the search resolve a small VaR between bounds of any size.
        unit = 1e-12 * (high - low)
        ends = float(np.arcsinh(low / unit)) - 1e-9, float(np.arcsinh(high / unit)) + 1e-9
        root = optimize.brentq(lambda x: excess(unit * np.sinh(x)), *ends, xtol=1e-14, maxiter=500)
        return min(max(unit * float(np.sinh(root)), low), high)
    for _ in range(200):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    # The answer is a sum of two atoms; the search has found it but for rounding.
    places = np.searchsorted(-second.losses, first.losses - high)
    sums = (first.losses + second.losses.take([places - 1, places], mode="clip")).ravel()
    return float(sums[np.abs(sums - high).argmin()])


def _nodes(first: Continuous, second: Margin, total: float) -> tuple[Floats, Floats]:
    """Returns the first risk's losses and probabilities, on panels that follow both distributions."""
    crossings = special.ndtri(first.exceedance(total - second.var(special.ndtr(_EDGES))))
    scores, weights = panel_rule(np.unique(np.append(_EDGES, np.clip(crossings, _EDGES[0], _EDGES[-1]))))
    tails = special.ndtr(-np.abs(scores))
    losses = np.append(first.var(tails[scores < 0]), first.law.quantile(tails[scores >= 0]))
    return losses, weights * normal_density(scores)
