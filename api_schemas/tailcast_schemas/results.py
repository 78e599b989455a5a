"""What comes back. Losses are positive and in the portfolio's currency; `null` marks what has no meaning."""

from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, ConfigDict, Field

if TYPE_CHECKING:
    import pyarrow


class Result(BaseModel):
    model_config = ConfigDict(frozen=True)


class AnalysisResult(Result):
    """What the result of every analysis can do in a notebook."""

    # These import the library when they are first called. No other import runs against the packages' order.

    def __repr__(self) -> str:
        from tailcast import notebook

        return notebook.text(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from tailcast import notebook

        return notebook.html(self)

    def table(self, name: str | None = None, *, by: str | None = None) -> "pyarrow.Table":
        """Returns one of the result's tables in Arrow, with every row and unrounded numbers.

        Args:
            name: The title of a table in the result's summary or on its page. The default is the first.
            by: For a result of `run` or `measure`, one of the request's `allocate_by`. The table then has
                one row for each group and no total, with the columns of an export.

        Raises:
            KeyError: If there is no such table. The message lists those that there are.

        Example:
            `result.table(by="sector").to_pandas()`
        """
        from tailcast import notebook

        return notebook.table(self, name, by)


class ResultWarning(Result):
    code: str = Field(description="Stable, for programs.")
    message: str


class Contributions(Result):
    """Euler contributions, which add up to the measure. The lists run in parallel."""

    keys: list[str | None] = Field(description="In order of first appearance; `null` for untagged positions.")
    values: list[float]
    std_errors: list[float] | None
    capitals: list[float] | None = Field(description="Each value less the group's expected loss.")
    standalone_values: list[float | None] | None = Field(
        description="The measure of each group alone; `null` if infinite."
    )
    standalone_std_errors: list[float | None] | None
    systematic_values: list[float] | None = Field(
        default=None, description="Under an analytic method, the part of each value that the factors explain."
    )
    unsystematic_values: list[float] | None = Field(default=None, description="The rest of each value.")


class Hessian(Result):
    """Second derivatives by multipliers on the groups' sizes, at 1."""

    by: str
    keys: list[str | None]
    values: list[list[float]]


_IntegrationError = Annotated[
    float | None, Field(description="Under an analytic method, the error of integrating over the factors.")
]
_LatticeError = Annotated[
    float | None, Field(description="Under `fourier`, the error of moving losses on to the lattice.")
]


class MeasureEstimate(Result):
    name: str
    kind: str
    level: float | None
    value: float | None = Field(description="`null`, with a warning, if the measure is infinite.")
    std_error: float | None
    interval: tuple[float, float] | None = Field(description="95% confidence; not always symmetric.")
    capital: float | None = Field(description="The value less the expected loss.")
    tail_scenarios: float | None = Field(
        description="How many equally weighted scenarios the measure in effect rests on."
    )
    bandwidth: float | None = Field(
        description="Half the range of losses over which VaR contributions are averaged."
    )
    integration_error: _IntegrationError = None
    lattice_error: _LatticeError = None
    systematic: float | None = Field(
        default=None, description="Under an analytic method, the part of the value that the factors explain."
    )
    unsystematic: float | None = Field(default=None, description="The rest of the value.")
    contributions: dict[str, Contributions] = Field(repr=False)
    hessian: Hessian | None = Field(default=None, repr=False)


class TrancheResult(Result):
    attachment: float
    detachment: float
    expected_loss: float = Field(description="In the currency; divide by the tranche's width for a rate.")
    std_error: float | None = None
    integration_error: _IntegrationError = None
    lattice_error: _LatticeError = None


class Exceedance(Result):
    loss: float
    probability: float = Field(description="Of a strictly greater loss.")
    std_error: float | None = None
    integration_error: _IntegrationError = None
    lattice_error: _LatticeError = None


class Groups(Result):
    keys: list[str | None]
    exposures: list[float]
    expected_losses: list[float]


class Distribution(Result):
    losses: list[float] = Field(description="In rising order, dense in the tail.")
    exceedance: list[float] = Field(description="The probability of a strictly greater loss.")


class Run(Result):
    backend: str
    method: str = Field(description="The request's `method.kind`, or else how it was done. An open set.")
    scenarios: int | None = Field(description="How many were drawn or given; under `bayesian`, the draws.")
    seed: int | None = Field(description="`null` if nothing was random.")
    nodes: int | None = Field(
        default=None, description="How many values of the factors were integrated over."
    )
    loss_unit: float | None = Field(default=None, description="The step of the lattice, under `fourier`.")
    seconds: float
    version: str


class MeasuredResult(AnalysisResult):
    """A result whose `measures` are those of one distribution of losses."""

    def measure(self, name: str) -> MeasureEstimate:
        """Returns the measure of this name, whatever its case and spaces.

        Raises:
            KeyError: If the request did not ask for it. The message lists the measures that there are.

        Example:
            `result.measure("ES 99.9%").value`
        """
        from tailcast import notebook

        return notebook.measure(vars(self)["measures"], name)


class RiskResult(MeasuredResult):
    expected_loss: float = Field(description="Computed, not simulated.")
    measures: list[MeasureEstimate]
    tranches: list[TrancheResult] = []
    exceedances: list[Exceedance] = []
    groups: dict[str, Groups]
    distribution: Distribution
    run: Run
    warnings: list[ResultWarning]
