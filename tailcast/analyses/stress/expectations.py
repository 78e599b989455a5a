"""Expected losses under a stressed law of the factors: steps in closed form, and curves by quadrature."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from tailcast.analyses.stress.distributions import FactorDistribution
from tailcast.backend.loss_terms import ABSENT, Terms
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.numerics.distributions import normal_density
from tailcast.numerics.quadrature import gauss_panels
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.transfer.expectations import laws_of

_REACH = 8.0  # of a normal score
_NODES, _WEIGHTS = gauss_panels(8)
_SCALE_SCORES = np.linspace(-8, 8, 33)
_NO_VARIANCE = 1e-13
_CHUNK_CELLS = 2**18


class Marginals(NamedTuple):
    """The distribution of each kind of variable over the scale: `centres + N(0, spreads^2) / w`."""

    centres: Floats
    spreads: Floats


class Expectations:
    """Computes a book's expected losses under any distribution of its factors.

    Terms that differ only in amount are worked out once.
    """

    def __init__(self, portfolio: CompiledPortfolio) -> None:
        assert isinstance(portfolio.dependence, Elliptical)
        self.portfolio, self._dependence, book = portfolio, portfolio.dependence, portfolio.book
        self.kind_of = laws_of(book.variables)
        self._kinds = book.variables.take(np.unique(self.kind_of, return_index=True)[1])
        starts, columns, values = self._kinds.loadings
        shape = (len(starts) - 1, len(self._dependence.factors))
        self._loadings = sparse.csr_array((values, columns, starts), shape)
        terms = book.terms._replace(
            variable=self.kind_of[book.terms.variable],
            recovery=np.where(book.terms.recovery == ABSENT, ABSENT, self.kind_of[book.terms.recovery]),
        )
        first, self._place = distinct_rows(
            terms.lower, terms.upper, terms.curve, terms.recovery, terms.variable
        )
        self._terms, self._amounts = terms.take(first), portfolio.money.to_currency(terms.amount)
        self._totals = np.bincount(self._place, self._amounts, len(first))
        self._constants = portfolio.money.to_currency(book.constants)

    @property
    def cells(self) -> int:
        """The work that one law takes."""
        scales = 1 if self._dependence.dof is None else len(_SCALE_SCORES)
        nodes = np.where(self._terms.recovery == ABSENT, 1, scales) * len(_NODES)
        return int(np.where(self._terms.curve == ABSENT, 1, nodes).sum()) + self._loadings.nnz + 1000

    def marginals(self, law: FactorDistribution) -> Marginals:
        checkpoint()
        loadings, variances = self._kinds.loadings, self._kinds.residuals**2
        if law.covariance.any():
            variances = variances + self._dependence.covariances(loadings, loadings, law.covariance)
        spreads = np.sqrt(np.where(variances > _NO_VARIANCE, variances, 0.0))
        return Marginals(np.asarray(self._loadings @ law.means), spreads)

    def total(self, law: FactorDistribution, check: Callable[[], None]) -> float:
        """Returns the book's expected loss under this distribution.

        `check` is called now and then, and stops the work by raising.
        """
        return float(self._constants.sum() + (self._totals * self._means(law, check)).sum())

    def by_position(self, law: FactorDistribution, check: Callable[[], None]) -> Floats:
        losses = self._amounts * self._means(law, check)[self._place]
        found: Floats = self._constants + np.bincount(
            self.portfolio.book.terms.position, losses, len(self._constants)
        )
        return found

    def thresholds(self, law: FactorDistribution) -> tuple[Floats, Floats]:
        """Returns the probability that each of the book's terms has its variable below either end."""
        lower, upper = self._thresholds(law, self.marginals(law))
        return lower[self._place], upper[self._place]

    def beyond(self, law: FactorDistribution, score: float) -> float:
        """Returns the greatest probability that a curve is read further out than this score."""
        terms = self._terms
        kinds = terms.variable[(terms.curve != ABSENT) & (terms.recovery == ABSENT)]
        centres, spreads = (column[kinds] for column in self.marginals(law))
        edge = self._dependence.ratio_of(np.array([-score]))
        return float(law.below(_standard(edge, -np.abs(centres), spreads * law.width)).max(initial=0.0))

    def _thresholds(self, law: FactorDistribution, marginals: Marginals) -> tuple[Floats, Floats]:
        terms = self._terms
        centres, spreads = marginals.centres[terms.variable], marginals.spreads[terms.variable] * law.width
        lower, upper = (law.below(_standard(end, centres, spreads)) for end in (terms.lower, terms.upper))
        return lower, upper

    def _means(self, law: FactorDistribution, check: Callable[[], None]) -> Floats:
        check()
        terms, marginals = self._terms, self.marginals(law)
        lower, upper = self._thresholds(law, marginals)
        means = upper - lower
        for rows in _chunks((terms.curve != ABSENT) & (terms.recovery == ABSENT)):
            check()
            means[rows] = self._curve_means(terms.take(rows), law, marginals)
        for rows in _chunks(terms.recovery != ABSENT):
            check()
            means[rows] = self._recovery_means(terms.take(rows), law, marginals)
        return means

    def _ends(self, terms: Terms) -> Floats:
        """Returns the scores between which each curve is not flat."""
        curves = self.portfolio.book.curves
        lengths = (np.diff(curves.starts)[terms.curve] - 3) / curves.densities[terms.curve]
        return curves.origins[terms.curve] + np.outer([0, 1], lengths)

    def _curve_means(self, terms: Terms, law: FactorDistribution, marginals: Marginals) -> Floats:
        curves, dependence = self.portfolio.book.curves, self._dependence
        centres, spreads = marginals.centres[terms.variable], marginals.spreads[terms.variable] * law.width
        ends = self._ends(terms)
        edges = np.vstack([terms.lower, np.maximum(dependence.ratio_of(ends), terms.lower)])
        threshold, start, stop = law.score_of(_standard(edges, centres, spreads))
        at_start, at_stop = curves.at(terms.curve, ends)
        flat = at_start * (special.ndtr(start) - special.ndtr(threshold)) + at_stop * special.ndtr(-stop)
        scores, weights = _normal_rule(start, stop)
        ratios = centres[:, None] + spreads[:, None] * law.of_score(scores)
        values = curves.at(terms.curve[:, None], dependence.score_of(ratios))
        means: Floats = flat + (values * weights).sum(axis=1)
        return means

    def _recovery_means(self, terms: Terms, law: FactorDistribution, marginals: Marginals) -> Floats:
        """Returns the means of the terms with a random recovery.

        Given `w`, the obligor's variable and its recovery variable are jointly normal.
        """
        curves, loadings, (centres, spreads) = self.portfolio.book.curves, self._kinds.loadings, marginals
        own, second = terms.variable, terms.recovery
        covariances = self._dependence.covariances(loadings.take(own), loadings.take(second), law.covariance)
        slopes = covariances / np.where(spreads[second] > 0, spreads[second], np.inf)
        rest = np.sqrt(np.maximum(spreads[own] ** 2 - slopes**2, 0))
        drivers = np.zeros(1) if law.dof is None else _SCALE_SCORES
        shares, means = normal_density(drivers) / normal_density(drivers).sum(), np.zeros(len(own))
        for scale, share in zip(law.scale_at(drivers), shares, strict=True):
            checkpoint()
            middle, room = scale * centres[second], scale * (terms.upper - centres[own])
            # Each piece is flat to either side of its own stretch, so the rule is cut there.
            start, stop = _standard(self._ends(terms), middle, spreads[second])
            far = np.full(len(own), np.inf)
            for low, high in ((-far, start), (start, stop), (stop, far)):
                scores, weights = _normal_rule(low, high)
                defaults = special.ndtr(_standard(room[:, None], slopes[:, None] * scores, rest[:, None]))
                values = curves.at(terms.curve[:, None], middle[:, None] + spreads[second, None] * scores)
                means += share * (values * defaults * weights).sum(axis=1)
        return means


def _standard(x: Floats, centres: Floats, spreads: Floats) -> Floats:
    """Returns `x` in standard units.

    Without a spread it is infinite, and a variable that is at `x` is not below it.
    """
    gaps = x - centres
    return np.where(
        spreads > 0, gaps / np.where(spreads > 0, spreads, 1.0), np.where(gaps > 0, np.inf, -np.inf)
    )


def _normal_rule(start: Floats, stop: Floats) -> tuple[Floats, Floats]:
    start, stop = np.clip([start, stop], -_REACH, _REACH)
    scores = start[:, None] + (stop - start)[:, None] * _NODES
    return scores, (stop - start)[:, None] * _WEIGHTS * normal_density(scores)


def _chunks(is_chosen: np.ndarray) -> Iterator[Ints]:
    rows, step = np.flatnonzero(is_chosen), _CHUNK_CELLS // len(_NODES)
    return (rows[start : start + step] for start in range(0, len(rows), step))
