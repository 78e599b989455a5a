"""The estimators of a correlation matrix, against the books, SciPy and known parameters."""

import json
import re
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import tailcast
from tailcast import correlation
from tailcast.analyses.correlation.jackknife import Estimates
from tailcast.analyses.correlation.ranks import linear_of_spearman
from tailcast_service.json_writer import json_bytes
from tests.support.histories import correlated, request_of, sector_request, with_gaps

KINDS = ("pearson", "exponential", "spearman", "kendall", "student_t")

# Martin, figure 11.1a
MARTIN = np.array(
    [
        [2484, -882, -812, 202, -458, -682, 318, -1915, 1909, 288, -663, 1412, 1728, -92, 704, 1158, 68, -628,
         435, 35, -834, -730, -46, -61, 1745],
        [1826, -1183, -515, -1056, -303, -449, 1835, -1376, 1609, -441, -341, 1424, 646, 223, -141, 2070,
         1075, -149, -139, 44, 40, 45, -114, 428, 1499],
    ]
).T / 1000  # fmt: skip


def off_diagonal(table):
    return table.values[0][1]


@pytest.mark.parametrize(
    ("kind", "has_outlier", "statistic", "linear"),
    [
        ("pearson", False, 0.7737, 0.77),
        ("spearman", False, 0.7008, 0.72),
        ("kendall", False, 0.5467, 0.76),
        ("pearson", True, 0.3380, 0.34),
        ("spearman", True, 0.5492, 0.57),
        ("kendall", True, 0.4667, 0.67),
    ],
)
def test_martins_25_points(kind, has_outlier, statistic, linear):
    points = MARTIN.copy()
    if has_outlier:
        points[3] = 2.9, -2.9
    result = correlation(request_of(points, kind))
    assert off_diagonal(result.rank_correlations or result.correlations) == pytest.approx(statistic, abs=5e-5)
    assert result.model["correlation"][0][1] == pytest.approx(linear, abs=5e-3)
    assert result.correlations.observations == [[25, 25], [25, 25]]
    assert not result.warnings


def test_ems_spearman_error():
    """Embrechts, McNeil and Straumann, section 6.2: the error of taking rho for the linear correlation."""
    rho = np.linspace(1e-6, 1, 100_001)
    linear = linear_of_spearman(Estimates(rho, rho, rho, rho)).values
    assert (linear - rho).max() == pytest.approx(0.018083177, abs=1e-9)
    assert linear[(linear - rho).argmax()] == pytest.approx(0.59366441, abs=1e-5)
    assert (1 - rho / linear).max() == pytest.approx((np.pi - 3) / np.pi)
    assert np.interp(0.7, rho, linear) == pytest.approx(0.7167359, abs=1e-7)


@pytest.mark.slow
def test_kpt_overlap_bias():
    """Equation 2.1 on a unit random walk has mean 0.848 k; with Cochrane's factor it has mean k."""
    length, window, rng = 1640, 250, np.random.default_rng(1)
    walks = rng.standard_normal((length + 1, 1000)).cumsum(axis=0)
    about_drift = walks[window:] - walks[:-window] - window / length * (walks[-1] - walks[0])
    printed = (about_drift**2).sum(axis=0) / (length - window)
    variances, ratios = [], []
    for part in np.split(walks, 20, axis=1):
        result = correlation(request_of(part, field="spreads", window=window))
        variances += [value**2 * result.window_years for value in result.annual_volatilities.values]
        ratios += result.variance_ratios.values
    assert variances == pytest.approx(printed * length / (length - window + 1), rel=1e-9)
    assert printed.mean() / window == pytest.approx(0.8482, abs=0.025)
    assert np.mean(variances) / window == pytest.approx(1, abs=0.025)
    assert ratios == pytest.approx(np.divide(variances, window * np.diff(walks, axis=0).var(axis=0, ddof=1)))

    products = about_drift[:, -50:].T @ about_drift[:, -50:]
    expected = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
    np.testing.assert_allclose(result.correlations.values, expected, atol=1e-9)


