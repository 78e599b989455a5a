"""Two runs on common random numbers, and the difference between them."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from tailcast.analyses.risk.analysis import result_of, simulated_result
from tailcast.analyses.risk.result_builder import ResultBuilder
from tailcast.backend.protocol import Backend
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.estimate import Estimate, ThresholdSensitivity, Weighting, around
from tailcast.measures.sample import standard_error
from tailcast.methods.monte_carlo.run import MonteCarloRun, simulate
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.progress import Progress
from tailcast_schemas.decisions.shared import MeasureChange
from tailcast_schemas.measures import Measure
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.results import MeasureEstimate, ResultWarning, RiskResult
from tailcast_schemas.risk import RiskRequest


class RunSummary(NamedTuple):
    """A run's result, and all that a comparison needs of its scenarios."""

    result: RiskResult
    deviations: Sequence[Floats | None]  # of each measure, unless it is infinite or computed
    critical_value: float
    sensitivities: Sequence[ThresholdSensitivity | None] = ()  # of each measure, after normalising


def summarise_run(
    request: RiskRequest,
    portfolio: CompiledPortfolio,
    backend: Backend,
    draw: Callable[[Sequence[Measure], Progress], MonteCarloRun],
    progress: Progress,
) -> tuple[RunSummary, MonteCarloRun]:
    assert isinstance(request.method, MonteCarlo)
    began, builder = time.perf_counter(), ResultBuilder(portfolio)
    found, simulation = simulated_result(request, request.method, portfolio, builder, draw, progress)
    result = result_of(portfolio, builder, found, backend, request.method.kind, time.perf_counter() - began)
    finite = iter(simulation.estimates)
    estimates = [None if each.value is None else next(finite) for each in result.measures]
    deviations = [each and each.deviations for each in estimates]
    sensitivities = list(map(_sensitivity_of, request.measures, estimates))
    return RunSummary(result, deviations, simulation.sample.critical_value, sensitivities), simulation


def _sensitivity_of(measure: Measure, found: Estimate | None) -> ThresholdSensitivity | None:
    if found is None or found.sensitivity is None:
        return None
    sensitivity, ratio = found.sensitivity(), normalising_ratio(measure)
    return ThresholdSensitivity(
        ratio * sensitivity.shifts, sensitivity.may_jump, abs(ratio) * sensitivity.own_error
    )


def simulated(
    request: RiskRequest, portfolio: CompiledPortfolio, most: int, backend: Backend, progress: Progress
) -> tuple[RunSummary, MonteCarloRun]:
    """Simulates the portfolio as the risk analysis would, and returns a summary with the run itself."""

    def draw(measures: Sequence[Measure], watch: Progress) -> MonteCarloRun:
        assert isinstance(request.method, MonteCarlo)
        return simulate(portfolio, measures, request.method, most, backend, watch)

    return summarise_run(request, portfolio, backend, draw, progress)


def scenario_share(weighting: Weighting) -> float:
    """Returns the weight of one scenario among those that a measure reads."""
    weights = abs(weighting.weights.values)
    return float((weights**2).sum()) / (float(weights.sum()) or 1.0)


def spacing(weighting: Weighting) -> float:
    """Returns the gap between neighbouring scenarios' losses at VaR.

    It is 0 on a tie, and for other measures.
    """
    return 2 * (weighting.bandwidth or 0.0) * scenario_share(weighting)


def _jump_error(before: RunSummary, after: RunSummary, place: int) -> float:
    """Returns the error in a measure's change that comes from a jump of its threshold.

    Ties make a threshold jump, and one side's may do so before the other's, which pairing cannot see.
    """
    old, new = before.sensitivities[place], after.sensitivities[place]
    if old is None or new is None or not (old.may_jump or new.may_jump):
        return 0.0
    jump = float(abs(new.shifts - old.shifts).max()) / after.critical_value
    # Once the sides have parted, their own errors no longer cancel.
    return jump and jump + max(old.own_error, new.own_error)


def change_of(before: RunSummary, after: RunSummary, place: int, least_error: float = 0.0) -> MeasureChange:
    """Returns the change in the measure at `place`, with an error from the paired replicates.

    Replicates are independent of each other, however the two runs are tied within one.
    """
    old: MeasureEstimate = before.result.measures[place]
    new: MeasureEstimate = after.result.measures[place]
    value = None if old.value is None or new.value is None else new.value - old.value
    first, second = before.deviations[place], after.deviations[place]
    error = interval = None
    if value is not None and first is not None and second is not None:
        # Each side's error also allows for what its sample cannot show, and no pairing cancels their gap.
        gap = abs((new.std_error or 0.0) - (old.std_error or 0.0))
        error = max(
            float(standard_error(second - first)), gap, least_error, _jump_error(before, after, place)
        )
        interval = around(value, error, after.critical_value)
    return MeasureChange(
        name=new.name,
        kind=new.kind,
        level=new.level,
        value=value,
        std_error=error,
        interval=interval,
        capital=None if old.capital is None or new.capital is None else new.capital - old.capital,
    )


def with_nested(own: Iterable[ResultWarning], *runs: RiskResult) -> list[ResultWarning]:
    """Returns a decision's own warnings and those of its runs, without repeats.

    A caller that reads only a decision's own `warnings` must not miss those of its runs.
    """
    return list(dict.fromkeys([*own, *(warning for run in runs for warning in run.warnings)]))
