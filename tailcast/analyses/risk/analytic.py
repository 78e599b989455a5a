"""Answers a risk request by an analytic method."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tailcast.analyses.risk.result_builder import ResultBuilder
from tailcast.interruption import checkpoint
from tailcast.measures.catalogue import normalising_ratio
from tailcast.methods.analytic.hessian import chosen_groups, hessians
from tailcast.methods.analytic.mixture import GRID_CELLS
from tailcast.methods.analytic.nodes import FactorSpace
from tailcast.methods.analytic.pools import ObligorPools, pool_book
from tailcast.methods.analytic.readings import Probability, Reading, TrancheLoss
from tailcast.methods.analytic.solution import OverNodes, Solution, Split
from tailcast.methods.analytic.solver import Solved, Solver, moment_weights, values_of
from tailcast.methods.analytic.standalone import ADVICE, standalone
from tailcast.methods.analytic.suitability import MOMENTS, refuse_unsuited
from tailcast.methods.analytic.warnings import measure_warnings, run_warnings
from tailcast.methods.analytic.work import Work
from tailcast.methods.estimates import AnalyticEstimate, MethodResult
from tailcast.numerics.arrays import Ints
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.groups import Grouping
from tailcast_schemas import measures, methods
from tailcast_schemas.results import Exceedance, Hessian, MeasureEstimate, ResultWarning, TrancheResult
from tailcast_schemas.risk import RiskRequest

_MEASURES_AT_ONCE = 8  # to bound memory


def analyse(
    request: RiskRequest,
    method: methods.Analytic,
    portfolio: CompiledPortfolio,
    builder: ResultBuilder,
    work: Work,
) -> MethodResult:
    book = pool_book(portfolio)
    solver = Solver(method, request.measures, book, work, readings_of(request))
    check_request(request, portfolio, book, solver.space, work)
    solved = solver.solve()
    computed = computed_measures(solved, request.measures, portfolio.expected_loss, bool(portfolio.groupings))
    return findings_of(request, portfolio, solved, computed, builder, work, np.arange(book.position_count))


def readings_of(request: RiskRequest) -> list[Reading]:
    """Returns the figures to read off the distribution: the tranches, and then the exceedances."""
    tranches = [TrancheLoss(each.attachment, each.detachment) for each in request.tranches]
    return [*tranches, *map(Probability, request.exceedance_at)]


def check_request(
    request: RiskRequest, portfolio: CompiledPortfolio, book: ObligorPools, space: FactorSpace, work: Work
) -> None:
    """Refuses what can be refused before any law is computed."""
    refuse_unsuited(request, book, space)
    if asked := _hessian_of(request):
        chosen_groups(asked, portfolio.groupings[asked.by], request.measures)
    if count := sum(len(portfolio.groupings[name].keys) for name in set(request.standalone_by)):
        work.allow(space.count(0) * GRID_CELLS, ADVICE, "standalone_by", repeats=count + 1)


def _hessian_of(request: RiskRequest) -> methods.HessianOf | None:
    return request.method.hessian if isinstance(request.method, methods.SmoothMethod) else None


def computed_measures(
    solved: Solved, wanted: Sequence[measures.Measure], expected_loss: float, allocate: bool
) -> Iterator[AnalyticEstimate]:
    for start in range(0, len(wanted), _MEASURES_AT_ONCE):
        batch = wanted[start : start + _MEASURES_AT_ONCE]
        splits = _splits(solved.solution, batch, solved.solution.book, allocate)
        for measure, split in zip(batch, splits, strict=True):
            checkpoint()
            yield _computed(solved, measure, split, expected_loss)


def findings_of(
    request: RiskRequest,
    portfolio: CompiledPortfolio,
    solved: Solved,
    computed: Iterable[AnalyticEstimate],
    builder: ResultBuilder,
    work: Work,
    rows: Ints,
) -> MethodResult:
    """Assembles the method's result from an analytic solution.

    `rows` are the portfolio's positions in the book that was solved, where any others have no size.
    """
    method, wanted, readings = request.method, request.measures, readings_of(request)
    assert not isinstance(method, methods.MonteCarlo)
    tranches, exceedances = readings[: len(request.tranches)], readings[len(request.tranches) :]
    warnings = list(run_warnings(method, solved, readings, portfolio.expected_loss))
    bends: dict[int, Hessian] = {}
    if asked := _hessian_of(request):
        grouping, of_position = (
            portfolio.groupings[asked.by],
            np.zeros(solved.solution.book.position_count, np.int64),
        )
        of_position[rows] = grouping.of_position
        groups = chosen_groups(asked, grouping, wanted)
        work.allow(solved.cells, "each key takes two laws", "method", "hessian", repeats=2 * len(groups))
        bends = _hessians(
            solved.solution, wanted, asked.by, Grouping(grouping.keys, of_position), groups, warnings
        )
    alone = {
        name: standalone(method, wanted, portfolio, name, work)
        for name in dict.fromkeys(request.standalone_by)
    }

    results: list[MeasureEstimate] = []
    for place, (measure, found) in enumerate(zip(wanted, computed, strict=True)):
        results.append(
            builder.computed(
                measure, found, {name: alone[name][0][place] for name in alone}, bends.get(place)
            )
        )
        warnings += measure_warnings(method, solved, measure, portfolio.expected_loss)
    return MethodResult(
        results,
        [
            TrancheResult(
                **tranche.model_dump(), expected_loss=value, integration_error=error, lattice_error=change
            )
            for tranche, (value, error, change) in zip(
                request.tranches, map(solved.read, tranches), strict=True
            )
        ],
        [
            Exceedance(loss=loss, probability=value, integration_error=error, lattice_error=change)
            for loss, (value, error, change) in zip(
                request.exceedance_at, map(solved.read, exceedances), strict=True
            )
        ],
        solved.solution.laws[0].distribution(),
        warnings + [warning for _, drawn in alone.values() for warning in drawn],
        nodes=solved.solution.node_count,
        loss_unit=solved.loss_unit,
    )


def _splits(
    solution: Solution, batch: Sequence[measures.Measure], book: ObligorPools, allocate: bool
) -> list[Split]:
    """Returns each measure's systematic part and total contribution, with a value for each position."""
    of_law = [measure for measure in batch if not isinstance(measure, MOMENTS)]
    systematic, totals = solution.split(of_law, allocate) if of_law else (np.zeros(0), None)
    rows, splits = iter(range(len(of_law))), []
    for measure in batch:
        if not isinstance(measure, MOMENTS):
            row = next(rows)
            splits.append(Split(systematic[row], None if totals is None else totals[row]))
            continue
        of_mean, of_std = moment_weights(measure)
        between, given = solution.split_variance() if of_std else np.zeros((2, book.position_count))
        rate = of_std / (math.sqrt(max((between + given).sum(), 0)) or math.inf)
        explained = of_mean * book.expected_losses + rate * between
        splits.append(Split(explained, explained + rate * given))
    return splits