def test_variance_ratio_sees_noise_in_the_quotes():
    """A walk seen through noise of its own step's variance has the ratio (k + 2) / 3k."""
    rng = np.random.default_rng(2)
    quotes = rng.standard_normal((3000, 2)).cumsum(axis=0) + rng.standard_normal((3000, 2))
    ratios = correlation(request_of(quotes, field="spreads", window=10)).variance_ratios
    assert ratios.values == pytest.approx([0.4, 0.4], abs=3 * max(ratios.std_errors))
    assert max(ratios.std_errors) < 0.04


@pytest.mark.parametrize("has_ties", [False, True])
@pytest.mark.parametrize(
    ("kind", "reference"),
    [("pearson", stats.pearsonr), ("spearman", stats.spearmanr), ("kendall", stats.kendalltau)],
)
def test_each_pair_agrees_with_scipy_on_its_common_dates(kind, reference, has_ties):
    rng = np.random.default_rng(3)
    table = with_gaps(rng, correlated(rng, 150, 5, dof=4).round(1 if has_ties else 9), 0.2)
    result = correlation(request_of(table, kind))
    found = result.rank_correlations or result.correlations
    for pair in combinations(range(5), 2):
        common = table[~np.isnan(table[:, pair]).any(axis=1)][:, pair]
        for i, j in (pair, pair[::-1]):
            assert found.values[i][j] == pytest.approx(reference(*common.T).statistic, abs=1e-10)
            assert found.observations[i][j] == len(common)


@pytest.mark.parametrize(
    ("kind", "reference", "tolerance"),
    [
        ("pearson", stats.pearsonr, 1e-8),
        ("kendall", stats.kendalltau, 1e-8),
        ("spearman", stats.spearmanr, 0.06),
    ],
)
def test_errors_are_those_of_leaving_out_each_date(kind, reference, tolerance):
    """Spearman's is right to first order in 1 / 40."""
    table = correlated(np.random.default_rng(4), 40, 2).round(1)
    left_out = [reference(*np.delete(table, row, axis=0).T).statistic for row in range(40)]
    expected = np.sqrt(39 / 40 * ((left_out - reference(*table.T).statistic) ** 2).sum())
    result = correlation(request_of(table, kind))
    found = result.rank_correlations or result.correlations
    assert found.std_errors[0][1] == pytest.approx(expected, rel=tolerance)


def test_exponential_weights_agree_with_numpy_and_age_through_gaps():
    rng = np.random.default_rng(5)
    table = correlated(rng, 200, 2)
    table[180:190, 0] = np.nan
    common = ~np.isnan(table[:, 0])
    covariance = np.cov(table[common].T, aweights=(0.97 ** np.arange(200))[::-1][common])
    result = correlation(request_of(table, "exponential", method={"decay": 0.97}))
    assert off_diagonal(result.correlations) == pytest.approx(
        covariance[0, 1] / np.sqrt(np.diag(covariance).prod())
    )


@pytest.mark.parametrize("dof", [3.0, None])
def test_student_t_maximises_scipys_likelihood(dof):
    table = correlated(np.random.default_rng(6), 300, 2, dof=4) * [1, 2] + [0.5, -1]

    def cost(x):
        shape = np.outer(x[2:4], x[2:4]) * [[1, x[4]], [x[4], 1]]
        return -stats.multivariate_t.logpdf(table, x[:2], shape, dof or x[5]).sum()

    bounds = [(-2, 2)] * 2 + [(0.5, 4)] * 2 + [(0, 0.9), (2, 20)]
    best = optimize.minimize(cost, [0, 0, 1, 2, 0.5, 4], bounds=bounds, tol=1e-13).x
    result = correlation(request_of(table, "student_t", method={"dof": dof}))
    assert off_diagonal(result.correlations) == pytest.approx(best[4], abs=1e-5)
    assert result.model["copula"] == {"kind": "student_t", "dof": pytest.approx(dof or best[5], rel=1e-3)}
    assert (result.dof is None) == (dof is not None)


