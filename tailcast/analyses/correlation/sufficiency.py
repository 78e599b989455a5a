"""Whether the series, and each pair of them, have enough moves for an estimate and its error."""

import numpy as np
from numpy.typing import NDArray

from tailcast.analyses.correlation.faults import refuse
from tailcast.analyses.correlation.jackknife import groups_of, membership
from tailcast.analyses.correlation.moments import is_weighted, summed_products
from tailcast.analyses.correlation.moves import Moves
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.results import ResultWarning

_LEAST_MOVES = 10
_LEAST_WINDOWS = 4  # that do not overlap
_FEW_WINDOWS = 20
_LEAST_WEIGHT = 0.01  # of that of a series without gaps


def _independent(totals: Floats, squares: Floats) -> Floats:
    """Returns how many equal groups of the jackknife the weight amounts to (Kish)."""
    return np.round(totals**2 / np.maximum(squares, np.finfo(float).tiny), 9)


def measurable_series(moves: Moves, weights: Floats, present: NDArray[np.bool_]) -> Ints:
    by_group = (membership(groups_of(moves)).T * weights) @ present
    windows = _independent(by_group.sum(axis=0), (by_group**2).sum(axis=0))
    return np.flatnonzero((present.sum(axis=0) >= _LEAST_MOVES) & (windows >= _LEAST_WINDOWS))


def common_moves(moves: Moves, weights: Floats, warnings: list[ResultWarning]) -> Ints:
    """Counts the moves that each pair has in common.

    It refuses a pair with too few, and warns of one with few.
    """
    present = moves.present.astype(np.float64)
    counts = summed_products(present, present).astype(np.int64)
    totals, squares = np.zeros((2, *counts.shape))
    for rows in groups_of(moves):
        part = summed_products(present[rows] * weights[rows, None], present[rows])
        totals += part
        squares += part**2
    windows = _independent(totals, squares)

    def thinnest(amounts: Floats | Ints, least: float) -> tuple[tuple[int, int], str, str]:
        """Returns the pair with the least data, a name and a description.

        A series that falls short on its own comes before any pair.
        """
        one, other = map(int, np.unravel_index(amounts.argmin(), amounts.shape))
        if np.diag(amounts).min() < least:
            one = other = int(np.diag(amounts).argmin())
        name, count = moves.names[one], f"{counts[one, other]:,} moves"
        if one == other:
            return (one, other), name, f"{name!r} has {count}"
        return (one, other), name, f"{name!r} and {moves.names[other]!r} have {count} in common"

    # At long windows, a few holidays leave hardly any window with all its returns.
    has_broken_windows = moves.field == "returns" and moves.window > 1 and np.ptp(counts) > 0
    hint = " (a window needs every return, but only two prices)" if has_broken_windows else ""
    if counts.min() < _LEAST_MOVES:
        _, name, has = thinnest(counts, _LEAST_MOVES)
        detail = f"{has}, and an estimate needs {_LEAST_MOVES}; send a longer history, or leave a series out"
        refuse(moves.field, name, detail=detail + hint)
    if is_weighted(weights) and totals.min() < _LEAST_WEIGHT * weights.sum():
        _, name, has = thinnest(totals, _LEAST_WEIGHT * weights.sum())
        detail = f"{has}, but they are too old to carry weight; raise the decay, or leave a series out"
        refuse(moves.field, name, detail=detail)
    remedy = "raise the decay" if is_weighted(weights) else "send a longer history"
    remedy += (", or shorten the window" if moves.window > 1 else "") + hint
    if windows.min() < _LEAST_WINDOWS:
        pair, name, has = thinnest(windows, _LEAST_WINDOWS)
        worth = f"worth {np.floor(10 * windows[pair]) / 10:g} independent ones"
        refuse(moves.field, name, detail=f"{has}, {worth}, and an estimate needs {_LEAST_WINDOWS}; {remedy}")
    if windows.min() < _FEW_WINDOWS:
        pair, _, has = thinnest(windows, _FEW_WINDOWS)
        thin = int(np.triu(windows < _FEW_WINDOWS, 1).sum())
        message = (
            f"{has}, worth {int(windows[pair])} independent ones. Pairs with fewer than {_FEW_WINDOWS} "
            f"({thin:,} here) have rough estimates and rough errors; {remedy}."
        )
        warnings.append(ResultWarning(code="few_observations", message=message))
    return counts
