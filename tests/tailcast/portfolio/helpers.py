"""Ways to look at a compiled portfolio, and figures that several tests share."""

import numpy as np
import pytest
from scipy import special

import tailcast
from tailcast.analyses.shared.requests import parse_risk_request
from tailcast.backend.factor_model import SuppliedScenarios
from tailcast.portfolio.compile import compile_portfolio
from tailcast.progress import ignore_progress
from tailcast_cpu.reference.backend import NumpyBackend

ON_FACTOR = {"obligor": "X", "loadings": {"f": 1}}

# Albanese and Lawi, Tables 2 and 3.
RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"]
PRICES = dict(zip(RATINGS, [109.37, 109.19, 108.66, 107.55, 102.02, 98.10, 83.64, 51.13], strict=True))
_PERCENTS = """
90.81 8.33 0.68 0.06 0.12 0 0 0
0.70 90.65 7.79 0.64 0.06 0.14 0.02 0
0.09 2.27 91.05 5.52 0.74 0.26 0.01 0.06
0.02 0.33 5.95 86.93 5.30 1.17 0.12 0.18
0.03 0.14 0.67 7.73 80.53 8.84 1.00 1.06
0 0.11 0.24 0.43 6.48 83.46 4.07 5.21
0.22 0 0.22 1.30 2.38 11.24 64.86 19.78
"""
TRANSITIONS = {
    name: [float(entry) / 100 for entry in row.split()]
    for name, row in zip(RATINGS, _PERCENTS.strip().splitlines(), strict=False)
}
RATED = {"ratings": RATINGS, "transitions": TRANSITIONS}
# The one-year forward zero curves behind those prices (CreditMetrics Technical Document, 1997).
CURVES = {
    "tenors_years": [1, 2, 3, 4],
    "annual_yields": {
        "AAA": [0.0360, 0.0417, 0.0473, 0.0512],
        "AA": [0.0365, 0.0422, 0.0478, 0.0517],
        "A": [0.0372, 0.0432, 0.0493, 0.0532],
        "BBB": [0.0410, 0.0467, 0.0525, 0.0563],
        "BB": [0.0555, 0.0602, 0.0678, 0.0727],
        "B": [0.0605, 0.0702, 0.0803, 0.0852],
        "CCC": [0.1505, 0.1502, 0.1403, 0.1352],
    },
}


def book(*positions, **model):
    return {"model": model, "positions": [{"id": f"P{n}", **each} for n, each in enumerate(positions)]}


def compiled(document):
    limits = tailcast.Limits()
    return compile_portfolio(parse_risk_request(document, limits), limits)


def losses_at(document, scores):
    """What the kernels make of the book when its one factor takes these values."""
    portfolio, scores = compiled(document), np.asarray(scores, float)
    sampler = portfolio.sampler._replace(supplied=SuppliedScenarios(scores[None], np.ones(len(scores))))
    found = NumpyBackend().simulate(sampler, portfolio.book, 0, len(scores), ignore_progress)
    return portfolio.money.to_currency(found.losses)


def plain_losses(document, scenarios, backend):
    portfolio = compiled(document)
    found = backend.simulate(portfolio.sampler, portfolio.book, 0, scenarios, ignore_progress)
    return portfolio.money.to_currency(found.losses)


def measured(document, *measures, scenarios=200_000, **fields):
    request = {
        **document,
        "measures": list(measures),
        "method": {"scenarios": scenarios, "seed": 1},
        **fields,
    }
    return tailcast.run(request, "cpu")


def assert_within_error(measure, exact, slack=0.0):
    assert abs(measure.value - exact) <= 4 * measure.std_error + slack, (measure, exact)


def assert_mean(draws, exact):
    assert abs(draws.mean() - exact) <= 4 * draws.std() / np.sqrt(len(draws)) + 1e-12


def assert_frequency(events, probability):
    assert abs(events.mean() - probability) <= 4 * np.sqrt(probability * (1 - probability) / len(events))


def fault_of(document):
    with pytest.raises(tailcast.InvalidRequest) as caught:
        compiled(document)
    return caught.value.faults[0]


def codes(result):
    return [warning.code for warning in result.warnings]


def black_scholes(spot, strike, years, volatility, rate=0.0, dividend=0.0, sign=1):
    if years == 0:
        return np.maximum(sign * (spot - strike), 0)
    deviation = volatility * np.sqrt(years)
    upper = (
        np.log(np.maximum(spot, 1e-300) / strike) + (rate - dividend) * years
    ) / deviation + deviation / 2
    return sign * (
        spot * np.exp(-dividend * years) * special.ndtr(sign * upper)
        - strike * np.exp(-rate * years) * special.ndtr(sign * (upper - deviation))
    )
