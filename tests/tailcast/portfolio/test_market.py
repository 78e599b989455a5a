import numpy as np
import pytest
from scipy import special, stats

from tests.tailcast.portfolio.helpers import (
    ON_FACTOR,
    assert_mean,
    assert_within_error,
    black_scholes,
    book,
    codes,
    compiled,
    losses_at,
    measured,
    plain_losses,
)

SCORES = np.linspace(-8.5, 8.5, 4001)
TAIL = [{"kind": kind, "level": 0.999} for kind in ("var", "es")]
MARGINALS = [
    ({"kind": "normal", "mean": 0.1, "std": 0.6}, stats.norm(0.1, 0.6)),
    (
        {"kind": "lognormal", "annual_volatility": 0.8, "annual_drift": 0.1},
        stats.lognorm(0.8, -1, np.exp(0.1 - 0.32)),
    ),
    ({"kind": "student_t", "dof": 4.5, "location": -0.1, "scale": 0.3}, stats.t(4.5, -0.1, 0.3)),
    ({"kind": "gamma", "shape": 0.3, "scale": 2, "location": -0.5}, stats.gamma(0.3, -0.5, 2)),
    ({"kind": "generalized_pareto", "shape": 0.25, "scale": 0.5}, stats.genpareto(0.25, 0, 0.5)),
    ({"kind": "generalized_pareto", "shape": 0}, stats.expon()),
    ({"kind": "generalized_pareto", "shape": -0.5, "location": -1}, stats.genpareto(-0.5, -1)),
]


def moves_at(law, z):
    return np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))


def option(sign=1, **fields):
    terms = {"quantity": 1, "spot": 100, "strike": 110, "maturity_years": 2, "annual_volatility": 0.3}
    return {
        "kind": "european_option",
        "option_type": "call" if sign > 0 else "put",
        **terms,
        **ON_FACTOR,
        **fields,
    }


def table_gain(x):
    return np.where(x < 0.2, np.where(x < -0.3, 4 * x + 1.2, 0), np.minimum(10 * (x - 0.2), 3))


PAYOFFS = [
    ({"kind": "linear", "delta": -2}, lambda x: -2 * x),
    ({"kind": "delta_gamma", "delta": 1, "gamma": -3}, lambda x: x - 1.5 * x**2),
    ({"kind": "polynomial", "coefficients": [0.5, 0, 1]}, lambda x: 0.5 + x**2),
    ({"kind": "table", "moves": [-0.8, -0.3, 0.2, 0.5, 1], "gains": [-2, 0, 0, 3, 3]}, table_gain),
    (
        option(-1, quantity=0.01, maturity_years=1),
        lambda x: 0.01 * (np.clip(10 - 100 * x, 0, 110) - black_scholes(100, 110, 1, 0.3, sign=-1)),
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("marginal", "law"), MARGINALS)
@pytest.mark.parametrize(("position", "gain"), PAYOFFS)
def test_marginals_fold_into_every_payoff(marginal, law, position, gain):
    document = book({**position, **ON_FACTOR, "marginal": marginal})
    corners = special.ndtri(law.cdf([-1, -0.3, 0.1, 0.2, 0.5]))
    z = np.append(SCORES, np.clip(corners[:, None] + [-1e-3, 0, 1e-3], -8.5, 8.5))
    assert losses_at(document, z) == pytest.approx(-gain(moves_at(law, z)), rel=4e-6, abs=4e-6)
    fine = np.linspace(-12, 12, 24_001)
    exact = -np.trapezoid(gain(moves_at(law, fine)) * stats.norm.pdf(fine), fine)
    assert compiled(document).expected_loss == pytest.approx(exact, abs=2e-6)


@pytest.mark.parametrize(("position", "gain"), PAYOFFS)
def test_an_empirical_marginal_takes_each_of_its_moves(position, gain):
    moves = np.array([0.3, -1.5, 0.3, 2, -0.1])
    document = book({**position, **ON_FACTOR, "marginal": {"kind": "empirical", "moves": moves.tolist()}})
    assert losses_at(document, special.ndtri(np.arange(0.1, 1, 0.2))) == pytest.approx(-gain(np.sort(moves)))
    assert compiled(document).expected_loss == pytest.approx(-gain(moves).mean())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("horizon", "maturity"), [(1 / 365, 0.5), (0.5, 0.5), (0.5, 0.5 + 1 / 365), (1, 10)])
