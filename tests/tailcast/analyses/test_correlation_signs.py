"""Martin's sign estimator, against exact orthant probabilities and known loadings."""

import numpy as np
import pytest

from tailcast import InvalidRequest, correlation
from tailcast.analyses.correlation import laplace
from tests.support.histories import correlated, request_of, sector_request

ANGLES = np.linspace(-0.5, 3, 48)


def exact_posterior(signs, correlations, mode, power):
    """The mean and std of three angles. Three signs have the probability 1/8 + sum of asin(r) / 4 pi."""
    grid = np.array(np.meshgrid(ANGLES, ANGLES, ANGLES, indexing="ij")).reshape(3, -1)
    loadings, logs = np.tanh(grid), -(((grid - np.arctanh(mode)) / 0.5) ** 2).sum(axis=0) / 2
    pairs = [(0, 1), (0, 2), (1, 2)]
    arcs = [np.arcsin(correlations[i] * correlations[j] * loadings[i] * loadings[j]) for i, j in pairs]
    for pattern, count in zip(*np.unique(signs * signs[:, :1], axis=0, return_counts=True), strict=True):
        total = sum(pattern[i] * pattern[j] * arc for (i, j), arc in zip(pairs, arcs, strict=True))
        logs += power * count * np.log(1 / 8 + total / (4 * np.pi))
    weights = np.exp(logs - logs.max())
    means = np.average(grid, axis=1, weights=weights)
    return means, np.sqrt(np.average(grid**2, axis=1, weights=weights) - means**2)


def in_angles(table):
    return np.arctanh(table.values), table.std_errors / (1 - np.square(table.values))


def signs_of(request):
    prices, window = np.transpose(list(request["prices"].values())), request.get("window", 1)
    return np.sign(prices[window:] - prices[:-window])


@pytest.mark.parametrize("window", [1, 4])
def test_issuer_loadings_match_the_exact_posterior(window):
    rng = np.random.default_rng(1)
    request = sector_request(rng, 300 * window, np.array([[0.6, 0.7, 0.8]]), np.ones(1), window=window)
    means, stds = exact_posterior(signs_of(request), np.ones(3), 0.6, 1 / window)
    angles, errors = in_angles(correlation(request).issuer_loadings)
    assert (np.abs(angles - means) < 0.15 * stds).all()
    assert errors == pytest.approx(stds, rel=0.15)


def test_market_loadings_match_the_exact_posterior():
    """With one issuer in each sector, whose loading the prior pins."""
    request = sector_request(np.random.default_rng(2), 500, np.full((3, 1), 0.9), np.array([0.6, 0.7, 0.8]))
    request["method"]["issuer_prior"] = {"mode": 0.9, "std": 0.01}
    means, stds = exact_posterior(signs_of(request), np.full(3, 0.9), 0.7, 1)
    result = correlation(request)
    angles, errors = in_angles(result.market_loadings)
    assert (np.abs(angles - means) < 0.15 * stds).all()
    assert errors == pytest.approx(stds, rel=0.15)

    request["method"]["issuer_prior"]["std"] = 0.5
    assert (in_angles(correlation(request).market_loadings)[1] > 1.2 * errors).all()


@pytest.mark.parametrize("window", [1, 4])
def test_known_loadings_are_recovered(window):
    rng = np.random.default_rng(3)
    issuers, sectors = rng.uniform(0.4, 0.8, (6, 12)), rng.uniform(0.5, 0.9, 6)
    result = correlation(sector_request(rng, 300, issuers, sectors, window=window))
    for table, truth in ((result.issuer_loadings, issuers.ravel()), (result.market_loadings, sectors)):
        lows, highs = np.transpose(table.intervals)
        assert np.mean((lows < truth) & (truth < highs)) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(truth))
        assert np.std(table.values - truth) < 1.3 * np.mean(table.std_errors) < 0.16
        assert table.observations[0] == 301 - window
    assert result.loadings["s13"] == {"sector1": result.issuer_loadings.values[13]}
    assert not result.warnings


