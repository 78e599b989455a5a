"""A firm that defaults when its assets touch the face of its debt, or by a jump (Martin, appendix).

Default depends on the path, so the obligor's variable ranks the outcomes: all defaults come lowest, and then
the survivors by their assets. Each position thereby has its exact law at the horizon.

A distance is the log of the assets over the barrier. Between jumps the assets grow faster by the jump rate.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.roots import root_of
from tailcast.portfolio.instruments.pricing import years_left
from tailcast.portfolio.instruments.recovery import Recoveries
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.tabulation import Shapes
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions.structural import BarrierClaim, BarrierDebt, BarrierEquity

# Next to the default threshold the assets rise infinitely fast in z. The curve starts a sliver above it,
# and its pieces grow from there.
_SLIVER, _GRADES = 1e-4, (0.003, 0.2)

# A price is a function of distance, years to maturity, volatility and jump rate.
_Price = Callable[[Floats, Floats, Floats, Floats], Floats]


def compile_debt(batch: PositionRows[BarrierDebt], builder: TermBuilder, recoveries: Recoveries) -> None:
    rate = builder.model.annual_interest_rate

    def implied_pd(distance: Floats, years: Floats, volatility: Floats, jumps: Floats) -> Floats:
        trend = rate + jumps - volatility**2 / 2
        return 1 - np.exp(-jumps * years) * _untouched(distance, trend * years, volatility * np.sqrt(years))

    firms = _Firms(batch, builder)
    faces, lgds = batch.column("face"), batch.column("lgd")
    riskless = faces * np.exp(-rate * firms.left)
    today = faces * np.exp(-rate * firms.maturity) * (1 - lgds * firms.today(implied_pd))
    builder.exposures[batch.indices] = today
    builder.add_constants(batch.indices, today - riskless)
    recoveries.add_defaults(batch, builder, firms.pds, riskless)
    builder.add_curves(batch.indices, riskless * lgds, firms.shapes(implied_pd, 1.0), pds=firms.pds)


def compile_equity(batch: PositionRows[BarrierEquity], builder: TermBuilder) -> None:
    rate = builder.model.annual_interest_rate

    def equity(distance: Floats, years: Floats, volatility: Floats, jumps: Floats) -> Floats:
        growth, deviation = (rate + jumps) * years, volatility * np.sqrt(years)
        assets = np.exp(distance) * _untouched(distance, growth + deviation**2 / 2, deviation)
        return assets - np.exp(-growth) * _untouched(distance, growth - deviation**2 / 2, deviation)

    firms = _Firms(batch, builder)
    sizes = builder.exposures[batch.indices] = batch.column("value")
    builder.pds[batch.indices] = firms.pds
    builder.add_constants(batch.indices, sizes)
    builder.add_curves(batch.indices, -sizes, firms.shapes(equity, firms.today(equity)), pds=firms.pds)


def _touched_and_above(distance: Floats, shift: Floats, deviation: Floats, level: Array) -> Floats:
    """Returns the probability that a Brownian distance touches 0 and ends above `level`, by reflection."""
    logs: Floats = special.log_ndtr((shift - distance - level) / deviation)
    return np.exp(np.minimum(logs - 2 * shift * distance / deviation**2, 0))


def _untouched(distance: Floats, shift: Floats, deviation: Floats) -> Floats:
    deviation = np.maximum(deviation, 1e-100)
    return special.ndtr((distance + shift) / deviation) - _touched_and_above(distance, shift, deviation, 0.0)


class _Firms:
    def __init__(self, batch: PositionRows[BarrierClaim], builder: TermBuilder) -> None:
        self.horizon = horizon = builder.model.horizon_years
        self.left = years_left(batch, horizon)
        self.maturity = horizon + self.left
        self.distance = -np.log(batch.column("barrier"))
        self.volatility, self.jumps = (
            batch.column("annual_asset_volatility"),
            batch.column("annual_jump_rate"),
        )
        drift = batch.column("annual_asset_drift", builder.model.annual_interest_rate)
        self.shift = (drift + self.jumps - self.volatility**2 / 2) * horizon
        deviation = self.volatility * np.sqrt(horizon)
        touched = special.ndtr(-(self.distance + self.shift) / deviation)
        touched += _touched_and_above(self.distance, self.shift, deviation, 0.0)
        self.pds = np.minimum(-np.expm1(-self.jumps * horizon) + np.exp(-self.jumps * horizon) * touched, 1)

    def today(self, price: _Price) -> Floats:
        return price(self.distance, self.maturity, self.volatility, self.jumps)

    def shapes(self, price: _Price, unit: Array) -> Shapes:
        """Returns a survivor's price at the horizon over `unit`, as a function of its normal score."""

        def formula(
            z: Floats,
            start: Floats,
            shift: Floats,
            volatility: Floats,
            jumps: Floats,
            left: Floats,
            unit: Floats,
        ) -> Floats:
            distance = _survivor(z, start, shift, volatility * np.sqrt(self.horizon), jumps * self.horizon)
            return price(distance, left, volatility, jumps) / unit

        threshold = special.ndtri(self.pds)
        parameters = (self.distance, self.shift, self.volatility, self.jumps, self.left, unit)
        kinks = [threshold + grade for grade in _GRADES]
        return Shapes(
            formula, parameters, kinks, low=np.maximum(threshold + _SLIVER, -30), high=30.0, tolerance=4e-6
        )


def _survivor(z: Floats, start: Floats, shift: Floats, deviation: Floats, jumps: Floats) -> Floats:
    """Returns the distance at the horizon that has this rank among all outcomes."""
    # Given no jump: the probability of a lower outcome or, where that is near 1, minus that of a higher.
    side, tail = np.where(z < 0, 1.0, -1.0), special.ndtr(-np.abs(z))
    wanted = np.where(z < 0, tail + np.expm1(-jumps), -tail) * np.exp(jumps)

    def excess(level: Floats) -> Floats:
        ended = side * special.ndtr(side * (level - start - shift) / deviation)
        found: Floats = ended + _touched_and_above(start, shift, deviation, level) - wanted
        return found

    # Paths that touched the barrier only lower a survivor's distance below that of a free path.
    free = start + shift + side * deviation * special.ndtri(np.clip(np.abs(wanted), 1e-300, 1 - 1e-16))
    return np.maximum(root_of(excess, np.maximum(free - 8 * deviation, 0), np.maximum(free, 0), 16), 1e-50)
