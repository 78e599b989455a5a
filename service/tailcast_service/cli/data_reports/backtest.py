"""A backtest as tables for a terminal."""

import heapq
from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.from_data.backtest import BacktestDays, BacktestResult, TrafficLight
from tailcast_service.cli.tables import footer, table_of
from tailcast_service.text import amount_format

_SIGNIFICANCE = 0.05


def _p_value(value: float) -> str:
    return "< 0.0001" if value < 1e-4 else f"{value:.4f}"


def _light(title: str, light: TrafficLight, more: str = "") -> Text:
    limits = f"{light.exception_count:,}; yellow from {light.yellow_from:,}, red from {light.red_from:,}"
    return Text.assemble(f"{title}: ", (light.zone, f"bold {light.zone}"), f" ({limits}){more}")


def _largest(exceptions: BacktestDays, top: int) -> Iterator[RenderableType]:
    count = len(exceptions.indices)
    if not (places := heapq.nlargest(top, range(count), key=exceptions.excesses.__getitem__)):
        return
    amounts = {"Loss": exceptions.losses, "VaR": exceptions.var, "Excess": exceptions.excesses}
    show = amount_format(column[place] for column in amounts.values() for place in places)
    yield Text(
        "\nExceptions" + f" (largest {len(places)} of {count:,})" * (len(places) < count), style="bold"
    )
    yield table_of(
        {title: [show(column[place]) for place in places] for title, column in amounts.items()},
        "Date" if exceptions.dates else "Index",
        [str((exceptions.dates or exceptions.indices)[place]) for place in places],
    )


def report(result: BacktestResult, top: int) -> Iterator[RenderableType]:
    yield Text(
        f"Exceptions to VaR {100 * result.level:.10g}%: {result.exception_count:,} in "
        f"{result.observations:,}, against {result.expected_exception_count:,.6g} expected",
        style="bold",
    )
    rate = result.exception_rate
    ends = " to ".join(f"{end:.2%}" for end in rate.interval or ())
    yield Text(f"Rate: {rate.value:.2%} (95% interval {ends})")
    yield _light("Traffic light", result.traffic_light)
    if result.basel:
        yield _light("Basel, latest 250 days", result.basel, f", plus factor {result.basel.plus_factor:.2f}")
    tests = {
        "Rate (Kupiec)": result.kupiec,
        "Independence": result.independence,
        "Conditional coverage": result.conditional_coverage,
    }
    columns: dict[str, Sequence[str]] = {
        "Statistic": [f"{test.statistic:,.3f}" for test in tests.values()],
        "p-value": [_p_value(test.p_value) for test in tests.values()],
        "By chi-square": [_p_value(test.asymptotic_p_value) for test in tests.values()],
        "At 5%": ["rejected" if test.p_value <= _SIGNIFICANCE else "not rejected" for test in tests.values()],
    }
    yield Text("")
    yield table_of(columns, "Test", list(tests))
    yield from _largest(result.exceptions, top)
    yield from footer(result.warnings, result.run)
