"""The law of one replica: from the Fourier method or, for one obligor with curves, from a fine grid."""

from typing import Any, NamedTuple

import numpy as np

from tailcast.analyses.diversification.single_name import law_on_grid
from tailcast.backend.loss_terms import ABSENT
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.methods.analytic.lattice import round_unit
from tailcast.methods.analytic.pools import pool_book
from tailcast.methods.analytic.solver import Solver
from tailcast.methods.analytic.work import Work
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.compile import compile_portfolio
from tailcast.portfolio.table import PositionTable
from tailcast_schemas.faults import Fault
from tailcast_schemas.methods import Fourier
from tailcast_schemas.model.copulas import CreditRiskPlus, DiscreteStates, GaussianCopula
from tailcast_schemas.positions.market import QuadraticPosition
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

_CELLS, _POINTS, _MOST_TERMS = 2**14, 2**14, 500


class Atoms(NamedTuple):
    losses: Floats
    masses: Floats


class ReplicaDistributions(NamedTuple):
    law: Atoms
    rougher: list[Atoms]  # by a coarser integral and on a coarser lattice, where those are not exact
    unit: float
    nodes: int | None
    is_on_lattice: bool


class Replica:
    def __init__(self, request: RiskRequest, limits: Limits) -> None:
        self.portfolio = portfolio = compile_portfolio(request, limits)
        self._wanted = request.measures
        self._method = request.method if isinstance(request.method, Fourier) else Fourier()
        if self._method.defaults is None:
            self._method = self._method.model_copy(update={"defaults": "bernoulli"})
        if np.isfinite(portfolio.tail_index.either):
            detail = "a lattice cannot hold a power-law tail; give its moves as an empirical marginal"
            raise InvalidRequest([Fault.at("positions", detail=detail)])
        self.warnings = portfolio.warnings
        if _is_one_name(request):
            self.warnings = [each for each in self.warnings if each.code != "no_loadings"]
            portfolio = compile_portfolio(_without_factors(request), limits)
        curves = portfolio.book.terms.curve
        has_curves = bool((curves != ABSENT).any())
        self._is_gridded = has_curves and portfolio is not self.portfolio and len(curves) <= _MOST_TERMS
        if has_curves and not self._is_gridded:
            message = (
                "In this book, values that vary smoothly and random LGDs are taken in steps. `errors` may "
                "miss part of that, and a property may fail for it alone."
            )
            self.warnings = [*self.warnings, ResultWarning(code="coarse_curves", message=message)]
        self._book = pool_book(portfolio)
        if self._book.direct.amount.size:
            detail = (
                "among several obligors, or with supplied scenarios, each needs risk of its own; lower any "
                "loading of 1, or give the positions on one underlying one obligor"
            )
            raise InvalidRequest([Fault.at("positions", detail=detail)])

    def laws(self, work: Work) -> ReplicaDistributions:
        if self._is_gridded:
            fine, *rough = (Atoms(*law_on_grid(self._book.portfolio, _CELLS // fewer)) for fewer in (1, 4, 6))
            span = float(np.ptp(fine.losses)) or 1.0
            return ReplicaDistributions(fine, rough, round_unit(span / _POINTS), None, False)
        solver = Solver(self._method, self._wanted, self._book, work, on_one_lattice=True)
        solved = solver.solve()
        law, *copies = solved.solution.laws
        rougher = (copies if solver.space.dimension else []) + (
            solved.coarser.laws[:1] if solved.coarser else []
        )
        first, *others = (Atoms(each.highs, np.diff(each.tails)) for each in (law, *rougher))
        return ReplicaDistributions(
            first, others, solved.loss_unit or 1.0, solved.solution.node_count, solved.coarser is None
        )


def _is_one_name(request: RiskRequest) -> bool:
    """Returns whether the book depends on one obligor's variable alone.

    Its distribution is then that variable's own, whatever ties the variable to others.
    """
    positions, model = PositionTable.of(request.positions), request.model
    return (
        len(set(positions.labels("obligor"))) == 1
        and model.factor_scenarios is None
        and not isinstance(model.copula, CreditRiskPlus | DiscreteStates)
        and not (positions.is_of(QuadraticPosition) | positions.states("recovery_loadings")).any()
    )


def _without_factors(request: RiskRequest) -> RiskRequest:
    plain: dict[str, Any] = dict.fromkeys(("factors", "correlation", "market_loadings"))
    model = request.model.model_copy(update=plain | {"copula": GaussianCopula()})
    positions = PositionTable.of(request.positions).with_columns(loadings=None)
    return request.model_copy(update={"model": model, "positions": positions})
