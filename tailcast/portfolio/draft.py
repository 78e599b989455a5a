"""Compiles positions to terms in the book's currency, and refuses fields that contradict each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailcast.backend.loss_terms import ABSENT, Terms, Variables
from tailcast.backend.tables import Curves
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.dependence import compile_dependence, refuse_idle_fields
from tailcast.portfolio.dependence.base import SCORE_REACH, Dependence, joined
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.dependence.supplied import Supplied
from tailcast.portfolio.factors import factor_names
from tailcast.portfolio.horizon import horizon_warnings
from tailcast.portfolio.instruments.catalogue import compile_instruments
from tailcast.portfolio.instruments.recovery import Recoveries, recovery_obligors
from tailcast.portfolio.obligors import Obligors, gather_obligors
from tailcast.portfolio.position_rows import PositionRows, batches_by_kind
from tailcast.portfolio.power_tails import PowerTails
from tailcast.portfolio.similar_names import similar_names
from tailcast.portfolio.table import PositionTable
from tailcast.portfolio.transfer.expectations import under_supplied_scenarios, with_tied_recoveries
from tailcast.portfolio.transfer.term_builder import TermBuilder
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.positions.market import QuadraticPosition
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

_LARGEST_LOSS = 1e70  # its fourth power, which a standard error needs, is still finite


@dataclass(frozen=True)
class Draft:
    """A portfolio before its unit of money is chosen, which depends on all of its positions.

    Up to here each obligor's terms depend on its own positions alone, so a what-if can replace some.
    """

    dependence: Dependence
    variables: Variables
    # The variables come in blocks: the obligors', those of quadratic positions, and those of recoveries. For
    # each block this has the first position that each variable serves. CreditRisk+ and states differ.
    first_positions: tuple[Ints, ...]
    terms: Terms  # with amounts in the currency
    curves: Curves
    term_probabilities: Floats
    term_thresholds: tuple[Floats, Floats]  # as probabilities below, under the model's own factors
    constants: Floats  # by position, as are the next two
    expected_losses: Floats
    exposures: Floats
    power_tails: PowerTails
    similar_factors: list[ResultWarning]
    similar_obligors: list[ResultWarning]
    warnings: list[ResultWarning]  # all others


def draft_portfolio(request: RiskRequest, limits: Limits, reach: float = SCORE_REACH) -> Draft:
    """Compiles positions whose ids are known to be distinct. The arguments are `compile_portfolio`'s."""
    checkpoint()
    model, warnings = request.model, list[ResultWarning]()
    book = PositionRows[Any](np.arange(len(request.positions)), PositionTable.of(request.positions))
    batches = batches_by_kind(book)
    obligors = gather_obligors(book)
    holders = recovery_obligors(book)
    checkpoint()
    refuse_idle_fields(model)
    quadratics = batches.get(QuadraticPosition) or book.take(book.indices[:0])
    factors = factor_names(model, [obligors, holders] if holders else [obligors], quadratics)
    limits.check("max_factors", len(factors), "factors", "model", "factors")

    seed = request.method.seed if isinstance(request.method, MonteCarlo) else 0
    checkpoint()
    dependence = compile_dependence(model, factors, obligors, seed, warnings)
    recoveries = Recoveries(holders, obligors, dependence)
    checkpoint()
    builder = TermBuilder(model, obligors, dependence, warnings, reach)
    # Formulas pass through infinities on purpose. Whatever is not finite in the end is refused.
    with np.errstate(all="ignore"):
        compile_instruments(batches, builder, recoveries)
        warnings += horizon_warnings(batches, builder)
        return _assemble(builder, recoveries, holders, factors)


def _assemble(
    builder: TermBuilder, recoveries: Recoveries, holders: Obligors | None, factors: list[str]
) -> Draft:
    checkpoint()
    dependence, constants, obligors = builder.dependence, builder.constants, builder.obligors
    terms, means, curves = builder.collect()
    thresholds, probabilities = (terms.lower, terms.upper), terms.upper - terms.lower
    power_tails = PowerTails.joined(builder.power_tails).sized(terms, curves)
    checkpoint()
    variables, terms = dependence.to_thresholds(builder.variables, terms)
    if recoveries.variables is not None:
        seconds = len(variables.keys) + recoveries.of_obligor[terms.recovery]
        terms = terms._replace(recovery=np.where(terms.recovery == ABSENT, ABSENT, seconds))
        variables = joined([variables, recoveries.variables])
    if isinstance(dependence, Supplied):
        probabilities, means = under_supplied_scenarios(dependence, variables, terms, curves)
        _check_supplied_units(dependence, variables, terms, builder)
    elif isinstance(dependence, Elliptical) and recoveries.variables is not None:
        means = with_tied_recoveries(dependence, variables, terms, curves, probabilities, means)
    expected_losses = constants + np.bincount(terms.position, terms.amount * means, len(constants))

    sizes = np.bincount(terms.position, terms.bounds(curves) + np.abs(terms.amount), len(constants))
    obligors.batch.refuse(
        ~(sizes + np.abs(constants) + np.abs(expected_losses) + np.abs(builder.exposures) < _LARGEST_LOSS),
        detail=f"the position's value can pass {_LARGEST_LOSS:g}, too much to compute; check its units",
    )
    has_obligors = obligors.batch.positions.states("obligor").any()
    return Draft(
        dependence=dependence,
        variables=variables,
        first_positions=(_first_positions(obligors), builder.added_for, _first_positions(holders)),
        terms=terms,
        curves=curves,
        term_probabilities=probabilities,
        term_thresholds=thresholds,
        constants=constants,
        expected_losses=expected_losses,
        exposures=builder.exposures,
        power_tails=power_tails,
        similar_factors=list(similar_names("factors", factors)),
        similar_obligors=list(similar_names("obligors", obligors.names)) if has_obligors else [],
        warnings=builder.warnings,
    )


def _first_positions(obligors: Obligors | None) -> Ints:
    if obligors is None:
        return np.zeros(0, np.int64)
    # Obligors are numbered as they first appear.
    is_first = np.diff(np.maximum.accumulate(obligors.of_position), prepend=-1) > 0
    return obligors.batch.indices[is_first]


def _check_supplied_units(
    supplied: Supplied, variables: Variables, terms: Terms, builder: TermBuilder
) -> None:
    is_score = ~builder.reads_raw_move[terms.position] | (variables.residuals[terms.variable] > 0)
    used = np.union1d(terms.variable[is_score], terms.recovery[terms.recovery != ABSENT])
    supplied.warn_unless_standard(variables.loadings.take(used), builder.warnings)
