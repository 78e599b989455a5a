import numpy as np
import pytest
from scipy import special, stats

from tailcast_cpu.reference import functions
from tests.support.exact import atom_weights
from tests.tailcast.portfolio.helpers import (
    assert_frequency,
    assert_within_error,
    book,
    codes,
    compiled,
    measured,
    plain_losses,
)

ARCHIMEDEAN = [
    *({"kind": "clayton", "theta": theta} for theta in (1e-6, 0.18117, 5, 100)),
    *({"kind": "gumbel", "theta": theta} for theta in (1, 1.001, 1.39328, 100)),
    *({"kind": "frank", "theta": theta} for theta in (1e-6, 3, 8, 30, 100)),
]


def loan(pd, exposure=1, **fields):
    return {"exposure": exposure, "pd": pd, "lgd": 1, **fields}


def joint(copula, u, v):
    """For `u <= v`, in forms that neither overflow nor cancel."""
    theta = copula["theta"]
    if copula["kind"] == "clayton":
        return u * np.exp(-np.log1p((u / v) ** theta * -np.expm1(theta * np.log(v))) / theta)
    if copula["kind"] == "gumbel":
        return u ** (1 + (np.log(v) / np.log(u)) ** theta) ** (1 / theta)
    excess = np.exp(-theta * (v - u)) * np.expm1(-theta * u) * np.expm1(-theta * (1 - v)) / -np.expm1(-theta)
    return u - np.log1p(excess) / theta


def assert_pair(cpu, u, v, both, own=({}, {}), **model):
    losses = plain_losses(book(loan(u, **own[0]), loan(v, 2, **own[1]), **model), 500_000, cpu)
    assert_frequency(losses % 2 == 1, u)
    assert_frequency(losses >= 2, v)
    assert_frequency(losses == 3, both)


@pytest.mark.parametrize("copula", ARCHIMEDEAN, ids=str)
@pytest.mark.parametrize(("u", "v"), [(0.02, 0.02), (0.5, 0.95)])
def test_archimedean_pairs_keep_their_pds_and_default_together_as_they_should(cpu, copula, u, v):
    assert_pair(cpu, u, v, joint(copula, u, v), copula=copula)


def factor_nodes(sampler, step):
    """A midpoint rule on each factor's own driver, cut at the knots where its spline may jump."""
    for index in range(sampler.factor_count):
        knots = sampler.splines.knots[slice(*sampler.splines.starts[index : index + 2])]
        edges = np.union1d(np.arange(-9, 9, step), knots[np.abs(knots) < 9])
        nodes, weights = special.roots_legendre(3)
        z = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2).ravel()
        yield (
            functions.spline(sampler.splines, index, z),
            np.outer(np.diff(edges) / 2, weights).ravel() * stats.norm.pdf(z),
        )


# Kanter's two factors are too sharp for this grid at a large theta, which the simulation above covers.
@pytest.mark.parametrize(
    "copula", [each for each in ARCHIMEDEAN if each != {"kind": "gumbel", "theta": 100}], ids=str
)
def test_the_frailty_is_exact_far_beyond_what_simulation_can_show(copula):
    pds = [1e-8, 1e-3, 0.5, 0.999]
    portfolio = compiled(book(*map(loan, pds), copula=copula))
    logs, weights = np.zeros(1), np.ones(1)
    for values, masses in factor_nodes(portfolio.sampler, 1 if copula["kind"] == "gumbel" else 1e-3):
        logs, weights = np.add.outer(logs, values).ravel(), np.outer(weights, masses).ravel()
    for pd, threshold in zip(pds, portfolio.book.terms.upper, strict=True):
        given = np.exp(-np.exp(np.minimum(logs - threshold, 50)))
        assert weights @ given == pytest.approx(pd, rel=2e-6)
        assert weights @ given**2 == pytest.approx(joint(copula, pd, pd), rel=2e-5)


@pytest.mark.parametrize(
    "copula", ARCHIMEDEAN + [{"kind": "student_t", "dof": dof} for dof in (0.5, 4, 1e9)], ids=str
)
def test_the_score_table_undoes_the_copulas_marginal(copula):
    z = np.linspace(-8.5, 5, 700)
    positions = [*map(loan, special.ndtr(z).tolist()), {"kind": "linear", "delta": 1}]
    compiled_book = compiled(book(*positions, copula=copula)).book
    scores = functions.score(compiled_book.scores, compiled_book.terms.upper[:-1])
    # The table's segments widen away from 0, and Frank's upper tail begins at theta.
    is_far = (copula["kind"] == "frank" and copula["theta"] > 16) & (z > 1)
    assert scores[~is_far] == pytest.approx(z[~is_far], abs=5e-6)
    assert scores[is_far] == pytest.approx(z[is_far], abs=3e-4)


@pytest.mark.parametrize(
    "copula", [ARCHIMEDEAN[2], ARCHIMEDEAN[6], ARCHIMEDEAN[10], {"kind": "student_t", "dof": 1}], ids=str
)
def test_a_marginal_does_not_depend_on_the_copula(copula):
    result = measured(book({"kind": "linear", "delta": 1}, copula=copula), {"kind": "es", "level": 0.999})
    assert_within_error(result.measures[0], stats.norm.pdf(special.ndtri(0.999)) / 0.001)


