"""Random recoveries, reduced-form bonds and credit default swaps."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.tailcast.portfolio.helpers import (
    ON_FACTOR,
    assert_mean,
    assert_within_error,
    book,
    compiled,
    losses_at,
    measured,
    plain_losses,
)


def loan(pd=0.05, lgd=0.45, std=0.25, **fields):
    return {"exposure": 1, "pd": pd, "lgd": lgd, "lgd_std": std, "loadings": {"f": 0.6}, **fields}


def beta(mean, std):
    count = mean * (1 - mean) / std**2 - 1
    return stats.beta(mean * count, (1 - mean) * count)


@pytest.mark.parametrize(("lgd", "std"), [(0.45, 0.25), (0.05, 0.2), (0.9, 0.02), (0.5, 0.499), (0.3, 1e-4)])
def test_the_lgd_table_matches_the_beta_quantile(lgd, std):
    curves, z = compiled(book(loan(lgd=lgd, std=std))).book.curves, np.linspace(-8.5, 8.5, 4001)
    found = curves.at(np.arange(len(curves.origins))[:, None], z).sum(axis=0)
    law = beta(lgd, std)
    assert found == pytest.approx(
        np.where(z > 0, law.ppf(special.ndtr(-z)), law.isf(special.ndtr(z))), abs=1e-5
    )


def test_a_loan_with_a_beta_lgd_has_the_exact_tail():
    law = beta(0.45, 0.25)
    result = measured(book(loan()), {"kind": "var", "level": 0.99}, {"kind": "es", "level": 0.99})
    assert result.expected_loss == pytest.approx(0.05 * 0.45, rel=1e-14)
    assert_within_error(result.measures[0], law.isf(0.2))
    assert_within_error(result.measures[1], law.expect(lb=law.isf(0.2)) / 0.2)


@pytest.mark.parametrize("dof", [None, 1, 4])
@pytest.mark.parametrize(("pd", "tie"), [(0.05, 0.7), (1e-5, 1), (0.6, -0.5)])
def test_the_expected_loss_with_a_tied_recovery_matches_quadrature(dof, pd, tie):
    correlation, spread = 0.6 * tie, np.sqrt(1 - (0.6 * tie) ** 2)
    z = np.linspace(-9, 9, 721)
    if dof is None:
        default = special.ndtr((special.ndtri(pd) - correlation * z) / spread)
    else:
        default = special.nctdtr(dof, correlation * z / spread, stats.t.ppf(pd, dof) / spread)
    exact = np.trapezoid(
        beta(0.45, 0.25).ppf(special.ndtr(-z)) * np.nan_to_num(default) * stats.norm.pdf(z), z
    )
    copula = {"kind": "student_t", "dof": dof} if dof else {}
    found = compiled(book(loan(pd, recovery_loadings={"f": tie}), copula=copula)).expected_loss
    assert found == pytest.approx(exact, rel=1e-5)
    assert (found > pd * 0.45) == (tie > 0)


@pytest.mark.parametrize("copula", [{}, {"kind": "student_t", "dof": 3}])
@pytest.mark.parametrize("loadings", [{"f": 0.4, "g": 0.3}, {"g": 1}])
def test_tied_recoveries_are_simulated_as_they_are_computed(cpu, copula, loadings):
    document = book(loan(0.2, loadings=loadings, recovery_loadings={"g": 1}), correlation=0.4, copula=copula)
    assert_mean(plain_losses(document, 400_000, cpu), compiled(document).expected_loss)


def reduced(kind, size=1, **fields):
    terms = {"lgd": 0.6, "maturity_years": 5, "annual_spread": 0.03, **ON_FACTOR}
    own = {"face": size, "annual_coupon_rate": 0.07} if kind == "reduced_form_bond" else {"notional": size}
    return {"kind": kind, **terms, **own, **fields}


def bond_price(hazard, years, rate=0.02):
    flows = integrate.quad(lambda t: (0.07 + 0.4 * hazard) * np.exp(-(rate + hazard) * t), 0, years)[0]
    return flows + np.exp(-(rate + hazard) * years)


def test_a_reduced_form_bond_is_revalued_at_its_new_spread():
    document = book(reduced("reduced_form_bond", annual_spread_volatility=0.5), annual_interest_rate=0.02)
    today, threshold = bond_price(0.05, 5), special.ndtri(-np.expm1(-0.05))
    z = np.linspace(threshold + 1e-9, 8.5, 300)
    exact = today - 0.07 - np.array([bond_price(0.05 * np.exp(-0.5 * each - 0.125), 4) for each in z])
    assert compiled(document).exposures[0] == pytest.approx(today, rel=1e-12)
    assert losses_at(document, z) == pytest.approx(exact, abs=2e-7)
    assert losses_at(document, [threshold - 1e-9, -8]) == pytest.approx(today - 0.4 - 0.035, abs=1e-12)


def test_martins_zero_coupon_price():
    position = reduced("reduced_form_bond", annual_coupon_rate=0, annual_spread=None, annual_hazard_rate=0.04)
    assert compiled(book(position)).exposures[0] == pytest.approx(1 - 0.6 * -np.expm1(-0.2))


@pytest.mark.parametrize(("maturity", "pd"), [(5, None), (0.5, None), (5, 0.01)])
def test_a_par_swap_earns_its_premium_or_pays_the_loss(maturity, pd):
    held = min(maturity, 1)
    document = book(reduced("credit_default_swap", maturity_years=maturity, pd=pd))
    threshold = special.ndtri(pd or -np.expm1(-0.05 * held))
    found = losses_at(document, [threshold - 1e-9, threshold + 1e-9])
    assert found == pytest.approx([0.6 - 0.03 * held / 2, -0.03 * held], abs=1e-12)


def test_a_par_bond_with_bought_protection_is_riskless(cpu):
    shared = {"annual_spread_volatility": 0.6, "lgd_std": 0.2, "loadings": {"f": 0.5}}
    bond = reduced("reduced_form_bond", annual_coupon_rate=0.03, **shared)
    assert plain_losses(book(bond), 20_000, cpu).max() > 0.9
    hedged = plain_losses(book(bond, reduced("credit_default_swap", -1, **shared)), 20_000, cpu)
    assert np.abs(hedged).max() < 1e-6