def test_an_option_is_revalued_by_black_scholes(sign, horizon, maturity):
    position = option(sign, maturity_years=maturity, annual_dividend_yield=0.02)
    document = book(position, horizon_years=horizon, annual_interest_rate=0.05)
    spots = 100 * np.exp((0.03 - 0.045) * horizon + 0.3 * np.sqrt(horizon) * SCORES)
    today = black_scholes(100, 110, maturity, 0.3, 0.05, 0.02, sign)
    exact = today - black_scholes(spots, 110, maturity - horizon, 0.3, 0.05, 0.02, sign)
    assert losses_at(document, SCORES) == pytest.approx(exact, rel=2e-6, abs=2e-6)
    assert compiled(document).expected_loss == pytest.approx(-today * np.expm1(0.05 * horizon), abs=1e-8)


def elliptical_tail(dof):
    law = stats.t(dof) if dof else stats.norm()
    var = law.ppf(0.999)
    return var, law.pdf(var) / 0.001 * ((dof + var**2) / (dof - 1) if dof else 1)


@pytest.mark.parametrize("dof", [None, 5])
def test_a_linear_book_matches_the_elliptical_closed_forms(dof):
    correlation = np.array([[1, 0.4], [0.4, 1]])
    loadings, weights = np.array([[1, 0], [0, 1], [0.5, -0.3]]), np.array([3.0, -1.0, 4.0])
    covariance = loadings @ correlation @ loadings.T
    np.fill_diagonal(covariance, 1)
    std = np.sqrt(weights @ covariance @ weights)
    law = {"kind": "student_t", "dof": dof} if dof else {}
    marginal = {**law, "scale": 0.5} if dof else {"std": 0.5}
    positions = [
        {
            "kind": "linear",
            "delta": 2 * weight,
            "loadings": dict(zip("ab", row, strict=True)),
            "marginal": marginal,
        }
        for weight, row in zip(weights.tolist(), loadings.tolist(), strict=True)
    ]
    result = measured(book(*positions, correlation=0.4, copula=law), *TAIL, allocate_by=["position"])
    assert result.expected_loss == 0
    for found, multiple in zip(result.measures, elliptical_tail(dof), strict=True):
        assert_within_error(found, multiple * std)
        assert found.std_error < 0.01 * found.value
    shares = result.measures[1].contributions["position"]
    exact = elliptical_tail(dof)[1] * weights * (covariance @ weights) / std
    assert (np.abs(shares.values - exact) < 4 * np.array(shares.std_errors)).all()


QUADRATIC = {
    "kind": "quadratic",
    "deltas": {"a": 2, "c": -1},
    "gammas": {"a": {"a": -3, "b": 1.5}, "c": {"b": -2, "c": 0.5}},
    "scales": {"a": 0.5, "b": 2, "c": 1},
}
DELTAS, GAMMAS = np.array([2, 0, -1]), np.array([[-3, 1.5, 0], [1.5, 0, -2], [0, -2, 0.5]])


@pytest.mark.parametrize("dof", [None, 6])
@pytest.mark.parametrize("correlation", [0.3, 1])
def test_a_quadratic_book_is_its_formula_in_every_scenario(cpu, dof, correlation):
    copula = {"kind": "student_t", "dof": dof} if dof else {}
    document = book({**QUADRATIC, "dof": dof}, correlation=correlation, copula=copula)
    portfolio, scales = compiled(document), np.array([0.5, 2, 1])
    draws = cpu.draw(portfolio.sampler, 0, 5000)
    x = scales[:, None] * draws.factors / draws.scales
    exact = -(DELTAS @ x + (x * (GAMMAS @ x)).sum(axis=0) / 2)
    errors = np.abs(plain_losses(document, 5000, cpu) - exact)
    assert (errors < (1e-5 if dof else 1e-12) * (1 + (x**2).sum(axis=0))).all()
    covariance = (
        np.outer(scales, scales) * np.where(np.eye(3), 1, correlation) * (dof / (dof - 2) if dof else 1)
    )
    assert portfolio.expected_loss == pytest.approx(-(GAMMAS * covariance).sum() / 2, rel=1e-9)
    assert codes(portfolio) == []


