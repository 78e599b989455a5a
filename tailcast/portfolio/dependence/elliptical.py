"""The Gaussian and Student-t copulas: normal variables, over a common scale in the second."""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse, special

from tailcast.backend.loss_terms import Terms, Variables
from tailcast.backend.streams import variable_keys
from tailcast.backend.tables import NO_SCORE_TABLE, Spline, normal_quantile_table, score_table
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, ArrayLibrary, Floats, SparseRows, Words
from tailcast.numerics.distributions import (
    gamma_of_score,
    score_of_student,
    student_of_score,
    student_quantile,
)
from tailcast.portfolio.dependence.base import (
    DRIVER_KNOTS,
    SCORE_REACH,
    Dependence,
    sampler_of,
    with_thresholds,
)
from tailcast.portfolio.dependence.correlation import correlation_matrix, correlation_root
from tailcast.portfolio.obligors import Obligors
from tailcast_schemas.model import Model
from tailcast_schemas.model.copulas import StudentTCopula
from tailcast_schemas.results import ResultWarning

_VARIANCE_ROUNDING = 1e-6  # admits two loadings of 0.7071068
_CHUNK_CELLS = 2**22


class Elliptical(Dependence):
    def __init__(
        self, model: Model, factors: list[str], obligors: Obligors, seed: int, warnings: list[ResultWarning]
    ) -> None:
        self.factors = factors
        self.dof = model.copula.dof if isinstance(model.copula, StudentTCopula) else None
        self.correlation = correlation_matrix(model, factors, warnings)
        self.variables = self.normal_variables(obligors, variable_keys(obligors.names))
        self.residual_quantiles = normal_quantile_table()

        root = correlation_root(model, factors, self.correlation)
        splines: list[Spline | None] = [None] * len(factors)
        if self.dof is not None:
            root = np.asarray(linalg.block_diag(root, np.eye(1)), float)
            splines.append(_log_scale(self.dof))
        self.sampler = sampler_of(seed, len(factors), root, splines)

    def normal_variables(self, obligors: Obligors, keys: Words) -> Variables:
        """Returns the obligors' variables, each with the residual that makes up a variance of 1."""
        loadings = obligors.loadings(self.factors)
        with np.errstate(over="ignore", invalid="ignore"):
            explained = np.nan_to_num(self.covariances(loadings, loadings), nan=np.inf, posinf=np.inf)
        obligors.refuse(
            explained > 1 + _VARIANCE_ROUNDING,
            lambda obligor: (
                f"the loadings explain {explained[obligor]:.6g} times the obligor's variance (c'Rc), "
                "which is more than all of it; scale them down, and send 45% as 0.45"
            ),
        )
        excess = np.sqrt(np.maximum(explained, 1))[loadings.row_of_entries()]
        residuals = np.sqrt(np.where(explained > 1 - 1e-15, 0, 1 - explained))
        return Variables(keys, residuals, loadings._replace(values=loadings.values / excess))

    def covariances(self, left: SparseRows, right: SparseRows, of_factors: Floats | None = None) -> Floats:
        """Returns `c'Rd` for each pair of rows. `R` is the correlation, unless another matrix is given."""
        of_factors = self.correlation if of_factors is None else of_factors
        covariances, width = np.zeros(left.height), len(self.correlation)
        step = _CHUNK_CELLS // max(width, 1)
        for start in range(0, left.height if left.values.size else 0, step):
            checkpoint()
            chosen = np.arange(start, min(start + step, left.height))
            part = left.take(chosen)
            other = part if right is left else right.take(chosen)
            matrix = sparse.csr_array((part.values, part.columns, part.starts), (part.height, width))
            rows = other.row_of_entries()
            products = other.values * np.asarray(matrix @ of_factors)[rows, other.columns]
            covariances[chosen] = np.bincount(rows, products, part.height)
        return covariances

    def to_thresholds(self, variables: Variables, terms: Terms) -> tuple[Variables, Terms]:
        return variables, with_thresholds(terms, self._quantile)

    def residual_below(self, x: Array, arrays: ArrayLibrary) -> Array:
        return arrays.ndtr(x)

    def score_of(self, ratios: Floats) -> Floats:
        return ratios if self.dof is None else score_of_student(self.dof, ratios)

    def ratio_of(self, scores: Floats) -> Floats:
        return scores if self.dof is None else student_of_score(self.dof, scores)

    def scores(self) -> Floats:
        return NO_SCORE_TABLE if self.dof is None else _student_scores(self.dof)

    def _quantile(self, probabilities: Floats) -> Floats:
        if self.dof is None:
            return special.ndtri(probabilities)
        distinct, place = np.unique(probabilities, return_inverse=True)
        return np.clip(student_quantile(self.dof, distinct), -1e200, 1e200)[place]

    def given_default(self, pd: float, step: float) -> tuple[Floats, Floats]:
        """Returns nodes and weights for an obligor's normal variable `y`, given that it defaults."""
        grid = np.linspace(-6.5, 6.5, math.ceil(13 / step))
        ratios = self._quantile(np.maximum(pd * special.ndtr(grid), 1e-300))
        weights = np.exp(-(grid**2) / 2)
        if self.dof is not None:
            # Given y / w = t, the square of w is gamma with shape (dof + 1) / 2 and rate (dof + t^2) / 2.
            radii, radius_weights = _radii(self.dof)
            ratios = np.outer(ratios / np.hypot(ratios, math.sqrt(self.dof)), radii).ravel()
            weights = np.outer(weights, radius_weights).ravel()
        return ratios, weights / weights.sum()


@lru_cache(maxsize=32)
def _radii(dof: float) -> tuple[Floats, Floats]:
    nodes, weights = special.roots_hermitenorm(16)
    return np.sqrt(2 * gamma_of_score((dof + 1) / 2, nodes)), weights


@lru_cache(maxsize=32)
def _log_scale(dof: float) -> Spline:
    """Returns `log sqrt(chi2 / dof)` as a function of a normal driver."""
    return Spline.fit(lambda z: np.log(gamma_of_score(dof / 2, z) / (dof / 2)) / 2, DRIVER_KNOTS)


@lru_cache(maxsize=32)
def _student_scores(dof: float) -> Floats:
    reach = float(student_of_score(dof, np.array([SCORE_REACH]))[0])
    return score_table(lambda x: score_of_student(dof, x), reach)
