"""Cuts a series into blocks, and takes the largest loss of each."""

import datetime
from typing import NamedTuple

import numpy as np

from tailcast.analyses.tail.records import DAYS_A_YEAR, LEAST_FOR_LIKELIHOOD, Record, Series, refusal
from tailcast.errors import LimitExceeded
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.faults import Fault

_MOST_BLOCKS = 20_000
_WHOLE_ENOUGH = 0.75  # of the median block's observations
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class Blocks(NamedTuple):
    maxima: Floats
    observations: int  # in these blocks
    years: float | None  # that they stand for
    left_out: Floats

    @classmethod
    def of(cls, series: Series, block: int | str, record: Record) -> "Blocks":
        """Cuts the series into blocks, and takes the maximum of each.

        Blocks by count end with the last observation. A calendar's first and last may be too short.
        """
        count = len(series.losses)
        if isinstance(block, int):
            edges = np.arange(count % block, count + 1, min(block, count))
        elif series.days is None:
            raise refusal(
                "dates", detail=f"blocks of a {block} need dates; give them, or a number as the block"
            )
        else:
            edges = np.concatenate([[0], 1 + np.flatnonzero(np.diff(_periods(series.days, block))), [count]])
            is_short = np.diff(edges) < _WHOLE_ENOUGH * np.median(np.diff(edges))
            edges = edges[int(is_short[0]) : len(edges) - int(is_short[-1])]
        made = f"the losses{series.whose} fill {len(edges) - 1:,}"
        if len(edges) <= LEAST_FOR_LIKELIHOOD:
            detail = f"too few blocks: {made}, and a fit needs {LEAST_FOR_LIKELIHOOD}; use shorter blocks"
            raise refusal("method", "block", detail=detail)
        if len(edges) > _MOST_BLOCKS + 1:
            detail = f"too many blocks: {made}, and the limit is {_MOST_BLOCKS:,}; use longer blocks"
            raise LimitExceeded([Fault.at("method", "block", detail=detail)])
        maxima = np.maximum.reduceat(series.losses[: edges[-1]], edges[:-1])
        record.check_ties(maxima, f"maxima{series.whose}")
        used = int(edges[-1] - edges[0])
        years = None if record.years is None else record.years * used / count
        if isinstance(block, str) and series.days is not None and not record.is_duration_stated:
            first, last = _periods(series.days[[edges[0], edges[-1] - 1]], block)
            years = float(last - first + 1) * (7 / DAYS_A_YEAR if block == "week" else _MONTHS[block] / 12)
        return cls(maxima, used, years, np.append(series.losses[: edges[0]], series.losses[edges[-1] :]))


def _periods(days: Ints, block: str) -> Ints:
    if block == "week":
        return (days - 1) // 7  # day 1 was a Monday
    months: Ints = (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return months // _MONTHS[block]
