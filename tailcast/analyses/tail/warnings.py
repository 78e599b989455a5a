"""Warnings about a fit, and the refusal of one that has no maximum."""

from collections.abc import Iterator

import numpy as np

from tailcast.analyses.tail.blocks import Blocks
from tailcast.analyses.tail.diagnostics import w_values
from tailcast.analyses.tail.parameters import ParameterUncertainty, Summary, Tails
from tailcast.analyses.tail.pareto import ParetoFit
from tailcast.analyses.tail.profile import NoMaximum
from tailcast.analyses.tail.records import LEAST_FOR_LIKELIHOOD, Series, refusal
from tailcast.analyses.tail.thresholds import clear_of_ties
from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Floats
from tailcast_schemas.results import ResultWarning

_FEW = 25
_POOR_FIT = 2.0  # an Anderson-Darling statistic that a fitted true law passes far less than once in 100
_EMPTY_START = 12.0  # exceedances that the fit expects before the first; none comes 6 times in a million
_OFF_CENTRE = 0.01  # of the median excess
_CLUSTERED = 5.0  # standard errors of Greenwood's statistic, whose law has a long upper tail


def no_fit(series: Series, cause: NoMaximum, *path: str, remedy: str) -> InvalidRequest:
    detail = f"the fit{series.whose} did not converge, since its likelihood has no regular maximum: {cause}"
    return refusal(*path, detail=f"{detail}; {remedy}")


def fit_or_refuse(series: Series, threshold: float) -> ParetoFit:
    try:
        return ParetoFit(series.above(threshold), threshold)
    except NoMaximum as cause:
        remedy = "try another threshold, or the method bayesian"
        raise no_fit(series, cause, "threshold", remedy=remedy) from None


def central_tail(uncertainty: ParameterUncertainty) -> Tails:
    tails = uncertainty.tails
    return Tails(
        tails.threshold, uncertainty.summary(tails.shape).value, uncertainty.summary(tails.scale).value
    )


def duration_from_dates(years: float) -> ResultWarning:
    message = (
        f"Rates assume {years:.4g} years, from the dates. If losses were recorded for longer, the rates are "
        "too high; state observed_years."
    )
    return ResultWarning(code="duration_from_dates", message=message)


def about_likelihood(
    series: Series, uncertainty: ParameterUncertainty, count: int, what: str
) -> Iterator[ResultWarning]:
    if count < _FEW:
        message = f"The fit{series.whose} rests on {count} {what}, so even its intervals are rough."
        yield ResultWarning(code="few_observations", message=message)
    if (shape := uncertainty.shape_summary().value) < -0.5:
        message = (
            f"The shape{series.whose} is {shape:.2f}. Below -0.5 the usual theory of the likelihood fails, "
            "so errors and intervals are only a guide."
        )
        yield ResultWarning(code="irregular_fit", message=message)


def about_mean(series: Series, shape: Summary, figures: str) -> Iterator[ResultWarning]:
    if shape.value >= 1:
        message = f"The shape{series.whose} is {shape.value:.2f}. From 1 on, {figures} infinite."
        yield ResultWarning(code="infinite_measure", message=message)
    elif shape.high >= 1:
        message = f"The data{series.whose} allow a shape of 1, at which {figures} infinite."
        yield ResultWarning(code="heavy_tail", message=message)


def about_sizes(series: Series, values: Floats, depths: Floats, what: str) -> Iterator[ResultWarning]:
    """Warns of many equal values, and of a poor fit. `depths` are unit exponential if the fit is right."""
    count = len(values)
    if count < LEAST_FOR_LIKELIHOOD:
        return
    distinct, repeats = np.unique(values, return_counts=True)
    if repeats.max() > max(count / 10, 2):
        message = (
            f"{repeats.max():,} of the {count:,} {what}{series.whose} equal {distinct[repeats.argmax()]:g}. "
            "Rounded or capped losses bias the fit."
        )
        yield ResultWarning(code="tied_losses", message=message)
    depths = np.clip(np.sort(depths), 1e-3 / count, 50)
    statistic = -count - (2 * np.arange(count) + 1) @ (np.log(-np.expm1(-depths)) - depths[::-1]) / count
    if statistic > _POOR_FIT:
        message = (
            f"The {what}{series.whose} depart from the fitted law (Anderson-Darling {statistic:.1f}), which "
            "the intervals do not allow for. Try a higher threshold or longer blocks."
        )
        yield ResultWarning(code="poor_fit", message=message)


def _about_threshold(series: Series, tail: Tails, exceedances: Floats) -> Iterator[ResultWarning]:
    """Warns of a threshold that biases the fit.

    Excesses that start late look light-tailed, which understates every far measure.
    """
    if len(exceedances) < LEAST_FOR_LIKELIHOOD:
        return
    threshold, first = tail.threshold, exceedances.min()
    if np.count_nonzero(exceedances == first) > 2:
        better, cause = (
            clear_of_ties(series.losses, threshold),
            "are rounded, and it is not midway between two",
        )
        is_off = abs(better - threshold) > _OFF_CENTRE * (np.median(exceedances) - threshold)
    else:
        better, cause = first, "begin well above it, as if smaller ones were not collected"
        is_off = len(exceedances) * w_values(tail, first) > _EMPTY_START
    if is_off:
        message = (
            f"The threshold {threshold:g} biases the fit: the exceedances{series.whose} {cause}. "
            f"State {better:.10g} instead."
        )
        yield ResultWarning(code="misplaced_threshold", message=message)


def group_not_fitted(series: Series, cause: InvalidRequest) -> ResultWarning:
    message = (
        f"Group {series.key!r} counts in the whole, but has no fit of its own: {cause.faults[0].detail}."
    )
    return ResultWarning(code="group_not_fitted", message=message)


def about_exceedances(series: Series, uncertainty: ParameterUncertainty) -> Iterator[ResultWarning]:
    tail = central_tail(uncertainty)
    exceedances = series.above(tail.threshold)
    yield from _about_threshold(series, tail, exceedances)
    yield from about_sizes(series, exceedances, w_values(tail, exceedances), "exceedances")
    if series.days is None or len(exceedances) < _FEW:
        return
    # Counted in observations, the gaps know nothing of weekends.
    gaps = np.diff(np.flatnonzero(series.losses > tail.threshold))
    if (gaps**2).mean() / gaps.mean() ** 2 > 2 + _CLUSTERED * 2 / np.sqrt(len(gaps)):
        message = (
            f"The exceedances{series.whose} come in clusters. The fit takes them as independent, so its "
            "intervals are too narrow, and a bad spell is worse than it says."
        )
        yield ResultWarning(code="clustered_exceedances", message=message)


def about_blocks(series: Series, blocks: Blocks) -> Iterator[ResultWarning]:
    if (largest := blocks.left_out.max(initial=-np.inf)) > np.median(blocks.maxima):
        message = f"An incomplete block{series.whose} is left out, although it holds a loss of {largest:g}."
        yield ResultWarning(code="partial_block", message=message)
