"""The Hessian of ES, by central differences of its analytic contributions on the same nodes.

The true one is a conditional covariance (Martin, chapter 13, equation 3), and so is positive semi-definite.
"""

from collections.abc import Sequence

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.methods.analytic.conditional import Conditional
from tailcast.methods.analytic.large_portfolio import Systematic
from tailcast.methods.analytic.mixture import Normal
from tailcast.methods.analytic.pools import pool_book
from tailcast.methods.analytic.saddlepoint import Saddlepoint
from tailcast.methods.analytic.solution import OverNodes
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.groups import Grouping
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.measures import ExpectedShortfall, Measure
from tailcast_schemas.methods import MAX_HESSIAN_KEYS, HessianOf
from tailcast_schemas.results import ResultWarning

_STEP = 0.02  # wide enough to span several cells of the law's grid
_NOTABLE_DEFECT = 0.1  # of the largest second derivative


def chosen_groups(asked: HessianOf, grouping: Grouping, measures: Sequence[Measure]) -> list[int]:
    where, place = ("method", "hessian"), {key: index for index, key in enumerate(grouping.keys)}
    if not any(isinstance(measure, ExpectedShortfall) for measure in measures):
        raise InvalidRequest(
            [Fault.at(*where, detail="the Hessian is that of ES; ask for an es measure too")]
        )
    if asked.keys is None and len(place) > MAX_HESSIAN_KEYS:
        detail = f"{asked.by!r} has {len(place):,} groups; choose at most {MAX_HESSIAN_KEYS} of them in keys"
        raise InvalidRequest([Fault.at(*where, "by", detail=detail)])
    known = [key for key in grouping.keys[:1000] if key is not None]
    InvalidRequest.raise_if_any(
        Fault.at(
            *where, "keys", index, detail=f"{asked.by!r} has no group {key!r}; {suggestion(str(key), known)}"
        )
        for index, key in enumerate(asked.keys or ())
        if key not in place
    )
    return [place[key] for key in dict.fromkeys(asked.keys or grouping.keys)]


def hessians(
    solution: OverNodes, measures: Sequence[Measure], grouping: Grouping, groups: list[int]
) -> tuple[Floats, list[ResultWarning]]:
    """Measures by groups by groups, and a warning for each that the differences do not bear out."""

    def gradients(group: int, factor: float) -> Floats:
        multipliers = np.where(grouping.of_position == group, factor, 1.0)
        conditional = Conditional(pool_book(solution.book.portfolio, multipliers), solution.work)
        contributions = _like(solution, conditional).split(measures, True).contributions
        assert contributions is not None
        return np.array([grouping.total(row / multipliers) for row in contributions])

    columns = [gradients(group, 1 + _STEP) - gradients(group, 1 - _STEP) for group in groups]
    found = np.stack(columns, axis=2) / (2 * _STEP)
    matrices = np.array([_nearest_convex((each + each.T) / 2) for each in found[:, groups]])
    warnings = []
    for measure, raw, matrix in zip(measures, found, matrices, strict=True):
        # A true Hessian is symmetric and convex, and its columns add up to 0 because ES is linear in size.
        defect = max(np.abs(matrix - raw[groups]).max(), np.abs(raw.sum(axis=0)).max())
        if defect > _NOTABLE_DEFECT * np.abs(raw).max() + 1e-6 * abs(solution.laws[0].value(measure)):
            message = (
                f"The Hessian of {measure.name} is uncertain by {defect:.3g} or more in an entry. ES has "
                "kinks where a few obligors decide it; ask for larger groups, or lower method.tolerance."
            )
            warnings.append(ResultWarning(code="rough_hessian", message=message))
    return matrices, warnings


def _like(solution: OverNodes, conditional: Conditional) -> OverNodes:
    if isinstance(solution, Saddlepoint):
        return Saddlepoint(conditional, solution.nodes, solution)
    if isinstance(solution, Normal):
        return Normal(conditional, solution.nodes, solution)
    return Systematic(conditional, solution.nodes)


def _nearest_convex(matrix: Floats) -> Floats:
    """Clips negative eigenvalues, on the scale of the diagonal so that small groups keep their digits."""
    sizes = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-6 * np.abs(matrix).max(axis=0)))
    scale = np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh(np.divide(matrix, scale, out=np.zeros_like(matrix), where=scale > 0))
    root = vectors * np.sqrt(np.maximum(values, 0))
    convex: Floats = (root @ root.T) * scale
    return convex
