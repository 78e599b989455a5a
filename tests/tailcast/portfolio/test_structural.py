"""Merton's model and the barrier model."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.tailcast.portfolio.helpers import (
    ON_FACTOR,
    assert_frequency,
    assert_mean,
    black_scholes,
    book,
    compiled,
    losses_at,
    plain_losses,
)

SCORES = np.linspace(-8.5, 8.5, 20_001)


def firm(leverage, volatility, maturity, **fields):
    return {
        "leverage": leverage,
        "annual_asset_volatility": volatility,
        "maturity_years": maturity,
        **ON_FACTOR,
        **fields,
    }


def debt(*terms, face=100, **fields):
    return firm(*terms, kind="merton_debt", face=face, **fields)


def test_martins_one_year_bond():
    # Martin, Figure 3.2(a), recomputed to more digits.
    document = book(debt(0.5, 0.5, 1), horizon_years=0.5)
    price = compiled(document).exposures[0]
    assert price == pytest.approx(97.386, abs=5e-4)
    assert price - losses_at(document, [-1.5])[0] == pytest.approx(89.92, abs=5e-3)


@pytest.mark.parametrize(("maturity", "price", "loss"), [(5, 99.769, 0.647), (10, 97.611, 2.835)])
def test_martins_long_bonds(maturity, price, loss):
    document = book(debt(0.25, 0.25, maturity), horizon_years=0.5)
    assert compiled(document).exposures[0] == pytest.approx(price, abs=5e-4)
    assert losses_at(document, [special.ndtri(0.025)])[0] == pytest.approx(loss, abs=5e-4)


@pytest.mark.parametrize("maturity", [1, 1 + 1e-7, 1.0001, 1.01, 2, 30])
@pytest.mark.parametrize(("leverage", "volatility"), [(0.1, 0.1), (0.5, 0.3), (0.95, 0.05), (1.5, 1.2)])
def test_tables_match_the_formula_in_far_tails_and_at_kinks(leverage, volatility, maturity):
    rate, drift = 0.03, 0.08
    face = leverage * np.exp(rate * maturity)
    kink = (np.log(face) - drift + volatility**2 / 2) / volatility
    z = np.clip(np.append(SCORES, kink + np.linspace(-0.01, 0.01, 2001)), -8.5, 8.5)
    assets = np.exp(drift - volatility**2 / 2 + volatility * z)
    today, then = (
        black_scholes(s, face, t, volatility, rate) for s, t in ((1, maturity), (assets, maturity - 1))
    )
    terms = firm(leverage, volatility, maturity, annual_asset_drift=drift)
    for position, size, exact in (
        ({"kind": "merton_equity", "value": today}, today, today - then),
        ({"kind": "merton_debt", "face": face}, leverage, (1 - today) - (assets - then)),
    ):
        found = losses_at(book({**terms, **position}, annual_interest_rate=rate), z)
        assert (np.abs(found - exact) <= 2e-6 * np.maximum(np.abs(exact), 0.01 * size)).all()


@pytest.mark.parametrize("maturity", [1, 4])
def test_debt_plus_equity_is_the_firm(maturity):
    rate, face = 0.04, 0.6 * np.exp(0.04 * maturity)
    equity = firm(0.6, 0.3, maturity, kind="merton_equity", value=black_scholes(1, face, maturity, 0.3, rate))
    assets = {
        "kind": "linear",
        "delta": 1,
        "marginal": {"kind": "lognormal", "annual_volatility": 0.3},
        **ON_FACTOR,
    }
    claims = book(equity, debt(0.6, 0.3, maturity, face=face), annual_interest_rate=rate)
    whole = losses_at(book(assets, annual_interest_rate=rate), SCORES)
    assert losses_at(claims, SCORES) == pytest.approx(whole, rel=2e-6, abs=1e-6)
    portfolio = compiled(claims)
    assert portfolio.exposures.sum() == pytest.approx(1, abs=1e-14)
    assert portfolio.expected_losses == pytest.approx(-np.expm1(rate) * portfolio.exposures, abs=1e-11)


def test_bonds_that_differ_only_in_size_share_a_curve():
    portfolio = compiled(book(*(debt(0.5, 0.3, 5, face=face) for face in (1, -7, 300))))
    assert len(portfolio.book.curves.origins) == 1


def barrier(kind, level=0.7, jumps=0.02, maturity=4, **fields):
    size = {"face": 1, "lgd": 0.6} if kind == "debt" else {"value": 1}
    terms = {
        "barrier": level,
        "annual_jump_rate": jumps,
        "annual_asset_volatility": 0.25,
        "maturity_years": maturity,
    }
    return {"kind": f"barrier_{kind}", **size, **terms, **ON_FACTOR, **fields}


def first_passage(level, years, trend, volatility=0.25):
    """Martin's appendix."""
    low, deviation = np.log(level), volatility * np.sqrt(years)
    reflected = level ** (2 * trend / volatility**2) * special.ndtr((low + trend * years) / deviation)
    return special.ndtr((low - trend * years) / deviation) + reflected


