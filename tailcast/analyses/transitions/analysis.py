"""The transitions analysis: rating histories in; matrices, their errors and a model out."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from tailcast.analyses.shared.requests import member, validated
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.shared.steps import check_data_sizes
from tailcast.analyses.transitions import warnings as transition_warnings
from tailcast.analyses.transitions.cohorts import Cohorts, count_cohorts
from tailcast.analyses.transitions.estimates import binomial_std_errors, clustered, distance
from tailcast.analyses.transitions.periods import boundaries, refuse
from tailcast.analyses.transitions.records import records_of, snapshot_spacing
from tailcast.analyses.transitions.regimes import regimes_of
from tailcast.analyses.transitions.scale import place_ratings
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import faults_within
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats, Ints
from tailcast.progress import Progress
from tailcast_schemas.from_data.transitions import (
    CohortPeriods,
    RegimeDistance,
    RegimeEstimate,
    TransitionRegimesModel,
    TransitionRow,
    TransitionsModel,
    TransitionsRequest,
    TransitionsResult,
    WeightedTransitions,
)
from tailcast_schemas.results import ResultWarning


def transitions(
    request: TransitionsRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> TransitionsResult:
    """Estimates rating transition matrices from rating histories, by the cohort method.

    With `regimes`, each state of the economy also gets a matrix (Kiesel, Perraudin and Taylor, 2002).

    Args:
        request: A `TransitionsRequest`, or a mapping like the body of `POST /v1/transitions`. `histories`
            holds parallel lists of `obligors`, `dates` and `ratings`. The request's own `ratings` is the
            scale, from the best to default.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        The matrix's `rows` with their counts and errors, the `regimes` and the `distances` between them, and
        a `model` that goes into a risk request as it is.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit.

    Example:
        >>> import tailcast
        >>> histories = {
        ...     "obligors": ["W", "X", "Y", "Z"] * 2,
        ...     "dates": ["2022-12-31"] * 4 + ["2023-12-31"] * 4,
        ...     "ratings": ["A", "A", "B", "B", "A", "B", "B", "D"],
        ... }
        >>> result = tailcast.transitions({"histories": histories, "ratings": ["A", "B", "D"]})
        >>> result.rows[0].rating, result.rows[0].probabilities
        ('A', [0.5, 0.5, 0.0])
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[TransitionsResult]:
    """Reads the histories and counts their cohorts, and returns the function that estimates from them."""
    for table, *fields in (
        ("histories", "obligors", "dates", "ratings"),
        ("regimes", "dates", "labels", "values"),
    ):
        with faults_within(table):
            check_data_sizes(member(document, table), limits, *fields)
    request = validated(TransitionsRequest, document)

    warnings: list[ResultWarning] = []
    scale, states = place_ratings(request.histories.ratings, request.ratings, warnings)
    records = records_of(request.histories, states, len(scale) - 1, warnings)
    spacing, looks_like_snapshots = snapshot_spacing(records)
    is_snapshots = request.recorded_as == "snapshots" if request.recorded_as else looks_like_snapshots
    spacing = (spacing or round(12 * request.period_years)) if is_snapshots else None
    dates = boundaries(request, records, spacing)
    cohorts = count_cohorts(records, dates, spacing)
    kept = _observed_periods(cohorts, is_snapshots)
    starts, ends = ([dates[period + side] for period in kept] for side in (0, 1))
    names, labels = regimes_of(request.regimes, starts, ends) if request.regimes else ([], [])

    def execute(context: RunContext) -> TransitionsResult:
        counts, withdrawn = cohorts.counts[kept], cohorts.withdrawn[kept]
        rows = _rows(scale, counts, withdrawn)
        regimes: list[RegimeEstimate] = []
        matrices = {}
        for name in names:
            context.progress(len(regimes) / len(names))
            own = np.flatnonzero([label == name for label in labels])
            regime_rows = _rows(scale, counts[own], withdrawn[own])
            regimes.append(
                RegimeEstimate(
                    name=name, period_count=len(own), probability=len(own) / len(kept), rows=regime_rows
                )
            )
            matrices[name] = _matrix(counts[own])

        if request.recorded_as is None:
            warnings.extend(transition_warnings.about_reading(cohorts, is_snapshots))
        warnings.extend(transition_warnings.about_periods(cohorts, kept, dates))
        if request.end is None:
            warnings.extend(transition_warnings.about_the_end(records, dates))
        warnings.extend(transition_warnings.about_rows(scale, rows, len(kept), regimes))
        warnings.extend(transition_warnings.about_defaults(rows))
        return TransitionsResult(
            model=_model(scale, rows, regimes, request.period_years),
            ratings=scale,
            recorded_as="snapshots" if is_snapshots else "actions",
            rows=rows,
            regimes=regimes,
            distances=[
                RegimeDistance(
                    first=first, second=second, **distance(matrices[first], matrices[second])._asdict()
                )
                for second, first in combinations(names, 2)
            ],
            periods=CohortPeriods(
                starts=starts,
                ends=ends,
                regimes=labels or None,
                observations=counts.sum(axis=(1, 2)).tolist(),
                upgrades=np.tril(counts, -1).sum(axis=(1, 2)).tolist(),
                downgrades=np.triu(counts[..., :-1], 1).sum(axis=(1, 2)).tolist(),
                defaults=counts[..., -1].sum(axis=1).tolist(),
                withdrawn=withdrawn.sum(axis=1).tolist(),
            ),
            run=context.describe("cohort"),
            warnings=warnings,
        )

    return execute


