"""Compiles a request, and refuses one whose fields contradict each other."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from api_schemas.results import ResultWarning
from api_schemas.risk import RiskRequest
from tailcast.arrays import Floats
from tailcast.limits import Limits
from tailcast.model.dependence import compile_dependence
from tailcast.model.groups import Grouping, groupings_of
from tailcast.model.instruments.loans import compile_loans
from tailcast.model.money import Money
from tailcast.model.obligors import gather_obligors
from tailcast.simulation.book import ABSENT, Book
from tailcast.simulation.sampler import Sampler
from tailcast.simulation.tables import Curves


@dataclass(frozen=True)
class Portfolio:
    book: Book
    sampler: Sampler  # plain
    money: Money
    term_probabilities: Floats
    expected_losses: Floats  # of each position, in the currency
    exposures: Floats
    groupings: dict[str, Grouping]
    warnings: list[ResultWarning]

    @cached_property
    def expected_loss(self) -> float:
        return math.fsum(self.expected_losses.tolist())  # exact, so the order of the rows cannot matter


def compile_portfolio(request: RiskRequest, limits: Limits) -> Portfolio:
    warnings: list[ResultWarning] = []
    groupings = groupings_of(request)
    obligors = gather_obligors(request.positions)
    factors = obligors.factor_names(request.model.factors)
    limits.check("max_factors", len(factors), "factors", "model", "factors")
    dependence = compile_dependence(request.model, factors, obligors, request.method.seed, warnings)
    transfers = compile_loans(request.positions, obligors, dependence, warnings)

    terms, curves = transfers.terms, Curves.none()
    money = Money.for_sizes(np.concatenate([terms.bounds(curves), np.abs(transfers.constants)]))
    amounts = money.to_units(terms.amount)
    book = Book(
        dependence.variables,
        terms._replace(amount=np.where(terms.curve == ABSENT, np.rint(amounts), amounts)),
        np.rint(money.to_units(transfers.constants)).astype(np.int64),
        curves,
        dependence.residual_quantiles,
        dependence.scores,
    )
    return Portfolio(
        book,
        dependence.sampler,
        money,
        transfers.term_probabilities,
        transfers.expected_losses,
        transfers.exposures,
        groupings,
        warnings,
    )
