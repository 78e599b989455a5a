"""The backtest: VaR forecasts and outcomes in; the exceptions, three tests and the traffic light out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from tailcast.analyses.backtest import christoffersen, kupiec
from tailcast.analyses.backtest.history import History, history_of
from tailcast.analyses.backtest.traffic_light import (
    BASEL_DAYS,
    BASEL_LEVEL,
    basel_traffic_light,
    traffic_light,
)
from tailcast.analyses.shared.requests import validated
from tailcast.analyses.shared.running import Execute, answer
from tailcast.analyses.shared.steps import check_data_sizes
from tailcast.backend.protocol import Backend
from tailcast.context import RunContext
from tailcast.limits import Limits
from tailcast.measures.distortions import tail_of
from tailcast.numerics.proportions import clopper_pearson
from tailcast.progress import Progress
from tailcast_schemas.from_data.backtest import BacktestRequest, BacktestResult, LikelihoodRatioTest
from tailcast_schemas.from_data.shared import Estimated
from tailcast_schemas.results import ResultWarning

_LOW_POWER = 0.5
_FEWEST_TO_JUDGE_UNITS = 20


def backtest(
    request: BacktestRequest | Mapping[str, Any],
    backend: Backend | str | None = None,
    *,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> BacktestResult:
    """Tests a history of VaR forecasts against the outcomes.

    The tests are Kupiec's (1995) of the rate of exceptions, Christoffersen's (1998) of their independence and
    conditional coverage, and the Basel Committee's traffic light (1996).

    Args:
        request: A `BacktestRequest`, or a mapping like the body of `POST /v1/backtest`. Give each day's
            `var`, its confidence `level`, and the outcomes as `losses` or `pnl`.
        backend, progress, limits: As for `run`. No backend is used.

    Returns:
        The `exceptions`, the `traffic_light`, and the tests `kupiec`, `independence` and
        `conditional_coverage`, each with an exact and an asymptotic p-value.

    Raises:
        InvalidRequest: The request is malformed or exceeds a limit.

    Example:
        >>> import tailcast
        >>> losses = [12 if day % 40 == 20 else 1 for day in range(250)]
        >>> result = tailcast.backtest({"losses": losses, "var": [10] * 250, "level": 0.99})
        >>> result.exception_count, result.traffic_light.zone
        (6, 'yellow')
    """
    return answer(prepare, request, backend, progress, limits)


def prepare(document: object, limits: Limits) -> Execute[BacktestResult]:
    check_data_sizes(document, limits, "losses", "pnl", "var", "dates")
    request = validated(BacktestRequest, document)
    history = history_of(request)

    def execute(context: RunContext) -> BacktestResult:
        places = np.flatnonzero(history.losses > history.var)
        days, count = len(history.losses), len(places)
        rate = tail_of(request.level)
        shape = christoffersen.Shape.of(places, days)
        of_rate, of_order = float(kupiec.statistic(count, days, rate)), float(christoffersen.statistic(shape))
        of_both = of_rate + of_order
        has_basel = request.level == BASEL_LEVEL and days >= BASEL_DAYS and history.is_daily
        return BacktestResult(
            level=request.level,
            observations=days,
            exception_count=count,
            expected_exception_count=days * rate,
            exception_rate=_observed_rate(count / days, days),
            kupiec=_test(of_rate, 1, kupiec.exact_p_value(count, days, rate)),
            independence=_test(of_order, 1, christoffersen.independence_p_value(shape)),
            conditional_coverage=_test(
                of_both, 2, christoffersen.coverage_p_value(of_both, days, rate, context.progress)
            ),
            traffic_light=traffic_light(count, days, rate),
            basel=basel_traffic_light(int(np.sum(places >= days - BASEL_DAYS))) if has_basel else None,
            exceptions=history.at(places),
            series=history.thinned(),
            warnings=list(_warnings(history, rate)),
            run=context.describe("exact"),
        )

    return execute


def _observed_rate(share: float, days: int) -> Estimated:
    low, high = clopper_pearson(share, days)
    std_error = (share * (1 - share) / days) ** 0.5
    return Estimated(value=share, std_error=std_error, interval=(float(low), float(high)))


def _test(statistic: float, dof: int, exact: float | None) -> LikelihoodRatioTest:
    asymptotic = float(special.chdtrc(dof, statistic))
    return LikelihoodRatioTest(
        statistic=statistic, p_value=asymptotic if exact is None else exact, asymptotic_p_value=asymptotic
    )


def _warnings(history: History, rate: float) -> Iterator[ResultWarning]:
    days = len(history.losses)
    if (power := kupiec.power(days, rate, 2 * rate)) < _LOW_POWER:
        message = (
            f"The history is too short for a pass to say much (expected exceptions: {days * rate:.3g}). Were "
            f"exceptions twice as frequent as promised, Kupiec's test at 5% would notice {power:.0%} of the "
            "time. Give a longer history, or test a lower level too."
        )
        yield ResultWarning(code="low_power", message=message)
    if not_positive := np.count_nonzero(history.var <= 0):
        message = (
            f"VaR is zero or negative for {not_positive:,} of {days:,} outcomes, which forecasts no loss "
            "there. It was taken as given; check its sign, and that no gap was filled with 0."
        )
        yield ResultWarning(code="var_not_positive", message=message)
    if days >= _FEWEST_TO_JUDGE_UNITS and (10 * np.abs(history.losses) < history.var).all():
        message = (
            "No outcome, loss or gain, comes to a tenth of its VaR, so a green light may mean nothing. Check "
            "that both are in the same unit and over the same horizon."
        )
        yield ResultWarning(code="check_history", message=message)
