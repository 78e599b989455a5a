"""A model with a factor for each series, from the correlation of each pair."""

from typing import Any

import numpy as np

from tailcast.analyses.correlation import moments, ranks, student
from tailcast.analyses.correlation.faults import check_work, refuse
from tailcast.analyses.correlation.jackknife import Estimates
from tailcast.analyses.correlation.moves import Moves
from tailcast.analyses.correlation.sufficiency import common_moves
from tailcast.analyses.correlation.tables import pair_table
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.dependence.correlation import is_semi_definite, repaired_matrix
from tailcast.progress import Progress
from tailcast_schemas.from_data.correlation import (
    CorrelationRequest,
    EstimatedModel,
    KendallEstimator,
    SpearmanEstimator,
    StudentTEstimator,
)
from tailcast_schemas.results import ResultWarning

_MOST_CELLS = {"spearman": 10**9, "student_t": 2 * 10**8}  # pairs x moves
_MOST_KENDALL_CELLS = 5 * 10**12  # (series x moves) squared
_LEAST_KENDALL_WIDTH = 50  # below this many series, taking the signs costs more than multiplying them
_DOF_SHARE = 0.3  # of the work


class MatrixModel:
    """Estimates a correlation matrix. It checks the data when it is made, and does the work in `fit`."""

    def __init__(
        self,
        request: CorrelationRequest,
        moves: Moves,
        weights: Floats,
        warnings: list[ResultWarning],
    ) -> None:
        self._method, self._moves, self._weights, self._warnings = request.method, moves, weights, warnings
        length, count = moves.values.shape
        kind = request.method.kind
        if kind in _MOST_CELLS:
            check_work(count * (count - 1) // 2 * length, _MOST_CELLS[kind], "pairs times moves", moves.field)
        if kind == "kendall":
            most = int(np.sqrt(_MOST_KENDALL_CELLS / (count * max(count, _LEAST_KENDALL_WIDTH))))
            remedy = "send fewer series or dates, or use the spearman method"
            check_work(length, most, f"moves of {count:,} series", moves.field, remedy)
        self._counts = common_moves(moves, weights, warnings)
        if request.sectors is not None:
            message = f"The {kind} method makes each series a factor. Only the sign method uses sectors."
            warnings.append(ResultWarning(code="sectors_ignored", message=message))

    def fit(self, progress: Progress) -> dict[str, Any]:
        """Estimates the correlation matrix, and returns the result's fields."""
        method, moves, names = self._method, self._moves, self._moves.names
        fields: dict[str, Any] = {}
        dof = None
        if isinstance(method, SpearmanEstimator | KendallEstimator):
            statistic, to_linear = {
                "spearman": (ranks.spearman, ranks.linear_of_spearman),
                "kendall": (ranks.kendall, ranks.linear_of_kendall),
            }[method.kind]
            raw = self._checked(statistic(moves, progress))
            fields["rank_correlations"], linear = pair_table(names, raw, self._counts), to_linear(raw)
        elif isinstance(method, StudentTEstimator):
            self._checked(moments.pearson(moves, self._weights, lambda _: progress(0.0)))
            dof = method.dof
            if dof is None:
                fields["dof"] = student.fitted_dof(moves, lambda: progress(0.0))
                dof = fields["dof"].value
            if dof is None:
                message = "The tails are no fatter than normal: dof is infinite, and the copula is Gaussian."
                self._warnings.append(ResultWarning(code="infinite_dof", message=message))
            linear = student.student_t(
                moves, dof, lambda done: progress(_DOF_SHARE + (1 - _DOF_SHARE) * done)
            )
        else:
            linear = self._checked(moments.pearson(moves, self._weights, progress))

        matrix = linear.values
        if not is_semi_definite(matrix):
            matrix = np.clip(repaired_matrix(matrix, names, self._warnings), -1, 1)
        checkpoint()
        model = EstimatedModel(factors=names, correlation=matrix.tolist())
        if dof is not None:
            model["copula"] = {"kind": "student_t", "dof": dof}
        return fields | {
            "model": model,
            "correlations": pair_table(names, linear, self._counts),
            "largest_repair": float(np.abs(matrix - linear.values).max()),
        }

    def _checked(self, estimates: Estimates) -> Estimates:
        """Makes the diagonal exact, and refuses a pair that has no estimate."""
        for part, exact in zip(estimates, (1, 0, 1, 1), strict=True):
            np.fill_diagonal(part, exact)
        moves = self._moves
        for pair in np.argwhere(np.isnan(estimates.values))[:1].tolist():
            common = moves.values[moves.present[:, pair].all(axis=1)][:, pair]
            spreads = np.ptp(common, axis=0) / np.nanstd(moves.values[:, pair], axis=0)
            still, other = (moves.names[pair[side]] for side in np.argsort(spreads))
            detail = (
                f"{still!r} is constant on the dates that it shares with {other!r}; leave one of them out"
            )
            refuse(moves.field, still, detail=detail)
        return estimates
