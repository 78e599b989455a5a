"""Turns a named scenario into a portfolio that the ordinary simulation can run.

The order is Kupiec's: correlations, then volatilities, then the fixed values.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailcast.analyses.shared.position_edits import PositionFilter
from tailcast.analyses.stress.distributions import FactorDistribution, ImpossibleValues
from tailcast.analyses.stress.expectations import Expectations
from tailcast.analyses.stress.shocks import factor_places, shocked_correlation, shocked_positions
from tailcast.backend.loss_terms import ABSENT
from tailcast.errors import InvalidRequest, faults_within
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats, Ints, SparseRows, starts_of
from tailcast.portfolio.compile import CompiledPortfolio, compile_portfolio
from tailcast.portfolio.dependence.base import SCORE_REACH
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.dependence.supplied import Supplied
from tailcast.portfolio.power_tails import PowerTails
from tailcast_schemas.decisions.stress import StressScenario
from tailcast_schemas.faults import Fault
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

_COVERED = 6.0  # standard deviations that curves should reach beyond a stressed mean
_LONGEST_REACH = 34.0
_NEGLIGIBLE = 1e-7


class StressBase:
    """The book that is stressed."""

    def __init__(self, request: RiskRequest, limits: Limits) -> None:
        self.request, self.limits, self.position_filter = request, limits, PositionFilter(request.positions)
        self.shares: dict[str, float] = {}  # see `shocked_correlation`
        with faults_within("base"):
            self.portfolio = compile_portfolio(request, limits)

    def dependence(self, *path: str | int) -> Elliptical:
        """Returns the factors' distribution, or refuses the stress at `path` if the model has none."""
        found = self.portfolio.dependence
        if not isinstance(found, Elliptical) or isinstance(found, Supplied) or not found.factors:
            detail = (
                "factors can be stressed only in a book that has some, under the gaussian or student_t "
                "copula and without factor_scenarios; stress PDs and LGDs instead"
            )
            raise InvalidRequest([Fault.at(*path, detail=detail)])
        return found

    def reach_for(self, distance: float, volatility: float = 1.0) -> float:
        """Returns how far curves must reach. Student-t's tails already carry them far beyond any stress."""
        terms = self.portfolio.book.terms
        has_curves = ((terms.curve != ABSENT) & (terms.recovery == ABSENT)).any()
        if not has_curves or self.portfolio.sampler.has_scale:
            return SCORE_REACH
        return min(max(math.ceil(max(volatility, 1) * (distance + _COVERED)), SCORE_REACH), _LONGEST_REACH)

    def expectations(self, distance: float) -> Expectations:
        """Returns the book's expectations, with curves that reach moves of up to this size."""
        if (reach := self.reach_for(distance)) == SCORE_REACH:
            return self._expectations
        with faults_within("base"):
            return Expectations(compile_portfolio(self.request, self.limits, reach))

    @cached_property
    def _expectations(self) -> Expectations:
        return Expectations(self.portfolio)


@dataclass(frozen=True)
class Stressed:
    request: RiskRequest
    portfolio: CompiledPortfolio  # still under the model's own law of the factors
    law: FactorDistribution | None
    fixed: Ints
    reach: float
    shrinkage: float | None
    warnings: list[ResultWarning]


def prepare_scenario(stress_base: StressBase, scenario: StressScenario, index: int) -> Stressed:
    """Raises all that is wrong with the scenario."""
    checkpoint()
    path, request, portfolio = ("scenarios", index), stress_base.request, stress_base.portfolio
    warnings, shrinkage = list[ResultWarning](), None
    if scenario.credit:
        positions, warnings = shocked_positions(
            request, scenario.credit, stress_base.position_filter, scenario.name, *path, "credit"
        )
        request = request.model_copy(update={"positions": positions})
    if scenario.correlations:
        dependence = stress_base.dependence(*path, "correlations")
        matrix, shrinkage = shocked_correlation(
            dependence, scenario.correlations, stress_base.shares, *path, "correlations"
        )
        checkpoint()
        if (matrix != dependence.correlation).any():
            update = {"factors": dependence.factors, "correlation": matrix.tolist(), "market_loadings": None}
            request = request.model_copy(update={"model": request.model.model_copy(update=update)})
        if shrinkage:
            message = (
                f"The correlations of {scenario.name!r} are impossible together, so {shrinkage:.2%} of the "
                "base's matrix was mixed in."
            )
            warnings.append(ResultWarning(code="correlation_repaired", message=message))
    if request is not stress_base.request:
        with _under(scenario):
            portfolio = compile_portfolio(request, stress_base.limits)

    law, fixed, reach = None, np.zeros(0, np.int64), SCORE_REACH
    if scenario.factors or any(size != 1 for size in scenario.volatility_multipliers.values()):
        stress_base.dependence(*path, "factors" if scenario.factors else "volatility_multipliers")
        law, fixed = _law(portfolio, scenario, path)
        reach = stress_base.reach_for(
            law.distance, max(scenario.volatility_multipliers.values(), default=1.0)
        )
        if reach > SCORE_REACH:
            with _under(scenario):
                portfolio = compile_portfolio(request, stress_base.limits, reach)
        if portfolio.power_tails.position.size:
            _check_tails(Expectations(portfolio), law, path)
    return Stressed(
        request=request,
        portfolio=portfolio,
        law=law,
        fixed=fixed,
        reach=reach,
        shrinkage=shrinkage,
        warnings=warnings,
    )


