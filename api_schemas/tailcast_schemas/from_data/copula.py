"""Copulas of two obligors, calibrated or described. As in a model, a low variable is a default or a loss."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tailcast_schemas.base import AnalysisRequest, ByKind, Schema
from tailcast_schemas.from_data.distributions import Law
from tailcast_schemas.from_data.shared import check_one_of
from tailcast_schemas.model.copulas import (
    ClaytonCopula,
    FrankCopula,
    GaussianCopula,
    GumbelCopula,
    StudentTCopula,
)
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run

_CALIBRATED = "Leave it out to have it calibrated to `target`."
_AssetCorrelation = Annotated[float | None, Field(strict=True, ge=-1, le=1, description=_CALIBRATED)]
_Pd = Annotated[float, Field(strict=True, ge=1e-12, le=0.999999)]
_Level = Annotated[float, Field(strict=True, ge=0.5, le=0.999999999)]
_TAILS = [round(size * 10.0**-power, 7) for power in range(1, 7) for size in (5, 2, 1)]


class GaussianFamily(GaussianCopula):
    asset_correlation: _AssetCorrelation = None


class StudentTFamily(StudentTCopula):
    asset_correlation: _AssetCorrelation = None


class ClaytonFamily(Schema):
    kind: Literal["clayton"] = "clayton"
    theta: float | None = Field(default=None, strict=True, ge=1e-6, le=100, description=_CALIBRATED)


class GumbelFamily(Schema):
    kind: Literal["gumbel"] = "gumbel"
    theta: float | None = Field(default=None, strict=True, ge=1, le=100, description=_CALIBRATED)


class FrankFamily(Schema):
    kind: Literal["frank"] = "frank"
    theta: float | None = Field(default=None, strict=True, ge=1e-6, le=100, description=_CALIBRATED)


CopulaFamily = Annotated[
    GaussianFamily | StudentTFamily | ClaytonFamily | GumbelFamily | FrankFamily, ByKind(default="gaussian")
]


class CopulaTarget(Schema):
    kind: Literal["joint_default", "default_correlation", "kendall", "spearman", "pearson"] = Field(
        description="The field of each answer that is to equal `value`."
    )
    value: float = Field(strict=True, ge=-1, le=1)


class CopulaRisk(Schema):
    """Its P&L rises with the variable, as a long position's does, and so its loss falls."""

    loss_law: Law | None = Field(default=None, description="A loss is positive.")
    pnl_law: Law | None = Field(default=None, description="In place of `loss_law`: a loss is negative.")

    @model_validator(mode="after")
    def _check_sign(self) -> Self:
        check_one_of(self, "loss_law", "pnl_law")
        return self


class CopulaRequest(AnalysisRequest):
    families: list[CopulaFamily] = Field(default=[GaussianFamily()], min_length=1, max_length=12)
    target: CopulaTarget | None = Field(default=None, description="For each family without its parameter.")
    pds: list[_Pd] | None = Field(
        default=None,
        min_length=2,
        max_length=2,
        description="Of two obligors, for `joint_default` and `default_correlation`.",
    )
    risks: list[CopulaRisk] | None = Field(
        default=None, min_length=2, max_length=2, description="Two named laws, for `pearson`."
    )
    levels: list[_Level] = Field(
        default=[round(1 - tail, 7) for tail in _TAILS],
        max_length=200,
        description="At which the tails are described.",
    )


class CopulaTail(Result):
    """Given that one variable is in this tail, the probability that the other is. Parallel to `levels`."""

    dependence: float = Field(description="The limit of `joint_exceedances` as the level rises to 1.")
    joint_exceedances: list[float] = Field(description="Given that the first is beyond the level.")
    conditional_exceedances: list[float] = Field(description="Given that the first is just at the level.")


class DescribedCopula(Result):
    name: str
    copula: Annotated[
        GaussianCopula | StudentTCopula | ClaytonCopula | GumbelCopula | FrankCopula, ByKind()
    ] = Field(description="A risk request takes it as `model.copula`.")
    asset_correlation: float | None = Field(description="Under `gaussian` and `student_t`.")
    loading: float | None = Field(
        description="Its root: both obligors' loading on one factor. `null` if it is negative."
    )
    kendall: float
    spearman: float
    pearson: float | None = Field(description="The linear correlation of the losses of `risks`.")
    joint_default: float | None = Field(description="The probability that both obligors of `pds` default.")
    default_correlation: float | None = Field(description="The correlation of their default indicators.")
    lower_tail: CopulaTail = Field(description="The side of defaults and losses.")
    upper_tail: CopulaTail = Field(description="The side of upgrades and gains.")


class CopulaResult(AnalysisResult):
    copulas: list[DescribedCopula] = Field(description="In the order of `families`.")
    levels: list[float]
    run: Run
    warnings: list[ResultWarning]
