"""The stresses that change the request itself: correlations, PDs and LGDs."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from api_schemas.decisions.stress import CorrelationShock, CreditShock
from api_schemas.explain import suggestion
from api_schemas.faults import Fault
from api_schemas.positions import BasePosition, credit, market
from api_schemas.positions.base import PositionWithRecovery
from api_schemas.results import ResultWarning
from api_schemas.risk import RiskRequest
from tailcast.arrays import Floats, Ints
from tailcast.decisions.books import Chooser
from tailcast.errors import InvalidRequest
from tailcast.interruption import checked, checkpoint
from tailcast.model.dependence.elliptical import Elliptical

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
    """The matrix, and the least share of the base's that makes it valid (Kupiec, equation 22).

    `shares` remembers the share for each list of shocks, since finding one takes many eigenvalue problems.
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
    request: RiskRequest, shocks: Sequence[CreditShock], chooser: Chooser, name: str, *path: str | int
) -> tuple[list[Any], list[ResultWarning]]:
    positions = request.positions
    pds, lgds = np.ones((2, len(positions)))
    has_pd = np.array([hasattr(position, "pd") for position in checked(positions)])
    has_lgd = np.array([isinstance(position, PositionWithRecovery) for position in checked(positions)])
    for index, shock in enumerate(shocks):
        checkpoint()
        rows = chooser.rows(shock.where, *path, index)
        for field, multipliers, has in (("pd", pds, has_pd), ("lgd", lgds, has_lgd)):
            multiplier = getattr(shock, f"{field}_multiplier")
            if multiplier != 1 and not has[rows].any():
                detail = f"none of these positions has the field {field}; stress the factors instead"
                raise InvalidRequest([Fault.at(*path, index, f"{field}_multiplier", detail=detail)])
            multipliers[rows] = np.minimum(multipliers[rows] * multiplier, 1e100)

    shocked: list[Any] = list(positions)
    for row in np.flatnonzero(((pds != 1) & has_pd) | ((lgds != 1) & has_lgd)).tolist():
        checkpoint()
        shocked[row] = _shocked(
            positions[row], float(pds[row]), float(lgds[row]), request.model.horizon_years
        )
    missed = [
        positions[row].id
        for row in np.flatnonzero(((pds != 1) & ~has_pd) | ((lgds != 1) & ~has_lgd)).tolist()
        if not isinstance(positions[row], market.PositionOnMove | market.QuadraticPosition)
    ]
    message = (
        f"In {name!r}, credit positions whose PD or LGD follows from their ratings or their firm's assets "
        f"keep it: {len(missed):,}, first {missed[0] if missed else ''!r}. Stress the factors to reach them."
    )
    return shocked, [ResultWarning(code="not_stressed", message=message)] if missed else []


def _shocked(position: Any, of_pd: float, of_lgd: float, horizon_years: float) -> BasePosition:
    lgd = min(position.lgd * of_lgd, 1.0)
    update: dict[str, float | None] = {"lgd": lgd}
    if position.lgd_std and 0 < position.lgd < 1:  # the same share of the most that a beta law allows
        update["lgd_std"] = position.lgd_std * math.sqrt(
            lgd * (1 - lgd) / (position.lgd * (1 - position.lgd))
        )
    pd = getattr(position, "pd", None)
    if isinstance(position, credit.ReducedFormPosition):
        # Today's spread is a market price, so it stays; and a new LGD must not move the PD through it.
        spread, hazard = position.annual_spread, position.annual_hazard_rate
        if hazard is None:
            hazard = (spread or 0.0) / (position.lgd or 1.0)
        if pd is None:
            pd = -math.expm1(-hazard * min(position.maturity_years, horizon_years))
        if lgd != position.lgd:
            implied = hazard * position.lgd / lgd if lgd else hazard
            update |= {
                "annual_spread": None,
                "annual_hazard_rate": min(implied, max(hazard, _LARGEST_HAZARD)),
            }
    if pd is not None:
        update["pd"] = 1.0 if pd == 1 else min(pd * of_pd, 1.0)  # a PD of 1 is a default that has happened
    shocked: BasePosition = position.model_copy(update=update)
    return shocked
