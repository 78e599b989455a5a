"""What options and claims on a firm's assets share."""

from typing import Any

import numpy as np
from scipy import special

from tailcast.numerics.arrays import Array, Floats
from tailcast.portfolio.position_rows import PositionRows

SMALL_PRICE_CHANGE = 0.01  # of the face, value or spot: below it a table's error is absolute
_SAME_TIME = 1e-9  # years


def black(log_moneyness: Floats, deviation: Floats, sign: Array) -> Floats:
    """Prices a call (`sign` 1) or put (-1) per unit of its discounted strike (Black, 1976).

    `log_moneyness` is that of the forward over the strike, and `deviation` that of the log-price at expiry.
    """
    middle = log_moneyness / np.maximum(deviation, 1e-100)
    forward = np.exp(np.minimum(log_moneyness, 700))
    prices: Floats = forward * special.ndtr(sign * (middle + deviation / 2))
    prices -= special.ndtr(sign * (middle - deviation / 2))
    prices *= sign
    return prices


def around_strike(deviation: Floats, deviation_so_far: Array) -> list[Floats]:
    """Returns the range of log-moneyness in which an option that is about to expire bends.

    For any other option its ends are infinite.
    """
    reach = np.where(deviation < 0.05 * deviation_so_far, 7 * deviation, np.inf)
    return [-reach, reach]


def years_left(batch: PositionRows[Any], horizon: float) -> Floats:
    """Returns the years from the horizon to maturity, and refuses a position that matures earlier."""
    left = batch.column("maturity_years") - horizon
    batch.refuse(
        left < -_SAME_TIME,
        "maturity_years",
        detail=lambda row: (
            f"the position matures after {left[row] + horizon:g} years, before the horizon of {horizon:g}, "
            "where its worth would depend on the path; shorten model.horizon_years, or set maturity_years to "
            "the horizon to settle it then"
        ),
    )
    return np.where(left < _SAME_TIME, 0.0, left)
