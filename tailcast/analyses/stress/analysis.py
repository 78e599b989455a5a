"""The stress analysis: a book and some stresses in; its risk under each out."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from tailcast.analyses.risk.comparison import RunSummary, change_of, simulated, spacing, with_nested
from tailcast.analyses.shared.decisions import monte_carlo_of, parse_decision, repeated_names
from tailcast.analyses.shared.requests import most_scenarios
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.stress.ladders import Climb
from tailcast.analyses.stress.reverse import Search
from tailcast.analyses.stress.scenarios import StressBase, Stressed, prepare_scenario, under_law
from tailcast.analyses.stress.span import Scan
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest, faults_within
from tailcast.limits import Limits
from tailcast.methods.monte_carlo.run import MonteCarloRun
from tailcast.progress import Progress
from tailcast_schemas.decisions.shared import Change, MeasureChange
from tailcast_schemas.decisions.stress import (
    ScenarioResult,
    StressRequest,
    StressResult,
    StressScenario,
    WorstScenario,
)


def stress(
    request: StressRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> StressResult:
    """Computes a portfolio's risk under stresses of its factors, correlations, PDs and LGDs.

    A scenario fixes some factors, and the others follow their conditional distribution (Kupiec, in Dempster,
    Risk Management: Value at Risk and Beyond, chapter 3).

    Args:
        request: A `StressRequest`, or a mapping like the body of `POST /v1/stress`. `base` is a risk request.
            Ask for `scenarios`, `ladders` of one factor's moves, a `span` margin, or a `reverse` stress test.
        backend, progress, limits: As for `run`.

    Returns:
        The `unstressed` risk result, each of the `scenarios` with its own result and `change`, the `worst` of
        them, and whichever of `ladders`, `span` and `reverse` were asked for.

    Raises:
        InvalidRequest: The base or a stress is malformed, names an unknown factor, or exceeds a limit.

    Example:
        >>> import tailcast
        >>> loans = [{"id": name, "exposure": 100, "pd": 0.02, "lgd": 0.5} for name in "ABC"]
        >>> downturn = {"name": "Downturn", "credit": [{"where": {}, "pd_multiplier": 2}]}
        >>> result = tailcast.stress({"base": {"positions": loans}, "scenarios": [downturn]})
        >>> round(result.unstressed.expected_loss, 6), round(result.scenarios[0].expected_loss, 6)
        (3.0, 6.0)
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[StressResult]:
    """Compiles the base and checks each stress against it, and returns the function that runs them."""
    request = parse_decision(StressRequest, document, limits)
    base, count = request.base, len(request.scenarios)
    method, stress_base = monte_carlo_of(base, "a stress test"), StressBase(base, limits)
    with faults_within("base"):
        most = most_scenarios(base, method, stress_base.portfolio, limits)
    cells = (count + 1) * most * (len(base.positions) + stress_base.portfolio.sampler.factor_count)
    limits.check("max_cells", cells, "cells (stresses times positions times scenarios)", "scenarios")
    rows = count * sum(len(grouping.keys) for grouping in stress_base.portfolio.groupings.values())
    limits.check("max_positions", rows, "rows of contributions (stresses times groups)", "scenarios")
    InvalidRequest.raise_if_any(repeated_names([each.name for each in request.scenarios], "scenarios"))
    # Each is prepared again when its turn comes, so that only one stressed book is held at a time.
    warnings = [
        warning
        for index, scenario in enumerate(request.scenarios)
        for warning in prepare_scenario(stress_base, scenario, index).warnings
    ]
    climb = None if request.ladders is None else Climb(stress_base, request.ladders)
    scan = None if request.span is None else Scan(stress_base, request.span)
    search = None if request.reverse is None else Search(stress_base, request.reverse)

    def execute(context: RunContext) -> StressResult:
        context.expect(1 + count + sum(part is not None for part in (climb, scan, search)))
        with context.on_backend("base", "method"):
            unstressed, simulation = simulated(
                base, stress_base.portfolio, most, context.backend, context.stage()
            )
            reverse = search.result(simulation, context.stage()) if search else None
            del simulation
            scenarios = [
                _result(scenario, prepare_scenario(stress_base, scenario, index), unstressed, most, context)
                for index, scenario in enumerate(request.scenarios)
            ]
            ladders = list(climb.ladders(context.stage())) if climb else []
            span = scan.result(context.stage()) if scan else None
        weighted = (
            WorstScenario(name=each.name, loss=each.weight * each.expected_loss) for each in scenarios
        )
        warnings.extend(warning for part in (scan, search) if part for warning in part.warnings)
        return StressResult(
            unstressed=unstressed.result,
            scenarios=scenarios,
            worst=max(weighted, key=lambda each: each.loss, default=None),
            ladders=ladders,
            span=span,
            reverse=reverse,
            run=context.with_own_time(unstressed.result.run),
            warnings=with_nested(warnings, unstressed.result, *(each.stressed for each in scenarios)),
        )

    return execute


def _changes(
    unstressed: RunSummary, stressed: RunSummary, simulation: MonteCarloRun
) -> Iterator[MeasureChange]:
    """Yields each measure's change under the stress, with a floor on VaR's error.

    Pairing sees VaR's error only in scenarios that cross it, and under a mild stress there may be none.
    """
    finite = iter(simulation.estimates)
    for place, measure in enumerate(stressed.result.measures):
        found, least = None if measure.value is None else next(finite), 0.0
        if found and measure.kind == "var" and measure.value != unstressed.result.measures[place].value:
            least = spacing(found.weighting())
        yield change_of(unstressed, stressed, place, least)


def _result(
    scenario: StressScenario, stressed: Stressed, unstressed: RunSummary, most: int, context: RunContext
) -> ScenarioResult:
    progress = context.stage()
    portfolio, naive = under_law(stressed, partial(progress, 0.0))
    side, simulation = simulated(stressed.request, portfolio, most, context.backend, progress)
    means = None
    if stressed.law is not None and stressed.fixed.size:
        means = dict(zip(portfolio.dependence.factors, stressed.law.means.tolist(), strict=True))
    return ScenarioResult(
        name=scenario.name,
        weight=scenario.weight,
        expected_loss=portfolio.expected_loss,
        naive_loss=naive,
        factor_means=means,
        correlation_shrinkage=stressed.shrinkage,
        stressed=side.result,
        change=Change(
            expected_loss=portfolio.expected_loss - unstressed.result.expected_loss,
            measures=list(_changes(unstressed, side, simulation)),
        ),
    )
