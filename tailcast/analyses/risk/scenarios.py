"""The scenarios behind a simulated result, for those who validate it."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from tailcast.analyses.shared.requests import most_scenarios, parse_risk_request
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.shared.tabular import grouping_named
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.measures.heavy_tails import is_infinite
from tailcast.methods.monte_carlo.run import MonteCarloRun, simulate_keeping
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.compile import compile_portfolio
from tailcast.portfolio.dependence.archimedean import Archimedean
from tailcast.portfolio.groups import Grouping, groupings_by
from tailcast.portfolio.table import PositionTable
from tailcast.progress import Progress, part_of
from tailcast_schemas.faults import Fault
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.risk import RiskRequest

_Columns = Iterator[tuple[str, Floats]]
_BATCH = 4096  # scenarios whose factors are drawn at once


def scenarios(
    request: RiskRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    by: str | None = None,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> pa.Table:
    """Returns the very scenarios on which `run` answers this request, as an Arrow table with a row for each.

    The columns are:

    - `weight`: the scenario's probability. The weights add up to 1, and under importance sampling they
      differ widely, so every statistic must use them.
    - `loss`: the portfolio's loss, in its currency.
    - `loss.KEY`, for each group of `by`: these add up to `loss`. Untagged positions are `loss.(none)`.
    - `factor.NAME`, for each factor: its value.
    - `scale`, under a Student-t copula: the root of the chi-squared variable over its degrees of freedom.
    - `log_frailty`, under an Archimedean copula, which has no named factors.

    Args:
        request: A risk request for `monte_carlo`, in any form that `run` takes. Its measures matter, because
            importance sampling aims at them.
        backend: As for `run`. Every backend gives the same losses.
        by: `"position"`, `"obligor"` or a tag.
        progress: Is called with the fraction done, and stops the work by raising.
        limits: As for `run`. The table may hold `max_observations` numbers, by default 50 million (400 MB).

    Raises:
        InvalidRequest: As `run` does, or if the method is analytic, or if no position has the tag `by`.
        LimitExceeded: If the table would be too large.

    Example:
        >>> import tailcast
        >>> loan = {"id": "A", "exposure": 100, "pd": 0.1, "lgd": 0.5, "loadings": {"F": 0.4}}
        >>> table = tailcast.scenarios({"positions": [loan]}, by="position")
        >>> table.column_names
        ['weight', 'loss', 'loss.A', 'factor.F']
        >>> round(table["weight"].to_numpy() @ table["loss"].to_numpy())
        5
    """
    return answer(partial(_prepare, by), request, backend, progress, limits)


def _prepare(by: str | None, document: object, limits: Limits) -> Execute[pa.Table]:
    request = parse_risk_request(document, limits)
    if not isinstance(method := request.method, MonteCarlo):
        detail = f"{method.kind} draws no scenarios; use monte_carlo"
        raise InvalidRequest([Fault.at("method", "kind", detail=detail)])
    grouping = None if by is None else _grouping(PositionTable.of(request.positions), by)
    portfolio = compile_portfolio(request, limits)
    most = most_scenarios(request, method, portfolio, limits)
    groups = len(grouping.keys) if grouping else 0
    width = 2 + groups + portfolio.sampler.factor_count + portfolio.sampler.has_scale

    def check_size(count: int) -> None:
        what = f"numbers ({count:,} scenarios times {width:,} columns)"
        limits.check("max_observations", count * width, what, "method", "scenarios")

    if method.target_error is None:  # Under a target, the count is known only once they are drawn.
        check_size(most)

    def execute(context: RunContext) -> pa.Table:
        finite = [each for each in request.measures if not is_infinite(each, portfolio.tail_index)]
        context.expect(1.25 + bool(groups))
        with context.on_backend("method", "scenarios"):
            run, drawn = simulate_keeping(portfolio, finite, method, most, context.backend, context.stage())
            check_size(count := len(drawn.losses))
            to_host = context.backend.arrays.to_host
            weights = np.ones(count) if drawn.weights is None else to_host(drawn.weights)
            columns = {
                "weight": weights / weights.sum(),
                "loss": portfolio.money.to_currency(to_host(drawn.losses)),
            }
            if grouping:
                columns.update(_group_losses(run, grouping, context.stage()))
            columns.update(_factors(run, context.stage(0.25)))
        return pa.table(columns)

    return execute


def _grouping(positions: PositionTable[Any], by: object) -> Grouping:
    if not isinstance(by, str):
        detail = f"by takes one name, such as 'position', 'obligor' or a tag; got {type(by).__name__}"
        raise InvalidRequest([Fault.at("by", detail=detail)])
    name = grouping_named(positions, by)
    return groupings_by(positions, {("by",): name})[name]


def _group_losses(run: MonteCarloRun, grouping: Grouping, progress: Progress) -> _Columns:
    """An obligor's random numbers do not depend on the rest of the book, so each group is drawn alone."""
    untagged, count = "(none)", len(grouping.keys)
    while untagged in grouping.keys:
        untagged = f"({untagged})"
    for place, (key, members) in enumerate(zip(grouping.keys, grouping.members(), strict=True)):
        progress(place / count)
        book, watch = (
            run.portfolio.book.select(members),
            part_of(progress, place / count, (place + 1) / count),
        )
        units = run.backend.simulate(run.sampler, book, 0, run.sample.scenario_count, watch).losses
        yield (
            f"loss.{untagged if key is None else key}",
            run.portfolio.money.to_currency(run.backend.arrays.to_host(units)),
        )


def _factors(run: MonteCarloRun, progress: Progress) -> _Columns:
    count, sampler = run.sample.scenario_count, run.sampler
    factors, scales = np.empty((sampler.factor_count, count)), np.empty(count)
    for start in range(0, count, _BATCH):
        progress(start / count)
        stop = min(start + _BATCH, count)
        draws = run.backend.draw(sampler, start, stop)
        factors[:, start:stop], scales[start:stop] = draws.factors, draws.scales
    if isinstance(dependence := run.portfolio.dependence, Archimedean):
        yield "log_frailty", factors.sum(axis=0)  # Some families draw it as a sum of parts.
    else:
        yield from zip((f"factor.{name}" for name in dependence.factors), factors, strict=True)
    if sampler.has_scale:
        yield "scale", scales
