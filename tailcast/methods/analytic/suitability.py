"""Which methods suit a request. One that does not is refused with those that do."""

import numpy as np

from tailcast.backend.loss_terms import ABSENT
from tailcast.errors import InvalidRequest
from tailcast.methods.analytic.granularity import HIGHEST_LEVEL, LOWEST_LEVEL
from tailcast.methods.analytic.nodes import MAX_NODES, FactorSpace
from tailcast.methods.analytic.pools import ObligorPools
from tailcast.portfolio.dependence.default_rates import GammaSectors
from tailcast_schemas import measures, methods
from tailcast_schemas.faults import Fault
from tailcast_schemas.risk import RiskRequest

_KINDS = ("saddlepoint", "fourier", "normal", "granularity", "large_portfolio")
_ADJUSTED = measures.ValueAtRisk | measures.ExpectedShortfall | measures.TailConditionalExpectation
MOMENTS = measures.Mean | measures.Std | measures.GaussianValueAtRisk


def refuse_unsuited(request: RiskRequest, book: ObligorPools, space: FactorSpace) -> None:
    if reason := _objection(request.method.kind, request, book, space):
        suited = [kind for kind in _KINDS if not _objection(kind, request, book, space)]
        detail = (
            f"{request.method.kind} {reason}; the methods that suit: {', '.join([*suited, 'monte_carlo'])}"
        )
        raise InvalidRequest([Fault.at("method", "kind", detail=detail)])
    if isinstance(request.method, methods.Fourier):
        _check_defaults(request.method, book)


def counts_poisson_events(method: methods.Fourier, book: ObligorPools) -> bool:
    return isinstance(book.portfolio.dependence, GammaSectors) and method.defaults != "bernoulli"


def _objection(kind: str, request: RiskRequest, book: ObligorPools, space: FactorSpace) -> str | None:
    terms, residuals = book.portfolio.book.terms, book.portfolio.book.variables.residuals
    if np.isfinite(book.portfolio.tail_index.either):
        return "cannot follow a position whose loss has a power-law tail"
    if (
        space.is_supplied
        and ((terms.curve != ABSENT) & (residuals[terms.variable] > 0) & (terms.recovery == ABSENT)).any()
    ):
        return (
            "takes supplied factor scenarios only for defaults, migration and positions with a loading of 1"
        )
    if kind != "large_portfolio" and space.is_supplied and space.count(0) > MAX_NODES:
        return f"takes at most {MAX_NODES:,} supplied scenarios"
    if kind == "fourier" and book.direct.amount.size:
        return "needs every obligor to have risk of its own, and some here have a loading of 1"
    if kind != "granularity":
        return None
    if space.is_supplied or space.has_atoms or not space.dimension:
        return "needs a continuous factor on which the book depends"
    if np.isfinite([book.direct.lower, book.direct.upper]).any():
        return "needs a smooth mean loss, and an obligor with a loading of 1 makes it jump"
    for measure in request.measures:
        if not isinstance(measure, _ADJUSTED | MOMENTS):
            return f"adjusts VaR and ES alone, not {measure.name}"
        if isinstance(measure, _ADJUSTED) and not LOWEST_LEVEL <= measure.level <= HIGHEST_LEVEL:
            return f"takes levels from {LOWEST_LEVEL} to {HIGHEST_LEVEL}"
    return None


def _check_defaults(method: methods.Fourier, book: ObligorPools) -> None:
    detail = None
    if not counts_poisson_events(method, book):
        if method.defaults == "poisson":
            detail = "Poisson defaults need the creditrisk_plus copula; use it, or remove defaults"
    elif any(
        block.shapes.min() < 0 or block.shapes[-1].any() or not len(block.cuts.laws) for block in book.blocks
    ):
        detail = (
            "Poisson defaults take no obligor that is net short, nor one in default with a random LGD; set "
            "defaults to bernoulli"
        )
    if detail:
        raise InvalidRequest([Fault.at("method", "defaults", detail=detail)])
