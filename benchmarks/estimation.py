"""The sign estimator on 500 issuers, and a large Kendall matrix against a loop over SciPy's."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

import tailcast
from benchmarks.harness import Bench, Row, timed


def estimators(bench: Bench) -> Iterator[Row]:
    yield _signs(bench)
    for gaps in (0.0, 0.05):
        yield _kendall(bench, gaps)


def _request(field: str, table: np.ndarray, step: int, **fields: Any) -> dict[str, Any]:
    dates = np.busday_offset("2021-01-04", step * np.arange(len(table))).astype(str).tolist()
    return {"dates": dates, field: {f"issuer{n}": each.tolist() for n, each in enumerate(table.T)}, **fields}


def _answer(bench: Bench, request: dict[str, Any]) -> tailcast.CorrelationResult:
    result = tailcast.correlation(request, bench.backend)
    result.model_dump_json()
    return result


def _signs(bench: Bench) -> Row:
    rng, weeks, sectors, each = np.random.default_rng(1), 53, 20, 25
    issuers, market = rng.uniform(0.4, 0.8, (sectors, each)), rng.uniform(0.5, 0.9, sectors)
    factors = market * rng.standard_normal((weeks, 1))
    factors += np.sqrt(1 - market**2) * rng.standard_normal(factors.shape)
    own = np.sqrt(1 - issuers**2) * rng.standard_normal((weeks, sectors, each))
    spreads = 150 - 5 * (issuers * factors[:, :, None] + own).reshape(weeks, -1).cumsum(axis=0)
    members = {f"issuer{n}": f"sector{n // each}" for n in range(issuers.size)}
    request = _request("spreads", spreads, 5, sectors=members, window=4, method={"kind": "sign"})
    seconds, result = timed(lambda: _answer(bench, request))
    error = np.sqrt(np.mean((result.issuer_loadings.values - issuers.ravel()) ** 2))
    return Row(
        "Sign estimator: 500 issuers in 20 sectors, a year of weekly spreads, four-week windows",
        f"{seconds:.1f} s; the issuers' loadings are off by {error:.2f} (root mean square)",
    )


def _kendall(bench: Bench, gaps: float) -> Row:
    rng, days, count = np.random.default_rng(2), 1000, 200
    returns = rng.standard_normal((days, 1)) + rng.standard_normal((days, count))
    returns[rng.random(returns.shape) < gaps] = np.nan
    request = _request("returns", returns, 1, method={"kind": "kendall"})
    seconds, result = timed(lambda: _answer(bench, request))

    def loop() -> list[float]:
        series, known = np.ascontiguousarray(returns.T), ~np.isnan(returns.T)
        shared = ((i, j, known[i] & known[j]) for i, j in combinations(range(count), 2))
        return [stats.kendalltau(series[i, both], series[j, both]).statistic for i, j, both in shared]

    rival, taus = timed(loop, 1)
    if not np.allclose(
        np.array(result.rank_correlations.values)[np.triu_indices(count, 1)], taus, atol=1e-12
    ):
        raise RuntimeError("SciPy's taus differ from ours")
    return Row(
        f"Kendall's tau of 200 series over 1,000 days, {gaps:.0%} gaps, with errors",
        f"{seconds:.2f} s",
        f"{rival / seconds:.1f}x a loop over SciPy's, without errors",
    )