def test_short_gamma_on_independent_factors_is_chi_square():
    position = {"kind": "quadratic", "gammas": {name: {name: -2} for name in "abc"}}
    result = measured(book(position, correlation=0), TAIL[0])
    assert_within_error(result.measures[0], stats.chi2.ppf(0.999, 3))


def student(dof):
    return {"marginal": {"kind": "student_t", "dof": dof}, **ON_FACTOR}


PARETO = {"marginal": {"kind": "generalized_pareto", "shape": 0.4}, **ON_FACTOR}


@pytest.mark.parametrize(
    ("position", "index"),
    [
        ({"kind": "linear", "delta": 1, **student(3)}, 3),
        ({"kind": "linear", "delta": 0, **student(3)}, None),
        ({"kind": "linear", "delta": -1, **PARETO}, 2.5),
        ({"kind": "linear", "delta": 1, **PARETO}, None),
        ({"kind": "delta_gamma", "delta": 1, "gamma": -1, **student(5)}, 2.5),
        ({"kind": "delta_gamma", "delta": 1, "gamma": 1, **student(5)}, None),
        ({"kind": "table", "moves": [0, 1, 2], "gains": [0, 1, 1], **student(3)}, 3),
        ({"kind": "table", "moves": [0, 1, 2], "gains": [0, 0, 1], **student(3)}, None),
        ({"kind": "table", "moves": [0, 1, 2, 3], "gains": [0, 0, -1, -1], **student(0.5)}, None),
        (option(quantity=-1, **student(3)), 3),
        (option(quantity=1, **student(3)), None),
        (option(-1, quantity=-1, **student(0.5)), None),
    ],
)
def test_the_tail_index_is_that_of_the_loss(position, index):
    assert compiled(book(position)).tail_index.loss == (index or np.inf)


@pytest.mark.parametrize(
    ("terms", "index"),
    [
        ({"gammas": {"a": {"b": 1}}}, 3),
        ({"gammas": {"a": {"a": 1}}, "deltas": {"b": 1}}, 6),
        ({"gammas": {"a": {"a": 1}}, "deltas": {"a": 1}}, None),
    ],
)
def test_the_tail_index_of_a_quadratic_book(terms, index):
    document = book(
        {"kind": "quadratic", "dof": 6, **terms}, correlation=0, copula={"kind": "student_t", "dof": 6}
    )
    assert compiled(document).tail_index.loss == (index or np.inf)


def test_a_very_heavy_tail_keeps_its_mean_and_its_body():
    position = {"kind": "linear", "delta": -1, "marginal": {"kind": "generalized_pareto", "shape": 0.9}}
    document, z = book({**position, **ON_FACTOR}), np.linspace(-6, 6, 1001)
    portfolio = compiled(document)
    assert portfolio.expected_loss == pytest.approx(10, rel=1e-9)
    assert codes(portfolio) == ["tail_cut"]
    assert losses_at(document, z) == pytest.approx(moves_at(stats.genpareto(0.9), z), rel=2e-6, abs=2e-6)


@pytest.mark.parametrize("dof", [2.2, 3, 30])
def test_the_mean_of_a_squared_student_move(dof):
    position = {"kind": "delta_gamma", "delta": 1, "gamma": -2, **student(dof)}
    assert compiled(book(position)).expected_loss == pytest.approx(dof / (dof - 2), rel=1e-9)


def test_a_move_with_a_residual_has_the_computed_mean(cpu):
    document = book(option(loadings={"f": 0.5}, marginal=MARGINALS[3][0]))
    assert_mean(plain_losses(document, 200_000, cpu), compiled(document).expected_loss)
