"""The stresses that change the request itself: correlations, PDs and LGDs."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from tailcast.analyses.shared.position_edits import PositionFilter
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.table import PositionTable
from tailcast_schemas.decisions.stress import CorrelationShock, CreditShock
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.positions import credit, market
from tailcast_schemas.positions.base import PositionWithRecovery
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

_LARGEST_HAZARD = 10.0  # as a request may state
_ROUNDING = 1e-12  # of an eigenvalue


def factor_places(names: Sequence[str], factors: list[str], *path: str | int) -> Ints:
    place = {name: index for index, name in enumerate(factors)}
    InvalidRequest.raise_if_any(
        Fault.at(*path, detail=f"the base has no factor {name!r}; {suggestion(name, factors)}")
        for name in names
        if name not in place
    )
    return np.array([place[name] for name in names], np.int64)


def shocked_correlation(
    dependence: Elliptical, shocks: Sequence[CorrelationShock], shares: dict[str, float], *path: str | int
) -> tuple[Floats, float]:
    """Returns the shocked matrix, and the least share of the base's that makes it valid.

    See Kupiec, equation 22. `shares` remembers the share for each list of shocks, since finding one takes
    many eigenvalue problems.
    """
    base, matrix = dependence.correlation, dependence.correlation.copy()
    for index, shock in enumerate(shocks):
        checkpoint()
        places = factor_places(
            shock.factors or dependence.factors, dependence.factors, *path, index, "factors"
        )
        if len(set(places.tolist())) < 2:
            detail = "a correlation needs two factors; an obligor's own loadings are the position's"
            raise InvalidRequest([Fault.at(*path, index, detail=detail)])
        matrix[np.ix_(places, places)] = shock.correlation
    np.fill_diagonal(matrix, 1.0)
    if (key := repr(shocks)) not in shares:
        shares[key] = _least_share(base, matrix)
    share = shares[key]
    return share * base + (1 - share) * matrix, share


def _least_share(base: Floats, matrix: Floats) -> float:
    @cache
    def least_eigenvalue(share: float) -> float:
        checkpoint()
        return float(np.linalg.eigvalsh(share * base + (1 - share) * matrix)[0])

    if least_eigenvalue(0.0) >= -_ROUNDING:
        return 0.0
    floor = min(least_eigenvalue(1.0), 0.0) - _ROUNDING
    if least_eigenvalue(0.0) >= floor:
        return 0.0
    return float(optimize.brentq(lambda share: least_eigenvalue(share) - floor, 0.0, 1.0, xtol=1e-13))


def shocked_positions(
    request: RiskRequest,
    shocks: Sequence[CreditShock],
    position_filter: PositionFilter,
    name: str,
    *path: str | int,
) -> tuple[PositionTable[Any], list[ResultWarning]]:
    """Returns the positions with their PDs and LGDs multiplied, and a warning of any that have neither."""
    positions = PositionTable.of(request.positions)
    pds, lgds = np.ones((2, len(positions)))
    has_pd = positions.is_of(credit.Loan | credit.ReducedFormPosition)
    has_lgd = positions.is_of(PositionWithRecovery)
    for index, shock in enumerate(shocks):
        checkpoint()
        rows = position_filter.rows(shock.where, *path, index)
        for field, multipliers, has in (("pd", pds, has_pd), ("lgd", lgds, has_lgd)):
            multiplier = getattr(shock, f"{field}_multiplier")
            if multiplier != 1 and not has[rows].any():
                detail = f"none of these positions has the field {field}; stress the factors instead"
                raise InvalidRequest([Fault.at(*path, index, f"{field}_multiplier", detail=detail)])
            multipliers[rows] = np.minimum(multipliers[rows] * multiplier, 1e100)

    rows = np.flatnonzero(((pds != 1) & has_pd) | ((lgds != 1) & has_lgd))
    changed = _shocked(positions.take(rows), pds[rows], lgds[rows], request.model.horizon_years)
    columns = {field: positions.numbers(field) for field in changed}
    for field, values in changed.items():
        columns[field][rows] = values
    is_market = positions.is_of(market.PositionOnMove | market.QuadraticPosition)
    missed = positions.ids[(((pds != 1) & ~has_pd) | ((lgds != 1) & ~has_lgd)) & ~is_market]
    warnings = []
    if missed.size:
        message = (
            f"In {name!r}, credit positions whose PD or LGD follows from their ratings or their firm's "
            f"assets keep it: {len(missed):,}, first {missed[0]!r}. Stress the factors to reach them."
        )
        warnings.append(ResultWarning(code="not_stressed", message=message))
    return positions.with_columns(**columns), warnings


@np.errstate(divide="ignore", invalid="ignore")
def _shocked(
    positions: PositionTable[Any], of_pd: Floats, of_lgd: Floats, horizon_years: float
) -> dict[str, Floats]:
    """Returns the new values of the fields that change."""
    old, pd, std = map(positions.numbers, ("lgd", "pd", "lgd_std"))
    lgd = np.minimum(old * of_lgd, 1.0)
    # The standard deviation stays the same share of the most that a beta law allows.
    std = np.where((std > 0) & (old > 0) & (old < 1), std * np.sqrt(lgd * (1 - lgd) / (old * (1 - old))), std)
    changed = {"lgd": lgd, "lgd_std": std}
    if (is_priced := positions.is_of(credit.ReducedFormPosition)).any():
        # Today's spread is a market price, so it stays; and a new LGD must not move the PD through it.
        spread, stated = positions.numbers("annual_spread"), positions.numbers("annual_hazard_rate")
        hazard = np.where(np.isnan(stated), np.nan_to_num(spread) / np.where(old > 0, old, 1.0), stated)
        years, rows = np.minimum(positions.numbers("maturity_years"), horizon_years), is_priced & np.isnan(pd)
        pd[rows] = [
            -math.expm1(-each) for each in (hazard * years)[rows]
        ]  # NumPy's last bit varies by processor.
        implied = np.minimum(
            np.where(lgd > 0, hazard * old / lgd, hazard), np.maximum(hazard, _LARGEST_HAZARD)
        )
        is_repriced = is_priced & (lgd != old)
        changed["annual_spread"] = np.where(is_repriced, np.nan, spread)
        changed["annual_hazard_rate"] = np.where(is_repriced, implied, stated)
    # A PD of 1 is a default that has happened.
    return changed | {"pd": np.where(pd == 1, 1.0, np.minimum(pd * of_pd, 1.0))}
