"""Bonds and credit default swaps under a flat hazard rate (Martin, appendix).

Per unit of size, each is worth `(income - hazard * cost) * annuity + principal * exp(-(r + hazard) * years)`
while its obligor survives: it earns `income`, and pays `cost` at default.
"""

import numpy as np
from scipy import special

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.instruments.pricing import SMALL_PRICE_CHANGE
from tailcast.portfolio.instruments.recovery import Recoveries
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.tabulation import Shapes
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions.credit import CreditDefaultSwap, ReducedFormBond, ReducedFormPosition

_LARGEST_HAZARD = 100.0


def compile_bonds(batch: PositionRows[ReducedFormBond], builder: TermBuilder, recoveries: Recoveries) -> None:
    faces, coupons = batch.column("face"), batch.column("annual_coupon_rate")
    builder.exposures[batch.indices] = _add(batch, builder, recoveries, faces, _hazards(batch), coupons, 1.0)


def compile_swaps(
    batch: PositionRows[CreditDefaultSwap], builder: TermBuilder, recoveries: Recoveries
) -> None:
    notionals = builder.exposures[batch.indices] = batch.column("notional")
    hazards = _hazards(batch)
    premiums = batch.column("annual_premium_rate", hazards * batch.column("lgd"))
    _add(batch, builder, recoveries, notionals, hazards, premiums, 0.0)


def _hazards(batch: PositionRows[ReducedFormPosition]) -> Floats:
    hazards, spreads, lgds = map(batch.column, ("annual_hazard_rate", "annual_spread", "lgd"))
    batch.refuse(
        np.isnan(hazards) == np.isnan(spreads),
        "annual_spread",
        detail="give either annual_spread or annual_hazard_rate, and not both",
    )
    batch.refuse(
        spreads > _LARGEST_HAZARD * lgds,
        "annual_spread",
        detail=f"the hazard rate is annual_spread / lgd, and here that is above {_LARGEST_HAZARD:g}; raise "
        "lgd",
    )
    return np.where(np.isnan(hazards), spreads / np.where(lgds > 0, lgds, 1.0), hazards)


def _add(
    batch: PositionRows[ReducedFormPosition],
    builder: TermBuilder,
    recoveries: Recoveries,
    sizes: Floats,
    hazards: Floats,
    incomes: Floats,
    principal: float,
) -> Floats:
    """Returns today's values."""
    rate, maturities = builder.model.annual_interest_rate, batch.column("maturity_years")
    held = np.minimum(maturities, builder.model.horizon_years)
    costs, left = batch.column("lgd") - principal, maturities - held

    def value(hazard: Floats, income: Floats, cost: Floats, years: Floats) -> Floats:
        decay = (rate + hazard) * years
        return (income - hazard * cost) * years * special.exprel(-decay) + principal * np.exp(-decay)

    def widening(z: Floats, deviation: Floats, hazard: Floats, *terms: Floats) -> Floats:
        return value(hazard, *terms) - value(hazard * np.exp(-deviation * (z + deviation / 2)), *terms)

    today = value(hazards, incomes, costs, maturities)
    survived = value(hazards, incomes, costs, left) + incomes * held
    pds = batch.column("pd", -np.expm1(-hazards * held))
    builder.add_constants(batch.indices, sizes * (today - survived))
    # A default comes half-way through the period on average, so half the income has been earned.
    recoveries.add_defaults(batch, builder, pds, sizes, sizes * (survived - principal - incomes * held / 2))

    deviations = batch.column("annual_spread_volatility", 0.0) * np.sqrt(held)
    shapes = Shapes(
        widening,
        (deviations, hazards, incomes, costs, left),
        low=np.maximum(special.ndtri(pds), -30),
        small=SMALL_PRICE_CHANGE,
    )
    builder.add_curves(batch.indices, np.where(deviations * hazards * left > 0, sizes, 0.0), shapes, pds=pds)
    return sizes * today
