"""The report on VaR forecasts against the losses that followed: traffic lights, exceptions and tests."""

from dataclasses import replace

from tailcast.reports.charts import Axis, Chart, Line
from tailcast.reports.columns import UNITS, estimate_figure, largest, pluck
from tailcast.reports.formats import (
    COUNT,
    DECIMALS,
    LEVEL,
    PROBABILITY,
    amount_format,
    counted,
    fixed,
    significant,
    words,
)
from tailcast.reports.parts import Column, Figure, Group, Parts, Table, Text
from tailcast_schemas.from_data.backtest import BacktestDays, BacktestResult, TrafficLight

_SIGNIFICANCE = 0.05
_P_VALUE = replace(fixed(4), floor=1e-4)
_ZONES = {
    "green": "There are no more exceptions than a right VaR would often give.",
    "yellow": "A right VaR would seldom give so many exceptions: look into it.",
    "red": "A right VaR would almost never give so many exceptions: it is too low.",
}


def parts(result: BacktestResult) -> Parts:
    among = f"in {result.observations:,}; {significant(4)(result.expected_exception_count)} expected"
    yield Figure(f"Exceptions to VaR {LEVEL(result.level)}", result.exception_count, among, COUNT)
    yield estimate_figure("Rate of exceptions", result.exception_rate, PROBABILITY, is_detail=False)
    yield _light("Traffic light, whole history", result.traffic_light)
    if result.basel:
        yield _light("Basel, latest 250 days", result.basel)
        yield Figure("Plus factor", result.basel.plus_factor, "added to the multiplier of 3", fixed(2))
    yield _history(result)
    yield Group([_tests(result), _exceptions(result.exceptions)], "wide_left")


def _light(name: str, light: TrafficLight) -> Figure:
    limits = f"yellow from {light.yellow_from:,}, red from {light.red_from:,}"
    return Figure(
        name, words(light.zone), f"{counted(light.exception_count, 'exception')}; {limits}", light=light.zone
    )


def _history(result: BacktestResult) -> Chart:
    series, exceptions, zone = result.series, result.exceptions, result.traffic_light.zone
    days = series.dates or series.indices
    lines = [
        Line("Loss", days, series.losses, "plain", dots=1.8),
        Line("VaR", days, series.var, 0),
        Line("Exception", exceptions.dates or exceptions.indices, exceptions.losses, "mark", dots=3.8),
    ]
    note = f"{words(zone)} over the whole history. {_ZONES[zone]}"
    if len(days) < result.observations:
        note += " Of the other days, only the extremes are drawn."
    x = Axis("Date", "date") if series.dates else Axis("Index", "count")
    return Chart("Losses against VaR", x, Axis("Loss"), lines, UNITS, note=note)


def _tests(result: BacktestResult) -> Table:
    tests = [result.kupiec, result.independence, result.conditional_coverage]
    rate = "too many" if result.exception_count > result.expected_exception_count else "too few"
    are_rejected = [test.p_value <= _SIGNIFICANCE for test in tests]
    verdicts = [
        f"Rejected: {fault}" if is_rejected else "Not rejected"
        for fault, is_rejected in zip([rate, "not independent", "rate or timing"], are_rejected, strict=True)
    ]
    columns = [
        Column("Test", ["Rate (Kupiec)", "Independence", "Conditional coverage"]),
        Column("Statistic", pluck(tests, "statistic"), DECIMALS),
        Column("p-value", pluck(tests, "p_value"), _P_VALUE, is_main=True),
        Column("By chi-square", pluck(tests, "asymptotic_p_value"), _P_VALUE, "Poor with few exceptions"),
        Column(f"At {LEVEL(_SIGNIFICANCE)}", verdicts, alerts=are_rejected),
    ]
    note = "A small p-value speaks against the VaR. A large one does not prove it right."
    return Table("Tests", columns, note=note, keep="all")


def _exceptions(days: BacktestDays) -> Table | Text:
    if not days.losses:
        return Text("No loss was above its VaR.", "Exceptions")
    format = amount_format(days.losses)
    columns = [
        Column("Date", days.dates) if days.dates else Column("Index", days.indices, COUNT),
        Column("Loss", days.losses, format),
        Column("VaR", days.var, format),
        Column("Excess", days.excesses, format, is_main=True),
    ]
    return Table("Exceptions", columns, keep=largest(days.excesses))