@pytest.mark.parametrize(
    ("copula", "correlation", "pd", "both"),
    [
        ({}, 0.3, 0.01, 0.00055633),
        ({}, 0.30551, 0.05, 0.00725),
        ({"kind": "student_t", "dof": 4}, 0.05602, 0.05, 0.00725),
        ({"kind": "clayton", "theta": 0.18117}, None, 0.05, 0.00725),
        ({"kind": "gumbel", "theta": 1.39328}, None, 0.05, 0.00725),
    ],
)
def test_martins_joint_default_probabilities(copula, correlation, pd, both):
    # Chapter 4, recomputed by quadrature. Beyond a tail of pd / 2, ES is 1 plus the share of joint defaults.
    own = loan(pd, loadings={"f": correlation**0.5} if correlation else None)
    found = measured(book(own, own, copula=copula), {"kind": "es", "level": 1 - pd / 2}, scenarios=2_000_000)
    assert_within_error(found.measures[0], 1 + both / (pd / 2))
    assert found.measures[0].std_error < 0.04 * both / (pd / 2)


# Martin, chapter 2.
STATES = {
    "kind": "discrete_states",
    "probabilities": [0.34, 0.4, 0.2, 0.05, 0.01],
    "default_rates": {"P1": [0.002, 0.0023, 0.003, 0.0044, 0.008], "Q2": [0.004, 0.008, 0.016, 0.032, 0.064]},
}


def test_a_five_state_book_is_its_mixture_of_binomials():
    positions = [loan(0.0025, loadings={"P1": 1})] * 600 + [loan(0.01, loadings={"Q2": 1})] * 400
    rates = zip(STATES["probabilities"], *STATES["default_rates"].values(), strict=True)
    counts = np.arange(60)
    masses = sum(
        w * np.convolve(stats.binom.pmf(counts, 600, p), stats.binom.pmf(counts, 400, q)) for w, p, q in rates
    )
    measures = [
        {"kind": "std"},
        *({"kind": k, "level": level} for k in ("var", "es") for level in (0.95, 0.999)),
    ]
    result, losses = measured(book(*positions, copula=STATES), *measures), np.arange(len(masses))
    assert result.expected_loss == pytest.approx(5.5)
    for measure, found in zip(measures, result.measures, strict=True):
        assert_within_error(found, atom_weights(measure, losses, masses) @ losses, slack=1e-9)


def test_states_scale_each_obligors_own_pd(cpu):
    p, q = (
        np.array(rates) / np.dot(rates, STATES["probabilities"]) for rates in STATES["default_rates"].values()
    )
    both = np.dot(STATES["probabilities"], 0.1 * q * 0.2 * (0.3 + 0.5 * p + 0.2 * q))
    assert_pair(
        cpu, 0.1, 0.2, both, ({"loadings": {"Q2": 1}}, {"loadings": {"P1": 0.5, "Q2": 0.2}}), copula=STATES
    )


def sectors(**stds):
    return {"kind": "creditrisk_plus", "relative_stds": stds}


@pytest.mark.parametrize("std", [0.001, 0.5, 2, 5])
def test_one_gamma_sector_is_claytons_copula_of_survival(cpu, std):
    both = 0.03 + 0.3 - 1 + joint({"kind": "clayton", "theta": std**2}, 0.7, 0.97)
    assert_pair(cpu, 0.03, 0.3, both, [{"loadings": {"s": 1}}] * 2, copula=sectors(s=std))


@pytest.mark.parametrize("std", [0.001, 0.5, 2, 5])
@pytest.mark.parametrize("weight", [0.4, 1])
def test_a_gamma_sector_keeps_each_pd_exactly(std, weight):
    for pd in (1e-9, 0.02, 0.6):
        portfolio = compiled(book(loan(pd, loadings={"s": weight}), copula=sectors(s=std)))
        [(values, weights)] = factor_nodes(portfolio.sampler, 0.01)
        bound = portfolio.book.terms.upper[0] - portfolio.book.variables.loadings.values[0] * values
        mean_draw = functions.quantile(portfolio.book.residual_quantiles, -np.expm1([-1.0]))[0]
        assert weights @ -np.expm1(-bound / mean_draw) == pytest.approx(pd, rel=1e-5)


@pytest.mark.parametrize("copula", [STATES, sectors(P1=1, Q2=0.5)])
def test_the_pds_of_one_obligor_are_nested(cpu, copula):
    own = {"obligor": "X", "loadings": {"P1": 0.4, "Q2": 0.4}}
    assert_pair(cpu, 0.05, 0.1, 0.05, (own, own), copula=copula)
    losses = plain_losses(
        book(loan(0.05, **own), loan(0.1, 2, **own), loan(1, 4, lgd_std=0), copula=copula), 50_000, cpu
    )
    assert set(losses) == {4, 6, 7}


def test_market_loadings_stand_for_the_product_of_correlations(cpu):
    positions = [
        {"kind": "linear", "delta": 1, "loadings": {name: 0.8}} for name in ("a", "a", "b", "market")
    ]
    document = book(*positions, market_loadings={"a": 0.7, "b": -0.5, "market": 1})
    variance = 4 + 2 * 0.64 * (1 + 2 * 0.7 * -0.5 + 2 * 0.7 - 0.5)
    result = measured(document, {"kind": "std"})
    assert_within_error(result.measures[0], np.sqrt(variance))
    assert codes(result) == []
