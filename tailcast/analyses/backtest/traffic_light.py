"""The zones of the Basel Committee's supervisory framework for backtesting (1996)."""

from tailcast.analyses.backtest import binomial
from tailcast_schemas.from_data.backtest import BaselTrafficLight, TrafficLight

BASEL_DAYS, BASEL_LEVEL = 250, 0.99
_YELLOW, _RED = 0.95, 0.9999
_PLUS_FACTORS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.0)  # by the number of exceptions


def traffic_light(count: int, days: int, rate: float) -> TrafficLight:
    # In a very short history the rule would fault a model that had no exception at all.
    yellow, red = (max(binomial.quantile(edge, days, rate), 1) for edge in (_YELLOW, _RED))
    return TrafficLight(
        zone="red" if count >= red else "yellow" if count >= yellow else "green",
        exception_count=count,
        cumulative_probability=binomial.at_most(count, days, rate),
        yellow_from=yellow,
        red_from=red,
    )


def basel_traffic_light(count: int) -> BaselTrafficLight:
    light = traffic_light(count, BASEL_DAYS, 1 - BASEL_LEVEL)
    return BaselTrafficLight(**dict(light), plus_factor=_PLUS_FACTORS[min(count, len(_PLUS_FACTORS) - 1)])
