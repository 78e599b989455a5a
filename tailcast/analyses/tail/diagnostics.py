"""The plots by which a threshold is chosen and a fit is judged (Smith, chapter 8)."""

from collections.abc import Callable

import numpy as np

from tailcast.analyses.tail.parameters import ParameterUncertainty, Summary, Tails, finites
from tailcast.analyses.tail.pareto import ParetoFit
from tailcast.analyses.tail.posterior import Draws
from tailcast.analyses.tail.profile import NORMAL_95, NoMaximum
from tailcast.analyses.tail.records import LEAST_FOR_LIKELIHOOD, Series
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.numerics.distributions import depth_of_pareto
from tailcast.progress import Progress
from tailcast_schemas.from_data.tail import Band, ExponentialPlot, MeanExcessPlot, StabilityPlot, TailCurve

_POINTS, _CURVE_POINTS, _MEAN_EXCESS_POINTS, _REFITS = 200, 60, 100, 20
_LEAST_POINTS = 5
_LOWER = 4  # thresholds go down until they have this many times the exceedances


def _ranks(least: int, most: int, points: int) -> Ints:
    """Returns falling ranks from the top: all of them, or so many, dense among the largest losses."""
    if most - least < points:
        return np.arange(most, least - 1, -1)
    spare = np.rint(np.geomspace(least, most - points + 1, points)).astype(np.int64)
    return (spare + np.arange(points))[::-1]


def _band(summary: Summary) -> Band:
    intervals = zip(finites(summary.low), finites(summary.high), strict=True)
    return Band(values=finites(summary.value), intervals=list(intervals))


def tail_curve(
    uncertainty: ParameterUncertainty,
    losses: Floats,
    chance: Callable[[Array], Floats],
    observed: Floats,
    trials: int,
) -> TailCurve:
    """Returns the fitted and the observed tail, for a plot.

    `chance` turns the survival of each parameter set into the probability that is plotted.
    """
    chances = chance(uncertainty.tails.survival(losses[:, None]))
    ranks = _ranks(1, len(observed), _POINTS)
    return TailCurve(
        losses=losses.tolist(),
        fitted=_band(uncertainty.summary(chances)),
        predictive=chances.mean(axis=1).tolist() if isinstance(uncertainty, Draws) else None,
        observed_losses=np.sort(observed)[-ranks].tolist(),
        observed_exceedance=(ranks / (trials + 1)).tolist(),
    )


def curve_losses(tail: Tails, observed: Floats, farthest: float) -> Floats:
    """Returns the losses to plot, from the threshold past the data and the measures.

    They are even in the logarithm for a heavy tail.
    """
    beyond = tail.loss_at(10.0 * max(len(observed), 10), 1.0)
    reach = max(beyond, observed.max(initial=farthest)) - tail.threshold
    losses: Floats = tail.threshold + tail.scale * np.expm1(
        np.linspace(0, np.log1p(reach / tail.scale), _CURVE_POINTS)
    )
    return losses


def _thresholds(series: Series, threshold: float, least: int, points: int) -> tuple[Floats, Floats, Ints]:
    """Returns the losses in falling order, and rising thresholds with their numbers of exceedances."""
    rising = np.sort(series.losses)
    most = min(max(_LOWER * len(series.above(threshold)), 100), len(rising) - 1)
    thresholds = np.unique(np.append(rising[-1 - _ranks(least, most, points)], threshold))
    counts = len(rising) - np.searchsorted(rising, thresholds, side="right")
    return rising[::-1], thresholds[counts >= least], counts[counts >= least]


def mean_excess_plot(series: Series, tail: Tails) -> MeanExcessPlot | None:
    falling, thresholds, counts = _thresholds(series, tail.threshold, _LEAST_POINTS, _MEAN_EXCESS_POINTS)
    if not counts.size:
        return None
    shifted = falling[: counts[0]] - thresholds[0]
    means, squares = (np.cumsum(shifted**power)[counts - 1] / counts for power in (1, 2))
    errors = np.sqrt(np.maximum(squares - means**2, 0) / (counts - 1))
    means -= thresholds - thresholds[0]
    scales = tail.scale + tail.shape * (thresholds - tail.threshold)
    fitted = np.where((thresholds >= tail.threshold) & (scales > 0), tail.mean_excess(scales), np.nan)
    lows, highs = np.maximum(means - NORMAL_95 * errors, 0), means + NORMAL_95 * errors
    return MeanExcessPlot(
        thresholds=thresholds.tolist(),
        exceedance_counts=counts.tolist(),
        observed=_band(Summary(means, errors, lows, highs)),
        fitted=finites(fitted),
    )


def stability_plot(series: Series, threshold: float, progress: Progress) -> StabilityPlot | None:
    """Fits the tail at a range of thresholds, and leaves out those that have no fit."""
    falling, thresholds, counts = _thresholds(series, threshold, LEAST_FOR_LIKELIHOOD, _REFITS)
    kept, shapes, scales = [], [], []
    for place, (each, count) in enumerate(zip(thresholds.tolist(), counts, strict=True)):
        progress(place / len(counts))
        try:
            region = ParetoFit(falling[:count], each).region()
        except NoMaximum:
            continue
        kept.append(place)
        shapes.append(region.shape_summary())
        scales.append(region.summary(region.tails.scale - region.tails.shape * each))
    if not kept:
        return None
    return StabilityPlot(
        thresholds=thresholds[kept].tolist(),
        exceedance_counts=counts[kept].tolist(),
        shape=_band(Summary(*np.transpose(shapes))),
        modified_scale=_band(Summary(*np.transpose(scales))),
    )


def z_values(series: Series, threshold: float) -> Floats:
    """Returns the gaps between exceedances over their mean: in days, or without dates in observations."""
    times: Array = np.arange(len(series.losses))
    if series.days is not None:  # a day's observations are spread evenly over it
        _, firsts, day_of, counts = np.unique(series.days, True, True, True)
        times = series.days + (times - firsts[day_of] + 0.5) / counts[day_of]
    gaps = np.diff(times[series.losses > threshold])
    return gaps / gaps.mean() if gaps.size else np.zeros(0)


def w_values(tail: Tails, losses: Floats) -> Floats:
    return depth_of_pareto(tail.shape, (losses - tail.threshold) / tail.scale)


def exponential_plot(values: Floats) -> ExponentialPlot | None:
    count = len(values)
    if count < _LEAST_POINTS or not np.isfinite(values).all():
        return None
    observed, expected = (
        np.sort(values),
        np.cumsum(1 / np.arange(count, 0, -1)),
    )  # the order statistics' means
    spread, shown = count * observed.var(), -_ranks(1, count, _POINTS)
    return ExponentialPlot(
        expected=expected[shown].tolist(),
        observed=observed[shown].tolist(),
        r_squared=1 - ((observed - expected) ** 2).sum() / spread if spread > 1e-12 else None,
    )
