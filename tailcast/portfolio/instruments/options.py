"""European options, valued again at the horizon by Black-Scholes with the same implied volatility."""

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.instruments.marginals import Moves, add_empirical, admit_tails, continuous_moves
from tailcast.portfolio.instruments.pricing import SMALL_PRICE_CHANGE, around_strike, black, years_left
from tailcast.portfolio.position_rows import PositionRows
from tailcast.portfolio.transfer.tabulation import Shapes
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.positions.market import EuropeanOption


def compile_options(batch: PositionRows[EuropeanOption], builder: TermBuilder) -> None:
    horizon, rate = builder.model.horizon_years, builder.model.annual_interest_rate
    stated = batch.positions.objects("marginal")
    if builder.model.factor_scenarios is not None:
        batch.refuse(
            [marginal is None for marginal in stated],
            "marginal",
            detail='under supplied scenarios an option needs its marginal: {"kind": "normal"} if the factor '
            "holds the underlying's returns, or a lognormal one if the factor is standardised",
        )
    left, spots, volatility = (
        years_left(batch, horizon),
        batch.column("spot"),
        batch.column("annual_volatility"),
    )
    strikes, carry = batch.column("strike") / spots, rate - batch.column("annual_dividend_yield")
    signs = np.array([1.0 if side == "call" else -1.0 for side in batch.positions.objects("option_type")])

    def contract(years: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Returns the contract's terms as `_value` takes them, per unit of today's spot."""
        return (
            strikes * np.exp(-rate * years),
            carry * years - np.log(strikes),
            volatility * np.sqrt(years),
            signs,
        )

    today, then = _value(np.zeros(len(batch)), *contract(left + horizon)), contract(left)
    sizes = batch.column("quantity") * spots
    builder.exposures[batch.indices] = sizes * today
    add_empirical(
        batch.indices,
        stated,
        builder,
        lambda row, moves: sizes[row] * (today[row] - _value(moves, *(column[row] for column in then))),
    )
    for rows, found in continuous_moves(stated, builder):
        moves, positions = (
            found or Moves.lognormal(volatility[rows], carry[rows], horizon),
            batch.indices[rows],
        )
        powers = (0.0, -np.sign(sizes[rows]) * (signs[rows] > 0))
        reach = admit_tails(positions, builder.obligors.of_position[positions], moves, powers, builder)
        shapes = _shapes(moves, today[rows], [column[rows] for column in then])
        builder.add_curves(positions, sizes[rows], shapes, reach=reach)


def _value(move: Floats, strike: Floats, moneyness: Floats, deviation: Floats, sign: Floats) -> Floats:
    """Returns the option's value after a relative move. The underlying cannot fall below 0."""
    return strike * black(moneyness + np.log1p(np.maximum(move, -1)), deviation, sign)


def _shapes(moves: Moves, today: Floats, contract: list[Floats]) -> Shapes:
    def loss(
        z: Floats, location: Floats, scale: Floats, shape: Floats, today: Floats, *then: Floats
    ) -> Floats:
        return today - _value(location + scale * moves.law.standard(z, shape), *then)

    _, moneyness, deviation, _ = contract
    kinks = [moves.score_of(np.expm1(edge - moneyness)) for edge in around_strike(deviation, moves.scale)]
    parameters = (moves.location, moves.scale, moves.shape, today, *contract)
    return Shapes(loss, parameters, [*kinks, moves.score_of(-1.0)], small=SMALL_PRICE_CHANGE)
