"""What the user should know before relying on the matrices."""

import datetime
from collections.abc import Iterator

import numpy as np

from tailcast.analyses.transitions.cohorts import Cohorts
from tailcast.analyses.transitions.records import Records
from tailcast.numerics.arrays import Ints
from tailcast.numerics.proportions import clopper_pearson
from tailcast_schemas.from_data.transitions import RegimeEstimate, TransitionRow
from tailcast_schemas.results import ResultWarning

FEW_PERIODS = 5
_UNLIKELY_LULL = 20  # moves that were due, at the rate of the other periods


def _listed(items: list[str]) -> str:
    return ", ".join(items[:10]) + (f" and {len(items) - 10:,} more" if len(items) > 10 else "")


def about_reading(cohorts: Cohorts, is_snapshots: bool) -> Iterator[ResultWarning]:
    """Warns where it matters that `recorded_as` was inferred."""
    if cohorts.vanished:
        message = (
            f"The histories were read as snapshots, so an obligor that one leaves out counts as withdrawn "
            f"(cases: {cohorts.vanished:,}). If some had defaulted, add their defaults. State recorded_as to "
            "confirm or change this reading."
        )
    elif not is_snapshots and not cohorts.withdrawn.any() and len(cohorts.counts) > 1:
        message = (
            "The histories were read as rating actions and show no withdrawal, so every last rating holds to "
            "the end. If obligors have left, add their withdrawals, or the probabilities of default are too "
            "low. State recorded_as to confirm or change this reading."
        )
    else:
        return
    yield ResultWarning(code="check_history", message=message)


def about_periods(cohorts: Cohorts, kept: Ints, dates: list[datetime.date]) -> Iterator[ResultWarning]:
    observed, withdrawn = cohorts.counts.sum(axis=(1, 2)), cohorts.withdrawn.sum(axis=1)
    if dropped := np.setdiff1d(np.flatnonzero(observed + withdrawn), kept).tolist():
        ends = _listed([str(dates[period + 1]) for period in dropped])
        message = f"Periods at whose end none of the cohort has a rating were left out: those to {ends}."
        yield ResultWarning(code="check_history", message=message)
    if thinned := kept[withdrawn[kept] > observed[kept]].tolist():
        ends = _listed([str(dates[period + 1]) for period in thinned])
        message = f"Most of the cohort is withdrawn in the periods to {ends}. Are entries missing?"
        yield ResultWarning(code="check_history", message=message)
    if lull := _lull(observed + withdrawn, np.trace(cohorts.counts, axis1=1, axis2=2)):
        message = (
            f"No rating changes from {dates[lull[0]]} to {dates[lull[1]]}, which lowers every probability of "
            "default. If the histories do not cover that time, correct any stray date, or set start and end."
        )
        yield ResultWarning(code="check_history", message=message)
    if cohorts.late_defaults:
        message = (
            f"Defaults that were not counted, since the obligor was withdrawn in an earlier period: "
            f"{cohorts.late_defaults:,}, beside {cohorts.counts[kept, :, -1].sum():,} that were. If "
            "obligors leave because they are failing, the probabilities of default are too low."
        )
        yield ResultWarning(code="check_history", message=message)


def _lull(followed: Ints, stayed: Ints) -> tuple[int, int] | None:
    """Returns the boundaries of the largest stretch without moves, if chance cannot explain it."""
    moves = followed - stayed
    stretches = np.flatnonzero(np.diff(moves == 0, prepend=False, append=False)).reshape(-1, 2)
    first, last = max(stretches.tolist(), key=lambda ends: followed[ends[0] : ends[1]].sum(), default=(0, 0))
    inside = float(followed[first:last].sum())
    return (first, last) if inside * moves.sum() > _UNLIKELY_LULL * (followed.sum() - inside) else None


def about_the_end(records: Records, dates: list[datetime.date]) -> Iterator[ResultWarning]:
    """Warns if most of a period is lost because `end` is not stated."""
    last = datetime.date.fromordinal(records.days[records.is_rated].max())
    if 2 * (last - dates[-1]) > dates[-1] - dates[-2]:
        message = (
            f"The entries after {dates[-1]} were left out, since they stop on {last}, short of a whole "
            "period. State end, the day up to which the histories are complete, or move start."
        )
        yield ResultWarning(code="check_history", message=message)


def about_defaults(rows: list[TransitionRow]) -> Iterator[ResultWarning]:
    if not (spared := [row for row in rows if not row.counts[-1]]):
        return
    highs = [
        row.intervals[-1][1] if row.intervals else float(clopper_pearson(0.0, row.observations)[1])
        for row in spared
    ]
    bounds = [f"{100 * high:.3g}% for {row.rating!r}" for row, high in zip(spared, highs, strict=True)]
    message = (
        "The model has a PD of 0 for each rating that shows no default. At 95% confidence, "
        f"the data allow up to {_listed(bounds)}. Put a floor under it before you set capital."
    )
    yield ResultWarning(code="no_default_observed", message=message)


def about_rows(
    scale: list[str], rows: list[TransitionRow], periods: int, regimes: list[RegimeEstimate]
) -> Iterator[ResultWarning]:
    seen = [row.rating for row in rows]
    if unseen := [repr(name) for name in scale[:-1] if name not in seen]:
        message = (
            f"Nobody was followed through a period from {_listed(unseen)}. The model has no row there, so it "
            "takes no position in such a rating, and cannot be carried to another horizon."
        )
        yield ResultWarning(code="unseen_ratings", message=message)
    for regime in regimes:
        own = {row.rating for row in regime.rows}
        if unseen := [repr(name) for name in seen if name not in own]:
            message = (
                f"In regime {regime.name!r}, nobody was followed through a period from {_listed(unseen)}. "
                "The model takes the row of all periods there."
            )
            yield ResultWarning(code="unseen_ratings", message=message)
    short = [
        f"regime {each.name!r} has {each.period_count}" for each in regimes if each.period_count < FEW_PERIODS
    ]
    if periods < FEW_PERIODS:
        short = [f"the history has {periods}"]
    if short:
        message = (
            f"Errors come from how periods differ, and {_listed(short)}. With fewer than {FEW_PERIODS} they "
            "are rough, and with one there are only the binomial errors, which are too small."
        )
        yield ResultWarning(code="few_periods", message=message)
