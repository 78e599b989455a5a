"""Transition matrices: their checks, and how they are carried to the horizon."""

import math
from collections.abc import Collection
from typing import NamedTuple, NoReturn

import numpy as np
from scipy import linalg

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.agency_ratings import DEFAULT_NAMES, agency_rank, rating_key
from tailcast.portfolio.checks import EXACT_SUM, ROUNDED_SUM, as_probabilities, refuse_model, refuse_repeats
from tailcast_schemas.explain import suggestion
from tailcast_schemas.model import Model
from tailcast_schemas.model.ratings import Transitions, is_withdrawn, rated_count
from tailcast_schemas.results import ResultWarning

_Path = tuple[str | int, ...]
_NOTABLE_ADJUSTMENT, _LARGEST_ADJUSTMENT = 1e-6, 0.05


class RatingScale(NamedTuple):
    names: list[str]  # best first, and default last
    transitions: Floats  # up to the horizon; a row that was not given is NaN


def rating_scale(model: Model, warnings: list[ResultWarning]) -> RatingScale | None:
    matrices: dict[_Path, Transitions] = {}
    weights = np.ones(1)
    if model.transition_regimes is not None:
        if model.transitions is not None:
            refuse_model(
                "transitions", detail="transition_regimes replaces transitions; give one or the other"
            )
        regimes = model.transition_regimes
        weights = as_probabilities([regime.probability for regime in regimes], "transition_regimes")
        matrices = {
            ("transition_regimes", n, "transitions"): each.transitions for n, each in enumerate(regimes)
        }
    elif model.transitions is not None:
        matrices = {("transitions",): model.transitions}
    else:
        return None
    if model.ratings is None:
        refuse_model(
            "ratings", detail="transitions need model.ratings; list them best first, and default last"
        )
    refuse_repeats(model.ratings, "rating", "ratings")

    names = _up_to_default(model.ratings)
    periods = model.horizon_years / model.transition_period_years
    mixed = np.zeros((len(names), len(names)))
    for weight, (path, rows) in zip(weights, matrices.items(), strict=True):
        matrix = _matrix(_without_withdrawn(rows, model.ratings, path, warnings), names, path, warnings)
        mixed += weight * _carried(matrix, periods, names, path, warnings)
    # The withdrawn keep a place, which nobody reaches, so that positions may state values for them.
    withdrawn = model.ratings[len(names) :]
    places = [len(names) - 1] * len(withdrawn)
    mixed = np.insert(np.insert(mixed, places, 0, axis=1), places, np.nan, axis=0)
    return RatingScale([*names[:-1], *withdrawn, names[-1]], mixed)


def unknown_rating(name: str, ratings: Collection[str]) -> str:
    if is_withdrawn(name):
        return (
            f"{name!r} marks a withdrawn rating, which is not on the scale; leave it out, or to treat it as "
            "a rating, list it in model.ratings before default"
        )
    return f"unknown rating {name!r}; add it to model.ratings, or {suggestion(name, ratings)}"


def shared_out(rated: Floats, withdrawn: Floats) -> Floats:
    """Spreads each row's withdrawn share over its ratings pro rata, which keeps the row's sum.

    This takes a withdrawal to say nothing about credit quality, as a cohort estimate does.
    """
    totals = rated.sum(axis=-1, keepdims=True)
    return np.asarray(rated * (1 + withdrawn.sum(axis=-1, keepdims=True) / totals), np.float64)


def _up_to_default(ratings: list[str]) -> list[str]:
    rated = ratings[: rated_count(ratings)]
    if len(rated) < len(ratings) and (
        len(rated) < 2 or (agency_rank(rated[-1]) and rating_key(rated[-1]) not in DEFAULT_NAMES)
    ):
        detail = (
            f"{ratings[-1]!r} marks a withdrawn rating, and no default is listed before it; add default, "
            f"or rename {ratings[-1]!r} to 'D' if it means default"
        )
        refuse_model("ratings", detail=detail)
    return rated


def _without_withdrawn(
    rows: Transitions, ratings: list[str], path: _Path, warnings: list[ResultWarning]
) -> Transitions:
    """Drops the rows of the withdrawn ratings that follow default, and shares out their columns."""
    count = rated_count(ratings)
    if count == len(ratings):
        return rows
    rows = {name: row for name, row in rows.items() if name not in ratings[count:]}
    for name, row in rows.items():
        _check_length(name, row, len(ratings), path)
        if not any(row[:count]):
            detail = f"the row of {name!r} has nothing but withdrawn ratings; give its other probabilities"
            refuse_model(*path, name, detail=detail)
    if any(any(row[count:]) for row in rows.values()):
        message = (
            f"In model.{'.'.join(map(str, path))}, {ratings[count]!r} marks withdrawn ratings, and was "
            f"shared out pro rata among the others. Default is {ratings[count - 1]!r}."
        )
        warnings.append(ResultWarning(code="transitions_adjusted", message=message))
    return {
        name: shared_out(np.array(row[:count]), np.array(row[count:])).tolist() for name, row in rows.items()
    }


