"""Copulas, each as a law of the factors and a law of the obligors' variables (Martin, chapter 4)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import linalg, sparse, special

from api_schemas.model import Model, StudentTCopula
from api_schemas.results import ResultWarning
from tailcast.arrays import Floats, SparseRows
from tailcast.errors import InvalidRequest
from tailcast.model.correlation import correlation_matrix, correlation_root
from tailcast.model.obligors import Obligors
from tailcast.simulation.book import Variables
from tailcast.simulation.sampler import Sampler
from tailcast.simulation.streams import variable_keys
from tailcast.simulation.tables import NO_SCORE_TABLE, Spline, Splines, normal_quantile_table

DRIVER_KNOTS = np.linspace(-16, 16, 513)  # as far as a shifted driver reaches
_VARIANCE_ROUNDING = 1e-6  # admits two loadings of 0.7071068
_CHUNK_CELLS = 2**22


@dataclass(frozen=True)
class Dependence:
    sampler: Sampler
    variables: Variables  # one for each obligor
    residual_quantiles: Floats
    scores: Floats
    threshold: Callable[[Floats], Floats]  # the value that a variable is below with this probability


def compile_dependence(
    model: Model, factors: list[str], obligors: Obligors, seed: int, warnings: list[ResultWarning]
) -> Dependence:
    correlation = correlation_matrix(model, factors, warnings)
    variables = _elliptical_variables(obligors, obligors.loadings(factors), correlation)
    _warn_of_missing_loadings(obligors, warnings)

    root = correlation_root(correlation)
    splines: list[Spline | None] = [None] * len(factors)
    threshold: Callable[[Floats], Floats] = special.ndtri
    if isinstance(model.copula, StudentTCopula):
        root = np.asarray(linalg.block_diag(root, np.eye(1)), float)
        splines.append(_log_scale(model.copula.dof))
        threshold = partial(_student_quantile, model.copula.dof)
    sampler = Sampler(
        np.uint64(seed), len(factors), root.shape[1], SparseRows.from_dense(root), Splines.pack(splines)
    )
    return Dependence(sampler, variables, normal_quantile_table(), NO_SCORE_TABLE, threshold)


def explained_variance(loadings: SparseRows, correlation: Floats) -> Floats:
    """`c'Rc` for each row `c`."""
    explained = np.zeros(loadings.height)
    step = _CHUNK_CELLS // max(len(correlation), 1)
    for start in range(0, loadings.height if loadings.values.size else 0, step):
        part = loadings.take(np.arange(start, min(start + step, loadings.height)))
        matrix = sparse.csr_array((part.values, part.columns, part.starts), (part.height, len(correlation)))
        rows = part.row_of_entries()
        products = part.values * np.asarray(matrix @ correlation)[rows, part.columns]
        explained[start : start + step] = np.bincount(rows, products, part.height)
    return explained


def _elliptical_variables(obligors: Obligors, loadings: SparseRows, correlation: Floats) -> Variables:
    with np.errstate(over="ignore", invalid="ignore"):
        explained = np.nan_to_num(explained_variance(loadings, correlation), nan=np.inf, posinf=np.inf)
    InvalidRequest.raise_if_any(
        obligors.fault(
            obligor,
            "loadings",
            detail=f"the loadings explain {explained[obligor]:.6g} times the obligor's variance (c'Rc), "
            "which is more than all of it; scale them down, and send 45% as 0.45",
        )
        for obligor in np.flatnonzero(explained > 1 + _VARIANCE_ROUNDING).tolist()
    )
    excess = np.sqrt(np.maximum(explained, 1))[loadings.row_of_entries()]
    residuals = np.sqrt(np.where(explained > 1 - 1e-15, 0, 1 - explained))
    return Variables(
        variable_keys(obligors.names), residuals, loadings._replace(values=loadings.values / excess)
    )


def _warn_of_missing_loadings(obligors: Obligors, warnings: list[ResultWarning]) -> None:
    names = [
        name for name, stated in zip(obligors.names, obligors.stated_loadings, strict=True) if not stated
    ]
    if names:
        message = (
            f"Obligors without loadings depend on no factor, which understates the tail if they should: "
            f"{len(names):,} of {len(obligors.names):,}, first {names[0]!r}. State a loading of 0 if it is "
            "meant."
        )
        warnings.append(ResultWarning(code="no_loadings", message=message))


@lru_cache(maxsize=32)
def _log_scale(dof: float) -> Spline:
    """`log sqrt(chi2 / dof)` as a function of a normal driver."""

    def log_scale(z: Floats) -> Floats:
        half, tail = dof / 2, special.ndtr(-np.abs(z))
        gamma = np.where(z < 0, special.gammaincinv(half, tail), special.gammainccinv(half, tail))
        logs: Floats = np.log(gamma / half) / 2
        return logs

    return Spline.fit(log_scale, DRIVER_KNOTS)


def _student_quantile(dof: float, probabilities: Floats) -> Floats:
    distinct, place = np.unique(probabilities, return_inverse=True)
    size = np.abs(special.stdtrit(dof, np.minimum(distinct, 1 - distinct)))
    quantiles: Floats = np.where(distinct < 0.5, -size, size)
    return quantiles[place]