def _observed_periods(cohorts: Cohorts, is_snapshots: bool) -> Ints:
    # Where a closing snapshot is missing, only the defaults are known, and all would seem to default.
    known = cohorts.counts[..., :-1] if is_snapshots else cohorts.counts
    kept = np.flatnonzero(known.any(axis=(1, 2)))
    if not kept.size:
        detail = (
            "no obligor has a rating at both the start and the end of a period; check that each obligor "
            "keeps its name, and check start, end, period_years and recorded_as"
        )
        refuse("histories", detail=detail)
    return kept


def _rows(scale: list[str], counts: Ints, withdrawn: Ints) -> list[TransitionRow]:
    rows = []
    for place in np.flatnonzero(counts.any(axis=(0, 2))):
        moves = counts[:, place].sum(axis=0)
        total, errors = int(moves.sum()), clustered(counts[:, place])
        row = TransitionRow(
            rating=scale[place],
            observations=total,
            withdrawn=int(withdrawn[:, place].sum()),
            counts=moves.tolist(),
            probabilities=(moves / total).tolist(),
            std_errors=errors.std_errors.tolist() if errors else None,
            intervals=list(zip(errors.lows.tolist(), errors.highs.tolist(), strict=True)) if errors else None,
            binomial_std_errors=binomial_std_errors(moves / total, total).tolist(),
        )
        rows.append(row)
    return rows


def _matrix(counts: Ints) -> Floats:
    moves = counts.sum(axis=0)
    totals = moves.sum(axis=1, keepdims=True)
    return np.asarray(moves / np.where(totals > 0, totals, np.nan), np.float64)


def _model(
    scale: list[str], rows: list[TransitionRow], regimes: list[RegimeEstimate], years: float
) -> TransitionsModel | TransitionRegimesModel:
    overall = {row.rating: row.probabilities for row in rows}
    if not regimes:
        return TransitionsModel(ratings=scale, transitions=overall, transition_period_years=years)
    weighted = [
        WeightedTransitions(
            probability=regime.probability,
            transitions=overall | {row.rating: row.probabilities for row in regime.rows},
        )
        for regime in regimes
    ]
    return TransitionRegimesModel(ratings=scale, transition_regimes=weighted, transition_period_years=years)
