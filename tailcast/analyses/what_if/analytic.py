"""A trade under an analytic method: both sides on the same nodes and lattice, so that errors cancel."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from tailcast.analyses.risk.analysis import result_of
from tailcast.analyses.risk.analytic import check_request, computed_measures, findings_of, readings_of
from tailcast.analyses.risk.comparison import RunSummary
from tailcast.analyses.risk.result_builder import ResultBuilder, normalised
from tailcast.analyses.what_if.effects import ComputedEffect
from tailcast.analyses.what_if.joint_book import JointBook
from tailcast.analyses.what_if.redraw import Compared
from tailcast.analyses.what_if.trades import AppliedTrade
from tailcast.context import RunContext
from tailcast.errors import faults_within
from tailcast.interruption import checkpoint
from tailcast.measures.catalogue import normalising_ratio
from tailcast.methods.analytic.pools import pool_book
from tailcast.methods.analytic.saddlepoint import Saddlepoint
from tailcast.methods.analytic.solution import Solution
from tailcast.methods.analytic.solver import Solved, Solver, values_of
from tailcast.methods.analytic.suitability import MOMENTS
from tailcast.methods.analytic.work import Work
from tailcast.methods.estimates import AnalyticEstimate
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast_schemas import measures, methods
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

# The share of a measure's capital that a traded obligor may lose; beyond it the change can be a tenth off.
_LUMPY = {"large_portfolio": 0.03, "saddlepoint": 0.05, "normal": 0.1, "granularity": 0.1}
_NOTABLE_STEP = 0.02
_UNBOUNDED = measures.TailConditionalExpectation | measures.GaussianValueAtRisk


def compare_computed(traded: AppliedTrade, is_detailed: bool, context: RunContext) -> Compared:
    began, base, later = time.perf_counter(), traded.base, traded.request(is_detailed)
    method, work = later.method, Work(context.backend.arrays, context.limits, context.stage())
    assert not isinstance(method, methods.MonteCarlo)
    earlier = base.request
    if not is_detailed:
        earlier = later = later.model_copy(update={"method": method.model_copy(update={"hessian": None})})
    portfolios = base.portfolio, traded.compile(later, context.limits)
    joint = JointBook.of(traded, later, context.limits)
    sizes = joint.sizes(0), joint.sizes(1)
    sides, gradients = [], []
    with faults_within("base"):
        books = [
            pool_book(replace(joint.sized(each), power_tails=portfolio.power_tails))
            for each, portfolio in zip(sizes, portfolios, strict=True)
        ]
        halfway = pool_book(joint.sized((sizes[0] + sizes[1]) / 2))
        solver = Solver(
            method, later.measures, halfway, work, readings_of(later), sides=books, traded=joint.trade != 0
        )
        for request, portfolio, book in zip((earlier, later), portfolios, books, strict=True):
            check_request(request, portfolio, book, solver.space, work)
        solutions = solver.solve_sides()
        for place, request in enumerate((earlier, later)):
            portfolio, solved, rows = portfolios[place], solutions[place], joint.rows[place]
            portfolio = portfolio if is_detailed else replace(portfolio, groupings={})
            builder, gradient = ResultBuilder(portfolio), list[float]()
            computed = _own_part(solved, request, portfolio, rows, joint.trade / sizes[place], gradient)
            found = findings_of(request, portfolio, solved, computed, builder, work, rows)
            result = result_of(
                portfolio, builder, found, context.backend, method.kind, time.perf_counter() - began
            )
            sides.append(RunSummary(result, [None] * len(gradient), math.nan))
            gradients.append(gradient)
    expected_losses = [portfolio.expected_loss for portfolio in portfolios]
    largest = joint.largest_trade_loss
    effects = [
        _effect(measure, solutions, expected_losses, slopes, largest)
        for measure, *slopes in zip(later.measures, *gradients, strict=True)
    ]
    warnings = _lumpy_trade(method, solutions, later.measures, joint.trade != 0)
    return Compared(sides[0], sides[1], effects, list(warnings))


def _lumpy_trade(
    method: methods.Analytic, sides: list[Solved], wanted: list[measures.Measure], traded: Array
) -> Iterator[ResultWarning]:
    """Warns where the method cannot resolve the traded obligors.

    An error in one obligor's own risk may be small beside the measure, yet large beside its own effect.
    """
    if method.kind not in _LUMPY:
        return
    largest, solutions = 0.0, [side.solution for side in sides]
    for solution in solutions:
        exact = set(solution.exact_names if isinstance(solution, Saddlepoint) else ())
        names = (name for name in solution.book.obligors_of(traded) if name not in exact)
        largest = max([largest, *(solution.book.blocks[place].ranges[obligor] for place, obligor in names)])
    # A true quantile moves by whole losses, which a continuous law smooths over.
    step = max(
        (
            each.book.smallest_range
            for each in solutions
            if each.largest_approximated or not each.has_unsystematic_risk
        ),
        default=0.0,
    )
    for measure in wanted:
        if isinstance(measure, MOMENTS if solutions[0].has_unsystematic_risk else measures.Mean):
            continue
        capital = max(_capital(solution, measure) for solution in solutions)
        is_quantile = isinstance(measure, measures.ValueAtRisk | measures.TailConditionalExpectation)
        if largest > _LUMPY[method.kind] * capital:
            cause = f"A traded obligor can lose {largest:.4g}"
        elif is_quantile and _NOTABLE_STEP * capital < step < math.inf:
            cause = f"The loss moves in steps of up to {step:.4g}"
        else:
            continue
        message = (
            f"{cause}, too large a part of {measure.name} for {method.kind} to give the trade's change and "
            "contribution reliably. Use fourier or monte_carlo."
        )
        yield ResultWarning(code="lumpy_trade", message=message)
        return


def _capital(solution: Solution, measure: measures.Measure) -> float:
    mean = float(solution.book.expected_losses.sum())
    value = float(values_of(solution, measure, mean)[0])
    return value if isinstance(measure, measures.Std) else abs(value - mean)


def _own_part(
    solved: Solved,
    request: RiskRequest,
    portfolio: CompiledPortfolio,
    rows: Ints,
    trade: Floats,
    gradient: list[float],
) -> Iterator[AnalyticEstimate]:
    """Yields each measure for the side's own positions, and adds its derivative to `gradient`.

    The derivative is along the trade.
    """
    for found in computed_measures(solved, request.measures, portfolio.expected_loss, allocate=True):
        assert found.contributions is not None
        gradient.append(float(found.contributions @ trade))
        yield found._replace(systematic=found.systematic[rows], contributions=found.contributions[rows])


def _effect(
    measure: measures.Measure,
    sides: list[Solved],
    expected_losses: list[float],
    slopes: list[float],
    largest: float,
) -> ComputedEffect:
    """Returns the trade's contribution to the measure, and the errors of the change.

    `slopes` are the trade's contributions before and after it, and `largest` bounds its loss.
    """
    checkpoint()
    old, new = (
        values_of(side.solution, measure, mean) for side, mean in zip(sides, expected_losses, strict=True)
    )
    change, error = float(new[0] - old[0]), sides[1].solution.error(new - old)
    before, after = (side.lattice_error(measure) for side in sides)
    lattice_error = None if before is None or after is None else before + after
    # The true change is no larger than what the trade can lose or gain.
    most = math.inf if isinstance(measure, _UNBOUNDED) else abs(change) + largest
    if not isinstance(measure, _UNBOUNDED | measures.ValueAtRisk):
        # A convex measure changes by between its slopes, so any excess is an error of interpolation.
        error += max(min(slopes) - change, change - max(slopes), 0.0)
    elif lattice_error is not None and not isinstance(measure, MOMENTS):
        # On a lattice a quantile jumps, and may do so on one side alone under a finer rule.
        error = max(error, min(sides[0].solution.error(old) + sides[1].solution.error(new), most))
    lattice_error = lattice_error and min(lattice_error, most)
    ratio = abs(normalising_ratio(measure))
    contribution = normalised(measure, slopes[1], expected_losses[1] - expected_losses[0])
    return ComputedEffect(contribution, ratio * error, lattice_error and ratio * lattice_error)
