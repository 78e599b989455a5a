"""Compiles a request, and refuses one whose fields contradict each other."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from api_schemas.methods import MonteCarlo
from api_schemas.positions import BasePosition
from api_schemas.positions.market import QuadraticPosition
from api_schemas.results import ResultWarning
from api_schemas.risk import RiskRequest
from tailcast.arrays import Floats, Ints, take_runs
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.measures.heavy_tails import TailIndex
from tailcast.model.batches import Batch, batches_by_kind
from tailcast.model.dependence import compile_dependence, refuse_idle_fields
from tailcast.model.dependence.base import SCORE_REACH, Dependence, joined
from tailcast.model.dependence.elliptical import Elliptical
from tailcast.model.dependence.supplied import Supplied
from tailcast.model.factors import factor_names
from tailcast.model.groups import Grouping, groupings_of
from tailcast.model.horizon import horizon_warnings
from tailcast.model.instruments.catalogue import compile_instruments
from tailcast.model.instruments.recovery import Recoveries, recovery_obligors
from tailcast.model.money import Money
from tailcast.model.obligors import gather_obligors
from tailcast.model.power_tails import PowerTails
from tailcast.model.similar_names import similar_names
from tailcast.model.transfer.expectations import under_supplied_scenarios, with_tied_recoveries
from tailcast.model.transfer.transfers import Transfers
from tailcast.simulation.book import ABSENT, Book, Terms, Variables
from tailcast.simulation.sampler import Sampler
from tailcast.simulation.tables import NO_SCORE_TABLE, Curves

_FEWEST_UNITS = 500  # rounding then moves a position by 0.1% at most
_LARGEST_LOSS = 1e70  # its fourth power, which a standard error needs, is still finite


@dataclass(frozen=True)
class Portfolio:
    book: Book
    sampler: Sampler  # plain
    dependence: Dependence
    money: Money
    term_probabilities: Floats
    expected_losses: Floats  # of each position, in the currency
    exposures: Floats
    groupings: dict[str, Grouping]
    warnings: list[ResultWarning]
    power_tails: PowerTails
    term_gates: tuple[Floats, Floats]  # as probabilities below, under the model's own factors

    @cached_property
    def tail_index(self) -> TailIndex:
        return self.power_tails.netted()

    @cached_property
    def expected_loss(self) -> float:
        return math.fsum(self.expected_losses.tolist())  # exact, so the order of the rows cannot matter

    def select(self, positions: Ints) -> "Portfolio":
        """These positions alone, ungrouped."""
        terms = take_runs(self.book.term_starts, positions)[1]
        return replace(
            self,
            book=self.book.select(positions),
            term_probabilities=self.term_probabilities[terms],
            expected_losses=self.expected_losses[positions],
            exposures=self.exposures[positions],
            groupings={},
            power_tails=self.power_tails.select(positions),
            term_gates=(self.term_gates[0][terms], self.term_gates[1][terms]),
        )


def compile_portfolio(request: RiskRequest, limits: Limits, reach: float = SCORE_REACH) -> Portfolio:
    """Curves are flat beyond a normal score of `reach`, which only a stress needs to raise."""
    checkpoint()
    model, warnings = request.model, list[ResultWarning]()
    groupings = groupings_of(request)
    positions = Batch[BasePosition](np.arange(len(request.positions)), request.positions)
    batches = batches_by_kind(positions)
    obligors = gather_obligors(positions)
    holders = recovery_obligors(obligors, batches.values())
    checkpoint()
    refuse_idle_fields(model)
    quadratics = batches.get(QuadraticPosition) or Batch(positions.indices[:0], [])
    factors = factor_names(model, [obligors, holders] if holders else [obligors], quadratics)
    limits.check("max_factors", len(factors), "factors", "model", "factors")
    warnings += similar_names("factors", factors)
    if any(position.obligor for position in request.positions):
        warnings += similar_names("obligors", obligors.names)
    for tag in sorted(groupings.keys() - {"position", "obligor"}):
        warnings += similar_names(f"{tag!r} tags", groupings[tag].keys)

    seed = request.method.seed if isinstance(request.method, MonteCarlo) else 0
    checkpoint()
    dependence = compile_dependence(model, factors, obligors, seed, warnings)
    recoveries = Recoveries(holders, obligors, dependence)
    checkpoint()
    transfers = Transfers(model, obligors, dependence, warnings, reach)
    # Formulas pass through infinities on purpose. Whatever is not finite in the end is refused.
    with np.errstate(all="ignore"):
        compile_instruments(batches, transfers, recoveries)
        warnings += horizon_warnings(batches, transfers)
        return _assemble(transfers, recoveries, groupings)


def _assemble(transfers: Transfers, recoveries: Recoveries, groupings: dict[str, Grouping]) -> Portfolio:
    checkpoint()
    dependence, constants = transfers.dependence, transfers.constants
    terms, means, curves = transfers.collect()
    gates, probabilities = (terms.lower, terms.upper), terms.upper - terms.lower
    power_tails = PowerTails.joined(transfers.power_tails).sized(terms, curves)
    checkpoint()
    variables, terms = dependence.place(transfers.variables, terms)
    if recoveries.variables is not None:
        seconds = len(variables.keys) + recoveries.of_obligor[terms.recovery]
        terms = terms._replace(recovery=np.where(terms.recovery == ABSENT, ABSENT, seconds))
        variables = joined([variables, recoveries.variables])
    if isinstance(dependence, Supplied):
        probabilities, means = under_supplied_scenarios(dependence, variables, terms, curves)
        _check_supplied_units(dependence, variables, terms, transfers)
    elif isinstance(dependence, Elliptical) and recoveries.variables is not None:
        means = with_tied_recoveries(dependence, variables, terms, curves, probabilities, means)
    expected_losses = constants + np.bincount(terms.position, terms.amount * means, len(constants))

    money = _money(transfers, terms, curves, expected_losses)
    checkpoint()
    amounts = money.to_units(terms.amount)
    has_scores = ((terms.curve != ABSENT) & (terms.recovery == ABSENT)).any()
    book = Book(
        variables,
        terms._replace(amount=np.where(terms.curve == ABSENT, np.rint(amounts), amounts)),
        np.rint(money.to_units(constants)).astype(np.int64),
        curves,
        dependence.residual_quantiles,
        dependence.scores() if has_scores else NO_SCORE_TABLE,
    )
    return Portfolio(
        book,
        dependence.sampler,
        dependence,
        money,
        probabilities,
        expected_losses,
        transfers.exposures,
        groupings,
        transfers.warnings,
        power_tails,
        gates,
    )


def _money(transfers: Transfers, terms: Terms, curves: Curves, expected_losses: Floats) -> Money:
    checkpoint()
    bounds, constants = terms.bounds(curves), np.abs(transfers.constants)
    sizes = np.bincount(terms.position, bounds + np.abs(terms.amount), len(constants)) + constants
    transfers.obligors.batch.refuse(
        ~(sizes + np.abs(expected_losses) + np.abs(transfers.exposures) < _LARGEST_LOSS),
        detail=f"the position's value can pass {_LARGEST_LOSS:g}, too much to compute; check its units",
    )
    largest_step = max(bounds[terms.curve == ABSENT].max(initial=0), constants.max())
    money = Money.for_sizes(np.concatenate([bounds, constants]), largest_step)
    sizes = np.bincount(terms.position, bounds, len(constants)) + constants
    if (coarse := np.flatnonzero((sizes > 0) & (sizes < money.to_currency(_FEWEST_UNITS)))).size:
        message = (
            f"The largest possible losses force money to be counted in units of {money.to_currency(1):g}, "
            f"which distorts the smallest positions: {len(coarse):,}, first "
            f"{transfers.obligors.batch.positions[coarse[0]].id!r}."
        )
        transfers.warnings.append(ResultWarning(code="coarse_money", message=message))
    return money


def _check_supplied_units(
    supplied: Supplied, variables: Variables, terms: Terms, transfers: Transfers
) -> None:
    is_score = ~transfers.reads_raw_move[terms.position] | (variables.residuals[terms.variable] > 0)
    used = np.union1d(terms.variable[is_score], terms.recovery[terms.recovery != ABSENT])
    supplied.warn_unless_standard(variables.loadings.take(used), transfers.warnings)