@contextmanager
def _under(scenario: StressScenario) -> Iterator[None]:
    try:
        with faults_within("base"):
            yield
    except InvalidRequest as error:
        faults = [
            each.model_copy(update={"detail": f"under the stress {scenario.name!r}, {each.detail}"})
            for each in error.faults
        ]
        raise type(error)(faults) from None


def _law(
    portfolio: CompiledPortfolio, scenario: StressScenario, path: tuple[str, int]
) -> tuple[FactorDistribution, Ints]:
    assert isinstance(portfolio.dependence, Elliptical)
    factors, stated = portfolio.dependence.factors, scenario.volatility_multipliers
    volatilities = np.ones(len(factors))
    volatilities[factor_places(list(stated), factors, *path, "volatility_multipliers")] = list(
        stated.values()
    )
    law = FactorDistribution.of(portfolio.dependence, volatilities)
    fixed = factor_places(list(scenario.factors), factors, *path, "factors")
    try:
        return (law.given(fixed, np.array(list(scenario.factors.values()))) if fixed.size else law), fixed
    except ImpossibleValues:
        detail = (
            "these factors are so closely correlated that they cannot take these values together; fix fewer "
            "of them, or lower their correlation in the scenario"
        )
        raise InvalidRequest([Fault.at(*path, "factors", detail=detail)]) from None


def _power_tails(expectations: Expectations, law: FactorDistribution) -> PowerTails:
    """Returns the book's power tails under the stress.

    A narrower normal variable, or a Student-t with more degrees of freedom, makes a lighter tail.
    """
    portfolio = expectations.portfolio
    assert isinstance(portfolio.dependence, Elliptical)
    spreads = expectations.marginals(law).spreads[expectations.kind_of[portfolio.power_tails.variable]]
    tails = PowerTails._make(column[spreads > 0] for column in portfolio.power_tails)
    dof = portfolio.dependence.dof
    return tails._replace(
        indices=tails.indices * (law.dof / dof if law.dof and dof else spreads[spreads > 0] ** -2)
    )


def _check_tails(expectations: Expectations, law: FactorDistribution, path: tuple[str, int]) -> None:
    if (_power_tails(expectations, law).indices <= 1.05).any():
        detail = "at these volatilities a position's power-law tail has no mean; lower them"
        raise InvalidRequest([Fault.at(*path, "volatility_multipliers", detail=detail)])


def under_law(stressed: Stressed, check: Callable[[], None]) -> tuple[CompiledPortfolio, float | None]:
    """Returns the portfolio to simulate, and the naive expected loss."""
    checkpoint()
    portfolio, law, book = stressed.portfolio, stressed.law, stressed.portfolio.book
    if law is None:
        return portfolio, None
    expectations = Expectations(portfolio)
    centres, spreads = (column[expectations.kind_of] for column in expectations.marginals(law))
    loadings = _with_column(book.variables.loadings, len(law.means), centres)
    lower, upper = expectations.thresholds(law)
    # The search for rare losses reads a curve at its usual scores, unless the stress has pinned it.
    is_curved = (book.terms.curve != ABSENT) & (book.terms.recovery == ABSENT)
    moves = spreads[book.terms.variable] > 0
    first, second = (
        np.where(is_curved, usual * moves, new)
        for usual, new in zip(portfolio.term_thresholds, (lower, upper), strict=True)
    )
    warnings = portfolio.warnings
    if (beyond := expectations.beyond(law, stressed.reach)) > _NEGLIGIBLE:
        message = (
            f"With a probability of {beyond:.2g} the stress carries a position past the end of its table, "
            "where its value is held flat. Losses may be too low."
        )
        warnings = [*warnings, ResultWarning(code="tail_cut", message=message)]
    moved = replace(
        portfolio,
        book=replace(book, variables=book.variables._replace(loadings=loadings)),
        sampler=law.sampler(int(portfolio.sampler.seed)),
        term_probabilities=upper - lower,
        term_thresholds=(first, second),
        expected_losses=expectations.by_position(law, check),
        power_tails=_power_tails(expectations, law),
        warnings=warnings,
    )
    return moved, expectations.total(law.still(stressed.fixed), check) if stressed.fixed.size else None


def _with_column(rows: SparseRows, column: int, values: Floats) -> SparseRows:
    ends = rows.starts[1:][values != 0]
    return SparseRows(
        starts_of(np.diff(rows.starts) + (values != 0)),
        np.insert(rows.columns, ends, column),
        np.insert(rows.values, ends, values[values != 0]),
    )