def test_only_signs_matter_and_a_still_quote_is_a_gap():
    moves = correlated(np.random.default_rng(4), 80, 5)
    moves[::9, 2] = np.nan
    plain = correlation(request_of(moves, "sign"))
    bent = correlation(request_of(-(np.nan_to_num(moves) ** 3), "sign"))
    assert bent.issuer_loadings.values == pytest.approx(plain.issuer_loadings.values, abs=1e-5)
    assert bent.issuer_loadings.observations == [80, 80, 71, 80, 80]
    assert (plain.model, plain.market_loadings) == ({"factors": ["market"]}, None)


def test_an_issuer_that_moves_against_its_sector_has_a_negative_loading():
    moves = correlated(np.random.default_rng(5), 300, 6) * [1, 1, 1, 1, 1, -1]
    assert correlation(request_of(moves, "sign")).issuer_loadings.intervals[5][1] < -0.5


@pytest.mark.parametrize("true", [0.0, -0.2, -0.7])
def test_two_issuers_that_do_not_move_together_get_an_answer(true):
    moves = correlated(np.random.default_rng(10), 600, 2, -true) * [1, -1]
    result = correlation(request_of(moves, "sign"))
    assert np.prod(result.issuer_loadings.values) == pytest.approx(true, abs=0.2)  # three errors
    assert [warning.code for warning in result.warnings] == ["prior_decides"]


def test_identical_issuers_have_loadings_near_one():
    moves = np.random.default_rng(6).standard_normal((100, 1)) * np.ones(4)
    assert min(correlation(request_of(moves, "sign")).issuer_loadings.values) > 0.97


def test_what_the_data_cannot_tell_is_the_priors_with_a_warning():
    moves = correlated(np.random.default_rng(7), 60, 5)
    moves[3:, 0] = np.nan
    sectors = {"s0": "banks", "s1": "banks", "s2": "banks", "s3": "banks", "s4": "mining", "unused": "retail"}
    result = correlation(request_of(moves, "sign", sectors=sectors))
    assert result.loadings["s4"] == {"mining": pytest.approx(0.6)}
    assert result.issuer_loadings.std_errors[4] == pytest.approx(0.5 * (1 - 0.6**2))
    assert {warning.code for warning in result.warnings} == {"prior_decides"}
    lone, two, thin = (warning.message for warning in result.warnings)
    assert "one issuer: 'mining'" in lone
    assert "two sectors" in two
    assert "'s0'" in thin
    assert result.annual_volatilities.keys == ["s1", "s2", "s3", "s4"]


@pytest.mark.parametrize(("true", "side"), [(0.3, "high"), (0.9, "low")])
def test_priors_that_outweigh_the_data_are_warned_of(true, side):
    request = sector_request(np.random.default_rng(11), 52, np.full((1, 80), true), np.ones(1))
    result = correlation(request)
    (warning,) = result.warnings
    pairs, signs = np.triu_indices(80, 1), signs_of(request)
    fitted = np.outer(result.issuer_loadings.values, result.issuer_loadings.values)[pairs].mean()
    seen = np.sin(np.pi / 2 * (signs.T @ signs)[pairs].mean() / 52)
    assert warning.code == "prior_decides"
    assert (
        f"{fitted:.2f}, but the signs alone give {seen:.2f}, so capital may be too {side}" in warning.message
    )

    request["method"]["issuer_prior"] = {"mode": true, "std": 0.15}
    assert not correlation(request).warnings


def test_a_prior_that_outweighs_the_data_across_sectors_is_warned_of():
    request = sector_request(np.random.default_rng(12), 100, np.full((3, 6), 0.7), np.zeros(3))
    request["method"]["sector_prior"] = {"mode": 0.9, "std": 0.05}
    (warning,) = correlation(request).warnings
    assert "Across sectors" in warning.message
    assert "too high" in warning.message


def test_an_issuer_without_a_sector_is_named():
    request = request_of(correlated(np.random.default_rng(8), 30, 2), "sign", sectors={"s0": "a", "S1": "a"})
    with pytest.raises(InvalidRequest, match=r"'s1' has no sector.*did you mean 'S1'"):
        correlation(request)


def test_a_search_that_stops_short_gives_no_number(monkeypatch):
    monkeypatch.setattr(laplace, "_ROUNDS", 1)
    with pytest.raises(InvalidRequest, match="the loadings in sector 'market' do not converge"):
        correlation(request_of(correlated(np.random.default_rng(9), 200, 6), "sign"))
