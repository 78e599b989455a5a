"""Each position's covariance with the book in closed form, under the Gaussian copula.

By Mehler's (1866) formula, functions of two normal variables with correlation `r` have the covariance
`sum_n r^n a_n b_n`, where `a_n` and `b_n` are their coefficients on the orthonormal Hermite polynomials.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from tailcast.interruption import checkpoint
from tailcast.methods.analytic.pools import Block, ObligorPools
from tailcast.numerics.arrays import Floats
from tailcast.numerics.distributions import normal_density
from tailcast.portfolio.dependence.elliptical import Elliptical

_NEGLIGIBLE = 1e-14  # the power of the largest correlation at which the series stops
_HIGHEST_CORRELATION = 0.95
_MOST_PAIRS, _MOST_CELLS = 2**22, 2 * 10**8


def gaussian_covariances(book: ObligorPools) -> tuple[Floats, Floats] | None:
    """Returns each position's covariance with the book: between values of the factors, and given them.

    It returns `None` where the series is slow or does not apply.
    """
    dependence, laws = book.portfolio.dependence, len(book.residuals)
    if not isinstance(dependence, Elliptical) or dependence.dof is not None:
        return None
    is_tied = np.diff(book.loadings.indptr) > 0
    if (
        book.portfolio.sampler.supplied.weights.size
        or book.direct.amount.size
        or any(is_tied[block.recovery_cuts.laws].any() for block in book.blocks)
    ):
        return None
    explained = 1 - book.residuals**2
    if (highest := explained.max(initial=0.0)) > _HIGHEST_CORRELATION or laws**2 > _MOST_PAIRS:
        return None
    terms = math.ceil(math.log(_NEGLIGIBLE) / math.log(max(highest, _NEGLIGIBLE)))
    if terms * (laws**2 + 10 * book.width) > _MOST_CELLS:
        return None

    correlations = book.loadings @ (book.loadings @ dependence.correlation).T
    blocks, powers = [_Series(block) for block in book.blocks], np.ones((laws, laws))
    for _ in range(terms):
        checkpoint()
        powers *= correlations
        of_book = powers @ sum((block.advance(laws) for block in blocks), np.zeros(laws))
        for block in blocks:
            block.add(of_book, np.diag(powers))
    between, given = sum((block.by_position(book.position_count) for block in blocks), np.zeros((2, 1)))
    return np.broadcast_to(between, book.position_count), np.broadcast_to(given, book.position_count)


class _Series:
    """One block's sums, as weights on states by pools."""

    def __init__(self, block: Block) -> None:
        self._block, self._sizes = block, block.size_sums(1)
        self._laws = block.cuts.laws[0] if len(block.cuts.laws) else np.zeros(len(self._sizes), np.int64)
        self._recoveries = _between(special.ndtr(block.recovery_cuts.thresholds), 1.0)
        self._integrals = _hermite_integrals(np.clip(block.cuts.thresholds, -40, 40))
        chances = self._with_recoveries(_between(special.ndtr(block.cuts.thresholds), 1.0))
        self._between = np.zeros(block.shapes.shape)
        self._given = chances * (block.shapes - (chances * block.shapes).sum(axis=0))

    def _with_recoveries(self, states: Floats) -> Floats:
        joint: Floats = (states[:, None] * self._recoveries).reshape(self._block.shapes.shape)
        return joint

    def advance(self, laws: int) -> Floats:
        """Moves to the next polynomial, and gives the coefficient of each law's loss on it."""
        self._states = self._with_recoveries(_between(next(self._integrals), 0.0))
        self._coefficients = (self._states * self._block.shapes).sum(axis=0)
        return np.bincount(self._laws, self._coefficients * self._sizes, laws).astype(np.float64)

    def add(self, of_book: Floats, own_powers: Floats) -> None:
        self._between += self._states * of_book[self._laws]
        self._given -= self._states * (self._coefficients * own_powers[self._laws])

    def by_position(self, count: int) -> Floats:
        block = self._block
        between = block.by_position(self._between[None], block.pool, count)
        return np.vstack([between, block.by_position(self._given[None], block.pool, count, block.sizes)])


def _between(below: Floats, whole: float) -> Floats:
    """Converts integrals up to each cut, and over the whole line, to integrals over each state."""
    return (
        np.diff(below, axis=0, prepend=0.0, append=whole)
        if len(below)
        else np.full((1, below.shape[1]), whole)
    )


def _hermite_integrals(cuts: Floats) -> Iterator[Floats]:
    """Yields the integrals up to each cut of the normal density times each orthonormal polynomial.

    Their degrees are 1, 2 and so on.
    """
    before, now = np.zeros(cuts.shape), normal_density(cuts)
    for degree in itertools.count(1):
        yield -now / math.sqrt(degree)
        before, now = now, (cuts * now - math.sqrt(degree - 1) * before) / math.sqrt(degree)
