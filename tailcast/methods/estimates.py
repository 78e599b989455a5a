"""The forms in which the methods hand over their estimates."""

from typing import NamedTuple

from tailcast.numerics.arrays import Floats
from tailcast_schemas.results import Distribution, Exceedance, MeasureEstimate, ResultWarning, TrancheResult


class Shares(NamedTuple):
    """A measure's contributions from the groups of one grouping."""

    values: Floats
    std_errors: Floats


class Allocation(NamedTuple):
    shares: dict[str, Shares]
    bandwidth: float | None


class MethodResult(NamedTuple):
    """What a method found, and what it took."""

    measures: list[MeasureEstimate]
    tranches: list[TrancheResult]
    exceedances: list[Exceedance]
    distribution: Distribution
    warnings: list[ResultWarning]
    scenarios: int | None = None
    seed: int | None = None
    nodes: int | None = None
    loss_unit: float | None = None


class AnalyticEstimate(NamedTuple):
    """A measure by an analytic method, before normalising. The arrays run over positions."""

    value: float
    integration_error: float
    lattice_error: float | None
    systematic: Floats
    contributions: Floats | None
