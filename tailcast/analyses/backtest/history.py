"""The outcomes and their forecasts, oldest first."""

import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tailcast.analyses.shared.steps import floats_of, losses_of, ordinals_of
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.backtest import BacktestDays, BacktestRequest

MOST_PLOTTED = 3000


class History(NamedTuple):
    losses: Floats
    var: Floats
    days: Ints | None  # ordinals
    indices: Ints  # in the request

    @property
    def is_daily(self) -> bool:
        """Whether the history is daily, as it is taken to be without dates."""
        return self.days is None or len(self.days) < 2 or bool(np.median(np.diff(self.days)) == 1)

    def at(self, places: Ints) -> BacktestDays:
        checkpoint()
        losses, var = self.losses[places], self.var[places]
        days = None if self.days is None else self.days[places].tolist()
        return BacktestDays(
            indices=self.indices[places].tolist(),
            dates=None if days is None else list(map(datetime.date.fromordinal, days)),
            losses=losses.tolist(),
            var=var.tolist(),
            excesses=(losses - var).tolist(),
        )

    def thinned(self) -> BacktestDays:
        """Returns few enough days to plot.

        Each stretch keeps its largest loss, its largest gain, and the day that stood highest against VaR.
        """
        checkpoint()
        count = len(self.losses)
        if count <= MOST_PLOTTED:
            return self.at(np.arange(count))
        edges = np.linspace(0, count, MOST_PLOTTED // 3).astype(np.int64).tolist()
        kept = [0, count - 1]
        for start, stop in pairwise(edges):
            losses = self.losses[start:stop]
            extremes = losses.argmax(), losses.argmin(), (losses - self.var[start:stop]).argmax()
            kept += [start + int(place) for place in extremes]
        return self.at(np.unique(kept))


def history_of(request: BacktestRequest) -> History:
    losses = losses_of(request)
    var = np.broadcast_to(
        floats_of(request.var) if isinstance(request.var, list) else request.var, losses.shape
    )
    if (negative := np.count_nonzero(var < 0)) > np.count_nonzero(var > 0):
        found = f"{negative:,} of {len(var):,} are" if isinstance(request.var, list) else f"{var[0]:g} is"
        detail = (
            f"VaR is a loss and so positive, even beside pnl, but {found} negative; change the sign of var"
        )
        raise InvalidRequest([Fault.at("var", detail=detail)])
    if request.dates is None:
        return History(losses, var, None, np.arange(len(losses)))
    days = ordinals_of(request.dates)
    order = np.argsort(days, kind="stable")
    InvalidRequest.raise_if_any(
        Fault.at(
            "dates",
            int(place),
            detail=f"{request.dates[place]} is listed more than once; give one outcome a day, of one "
            "portfolio, or leave out the dates",
        )
        for place in order[1:][np.diff(days[order]) == 0]
    )
    return History(losses[order], var[order], days[order], order)
