"""The part of each contribution that the factors explain: the weighted mean of `E[x | factors]`."""

import numpy as np
from scipy import sparse, special

from tailcast.backend.loss_terms import ABSENT, LossTerms
from tailcast.interruption import checkpoint
from tailcast.methods.monte_carlo.conditional.densities import Densities
from tailcast.methods.monte_carlo.conditional.ranked import RankedScenarios
from tailcast.methods.monte_carlo.conditional.states import Ranges
from tailcast.numerics.arrays import Floats, Ints
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.transfer.expectations import laws_of

_CHUNK_CELLS = 2**17
_FEWEST_SCENARIOS = 1024
_SCENARIOS_PER_REGRESSOR = 8
_SCORES = np.linspace(-5.5, 5.5, 221)  # for the mean of a random LGD


class SystematicPart:
    """Terms with the same gates, on variables with the same law, form a class and are computed once."""

    def __init__(self, portfolio: CompiledPortfolio, book: LossTerms) -> None:
        self._portfolio, terms = portfolio, book.terms
        used, variable = np.unique(terms.variable, return_inverse=True)
        first, place = distinct_rows(terms.lower, terms.upper, laws_of(book.variables.take(used))[variable])
        self._classes = Ranges(terms.variable, terms.lower, terms.upper).take(first)
        amounts = portfolio.money.to_currency(terms.amount) * _mean_readings(book)
        self._amounts = sparse.csr_array(
            (amounts, (terms.position, place)), (book.position_count, len(first))
        )

    def sums(self, ranked: RankedScenarios, densities: Densities, cells: int) -> Floats:
        """Returns positions by columns, for about `cells` evaluations of a class in a scenario."""
        count = len(self._classes.variable)
        factors, weights = _few_scenarios(ranked, densities, max(cells // count, _FEWEST_SCENARIOS))
        sums, step = np.empty((count, weights.shape[1])), max(_CHUNK_CELLS // len(weights), 1)
        for rows in (slice(start, start + step) for start in range(0, count, step)):
            sums[rows] = self._classes.take(rows).probabilities(self._portfolio, factors) @ weights
        return np.asarray(self._amounts @ sums)


def _mean_readings(book: LossTerms) -> Floats:
    """Returns the mean of each term's curve at a normal score, or 1 where it has none."""
    curves, place = np.unique(book.terms.curve, return_inverse=True)
    means, shares = np.ones(len(curves)), special.softmax(-(_SCORES**2) / 2)
    curved = np.flatnonzero(curves != ABSENT)
    for rows in np.split(curved, range(0, len(curved), _CHUNK_CELLS // len(_SCORES))[1:]):
        checkpoint()
        means[rows] = (book.curves.at(curves[rows, None], _SCORES) * shares).sum(axis=1)
    return means[place]


def _few_scenarios(ranked: RankedScenarios, densities: Densities, count: int) -> tuple[Floats, Floats]:
    """Returns the factors of some scenarios, and weights by column under which they stand for all.

    The weights are calibrated (Deville and Sarndal, 1992): they give each column the whole sample's sums of
    the regressors. What is left to chance is only the part of a probability that those do not explain.
    """
    scores = np.zeros(max(span.ranks.stop for span in densities.spans))
    for span, share in zip(densities.spans, densities.shares, strict=True):
        scores[span.ranks] += share * np.abs(span.values)
    ranks, chances = ranked.thinned(scores, ranked.room)
    factors, weights = ranked.factors(ranks), _weights(ranked, densities, ranks, chances)
    scores = scores[ranks] / chances
    picks, chances = ranked.thinned(scores, count)
    picked = weights[picks].toarray() / chances[:, None]
    if len(picks) < len(ranks):
        regressors = _regressors(factors, ranked.losses(ranks), scores, len(picks))
        own = regressors[picks]
        leverage = own * (scores[picks] / chances)[:, None]
        shortfall = (weights.T @ regressors).T - own.T @ picked
        picked += leverage @ np.linalg.lstsq(own.T @ leverage, shortfall, rcond=1e-10)[0]
    return np.ascontiguousarray(factors[:, picks]), picked


def _weights(ranked: RankedScenarios, densities: Densities, ranks: Ints, chances: Floats) -> sparse.csr_array:
    """Returns ranks by columns: the weights in their batches' columns, and then each influence term."""
    rows, columns, values = [], [], []
    for index, span in enumerate(densities.spans):
        inside = np.arange(*np.searchsorted(ranks, [span.first, span.ranks.stop]))
        own = np.full(len(inside), ranked.batch_count + index - 1) if index else ranked.batches(ranks[inside])
        rows.append(inside)
        columns.append(own)
        values.append(span.values[ranks[inside] - span.first] / chances[inside])
    places = np.concatenate(rows), np.concatenate(columns)
    width = ranked.batch_count + len(densities.spans) - 1
    return sparse.csr_array((np.concatenate(values), places), (len(ranks), width))


def _regressors(factors: Floats, losses: Floats, scores: Floats, count: int) -> Floats:
    """Returns scenarios by regressors: 1, the loss, the factors and their squares, if `count` allows."""
    checkpoint()
    rows, shares = np.vstack([losses, factors]), scores / scores.sum()
    rows -= (rows @ shares)[:, None]
    spreads = np.sqrt(rows**2 @ shares)
    varies = np.ptp(rows, axis=1) > 0
    rows = rows[varies] / spreads[varies, None]
    most = count // _SCENARIOS_PER_REGRESSOR
    powers = [rows, rows**2] if 2 * len(rows) <= most else [rows] if len(rows) <= most else [rows[:1]]
    return np.vstack([np.ones(len(losses)), *powers]).T
