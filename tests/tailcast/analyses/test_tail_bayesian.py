"""The sampler against direct integration, and its diagnostics against known chains."""

import numpy as np
import pytest
from scipy import signal, special, stats

from tailcast.analyses.tail import posterior
from tailcast.analyses.tail.analysis import tail
from tailcast.analyses.tail.convergence import r_hat_and_effective_draws
from tailcast.errors import InvalidRequest

BAYESIAN = {"kind": "bayesian"}
FIRSTS, SECONDS = np.linspace(-2, 2.5, 151), np.linspace(-6, 7, 201)
SHAPES, SCALES = np.expm1(FIRSTS)[:, None], np.exp(SECONDS - FIRSTS[:, None])
LEVELS = (0.025, 0.5, 0.975)


def likelihood(excesses):
    """On the grid of `log(1 + shape)` by `log(scale * (1 + shape))`."""
    logs = stats.genpareto.logpdf(excesses[:, None, None], SHAPES, 0, SCALES).sum(axis=0)
    return np.exp(logs - logs.max())


def assert_quantiles(estimated, values, masses, effective):
    """Each end and the median have their probability below them, within four standard errors."""
    order = np.argsort(values, axis=None)
    values, masses = values.ravel()[order], masses.ravel()[order] / masses.sum()
    found = (estimated.interval[0], estimated.value, estimated.interval[1])
    for level, quantile in zip(LEVELS, found, strict=True):
        below = np.interp(quantile, values, np.cumsum(masses) - masses / 2)
        assert below == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / effective))


def test_one_posterior_and_its_predictive_tail_agree_with_a_grid():
    excesses = stats.genpareto.rvs(0.4, size=15, random_state=0)
    measures = [
        {"kind": "var", "level": 0.99},
        {"kind": "es", "level": 0.99},
        {"kind": "return_level", "period_years": 20},
    ]
    request = {"losses": [*excesses, *[-1.0] * 85], "threshold": 0, "observed_years": 5, "measures": measures}
    result = tail(request | {"method": BAYESIAN})
    masses = likelihood(excesses) * stats.norm.pdf(FIRSTS, 0.2, 0.5)[:, None]
    masses /= masses.sum()
    effective = result.convergence.effective_draws
    assert_quantiles(result.shape, SHAPES, masses.sum(axis=1), effective)
    assert_quantiles(result.scale, SCALES, masses, effective)
    rates = stats.gamma(15.5, scale=1 / 5)
    assert rates.cdf(result.annual_rate.interval) == pytest.approx([0.025, 0.975], abs=0.006)
    heavy = 1 - np.interp(np.log(2), FIRSTS + 0.015, np.cumsum(masses.sum(axis=1)))
    assert result.infinite_mean_probability == pytest.approx(heavy, abs=4 * np.sqrt(heavy / effective))

    var, es, level = result.measures
    survival = stats.genpareto.sf(var.predictive_quantile, SHAPES, 0, SCALES)
    assert 15.5 / 101 * (masses * survival).sum() == pytest.approx(0.01, rel=0.04)
    survival = stats.genpareto.sf(level.predictive_quantile, SHAPES, 0, SCALES)
    assert (masses * (1 - (1 + survival / 5) ** -15.5)).sum() == pytest.approx(0.05, rel=0.06)
    assert (es.predictive_quantile, es.interval[1] is None) == (None, heavy > 0.025)
    curve = result.diagnostics.tail
    assert np.interp(var.predictive_quantile, curve.losses, curve.predictive) == pytest.approx(0.01, rel=0.01)


