"""Rating migration (Gupton, Finger and Bhatia, CreditMetrics, 1997): a step for each end rating."""

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.checks import first_out_of_order, refuse_model
from tailcast.portfolio.instruments.recovery import Recoveries
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.ratings import RatingScale, unknown_rating
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.model import Model
from tailcast_schemas.positions.credit import Migration, RatedBond


def compile_migrations(
    batch: PositionRows[Migration], builder: TermBuilder, scale: RatingScale | None
) -> None:
    scale, today = _ratings_today(batch, scale)
    names, given = scale.names, batch.positions.mappings("values")
    rows, places = given.row_of_entries(), given.places(names)
    InvalidRequest.raise_if_any(
        batch.fault(row, "values", given.names[key], detail=unknown_rating(given.names[key], names))
        for row, key in zip(rows[places < 0], given.keys[places < 0], strict=True)
    )
    values = np.full((len(batch), len(names)), np.nan)
    values[rows, places] = given.values
    stated = batch.column("value")
    is_needed = scale.transitions[today] > 0
    is_needed[np.arange(len(batch)), today] |= np.isnan(stated)
    is_missing = is_needed & np.isnan(values)
    batch.refuse(
        is_missing.any(axis=1),
        "values",
        detail=lambda row: (
            f"there is no value for {names[is_missing[row].argmax()]!r}; give one for today's rating and for "
            "each that the obligor can end in"
        ),
    )
    sizes = batch.column("quantity")
    start = np.where(np.isnan(stated), values[np.arange(len(batch)), today], stated)
    pds, base = _add_survivals(batch, builder, scale, today, values[:, :-1], sizes, start * sizes)
    builder.pds[batch.indices] = pds
    builder.add_steps(batch.indices, np.zeros(len(batch)), pds, (base - np.nan_to_num(values[:, -1])) * sizes)


def compile_rated_bonds(
    batch: PositionRows[RatedBond], builder: TermBuilder, scale: RatingScale | None, recoveries: Recoveries
) -> None:
    scale, today = _ratings_today(batch, scale)
    faces, stated = batch.column("face"), batch.column("value")
    batch.refuse(
        (stated * faces < 0) | ((faces == 0) & (np.abs(stated) > 0)),
        "value",
        detail="value is that of the whole position; give it the sign of face",
    )
    values = _bond_values(batch, builder.model, scale.names)
    in_rating = np.column_stack([values, 1 - batch.column("lgd")])[np.arange(len(batch)), today]
    start = np.where(np.isnan(stated), in_rating * faces, stated)
    pds, base = _add_survivals(batch, builder, scale, today, values, faces, start)
    recoveries.add_defaults(batch, builder, pds, faces, (base - 1) * faces)


def _ratings_today(
    batch: PositionRows[Migration | RatedBond], scale: RatingScale | None
) -> tuple[RatingScale, Ints]:
    if scale is None:
        refuse_model(
            "transitions",
            detail=f"position {batch.positions.ids[0]!r} has a rating; give model.ratings and "
            "model.transitions",
        )
    names = scale.names
    place = {name: index for index, name in enumerate(names)}
    ratings = batch.positions.objects("rating")
    today = np.array([place.get(rating, -1) for rating in ratings])
    batch.refuse(today < 0, "rating", detail=lambda row: unknown_rating(ratings[row], names))
    batch.refuse(
        np.isnan(scale.transitions[today, 0]),
        "rating",
        detail=lambda row: f"the transitions have no row for {names[today[row]]!r}; add one",
    )
    return scale, today


def _add_survivals(
    batch: PositionRows[Migration | RatedBond],
    builder: TermBuilder,
    scale: RatingScale,
    today: Ints,
    values: Floats,
    sizes: Floats,
    start: Floats,
) -> tuple[Floats, Floats]:
    """Adds all but default. Returns the PDs, and the unit values that steps are measured from.

    Those are of the likeliest rating, so that most scenarios meet no step and are skipped.
    """
    checkpoint()
    from_default = np.cumsum(scale.transitions[:, ::-1], axis=1)
    at_or_below = (from_default / from_default[:, -1:])[today, ::-1]
    likeliest = scale.transitions[today, :-1].argmax(axis=1)
    base = np.nan_to_num(values[np.arange(len(batch)), likeliest])
    builder.exposures[batch.indices] = start
    builder.add_constants(batch.indices, start - base * sizes)
    builder.add_steps(
        np.repeat(batch.indices, values.shape[1]),
        at_or_below[:, 1:].ravel(),
        at_or_below[:, :-1].ravel(),
        ((base[:, None] - values) * sizes[:, None]).ravel(),
    )
    return at_or_below[:, -1], base


def _bond_values(batch: PositionRows[RatedBond], model: Model, ratings: list[str]) -> Floats:
    """Returns the bonds' values at the horizon per unit of face, in each rating but default.

    What is paid by then counts as cash.
    """
    tenors, yields = _curves(model, ratings, batch.positions.ids[0])
    maturities, frequencies = batch.column("maturity_years"), batch.column("coupons_per_year")
    first, place = distinct_rows(maturities, frequencies)
    maturities, frequencies = maturities[first], frequencies[first]

    def discounts(years: Floats) -> Floats:
        checkpoint()
        ahead = np.maximum(years - model.horizon_years, 0)
        return np.column_stack([(1 + np.interp(ahead, tenors, curve)) ** -ahead for curve in yields])

    # Coupon dates run back from maturity. One within a day of today has just been paid.
    counts = np.maximum(np.ceil((maturities - 0.002) * frequencies), 1)
    annuities = np.zeros((len(first), len(yields)))
    for earlier in range(int(counts.max())):
        rows = np.flatnonzero(counts > earlier)
        annuities[rows] += discounts(maturities[rows] - earlier / frequencies[rows]) / frequencies[rows, None]
    return discounts(maturities)[place] + batch.column("annual_coupon_rate")[:, None] * annuities[place]


def _curves(model: Model, ratings: list[str], position_id: str) -> tuple[list[float], list[list[float]]]:
    if model.rating_curves is None:
        refuse_model(
            "rating_curves", detail=f"position {position_id!r} is a rated_bond; give model.rating_curves"
        )
    tenors, yields = model.rating_curves.tenors_years, model.rating_curves.annual_yields
    if (place := first_out_of_order(tenors)) is not None:
        detail = f"tenors_years must rise, but {tenors[place]:g} follows {tenors[place - 1]:g}; sort them"
        refuse_model("rating_curves", "tenors_years", place, detail=detail)
    path = ("rating_curves", "annual_yields")
    for name, curve in yields.items():
        if name not in ratings:
            refuse_model(*path, name, detail=unknown_rating(name, ratings))
        if name == ratings[-1]:
            refuse_model(
                *path, name, detail="a bond in default is worth 1 - lgd of its face; remove this curve"
            )
        if len(curve) != len(tenors):
            detail = f"{name!r} has {len(curve)} yields; give one for each of {len(tenors)} tenors"
            refuse_model(*path, name, detail=detail)
    for name in ratings[:-1]:
        if name not in yields:
            refuse_model(*path, detail=f"{name!r} has no curve; give one for each rating but default")
    return tenors, [yields[name] for name in ratings[:-1]]
