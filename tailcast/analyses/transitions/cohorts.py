"""Counts who moved from which rating to which, in each period."""

import datetime
from typing import NamedTuple

import numpy as np

from tailcast.analyses.shared.steps import ordinals_of
from tailcast.analyses.transitions.periods import snapshot_months
from tailcast.analyses.transitions.records import Records
from tailcast.analyses.transitions.scale import WITHDRAWN
from tailcast.numerics.arrays import Ints


class Cohorts(NamedTuple):
    counts: Ints  # periods x starting ratings (all but default) x ending ratings
    withdrawn: Ints  # periods x starting ratings
    vanished: int  # of the withdrawn, those whom a snapshot merely left out
    late_defaults: int  # not counted, since the obligor was withdrawn in an earlier period


def count_cohorts(records: Records, dates: list[datetime.date], spacing: int | None) -> Cohorts:
    """Works on spells in one rating, so the work does not grow with obligors times periods."""
    periods, default = len(dates) - 1, records.default
    # An entry first shows at the boundary on or after it, and only an obligor's last before each boundary.
    shows_at = np.searchsorted(ordinals_of(dates), records.days)
    lasts = np.flatnonzero(np.diff(records.obligors * (periods + 2) + shows_at, append=-1))
    has_defaulted = np.diff(np.cumsum(records.states == default)[lasts], prepend=0) > 0
    begins, states = shows_at[lasts], records.states[lasts]

    never = periods + 1
    is_followed = np.diff(records.obligors[lasts], append=-1) == 0
    replaced_at = np.where(is_followed, np.roll(begins, -1), never)
    lapses_at = np.full_like(begins, never)
    if spacing:
        lapses_at = np.searchsorted(snapshot_months(records, dates), records.months[lasts] + spacing)
    has_lapsed = (lapses_at <= begins) & (states != WITHDRAWN)
    outcomes = np.where(has_defaulted, default, np.where(has_lapsed, WITHDRAWN, states))
    ends = np.minimum(replaced_at, lapses_at)
    is_replaced = ends == replaced_at
    next_outcomes = np.where(is_replaced, np.roll(outcomes, -1), WITHDRAWN)

    is_spell = records.is_rated[lasts] & (begins < ends)
    is_closed = is_spell & (ends < never)
    is_silent = ~is_replaced | np.roll(has_lapsed & ~has_defaulted, -1)
    is_away = is_followed & (outcomes != default) & ~(is_spell & is_replaced)
    is_late = np.roll(is_away, 1) & has_defaulted & (begins < never)

    def tally(shape: tuple[int, ...], *places: Ints) -> Ints:
        cells = np.ravel_multi_index(places, shape, mode="wrap")  # WITHDRAWN wraps to the last column
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape)

    shape = (periods, default, default + 2)
    moves = tally(shape, ends[is_closed] - 1, states[is_closed], next_outcomes[is_closed])
    joined = tally((never, default), begins[is_spell], states[is_spell])
    left = tally((never, default), ends[is_spell] - 1, states[is_spell])
    moves[:, np.arange(default), np.arange(default)] += np.cumsum(joined - left, axis=0)[:-1]
    return Cohorts(moves[..., :-1], moves[..., -1], int(np.sum(is_closed & is_silent)), int(is_late.sum()))
