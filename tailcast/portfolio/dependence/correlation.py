"""The factors' correlation matrix: its checks, its repair and its root."""

from typing import NoReturn

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.checks import refuse_model
from tailcast_schemas.model import Model
from tailcast_schemas.results import ResultWarning

_ROUNDING = 1e-8


def _refuse(detail: str, *path: int) -> NoReturn:
    refuse_model("correlation", *path, detail=detail)


def correlation_matrix(model: Model, factors: list[str], warnings: list[ResultWarning]) -> Floats:
    """Returns the factors' correlation matrix: symmetric, positive semi-definite, with a unit diagonal."""
    count = len(factors)
    if model.market_loadings is not None:
        if model.correlation is not None:
            _refuse("market_loadings sets the correlation already; give one or the other")
        market = np.array([model.market_loadings[name] for name in factors])
        matrix = np.outer(market, market)
        np.fill_diagonal(matrix, 1.0)
        return matrix
    if isinstance(model.correlation, list):
        matrix = _stated_matrix(model.correlation, model.factors)
    elif model.correlation is None and count > 1:
        _refuse(
            f"correlation is required with {count} factors; give one number for every pair (0 if they are "
            "independent) or a matrix"
        )
    else:
        matrix = np.full((count, count), model.correlation or 0.0)
    np.fill_diagonal(matrix, 1.0)
    matrix = np.clip(matrix, -1, 1)
    if is_semi_definite(matrix):
        return matrix

    checkpoint()
    if not model.repair_correlation:
        values, vectors = np.linalg.eigh(matrix)
        blame = vectors[:, 0] ** 2
        worst = [
            factors[index]
            for index in np.argsort(-blame, kind="stable")[:5]
            if blame[index] > 0.1 * blame.max()
        ]
        _refuse(
            f"correlation is not positive semi-definite: its smallest eigenvalue is {values[0]:.4g}, and the "
            f"factors most at fault are {', '.join(map(repr, worst))}; correct it, or set "
            "model.repair_correlation to true"
        )
    return repaired_matrix(matrix, factors, warnings)


def is_semi_definite(matrix: Floats) -> bool:
    checkpoint()
    return _common_correlation(matrix) is not None or bool(np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING)


def repaired_matrix(matrix: Floats, factors: list[str], warnings: list[ResultWarning]) -> Floats:
    checkpoint()
    values, vectors = np.linalg.eigh(matrix)
    repaired = _without_negative_eigenvalues(values, vectors)
    row, column = np.unravel_index(np.abs(repaired - matrix).argmax(), matrix.shape)
    before, after = matrix[row, column], repaired[row, column]
    message = (
        f"The correlation matrix had an eigenvalue of {values[0]:.4g} and was repaired. The largest change "
        f"is {abs(after - before):.4g}: {factors[row]!r} with {factors[column]!r}, from {before:.4g} to "
        f"{after:.4g}."
    )
    warnings.append(ResultWarning(code="correlation_repaired", message=message))
    return repaired


def _stated_matrix(rows: list[list[float]], factors: list[str] | None) -> Floats:
    if factors is None:
        _refuse("a correlation matrix needs model.factors, to say the order of its rows")
    count = len(factors)
    if len(rows) != count:
        _refuse(f"correlation has {len(rows)} rows, but there are {count} factors; give a row for each")
    for index, row in enumerate(rows):
        if len(row) != count:
            _refuse(
                f"the row of {factors[index]!r} has {len(row)} entries; give one for each of {count} factors",
                index,
            )
        if abs(row[index] - 1) > _ROUNDING:
            detail = f"the diagonal must be 1, got {row[index]}; send correlations, not covariances"
            _refuse(detail, index, index)
    matrix = np.array(rows, float).reshape(count, count)
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[:1].tolist():
        _refuse(
            f"correlation must be symmetric, but {factors[i]!r} with {factors[j]!r} is {rows[i][j]} one way "
            f"and {rows[j][i]} the other",
            i,
            j,
        )
    symmetric: Floats = (matrix + matrix.T) / 2
    return symmetric


def _without_negative_eigenvalues(values: Floats, vectors: Floats) -> Floats:
    """Clips the eigenvalues at zero and restores the diagonal (Rebonato and Jaeckel's spectral method)."""
    checkpoint()
    root = vectors * np.sqrt(np.maximum(values, 0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    matrix: Floats = root @ root.T
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _common_correlation(matrix: Floats) -> float | None:
    """Returns the correlation of every pair, if there is one such number and it is not negative."""
    pairs = matrix[~np.eye(len(matrix), dtype=bool)]
    if not pairs.size:
        return 0.0
    return float(pairs[0]) if pairs[0] >= 0 and (pairs == pairs[0]).all() else None


def correlation_root(model: Model, factors: list[str], matrix: Floats) -> Floats:
    """Returns a matrix of factors by drivers with `root @ root.T == matrix`.

    It is as sparse as is easy to find.
    """
    checkpoint()
    count = len(matrix)
    if model.market_loadings is not None:  # market, sector and issuer (Martin, chapter 11)
        market = np.array([model.market_loadings[name] for name in factors])
        root = np.hstack([market[:, None], np.diag(np.sqrt(1 - market**2))])
        return root[:, root.any(axis=0)]
    common = _common_correlation(matrix)
    if common is not None:
        root = np.hstack([np.full((count, 1), np.sqrt(common)), np.sqrt(1 - common) * np.eye(count)])
        return root[:, root.any(axis=0)]
    try:
        return np.linalg.cholesky(matrix).astype(np.float64)
    except np.linalg.LinAlgError:
        checkpoint()
        # The symmetric root is unique, whichever eigenvectors the library returns.
        values, vectors = np.linalg.eigh(matrix)
        checkpoint()
        symmetric: Floats = (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T
        return symmetric
