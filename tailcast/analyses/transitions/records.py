"""Rating histories as arrays, in order of obligor and then of time."""

import datetime
import reprlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailcast.analyses.shared.steps import ordinals_of
from tailcast.analyses.transitions.months import months_of
from tailcast.analyses.transitions.scale import WITHDRAWN
from tailcast.interruption import checked, checkpoint
from tailcast.numerics.arrays import Ints
from tailcast_schemas.from_data.transitions import RatingHistories
from tailcast_schemas.results import ResultWarning

_DAY_SPAN = datetime.date.max.toordinal() + 1


class Records(NamedTuple):
    """Rating records, with at most one for each obligor and day."""

    obligors: Ints
    days: Ints
    months: Ints
    states: Ints  # a place on the scale, or WITHDRAWN
    default: int  # the last place

    @property
    def is_rated(self) -> NDArray[np.bool_]:
        return (self.states > WITHDRAWN) & (self.states < self.default)


def records_of(
    histories: RatingHistories, states: Ints, default: int, warnings: list[ResultWarning]
) -> Records:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(checked(histories.obligors)))}
    obligors = np.fromiter(map(numbers.__getitem__, checked(histories.obligors)), np.int64, len(states))
    days = ordinals_of(histories.dates)
    # Of one day's entries the gravest stands: default, then withdrawal, then the worse rating.
    gravity = np.where(states == WITHDRAWN, 2 * default - 1, 2 * states)
    moments = obligors * _DAY_SPAN + days
    checkpoint()
    order = np.argsort(moments * (2 * default + 1) + gravity)
    checkpoint()
    is_overruled = np.diff(moments[order], append=-1) == 0
    conflicts = order[is_overruled & (np.diff(states[order], append=0) != 0)]
    if conflicts.size:
        first = conflicts[0]
        message = (
            f"Entries that differ from another for the same obligor and day: {conflicts.size:,}, such as "
            f"{reprlib.repr(histories.obligors[first])} on {histories.dates[first]}. A default stands, "
            "or else a withdrawal, or else the worse rating."
        )
        warnings.append(ResultWarning(code="conflicting_ratings", message=message))
    checkpoint()
    kept = order[~is_overruled]
    return Records(obligors[kept], days[kept], months_of(days[kept]), states[kept], default)


def snapshot_spacing(records: Records) -> tuple[int | None, bool]:
    """Returns the usual months between an obligor's ratings, and whether they look like snapshots.

    Snapshots come at one interval and repeat unchanged ratings. Actions do neither.
    """
    checkpoint()
    is_rated, gaps = records.is_rated, np.diff(records.months)
    is_pair = (np.diff(records.obligors) == 0) & is_rated[1:] & is_rated[:-1] & (gaps > 0)
    if not is_pair.any():
        return None, False
    spacing = int(np.bincount(gaps[is_pair]).argmax())
    is_regular = np.mean(gaps[is_pair] == spacing) > 0.5 and np.mean(gaps[is_pair] % spacing == 0) > 0.75
    return spacing, bool(is_regular and np.mean(np.diff(records.states)[is_pair] == 0) > 0.25)
