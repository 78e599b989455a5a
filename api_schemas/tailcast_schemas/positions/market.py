"""Positions on a market move. With a loading of 1, the obligor's variable is a factor itself."""

from typing import Annotated, Literal

from pydantic import Field

from tailcast_schemas.base import Amount, Name
from tailcast_schemas.positions.base import BasePosition
from tailcast_schemas.positions.marginals import Marginal
from tailcast_schemas.quantities import Positive, Rate, Volatility, Years

_Points = Annotated[list[Amount], Field(min_length=2, max_length=1000, fail_fast=True)]


class PositionOnMove(BasePosition):
    marginal: Marginal | None = Field(
        default=None, description="The law of the move up to the horizon. Defaults to standard normal."
    )


class LinearPosition(PositionOnMove):
    """Gains `delta * move`."""

    kind: Literal["linear"] = "linear"
    delta: Amount = Field(description="The gain per unit of the move: the value held, if that is a return.")


class DeltaGamma(PositionOnMove):
    """Gains `delta * move + gamma * move^2 / 2`."""

    kind: Literal["delta_gamma"] = "delta_gamma"
    delta: Amount = Field(description="The first derivative of the value by the move.")
    gamma: Amount = Field(description="The second derivative of the value by the move.")


class PolynomialPosition(PositionOnMove):
    """Gains a polynomial in the move."""

    kind: Literal["polynomial"] = "polynomial"
    coefficients: list[Amount] = Field(min_length=1, max_length=11, description="The constant comes first.")


class TablePosition(PositionOnMove):
    """Gains what a table says: linear between its points, and along its end segments beyond them."""

    kind: Literal["table"] = "table"
    moves: _Points = Field(description="Strictly rising.")
    gains: _Points = Field(description="The change in value at each move; negative for a loss.")


class EuropeanOption(PositionOnMove):
    """Valued again by Black-Scholes at the horizon, when the underlying stands at `spot * (1 + move)`."""

    kind: Literal["european_option"] = "european_option"
    option_type: Literal["call", "put"]
    quantity: Amount = Field(description="In units of the underlying; negative for options written.")
    spot: Positive
    strike: Positive
    maturity_years: Years = Field(description="From today; not before the horizon.")
    annual_volatility: Volatility = Field(description="The implied volatility, today and at the horizon.")
    annual_dividend_yield: Rate = Field(default=0.0, description="Compounded continuously.")
    marginal: Marginal | None = Field(
        default=None,
        description="The law of the underlying's return up to the horizon. Defaults to lognormal with "
        "`annual_volatility`, drifting at the interest rate less the dividend yield.",
    )


class QuadraticPosition(BasePosition):
    """Gains `deltas . x + x' gammas x / 2`, where `x` holds the moves of several factors."""

    kind: Literal["quadratic"] = "quadratic"
    deltas: dict[Name, Amount] = Field(default={}, description="First derivatives, by factor.")
    gammas: dict[Name, dict[Name, Amount]] = Field(
        default={},
        description="Second derivatives, by pair of factors. A cross term given one way holds both ways.",
    )
    scales: dict[Name, Positive] | None = Field(
        default=None,
        description="A move is its factor times this: the move's std, unless `dof` is given. Name every "
        "factor or none; the default is 1.",
    )
    dof: Annotated[float, Field(strict=True, ge=0.5, le=1e9)] | None = Field(
        default=None,
        description="Makes the moves jointly Student-t. Required under a Student-t copula, and equal to its.",
    )
