"""Lugannani and Rice's (1980) tail probability, made a proper law, and its derivatives.

At the loss `x = K'(s)`, with `r = sign(s) sqrt(2 (s x - K))` and `u = s sqrt(K'')`:

    P[L > x] = Phi(-r) + phi(r) (1 / u - 1 / r)

The formula is read at chosen values of `s`, so no equation is solved, and `s = 0` is never among them. It
fails within one obligor's loss of an atom, where `u` vanishes, so it is held within bounds that are certain:
Chernoff's, and those from the atoms at the least loss, the greatest and the mode.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.numerics.arrays import Floats, Ints
from tailcast.numerics.distributions import normal_density

_LARGEST_SCORE = 37.0
_LEAST_DENSITY = 0.1  # of the saddlepoint density; below, the formula is about to turn back
_LEAST_ATOM = 0.25  # the formula copes with a smaller one, such as a step of a continuous loss
_DECAY = 40.0  # in the logarithm of Chernoff's bound, from the last saddlepoint to the point beyond it


class KnownAtoms(NamedTuple):
    """The atoms of a conditional loss that are known exactly.

    The mode is the loss with each obligor in its likeliest state. The arrays run over nodes.
    """

    least: float
    most: float
    modes: Floats
    log_least: Floats  # the logarithm of the probability of the least loss
    log_most: Floats
    log_none_below: Floats  # that no obligor loses less than in its likeliest state
    log_none_above: Floats


class Tails(NamedTuple):
    """The conditional tail probabilities, as nodes by points.

    A change in the book at fixed `s` moves the quantile by `rates . (dK, dK', dK'')`.
    """

    losses: Floats
    scores: Floats
    s: Floats
    rates: Floats


def lugannani_rice(s: Floats, cumulants: Floats, atoms: KnownAtoms, steep: float) -> Tails:
    """Returns the tails by Lugannani and Rice's formula, from points in rising order of `s`.

    A tilt of `steep` leaves each obligor in its worst state.
    """
    tails, bounds, rates, is_sound = _formula(s, cumulants)
    held = np.where(np.isfinite(tails), tails, 0.5)
    held = np.where(s > 0, np.minimum(held, bounds), np.maximum(held, 1 - bounds))
    losses = np.maximum.accumulate(np.clip(cumulants[1], atoms.least, atoms.most), axis=1)

    # The points may stop at an atom far from the end of the range, so the last one's bound is carried on.
    further = np.clip(losses[:, [0, -1]] + _DECAY / s[:, [0, -1]], atoms.least, atoms.most)
    beyond = bounds[:, [0, -1]] * np.exp(-_DECAY)
    losses = _widened(losses, atoms.least, further[:, 0], further[:, 1], atoms.most)
    held = _widened(held, 1.0, 1 - beyond[:, 0], np.minimum(beyond[:, 1], held[:, -1]), 0.0)
    at_ends = further == (atoms.least, atoms.most)
    s = _widened(s, -steep, *np.where(at_ends, (-steep, steep), s[:, [0, -1]]).T, steep)
    held = np.minimum(np.maximum(held, np.exp(atoms.log_most)[:, None]), -np.expm1(atoms.log_least)[:, None])

    # A loss above the mode needs some obligor above its own, and likewise below.
    at_least, above = np.exp(atoms.log_none_below), -np.expm1(atoms.log_none_above)
    modes = np.clip(atoms.modes, atoms.least, atoms.most)[:, None]
    has_atom, is_above = (at_least - above > _LEAST_ATOM)[:, None], losses >= modes
    beside = np.where(is_above, np.minimum(held, above[:, None]), np.maximum(held, at_least[:, None]))
    held = np.where(has_atom, beside, held)

    # The formula errs towards an atom, so the points further from it are trusted.
    is_right_skewed = cumulants[3][:, tails.shape[1] // 2, None] >= 0
    falling = np.maximum.accumulate(held[:, ::-1], axis=1)[:, ::-1]
    held = np.where(
        np.where(has_atom, is_above, is_right_skewed), falling, np.minimum.accumulate(held, axis=1)
    )

    # Where the formula is not used, a quantile moves as the tilted mean does.
    all_rates = np.array([1 / s, 0 * s, 0 * s])
    all_rates[..., 2:-2] = np.where(is_sound & (held[:, 2:-2] == tails), rates, all_rates[..., 2:-2])

    source, side = _with_mode(losses, np.where(has_atom, modes, atoms.least))
    node, is_mode = np.arange(len(s))[:, None], has_atom & (side != 0)
    held = np.where(is_mode, np.where(side < 0, at_least[:, None], above[:, None]), held[node, source])
    s = s[node, source]
    return Tails(
        np.where(is_mode, modes, losses[node, source]),
        np.clip(-special.ndtri(np.clip(held, 0, 1)), -_LARGEST_SCORE, _LARGEST_SCORE),
        s,
        np.where(is_mode, np.array([1 / s, 0 * s, 0 * s]), all_rates[:, node, source]),
    )


def _formula(s: Floats, cumulants: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Returns the tail, Chernoff's bound on the nearer tail, the rates, and whether the rates can be used."""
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
    is_sound = (-slope > _LEAST_DENSITY * np.sqrt(variances)) & np.isfinite(rates).all(axis=0)
    return tails, np.exp(-(r**2) / 2), rates, is_sound


def _widened(table: Floats, *columns: Floats | float) -> Floats:
    """Pads the table with the first two columns before it, and the other two after it."""
    wider = np.pad(table, ((0, 0), (2, 2)))
    for place, column in zip((0, 1, -2, -1), columns, strict=True):
        wider[:, place] = column
    return wider


def _with_mode(losses: Floats, modes: Floats) -> tuple[Ints, Ints]:
    """Inserts two points at each row's mode.

    It returns the point that each column copies, and a side that is -1 and 1 at the new points.
    """
    columns, place = np.arange(losses.shape[1] + 2), (losses < modes).sum(axis=1, keepdims=True)
    side = (columns == place + 1).astype(np.int64) - (columns == place)
    nearest = np.abs(losses - modes).argmin(axis=1, keepdims=True)
    return np.where(side != 0, nearest, columns - 2 * (columns > place)), side
