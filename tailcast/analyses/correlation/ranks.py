"""Spearman's rho and Kendall's tau of every pair, on the windows that the pair has in common."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tailcast.analyses.correlation.jackknife import Estimates, Jackknife, groups_of, membership
from tailcast.analyses.correlation.moves import Moves
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.progress import Progress

_CELLS = 2**16  # worked on at once, to stay in the processor's cache
_SIGNS = 2**21  # multiplied at once; sums of so few are exact in single precision


def linear_of_spearman(rho: Estimates) -> Estimates:
    """Converts Spearman's rho to the linear correlation that it implies under a Gaussian copula."""
    return _implied(rho, np.pi / 6, 2)


def linear_of_kendall(tau: Estimates) -> Estimates:
    """Converts Kendall's tau to the linear correlation that it implies under any elliptical copula."""
    return _implied(tau, np.pi / 2, 1)


def _implied(ranks: Estimates, angle: float, size: float) -> Estimates:
    def linear(values: Floats) -> Floats:
        return np.where(np.abs(values) == 1, values, size * np.sin(angle * values))

    std_errors = size * angle * np.cos(angle * ranks.values) * ranks.std_errors
    return Estimates(linear(ranks.values), std_errors, linear(ranks.lows), linear(ranks.highs))


def _places(values: Floats) -> tuple[Ints, Ints, Ints]:
    """Returns each row's order, and how many entries lie below each one, and below or level with it."""
    order, below, up_to = np.empty((3, *values.shape), np.int64)
    for index, row in enumerate(values):
        checkpoint()
        order[index] = np.argsort(row)
        ordered = row[order[index]]
        below[index], up_to[index] = (np.searchsorted(ordered, row, side=side) for side in ("left", "right"))
    return order, below, up_to


def _balance(order: Ints, below: Ints, up_to: Ints) -> Callable[[Floats], Floats]:
    """Gives, for each window, the sum of amounts at smaller moves less the sum at larger ones."""

    def balance(amounts: Floats) -> Floats:
        rows = np.arange(len(amounts))[:, None]
        totals: Floats = np.zeros((len(amounts), amounts.shape[1] + 1))
        np.cumsum(amounts.take(order + rows * amounts.shape[1]), axis=1, out=totals[:, 1:])
        starts = rows * totals.shape[1]
        return np.asarray(totals.take(below + starts) + totals.take(up_to + starts) - totals[:, -1:])

    return balance


def spearman(moves: Moves, progress: Progress) -> Estimates:
    """Estimates Spearman's rho for every pair.

    Ties share their mean rank. The influence of a window includes its effect on all other ranks.
    """
    values, by_group = np.ascontiguousarray(moves.values.T), membership(groups_of(moves)).T
    present, places = 1.0 * ~np.isnan(values), _places(values)
    count, length = values.shape
    found, width = np.zeros((4, count, count)), max(_CELLS // length, 1)
    for one in range(count):
        for start in range(one, count, width):
            others = slice(start, start + width)
            both = present[one] * present[others]
            by_one, by_other = (_balance(*(each[rows] for each in places)) for rows in (one, others))
            x, y = by_one(both) * both, by_other(both) * both
            x_size, y_size = (np.linalg.norm(each, axis=1, keepdims=True) for each in (x, y))
            x_size[x_size == 0], y_size[y_size == 0] = np.nan, np.nan
            x, y = x / x_size, y / y_size
            rho = np.clip((x * y).sum(axis=1, keepdims=True), -1, 1)
            influence = x * y - rho / 2 * (x * x + y * y)
            influence -= both * (by_one(y - rho * x) / x_size + by_other(x - rho * y) / y_size)

            jackknife = Jackknife(moves.window, (len(both),))
            jackknife.add_influences(by_group @ influence.T, by_group @ both.T / both.sum(axis=1))
            found[:, one, others] = found[:, others, one] = jackknife.of_correlations(rho[:, 0])
            progress(1 - (1 - one / count) ** 2)
    return Estimates(*found)


def kendall(moves: Moves, progress: Progress) -> Estimates:
    """Estimates Kendall's tau-b for every pair.

    The signs of all differences form one tall matrix, whose square holds every pair's score.
    """
    groups, present = groups_of(moves), moves.present
    _, below, up_to = _places(moves.values.T)
    has_ties = bool(((up_to - below).T[present] > 1).any())
    ranks = np.where(present, below.T, np.nan).astype(np.float32, order="C")
    count = len(moves.names)

    # For each group, this sums over the pairs of windows that touch it: the scores and, with ties, the
    # untied.
    touching = np.zeros((len(groups), 1 + has_ties, count, count))
    whole = np.zeros(touching.shape[1:])
    blocks = list(zip(*np.triu_indices(len(groups)), strict=True))
    for done, (one, other) in enumerate(blocks):
        left, right = ranks[groups[one]], ranks[groups[other]]
        height = max(_SIGNS // right.size, 1)
        for start in range(0, len(left), height):
            sums = _sign_sums((left[start : start + height, None] - right).reshape(-1, count), has_ties)
            if one == other:
                sums /= 2  # each pair of windows came in both orders
            else:
                touching[other] += sums
            touching[one] += sums
            whole += sums
            progress(done / len(blocks))

    def tau_of(sums: Floats, sizes: Floats) -> Floats:
        untied = sums[1] if has_ties else sizes * (sizes - 1) / 2
        norms = np.sqrt(untied * untied.T)
        tau: Floats = sums[0] / np.where(norms > 0, norms, np.nan)
        return tau

    known = 1.0 * present
    sizes = known.T @ known
    tau, jackknife = tau_of(whole, sizes), Jackknife(moves.window, sizes.shape)
    for rows, touched in zip(groups, touching, strict=True):
        part = known[rows].T @ known[rows]
        jackknife.add(np.nan_to_num(tau_of(whole - touched, sizes - part)) - tau, part / sizes)
        progress(1.0)
    return jackknife.of_correlations(tau)


def _sign_sums(differences: NDArray[np.float32], has_ties: bool) -> NDArray[np.float32]:
    signs = ((differences > 0).view(np.int8) - (differences < 0).view(np.int8)).astype(np.float32)
    scores = signs.T @ signs
    if not has_ties:
        return scores[None]
    return np.stack([scores, np.abs(signs).T @ (~np.isnan(differences)).astype(np.float32)])
