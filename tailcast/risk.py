"""The risk analysis: a request in; measures, their allocation and the loss distribution out."""

import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from api_schemas.faults import Fault
from api_schemas.results import Distribution, MeasureResult, ResultWarning, RiskResult, Run
from api_schemas.risk import RiskRequest
from tailcast.backends import shared_backend
from tailcast.errors import LimitExceeded
from tailcast.limits import Limits
from tailcast.measures.distribution import distribution_of
from tailcast.measures.heavy_tails import is_infinite
from tailcast.model.portfolio import Portfolio, compile_portfolio
from tailcast.monte_carlo.allocation import Allocation, allocate
from tailcast.monte_carlo.cautions import cautions, tail_index
from tailcast.monte_carlo.simulation import simulate
from tailcast.monte_carlo.standalone import standalone
from tailcast.report import Report
from tailcast.requests import most_scenarios, parse_risk_request
from tailcast.simulation.backend import Backend, Progress, ignore_progress, part_of

VERSION = version("tailcast")


def run(
    request: RiskRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> RiskResult:
    """Answers a risk request, given as its model or as the JSON document that `POST /v1/risk` takes.

    `backend` is one from `select_backend`, or a name for it. `progress` is told the fraction done, and what
    it raises stops the run. `limits` default to those of the environment. Raises `InvalidRequest`.
    """
    limits, progress = limits or Limits.from_environment(), progress or ignore_progress
    request = parse_risk_request(request, limits)
    began = time.perf_counter()
    portfolio = compile_portfolio(request, limits)
    most = most_scenarios(request, portfolio, limits)
    seconds = time.perf_counter() - began

    if backend is None or isinstance(backend, str):
        backend = shared_backend(backend)
    began, report = time.perf_counter(), Report(portfolio)
    try:
        with backend.session():
            measures, distribution, warnings, scenarios = _simulate(
                request, portfolio, report, most, backend, progress
            )
    except MemoryError as error:
        detail = f"the {backend.name} backend ran out of memory; ask for fewer than {most:,} scenarios"
        raise LimitExceeded([Fault.at("method", "scenarios", detail=detail)]) from error
    progress(1.0)
    return RiskResult(
        expected_loss=portfolio.expected_loss,
        measures=measures,
        groups=report.groups(),
        distribution=distribution,
        run=Run(
            backend=backend.name,
            method=request.method.kind,
            scenarios=scenarios,
            seed=request.method.seed,
            seconds=round(seconds + time.perf_counter() - began, 6),
            version=VERSION,
        ),
        warnings=portfolio.warnings + warnings,
    )


def _simulate(
    request: RiskRequest,
    portfolio: Portfolio,
    report: Report,
    most: int,
    backend: Backend,
    progress: Progress,
) -> tuple[list[MeasureResult], Distribution, list[ResultWarning], int]:
    alone_by = list(dict.fromkeys(request.standalone_by))
    # Rough costs, in simulations of the whole book, for an even progress bar.
    replay = 0.5 if portfolio.groupings else 0.0
    cost = 1 + replay + len(alone_by)

    def stage(start: float, length: float) -> Progress:
        return part_of(progress, start / cost, (start + length) / cost)

    index = tail_index(portfolio)
    finite = [measure for measure in request.measures if not is_infinite(measure, index)]
    simulation = simulate(portfolio, finite, request.method, most, backend, stage(0, 1))
    allocations = allocate(simulation, stage(1, replay)) if replay else [Allocation({}, None)] * len(finite)
    alone = {
        name: standalone(simulation, portfolio.groupings[name], finite, stage(1 + replay + place, 1))
        for place, name in enumerate(alone_by)
    }

    results: list[MeasureResult] = []
    warnings: list[ResultWarning] = []
    places = iter(range(len(finite)))
    for measure in request.measures:
        if is_infinite(measure, index):
            result, warning = report.infinite(measure, index)
            warnings.append(warning)
        else:
            found = simulation.estimates[place := next(places)]
            result = report.measure(
                measure, found, allocations[place], {name: alone[name][place] for name in alone}
            )
            warnings += cautions(portfolio, simulation.sample, measure, found, request.method.target_error)
        results.append(result)
    return results, distribution_of(simulation.sample), warnings, simulation.sample.scenario_count