def test_barrier_debt_has_martins_default_probability():
    portfolio = compiled(book(barrier("debt", jumps=0), annual_interest_rate=0.05))
    trend = 0.05 - 0.25**2 / 2
    assert portfolio.term_probabilities[0] == pytest.approx(first_passage(0.7, 1, trend), rel=1e-12)
    assert portfolio.exposures[0] == pytest.approx(np.exp(-0.2) * (1 - 0.6 * first_passage(0.7, 4, trend)))


@pytest.mark.parametrize("kind", ["debt", "equity"])
@pytest.mark.parametrize(
    ("level", "jumps", "maturity"),
    [(0.7, 0.02, 4), (0.2, 0.05, 10), (0.99, 0, 2), (0.5, 0.1, 1), (0.05, 0, 3)],
)
def test_barrier_claims_earn_the_riskless_rate(kind, level, jumps, maturity):
    portfolio = compiled(book(barrier(kind, level, jumps, maturity), annual_interest_rate=0.03))
    assert portfolio.expected_loss == pytest.approx(-np.expm1(0.03) * portfolio.exposures[0], abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "jumps"), [(0.7, 0.02), (0.3, 0.05), (0.5, 0), (0.97, 0.01)])
def test_barrier_table_matches_the_law_of_survivors(level, jumps):
    trend, start = jumps - 0.25**2 / 2, -np.log(level)

    def density(x):
        return stats.norm.pdf(x, start + trend, 0.25) * -np.expm1(-2 * start * x / 0.25**2) * np.exp(-jumps)

    def price(x, years):
        return 1 - 0.6 * (1 - np.exp(-jumps * years) * (1 - first_passage(np.exp(-x), years, trend)))

    distances = np.geomspace(0.003, start + 1.5, 60)
    above = np.array([integrate.quad(density, x, start + 4, epsabs=0, epsrel=1e-12)[0] for x in distances])
    z, threshold = (
        -special.ndtri(above),
        special.ndtri(1 - np.exp(-jumps) * (1 - first_passage(level, 1, trend))),
    )
    kept = z > threshold + 1e-4
    found = losses_at(book(barrier("debt", level, jumps)), z[kept])
    assert found == pytest.approx(price(start, 4) - price(distances[kept], 3), abs=1e-5)


def test_barrier_debt_and_equity_default_together(cpu):
    pd = 1 - np.exp(-0.02) * (1 - first_passage(0.7, 1, 0.1 + 0.02 - 0.25**2 / 2))
    own = {"annual_asset_drift": 0.1, "loadings": {"f": 0.5}}
    document = book(barrier("debt", **own), barrier("equity", **own))
    portfolio, losses = compiled(document), plain_losses(document, 200_000, cpu)
    assert losses.max() == pytest.approx(portfolio.exposures.sum() - 0.4)
    assert_frequency(losses == losses.max(), pd)
    assert_mean(losses, portfolio.expected_loss)
