"""Equity and debt as options on the firm's assets (Merton, 1974; Martin, chapter 3).

Prices are per unit of the debt's face, discounted to today.
"""

import math

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.instruments.pricing import SMALL_PRICE_CHANGE, around_strike, black, years_left
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.tabulation import Shapes
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions.structural import MertonClaim, MertonDebt, MertonEquity


def compile_debt(batch: PositionRows[MertonDebt], builder: TermBuilder) -> None:
    firms = _Firms(batch, builder)
    today = _debt(firms.cover, firms.deviation)
    sizes = batch.column("face") * np.exp(-builder.model.annual_interest_rate * firms.maturity)
    builder.exposures[batch.indices] = sizes * today

    def loss(z: Floats, centre: Floats, slope: Floats, deviation: Floats, today: Floats) -> Floats:
        return today - firms.growth * _debt(centre + slope * z, deviation)

    shapes = Shapes(loss, (*firms.at_horizon, today), firms.kinks, small=SMALL_PRICE_CHANGE)
    builder.add_curves(batch.indices, sizes, shapes)


def compile_equity(batch: PositionRows[MertonEquity], builder: TermBuilder) -> None:
    firms = _Firms(batch, builder)
    today = black(firms.cover, firms.deviation, 1.0)
    sizes = builder.exposures[batch.indices] = batch.column("value")

    def loss(z: Floats, centre: Floats, slope: Floats, deviation: Floats, today: Floats) -> Floats:
        return 1 - firms.growth * black(centre + slope * z, deviation, 1.0) / today

    shapes = Shapes(loss, (*firms.at_horizon, today), firms.kinks, small=SMALL_PRICE_CHANGE)
    builder.add_curves(batch.indices, sizes, shapes)


def _debt(cover: Floats, deviation: Floats) -> Floats:
    return 1 - black(cover, deviation, -1.0)


class _Firms:
    """The firms behind Merton positions.

    The cover is the log of the assets over the discounted face. At the horizon it is linear in `z`.
    """

    def __init__(self, batch: PositionRows[MertonClaim], builder: TermBuilder) -> None:
        horizon, rate = builder.model.horizon_years, builder.model.annual_interest_rate
        volatility, left = batch.column("annual_asset_volatility"), years_left(batch, horizon)
        self.maturity, self.growth = horizon + left, math.exp(rate * horizon)
        self.cover, self.deviation = -np.log(batch.column("leverage")), volatility * np.sqrt(self.maturity)
        centre = self.cover + (batch.column("annual_asset_drift", rate) - rate - volatility**2 / 2) * horizon
        slope = volatility * math.sqrt(horizon)
        self.at_horizon = centre, slope, volatility * np.sqrt(left)
        self.kinks = [(cover - centre) / slope for cover in around_strike(self.at_horizon[2], slope)]
