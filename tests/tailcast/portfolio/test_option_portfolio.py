"""The 144 calls of Dempster and Thompson (in Risk Management: Value at Risk and Beyond, Table 1)."""

import numpy as np
import pytest

from tests.tailcast.portfolio.helpers import (
    ON_FACTOR,
    assert_within_error,
    black_scholes,
    book,
    losses_at,
    measured,
)

# A strike, and the holdings at 30, 90, 180 and 360 days.
_TABLE = """
750 0.499804 0.15194 0.998693 0.113471
950 0.74093 -0.700248 0.391195 -0.24525
1150 0.571599 0.302505 0.972411 0.579243
1165 -0.262467 0.909999 0.309761 0.648487
1180 0.49019 0.571087 0.36354 0.456401
1195 -0.292544 0.142507 -0.336683 -0.475631
1210 -0.479556 0.925102 -0.681272 -0.0208652
1225 0.55358 -0.126283 0.205513 0.699144
1240 0.151576 0.846815 0.962714 -0.276082
1255 -0.833392 0.53772 -0.0719259 0.209064
1270 -0.780106 0.181939 0.689277 -0.118359
1285 -0.218627 0.284286 0.473013 -0.567698
1300 0.918133 -0.861963 -0.0463901 -0.387226
1315 -0.673621 0.548627 -0.00481466 -0.820417
1330 -0.479278 -0.757467 -0.111879 0.867178
1345 -0.128155 -0.850984 -0.336303 0.237092
1360 -0.744766 -0.270088 0.16514 -0.773939
1375 0.881284 -0.610828 0.349776 -0.85157
1390 -0.691578 -0.676415 -0.528584 -0.531592
1405 -0.690527 0.101874 0.916708 0.869105
1420 0.753697 0.0554727 -0.85114 0.148518
1435 -0.472188 -0.572643 -0.23437 -0.758292
1450 0.540183 -0.997261 0.433229 0.997215
1465 0.542085 -0.045124 -0.957911 0.727558
1480 -0.562721 0.524317 0.257921 0.459888
1495 -0.176574 -0.970444 0.0958814 -0.0225336
1510 0.859913 0.689543 -0.214078 -0.775679
1525 0.374881 -0.817983 -0.383831 0.398134
1540 0.216602 0.577868 0.222183 0.765986
1555 0.265243 -0.801022 -0.678699 -0.579844
1570 0.264488 0.494393 0.60596 0.37497
1585 0.921523 0.0242848 0.435875 -0.471075
1600 -0.106634 0.923895 -0.716491 -0.0146881
1800 0.905168 -0.0522193 -0.514874 -0.10789
2000 -0.203584 0.30069 0.742959 -0.406423
2200 0.910171 0.171869 0.508814 0.499529
"""
CALLS = [
    (float(row.split()[0]), days / 365, float(holding))
    for row in _TABLE.strip().splitlines()
    for days, holding in zip((30, 90, 180, 360), row.split()[1:], strict=True)
]
SPOT, INDEX_UNITS, CASH, HORIZON = 1275, 0.299527, -8.74774, 30 / 365


def portfolio():
    shared = {"marginal": {"kind": "lognormal", "annual_volatility": 0.2, "annual_drift": 0.1}, **ON_FACTOR}
    call = {
        "kind": "european_option",
        "option_type": "call",
        "spot": SPOT,
        "annual_volatility": 0.2,
        **shared,
    }
    calls = [{**call, "strike": k, "maturity_years": years, "quantity": held} for k, years, held in CALLS]
    index = {"kind": "linear", "delta": INDEX_UNITS * SPOT, **shared}
    return book(index, *calls, horizon_years=HORIZON, annual_interest_rate=0.05)


def exact_loss(z):
    def value(spot, elapsed):
        calls = (held * black_scholes(spot, k, years - elapsed, 0.2, 0.05) for k, years, held in CALLS)
        return INDEX_UNITS * spot + sum(calls)

    return value(SPOT, 0) - value(SPOT * np.exp(0.08 * HORIZON + 0.2 * np.sqrt(HORIZON) * z), HORIZON)


def test_todays_value_and_the_value_at_risk():
    result = measured(portfolio(), {"kind": "var", "level": 0.99}, scenarios=50_000, allocate_by=["obligor"])
    # Recomputed by Black-Scholes. The paper's rounded Table 6 implies 2237.35, give or take 6.5.
    assert result.groups["obligor"].exposures[0] + CASH == pytest.approx(2235.4582349, abs=1e-6)
    assert_within_error(result.measures[0], exact_loss(-2.3263479), slack=1e-3)


def test_full_revaluation_when_the_first_calls_expire():
    z = np.linspace(-8.5, 8.5, 2001)
    assert losses_at(portfolio(), z) == pytest.approx(exact_loss(z), abs=2e-3)
