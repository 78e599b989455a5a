"""The law of the number of exceptions in `days`, each of which has the chance `rate`."""

from bisect import bisect_left

from scipy import special


def at_most(count: int, days: int, rate: float) -> float:
    if not 0 <= count < days:
        return float(count >= days)
    return float(special.betaincc(count + 1, days - count, rate))


def at_least(count: int, days: int, rate: float) -> float:
    if not 0 < count <= days:
        return float(count <= 0)
    return float(special.betainc(count, days - count + 1, rate))


def quantile(probability: float, days: int, rate: float) -> int:
    return bisect_left(range(days), probability, key=lambda count: at_most(count, days, rate))
