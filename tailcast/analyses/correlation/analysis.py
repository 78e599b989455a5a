"""The correlation analysis: from dated histories to a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tailcast.analyses.correlation import moments
from tailcast.analyses.correlation.faults import check_work, refuse
from tailcast.analyses.correlation.matrix_model import MatrixModel
from tailcast.analyses.correlation.moves import SERIES_FIELDS, Moves, moves_of, series_of
from tailcast.analyses.correlation.sector_model import SectorModel
from tailcast.analyses.correlation.sufficiency import measurable_series
from tailcast.analyses.correlation.tables import series_table
from tailcast.analyses.shared.requests import validated
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.shared.steps import check_data_sizes
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.similar_names import similar_names
from tailcast.progress import Progress
from tailcast_schemas.from_data.correlation import (
    CorrelationRequest,
    CorrelationResult,
    ExponentialEstimator,
    SeriesEstimates,
    SignEstimator,
)
from tailcast_schemas.results import ResultWarning

_MOST_SERIES = 1000
_MOST_ISSUERS = 20_000


def correlation(
    request: CorrelationRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> CorrelationResult:
    """Estimates correlations, or loadings on sectors, from histories of prices, spreads or returns.

    The estimators are Pearson's, an exponentially weighted one, Spearman's, Kendall's, and the Student-t and
    sign estimators of Martin, Credit Portfolio Modeling Handbook, chapter 11.

    Args:
        request: A `CorrelationRequest`, or a mapping like the body of `POST /v1/correlation`. Give `dates`,
            and series by name in `prices`, `spreads` or `returns`, with `None` for a gap. With `sectors`,
            loadings are estimated. `method` chooses the estimator.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        The `correlations` or `loadings`, with the estimates' errors, and a `model` that goes into a risk
        request as it is.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit, or the histories are too short.

    Example:
        >>> import tailcast
        >>> dates = [f"2024-01-{day:02}" for day in range(1, 29)]
        >>> returns = {"A": [0.01, -0.01, 0.02, -0.02] * 7, "B": [0.02, -0.02, 0.01, -0.01] * 7}
        >>> result = tailcast.correlation({"dates": dates, "returns": returns})
        >>> round(result.correlations.values[0][1], 2)
        0.8
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[CorrelationResult]:
    """Turns the histories into moves and checks that they suffice, and returns the fit to run."""
    check_data_sizes(document, limits, "dates", *SERIES_FIELDS)
    request = validated(CorrelationRequest, document)
    field, series = series_of(request)
    _check_count(len(series), field, isinstance(request.method, SignEstimator), limits)
    limits.check("max_observations", sum(map(len, series.values())), "observations", field)  # of a data frame
    warnings: list[ResultWarning] = list(similar_names("series", list(series)))
    moves, method = moves_of(request, warnings), request.method
    weights = np.float_power(method.decay if isinstance(method, ExponentialEstimator) else 1.0, moves.ages)
    model = (
        SectorModel(method, request.sectors, moves, warnings)
        if isinstance(method, SignEstimator)
        else MatrixModel(request, moves, weights, warnings)
    )

    def execute(context: RunContext) -> CorrelationResult:
        fields = model.fit(lambda done: context.progress(0.99 * done))
        return CorrelationResult(
            **fields,
            window_years=moves.window / moves.steps_per_year,
            annual_volatilities=_volatilities(moves, weights),
            variance_ratios=_variance_ratios(moves, weights) if moves.window > 1 else None,
            run=context.describe(method.kind),
            warnings=warnings,
        )

    return execute


def _check_count(count: int, field: str, by_sector: bool, limits: Limits) -> None:
    if count < 2:
        refuse(field, detail=f"a correlation needs at least two series, got {count}")
    if by_sector:
        check_work(count, _MOST_ISSUERS, "issuers", field, "send fewer")
    else:
        check_work(count, _MOST_SERIES, "series", field, "send fewer, or use the sign method")
        limits.check("max_factors", count, "series", field)


def _volatilities(moves: Moves, weights: Floats) -> SeriesEstimates:
    columns = measurable_series(moves, weights, moves.present)
    keys, counts = [moves.names[column] for column in columns], moves.present.sum(axis=0)[columns]
    return series_table(keys, moments.annual_volatilities(moves, weights, columns), counts)


def _variance_ratios(moves: Moves, weights: Floats) -> SeriesEstimates:
    present = moves.present & ~np.isnan(moves.step_squares_within)
    columns = measurable_series(moves, weights, present)
    keys, counts = [moves.names[column] for column in columns], present.sum(axis=0)[columns]
    return series_table(keys, moments.variance_ratios(moves, weights, columns), counts)
