"""The laws that join the obligors' variables."""

from typing import Annotated, Literal

from pydantic import Field

from tailcast_schemas.base import ByKind, Fraction, Name, Schema

_THETA = "Larger is more dependent."


class GaussianCopula(Schema):
    kind: Literal["gaussian"] = "gaussian"


class StudentTCopula(Schema):
    kind: Literal["student_t"] = "student_t"
    dof: float = Field(strict=True, ge=0.5, le=1e9, description="Degrees of freedom.")


class ClaytonCopula(Schema):
    """Joins all obligors alike, most of all in bad times. Takes no loadings."""

    kind: Literal["clayton"] = "clayton"
    theta: float = Field(strict=True, ge=1e-6, le=100, description=_THETA)


class GumbelCopula(Schema):
    """Joins all obligors alike, most of all in good times. Takes no loadings."""

    kind: Literal["gumbel"] = "gumbel"
    theta: float = Field(strict=True, ge=1, le=100, description=f"1 is independence. {_THETA}")


class FrankCopula(Schema):
    """Joins all obligors alike, without tail dependence. Takes no loadings."""

    kind: Literal["frank"] = "frank"
    theta: float = Field(strict=True, ge=1e-6, le=100, description=_THETA)


class DiscreteStates(Schema):
    """A few states of the world, each with its default rates. A loading is a weight on a class."""

    kind: Literal["discrete_states"] = "discrete_states"
    probabilities: list[Fraction] = Field(
        min_length=1, max_length=1000, fail_fast=True, description="Of each state."
    )
    default_rates: dict[Name, Annotated[list[Fraction], Field(fail_fast=True)]] = Field(
        min_length=1,
        description="For each class of obligors, its default rate in each state. An obligor's rates are in "
        "proportion to its class's, and their mean is its own PD.",
    )


class CreditRiskPlus(Schema):
    """Independent gamma sectors that scale default intensities. A loading is a weight on a sector."""

    kind: Literal["creditrisk_plus"] = "creditrisk_plus"
    relative_stds: dict[Name, Annotated[float, Field(strict=True, ge=1e-3, le=5)]] = Field(
        min_length=1, description="For each sector, the standard deviation of its intensity over the mean."
    )


Copula = Annotated[
    GaussianCopula
    | StudentTCopula
    | ClaytonCopula
    | GumbelCopula
    | FrankCopula
    | DiscreteStates
    | CreditRiskPlus,
    ByKind(default="gaussian"),
]
