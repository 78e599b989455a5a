"""What every dependence model provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from tailcast.backend.factor_model import FactorModel
from tailcast.backend.loss_terms import Terms, Variables
from tailcast.backend.tables import NO_SCORE_TABLE, Spline, Splines
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, ArrayLibrary, Floats, SparseRows

DRIVER_KNOTS = np.linspace(-16, 16, 513)  # as far as a shifted driver reaches
SCORE_REACH = 8.5  # curves end here, where the normal tail holds 1e-17


class Dependence(ABC):
    factors: list[str]
    sampler: FactorModel
    variables: Variables  # one for each obligor
    residual_quantiles: Floats
    has_atoms = False  # its one driver picks among separate values of the factors

    @abstractmethod
    def to_thresholds(self, variables: Variables, terms: Terms) -> tuple[Variables, Terms]:
        """Turns thresholds that are given as probabilities into values of the variables."""

    @abstractmethod
    def residual_below(self, x: Array, arrays: ArrayLibrary) -> Array:
        """Returns the probability that an obligor's own draw is below `x`."""

    def score_of(self, ratios: Floats) -> Floats:
        """Returns the normal score of `y / w`, at which curves are read."""
        return ratios

    def ratio_of(self, scores: Floats) -> Floats:
        """Returns the inverse of `score_of`."""
        return scores

    def scores(self) -> Floats:
        """Returns the score table, for books with curves."""
        return NO_SCORE_TABLE


def with_thresholds(terms: Terms, quantile: Callable[[Floats], Floats]) -> Terms:
    def thresholds(probabilities: Floats) -> Floats:
        values = np.where(probabilities > 0, np.inf, -np.inf)
        inside = np.flatnonzero((probabilities > 0) & (probabilities < 1))
        if inside.size:
            values[inside] = quantile(probabilities[inside])
        return values

    return terms._replace(lower=thresholds(terms.lower), upper=thresholds(terms.upper))


def sampler_of(seed: int, factor_count: int, root: Floats, splines: Sequence[Spline | None]) -> FactorModel:
    checkpoint()
    return FactorModel(
        np.uint64(seed), factor_count, root.shape[1], SparseRows.from_dense(root), Splines.pack(splines)
    )


def joined(parts: Sequence[Variables]) -> Variables:
    if len(parts) == 1:
        return parts[0]
    counts = np.concatenate([[0], *(np.diff(part.loadings.starts) for part in parts)])
    return Variables(
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.residuals for part in parts]),
        SparseRows(
            np.cumsum(counts),
            np.concatenate([part.loadings.columns for part in parts]),
            np.concatenate([part.loadings.values for part in parts]),
        ),
    )
