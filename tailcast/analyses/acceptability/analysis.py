"""The acceptability analysis: scenarios, a named law or a book in; four indices out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from tailcast.analyses.acceptability.book import SimulatedScenarios
from tailcast.analyses.acceptability.families import FAMILIES, Family
from tailcast.analyses.acceptability.named import index_of_law
from tailcast.analyses.acceptability.scenarios import GivenScenarios, Scenarios
from tailcast.analyses.measure.outcomes import parse
from tailcast.analyses.measure.sample import DataSample
from tailcast.analyses.risk.result_builder import finite
from tailcast.analyses.shared.decisions import monte_carlo_of
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.analyses.shared.requests import check_sizes, member, most_scenarios
from tailcast.analyses.shared.running import Execute, answer
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import faults_within
from tailcast.limits import Limits
from tailcast.portfolio.compile import compile_portfolio
from tailcast.progress import Progress, part_of
from tailcast_schemas.from_data.acceptability import (
    AcceptabilityIndex,
    AcceptabilityRequest,
    AcceptabilityResult,
)
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

_FIRST_ROUND = 2**15
_LEAST_GROWTH, _MOST_GROWTH = 2.0, 16.0
_Found = tuple[list[AcceptabilityIndex], list[ResultWarning]]


def acceptability(
    request: AcceptabilityRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> AcceptabilityResult:
    """Computes four indices of acceptability of a profit and loss (Cherny and Madan, 2009).

    An index is the largest stress, within one family of distortions, under which the expected profit is not
    negative. A higher index is better.

    Args:
        request: An `AcceptabilityRequest`, or a mapping like the body of `POST /v1/acceptability`. Give
            scenarios as `losses` or `pnl`, a named distribution as `loss_law` or `pnl_law`, or a risk request
            as `base` with its `expected_return`. In a mapping, `losses`, `pnl` and `probabilities` may be
            NumPy arrays, which are read far faster.
        backend, progress, limits: As for `run`. A backend is used only for a `base`.

    Returns:
        The `indices`, each with its error and its `curve` of risk against stress.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit.

    Example:
        >>> import tailcast
        >>> result = tailcast.acceptability({"pnl": [-1, 3], "probabilities": [0.5, 0.5]})
        >>> aimin = next(index for index in result.indices if index.kind == "aimin")
        >>> round(aimin.value, 3)  # The worst of exp(0.693) = 2 draws breaks even.
        0.693
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[AcceptabilityResult]:
    with faults_within("base"):
        check_sizes(member(document, "base"), limits)
    request, table = parse(AcceptabilityRequest, document, limits)
    if request.base is not None:
        return _of_book(request.base, request.expected_return, limits)

    def execute(context: RunContext) -> AcceptabilityResult:
        if table is None:
            return _of_law(NamedDistribution.of_loss(request.loss_law, request.pnl_law), context)
        scenarios = GivenScenarios(DataSample(table))
        indices, warnings = _of_scenarios(scenarios, part_of(context.progress, 0.2, 1), "")
        run = context.describe("sample" if table.is_sampled else "exact", len(table.values))
        return AcceptabilityResult(
            expected_return=0.0 - scenarios.mean, indices=indices, run=run, warnings=table.warnings + warnings
        )

    return execute


def _each_family(progress: Progress) -> Iterator[tuple[Family, Progress]]:
    for place, family in enumerate(FAMILIES):
        progress(start := place / len(FAMILIES))
        yield family, part_of(progress, start, (place + 1) / len(FAMILIES))


def _of_law(law: NamedDistribution, context: RunContext) -> AcceptabilityResult:
    indices = [index_of_law(family, law, progress) for family, progress in _each_family(context.progress)]
    warnings = list(_extremes(indices, float(law.upper_quantile(0.0)) <= 0, law.mean, ""))
    if not math.isfinite(law.mean):
        what = (
            "Every risk is infinite and every index 0" if law.upper_index <= 1 else "The mean P&L is infinite"
        )
        message = f"{what}, because the law has a power-law tail of index {law.tail_index.either:g}."
        warnings.append(ResultWarning(code="infinite_measure", message=message))
    return AcceptabilityResult(
        expected_return=finite(0.0 - law.mean),
        indices=indices,
        run=context.describe("quadrature"),
        warnings=warnings,
    )


