"""The measure analysis: scenarios or a named law in; measures and their allocation out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from tailcast.analyses.measure.allocation import Allocator
from tailcast.analyses.measure.named import measure_law, outline_of, why_infinite
from tailcast.analyses.measure.outcomes import Table, parse
from tailcast.analyses.measure.sample import DataSample
from tailcast.analyses.measure.standard_errors import Evidence
from tailcast.analyses.risk.result_builder import finite, level_of
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.analyses.shared.requests import member
from tailcast.analyses.shared.running import Execute, answer
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.measures.catalogue import estimate
from tailcast.measures.distribution import distribution_of
from tailcast.measures.levels import about_levels
from tailcast.portfolio.groups import Grouping, check_labels, groupings_by
from tailcast.portfolio.table import PositionTable
from tailcast.progress import Progress
from tailcast_schemas import measures
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.measure import MeasuredPosition, MeasureRequest, MeasureResult
from tailcast_schemas.results import MeasureEstimate

_LONGEST_ID = 1000


def measure(
    request: MeasureRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> MeasureResult:
    """Computes risk measures of given scenarios, or of a named distribution, and allocates them.

    The measures are those of `run`: losses are positive, and VaR is the lower quantile.

    Args:
        request: A `MeasureRequest`, or a mapping like the body of `POST /v1/measure`. Give one of `losses`,
            `pnl`, `loss_law` and `pnl_law`. To allocate, give a row for each scenario and a column for each
            of `positions`. In a mapping, `losses`, `pnl` and `probabilities` may be NumPy arrays, which are
            read far faster.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        The `expected_loss`, the `measures` in the request's order, their contributions in `groups`, and the
        loss `distribution`.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit.

    Example:
        >>> import tailcast
        >>> measures = [{"kind": "var", "level": 0.95}, {"kind": "es", "level": 0.95}]
        >>> result = tailcast.measure({"losses": list(range(1, 101)), "measures": measures})
        >>> [round(each.value, 6) for each in result.measures]
        [95.0, 98.0]
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[MeasureResult]:
    if isinstance(positions := member(document, "positions"), list | tuple):
        limits.check("max_positions", len(positions), "positions", "positions")
    headers = _headers(document)
    request, table = parse(MeasureRequest, document, limits)
    groupings = _groupings(request, table, headers, limits)

    def execute(context: RunContext) -> MeasureResult:
        result = _of_law(request, context) if table is None else _of_table(request, table, groupings, context)
        warnings = about_levels(each.level for each in result.measures) + result.warnings
        return result.model_copy(update={"warnings": warnings})

    return execute


def _headers(document: object) -> list[str]:
    """Returns a data frame's headers, if they can serve as ids."""
    frames = (member(document, field) for field in ("losses", "pnl"))
    headers = [header for frame in frames for header in getattr(frame, "columns", ())]
    are_names = all(isinstance(header, str) and 0 < len(header) <= _LONGEST_ID for header in headers)
    return headers if are_names and len(set(headers)) == len(headers) else []


def _groupings(
    request: MeasureRequest, table: Table | None, headers: list[str], limits: Limits
) -> dict[str, Grouping]:
    if table is None or table.values.ndim == 1:
        InvalidRequest.raise_if_any(
            Fault.at(
                name, detail=f"{name} needs a matrix: a row for each scenario, a column for each position"
            )
            for name in ("positions", "allocate_by")
            if getattr(request, name)
        )
        return {}
    width, positions = table.values.shape[1], request.positions
    limits.check("max_positions", width, "positions", "losses" if table.sign > 0 else "pnl")
    if positions is None:
        positions = [MeasuredPosition(id=str(name)) for name in headers or range(1, width + 1)]
    if len(positions) != width:
        hint = (
            "; the rows must be the scenarios, so transpose it" if len(positions) == len(table.values) else ""
        )
        detail = f"there are {len(positions):,} positions, but the matrix has {width:,} columns{hint}"
        raise InvalidRequest([Fault.at("positions", detail=detail)])
    names = ["position"] if request.allocate_by is None else request.allocate_by
    check_labels(labelled := PositionTable.of(positions))
    return groupings_by(labelled, {("allocate_by", index): name for index, name in enumerate(names)})


def _each_measure(request: MeasureRequest, context: RunContext) -> Iterator[measures.Measure]:
    for place, each in enumerate(request.measures, 1):
        context.progress(place / (len(request.measures) + 1))
        yield each


def _of_table(
    request: MeasureRequest, table: Table, groupings: dict[str, Grouping], context: RunContext
) -> MeasureResult:
    sample = DataSample(table)
    evidence, allocator = Evidence(sample), Allocator(table, sample, groupings)
    results: list[MeasureEstimate] = []
    warnings = table.warnings
    for each in _each_measure(request, context):
        fields: dict[str, Any] = {}
        if table.is_sampled:
            found = evidence.estimate(each, sample.mean)
            fields["tail_scenarios"] = round(found.tail_scenarios, 1)
            if evidence.has_error(each, found):
                fields |= {"std_error": found.std_error, "interval": found.interval}
            warnings += evidence.warnings(each.name, each, found)
        else:
            found = estimate(each, sample, sample.mean)
        fields["contributions"], fields["bandwidth"] = allocator.allocate(each, found, "std_error" in fields)
        results.append(_result(each, found.value, sample.mean, **fields))
    return MeasureResult(
        expected_loss=sample.mean,
        measures=results,
        groups=allocator.groups(),
        distribution=distribution_of(sample),
        run=context.describe("sample" if table.is_sampled else "exact", sample.scenario_count),
        warnings=warnings,
    )


def _of_law(request: MeasureRequest, context: RunContext) -> MeasureResult:
    law = NamedDistribution.of_loss(request.loss_law, request.pnl_law)
    results = []
    warnings = [] if math.isfinite(law.mean) else [why_infinite(measures.Mean(), law, "The expected loss")]
    for each in _each_measure(request, context):
        value, error = measure_law(each, law)
        if not math.isfinite(value):
            warnings.append(why_infinite(each, law))
        results.append(
            _result(each, value, law.mean, integration_error=error if math.isfinite(value) else None)
        )
    return MeasureResult(
        expected_loss=finite(law.mean),
        measures=results,
        groups={},
        distribution=outline_of(law),
        run=context.describe("quadrature"),
        warnings=warnings,
    )


def _result(each: measures.Measure, value: float, mean: float, **fields: Any) -> MeasureEstimate:
    nothing = dict.fromkeys(("std_error", "interval", "tail_scenarios", "bandwidth"))
    return MeasureEstimate(
        name=each.name,
        kind=each.kind,
        level=level_of(each),
        value=finite(value),
        capital=None if isinstance(each, measures.Std) else finite(value - mean),
        **(nothing | {"contributions": {}} | fields),
    )
