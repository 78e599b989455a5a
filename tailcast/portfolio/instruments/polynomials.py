"""Positions whose gain is a polynomial in the move, or a table of it (Picoult, in Dempster, chapter 1)."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from tailcast.errors import InvalidRequest
from tailcast.interruption import checked
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.checks import first_out_of_order
from tailcast.portfolio.instruments.marginals import (
    NORMAL,
    Moves,
    add_empirical,
    admit_tails,
    continuous_moves,
)
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.tabulation import Shapes
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions.market import (
    DeltaGamma,
    LinearPosition,
    PolynomialPosition,
    PositionOnMove,
    TablePosition,
)

_NARROWEST = 1e-10  # a table's segment, which the rounding of a score then blurs by about 1e-6


def compile_linear(batch: PositionRows[LinearPosition], builder: TermBuilder) -> None:
    deltas = batch.column("delta")
    _compile(batch, builder, np.column_stack([np.zeros(len(batch)), deltas]))


def compile_delta_gamma(batch: PositionRows[DeltaGamma], builder: TermBuilder) -> None:
    deltas, gammas = batch.column("delta"), batch.column("gamma")
    _compile(batch, builder, np.column_stack([np.zeros(len(batch)), deltas, gammas / 2]))


def compile_polynomials(batch: PositionRows[PolynomialPosition], builder: TermBuilder) -> None:
    stated = batch.positions.objects("coefficients")
    width = max(2, *map(len, stated))
    _compile(batch, builder, np.array([row + [0.0] * (width - len(row)) for row in stated]))


def _compile(batch: PositionRows[PositionOnMove], builder: TermBuilder, gains: Floats) -> None:
    builder.exposures[batch.indices] = gains[:, 1]
    stated = batch.positions.objects("marginal")
    add_empirical(batch.indices, stated, builder, lambda row, moves: -polyval(moves, gains[row]))
    for rows, moves in continuous_moves(stated, builder):
        positions = batch.indices[rows]
        variables = builder.obligors.of_position[positions]
        add_polynomials(positions, variables, -gains[rows], moves or _standard(len(rows)), builder)


def _standard(count: int) -> Moves:
    return Moves(NORMAL, np.zeros(count), np.ones(count), np.zeros(count))


def add_polynomials(
    positions: Ints, variables: Ints, losses: Floats, moves: Moves, builder: TermBuilder
) -> None:
    """Adds losses that are polynomials in each position's move.

    `losses` holds a row of coefficients for each position, with the constant first.
    """
    # In powers of the standard move and scaled to 1, most polynomials are equal and share a curve.
    width, every = losses.shape[1], np.arange(len(positions))
    standard = np.zeros_like(losses)
    for power in reversed(range(width)):
        raised = np.column_stack([losses[:, power], standard[:, :-1] * moves.scale[:, None]])
        standard = raised + standard * moves.location[:, None]
    builder.add_constants(positions, standard[:, 0])
    standard[:, 0] = 0
    amounts = standard[every, np.abs(standard).argmax(axis=1)]

    degrees = ((losses != 0) * np.arange(width)).max(axis=1)
    above = degrees * np.sign(losses[every, degrees])
    reach = admit_tails(positions, variables, moves, (above * (-1) ** degrees, above), builder)

    def loss(z: Floats, shape: Floats, *coefficients: Floats) -> Floats:
        x, total = moves.law.standard(z, shape), np.zeros_like(z)
        for coefficient in reversed(coefficients):
            total = (total + coefficient) * x
        return total

    shapes = Shapes(loss, (moves.shape, *(standard[:, 1:].T / amounts)))
    builder.add_curves(positions, amounts, shapes, variables=variables, reach=reach)


def compile_tables(batch: PositionRows[TablePosition], builder: TermBuilder) -> None:
    """Compiles tables of gains. Each segment is a ramp of its own, so that every corner is exact."""
    tables = list(batch.positions)
    InvalidRequest.raise_if_any(
        batch.fault(
            row,
            "gains",
            detail=f"there are {len(table.gains)} gains; give one for each of {len(table.moves)} moves",
        )
        for row, table in enumerate(tables)
        if len(table.gains) != len(table.moves)
    )
    InvalidRequest.raise_if_any(
        batch.fault(
            row,
            "moves",
            place,
            detail=f"moves must rise, but {table.moves[place]:g} follows {table.moves[place - 1]:g}; sort "
            "the table by move, and give each move once",
        )
        for row, table in enumerate(checked(tables))
        if (place := first_out_of_order(table.moves)) is not None
    )
    stated = [table.marginal for table in tables]
    add_empirical(batch.indices, stated, builder, lambda row, moves: -_table_gain(tables[row], moves))
    for rows, moves in continuous_moves(stated, builder):
        _add_ramps(batch.take(rows), moves or _standard(len(rows)), builder)


def _table_gain(table: TablePosition, x: Floats) -> Floats:
    moves, gains = np.array(table.moves), np.array(table.gains)
    left = np.searchsorted(moves[1:-1], x, side="right")
    found: Floats = gains[left] + (x - moves[left]) * (np.diff(gains) / np.diff(moves))[left]
    return found


def _add_ramps(batch: PositionRows[TablePosition], moves: Moves, builder: TermBuilder) -> None:
    tables = list(batch.positions)
    owner = np.repeat(np.arange(len(tables)), [len(table.moves) for table in tables])
    points = np.fromiter(checked(move for table in tables for move in table.moves), float)
    gains = np.fromiter(checked(gain for table in tables for gain in table.gains), float)
    is_inner = owner[1:] == owner[:-1]
    owner, widths = owner[1:][is_inner], np.diff(points)[is_inner]
    slopes = np.diff(gains)[is_inner] / widths
    is_first, is_last = np.diff(owner, prepend=-1) > 0, np.diff(owner, append=len(tables)) > 0
    starts, first_gains = points[:-1][is_inner], gains[:-1][is_inner]
    left, right = np.where(is_first, -np.inf, starts), np.where(is_last, np.inf, points[1:][is_inner])

    moves = Moves(moves.law, moves.location[owner], moves.scale[owner], moves.shape[owner])
    positions, location = batch.indices[owner], moves.location
    batch.refuse(
        np.bincount(owner[widths < _NARROWEST * np.maximum(moves.scale, np.abs(starts - location))]),
        "moves",
        detail=f"two moves are too close to tell apart; keep them {_NARROWEST:g} of a usual move apart or "
        "more",
    )
    holds_centre = (left <= location) & (location < right)
    builder.add_constants(
        positions[holds_centre], -(first_gains + slopes * (location - starts))[holds_centre]
    )

    low = np.where(is_first, -np.inf, moves.score_of(left))
    high = np.where(is_last, np.inf, moves.score_of(right))
    powers = (np.sign(slopes) * is_first, -np.sign(slopes) * is_last)
    reach = admit_tails(positions, builder.obligors.of_position[positions], moves, powers, builder)

    def ramp(z: Floats, shape: Floats, anchor: Floats) -> Floats:
        return moves.law.standard(z, shape) - anchor

    anchors = (np.clip(location, left, right) - location) / moves.scale
    shapes = Shapes(ramp, (moves.shape, anchors), low=low, high=high)
    builder.add_curves(positions, np.where(low < high, -slopes * moves.scale, 0.0), shapes, reach=reach)