def _computed(
    solved: Solved, measure: measures.Measure, split: Split, expected_loss: float
) -> AnalyticEstimate:
    solution = solved.solution
    values = values_of(solution, measure, expected_loss)
    value = float(values[0])
    systematic, contributions = split
    if contributions is not None:
        # Interpolation leaves a remainder, of up to about 1e-4 of the measure, which is shared by size.
        sizes = np.abs(contributions)
        remainders = (value - contributions.sum()) * sizes / (sizes.sum() or 1.0)
        systematic = systematic + remainders * (not solution.has_unsystematic_risk)
        contributions = contributions + remainders
    return AnalyticEstimate(
        value, solution.error(values), solved.lattice_error(measure), systematic, contributions
    )


def _hessians(
    solution: Solution,
    wanted: Sequence[measures.Measure],
    by: str,
    grouping: Grouping,
    groups: list[int],
    warnings: list[ResultWarning],
) -> dict[int, Hessian]:
    assert isinstance(solution, OverNodes)
    places = [
        place for place, measure in enumerate(wanted) if isinstance(measure, measures.ExpectedShortfall)
    ]
    matrices, hessian_warnings = hessians(solution, [wanted[place] for place in places], grouping, groups)
    warnings += hessian_warnings
    keys = [grouping.keys[group] for group in groups]
    return {
        place: Hessian(by=by, keys=keys, values=(normalising_ratio(wanted[place]) * matrix).tolist())
        for place, matrix in zip(places, matrices, strict=True)
    }
