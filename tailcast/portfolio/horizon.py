"""Warns of a horizon that does not do what the user is likely to expect."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.dependence.supplied import Supplied
from tailcast.portfolio.instruments.marginals import continuous_moves
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions import credit, market
from tailcast_schemas.positions.marginals import EmpiricalMarginal, LognormalMarginal
from tailcast_schemas.results import ResultWarning

_SMALL_MOVES = 1 / 3  # of those that the implied volatility gives over the horizon
_FEWEST_MOVES = 10  # that say how large moves usually are
_TIMELESS = (
    credit.Loan,
    market.LinearPosition,
    market.DeltaGamma,
    market.PolynomialPosition,
    market.TablePosition,
    market.QuadraticPosition,
)


def horizon_warnings(
    batches: Mapping[type, PositionRows[Any]], builder: TermBuilder
) -> Iterator[ResultWarning]:
    yield from _idle_horizon(batches, builder)
    if options := batches.get(market.EuropeanOption):
        yield from _time_decay(options, builder)


def _idle_horizon(batches: Mapping[type, PositionRows[Any]], builder: TermBuilder) -> Iterator[ResultWarning]:
    model = builder.model
    if model.horizon_years != 1 and batches.keys() <= set(_TIMELESS) and not _has_lognormal_moves(batches):
        message = (
            f"model.horizon_years is {model.horizon_years:g}, but it changes no position: a stated PD or "
            "move is never rescaled. The figures are for that horizon only if the PDs and moves are."
        )
        yield ResultWarning(code="horizon_not_used", message=message)


def _has_lognormal_moves(batches: Mapping[type, PositionRows[Any]]) -> bool:
    stated = (each for batch in batches.values() for each in batch.positions.objects("marginal"))
    return LognormalMarginal in map(type, stated)


def _time_decay(
    options: PositionRows[market.EuropeanOption], builder: TermBuilder
) -> Iterator[ResultWarning]:
    """Warns where options age over a horizon that is far longer than their moves span.

    An option ages by the horizon, whatever time its moves span. A year's decay swamps a day's move.
    """
    horizon = builder.model.horizon_years
    implied = options.column("annual_volatility") * math.sqrt(horizon)
    sizes = _move_sizes(options, builder)
    if (small := np.flatnonzero(sizes < _SMALL_MOVES * implied)).size:
        first = small[0]
        message = (
            f"Options age by model.horizon_years, which is {horizon:g}, but move as if in far less time: "
            f"{len(small):,}, first {options.positions.ids[first]!r}, by about {sizes[first]:.2g} where its "
            f"volatility gives {implied[first]:.2g}. So time decay may swamp their risk. Set the horizon to "
            "what the moves span, such as 0.004 for a day."
        )
        yield ResultWarning(code="horizon_mismatch", message=message)


def _move_sizes(options: PositionRows[market.EuropeanOption], builder: TermBuilder) -> Floats:
    """Returns about one standard deviation of each option's move, or NaN where the horizon sets it."""
    stated, sizes = options.positions.objects("marginal"), np.full(len(options), np.nan)
    for rows, moves in continuous_moves(stated, builder):
        if moves and type(stated[rows[0]]) is not LognormalMarginal:
            up, down = (moves.law.standard(np.full(len(rows), z), moves.shape) for z in (1.0, -1.0))
            sizes[rows] = moves.scale * (up - down) / 2
    for row, marginal in enumerate(stated):
        if type(marginal) is EmpiricalMarginal and len(marginal.moves) >= _FEWEST_MOVES:
            sizes[row] = np.std(marginal.moves)
    supplied = builder.dependence
    if isinstance(supplied, Supplied):
        variables = builder.variables.take(builder.obligors.of_position[options.indices])
        sizes *= np.where(builder.reads_raw_move[options.indices], supplied.sizes_of(variables), 1)
    return sizes
