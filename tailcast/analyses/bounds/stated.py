"""Whether any joint law has the risks' own laws and the correlations that were stated.

Three necessary conditions can prove that none has, and a Gaussian copula can prove that one has. Between the
two the question stays open, unless there are only two risks (Embrechts, McNeil and Straumann).
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from tailcast.analyses.bounds.margins import PROBABILITIES, SCORES, Continuous, Margin, has_correlation
from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Floats
from tailcast.numerics.distributions import normal_density
from tailcast.numerics.roots import root_of
from tailcast_schemas.faults import Fault
from tailcast_schemas.results import ResultWarning

_ROUNDING = 1e-8
_AT_BOUND = 1e-6  # a correlation within this share of a bound is read as the bound itself
_CONTRADICTION = 1e-2  # of a pair's range: far more than that reading explains
_TERMS = 512
_SERIES_ERROR = 1e-6


def stated_matrix(stated: float | list[list[float]], names: list[str], margins: Sequence[Margin]) -> Floats:
    """Refuses what is no correlation matrix of these risks, whatever their laws' shapes."""
    count = len(names)
    if isinstance(stated, list):
        if len(stated) != count or any(len(row) != count for row in stated):
            detail = f"correlation must have {count} rows of {count}, in the order of risks, or be one number"
            raise InvalidRequest([Fault.at("correlation", detail=detail)])
        matrix = np.array(stated)
    else:
        matrix = np.where(np.eye(count, dtype=bool), 1.0, stated)
    InvalidRequest.raise_if_any(_matrix_faults(matrix, names, margins))
    return matrix


