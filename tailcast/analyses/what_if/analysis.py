"""The what-if analysis: a book and a trade in; the risk before, after and between them out."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from tailcast.analyses.risk.analysis import run
from tailcast.analyses.risk.comparison import RunSummary, with_nested
from tailcast.analyses.shared.decisions import parse_decision, repeated_names
from tailcast.analyses.shared.requests import most_scenarios
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.what_if.analytic import compare_computed
from tailcast.analyses.what_if.cache import BASES
from tailcast.analyses.what_if.effects import ComputedEffect, Effect, trade_change
from tailcast.analyses.what_if.redraw import Compared, compare, draw_base
from tailcast.analyses.what_if.trades import AppliedTrade, Base
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.errors import InvalidRequest, faults_within
from tailcast.limits import Limits
from tailcast.progress import Progress
from tailcast_schemas.decisions.what_if import Candidate, RankedCandidate, WhatIfRequest, WhatIfResult
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.risk import RiskRequest

_BASE_COST = 10.0  # in trades, for the progress bar


def what_if(
    request: WhatIfRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> WhatIfResult:
    """Computes how a trade changes a portfolio's risk, and ranks candidate trades.

    Under Monte Carlo both sides share their random numbers, so the sampling error that they have in common
    cancels in the change. The base's scenarios are cached between calls.

    Args:
        request: A `WhatIfRequest`, or a mapping like the body of `POST /v1/what-if`. `base` is a risk
            request. The trade is `add`, `remove` and `resize`, and `candidates` lists trades to compare.
        backend, progress, limits: As for `run`.

    Returns:
        The risk results `before` and `after` the trade, the `change` in each measure with its error, and the
        ranked `candidates`.

    Raises:
        InvalidRequest: The base or a trade is malformed, names an unknown position, or exceeds a limit.

    Example:
        >>> import tailcast
        >>> loans = [{"id": name, "exposure": 100, "pd": 0.02, "lgd": 0.5} for name in "ABC"]
        >>> result = tailcast.what_if({"base": {"positions": loans}, "resize": {"A": 3}})
        >>> round(result.change.expected_loss, 6)
        2.0
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[WhatIfResult]:
    """Compiles the base, or finds it in the cache, and checks each trade. Returns the comparison to run."""
    request = parse_decision(WhatIfRequest, document, limits)
    InvalidRequest.raise_if_any(repeated_names([each.name for each in request.candidates], "candidates"))
    method, drawn = request.base.method, BASES.find(request.base)
    base = drawn.base if drawn else Base(request.base, limits)
    main = AppliedTrade.of(base, request)
    others = [
        AppliedTrade.of(base, each, "candidates", index) for index, each in enumerate(request.candidates)
    ]
    most = 0
    if isinstance(method, MonteCarlo):
        with faults_within("base"):
            most = most_scenarios(base.request, method, base.portfolio, limits)
        drawn = drawn if drawn and drawn.most == most else None
    # Each candidate's book is compiled, and its scenarios are sorted.
    cells = len(others) * (most + 20 * len(base.row_of))
    limits.check("max_standalone_cells", cells, "cells (candidates times the base's size)", "candidates")
    for traded in (main, *others):
        traded.check(limits)

    is_cached = drawn is not None

    def execute(context: RunContext) -> WhatIfResult:
        context.expect(_BASE_COST * bool(most and not is_cached) + 1 + len(others))
        with context.on_backend("base", "method"):
            if isinstance(method, MonteCarlo):
                kept = drawn or draw_base(base, most, context.backend, context.stage(_BASE_COST))
                BASES.keep(kept, limits.max_cache_bytes)

                def compared(traded: AppliedTrade) -> Compared:
                    if traded is main and main.is_empty:
                        return Compared(
                            kept.side, kept.side, [Effect(0.0, 0.0, 0.0)] * len(kept.side.deviations), []
                        )
                    return compare(kept, traded, traded is main, context)
            else:

                def compared(traded: AppliedTrade) -> Compared:
                    if traded is main and main.is_empty:
                        return _untraded(base.request, context)
                    return compare_computed(traded, traded is main, context)

            found = compared(main)
            candidates = _ranked(request.candidates, others, compared)
            if most:
                BASES.keep(kept, limits.max_cache_bytes)  # again, since it may now hold more factors
        earlier = found.before.result.model_copy(deep=True)  # the caller's own, and not the cache's
        return WhatIfResult(
            before=earlier,
            after=earlier if main.is_empty else found.after.result,
            change=trade_change(found.before, found.after, found.effects, request.expected_return),
            candidates=candidates,
            base_cached=is_cached,
            run=context.with_own_time(found.after.result.run),
            warnings=with_nested([*main.warnings, *found.warnings], earlier, found.after.result),
        )

    return execute


def _untraded(request: RiskRequest, context: RunContext) -> Compared:
    with faults_within("base"):
        result = run(request, context.backend, progress=context.stage(), limits=context.limits)
    side = RunSummary(result, [None] * len(result.measures), math.nan)
    nothing = ComputedEffect(0.0, 0.0, None if result.run.loss_unit is None else 0.0)
    return Compared(side, side, [nothing] * len(result.measures), [])


def _ranked(
    candidates: list[Candidate], trades: list[AppliedTrade], compared: Callable[[AppliedTrade], Compared]
) -> list[RankedCandidate]:
    results = []
    for candidate, traded in zip(candidates, trades, strict=True):
        before, after, effects, warnings = compared(traded)
        known = {warning.code for warning in before.result.warnings}
        results.append(
            RankedCandidate(
                name=candidate.name,
                expected_return=candidate.expected_return,
                change=trade_change(before, after, effects, candidate.expected_return),
                warnings=[
                    *traded.warnings,
                    *warnings,
                    *(each for each in after.result.warnings if each.code not in known),
                ],
            )
        )
    has_returns = all(candidate.expected_return is not None for candidate in candidates)
    return sorted(results, key=_by_return if has_returns else _by_risk)


def _by_risk(candidate: RankedCandidate) -> tuple[int, float]:
    value = candidate.change.measures[0].value
    return (1, 0.0) if value is None else (0, value)


def _by_return(candidate: RankedCandidate) -> tuple[int, float]:
    """Returns the key by which candidates are ranked.

    First come gains that take no capital; then the rest by return on capital; then hedges, by cost per
    capital freed.
    """
    first, gain = candidate.change.measures[0], candidate.expected_return or 0.0
    choices = first.contribution_capital, first.contribution, first.capital, first.value
    capital = next((each for each in choices if each is not None), None)
    if capital is None or first.value is None:
        return 4, 0.0
    if first.contribution_capital is not None and first.return_on_capital is None:
        capital = min(capital, 0.0)  # any more is rounding
    if gain >= 0:
        return (1, -gain / capital) if capital > 0 else (0, -gain)
    return (2, gain / capital) if capital < 0 else (3, -gain)
