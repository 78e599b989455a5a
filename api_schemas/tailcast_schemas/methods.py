"""How the law of the loss is found: by simulation, or by integrating over the factors."""

from typing import Annotated, Literal

from pydantic import Field

from tailcast_schemas.base import WHOLE, ByKind, Name, Schema, Text
from tailcast_schemas.quantities import Positive

DEFAULT_SCENARIOS = 100_000
DEFAULT_SCENARIO_CAP = 20_000_000
MAX_HESSIAN_KEYS = 500


class MonteCarlo(Schema):
    kind: Literal["monte_carlo"] = "monte_carlo"
    scenarios: Annotated[int, Field(strict=True, ge=2), WHOLE] | None = Field(
        default=None,
        description=f"How many to draw: {DEFAULT_SCENARIOS:,} unless stated. With `target_error`, the most "
        f"to draw: {DEFAULT_SCENARIO_CAP:,} unless stated.",
    )
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**64), WHOLE] = 0
    sampling: Literal["auto", "plain"] = Field(
        default="auto", description="`auto` draws more scenarios in the tail, and weights them."
    )
    target_error: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = Field(
        default=None, description="Draw until every measure has this relative standard error."
    )


class AnalyticMethod(Schema):
    tolerance: Annotated[float, Field(strict=True, ge=1e-8, lt=1)] | None = Field(
        default=None,
        description="Add nodes until every measure's `integration_error` is at most this share of it. "
        "Unless stated, 0.003, or 0.01 in more than two dimensions, with a modest cap on the work.",
    )


class HessianOf(Schema):
    by: Name = Field(description="`position`, `obligor` or any tag. Measures are allocated by it too.")
    keys: list[Text | None] | None = Field(
        default=None, min_length=1, max_length=MAX_HESSIAN_KEYS, description="Every group, unless stated."
    )


class SmoothMethod(AnalyticMethod):
    hessian: HessianOf | None = Field(default=None, description="Give each ES its second derivatives.")


class LargePortfolio(AnalyticMethod):
    """Systematic risk alone: given the factors, the loss is its mean."""

    kind: Literal["large_portfolio"] = "large_portfolio"


class Granularity(AnalyticMethod):
    """The large portfolio's VaR and ES on one factor, adjusted for all other risk."""

    kind: Literal["granularity"] = "granularity"


class ConditionallyNormal(SmoothMethod):
    """Given the factors, the loss is normal."""

    kind: Literal["normal"] = "normal"


class Saddlepoint(SmoothMethod):
    """Given the factors, the largest names are exact and the rest follow Lugannani and Rice."""

    kind: Literal["saddlepoint"] = "saddlepoint"


class Fourier(AnalyticMethod):
    """The law on a lattice of losses."""

    kind: Literal["fourier"] = "fourier"
    loss_unit: Positive | None = Field(
        default=None, description="The lattice's step. Unless stated, the book's own, or else a round one."
    )
    defaults: Literal["poisson", "bernoulli"] | None = Field(
        default=None,
        description="Whether an obligor can default more than once. Unless stated, `poisson` under "
        "`creditrisk_plus`, which alone allows it.",
    )


Analytic = Saddlepoint | Fourier | ConditionallyNormal | Granularity | LargePortfolio
Method = Annotated[MonteCarlo | Analytic, ByKind(default="monte_carlo")]