def test_student_t_shrugs_off_a_wild_quote():
    table = correlated(np.random.default_rng(7), 200, 2)
    clean = off_diagonal(correlation(request_of(table, "student_t", method={"dof": 4})).correlations)
    table[50] = 1e4, -1e4
    assert off_diagonal(correlation(request_of(table)).correlations) < -0.99
    dirty = off_diagonal(correlation(request_of(table, "student_t", method={"dof": 4})).correlations)
    assert dirty == pytest.approx(clean, abs=0.05)


def test_thin_tails_give_a_gaussian_copula():
    table = np.random.default_rng(8).random((300, 3))
    result = correlation(request_of(table, "student_t"))
    assert (result.dof.value, result.dof.interval[1]) == (None, None)
    assert 10 < result.dof.interval[0] < 20  # 300 draws rule out fat tails, but not mild ones
    assert "copula" not in result.model
    assert [warning.code for warning in result.warnings] == ["infinite_dof"]
    np.testing.assert_allclose(result.correlations.values, np.corrcoef(table.T), atol=1e-9)


def assert_covers(intervals, truth):
    """95%, within three standard errors."""
    lows, highs = np.transpose(intervals)
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(lows))


@pytest.mark.slow
@pytest.mark.parametrize("window", [1, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover_under_gaps_overlap_and_fat_tails(kind, window):
    rng = np.random.default_rng(9)
    dof = None if kind == "spearman" else 5  # its conversion holds for a Gaussian copula only
    method = {"exponential": {"decay": 0.98}, "student_t": {"dof": 5}}.get(kind)
    found = []
    for _ in range(10):
        walks = np.hstack([correlated(rng, 200, 2, dof=dof) for _ in range(8)]).cumsum(axis=0)
        request = request_of(with_gaps(rng, walks), kind, "spreads", method=method, window=window)
        table = correlation(request).correlations
        found += [
            (table.values[i][i + 1], table.std_errors[i][i + 1], *table.intervals[i][i + 1])
            for i in range(0, 16, 2)
        ]
    values, errors, *ends = np.transpose(found)
    assert_covers(np.transpose(ends), 0.6)
    assert values.mean() == pytest.approx(0.6, abs=3.5 * values.std() / np.sqrt(len(values)))
    # The deviation of n values has a relative standard error of 1 / sqrt(2 n).
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=3 / np.sqrt(2 * len(values)))


def test_intervals_cover_volatilities_and_variance_ratios():
    rng = np.random.default_rng(10)
    walks = with_gaps(rng, rng.standard_normal((500, 150)).cumsum(axis=0))
    result = correlation(request_of(walks, field="spreads", window=10))
    assert_covers(result.annual_volatilities.intervals, np.sqrt(365.25 * 5 / 7))
    assert_covers(result.variance_ratios.intervals, 1)


def test_intervals_cover_the_degrees_of_freedom():
    rng = np.random.default_rng(11)
    fits = [
        correlation(request_of(with_gaps(rng, correlated(rng, 200, 3, dof=4)), "student_t"))
        for _ in range(20)
    ]
    assert_covers([(low, high or np.inf) for low, high in (fit.dof.interval for fit in fits)], 4)
    fatness = [1 / fit.dof.value for fit in fits]
    assert np.mean(fatness) == pytest.approx(0.25, abs=3 * np.std(fatness) / np.sqrt(20))


def test_many_series_share_their_degrees_of_freedom():
    dof = correlation(request_of(correlated(np.random.default_rng(12), 150, 21, dof=4), "student_t")).dof
    assert dof.value == pytest.approx(4, abs=3 * dof.std_error)


def through_json(result):
    assert json.loads(json_bytes(result)) == json.loads(result.model_dump_json())
    return json.loads(json_bytes(result))


def loss_std(model, loadings):
    loans = [
        {"id": name, "exposure": 1, "pd": 0.5, "lgd": 1, "loadings": each} for name, each in loadings.items()
    ]
    method = {"scenarios": 20_000, "sampling": "plain"}
    request = {"model": model, "positions": loans, "measures": [{"kind": "std"}], "method": method}
    result = tailcast.run(request, "numpy")
    assert not result.warnings
    return result.measures[0]


def std_of_coin_flips(correlations):
    """Defaults with a PD of a half have the covariance asin(r) / 2 pi, under any elliptical copula."""
    return np.sqrt(np.arcsin(correlations).sum() / (2 * np.pi))


@pytest.mark.parametrize("kind", KINDS)
def test_a_risk_request_takes_the_model(kind):
    model = through_json(correlation(request_of(correlated(np.random.default_rng(13), 200, 3, dof=4), kind)))[
        "model"
    ]
    assert list(model) == ["factors", "correlation"] + ["copula"] * (kind == "student_t")
    std = loss_std(model, {name: {name: 1.0} for name in model["factors"]})
    assert std.value == pytest.approx(std_of_coin_flips(model["correlation"]), abs=4 * std.std_error)


def test_a_risk_request_takes_the_sign_estimators_loadings():
    request = sector_request(np.random.default_rng(14), 100, np.full((3, 3), 0.7), np.full(3, 0.7))
    answer = through_json(correlation(request))
    assert list(answer["model"]) == ["factors", "market_loadings"]
    issuers, market = np.array(answer["issuer_loadings"]["values"]), answer["market_loadings"]["values"]
    sectors = np.outer(market, market)
    np.fill_diagonal(sectors, 1)
    expected = np.outer(issuers, issuers) * np.kron(sectors, np.ones((3, 3)))
    np.fill_diagonal(expected, 1)
    std = loss_std(answer["model"], answer["loadings"])
    assert std.value == pytest.approx(std_of_coin_flips(expected), abs=4 * std.std_error)


def test_pairs_that_contradict_each_other_are_repaired():
    rng = np.random.default_rng(15)
    table = np.full((90, 3), np.nan)
    for part, (pair, sign) in enumerate([((0, 1), 1), ((1, 2), 1), ((0, 2), -1)]):
        table[30 * part : 30 * part + 30, pair] = correlated(rng, 30, 2, 0.9) * [1, sign]
    result = correlation(request_of(table))
    matrix = np.array(result.model["correlation"])
    assert np.linalg.eigvalsh(result.correlations.values)[0] < -0.5
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12
    assert result.largest_repair == np.abs(matrix - result.correlations.values).max()
    (warning,) = result.warnings
    assert warning.code == "correlation_repaired"
    assert f"{result.largest_repair:.4g}" in warning.message
    std = loss_std(through_json(result)["model"], {name: {name: 0.999} for name in result.model["factors"]})
    assert std.value > 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_series_given_twice_has_a_correlation_of_one(kind):
    table = correlated(np.random.default_rng(16), 100, 2, dof=4)
    found = correlation(request_of(np.column_stack([table, -3 * table[:, 0]]), kind)).correlations
    assert found.values[0][2] == pytest.approx(-1, abs=1e-9)
    assert found.intervals[0][2] == pytest.approx((-1, -1), abs=1e-6)
    assert found.values[1][2] == pytest.approx(-found.values[0][1], abs=1e-6)


@pytest.mark.parametrize("kind", [*KINDS, "sign"])
def test_the_example_runs_and_is_reported(kind):
    request = json.loads((Path(__file__).parents[3] / "examples" / "correlation.json").read_text())
    if kind != request["method"]["kind"]:
        request |= {"method": {"kind": kind}, "sectors": None, "window": 1}
    reports = []
    result = correlation(request, progress=reports.append)
    assert not result.warnings
    assert reports == sorted(reports)
    assert reports[-1] == 1
    first = (result.issuer_loadings or result.correlations).values
    lines = repr(result).splitlines()
    shown = re.search(r"0\.\d+", next(after for line, after in pairwise(lines) if line.startswith("---")))[0]
    assert shown == f"{first[0] if kind == 'sign' else np.triu(first, 1).max():.3f}"
