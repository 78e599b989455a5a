"""Warnings of series whose steps are not what the estimates assume."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tailcast.analyses.correlation.faults import listed
from tailcast.numerics.arrays import Floats
from tailcast_schemas.results import ResultWarning

_STALE_SHARE = 0.1
_STALE_RUN = 5
_LONE_GAP_SHARE = 0.01  # each lowers a correlation by about half its share
_MOST_PERSISTENCE = 0.5  # the correlation of one step with the next
_CHANCE = 4.0  # standard errors


def of_steps(names: list[str], steps: Floats, are_returns: bool) -> Iterator[ResultWarning]:
    def named(at_fault: NDArray[np.bool_]) -> str:
        return listed([names[column] for column in np.flatnonzero(at_fault)])

    if (stale := _is_stale(steps)).any():
        message = (
            f"Unchanged at more than {_STALE_SHARE:.0%} of steps, or at {_STALE_RUN} in a row: "
            f"{named(stale)}. Stale quotes pull correlations towards zero. If they were carried forward, set "
            "repeats_are_gaps; otherwise lengthen the window."
        )
        yield ResultWarning(code="stale_series", message=message)
    if (persistent := _is_persistent(steps)).any():
        cause = "prices, or returns that overlap" if are_returns else "interpolated or smoothed"
        message = (
            f"Each step is much like the one before: {named(persistent)}. The errors are then too small, "
            f"and correlations may be spurious. Check that the series are not {cause}."
        )
        yield ResultWarning(code="serial_correlation", message=message)
    if are_returns and (skipping := _has_lone_gaps(steps)).any():
        message = (
            f"Single returns are missing, as on a market's own holidays: {named(skipping)}. If the next "
            "return spans such a date, correlations are too low; send prices, or null for that return too."
        )
        yield ResultWarning(code="uneven_dates", message=message)


def _is_stale(steps: Floats) -> NDArray[np.bool_]:
    is_still = steps == 0
    totals = np.cumsum(np.pad(is_still, ((1, 0), (0, 0))), axis=0)
    has_run = (totals[_STALE_RUN:] - totals[:-_STALE_RUN] == _STALE_RUN).any(axis=0)
    return np.asarray(has_run | (totals[-1] > _STALE_SHARE * (~np.isnan(steps)).sum(axis=0)))


def _is_persistent(steps: Floats) -> NDArray[np.bool_]:
    is_known = ~np.isnan(steps)
    centred = np.nan_to_num(steps - np.nansum(steps, axis=0) / np.maximum(is_known.sum(axis=0), 1))
    pairs = (is_known[1:] & is_known[:-1]).sum(axis=0)
    least = np.maximum(_MOST_PERSISTENCE, _CHANCE / np.sqrt(np.maximum(pairs, 1)))
    return np.asarray((centred[1:] * centred[:-1]).sum(axis=0) > least * (centred**2).sum(axis=0))


def _has_lone_gaps(returns: Floats) -> NDArray[np.bool_]:
    """Returns worked out from prices on a common calendar have their gaps in twos."""
    is_known = ~np.isnan(returns)
    is_lone = is_known[:-2] & ~is_known[1:-1] & is_known[2:] & is_known[1:-1].any(axis=1, keepdims=True)
    return np.asarray(is_lone.sum(axis=0) > np.maximum(_LONE_GAP_SHARE * is_known.sum(axis=0), 1))
