"""The optimisation: a book, returns and limits in; the best sizes, and their risk on fresh scenarios, out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tailcast.analyses.optimize.losses import GroupLosses, Risk, check_room
from tailcast.analyses.optimize.programme import Programme
from tailcast.analyses.optimize.region import Region
from tailcast.analyses.optimize.search import Found, least_risk
from tailcast.analyses.risk.analysis import run
from tailcast.analyses.risk.comparison import with_nested
from tailcast.analyses.shared.decisions import monte_carlo_of, parse_decision
from tailcast.analyses.shared.position_edits import PositionFilter, resized
from tailcast.analyses.shared.requests import most_scenarios
from tailcast.analyses.shared.running import Execute, answer
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest, LimitExceeded, faults_within
from tailcast.limits import Limits
from tailcast.measures.heavy_tails import is_infinite
from tailcast.methods.monte_carlo.importance import plan_mixture
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.compile import compile_portfolio
from tailcast.portfolio.groups import Grouping
from tailcast.portfolio.table import PositionTable
from tailcast.progress import Progress, part_of
from tailcast_schemas import measures
from tailcast_schemas.decisions.optimize import Holding, OptimizeRequest, OptimizeResult
from tailcast_schemas.faults import Fault
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.results import ResultWarning, RiskResult

MAX_GROUPS = 5000
_MOST_SPANS = 6  # of returns, each a thousand times lower than the last
_FLATTERY = 0.05  # by this share, and by three standard errors, fresh scenarios may show more risk


def optimize(
    request: OptimizeRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> OptimizeResult:
    """Finds the sizes of positions or groups that give the least risk, or the best return on risk.

    The sizes are fitted on one set of scenarios, and their risk is reported on a fresh set, since the fit
    understates it. See Martin, Credit Portfolio Modeling Handbook, chapters 10, 12 and 13.

    Args:
        request: An `OptimizeRequest`, or a mapping like the body of `POST /v1/optimize`. `base` is a risk
            request, and `by` names the grouping to resize. The constraints are `bounds`, `group_bounds`,
            `budget`, `limits`, `required_return` and `max_turnover`.
        backend, progress, limits: As for `run`.

    Returns:
        The `current` and `optimum` holdings, whose `sizes` are multiples of today's in the order of `keys`;
        the `binding` constraints; the efficient `frontier`; and the risk results `before` and `after`.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit, or no sizes meet the constraints.

    Example:
        >>> import tailcast
        >>> safe = {"id": "safe", "exposure": 100, "pd": 0.001, "lgd": 0.5}
        >>> risky = {"id": "risky", "exposure": 100, "pd": 0.1, "lgd": 0.5}
        >>> request = {"base": {"positions": [safe, risky]}, "measure": {"kind": "es", "level": 0.95}}
        >>> result = tailcast.optimize({**request, "budget": 200, "bounds": {"min": 0.5, "max": 2}})
        >>> {key: round(size, 2) for key, size in zip(result.keys, result.optimum.sizes)}
        {'safe': 1.5, 'risky': 0.5}
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[OptimizeResult]:
    """Compiles the base and checks that the constraints can be met, and returns the search to run."""
    request = parse_decision(OptimizeRequest, document, limits)
    problem = _Problem(request, limits)
    region, today = problem.region, np.ones(len(problem.grouping.keys))

    def execute(context: RunContext) -> OptimizeResult:
        context.expect(3 + 2 * request.frontier_points)
        with context.on_backend("base", "method"):
            risk = problem.fitted_risk(context, context.stage())
            best = problem.solve(risk, context.stage())
            frontier = [problem.holding(each, False, context)[0] for each in problem.frontier(risk, context)]
            fitted_today = Found(today, risk(today)[0], 0.0, [])
            del risk
            (current, before), (optimum, after) = (
                problem.holding(each, True, context) for each in (fitted_today, best)
            )
        return OptimizeResult(
            measure=request.measure.name,
            by=request.by,
            keys=problem.grouping.keys,
            current=current.model_copy(update={"gap": None}),
            optimum=optimum,
            optimum_expected_returns=None
            if region.returns is None
            else (region.returns * best.sizes).tolist(),
            binding=best.binding,
            frontier=frontier,
            before=before,
            after=after,
            run=context.with_own_time(after.run).model_copy(
                update={"seed": problem.method.seed, "scenarios": problem.count}
            ),
            warnings=with_nested(problem.warnings(optimum, after, frontier), before, after),
        )

    return execute