def _check_length(name: str, row: list[float], count: int, path: _Path) -> None:
    if len(row) != count:
        detail = f"the row of {name!r} has {len(row)} entries; give one for each of {count} ratings"
        refuse_model(*path, name, detail=detail)


def _matrix(rows: Transitions, ratings: list[str], path: _Path, warnings: list[ResultWarning]) -> Floats:
    count, misses = len(ratings), {}
    matrix = np.full((count, count), np.nan)
    matrix[-1] = np.eye(count)[-1]
    for name, row in rows.items():
        if name not in ratings:
            refuse_model(*path, name, detail=unknown_rating(name, ratings))
        _check_length(name, row, count, path)
        total = math.fsum(row)
        if abs(total - 1) > ROUNDED_SUM + EXACT_SUM:
            detail = (
                f"the row of {name!r} adds up to {total:.6g}; make it add up to 1, sharing out any withdrawn "
                "ratings"
            )
            refuse_model(*path, name, detail=detail)
        if name == ratings[-1] and any(row[:-1]):
            detail = f"{name!r} is listed last and so means default, which is never left; put default last"
            refuse_model(*path, name, detail=detail)
        if abs(total - 1) > EXACT_SUM:
            misses[name] = total
        matrix[ratings.index(name)] = np.array(row) / total
    if misses:
        worst = max(misses, key=lambda name: abs(misses[name] - 1))
        message = (
            f"Rows of model.{'.'.join(map(str, path))} that missed a sum of 1 by rounding were rescaled: "
            f"{len(misses)}, worst {worst!r} at {misses[worst]:.9g}."
        )
        warnings.append(ResultWarning(code="transitions_rescaled", message=message))
    return matrix


def _carried(
    matrix: Floats, periods: float, ratings: list[str], path: _Path, warnings: list[ResultWarning]
) -> Floats:
    """Returns the transition matrix over so many periods.

    Whole periods come from powers of the matrix, and the rest from its generator.
    """
    if abs(periods - 1) < 1e-9:
        return matrix
    for missing in np.flatnonzero(np.isnan(matrix[:, 0]))[:1]:
        detail = (
            f"to be carried to the horizon the matrix needs every row, and {ratings[missing]!r} has none; "
            "add it, or set model.transition_period_years to the horizon if the rows span that already"
        )
        refuse_model(*path, detail=detail)
    whole = math.floor(periods + 1e-9)
    carried = np.linalg.matrix_power(matrix, whole)
    if not whole or periods - whole > 1e-9:
        carried = np.maximum(carried @ linalg.expm((periods - whole) * _generator(matrix, path, warnings)), 0)
    return np.asarray(carried / carried.sum(axis=1, keepdims=True), np.float64)


def _generator(matrix: Floats, path: _Path, warnings: list[ResultWarning]) -> Floats:
    """Returns the matrix's generator.

    That is its logarithm, with negative rates moved to the diagonal (Israel, Rosenthal and Wei, 2001).
    """

    def refuse() -> NoReturn:
        detail = (
            "no process in continuous time comes near this matrix, so it cannot be carried over part of a "
            "period; give transitions for the horizon itself, and set model.transition_period_years to it"
        )
        refuse_model(*path, detail=detail)

    values = np.linalg.eigvals(matrix)
    if ((values.real < 1e-6) & (np.abs(values.imag) < 1e-6)).any():
        refuse()
    rates = np.maximum(np.real(linalg.logm(matrix)), 0)
    np.fill_diagonal(rates, 0)
    rates -= np.diag(rates.sum(axis=1))
    adjustment = np.abs(linalg.expm(rates) - matrix).max()
    if not adjustment <= _LARGEST_ADJUSTMENT:
        refuse()
    if adjustment > _NOTABLE_ADJUSTMENT:
        message = (
            f"To carry model.{'.'.join(map(str, path))} over part of a period, negative rates of migration "
            f"were set to 0. Over a whole period that would change a probability by up to {adjustment:.2g}."
        )
        warnings.append(ResultWarning(code="transitions_adjusted", message=message))
    return np.asarray(rates, np.float64)
