"""The law of the positions on one obligor, on a fine grid of its variable and of its recovery variable."""

import numpy as np

from tailcast.backend.loss_terms import ABSENT
from tailcast.methods.analytic.nodes import normal_masses
from tailcast.methods.analytic.pools import read_curves
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.dependence.base import SCORE_REACH

_FEWER_IF_BOTH = 16  # times, along each variable, since their cells then multiply


def law_on_grid(portfolio: CompiledPortfolio, cells: int) -> tuple[Floats, Floats]:
    """Returns one obligor's losses and their masses, for standard normal variables.

    Every threshold is an edge of the grid.
    """
    book, terms = portfolio.book, portfolio.book.terms
    amounts, is_second = portfolio.money.to_currency(terms.amount), terms.recovery != ABSENT
    has_own, has_second = ((terms.curve != ABSENT) & ~is_second).any(), is_second.any()
    cells //= _FEWER_IF_BOTH if has_own and has_second else 1
    edges = np.union1d(_edges(cells if has_own else 0), [terms.lower, terms.upper])
    scores = _middles(edges)
    sizes = amounts[:, None] * ((edges[:-1] >= terms.lower[:, None]) & (edges[1:] <= terms.upper[:, None]))
    own = sizes[~is_second] * read_curves(
        book.curves, terms.curve[~is_second], np.tile(scores, ((~is_second).sum(), 1))
    )
    second = _edges(cells if has_second else 0)
    shares = read_curves(book.curves, terms.curve[is_second], np.tile(_middles(second), (is_second.sum(), 1)))
    losses = own.sum(axis=0)[:, None] + sizes[is_second].T @ shares
    masses = np.outer(normal_masses(edges), normal_masses(second))
    distinct, place = np.unique(losses.ravel(), return_inverse=True)
    return distinct, np.bincount(place, masses.ravel()).astype(np.float64)


def _edges(count: int) -> Floats:
    return np.concatenate([[-np.inf], np.linspace(-SCORE_REACH, SCORE_REACH, count), [np.inf]])


def _middles(edges: Floats) -> Floats:
    ends = np.clip(edges, -SCORE_REACH, SCORE_REACH)
    middles: Floats = (ends[:-1] + ends[1:]) / 2
    return middles