class _Problem:
    def __init__(self, request: OptimizeRequest, limits: Limits) -> None:
        self._request, base = request, request.base
        self.method: MonteCarlo = monte_carlo_of(base, "the optimiser")
        _check_objective(request.measure)
        with faults_within("base"):
            self._portfolio = portfolio = compile_portfolio(base, limits)
            most_scenarios(base, self.method, portfolio, limits)
            fixed_count = self.method.model_copy(update={"target_error": None})
            self.count = most_scenarios(base, fixed_count, portfolio, limits)
        if is_infinite(request.measure, portfolio.tail_index):
            detail = f"{request.measure.name} is infinite for this book, whose tail is a power law"
            raise InvalidRequest([Fault.at("measure", detail=detail)])
        self.grouping = _grouping(request)
        check_room(portfolio, self.grouping, self.count, limits)
        self.region = region = Region.of(request, self.grouping, portfolio.exposures)
        self._returns = np.zeros(len(region.lows)) if region.returns is None else region.returns
        least = request.required_return
        if least is None and request.objective == "min_risk":
            least = float(self._returns.sum())
        self.required = region.with_return(least)
        self._richest = Programme(self.required).feasible(-self._returns)
        if request.objective == "max_return_on_risk" and not self._returns @ self._richest > 0:
            detail = "no sizes within the limits have a positive return, so there is no best return on risk"
            raise InvalidRequest([Fault.at("expected_returns", detail=detail)])

    def fitted_risk(self, context: RunContext, progress: Progress) -> Risk:
        portfolio, backend, measure = self._portfolio, context.backend, self._request.measure
        sampler = portfolio.sampler
        if self.method.sampling == "auto":
            mixture = plan_mixture(portfolio, [measure], self.count, backend, lambda _: progress(0.0))
            sampler = sampler._replace(mixture=mixture)
        losses = GroupLosses(
            portfolio=portfolio,
            grouping=self.grouping,
            sampler=sampler,
            count=self.count,
            backend=backend,
            limits=context.limits,
            progress=progress,
        )
        return Risk(losses, measure)

    def solve(self, risk: Risk, progress: Progress) -> Found:
        region, today = self.required, np.ones(len(self._richest))
        if self._request.objective == "min_risk":
            start = today if region.holds(today) else self._richest
            return self._least(risk, Programme(region), start, progress)
        found = self._best_ratio(risk, progress)
        # Every multiple has the same ratio, so take the largest that is allowed.
        low, high = 1.0, float(self._returns @ self._richest / (self._returns @ found.sizes))
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if region.holds(middle * found.sizes) else (low, middle)
        return found._replace(sizes=low * found.sizes, risk=low * found.risk)

    def _best_ratio(self, risk: Risk, progress: Progress) -> Found:
        """Finds the sizes with the best return on risk.

        It works from the most return downwards, since loose bounds can put that far above the best sizes'
        return.
        """
        start: Floats | None = self._richest
        found: list[Found] = []
        while start is not None and len(found) < _MOST_SPANS:
            programme = Programme(self.required, float(self._returns @ start))
            found.append(self._least(risk, programme, start, part_of(progress, 1, 1) if found else progress))
            start = programme.leaner() if found[-1].risk > 0 else None
        best = min(found, key=lambda each: each.risk / float(self._returns @ each.sizes))
        return best._replace(gap=max(each.gap for each in found) if start is None else 1.0)

    def frontier(self, risk: Risk, context: RunContext) -> Iterator[Found]:
        if not (count := self._request.frontier_points):
            return
        stage, most = context.stage, float(self._returns @ self._richest)
        yield (found := self._least(risk, Programme(self.region), self._richest, stage()))
        for left in range(count - 1, 0, -1):
            # On the way to the most return lies a feasible start for the next point.
            start = found.sizes + (self._richest - found.sizes) / left
            region = self.region.with_return(min(float(self._returns @ start), most))
            yield (found := self._least(risk, Programme(region), start, stage()))

    def _least(self, risk: Risk, programme: Programme, start: Floats, progress: Progress) -> Found:
        found = least_risk(risk, programme, start, self._request.tolerance, progress)
        sizes = np.clip(found.sizes, self.region.lows, self.region.highs)
        # A speck of a position would only force money to be counted coarsely.
        return found._replace(sizes=np.where(np.abs(sizes) < 1e-9, 0.0, sizes))

    def holding(self, found: Found, is_detailed: bool, context: RunContext) -> tuple[Holding, RiskResult]:
        """Measures the sizes by an ordinary run of the resized book, on the next seed."""
        request, base = self._request, self._request.base
        sizes = found.sizes[self.grouping.of_position]
        fresh: dict[str, Any] = {
            "positions": resized(PositionTable.of(base.positions), sizes),
            "method": self.method.model_copy(update={"seed": (self.method.seed + 1) % 2**64}),
            "measures": [request.measure],
            "allocate_by": list(dict.fromkeys([*base.allocate_by, request.by])) if is_detailed else [],
            "standalone_by": base.standalone_by if is_detailed else [],
        }
        if is_detailed:
            fresh["measures"] += [each for each in base.measures if each != request.measure]
        with faults_within("base"):
            watch = context.stage(0.5 if is_detailed else 1)
            result = run(
                base.model_copy(update=fresh), context.backend, progress=watch, limits=context.limits
            )
        risk = result.measures[0].value
        gain = None if self.region.returns is None else float(self._returns @ found.sizes)
        holding = Holding(
            expected_return=gain,
            fitted_risk=found.risk,
            risk=risk,
            std_error=result.measures[0].std_error,
            return_on_risk=gain / risk if gain is not None and risk is not None and risk > 1e-100 else None,
            exposure=float(self.region.exposures @ found.sizes),
            turnover=float(self.region.turnover.amounts @ np.abs(found.sizes - 1)),
            gap=found.gap,
            sizes=found.sizes.tolist(),
        )
        return holding, result

    def warnings(
        self, optimum: Holding, after: RiskResult, frontier: list[Holding]
    ) -> Iterator[ResultWarning]:
        gap = max(each.gap or 0.0 for each in (optimum, *frontier))
        if gap > self._request.tolerance:
            yield ResultWarning(
                code="not_converged",
                message=f"The search stopped within {gap:.2g} of the best objective, short of the tolerance. "
                "The sizes meet every limit. Fewer groups, or tighter bounds, converge sooner.",
            )
        fitted, fresh = optimum.fitted_risk, optimum.risk
        # Few tail scenarios invite overfitting, so their wide error must not excuse it.
        is_thin = any(each.code == "few_tail_scenarios" for each in after.warnings)
        noise = 0.0 if is_thin else 3 * (optimum.std_error or 0.0)
        if fresh is not None and fresh - fitted > max(_FLATTERY * abs(fresh), noise):
            yield ResultWarning(
                code="overfitted",
                message=f"The optimum's risk is {fitted:,.4g} on the scenarios that it was fitted to, and "
                f"{fresh:,.4g} on fresh ones. Raise base.method.scenarios, or choose fewer groups.",
            )
        if fresh is None:
            yield ResultWarning(
                code="infinite_measure",
                message="The optimum's risk is infinite: its sizes undo the hedge of a power-law tail, which "
                "no sample shows. Size the position and its hedge as one group.",
            )
        elif (optimum.std_error or 0.0) > _FLATTERY * abs(fresh) and any(
            each.code == "unsampled_loss" for each in after.warnings
        ):
            yield ResultWarning(
                code="unsampled_loss",
                message="The optimum holds losses too rare for the scenarios to show, so the search may have "
                "taken them for safe. Raise base.method.scenarios, or bound those positions.",
            )
        if self._portfolio.sampler.supplied.weights.size:
            yield ResultWarning(
                code="no_fresh_factors",
                message="The fresh scenarios reuse the supplied factors, so they flatter the optimum too. "
                "Measure it on factor scenarios that it has not seen.",
            )
        if self._request.objective == "max_return_on_risk" and fitted <= 0:
            yield ResultWarning(
                code="riskless_return",
                message="Some sizes earn a return at no risk, so return on risk has no maximum. These have "
                "the least risk per unit of return.",
            )


