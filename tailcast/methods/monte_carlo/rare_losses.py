"""The losses that a run is expected to draw too seldom for their own spread to show their error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from tailcast.backend.factor_model import Draws
from tailcast.backend.loss_terms import ABSENT
from tailcast.interruption import checkpoint
from tailcast.methods.monte_carlo.preview import Preview
from tailcast.numerics.arrays import HOST, Floats, Ints, take_runs
from tailcast.portfolio.compile import CompiledPortfolio

OFTEN = 15  # times expected, from which a sample's variance can be trusted
_NEGLIGIBLE = 1e-100  # and its square does not underflow
_RUNG_RATIO, _DEEPEST = 3.0, 1e-13
_MOST_CURVED_VARIABLES, _MOST_WEIGHED = 4096, 256  # the largest; the others drown in the noise of these
_MOST_JOINT = 8  # obligors, all of whose sets are counted
_RECOVERY_SCORES = special.ndtri((np.arange(32) + 0.5) / 32)


class RareLosses(NamedTuple):
    """Stretches of the variables' tails, in order of the group of positions that loses there."""

    owners: Ints
    probabilities: Floats
    amounts: (
        Floats  # net, over the loss at the inner edge of the tail or a curve's median; negative for a gain
    )
    counts: Floats  # how often each is expected, in scenarios of the weight that it is drawn with

    def of(self, owner: int) -> "RareLosses":
        first, stop = np.searchsorted(self.owners, [owner, owner + 1])
        return RareLosses._make(column[first:stop] for column in self)

    def seldom(self) -> "RareLosses":
        """Returns these losses without those that importance sampling draws often."""
        return RareLosses._make(column[self.counts < OFTEN] for column in self)


NO_RARE_LOSSES = RareLosses(np.zeros(0, np.int64), *np.zeros((3, 0)))


class Jumps(NamedTuple):
    """The jumps in the terms' losses.

    A term's loss changes by `units` once its variable is in a tail of this `probability`.
    """

    term: Ints
    side: Ints  # 0 for the low end
    probability: Floats
    threshold: Floats
    units: Floats


