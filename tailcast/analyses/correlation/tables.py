"""Estimates as the result holds them."""

from tailcast.analyses.correlation.jackknife import Estimates
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.from_data.correlation import PairEstimates, SeriesEstimates


def _intervals(lows: Floats, highs: Floats) -> list[tuple[float, float]]:
    return list(zip(lows.tolist(), highs.tolist(), strict=True))


def series_table(keys: list[str], estimates: Estimates, observations: Ints) -> SeriesEstimates:
    return SeriesEstimates(
        keys=keys,
        values=estimates.values.tolist(),
        std_errors=estimates.std_errors.tolist(),
        intervals=_intervals(estimates.lows, estimates.highs),
        observations=observations.tolist(),
    )


def pair_table(keys: list[str], estimates: Estimates, observations: Ints) -> PairEstimates:
    # Validating a million intervals would hold up every other thread.
    return PairEstimates.model_construct(
        keys=keys,
        values=estimates.values.tolist(),
        std_errors=estimates.std_errors.tolist(),
        intervals=list(map(_intervals, estimates.lows, estimates.highs)),
        observations=observations.tolist(),
    )
