"""Turns dated quotes with gaps into moves over windows of one length."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailcast.analyses.correlation import warnings as correlation_warnings
from tailcast.analyses.correlation.calendar import even_places, open_days
from tailcast.analyses.correlation.faults import check_work, listed, refuse
from tailcast.analyses.correlation.splits import describe_jumps
from tailcast.analyses.shared.steps import ordinals_of
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.from_data.correlation import CorrelationRequest
from tailcast_schemas.results import ResultWarning

SERIES_FIELDS = ("prices", "spreads", "returns")
_DAYS_IN_YEAR = 365.25
_MOST_STEPS = 100_000
_DIGITS = 12
_CONSTANT = "is constant, or always moves by the same amount, so it has no correlation; leave it out"


@dataclass(frozen=True)
class Moves:
    """The series' moves over windows of one length.

    Tables have a column for each series, and NaN for a gap. A rise is good for the issuer.
    """

    field: str
    names: list[str]
    window: int
    steps_per_year: float
    values: Floats  # over each window that some series has, oldest first
    ages: Ints  # of each window, in steps before the latest
    drifts: Floats  # the mean move in one step
    spans: Floats  # how many steps each drift rests on
    step_squares: Floats  # the mean square of the single steps, about the drift
    step_squares_within: Floats  # the same, within each window

    @property
    def present(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    @property
    def about_drift(self) -> Floats:
        return self.values - self.window * self.drifts


def series_of(request: CorrelationRequest) -> tuple[str, dict[str, list[float | None]]]:
    field = next(name for name in SERIES_FIELDS if getattr(request, name) is not None)
    return field, getattr(request, field)


def moves_of(request: CorrelationRequest, warnings: list[ResultWarning]) -> Moves:
    field, series = series_of(request)
    names, window, are_returns = list(series), request.window, field == "returns"
    days, table = _sorted_table(request)
    _refuse_first(field, names, np.asarray(np.isnan(table).all(axis=0)), "has no values; leave it out")
    if request.repeats_are_gaps:
        ranges: Floats = np.nanmax(table, axis=0) - np.nanmin(table, axis=0)
        _refuse_first(field, names, ranges == 0, _CONSTANT)
        table = _without_stale_returns(table) if are_returns else _without_stale_quotes(table)
    checkpoint()
    days, table = open_days(days, table, are_returns)
    if len(days) < 3:
        refuse(field, detail=f"{field} has values on fewer than three dates; send a longer history")

    places = even_places(days, warnings)
    length = int(places[-1])
    check_work(length, _MOST_STEPS, "steps from the first date to the last", "dates", "send fewer years")
    if window >= length:
        refuse("window", detail=f"window is {window:,} steps, but the history has {length:,}; shorten it")
    if field == "prices":
        jumps = describe_jumps(names, lambda row: str(datetime.date.fromordinal(days[row])), table)
        warnings += [ResultWarning(code="price_jump", message=message) for message in jumps]
    checkpoint()
    table = np.log(table) if field == "prices" else -table if field == "spreads" else table
    checkpoint()
    steps = table.copy() if are_returns else np.diff(table, axis=0, prepend=np.nan)
    steps[1:][np.diff(places) > 1] = np.nan  # a return after a break may span it
    if are_returns:
        places = np.concatenate([[-1], places])  # the first return starts a step before the first date
    else:
        steps = steps[1:]
    # Step `n` leads from date `n` to the next, so a window holds the steps from `starts` up to `ends`.
    ends = np.flatnonzero(np.isin(places - window, places))
    starts = np.searchsorted(places, places[ends] - window)
    checkpoint()
    is_known = ~np.isnan(steps)
    known = _window_sums(1.0 * is_known, starts, ends)
    if are_returns:
        values = np.where(known == window, _window_sums(steps, starts, ends), np.nan)
    else:
        values = table[ends] - table[starts]
    grain = _grain(table)
    checkpoint()
    values = np.round(values / grain) * grain
    _check_movement(field, names, values, grain)
    checkpoint()
    warnings += correlation_warnings.of_steps(names, steps, are_returns)

    checkpoint()
    totals, spans = (np.nansum(steps, axis=0), is_known.sum(axis=0)) if are_returns else _reach(table, places)
    drifts = totals / spans
    squares = (steps - drifts) ** 2
    within = _window_sums(squares, starts, ends) / np.where(known > 0, known, np.nan)
    checkpoint()
    used = np.flatnonzero(~np.isnan(values).all(axis=1))
    return Moves(
        field=field,
        names=names,
        window=window,
        steps_per_year=length / float(days[-1] - days[0]) * _DAYS_IN_YEAR,
        values=values[used],
        ages=places[ends[used[-1]]] - places[ends[used]],
        drifts=drifts,
        spans=spans.astype(float),
        step_squares=np.nansum(squares, axis=0) / np.maximum(is_known.sum(axis=0), 1),
        step_squares_within=within[used],
    )


def _reach(levels: Floats, places: Ints) -> tuple[Floats, Ints]:
    """Returns the move from each series' first quote to its last, and the steps between them."""
    known, columns = ~np.isnan(levels), np.arange(levels.shape[1])
    first, last = known.argmax(axis=0), len(levels) - 1 - known[::-1].argmax(axis=0)
    return levels[last, columns] - levels[first, columns], places[last] - places[first]