def rare_losses(
    portfolio: CompiledPortfolio, owner_of_position: Ints, scenarios: int, draws: Callable[[], Preview] | None
) -> RareLosses:
    """Finds the losses that are too rare for this many scenarios to show reliably.

    `draws` gives some of the run's scenarios, if it samples by importance.
    """
    terms, edge = portfolio.book.terms, _edge(scenarios)
    parts = [*_step_jumps(portfolio, 0, edge), *_curve_jumps(portfolio, edge)]
    jumps = Jumps._make(map(np.concatenate, zip(*parts, strict=True)))
    owners, variables = owner_of_position[terms.position[jumps.term]], terms.variable[jumps.term]
    tails = 2 * variables + jumps.side
    order = np.lexsort((-jumps.probability, tails, owners))
    if portfolio.sampler.supplied.weights.size:  # such a variable takes every value that it can
        order = order[portfolio.book.variables.residuals[variables[order]] > 0]
    checkpoint()
    jumps, owners, tails = Jumps._make(column[order] for column in jumps), owners[order], tails[order]

    is_first = (np.diff(owners, prepend=-1) != 0) | (np.diff(tails, prepend=-1) != 0)
    firsts, run = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    units = np.rint(jumps.units).astype(np.int64)  # whole, so that hedges cancel exactly
    totals = np.cumsum(units)
    amounts = portfolio.money.to_currency(totals - (totals - units)[firsts][run])
    probabilities = jumps.probability - np.roll(np.where(is_first, 0, jumps.probability), -1)

    weights = np.ones(len(run))
    if draws is not None and firsts.size:
        sizes = np.bincount(run, probabilities * np.abs(amounts))
        largest = np.lexsort((portfolio.book.variables.keys[tails[firsts] // 2], -sizes))[:_MOST_WEIGHED]
        # The largest tails are weighed jump by jump, and the others at their first jump alone.
        starts = np.append(firsts, len(run))
        whole = largest[np.cumsum(np.diff(starts)[largest]) <= _MOST_WEIGHED]
        weighed = np.union1d(firsts[largest], take_runs(starts, whole)[1])
        found = np.full(len(run), np.nan)
        found[weighed] = _arrival_weights(
            portfolio, Jumps._make(column[weighed] for column in jumps), draws()
        )
        # A jump of unknown weight takes that of the one before it.
        is_known = is_first | ~np.isnan(found)
        weights = np.nan_to_num(found, nan=1.0)[np.maximum.accumulate(np.arange(len(run)) * is_known)]
    counts = probabilities * scenarios / weights
    kept = (amounts != 0) & (probabilities > _NEGLIGIBLE)
    return RareLosses(owners[kept], probabilities[kept], amounts[kept], counts[kept])


def joint_losses(portfolio: CompiledPortfolio, scenarios: int, draws: Callable[[], Preview]) -> RareLosses:
    """Finds the rare joint losses of the largest obligors.

    The largest obligors may each default often enough, and yet seldom together. The book owns these.
    """
    jumps = Jumps._make(map(np.concatenate, zip(*_step_jumps(portfolio, _edge(scenarios), 0.5), strict=True)))
    variables = portfolio.book.terms.variable[jumps.term]
    # An obligor loses most beyond its rarest step, and the steps before it add to that loss.
    tails, size = 2 * variables + jumps.side, 2 * len(portfolio.book.variables.keys)
    units = np.bincount(tails, np.rint(jumps.units), size)
    least = max(np.partition(units, -_MOST_JOINT)[-_MOST_JOINT] if size > _MOST_JOINT else 0, 1)
    chosen = np.flatnonzero(units[tails] >= least)
    keys = portfolio.book.variables.keys[variables[chosen]]
    chosen = chosen[np.lexsort((jumps.probability[chosen], jumps.side[chosen], keys, -units[tails[chosen]]))]
    chosen = chosen[np.sort(np.unique(variables[chosen], return_index=True)[1])][:_MOST_JOINT]
    if len(chosen) < 2:
        return NO_RARE_LOSSES

    drawn, run_weights = draws()
    arrivals, amounts = drawn.weights[None] / drawn.weights.sum(), np.zeros(1)
    chances = _chances(portfolio, Jumps._make(column[chosen] for column in jumps), drawn)
    for chance, amount in zip(chances, portfolio.money.to_currency(units[tails[chosen]]), strict=True):
        arrivals = np.concatenate([arrivals * (1 - chance), arrivals * chance])
        amounts = np.concatenate([amounts, amounts + amount])
    # Sets of obligors that lose the same are one event.
    amounts, place = np.unique(amounts, return_inverse=True)
    probabilities = np.bincount(place, arrivals.sum(axis=1))
    weighted = np.bincount(place, np.einsum("es,s->e", arrivals, run_weights))
    counts = scenarios * probabilities**2 / np.maximum(weighted, _NEGLIGIBLE**2)
    kept = (counts < OFTEN) & (probabilities > _NEGLIGIBLE) & (amounts > amounts[place[1]])
    return RareLosses(np.zeros(kept.sum(), np.int64), probabilities[kept], amounts[kept], counts[kept])


def largest_loss(portfolio: CompiledPortfolio) -> float:
    """Returns an upper bound on the book's loss."""
    book, terms = portfolio.book, portfolio.book.terms
    most = np.where(terms.curve == ABSENT, np.maximum(terms.amount, 0), terms.bounds(book.curves))
    return float(portfolio.money.to_currency(float(book.constants.sum()) + float(most.sum())))


def _edge(scenarios: int) -> float:
    return min(OFTEN / scenarios, 0.05)


def _step_jumps(portfolio: CompiledPortfolio, least: float, most: float) -> list[Jumps]:
    """Returns the steps whose tail probability lies between these."""
    checkpoint()
    terms, (lower, upper) = portfolio.book.terms, portfolio.term_thresholds
    is_step = (terms.curve == ABSENT) | (terms.recovery != ABSENT)
    parts = []
    for quantile_levels, thresholds, sign in ((upper, terms.upper, 1), (lower, terms.lower, -1)):
        tails = np.minimum(quantile_levels, 1 - quantile_levels)
        term = np.flatnonzero(is_step & (tails > 0) & (least <= tails) & (tails < most))
        side = (quantile_levels[term] > 0.5).astype(np.int64)
        units, curve = terms.amount[term] * (sign * (1 - 2 * side)), terms.curve[term]
        distinct, place = np.unique(curve[curve != ABSENT], return_inverse=True)
        units[curve != ABSENT] *= portfolio.book.curves.at(distinct[:, None], _RECOVERY_SCORES).mean(axis=1)[
            place
        ]
        parts.append(Jumps(term, side, tails[term], thresholds[term], units))
    return parts


def _curve_jumps(portfolio: CompiledPortfolio, edge: float) -> list[Jumps]:
    """Returns the curves' jumps, taking each curve as a staircase."""
    book, terms = portfolio.book, portfolio.book.terms
    term = np.flatnonzero((terms.curve != ABSENT) & (terms.recovery == ABSENT))
    if not term.size:
        return []
    sizes = np.bincount(terms.variable[term], terms.bounds(book.curves)[term])
    least = np.sort(sizes)[-_MOST_CURVED_VARIABLES:][0]
    term = term[sizes[terms.variable[term]] >= least * (1 + 1e-9 * (len(sizes) > _MOST_CURVED_VARIABLES))]

    rungs = edge / _RUNG_RATIO ** np.arange(np.log(edge / _DEEPEST) / np.log(_RUNG_RATIO))
    tails = np.append(0.5, rungs / np.sqrt(_RUNG_RATIO))
    lower, upper = (quantile_levels[term, None] for quantile_levels in portfolio.term_thresholds)
    parts = []
    for side, (sign, places) in enumerate(((1, tails), (-1, 1 - tails))):
        checkpoint()
        values = book.curves.at(terms.curve[term, None], sign * special.ndtri(tails))
        units = np.diff(values * ((lower <= places) & (places < upper)), axis=1) * terms.amount[term, None]
        row, rung = np.nonzero(units)
        thresholds = portfolio.dependence.ratio_of(sign * special.ndtri(rungs))
        parts.append(
            Jumps(term[row], np.full(len(row), side), rungs[rung], thresholds[rung], units[row, rung])
        )
    return parts


def _chances(portfolio: CompiledPortfolio, jumps: Jumps, draws: Draws) -> Floats:
    """Returns the probability of passing each jump, given each scenario's factors."""
    variables = portfolio.book.variables.take(portfolio.book.terms.variable[jumps.term])
    starts, columns, values = variables.loadings
    loadings = sparse.csr_array((values, columns, starts), (len(jumps.term), len(draws.factors)))
    gaps = jumps.threshold[:, None] * draws.scales - np.asarray(loadings @ draws.factors)
    residuals = variables.residuals[:, None]
    below = portfolio.dependence.residual_below(gaps / np.where(residuals > 0, residuals, 1), HOST)
    below = np.where(residuals > 0, below, gaps > 0)
    chances: Floats = np.where(jumps.side[:, None], 1 - below, below)
    return chances


def _arrival_weights(portfolio: CompiledPortfolio, jumps: Jumps, shown: Preview) -> Floats:
    """Returns the usual weight of the scenarios that pass each jump, or NaN.

    It is small if the shifts lead there.
    """
    draws, run_weights = shown
    arrivals = _chances(portfolio, jumps, draws) * draws.weights
    seen = arrivals.mean(axis=1)
    # If these few scenarios account for little of the probability, most of it arrives elsewhere.
    is_known = seen > jumps.probability / 2
    weights: Floats = (arrivals * run_weights).mean(axis=1) / np.where(is_known, seen, 1)
    return np.where(is_known, np.clip(weights, 1e-100, 1), np.nan)
