"""Answers a risk request by an analytic method."""

import math
from collections.abc import Callable, Sequence
from operator import methodcaller

import numpy as np

from api_schemas import measures, methods
from api_schemas.results import Exceedance, Hessian, MeasureResult, TrancheResult
from api_schemas.risk import RiskRequest
from tailcast.analytic.cautions import cautions, model_cautions
from tailcast.analytic.hessian import chosen_groups, hessians
from tailcast.analytic.laws import Law
from tailcast.analytic.pools import PooledBook, pool_book
from tailcast.analytic.solution import OverNodes, Solution, Split
from tailcast.analytic.solver import Solved, Solver, moment_weights, values_of
from tailcast.analytic.suitability import MOMENTS, refuse_unsuited
from tailcast.analytic.work import Work
from tailcast.arrays import Floats
from tailcast.measures.catalogue import normalising_ratio
from tailcast.model.groups import Grouping
from tailcast.model.portfolio import Portfolio
from tailcast.report import Computed, Findings, Report

_MEASURES_AT_ONCE = 8  # to bound memory


def analyse(
    request: RiskRequest, method: methods.Analytic, portfolio: Portfolio, report: Report, work: Work
) -> Findings:
    book, wanted = pool_book(portfolio), request.measures
    solver = Solver(method, wanted, book, work)
    refuse_unsuited(request, book, solver.space)
    asked = method.hessian if isinstance(method, methods.SmoothMethod) else None
    groups = chosen_groups(asked, portfolio.groupings[asked.by], wanted) if asked else []
    alone_by = {name: portfolio.groupings[name] for name in request.standalone_by}
    if count := sum(len(grouping.keys) for grouping in alone_by.values()):
        work.allow(book.width, "each group takes a law of its own", "standalone_by", repeats=count + 1)

    solved = solver.solve()
    bends: dict[int, Hessian] = {}
    if asked:
        work.allow(solved.cells, "each key takes two laws", "method", "hessian", repeats=2 * len(groups))
        bends = _hessians(solved.solution, wanted, asked.by, portfolio.groupings[asked.by], groups)
    alone = {
        name: _standalone(method, wanted, portfolio, grouping, work) for name, grouping in alone_by.items()
    }

    results: list[MeasureResult] = []
    warnings = list(model_cautions(method, solved))
    for start in range(0, len(wanted), _MEASURES_AT_ONCE):
        batch = wanted[start : start + _MEASURES_AT_ONCE]
        for place, split in enumerate(
            _splits(solved.solution, batch, book, bool(portfolio.groupings)), start
        ):
            measure = wanted[place]
            found = _computed(solved, measure, split, portfolio.expected_loss)
            result = report.computed(
                measure, found, {name: alone[name][place] for name in alone}, bends.get(place)
            )
            results.append(result)
            warnings += cautions(method, solved, measure, result, portfolio.expected_loss)
    return Findings(
        results,
        _tranches(request, solved),
        _exceedances(request, solved),
        solved.solution.laws[0].distribution(),
        warnings,
        nodes=solved.solution.node_count,
        loss_unit=solved.loss_unit,
    )


def _splits(
    solution: Solution, batch: Sequence[measures.Measure], book: PooledBook, allocate: bool
) -> list[Split]:
    """One for each measure, with a value for each position."""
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


def _computed(solved: Solved, measure: measures.Measure, split: Split, expected_loss: float) -> Computed:
    solution = solved.solution
    values = values_of(solution, measure, expected_loss)
    value, lattice_error = float(values[0]), None if solved.loss_unit is None else 0.0
    if solved.coarser and solved.loss_unit and not isinstance(measure, MOMENTS):
        lattice_error = abs(solved.coarser.laws[0].value(measure) - value)
        lattice_error = max(lattice_error, solved.loss_unit * isinstance(measure, measures.ValueAtRisk))
    systematic, contributions = split
    if contributions is not None:
        # Interpolation leaves a remainder, typically a millionth of the measure, which is shared by size.
        sizes = np.abs(contributions)
        remainders = (value - contributions.sum()) * sizes / (sizes.sum() or 1.0)
        systematic = systematic + remainders * (not solution.has_unsystematic_risk)
        contributions = contributions + remainders
    return Computed(value, solution.error(values), lattice_error, systematic, contributions)


def _figures(solved: Solved, read: Callable[[Law], float]) -> tuple[float, float, float | None]:
    """A figure of the law, its error of integration, and that of the lattice."""
    values = np.array([read(law) for law in solved.solution.laws])
    coarser = read(solved.coarser.laws[0]) if solved.coarser else values[0]
    return (
        values[0],
        solved.solution.error(values),
        None if solved.loss_unit is None else abs(coarser - values[0]),
    )


def _tranches(request: RiskRequest, solved: Solved) -> list[TrancheResult]:
    found = []
    for tranche in request.tranches:
        value, error, lattice_error = _figures(
            solved, methodcaller("tranche_loss", tranche.attachment, tranche.detachment)
        )
        found.append(
            TrancheResult(
                **tranche.model_dump(),
                expected_loss=value,
                integration_error=error,
                lattice_error=lattice_error,
            )
        )
    return found


def _exceedances(request: RiskRequest, solved: Solved) -> list[Exceedance]:
    found = []
    for loss in request.exceedance_at:
        value, error, lattice_error = _figures(solved, methodcaller("exceedance", loss))
        found.append(
            Exceedance(loss=loss, probability=value, integration_error=error, lattice_error=lattice_error)
        )
    return found


def _hessians(
    solution: Solution, wanted: Sequence[measures.Measure], by: str, grouping: Grouping, groups: list[int]
) -> dict[int, Hessian]:
    assert isinstance(solution, OverNodes)
    places = [
        place for place, measure in enumerate(wanted) if isinstance(measure, measures.ExpectedShortfall)
    ]
    matrices = hessians(solution, [wanted[place] for place in places], grouping, groups)
    keys = [grouping.keys[group] for group in groups]
    return {
        place: Hessian(by=by, keys=keys, values=(normalising_ratio(wanted[place]) * matrix).tolist())
        for place, matrix in zip(places, matrices, strict=True)
    }


def _standalone(
    method: methods.Analytic,
    wanted: Sequence[measures.Measure],
    portfolio: Portfolio,
    grouping: Grouping,
    work: Work,
) -> Floats:
    """Measures by groups, before normalising."""
    found = np.zeros((len(wanted), len(grouping.keys)))
    for group, members in enumerate(grouping.members()):
        part = portfolio.select(members)
        solution = Solver(method, wanted, pool_book(part), work).solve().solution
        found[:, group] = [values_of(solution, measure, part.expected_loss)[0] for measure in wanted]
    return found
