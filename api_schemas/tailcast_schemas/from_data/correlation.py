"""Requests and results that turn histories of prices, spreads or returns into a risk request's model."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import BeforeValidator, Field, model_validator
from typing_extensions import TypedDict  # Pydantic needs this one before Python 3.12

from tailcast_schemas.base import IN_CHUNKS, WHOLE, Amount, AnalysisRequest, ByKind, Flag, Name, Schema
from tailcast_schemas.from_data.shared import Dates, Estimated, check_one_of
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run


def _is_gap(value: Any) -> bool:
    """Returns whether the value is NaN of any precision, or pandas' `NA`."""
    return value != value if isinstance(value, (float, Real)) else type(value).__name__ == "NAType"


def _with_gaps(values: Any) -> Any:
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple):
        return values
    return [None if _is_gap(value) else value for value in values]


def _by_name(table: Any) -> Any:
    """Returns a data frame's columns, or a pandas series' entries, by name."""
    if isinstance(table, Mapping) or not hasattr(table, "items"):
        return table
    found = {}
    for name, entry in table.items():
        if name in found:
            raise ValueError(f"{name!r} is listed more than once; give each series once")
        found[name] = entry
    return found


def _known_sectors(sectors: Any) -> Any:
    """Drops the series without a sector, which would otherwise share one called "nan"."""
    sectors = _by_name(sectors)
    if not isinstance(sectors, Mapping):
        return sectors
    return {name: sector for name, sector in sectors.items() if not _is_gap(sector)}


_History = Annotated[list[Amount | None], Field(fail_fast=True), IN_CHUNKS, BeforeValidator(_with_gaps)]
Series = Annotated[dict[Name, _History], BeforeValidator(_by_name)]


class PearsonEstimator(Schema):
    kind: Literal["pearson"] = "pearson"


class ExponentialEstimator(Schema):
    """Pearson's estimate, with weights that fall with age."""

    kind: Literal["exponential"] = "exponential"
    decay: float = Field(
        default=0.94, strict=True, gt=0, lt=1, description="The weight of each date over that of the next."
    )


class SpearmanEstimator(Schema):
    kind: Literal["spearman"] = "spearman"


class KendallEstimator(Schema):
    kind: Literal["kendall"] = "kendall"


class StudentTEstimator(Schema):
    """Maximum likelihood for each pair under a Student-t law, which gives outliers less weight."""

    kind: Literal["student_t"] = "student_t"
    dof: float | None = Field(
        default=None, strict=True, ge=0.5, le=1e9, description="Degrees of freedom. Fitted unless stated."
    )


class LoadingPrior(Schema):
    """The inverse hyperbolic tangent of a loading is normal."""

    mode: float = Field(strict=True, gt=0, le=0.99, description="The loading if there were no data.")
    std: float = Field(
        default=0.5, strict=True, ge=0.01, le=2, description="Of the loading's inverse hyperbolic tangent."
    )


class SignEstimator(Schema):
    """Martin's Bayesian estimate of loadings on sectors and on the market, from the signs of the moves."""

    kind: Literal["sign"] = "sign"
    issuer_prior: LoadingPrior = Field(
        default=LoadingPrior(mode=0.6), description="For each issuer's loading on its sector."
    )
    sector_prior: LoadingPrior = Field(
        default=LoadingPrior(mode=0.7), description="For each sector's loading on the market."
    )


CorrelationEstimator = Annotated[
    PearsonEstimator
    | ExponentialEstimator
    | SpearmanEstimator
    | KendallEstimator
    | StudentTEstimator
    | SignEstimator,
    ByKind(default="pearson"),
]


class CorrelationRequest(AnalysisRequest):
    """Each series runs in parallel with `dates`, and has `null` for a gap."""

    dates: Dates
    prices: Series | None = Field(default=None, description="A move is the change in the logarithm.")
    spreads: Series | None = Field(
        default=None, description="In place of `prices`: a move is the fall. They may be zero or negative."
    )
    returns: Series | None = Field(
        default=None, description="In place of `prices`: each is the move since the date before."
    )
    sectors: Annotated[dict[Name, Name], BeforeValidator(_known_sectors)] | None = Field(
        default=None,
        description="For the `sign` method, the sector of each series. One for all unless stated.",
    )
    window: Annotated[int, Field(strict=True, ge=1, le=100_000), WHOLE] = Field(
        default=1, description="How many steps from date to date a move spans. Windows overlap."
    )
    repeats_are_gaps: Flag = Field(
        default=False, description="Take an unchanged quote, or a return of zero, for a stale one."
    )
    method: CorrelationEstimator = PearsonEstimator()

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        check_one_of(self, "prices", "spreads", "returns")
        return self


class EstimatedCopula(TypedDict):
    kind: Literal["student_t"]
    dof: float


class EstimatedModel(TypedDict):
    """A risk request's `model`, with only the fields that were estimated."""

    factors: list[str]
    correlation: NotRequired[list[list[float]]]
    market_loadings: NotRequired[dict[str, float]]
    copula: NotRequired[EstimatedCopula]


class PairEstimates(Result):
    """Each matrix has a row and a column for each key."""

    keys: list[str]
    values: list[list[float]]
    std_errors: list[list[float]]
    intervals: list[list[tuple[float, float]]] = Field(description="95%; not symmetric.")
    observations: list[list[int]] = Field(description="The moves that the two series have in common.")


class SeriesEstimates(Result):
    """The lists run in parallel."""

    keys: list[str]
    values: list[float]
    std_errors: list[float]
    intervals: list[tuple[float, float]] = Field(description="95%; not symmetric.")
    observations: list[int] = Field(description="The moves behind each value.")


class CorrelationResult(AnalysisResult):
    model: EstimatedModel = Field(description="A risk request takes it as it is.")
    loadings: dict[str, dict[str, float]] | None = Field(
        default=None, description="Under `sign`, the `loadings` of a position on each issuer."
    )
    correlations: PairEstimates | None = Field(
        default=None, description="Linear, or the linear ones that ranks imply; before any repair."
    )
    rank_correlations: PairEstimates | None = Field(
        default=None, description="Spearman's rho or Kendall's tau."
    )
    largest_repair: float | None = Field(
        default=None, description="The largest change from `correlations` to the model's matrix."
    )
    dof: Estimated | None = Field(default=None, description="The degrees of freedom, if they were fitted.")
    issuer_loadings: SeriesEstimates | None = Field(
        default=None, description="Under `sign`, of each issuer on its sector."
    )
    market_loadings: SeriesEstimates | None = Field(
        default=None, description="Under `sign` with several sectors, of each sector on the market."
    )
    window_years: float = Field(description="The mean length of a window.")
    annual_volatilities: SeriesEstimates = Field(
        description="Of moves over the window, scaled to a year by the root of time."
    )
    variance_ratios: SeriesEstimates | None = Field(
        description="The variance over the window, over `window` times that of one step: 1 for a random "
        "walk. `null` if `window` is 1."
    )
    run: Run
    warnings: list[ResultWarning]
