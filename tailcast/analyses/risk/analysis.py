"""The risk analysis: a request in; measures, their allocation and the loss distribution out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tailcast.analyses.risk.result_builder import ResultBuilder
from tailcast.analyses.shared.requests import most_scenarios, parse_risk_request
from tailcast.analyses.shared.running import Execute, answer
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.limits import Limits
from tailcast.measures.distribution import distribution_of
from tailcast.measures.heavy_tails import is_infinite
from tailcast.measures.levels import about_levels
from tailcast.measures.thresholds import exceedance, thin_thresholds, tranche_loss
from tailcast.methods.estimates import Allocation, MethodResult
from tailcast.methods.monte_carlo.allocation import allocate
from tailcast.methods.monte_carlo.run import MonteCarloRun, simulate
from tailcast.methods.monte_carlo.standalone import standalone
from tailcast.methods.monte_carlo.warnings import FEW_TAIL_SCENARIOS, sampling_warnings
from tailcast.portfolio.compile import CompiledPortfolio, compile_portfolio
from tailcast.progress import Progress, part_of
from tailcast.version import VERSION
from tailcast_schemas.measures import Measure
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.results import MeasureEstimate, ResultWarning, RiskResult, Run
from tailcast_schemas.risk import RiskRequest


def run(
    request: RiskRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> RiskResult:
    """Computes a portfolio's loss distribution and risk measures, and allocates the measures to its parts.

    Obligors are independent given the model's factors (Martin, Credit Portfolio Modeling Handbook, chapters 2
    to 4). Losses are positive and in the portfolio's currency, and a `level` is a confidence such as 0.999.
    The default method is Monte Carlo, whose figures come with standard errors.

    Args:
        request: A `RiskRequest`, or a mapping like the body of `POST /v1/risk`. Only `positions` is required.
            `model` gives the dependence, `measures` the figures, and `allocate_by` the groupings.
        backend: A backend from `select_backend`, or a name that it takes. The default is its default choice,
            which is started once for each process.
        progress: Is called with the fraction done, from 0 to 1. An exception that it raises stops the run.
        limits: The largest request to accept. The default is `Limits.from_environment()`.

    Returns:
        The `expected_loss`, the `measures` in the request's order, their contributions in `groups`, and the
        loss `distribution`. `warnings` names any figure that may not be within its stated error.

    Raises:
        InvalidRequest: The request is malformed or inconsistent. Its `faults` say where, and what to change.
        LimitExceeded: The request is larger than `limits` or the backend's memory allows.
        BackendUnavailable: The backend cannot run on this machine.
        InvalidSetting: The backend's name or a `TAILCAST_*` variable has an invalid value.

    Example:
        >>> import tailcast
        >>> loans = [{"id": name, "exposure": 100, "pd": 0.02, "lgd": 0.5} for name in "ABC"]
        >>> result = tailcast.run({"positions": loans, "measures": [{"kind": "var", "level": 0.99}]})
        >>> round(result.expected_loss, 6), result.measures[0].value
        (3.0, 50.0)
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[RiskResult]:
    """Validates a risk request and compiles its portfolio, and returns the function that runs its method."""
    request = parse_risk_request(document, limits)
    portfolio, method = compile_portfolio(request, limits), request.method
    most = most_scenarios(request, method, portfolio, limits) if isinstance(method, MonteCarlo) else 0
    field, remedy = (
        ("scenarios", f"ask for fewer than {most:,} scenarios") if most else ("kind", "use monte_carlo")
    )

    def execute(context: RunContext) -> RiskResult:
        backend, progress, builder = context.backend, context.progress, ResultBuilder(portfolio)
        with context.on_backend("method", field, remedy=remedy):
            if isinstance(method, MonteCarlo):

                def draw(finite: Sequence[Measure], watch: Progress) -> MonteCarloRun:
                    return simulate(portfolio, finite, method, most, backend, watch)

                found, _ = simulated_result(request, method, portfolio, builder, draw, progress)
            else:
                # These load much of SciPy, which a simulation does not need.
                from tailcast.analyses.risk.analytic import analyse
                from tailcast.methods.analytic.work import Work

                found = analyse(request, method, portfolio, builder, Work(backend.arrays, limits, progress))
        return result_of(portfolio, builder, found, backend, method.kind, context.seconds)

    return execute


def result_of(
    portfolio: CompiledPortfolio,
    builder: ResultBuilder,
    found: MethodResult,
    backend: Backend,
    method: str,
    seconds: float,
) -> RiskResult:
    return RiskResult(
        expected_loss=portfolio.expected_loss,
        measures=found.measures,
        tranches=found.tranches,
        exceedances=found.exceedances,
        groups=builder.groups(),
        distribution=found.distribution,
        run=Run(
            backend=backend.name,
            method=method,
            scenarios=found.scenarios,
            seed=found.seed,
            nodes=found.nodes,
            loss_unit=found.loss_unit,
            seconds=round(seconds, 6),
            version=VERSION,
        ),
        warnings=portfolio.warnings + about_levels(each.level for each in found.measures) + found.warnings,
    )


def simulated_result(
    request: RiskRequest,
    method: MonteCarlo,
    portfolio: CompiledPortfolio,
    builder: ResultBuilder,
    draw: Callable[[Sequence[Measure], Progress], MonteCarloRun],
    progress: Progress,
) -> tuple[MethodResult, MonteCarloRun]:
    """Simulates the portfolio and returns the method's result, with the run that it came from.

    `draw` simulates the portfolio, for those of the measures that are finite.
    """
    alone_by = list(dict.fromkeys(request.standalone_by))
    # Rough costs, in simulations of the whole book, for an even progress bar.
    replay = 0.5 if portfolio.groupings else 0.0
    cost = 1 + replay + len(alone_by)

    def stage(start: float, length: float) -> Progress:
        return part_of(progress, start / cost, (start + length) / cost)

    index = portfolio.tail_index
    finite = [measure for measure in request.measures if not is_infinite(measure, index)]
    simulation = draw(finite, stage(0, 1))
    # Only the sample's own contributions are sure to stay within stand-alone measures of the same sample.
    may_condition = method.sampling == "auto" and not alone_by
    allocations = (
        allocate(simulation, may_condition, stage(1, replay))
        if replay
        else [Allocation({}, None)] * len(finite)
    )
    alone = {
        name: standalone(simulation, portfolio.groupings[name], finite, stage(1 + replay + place, 1))
        for place, name in enumerate(alone_by)
    }

    results: list[MeasureEstimate] = []
    warnings: list[ResultWarning] = []
    places = iter(range(len(finite)))
    for measure in request.measures:
        if is_infinite(measure, index):
            result, warning = builder.infinite(measure, index)
            warnings.append(warning)
        else:
            found = simulation.estimates[place := next(places)]
            result = builder.measure(
                measure, found, allocations[place], {name: alone[name][place] for name in alone}
            )
            warnings += sampling_warnings(portfolio, simulation.sample, measure, found, method.target_error)
        results.append(result)
    sample, rounding = simulation.sample, portfolio.money.to_currency(portfolio.money.tie_tolerance)
    method_result = MethodResult(
        results,
        [tranche_loss(sample, tranche) for tranche in request.tranches],
        [exceedance(sample, loss, rounding) for loss in request.exceedance_at],
        distribution_of(sample),
        [*warnings, *thin_thresholds(sample, request, FEW_TAIL_SCENARIOS)],
        scenarios=sample.scenario_count,
        seed=method.seed,
    )
    return method_result, simulation
