"""Two runs on common random numbers, and the difference between them."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from tailcast.analyses.risk.analysis import result_of, simulated_findings
from tailcast.analyses.risk.report import Report
from tailcast.backend.protocol import Backend
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.estimate import Course, Estimate, Weighting, around
from tailcast.measures.sample import standard_error
from tailcast.methods.monte_carlo.simulation import Simulation, simulate
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.compile import Portfolio
from tailcast.progress import Progress
from tailcast_schemas.decisions.shared import MeasureChange
from tailcast_schemas.measures import Measure
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.results import MeasureEstimate, ResultWarning, RiskResult
from tailcast_schemas.risk import RiskRequest


class Side(NamedTuple):
    """A run's result, and all that a comparison needs of its scenarios."""

    result: RiskResult
    deviations: Sequence[Floats | None]  # of each measure, unless it is infinite or computed
    critical_value: float
    courses: Sequence[Course | None] = ()  # of each measure, after normalising


def assessed(
    request: RiskRequest,
    portfolio: Portfolio,
    backend: Backend,
    draw: Callable[[Sequence[Measure], Progress], Simulation],
    progress: Progress,
) -> tuple[Side, Simulation]:
    assert isinstance(request.method, MonteCarlo)
    began, report = time.perf_counter(), Report(portfolio)
    found, simulation = simulated_findings(request, request.method, portfolio, report, draw, progress)
    result = result_of(portfolio, report, found, backend, request.method.kind, time.perf_counter() - began)
    finite = iter(simulation.estimates)
    estimates = [None if each.value is None else next(finite) for each in result.measures]
    deviations = [each and each.deviations for each in estimates]
    courses = list(map(_course_of, request.measures, estimates))
    return Side(result, deviations, simulation.sample.critical_value, courses), simulation


def _course_of(measure: Measure, found: Estimate | None) -> Course | None:
    if found is None or found.course is None:
        return None
    course, ratio = found.course(), normalising_ratio(measure)
    return Course(ratio * course.shifts, course.may_jump, abs(ratio) * course.own_error)


def simulated(
    request: RiskRequest, portfolio: Portfolio, most: int, backend: Backend, progress: Progress
) -> tuple[Side, Simulation]:
    """As the risk analysis would."""

    def draw(measures: Sequence[Measure], watch: Progress) -> Simulation:
        assert isinstance(request.method, MonteCarlo)
        return simulate(portfolio, measures, request.method, most, backend, watch)

    return assessed(request, portfolio, backend, draw, progress)


def scenario_share(weighting: Weighting) -> float:
    """The weight of one scenario among those that a measure reads."""
    weights = abs(weighting.weights.values)
    return float((weights**2).sum()) / (float(weights.sum()) or 1.0)


def spacing(weighting: Weighting) -> float:
    """Between the losses of neighbouring scenarios at VaR; 0 on a tie, and for other measures."""
    return 2 * (weighting.bandwidth or 0.0) * scenario_share(weighting)


def _jump_error(before: Side, after: Side, place: int) -> float:
    """Ties make a threshold jump, and one side's may do so before the other's, which pairing cannot see."""
    old, new = before.courses[place], after.courses[place]
    if old is None or new is None or not (old.may_jump or new.may_jump):
        return 0.0
    jump = float(abs(new.shifts - old.shifts).max()) / after.critical_value
    # Once the sides have parted, their own errors no longer cancel.
    return jump and jump + max(old.own_error, new.own_error)


def change_of(before: Side, after: Side, place: int, least_error: float = 0.0) -> MeasureChange:
    """Replicates are independent of each other, however the two runs are tied within one."""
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
    """A caller that reads only a decision's own `warnings` must not miss those of its runs."""
    return list(dict.fromkeys([*own, *(warning for run in runs for warning in run.warnings)]))