def _of_book(
    base: RiskRequest, expected_return: float | None, limits: Limits
) -> Execute[AcceptabilityResult]:
    method = monte_carlo_of(base, "acceptability")
    base = base.model_copy(update={"allocate_by": [], "standalone_by": []})
    with faults_within("base"):
        portfolio = compile_portfolio(base, limits)
        most = most_scenarios(base, method, portfolio, limits)
    target, can_grow = method.target_error, not portfolio.sampler.supplied.weights.size
    advice = " If the book earns an income, give expected_return." if expected_return is None else ""

    def execute(context: RunContext) -> AcceptabilityResult:
        count = min(most, _FIRST_ROUND) if target and can_grow else most
        with context.on_backend("base", "method"):
            left = 1.0
            while True:
                share = left if count == most else left / 3  # under a target the end is unknown
                progress, left = context.stage(share), left - share
                scenarios = SimulatedScenarios(
                    portfolio=portfolio,
                    expected_return=expected_return,
                    method=method,
                    count=count,
                    backend=context.backend,
                    progress=part_of(progress, 0, 0.7),
                )
                indices, warnings = _of_scenarios(scenarios, part_of(progress, 0.7, 1), advice)
                growth = 0.0 if target is None or scenarios.cannot_lose else _growth_needed(indices, target)
                if growth <= 1 or count == most:
                    break
                count = min(most, math.ceil(count * min(max(1.2 * growth, _LEAST_GROWTH), _MOST_GROWTH)))
        if growth > 1:
            message = f"An index misses the relative error of {target:g} after the cap of {most:,} scenarios."
            warnings.append(ResultWarning(code="target_error_missed", message=message))
        return AcceptabilityResult(
            expected_return=0.0 - scenarios.mean,
            indices=indices,
            run=context.describe(method.kind, count, method.seed),
            warnings=portfolio.warnings + warnings,
        )

    return execute


def _growth_needed(indices: list[AcceptabilityIndex], target: float) -> float:
    needs = (
        (each.std_error / (target * each.value)) ** 2
        if each.value and each.std_error is not None
        else math.inf
        for each in indices
        if each.value != 0
    )
    return max(needs, default=0.0)


def _of_scenarios(scenarios: Scenarios, progress: Progress, advice: str) -> _Found:
    indices, warnings = [], []
    for family, part in _each_family(progress):
        index, more_warnings = scenarios.index(family, part)
        indices.append(index)
        warnings += more_warnings
    if scenarios.shows_no_loss and not scenarios.cannot_lose:
        message = (
            "No scenario shows a loss, so these scenarios set no bound on any index. That does not prove "
            "that no loss is possible."
        )
        return indices, [ResultWarning(code="no_loss_observed", message=message)]
    return indices, [*_extremes(indices, scenarios.cannot_lose, scenarios.mean, advice), *warnings]


def _extremes(
    indices: list[AcceptabilityIndex], cannot_lose: bool, mean: float, advice: str
) -> Iterator[ResultWarning]:
    if cannot_lose:
        yield ResultWarning(
            code="unbounded_index", message="No loss is possible, so every index is unbounded."
        )
    elif 0 <= mean < math.inf:
        message = f"The mean P&L of {0.0 - mean:,.6g} is not positive, so every index is 0.{advice}"
        yield ResultWarning(code="no_expected_gain", message=message)
    elif names := [each.name for each in indices if each.value is None]:
        message = f"Gains outweigh losses at every stress that can be computed, under {', '.join(names)}."
        yield ResultWarning(code="unbounded_index", message=message)
