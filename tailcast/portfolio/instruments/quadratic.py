"""Quadratic books with cross terms. Along the eigenvectors of its gammas, a book is a sum of squares.

Each square, and the linear part, is a polynomial in a new variable: a sum of factors without a residual.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tailcast.backend.loss_terms import Variables
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints, SparseRows
from tailcast.portfolio.dependence.base import joined
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.dependence.supplied import Supplied
from tailcast.portfolio.factors import quadratic_factors
from tailcast.portfolio.instruments.marginals import NORMAL, STUDENT_T, Moves
from tailcast.portfolio.instruments.polynomials import add_polynomials
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.faults import Fault
from tailcast_schemas.positions.market import QuadraticPosition

_ROUNDING = 1e-13


def compile_quadratics(batch: PositionRows[QuadraticPosition], builder: TermBuilder) -> None:
    dependence = _checked_dependence(batch, builder)
    place = {name: index for index, name in enumerate(dependence.factors)}
    units = np.ones(len(place))
    if isinstance(dependence, Supplied):  # or a factor in small units would drown in the others' rounding
        largest = np.abs(dependence.scenarios.factors).max(axis=1)
        units = np.where(largest > 1e-100, largest, 1.0)

    parts, losses = [], []
    is_bounded = np.zeros(len(batch), bool)
    for row, position in enumerate(batch.positions):
        names = sorted({name for name, _ in quadratic_factors(position)}, key=place.__getitem__)
        columns = np.array([place[name] for name in names], np.int64)
        builder.spend(2 * len(names) ** 2)
        builder.exposures[batch.indices[row]] = math.fsum(position.deltas.values())
        deltas, gammas = _derivatives(position, partial(batch.fault, row), names, units[columns])
        curvatures, axes = _principal_axes(gammas)
        unhedged = deltas - (deltas @ axes.T) @ axes
        is_bounded[row] = (curvatures > 0).all() and np.abs(unhedged).sum() <= 1e-9 * np.abs(deltas).sum()

        slope = _signed_size(deltas)
        variables, stds = _variables(np.vstack([deltas / slope, axes]) / units[columns], columns, dependence)
        coefficients = np.zeros((len(stds), 3))
        coefficients[0, 1] = -slope * stds[0] * deltas.any()
        coefficients[1:, 2] = -curvatures / 2 * stds[1:] ** 2
        parts.append(variables)
        losses.append(coefficients)

    positions = np.repeat(batch.indices, list(map(len, losses)))
    ones = np.ones(len(positions))
    moves = Moves(STUDENT_T if dependence.dof else NORMAL, 0 * ones, ones, (dependence.dof or 0) * ones)
    add_polynomials(
        positions, builder.add_variables(joined(parts), positions), np.vstack(losses), moves, builder
    )
    for tails in builder.power_tails:  # where the squares' gains outgrow the linear part's losses
        tails.growth[np.isin(tails.position, batch.indices[is_bounded])] = -1.0


def _variables(directions: Floats, columns: Ints, dependence: Elliptical) -> tuple[Variables, Floats]:
    """Returns sums of factors, each divided by its standard deviation so that it has a normal score."""
    checkpoint()
    count = len(directions)
    stds = np.ones(count)
    if not isinstance(dependence, Supplied):
        variances = (directions @ dependence.correlation[np.ix_(columns, columns)] * directions).sum(axis=1)
        stds = np.sqrt(np.where(variances > _ROUNDING, variances, 0))
    loadings = SparseRows.from_dense(directions / np.where(stds > 0, stds, np.inf)[:, None])
    loadings = loadings._replace(columns=columns[loadings.columns])
    return Variables(np.zeros(count, np.uint64), np.zeros(count), loadings), stds


def _checked_dependence(batch: PositionRows[QuadraticPosition], builder: TermBuilder) -> Elliptical:
    dependence = builder.dependence
    if not isinstance(dependence, Elliptical):
        detail = "a quadratic position needs factors that add up; use the gaussian or student_t copula"
        raise InvalidRequest([batch.fault(0, detail=detail)])
    batch.refuse(
        batch.positions.states("loadings"),
        "loadings",
        detail="a quadratic position names its factors in deltas and gammas; remove loadings",
    )
    batch.refuse(
        batch.column("dof", 0.0) != (dependence.dof or 0.0),
        "dof",
        detail="the moves are jointly normal unless the copula is student_t; remove dof, or change the copula"
        if dependence.dof is None
        else f"under this copula the moves are jointly Student-t; say so with a dof of {dependence.dof!r}",
    )
    return dependence


def _derivatives(
    position: QuadraticPosition, fault: Callable[..., Fault], names: list[str], units: Floats
) -> tuple[Floats, Floats]:
    """Returns the deltas and gammas by the factors in these units, in the order of `names`."""
    place = {name: index for index, name in enumerate(names)}
    scales = position.scales or dict.fromkeys(names, 1.0)
    for name in sorted(scales.keys() ^ place.keys())[:1]:
        detail = f"scales must name the same factors as deltas and gammas, but only one side has {name!r}"
        raise InvalidRequest([fault("scales", detail=detail)])
    gammas = np.zeros((len(names), len(names)))
    for name, stated in position.gammas.items():
        checkpoint()
        for other, value in stated.items():
            mirror = position.gammas.get(other, {}).get(name, value)
            if abs(value - mirror) > 1e-9 * abs(value):
                detail = (
                    f"gammas must be symmetric, but {name!r} with {other!r} is {value} one way and {mirror} "
                    "the other; give the cross term once"
                )
                raise InvalidRequest([fault("gammas", name, other, detail=detail)])
            gammas[place[name], place[other]] = gammas[place[other], place[name]] = (value + mirror) / 2
    sizes = units * [scales[name] for name in names]
    return np.array([position.deltas.get(name, 0.0) for name in names]) * sizes, gammas * np.outer(
        sizes, sizes
    )


def _signed_size(values: Floats) -> float:
    """Returns the entry of the largest size, with its sign, or 1 if all are 0.

    Dividing by it makes a position and its opposite equal to the bit, so that they cancel exactly.
    """
    return float(values.flat[np.abs(values).argmax()]) if values.any() else 1.0


def _principal_axes(gammas: Floats) -> tuple[Floats, Floats]:
    checkpoint()
    size = _signed_size(gammas)
    values, vectors = np.linalg.eigh(gammas / size + 0.0)  # adding 0 clears the sign of a zero
    kept = np.abs(values) > _ROUNDING
    return values[kept] * size, vectors.T[kept]
