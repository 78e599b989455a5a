"""The risk analysis: a request in; measures, their allocation and the loss distribution out."""

import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from api_schemas import measures
from api_schemas.results import Contributions, Groups, MeasureResult, RiskResult, Run
from api_schemas.risk import RiskRequest
from tailcast.arrays import Floats
from tailcast.backends import shared_backend
from tailcast.limits import Limits
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.distribution import distribution_of
from tailcast.measures.estimate import Estimate
from tailcast.model.portfolio import Portfolio, compile_portfolio
from tailcast.monte_carlo.allocation import Allocation, Shares, allocate
from tailcast.monte_carlo.cautions import cautions
from tailcast.monte_carlo.simulation import simulate
from tailcast.monte_carlo.standalone import standalone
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
    limits = limits or Limits.from_environment()
    request = parse_risk_request(request, limits)
    began = time.perf_counter()
    portfolio = compile_portfolio(request, limits)
    most = most_scenarios(request, portfolio.sampler.factor_count, _groups_alone(request, portfolio), limits)
    compiling = time.perf_counter() - began
    if backend is None or isinstance(backend, str):
        backend = shared_backend(backend)
    with backend.session():
        return _analyse(
            request, portfolio, most, backend, progress or ignore_progress, time.perf_counter() - compiling
        )


def _groups_alone(request: RiskRequest, portfolio: Portfolio) -> int:
    return sum(len(portfolio.groupings[name].keys) for name in set(request.standalone_by))


def _analyse(
    request: RiskRequest, portfolio: Portfolio, most: int, backend: Backend, progress: Progress, began: float
) -> RiskResult:
    alone_by = list(dict.fromkeys(request.standalone_by))
    # Rough costs, in simulations of the whole book, for an even progress bar.
    replay = 0.5 if portfolio.groupings else 0.0
    cost = 1 + replay + len(alone_by)

    def stage(start: float, length: float) -> Progress:
        return part_of(progress, start / cost, (start + length) / cost)

    simulation = simulate(portfolio, request.measures, request.method, most, backend, stage(0, 1))
    allocations = allocate(simulation, stage(1, replay)) if replay else None
    alone = {
        name: standalone(
            simulation, portfolio.groupings[name], request.measures, stage(1 + replay + index, 1)
        )
        for index, name in enumerate(alone_by)
    }

    expected = {
        name: grouping.total(portfolio.expected_losses) for name, grouping in portfolio.groupings.items()
    }
    results, warnings = [], list(portfolio.warnings)
    for index, (measure, found) in enumerate(zip(request.measures, simulation.estimates, strict=True)):
        allocation = allocations[index] if allocations else Allocation({}, None)
        contributions = {
            name: _contributions(
                measure,
                portfolio.groupings[name].keys,
                shares,
                expected[name],
                alone[name][index] if name in alone else None,
            )
            for name, shares in allocation.shares.items()
        }
        results.append(
            _measure_result(measure, found, portfolio.expected_loss, allocation.bandwidth, contributions)
        )
        warnings += cautions(portfolio, simulation.sample, measure, found, request.method.target_error)

    groups = {
        name: Groups(
            keys=grouping.keys,
            exposures=grouping.total(portfolio.exposures).tolist(),
            expected_losses=expected[name].tolist(),
        )
        for name, grouping in portfolio.groupings.items()
    }
    distribution = distribution_of(simulation.sample)
    progress(1.0)
    return RiskResult(
        expected_loss=portfolio.expected_loss,
        measures=results,
        groups=groups,
        distribution=distribution,
        run=Run(
            backend=backend.name,
            method=request.method.kind,
            scenarios=simulation.sample.scenario_count,
            seed=request.method.seed,
            seconds=round(time.perf_counter() - began, 6),
            version=VERSION,
        ),
        warnings=warnings,
    )


def _contributions(
    measure: measures.Measure, keys: list[str | None], shares: Shares, expected: Floats, alone: Shares | None
) -> Contributions:
    ratio = normalising_ratio(measure)
    values = shares.values if ratio == 1 else expected + ratio * (shares.values - expected)
    return Contributions(
        keys=keys,
        values=values.tolist(),
        std_errors=(abs(ratio) * shares.std_errors).tolist(),
        capitals=None if isinstance(measure, measures.Std) else (values - expected).tolist(),
        standalone_values=None if alone is None else alone.values.tolist(),
        standalone_std_errors=None if alone is None else alone.std_errors.tolist(),
    )


def _measure_result(
    measure: measures.Measure,
    found: Estimate,
    expected_loss: float,
    bandwidth: float | None,
    contributions: dict[str, Contributions],
) -> MeasureResult:
    return MeasureResult(
        name=measure.name,
        kind=measure.kind,
        level=measure.level if isinstance(measure, measures.MeasureAtLevel) else None,
        value=found.value,
        std_error=found.std_error,
        interval=found.interval,
        capital=None if isinstance(measure, measures.Std) else found.value - expected_loss,
        tail_scenarios=round(found.tail_scenarios, 1),
        bandwidth=bandwidth,
        contributions=contributions,
    )
