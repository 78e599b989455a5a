"""A request's positions and model, compiled to what the methods and the kernels work on."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tailcast.backend.factor_model import FactorModel
from tailcast.backend.loss_terms import ABSENT, LossTerms
from tailcast.backend.tables import NO_SCORE_TABLE
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.measures.heavy_tails import TailIndex
from tailcast.numerics.arrays import Floats, Ints, take_runs
from tailcast.portfolio.dependence.base import SCORE_REACH, Dependence
from tailcast.portfolio.draft import Draft, draft_portfolio
from tailcast.portfolio.fixed_point import FixedPointScale
from tailcast.portfolio.groups import Grouping, check_labels, groupings_of
from tailcast.portfolio.power_tails import PowerTails
from tailcast.portfolio.similar_names import similar_names
from tailcast.portfolio.table import PositionTable, tabulated
from tailcast_schemas.results import ResultWarning
from tailcast_schemas.risk import RiskRequest

_FEWEST_UNITS = 500  # rounding then moves a position by 0.1% at most


@dataclass(frozen=True)
class CompiledPortfolio:
    """A request's positions and model, in the form that every method works on.

    Each position has become a constant and some terms. A term is a loss that occurs while a variable lies
    between two thresholds.

    Attributes:
        book: The terms as the kernels take them, with amounts in the units of `money`.
        sampler: How the factors are drawn, without importance sampling.
        dependence: The copula, which converts probabilities to thresholds.
        money: The scale between the currency and the kernels' integers.
        term_probabilities: The probability that each term applies.
        expected_losses, exposures: One for each position, in the currency.
        groupings: The positions' groups, by the name of the grouping.
        power_tails: The losses with power tails, which can make a measure infinite.
    """

    book: LossTerms
    sampler: FactorModel  # plain
    dependence: Dependence
    money: FixedPointScale
    term_probabilities: Floats
    expected_losses: Floats  # of each position, in the currency
    exposures: Floats
    groupings: dict[str, Grouping]
    warnings: list[ResultWarning]
    power_tails: PowerTails
    term_thresholds: tuple[Floats, Floats]  # as probabilities below, under the model's own factors

    @cached_property
    def tail_index(self) -> TailIndex:
        return self.power_tails.netted()

    @cached_property
    def expected_loss(self) -> float:
        return math.fsum(self.expected_losses.tolist())  # exact, so the order of the rows cannot matter

    def select(self, positions: Ints) -> "CompiledPortfolio":
        """Returns the portfolio of these positions alone, without groupings."""
        terms = take_runs(self.book.term_starts, positions)[1]
        return replace(
            self,
            book=self.book.select(positions),
            term_probabilities=self.term_probabilities[terms],
            expected_losses=self.expected_losses[positions],
            exposures=self.exposures[positions],
            groupings={},
            power_tails=self.power_tails.select(positions),
            term_thresholds=(self.term_thresholds[0][terms], self.term_thresholds[1][terms]),
        )


def compile_portfolio(request: RiskRequest, limits: Limits, reach: float = SCORE_REACH) -> CompiledPortfolio:
    """Compiles the request, and raises `InvalidRequest` if its fields contradict each other.

    Curves are flat beyond a normal score of `reach`, which only a stress needs to raise.
    """
    return compile_with_draft(request, limits, reach)[0]


def compile_with_draft(
    request: RiskRequest, limits: Limits, reach: float = SCORE_REACH
) -> tuple[CompiledPortfolio, Draft]:
    request = tabulated(request)
    check_labels(positions := PositionTable.of(request.positions))
    groupings = groupings_of(request)
    draft = draft_portfolio(request, limits, reach)
    return finish(draft, positions, groupings), draft


def finish(draft: Draft, positions: PositionTable[Any], groupings: dict[str, Grouping]) -> CompiledPortfolio:
    """Chooses the unit of money for the draft of these positions, and counts its amounts in that."""
    terms, dependence, warnings = (
        draft.terms,
        draft.dependence,
        draft.similar_factors + draft.similar_obligors,
    )
    for tag in sorted(groupings.keys() - {"position", "obligor"}):
        warnings += similar_names(f"{tag!r} tags", groupings[tag].keys)
    warnings += draft.warnings
    with np.errstate(all="ignore"):
        money = _money(draft, positions, warnings)
        amounts, constants = money.to_units(terms.amount), money.to_units(draft.constants)
    has_scores = ((terms.curve != ABSENT) & (terms.recovery == ABSENT)).any()
    book = LossTerms(
        variables=draft.variables,
        terms=terms._replace(amount=np.where(terms.curve == ABSENT, np.rint(amounts), amounts)),
        constants=np.rint(constants).astype(np.int64),
        curves=draft.curves,
        residual_quantiles=dependence.residual_quantiles,
        scores=dependence.scores() if has_scores else NO_SCORE_TABLE,
    )
    return CompiledPortfolio(
        book=book,
        sampler=dependence.sampler,
        dependence=dependence,
        money=money,
        term_probabilities=draft.term_probabilities,
        expected_losses=draft.expected_losses,
        exposures=draft.exposures,
        groupings=groupings,
        warnings=warnings,
        power_tails=draft.power_tails,
        term_thresholds=draft.term_thresholds,
    )


def _money(draft: Draft, positions: PositionTable[Any], warnings: list[ResultWarning]) -> FixedPointScale:
    checkpoint()
    terms, bounds, constants = draft.terms, draft.terms.bounds(draft.curves), np.abs(draft.constants)
    largest_step = max(bounds[terms.curve == ABSENT].max(initial=0), constants.max())
    money = FixedPointScale.for_sizes(np.concatenate([bounds, constants]), largest_step)
    sizes = np.bincount(terms.position, bounds, len(constants)) + constants
    if (coarse := np.flatnonzero((sizes > 0) & (sizes < money.to_currency(_FEWEST_UNITS)))).size:
        message = (
            f"The largest possible losses force money to be counted in units of {money.to_currency(1):g}, "
            f"which distorts the smallest positions: {len(coarse):,}, first {positions.ids[coarse[0]]!r}."
        )
        warnings.append(ResultWarning(code="coarse_money", message=message))
    return money