def test_the_hierarchy_agrees_with_a_grid():
    groups = [
        stats.genpareto.rvs(0.3, scale=scale, size=size, random_state=size)
        for size, scale in ((12, 1), (3, 4))
    ]
    request = {"losses": [*groups[0], *groups[1]], "groups": ["a"] * 12 + ["b"] * 3, "threshold": 0}
    result = tail(request | {"method": BAYESIAN})

    def pair_prior(grid, mean_prior, spread_scale):
        """Of the two groups' values, with each cell's own mass for their difference."""
        spreads = spread_scale * special.ndtri(0.5 + (np.arange(60) + 0.5) / 120)[:, None, None]
        gaps, half = np.arange(len(grid)) * (grid[1] - grid[0]), (grid[1] - grid[0]) / 2
        apart = special.ndtr((half - gaps) / spreads / 2**0.5) - special.ndtr(
            (-half - gaps) / spreads / 2**0.5
        )
        places = np.abs(np.subtract.outer(*[np.arange(len(grid))] * 2))
        return (apart[:, 0, places] * mean_prior((grid + grid[:, None]) / 2, spreads)).mean(axis=0)

    firsts = pair_prior(
        FIRSTS, lambda mean, spread: stats.norm.pdf(mean, 0.2, np.sqrt(0.25 + spread**2 / 2)), 0.25
    )
    seconds = pair_prior(SECONDS, lambda mean, spread: 1.0, 1.0)
    for found, own, other in zip(result.by_group, groups, groups[::-1], strict=True):
        masses = likelihood(own) * (firsts @ likelihood(other) @ seconds)
        assert_quantiles(found.shape, SHAPES, masses.sum(axis=1), result.convergence.effective_draws)
        assert_quantiles(found.scale, SCALES, masses, result.convergence.effective_draws)


def test_sparse_groups_converge_and_borrow_their_shape():
    sizes = [150, 1, 2, 5, 0]
    losses = [*stats.genpareto.rvs(0.3, size=sum(sizes), random_state=1), *[-1.0] * 500]
    groups = np.append(np.repeat(list("abcde"), sizes), np.repeat(list("abcde"), 100)).tolist()
    result = tail({"losses": losses, "groups": groups, "threshold": 0, "method": BAYESIAN})
    assert [group.exceedance_count for group in result.by_group] == sizes
    assert result.convergence.r_hat <= 1.01
    for group in result.by_group:
        assert -0.53 < group.shape.interval[0] < 0.3 < group.shape.interval[1] < 2.25  # within the prior's
    assert [each.value is None for each in result.by_group[-1].measures] == [True, True, False, False]
    assert "infinite" not in repr(result).partition("Groups, VaR 99%")[2].partition("Groups, ES")[0]
    assert result.table("Groups")["Value"][5].as_py() is None


def test_the_seed_fixes_the_answer_in_any_unit():
    losses = stats.genpareto.rvs(0.3, size=30, random_state=2)
    plain, scaled = (
        tail({"losses": (unit * losses).tolist(), "method": BAYESIAN | {"seed": 7}}) for unit in (1, 1e12)
    )
    assert scaled.measures[0].predictive_quantile == pytest.approx(
        1e12 * plain.measures[0].predictive_quantile
    )
    assert (scaled.shape.interval, scaled.run.seed) == (pytest.approx(plain.shape.interval), 7)


def test_chains_that_have_not_converged_give_no_number(monkeypatch):
    monkeypatch.setattr(posterior, "_LENGTHS", (20,))
    with pytest.raises(InvalidRequest, match="#/method: the Markov chains did not converge: after 640 draws"):
        tail({"losses": stats.genpareto.rvs(0.3, size=30, random_state=2).tolist(), "method": BAYESIAN})


def test_effective_draws_of_an_autoregression():
    chains = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(16, 4100)))[:, 100:]
    r_hat, effective = r_hat_and_effective_draws(np.exp(5 * chains))
    assert r_hat < 1.01
    assert effective == pytest.approx(chains.size * 0.2 / 1.8, rel=0.15)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda chains: chains + np.array([[1], [0], [0], [0]]),
        lambda chains: chains * np.array([[3], [1], [1], [1]]),
        lambda chains: chains + np.linspace(0, 2, 1000),
        lambda chains: chains[:, :1] + 0 * chains,
    ],
    ids=["shifted", "wider", "drifting", "stuck"],
)
def test_r_hat_sees_chains_that_disagree(spoil):
    assert r_hat_and_effective_draws(spoil(np.random.default_rng(0).normal(size=(4, 1000))))[0] > 1.05