def _check_objective(measure: measures.Measure) -> None:
    if isinstance(measure, measures.ValueAtRisk | measures.TailConditionalExpectation):
        detail = (
            f"{measure.name} is not convex: it has many local minima, and an optimiser would hide losses "
            "just beyond its level; use es at that level, and list var among the base's measures to see it"
        )
    elif isinstance(measure, measures.GaussianValueAtRisk):
        detail = "gaussian_var is not coherent, and can rise as losses fall; use std or es"
    elif isinstance(measure, measures.MeasureAtLevel) and measure.normalized:
        detail = "normalizing is for comparing measures, not for choosing sizes; remove normalized"
    else:
        return
    raise InvalidRequest([Fault.at("measure", detail=detail)])


def _grouping(request: OptimizeRequest) -> Grouping:
    positions = PositionTable.of(request.base.positions)
    grouping = Grouping.of(positions.labels(request.by))
    if grouping.keys == [None]:
        raise InvalidRequest([Fault.at("by", detail=PositionFilter(positions).no_such_tag(request.by))])
    if len(grouping.keys) > MAX_GROUPS:
        detail = f"{len(grouping.keys):,} groups exceed the limit of {MAX_GROUPS:,}; choose sizes by a tag"
        raise LimitExceeded([Fault.at("by", detail=detail)])
    return grouping