def _matrix_faults(matrix: Floats, names: list[str], margins: Sequence[Margin]) -> Iterator[Fault]:
    for place, margin in enumerate(margins):
        if not has_correlation(margin):
            detail = (
                f"{names[place]!r} has {'an infinite' if margin.std else 'no'} variance, and so no linear "
                "correlation with any risk; remove it, or remove correlation"
            )
            yield Fault.at("risks", place, detail=detail)
    is_wrong = np.triu(np.abs(matrix - matrix.T) > _ROUNDING) | np.diag(
        np.abs(np.diag(matrix) - 1) > _ROUNDING
    )
    for i, j in np.argwhere(is_wrong).tolist():
        detail = f"the diagonal must be 1, got {matrix[i, i]}; send correlations, not covariances"
        if i != j:
            detail = (
                f"correlation must be symmetric, but {names[i]!r} with {names[j]!r} is {matrix[i, j]} one "
                f"way and {matrix[j, i]} the other"
            )
        yield Fault.at("correlation", i, j, detail=detail)
    if not is_wrong.any() and (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        detail = (
            f"no joint law has these correlations: the matrix has a negative eigenvalue, {least:.4g}; move "
            "them towards 0"
        )
        yield Fault.at("correlation", detail=detail)


class StatedCorrelations:
    def __init__(
        self, matrix: Floats, names: list[str], margins: Sequence[Margin], lowest: Floats, highest: Floats
    ) -> None:
        self._matrix, self._names, self._margins = matrix, names, margins
        self._lowest, self._highest = lowest, highest
        # 1 for a pair at its highest correlation, -1 at its lowest, and 0 elsewhere.
        self._extremes = np.select(
            [np.abs(matrix - bound) <= _AT_BOUND * np.abs(bound) for bound in (highest, lowest)], [1.0, -1.0]
        )

    def faults(self) -> Iterator[Fault]:
        matrix, names, lowest, highest = self._matrix, self._names, self._lowest, self._highest
        is_outside = (self._extremes == 0) & ((matrix < lowest) | (matrix > highest))
        for i, j in np.argwhere(np.triu(is_outside)).tolist():
            detail = (
                f"no joint law gives {names[i]!r} and {names[j]!r} a correlation of {matrix[i, j]:.9g}: "
                f"their laws allow {lowest[i, j]:.8g} to {highest[i, j]:.8g}; choose one in that range"
            )
            yield Fault.at("correlation", detail=detail)
        if not is_outside.any():
            yield from self._contradictions()

    def _contradictions(self) -> Iterator[Fault]:
        """Yields a fault where two correlations at their bounds force a third to another value.

        Only a monotone function of a continuous risk is at a bound with it. Two such fix their pair.
        """
        names = self._names
        for hub, margin in enumerate(self._margins):
            signs = np.outer(self._extremes[hub], self._extremes[hub]) * isinstance(margin, Continuous)
            forced = np.where(signs > 0, self._highest, self._lowest)
            differs = np.abs(self._matrix - forced) > _CONTRADICTION * (self._highest - self._lowest)
            for i, j in np.argwhere(np.triu(differs & (signs != 0), 1))[:1].tolist():
                detail = (
                    f"no joint law has these correlations: those of {names[hub]!r} with {names[i]!r} and "
                    f"with {names[j]!r} are at their bounds, which makes both monotone functions of it, and "
                    f"so forces a correlation of {forced[i, j]:.8g} between them, not "
                    f"{self._matrix[i, j]:.9g}; move the first two off their bounds"
                )
                yield Fault.at("correlation", detail=detail)
                return

    def gaussian(self, warnings: list[ResultWarning], tick: Callable[[], None]) -> Floats | None:
        """Returns the Gaussian copula's matrix for the stated correlations, or warns and returns `None`.

        Each pair's correlation is a power series in that of its normal scores (Mehler's formula).
        """
        rows, columns = np.triu_indices(len(self._names), 1)
        series = np.array([_hermite_coefficients(margin, tick) for margin in self._margins])
        terms, wanted = (series[rows] * series[columns]).T.copy(), self._matrix[rows, columns]
        ones = np.ones(len(rows))
        found = root_of(lambda x: polynomial.polyval(x, terms, tensor=False) - wanted, -ones, ones, 36)
        rests = np.sqrt(np.maximum(1 - (series**2).sum(axis=1), 0))
        errors = np.abs(found) ** _TERMS * rests[rows] * rests[columns]
        extremes = self._extremes[rows, columns]
        normal = np.eye(len(self._names))
        normal[rows, columns] = normal[columns, rows] = np.where(
            extremes == 0, found * (wanted != 0), extremes
        )

        is_rough = (errors[extremes == 0] > _SERIES_ERROR).any()
        if is_rough and len(self._names) == 2:
            message = (
                "The stated correlation is attainable, as is any between the bounds of two risks. But it is "
                "so near a bound that the Gaussian copula for it could not be found accurately."
            )
            warnings.append(ResultWarning(code="no_gaussian_correlation", message=message))
            return None
        if is_rough:
            reason = "one is so near its bound that the Gaussian copula for it could not be found accurately"
        elif (least := np.linalg.eigvalsh(normal)[0]) < -_ROUNDING:
            reason = (
                f"no Gaussian copula gives them, since its matrix would have an eigenvalue of {least:.4g}"
            )
        else:
            return normal
        message = (
            "The stated correlations are neither proved nor disproved. Each lies within its pair's bounds "
            f"and the matrix is valid, which is necessary but not sufficient; {reason}. Another copula may "
            "give them."
        )
        warnings.append(ResultWarning(code="correlation_unproved", message=message))
        return None


def _hermite_coefficients(margin: Margin, tick: Callable[[], None]) -> Floats:
    """Expands the standardised loss, as a function of its score, in orthonormal Hermite polynomials."""
    if isinstance(margin, Continuous):
        scores, current = SCORES, margin.standardised(1.0)[:-2] * PROBABILITIES
    else:
        scores = -special.ndtri(np.clip(margin.edges[1:-1], 1e-80, 1 - 1e-16))
        current = -np.diff(margin.standardised_losses) * normal_density(scores)
    sums, previous = np.empty(_TERMS), np.zeros_like(scores)
    for order in range(_TERMS):
        if order % 32 == 0:
            tick()
        sums[order] = current.sum()
        previous, current = current, (scores * current - math.sqrt(order) * previous) / math.sqrt(order + 1)
    # For steps, integration by parts leaves a sum over the jumps, one order lower.
    return np.append(
        0, sums[1:] if isinstance(margin, Continuous) else sums[:-1] / np.sqrt(np.arange(1, _TERMS))
    )