def _sorted_table(request: CorrelationRequest) -> tuple[Ints, Floats]:
    field, series = series_of(request)
    for name, values in series.items():
        if len(values) != len(request.dates):
            detail = (
                f"{name!r} has {len(values):,} values for {len(request.dates):,} dates; give one for each "
                "date, with null for a gap"
            )
            refuse(field, name, detail=detail)
    days = ordinals_of(request.dates)
    order = np.argsort(days, kind="stable")
    for place in order[1:][np.diff(days[order]) == 0][:1].tolist():
        refuse("dates", place, detail=f"{request.dates[place]} is listed more than once; give each date once")
    table = np.empty((len(series), len(days))).T
    for column, values in enumerate(series.values()):
        checkpoint()
        table[:, column] = np.array(values, float)
    if field == "prices":
        for row, column in np.argwhere(table <= 0)[:1].tolist():
            name = list(series)[column]
            detail = (
                f"{name!r} has a price of {table[row, column]:g} on {request.dates[row]}, and a price must "
                "be positive; send null for a gap, or send spreads or returns, which may have either sign"
            )
            refuse(field, name, row, detail=detail)
    return days[order], table[order]


def _previous(table: Floats) -> Floats:
    """Returns the latest value before each row."""
    checkpoint()
    rows = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    latest = np.take_along_axis(table, np.maximum.accumulate(rows, axis=0), axis=0)
    return np.vstack([np.full((1, table.shape[1]), np.nan), latest])[:-1]


def _without_stale_quotes(table: Floats) -> Floats:
    return np.where(table == _previous(table), np.nan, table)


def _without_stale_returns(table: Floats) -> Floats:
    """Turns stale returns into gaps, and the returns after them too.

    The return after a stale one makes up for it, and so spans more than a step.
    """
    fresh = np.where(table == 0, np.nan, table)
    on_open_days = np.where(np.isnan(fresh).all(axis=1, keepdims=True), np.nan, table)
    return np.where(_previous(on_open_days) == 0, np.nan, fresh)


def _window_sums(steps: Floats, starts: Ints, ends: Ints) -> Floats:
    """Sums the steps within each window, counting a gap as 0.

    Runs of 1, 2, 4... steps are summed, as a wild one would swamp a running total.
    """
    checkpoint()
    runs, sums = np.nan_to_num(steps), np.zeros((len(starts), steps.shape[1]))
    lengths, size = ends - starts, 1
    while size <= lengths.max(initial=0):
        checkpoint()
        takes = lengths & size > 0
        sums[takes] += runs[(starts + lengths % size)[takes]]
        runs, size = runs[:-size] + runs[size:], 2 * size
    return sums


def _grain(table: Floats) -> Floats:
    """Returns the step to which moves are rounded, so that 1.3 - 1.2 ties with 1.4 - 1.3."""
    checkpoint()
    sizes = (np.abs(column[np.nan_to_num(column) != 0]) for column in table.T)
    typical = np.array([np.median(size) if size.size else 1.0 for size in sizes])
    grain: Floats = 10.0 ** (np.ceil(np.log10(np.maximum(typical, 1e-30))) - _DIGITS)
    return grain


def _refuse_first(field: str, names: list[str], at_fault: NDArray[np.bool_], what: str) -> None:
    if found := [names[column] for column in np.flatnonzero(at_fault)]:
        others = f" (likewise {listed(found[1:])})" if len(found) > 1 else ""
        refuse(field, found[0], detail=f"{found[0]!r} {what}{others}")


def _check_movement(field: str, names: list[str], values: Floats, grain: Floats) -> None:
    checkpoint()
    needs = "a return at every step" if field == "returns" else "a quote at each end"
    what = f"has fewer than two moves, since a window needs {needs}; leave it out, or change the window"
    _refuse_first(field, names, (~np.isnan(values)).sum(axis=0) < 2, what)
    is_constant = np.nanmax(values, axis=0) - np.nanmin(values, axis=0) < 1.5 * grain
    _refuse_first(field, names, is_constant, _CONSTANT)
