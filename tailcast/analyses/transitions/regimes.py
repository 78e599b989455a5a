"""Which regime each period belongs to (Kiesel, Perraudin and Taylor, 2002)."""

import datetime
import math
import reprlib

import numpy as np

from tailcast.analyses.shared.steps import ordinals_of
from tailcast.analyses.transitions.months import month_of, months_of
from tailcast.analyses.transitions.periods import refuse
from tailcast_schemas.from_data.transitions import RegimeHistory

MAX_REGIMES = 20
_THIRDS = ["low", "medium", "high"]


def regimes_of(
    history: RegimeHistory, starts: list[datetime.date], ends: list[datetime.date]
) -> tuple[list[str], list[str]]:
    """Returns the regimes in order, and that of each period."""
    months = months_of(ordinals_of(history.dates))
    order = np.argsort(months, kind="stable")
    edges = np.searchsorted(months[order], [list(map(_nearest_turn, side)) for side in (starts, ends)])
    entries = [order[first:last].tolist() for first, last in edges.T]
    spans = [f"the period from {start} to {end}" for start, end in zip(starts, ends, strict=True)]
    for span, within in zip(spans, entries, strict=True):
        if not within:
            detail = f"no entry is dated within {span}; add one, or leave the period out with start or end"
            refuse("regimes", "dates", detail=detail)
    if (values := history.values) is not None:
        return _thirds([math.fsum(values[each] for each in within) / len(within) for within in entries])

    labels = history.labels or []
    for span, within in zip(spans, entries, strict=True):
        for each in within:
            if labels[each] != labels[within[0]]:
                both = " and ".join(reprlib.repr(labels[place]) for place in (within[0], each))
                refuse("regimes", "labels", each, detail=f"{span} is both {both}; give each period one label")
    chosen = [labels[within[0]] for within in entries]
    names = list(dict.fromkeys(chosen))
    if len(names) > MAX_REGIMES:
        detail = (
            f"{len(names):,} regimes exceed the limit of {MAX_REGIMES}; give a variable as values instead"
        )
        refuse("regimes", "labels", detail=detail)
    return names, chosen


def _nearest_turn(date: datetime.date) -> int:
    """Returns the month that starts nearest to the date.

    So 1 January and 31 December both date their own year, on whichever of them periods turn.
    """
    return month_of(date) + (date.day > 15)


def _thirds(means: list[float]) -> tuple[list[str], list[str]]:
    """Sorts the periods into thirds by mid-ranks, so that those with equal values share a regime."""
    rounded = [float(f"{mean:.12g}") for mean in means]
    if len(means) < len(_THIRDS):
        refuse("regimes", "values", detail="thirds need at least 3 periods; give a longer history, or labels")
    ordered = np.sort(rounded)
    twice_ranks = np.searchsorted(ordered, rounded) + np.searchsorted(ordered, rounded, side="right")
    chosen = [_THIRDS[third] for third in 3 * twice_ranks // (2 * len(means))]
    if len(set(chosen)) == 1:
        refuse("regimes", "values", detail="the variable is the same in every period; give one that varies")
    return [name for name in _THIRDS if name in chosen], chosen
